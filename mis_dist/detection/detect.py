"""From raw data to decisions."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.types import Array, Seed, Workers
from .._support.warn import warn
from ..problem.model import Model
from ..problem.sample import MIS
from . import detectors
from .estimate import Estimate
from .exact import Monotone
from .registry import Detector, DetectorLike, resolve
from .simulation.null_tail import warn_of_ties
from .simulation.options import Options
from .simulation.whole_law import joined, null_bands
from .thresholds import chosen_law, exact_threshold


@dataclass(frozen=True, eq=False)
class Detection:
    """The result of `detect`. The arrays have the batch axes of the data.

    Attributes
    ----------
    statistic : float or ndarray
    threshold : Estimate
    pvalue, pvalue_stderr : float or ndarray
        The probability under H0 of a statistic at least as large, and its standard error (0 where exact).
    detected : bool or ndarray
        statistic > threshold.
    mis : MIS
    """

    statistic: Any
    threshold: Estimate
    pvalue: Any
    pvalue_stderr: Any
    detected: Any
    mis: MIS

    @property
    def method(self) -> str:
        """How the threshold and the p-values were computed."""
        return self.threshold.method


def _simulated(detector: Detector, statistic: Array, pfa: Array, options: Options) -> tuple[Estimate, Array, Array]:
    runs = null_bands(detector, float(pfa.min()), options, statistic.max(initial=-np.inf))
    law = joined(runs)
    if (law.relative_error(pfa) > 0.5).any():
        raise ValueError(f"{law.draws:,} draws gave too few hits for a threshold at pfa={pfa.min():g}; raise max_draws")
    level = law.isf(pfa)
    warn_of_ties(pfa, level, law.sf(level))
    k = max(run.pareto_k for run in runs) if law.weighted else None
    threshold = Estimate(level, law.quantile_error(pfa), law.method, law.draws, law.ess(level), k)
    under = np.nextafter(statistic, -np.inf)  # a p-value counts ties
    pvalue, stderr = np.where(statistic == -np.inf, 1, law.sf(under)), law.error(under)
    if (beyond := stderr > 0.3 * pvalue).any():
        bound = law.p[law.stderr <= 0.3 * law.p]
        bound = bound[bound > 0].min()
        warn(f"{beyond.sum()} p-values lie beyond the simulated tail, and are given as the upper bound {bound:.1g}")
        pvalue, stderr = (
            np.where(beyond, np.maximum(bound, pvalue), pvalue),
            np.where(beyond, np.maximum(bound, stderr), stderr),
        )
    return threshold, pvalue, stderr


def detect(
    X: ArrayLike,
    model: Model,
    detector: DetectorLike = "glr",
    pfa: ArrayLike = 1e-6,
    *,
    method: str | None = None,
    rtol: float = 0.01,
    max_draws: int | None = None,
    random_state: Seed = None,
    rng: Seed = None,
    workers: Workers = None,
) -> Detection:
    """Tests data X, shape (..., N, K), for a target. The threshold and the null law are computed once.

    The other arguments are those of `mis_dist.threshold`.

    Examples
    --------
    >>> import numpy as np, mis_dist as md
    >>> model = md.Model(np.ones(8), training=24)
    >>> X = model.simulate(2, B_r=[[[0]], [[5]]], random_state=0)
    >>> md.detect(X, model).detected
    array([False,  True])
    """
    if not isinstance(model, Model):
        raise TypeError(f"model must be a Model, got {type(model).__name__}; use Model(A_r, K=...)")
    found, rates = resolve(detector, model.dims), checks.probability("pfa", pfa)
    options = Options.of(model.dims, method, rtol, max_draws, random_state, rng, workers).child("law")
    sample = model.statistic(X)
    statistic, law = found(sample), chosen_law(found, options)
    if law is None:
        threshold, pvalue, stderr = _simulated(found, statistic, rates, options)
    else:
        threshold, stderr = Estimate(exact_threshold(law, rates)), np.zeros(statistic.shape)
        # Kelly's statistic rounds to 1 for a strong target; the log GLR behind it does not.
        if isinstance(law, Monotone) and (found.built_in != "roy"):
            pvalue = np.exp(law.base.log("sf", detectors._log_glr(sample)))
        else:
            pvalue = np.exp(law.log("sf", statistic))
    return Detection(statistic[()], threshold, pvalue[()], stderr[()], (statistic > threshold.value)[()], sample)
