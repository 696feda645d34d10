"""The probability of detection by simulation, along the multiples of one signal."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...._support.types import Array
from ....distributions.departure import Departure
from ...detectors.checked import Detector
from ...options import FIRST_ROUND, PLAIN, WEIGHTED, Options
from .curve import Curve
from .rounds import Points, Sums, in_rounds
from .shared import SEARCH_COST, PlainIsCheaper, RarePoints
from .thresholds import Thresholds

_RARE = 0.02  # under this Pd, weighted draws are the cheaper
_THRESHOLD_SHARE = 0.6  # of rtol, that a threshold's error should cost Pd: a little under half of the variance
# How far that may be missed: as the first round measures it, which is roughly; and in the end.
_SLACKS = 1.5, 0.5**0.5 / _THRESHOLD_SHARE


def _plain_sums(detector: Detector, direction: Departure, points: Points, rng: np.random.Generator, count: int) -> Sums:
    state, sums = rng.bit_generator.state, np.empty((len(points.sinr), 2, 3))
    for sinr in np.unique(points.sinr):
        rng.bit_generator.state = state  # common random numbers
        values, here = np.sort(detector(direction.scaled(sinr).draw(rng, count))), points.sinr == sinr
        sums[here] = count - np.searchsorted(values, points.levels[here], side="right")[:, None]
    return Sums(sums, [])


def _plain_curve(sums: Array, draws: int, points: Points) -> Curve:
    return Curve.at_levels(sums, draws)


def _rare(first: Curve, direction: Departure, options: Options) -> Array:
    """The points for weighted draws, judged by a first round of plain ones."""
    if options.method == WEIGHTED:
        return np.ones(len(first.value), bool)
    # With atol, plain draws take about Pd / atol^2.
    costly = np.maximum(first.value, 3 / first.draws) > SEARCH_COST * options.atol**2
    costly &= (first.relative_error(options) > options.rtol) & (options.method != PLAIN and direction.has_ratio)
    return costly & (first.value < _RARE)


def _allowed_errors(curve: Curve, errors: Array, options: Options) -> Array:
    """Of each point's threshold, from what those errors have done to Pd."""
    excess = curve.threshold_error / (_THRESHOLD_SHARE * options.rtol * curve.size(options))
    return errors / excess.clip(1)


def simulated_power(
    detector: Detector, direction: Departure, sinr: Array, pfa: Array, thresholds: Thresholds, options: Options
) -> Curve:
    """Pd at each point, where ``direction`` has an SINR of 1. All points start from the same random numbers.

    The thresholds are refined as far as the points need.
    """
    points = Points(sinr, pfa, thresholds.levels(pfa))
    nominal, (detector, direction) = direction.noise_ratio == 1, detector.at_noise(direction)
    if options.method == WEIGHTED and not direction.has_ratio:
        raise ValueError(f"for real data method={WEIGHTED!r} needs a signal of rank one; use method={PLAIN!r}")
    plain = partial(in_rounds, reduce=partial(_plain_sums, detector, direction), summary=_plain_curve)
    if options.method == PLAIN and thresholds.fixed:
        return plain(points, options=options)
    curve = plain(points, options=replace(options, max_draws=min(options.max_draws, FIRST_ROUND)))
    rare, errors = _rare(curve, direction, options), thresholds.errors(points.pfa)
    for number, pfa in enumerate(np.unique(points.pfa[rare])):
        while (here := rare & (points.pfa == pfa)).any():
            group = RarePoints(detector, direction, points.select(here), options.child("weighted").child(number))
            try:
                curve.put(here, group.curve(thresholds, nominal))
                break
            except PlainIsCheaper:
                rare[here & (points.sinr == points.sinr[here].max())] = False
    again = ~rare & (curve.relative_error(options) > options.rtol)
    for slack in _SLACKS:
        thresholds.refine(points.pfa[~rare], _allowed_errors(curve, errors, options)[~rare], slack)
        levels, errors = thresholds.levels(points.pfa), thresholds.errors(points.pfa)
        again |= ~rare & (levels != points.levels).any(axis=1)
        points = replace(points, levels=levels)
        curve.put(again, plain(points.select(again), options=options))
        again[:] = False
    return curve
