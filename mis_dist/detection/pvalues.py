"""The threshold and the p-values for a batch of statistics, from one computation of the null law."""

import numpy as np

from .._support.types import Array
from .._support.warn import warn
from ..distributions.departure import Departure
from ..problem.sample import MIS
from . import detectors
from .estimate import Estimate
from .exact import FRACTION, GLR, Monotone, Tails
from .plane.law import PlaneLaw
from .registry import Detector
from .simulation.options import Options
from .simulation.tail import require_hits, warn_of_ties
from .simulation.whole_law import joined, null_bands
from .thresholds import chosen_law, law_threshold

_UNSEEN = 0.3  # a simulated p-value with a larger relative error is replaced by a bound


def _through_log_glr(law: Tails | None) -> Tails | None:
    """Kelly's statistic rounds to 1 for a strong target, and the GLR overflows; the log GLR behind them does not."""
    return law.base if isinstance(law, Monotone) and law.change in (GLR, FRACTION) else None


def statistic_and_key(detector: Detector, options: Options, sample: MIS) -> tuple[Array, Array]:
    """The statistic, and the number that its p-value is best computed from."""
    law = chosen_law(detector, options)
    if isinstance(law, Monotone) and _through_log_glr(law) is not None:
        key = detectors._log_glr(sample)
        with np.errstate(over="ignore"):
            return law.change.forward(key), key
    statistic = detector(sample)
    return statistic, statistic


def _simulated(detector: Detector, statistic: Array, pfa: Array, options: Options) -> tuple[Estimate, Array, Array]:
    runs = null_bands(
        detector, Departure.none(detector.dims), float(pfa.min()), options, statistic.max(initial=-np.inf)
    )
    law = joined(runs)
    require_hits(law, pfa)
    level = law.isf(pfa)
    warn_of_ties(pfa, level, law.sf(level))
    k = max(run.pareto_k for run in runs) if law.weighted else None
    threshold = Estimate(level, law.quantile_error(pfa), law.method, law.draws, law.ess(level), k)
    under = np.nextafter(statistic, -np.inf)  # a p-value counts ties
    pvalue, stderr = np.where(statistic == -np.inf, 1, law.sf(under)), law.error(under)
    # Past the last band's audit, the draws say little however many they are.
    beyond = (stderr > _UNSEEN * pvalue) | (pvalue < law.audited)
    if beyond.any():
        bound = law.p[law.stderr <= _UNSEEN * law.p]
        bound = max(bound[bound > 0].min(), law.audited)
        warn(f"{beyond.sum()} p-values lie beyond the simulated tail, and are given as the upper bound {bound:.1g}")
        pvalue = np.where(beyond, np.maximum(bound, pvalue), pvalue)
        stderr = np.where(beyond, np.maximum(bound, stderr), stderr)
    return threshold, pvalue, stderr


def threshold_and_pvalues(
    detector: Detector, key: Array, pfa: Array, options: Options
) -> tuple[Estimate, Array, Array]:
    """With the p-values' errors."""
    law = chosen_law(detector, options)
    if law is None:
        return _simulated(detector, key, pfa, options)
    threshold = law_threshold(law, pfa)
    if not isinstance(law, PlaneLaw):
        return threshold, np.exp((_through_log_glr(law) or law).log("sf", key)), np.zeros(key.shape)
    pvalue = np.where(key == -np.inf, 1, np.exp(law.log("sf", np.nextafter(key, -np.inf))))  # it counts ties
    return threshold, pvalue, law.relative_error * pvalue
