"""Simulates Pd along the multiples of one signal. Plain draws come first, and show which points are rare."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ...._support.types import Array
from ...curve_thresholds import Thresholds
from ...detectors.checked import Detector
from ...options import PLAIN, Options
from ..core.runs import DataSource
from .curve import PowerCurve
from .rounds import Points, Sums, in_rounds
from .thresholds import SimulatedThresholds

_RARE = 0.02  # under this Pd, weighted draws are the cheaper
_SEARCH_COST = 1e6  # in plain draws
_THRESHOLD_SHARE = 0.6  # of rtol, that a threshold's error should cost Pd: a little under half of the variance
# How far that may be missed: as the first round measures it, which is roughly; and in the end.
_SLACKS = 1.5, 0.5**0.5 / _THRESHOLD_SHARE
# Estimates small values of Pd that share one Pfa.
RarePoints = Callable[[Points, Thresholds, Options], PowerCurve]


def _plain_sums(
    detector: Detector, direction: DataSource, points: Points, rng: np.random.Generator, count: int
) -> Sums:
    state, sums = rng.bit_generator.state, np.empty((len(points.sinr), 2, 3))
    for sinr in np.unique(points.sinr):
        rng.bit_generator.state = state  # common random numbers
        values, here = np.sort(detector(direction.scaled(sinr).draw(rng, count))), points.sinr == sinr
        sums[here] = count - np.searchsorted(values, points.levels[here], side="right")[:, None]
    return Sums(sums, [])


def _plain_curve(sums: Array, draws: int, points: Points) -> PowerCurve:
    return PowerCurve.at_levels(sums, draws)


def _rare(first: PowerCurve, options: Options) -> Array:
    """The points for weighted draws, judged by a first round of plain ones."""
    if options.method is not None:
        return np.full(len(first.value), options.method != PLAIN)
    # With atol, plain draws take about Pd / atol^2.
    costly = np.maximum(first.value, 3 / first.draws) > _SEARCH_COST * options.atol**2
    return costly & (first.relative_error(options) > options.rtol) & (first.value < min(_RARE, options.common))


def _allowed_errors(curve: PowerCurve, errors: Array, options: Options) -> Array:
    """Of each point's threshold, from what those errors have done to Pd."""
    excess = curve.threshold_error / (_THRESHOLD_SHARE * options.rtol * curve.size(options))
    return errors / excess.clip(1)


def simulated_power(
    detector: Detector,
    direction: DataSource,
    rare_points: RarePoints,
    points: Points,
    thresholds: Thresholds,
    options: Options,
) -> PowerCurve:
    """Pd at each point, where ``direction`` has an SINR of 1. All points start from the same random numbers.

    The points have the present thresholds, which are refined as far as they need.
    """
    pfa = points.pfa
    plain = partial(in_rounds, reduce=partial(_plain_sums, detector, direction), summary=_plain_curve)
    if options.method == PLAIN and not isinstance(thresholds, SimulatedThresholds):
        return plain(points, options=options)
    curve = plain(points, options=replace(options, max_draws=min(options.max_draws, options.first_round)))
    rare, errors = _rare(curve, options), thresholds.errors(pfa)
    for number, rate in enumerate(np.unique(pfa[rare])):
        here, own = rare & (pfa == rate), options.child("weighted").child(number)
        curve.put(here, rare_points(points.select(here), thresholds, own))
    again = ~rare & (curve.relative_error(options) > options.rtol)
    for slack in _SLACKS:
        thresholds.refine(pfa[~rare], _allowed_errors(curve, errors, options)[~rare], slack)
        levels, errors = thresholds.levels(pfa), thresholds.errors(pfa)
        again |= ~rare & (levels != points.levels).any(axis=1)
        points = replace(points, levels=levels)
        curve.put(again, plain(points.select(again), options=options))
        again[:] = False
    return curve
