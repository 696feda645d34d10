"""The threshold and the p-values for a batch of statistics, from one computation of the null law."""

from functools import partial

import numpy as np

from .._support.types import Array
from .._support.warn import warn
from ..distributions.departure import Departure
from ..problem.sample import MIS
from .detectors.checked import Detector
from .detectors.formulas import log_glr
from .estimate import Estimate
from .exact import FRACTION, GLR, Monotone, Tails
from .options import Options
from .plane.law import PlaneLaw
from .simulation.tail import require_hits, warn_of_ties
from .simulation.whole_law import joined, null_bands
from .thresholds import chosen_law, law_threshold

_AT_ONCE = 2**19  # p-values, which bounds the temporaries
_UNSEEN = 0.3  # a simulated p-value with a larger relative error is replaced by a bound


def _through_log_glr(law: Tails | None) -> Tails | None:
    """Kelly's statistic rounds to 1 for a strong target, and the GLR overflows; the log GLR behind them does not."""
    return law.base if isinstance(law, Monotone) and law.change in (GLR, FRACTION) else None


def statistic_and_key(detector: Detector, options: Options, sample: MIS) -> tuple[Array, Array]:
    """The statistic, and the number that its p-value is best computed from."""
    if "null" not in detector.scratch:
        detector.scratch["null"] = chosen_law(detector, options)
    if _through_log_glr(law := detector.scratch["null"]) is not None:
        key = log_glr(sample)
        with np.errstate(over="ignore"):
            return law.change.forward(key), key
    statistic = detector(sample)
    return statistic, statistic


class _SimulatedNull:
    def __init__(self, detector: Detector, pfa: Array, reach: float, options: Options) -> None:
        runs = null_bands(detector, Departure.none(detector.dims), float(pfa.min()), options, reach)
        self.law = law = joined(runs)
        require_hits(law, pfa)
        level = law.isf(pfa)
        warn_of_ties(pfa, level, law.sf(level))
        k = max(run.pareto_k for run in runs) if law.weighted else None
        self.threshold = Estimate(level, law.quantile_error(pfa), law.method, law.draws, law.ess(level), k)
        seen = law.p[law.stderr <= _UNSEEN * law.p]
        self.bound, self.beyond = max(seen[seen > 0].min(), law.audited), 0

    def pvalues(self, statistic: Array) -> tuple[Array, Array]:
        under = np.nextafter(statistic, -np.inf)  # a p-value counts ties
        pvalue, stderr = np.where(statistic == -np.inf, 1, self.law.sf(under)), self.law.error(under)
        # Past the last band's audit, the draws say little however many they are.
        beyond = (stderr > _UNSEEN * pvalue) | (pvalue < self.law.audited)
        self.beyond += int(beyond.sum())
        least = np.where(beyond, self.bound, 0)
        return np.maximum(pvalue, least), np.maximum(stderr, least)


def _pvalues(law: Tails, key: Array) -> tuple[Array, Array | None]:
    if not isinstance(law, PlaneLaw):
        return np.exp((_through_log_glr(law) or law).log("sf", key)), None
    pvalue = np.where(key == -np.inf, 1, np.exp(law.log("sf", np.nextafter(key, -np.inf))))  # it counts ties
    return pvalue, law.relative_error * pvalue


def threshold_and_pvalues(
    detector: Detector, key: Array, pfa: Array, options: Options
) -> tuple[Estimate, Array, Array]:
    """With the p-values' errors. A key that is NaN, for a cell without a statistic, gives NaN."""
    law, simulated = chosen_law(detector, options), None
    if law is None:
        simulated = _SimulatedNull(detector, pfa, np.fmax.reduce(key, axis=None, initial=-np.inf), options)
        threshold, compute = simulated.threshold, simulated.pvalues
    else:
        threshold, compute = law_threshold(law, pfa), partial(_pvalues, law)  # type: ignore[assignment]
    keys, pvalue, stderr = key.ravel(), np.full(key.size, np.nan), np.zeros(key.size)
    for part in (slice(start, start + _AT_ONCE) for start in range(0, key.size, _AT_ONCE)):
        missing = np.isnan(keys[part])
        known = ~missing if missing.any() else slice(None)
        pvalue[part][known], errors = compute(keys[part][known])
        if errors is not None:
            stderr[part][known] = errors
    if simulated is not None and simulated.beyond:
        warn(
            f"{simulated.beyond} p-values lie beyond the simulated tail, and are given as the upper bound "
            f"{simulated.bound:.1g}"
        )
    return threshold, pvalue.reshape(key.shape), stderr.reshape(key.shape)
