"""Thresholds and false-alarm probabilities."""

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.types import Array, Seed, Workers
from .._support.warn import warn
from ..distributions.mis import mis
from ..problem.dimensions import Dimensions
from .estimate import Estimate
from .exact import Tails, exact_law
from .registry import Detector, DetectorLike, label, resolve
from .simulation.null_tail import simulated_probability, simulated_threshold
from .simulation.options import EXACT, Options


def chosen_law(detector: Detector, options: Options, signal: mis | None = None) -> Tails | None:
    """The exact law if there is one and the method allows it; None means simulate."""
    law = exact_law(detector, signal) if options.method in (None, EXACT) else None
    if law is None and options.method == EXACT:
        hypothesis = "under H0" if signal is None else "for this T_p"
        raise ValueError(
            f"{label(detector.function)} has no exact law {hypothesis} at {detector.dims}; leave method out to "
            "simulate it"
        )
    return law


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
            raise ValueError(message)
        warn(message)
    return x


def null_threshold(detector: Detector, pfa: Array, options: Options) -> Estimate:
    law = chosen_law(detector, options)
    if law is None:
        return simulated_threshold(detector, pfa, options.child("threshold"))
    return Estimate(exact_threshold(law, pfa))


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
    method : {None, "exact", "importance_sampling", "monte_carlo"}
        By default the exact law where there is one, and otherwise the cheaper simulation.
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
    return null_threshold(found, checks.probability("pfa", pfa), options)


def false_alarm_probability(
    detector: DetectorLike,
    threshold: ArrayLike,
    dims: Dimensions,
    *,
    method: str | None = None,
    rtol: float = 0.01,
    max_draws: int | None = None,
    random_state: Seed = None,
    rng: Seed = None,
    workers: Workers = None,
) -> Estimate:
    """P(statistic > `threshold`) under H0. The other arguments are those of `mis_dist.threshold`.

    Examples
    --------
    >>> import mis_dist as md
    >>> md.false_alarm_probability("kelly", 0.5, md.Dimensions(N=4, K=14))
    Estimate(0.0009765625, exact)
    """
    found = resolve(detector, dims)
    options = Options.of(dims, method, rtol, max_draws, random_state, rng, workers)
    levels, law = checks.real_array("threshold", threshold, infinite=True), chosen_law(found, options)
    if law is None:
        return simulated_probability(found, levels, options.child("probability"))
    return Estimate(np.exp(law.log("sf", levels)))
