"""Thresholds and false-alarm probabilities."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.types import Array, Seed, Workers
from .._support.warn import warn
from ..distributions.departure import Departure
from ..problem.dimensions import Dimensions
from .detectors.checked import Detector, DetectorLike, resolve
from .estimate import Estimate, computed, gathered
from .exact import Tails
from .options import EXACT, QUADRATURE, Options
from .plane.boundary import TooRough
from .plane.law import PROMISED, PlaneLaw
from .simulation.tail import require_reachable, simulated_probability, simulated_threshold, warn_of_ties

Result = TypeVar("Result")


class Unresolvable(ValueError):
    """No double is the threshold."""


def chosen_law(detector: Detector, options: Options, signal: Departure | None = None) -> Tails | None:
    """The exact law, or else quadrature, as far as the method allows; None means simulate."""
    dims, method = detector.dims, options.method
    signal = signal or Departure.none(dims)
    if method in (None, EXACT) and (law := detector.exact_law(signal)) is not None:
        return law
    if method == EXACT:
        hypothesis = "under H0" if signal.is_nominal else "for this signal"
        raise ValueError(f"{detector.name} has no exact law {hypothesis} at {dims}; leave method out")
    if method == QUADRATURE and dims.M > 1:
        raise ValueError(f"method={QUADRATURE!r} needs M = 1, got M={dims.M}; leave method out")
    if method in (None, QUADRATURE) and dims.M == 1 and options.quadrature:
        return PlaneLaw(detector, signal)
    return None


def or_simulated(compute: Callable[[Options], Result], options: Options) -> Result:
    """``compute``, and again without quadrature if the detector proves too rough for that."""
    try:
        return compute(options)
    except TooRough:
        if options.method == QUADRATURE:
            raise
    return compute(replace(options, quadrature=False))


def exact_threshold(law: Tails, pfa: Array) -> Array:
    """``law``'s quantiles, checked against what a double can hold: a statistic near its bound has few digits."""
    x = law.quantile("sf", pfa)
    gap = np.abs(np.expm1(law.log("sf", x.ravel()) - np.log(pfa.ravel())))
    if gap.max(initial=0) > 1e-9:
        message = (
            f"the threshold for pfa={pfa.flat[gap.argmax()]:g} is {float(x.flat[gap.argmax()])!r}, where a double "
            f"fixes the probability only to {gap.max():.1e}, relative; use a larger pfa or an unbounded detector"
        )
        if gap.max() > 0.01:
            raise Unresolvable(message)
        warn(message)
    return x


def law_threshold(law: Tails, pfa: Array) -> Estimate:
    if not isinstance(law, PlaneLaw):
        return Estimate(exact_threshold(law, pfa))
    require_reachable(pfa.min(initial=1))
    level, bound, achieved = law.inverses("sf", pfa)
    warn_of_ties(pfa.ravel(), np.ravel(level), np.ravel(achieved), max(PROMISED, 2 * law.relative_error))
    return computed(level, bound, law.method)


def null_threshold(detector: Detector, pfa: Array, options: Options) -> Estimate:
    law = chosen_law(detector, options)
    return simulated_threshold(detector, pfa, options.child("threshold")) if law is None else law_threshold(law, pfa)


def _false_alarms(detector: Detector, levels: Array, ratios: Array, options: Options) -> Estimate:
    parts = []
    for ratio in np.unique(ratios):
        here, null = ratios == ratio, Departure.none(detector.dims, ratio)
        if (law := chosen_law(detector, options, null)) is None:
            parts.append((here, simulated_probability(detector, null, levels[here], options.child("probability"))))
        else:
            p = np.exp(law.log("sf", levels[here]))
            parts.append((here, computed(p, law.relative_error * p, law.method)))
    return gathered(parts, levels.shape)


def threshold(
    detector: DetectorLike,
    pfa: ArrayLike,
    dims: Dimensions,
    *,
    method: str | None = None,
    rtol: float = 0.01,
    max_draws: int | None = None,
    random_state: Seed = None,
    rng: Seed = None,
    workers: Workers = None,
) -> Estimate:
    """The level that the statistic exceeds with the probability `pfa` under H0.

    Parameters
    ----------
    detector : str or callable
        A name from `mis_dist.detectors`, in any letter case, or a function of an `MIS` batch that gives one
        real number a draw.
    pfa : array_like
        False-alarm probabilities, in (0, 1).
    dims : Dimensions
    method : {None, "exact", "quadrature", "importance_sampling", "monte_carlo"}
        By default the exact law where there is one, quadrature where M = 1, and otherwise the cheaper simulation.
    rtol : float
        The relative standard error that a simulation should reach, on the probability.
    max_draws : int, optional
        The budget for one value. Where it ends before `rtol` is met, an `AccuracyWarning` says so.
    random_state, rng : None, int or numpy Generator
        Synonyms. One seed gives the same result for every `workers`.
    workers : int, concurrent.futures.Executor or dask Client, optional
        By default one thread a core.

    Returns
    -------
    Estimate
        Of the shape of `pfa`.

    Examples
    --------
    >>> import mis_dist as md
    >>> md.threshold("glr", 1e-6, md.Dimensions(N=16, K=36, M=4, r=2, t=2))
    Estimate(4.050401821, exact)
    """
    found = resolve(detector, dims)
    options = Options.of(dims, method, rtol, max_draws, random_state, rng, workers)
    return or_simulated(partial(null_threshold, found, checks.probability("pfa", pfa)), options)


def false_alarm_probability(
    detector: DetectorLike,
    threshold: ArrayLike,
    dims: Dimensions,
    *,
    noise_ratio: ArrayLike = 1,
    method: str | None = None,
    rtol: float = 0.01,
    max_draws: int | None = None,
    random_state: Seed = None,
    rng: Seed = None,
    workers: Workers = None,
) -> Estimate:
    """P(statistic > `threshold`) without a target.

    `noise_ratio`, the power of the primary noise over that of the training noise, broadcasts with `threshold`.
    The other arguments are those of `mis_dist.threshold`.

    Examples
    --------
    >>> import mis_dist as md
    >>> md.false_alarm_probability("kelly", 0.5, md.Dimensions(N=4, K=14))
    Estimate(0.0009765625, exact)
    """
    found = resolve(detector, dims)
    options = Options.of(dims, method, rtol, max_draws, random_state, rng, workers)
    levels = checks.real_array("threshold", threshold, infinite=True)
    levels, ratios = checks.broadcast(threshold=levels, noise_ratio=checks.noise_ratio(noise_ratio))
    return or_simulated(partial(_false_alarms, found, levels, ratios), options)
