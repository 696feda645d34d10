"""The scalar law of a detector's statistic."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.immutable import Immutable
from .._support.types import Array, Seed, Size, Workers
from .._support.warn import warn
from ..distributions.mis import mis
from ..problem.dimensions import Dimensions
from .exact import Tails
from .exact.tails import Kind
from .registry import Detector, DetectorLike, label, resolve
from .simulation.options import EXACT, PLAIN, Options
from .simulation.survival import Survival
from .simulation.whole_law import joined, null_bands, signal_band
from .thresholds import chosen_law

_ROUGH = 0.25  # a simulated probability with a larger relative error comes with a warning


class StatisticLaw(Immutable):
    """The law of a detector's statistic, with the methods of a frozen scipy law. See `statistic_law`.

    Attributes
    ----------
    method : str
        "exact", "monte_carlo" or "importance_sampling".
    """

    method: str
    _detector: Detector
    _source: mis

    def _log(self, kind: Kind, x: Array) -> Array:
        raise NotImplementedError

    def _quantile(self, kind: Kind, probability: Array) -> Array:
        raise NotImplementedError

    def _evaluate(self, kind: Kind, x: ArrayLike) -> Array:
        return self._log(kind, checks.real_array("x", x, infinite=True))[()]

    def _invert(self, kind: Kind, q: ArrayLike) -> Array:
        probability = checks.real_array("q", q)
        if (outside := (probability < 0) | (probability > 1)).any():
            raise ValueError(f"q must lie in [0, 1], got {probability[outside][0]:g}")
        x = np.where((probability == 0) == (kind == "cdf"), *self.support())
        inside = (probability > 0) & (probability < 1)
        x[inside] = self._quantile(kind, probability[inside])
        return x[()]

    def support(self) -> tuple[float, float]:
        """The bounds of the statistic, as far as they are known."""
        return -np.inf, np.inf

    def logsf(self, x: ArrayLike) -> Array:
        """log P(statistic > x)."""
        return self._evaluate("sf", x)

    def logcdf(self, x: ArrayLike) -> Array:
        """log P(statistic <= x)."""
        return self._evaluate("cdf", x)

    def logpdf(self, x: ArrayLike) -> Array:
        """The log density."""
        return self._evaluate("pdf", x)

    def sf(self, x: ArrayLike) -> Array:
        """P(statistic > x): Pfa under H0, and Pd under H1."""
        return np.exp(self.logsf(x))

    def cdf(self, x: ArrayLike) -> Array:
        """P(statistic <= x)."""
        return np.exp(self.logcdf(x))

    def pdf(self, x: ArrayLike) -> Array:
        """The density. A simulated law gives a smoothed one."""
        return np.exp(self.logpdf(x))

    def isf(self, q: ArrayLike) -> Array:
        """The inverse of `sf`: under H0, the threshold."""
        return self._invert("sf", q)

    def ppf(self, q: ArrayLike) -> Array:
        """The inverse of `cdf`."""
        return self._invert("cdf", q)

    def stderr(self, x: ArrayLike) -> Array:
        """The standard error of `sf` and `cdf` at x; 0 where the law is exact."""
        return np.zeros(np.shape(x))[()]

    def rvs(self, size: Size = None, random_state: Seed = None, workers: Workers = None, *, rng: Seed = None) -> Array:
        """Draws of the statistic, which are exact for every `method`."""
        shape = checks.batch_shape(size, 8)
        batches = self._source.batches(int(np.prod(shape)), random_state, workers, rng=rng)
        return np.concatenate([np.empty(0), *map(self._detector, batches)]).reshape(shape)[()]

    def __repr__(self) -> str:
        return f"<law of {label(self._detector.function)} under {self._source}, {self.method}>"


class ExactLaw(StatisticLaw):
    _tails: Tails

    def __init__(self, detector: Detector, source: mis, tails: Tails) -> None:
        self._set(method=EXACT, _detector=detector, _source=source, _tails=tails)

    def support(self) -> tuple[float, float]:
        return self._tails.lower, self._tails.upper

    def _log(self, kind: Kind, x: Array) -> Array:
        return self._tails.log(kind, x, self._source.sinr)

    def _quantile(self, kind: Kind, probability: Array) -> Array:
        return self._tails.quantile(kind, probability, self._source.sinr)


class SimulatedLaw(StatisticLaw):
    _survival: Survival

    def __init__(self, detector: Detector, source: mis, survival: Survival) -> None:
        self._set(method=survival.method, _detector=detector, _source=source, _survival=survival)

    def stderr(self, x: ArrayLike) -> Array:
        return self._survival.error(checks.real_array("x", x, infinite=True))[()]

    def _warn_if_rough(self, rough: Any) -> None:
        if np.any(rough):
            warn(
                "this is further in the tail than the law was simulated, so the result is rough; see stderr(x), "
                "and lower min_pfa or rtol"
            )

    def _log(self, kind: Kind, x: Array) -> Array:
        survival = self._survival
        p = survival.sf(x)
        with np.errstate(divide="ignore"):
            if kind == "pdf":
                return np.log(survival.density(x))
            if kind == "sf":
                self._warn_if_rough((survival.error(x) > _ROUGH * p) & (x < np.inf))
            return np.log(p) if kind == "sf" else np.log1p(-p)

    def _quantile(self, kind: Kind, probability: Array) -> Array:
        p = probability if kind == "sf" else 1 - probability
        x = self._survival.isf(p)
        self._warn_if_rough(self._survival.relative_error(p) * p > _ROUGH * np.minimum(p, 1 - p))
        return x


def statistic_law(
    detector: DetectorLike,
    dims: Dimensions,
    T_p: ArrayLike | None = None,
    *,
    sinr_db: float | None = None,
    min_pfa: float = 1e-10,
    method: str | None = None,
    rtol: float = 0.01,
    max_draws: int | None = None,
    random_state: Seed = None,
    rng: Seed = None,
    workers: Workers = None,
) -> StatisticLaw:
    """The law of a detector's statistic under H0, or for a signal given as in `mis_dist.mis`.

    Where there is no exact law it is simulated once, here. It then meets `rtol` on `sf` down to `min_pfa`
    under H0, and down to 0.01 under H1 or with plain Monte Carlo. The other arguments are those of
    `mis_dist.threshold`.

    Examples
    --------
    >>> import mis_dist as md
    >>> dims = md.Dimensions(N=12, K=25)
    >>> level = md.statistic_law("amf", dims).isf(1e-6)
    >>> float(md.statistic_law("amf", dims, sinr_db=20).sf(level).round(6))
    0.976199
    """
    found, source = resolve(detector, dims), mis(dims, T_p, sinr_db=sinr_db)
    options = Options.of(dims, method, rtol, max_draws, random_state, rng, workers).child("law")
    depth = checks.fraction("min_pfa", min_pfa)
    if (tails := chosen_law(found, options, source if source.sinr else None)) is not None:
        return ExactLaw(found, source, tails)
    if source.sinr or method == PLAIN:
        runs = [signal_band(found, source, options)]
    else:
        runs = null_bands(found, depth, options)
    return SimulatedLaw(found, source, joined(runs))
