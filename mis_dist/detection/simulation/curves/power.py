"""The probability of detection by simulation, along the multiples of one signal."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...._support.types import Array
from ...._support.warn import warn
from ....distributions.departure import Departure
from ...detectors.checked import Detector
from ...options import FIRST_ROUND, PLAIN, WEIGHTED, Options
from ..search.latent import Detected, Latent
from ..search.scores import Fading
from ..search.splitting import Statistic
from .curve import Curve
from .rounds import Points, Sums, in_rounds
from .separate import Band, separate_points
from .shared import PoorFit, SharedPoints
from .thresholds import Thresholds

_RARE = 0.02  # under this Pd, weighted draws are the cheaper
_SEARCH_COST = 1e6  # in plain draws
_FAINT = 100.0, 10.0  # SINRs up to which points share their draws: the second where the first is served poorly
_DROWNING = 1e12  # an SINR whose rounding errors are 1e-4 of the noise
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


def _rare(first: Curve, options: Options) -> Array:
    """The points for weighted draws, judged by a first round of plain ones."""
    if options.method is not None:
        return np.full(len(first.value), options.method == WEIGHTED)
    # With atol, plain draws take about Pd / atol^2.
    costly = np.maximum(first.value, 3 / first.draws) > _SEARCH_COST * options.atol**2
    return costly & (first.relative_error(options) > options.rtol) & (first.value < _RARE)


def _allowed_errors(curve: Curve, errors: Array, options: Options) -> Array:
    """Of each point's threshold, from what those errors have done to Pd."""
    excess = curve.threshold_error / (_THRESHOLD_SHARE * options.rtol * curve.size(options))
    return errors / excess.clip(1)


def _statistics(detector: Detector, direction: Departure, sinr: float, band: Band | None) -> list[Statistic]:
    latent = Latent(direction.scaled(sinr), band, dense=False)
    return [Detected(part, latent) for part in detector.parts]


def _rare_points(
    detector: Detector, direction: Departure, points: Points, thresholds: Thresholds, options: Options
) -> Curve:
    """For one Pfa. Faint signals share their draws, and the others have their own."""
    nominal, (detector, direction) = direction.noise_ratio == 1, detector.at_noise(direction)
    curve, left = Curve.empty(len(points.sinr)), np.ones(len(points.sinr), bool)
    for limit in _FAINT if direction.has_ratio else ():
        if not (faint := points.sinr <= limit).any():
            break
        choosy = points.sinr[faint].max() > _FAINT[-1]
        try:
            group = SharedPoints(detector, direction, points.select(faint), options, choosy)
            curve.put(faint, group.curve(thresholds, nominal))
        except PoorFit:
            continue
        left = ~faint
        break
    if left.any():
        thresholds.refine(points.pfa)
        others = replace(points, levels=thresholds.levels(points.pfa)).select(left)
        statistics = partial(_statistics, detector, direction)
        curve.put(left, separate_points(statistics, Fading(*direction.fading), others, options.child("separate")))
    return curve


def _warn_of_rounding(direction: Departure, sinr: float) -> None:
    D = np.vstack([direction.D_p, direction.D_q])
    if sinr > _DROWNING and D.any(axis=0).sum() > np.linalg.matrix_rank(D):
        warn(
            f"at {10 * np.log10(sinr):.0f} dB, rounding in T_a and T_b drowns the noise beside a signal that is spread "
            "over the snapshots; Pd holds only for a detector that the signal's own direction decides"
        )


def simulated_power(
    detector: Detector, direction: Departure, sinr: Array, pfa: Array, thresholds: Thresholds, options: Options
) -> Curve:
    """Pd at each point, where ``direction`` has an SINR of 1. All points start from the same random numbers.

    The thresholds are refined as far as the points need.
    """
    points = Points(sinr, pfa, thresholds.levels(pfa))
    direction = direction.aligned() if detector.record.symmetric else direction
    _warn_of_rounding(direction, sinr.max(initial=0))
    plain = partial(in_rounds, reduce=partial(_plain_sums, detector, direction), summary=_plain_curve)
    if options.method == PLAIN and thresholds.fixed:
        return plain(points, options=options)
    curve = plain(points, options=replace(options, max_draws=min(options.max_draws, FIRST_ROUND)))
    rare, errors = _rare(curve, options), thresholds.errors(pfa)
    for number, rate in enumerate(np.unique(pfa[rare])):
        here, own = rare & (pfa == rate), options.child("weighted").child(number)
        curve.put(here, _rare_points(detector, direction, points.select(here), thresholds, own))
    again = ~rare & (curve.relative_error(options) > options.rtol)
    for slack in _SLACKS:
        thresholds.refine(pfa[~rare], _allowed_errors(curve, errors, options)[~rare], slack)
        levels, errors = thresholds.levels(pfa), thresholds.errors(pfa)
        again |= ~rare & (levels != points.levels).any(axis=1)
        points = replace(points, levels=levels)
        curve.put(again, plain(points.select(again), options=options))
        again[:] = False
    return curve
