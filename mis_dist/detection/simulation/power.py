"""The probability of detection by simulation, along the multiples of one T_p."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._numerics.spectrum import spectrum
from ..._support.types import Array
from ...distributions.matrix_f import log_noncentral_ratio
from ...distributions.mis import draw_mis, mis
from ...problem.sample import MIS, unchecked_mis
from ..estimate import Estimate
from ..registry import Detector
from .ladder import Ladder
from .options import PLAIN, WEIGHTED, Options
from .proposal import Proposal, fitted
from .survival import TopWeights

_RARE = 0.02  # under this Pd, weighted draws are the cheaper


@dataclass(frozen=True)
class Points:
    """Points of a curve. Each has a linear SINR, and its threshold between two errors on either side."""

    sinr: Array
    levels: Array  # (points, 3)

    def select(self, index: Array) -> "Points":
        return Points(self.sinr[index], self.levels[index])


@dataclass(frozen=True)
class Sums:
    """For each point: the weight above each of its three levels, and the squared weight above the middle one."""

    values: Array
    top: list[TopWeights]

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(self.values + other.values, [a + b for a, b in zip(self.top, other.top, strict=True)])


def _plain_sums(detector: Detector, direction: mis, points: Points, rng: np.random.Generator, count: int) -> Sums:
    M, state = detector.dims.M, rng.bit_generator.state
    sums = np.empty((len(points.sinr), 4))
    for sinr in np.unique(points.sinr):
        rng.bit_generator.state = state  # common random numbers
        T_a, T_b = np.empty((count, M, M), complex), np.empty((count, M, M), complex)
        draw_mis(detector.dims, np.sqrt(sinr) * direction._D, rng, T_a, T_b)
        values, here = np.sort(detector(unchecked_mis(T_a, T_b))), points.sinr == sinr
        sums[here] = (count - np.searchsorted(values, points.levels[here], side="right"))[:, [0, 1, 2, 1]]
    return Sums(sums, [])


def _log_ratios(direction: mis, sample: MIS) -> Callable[[float], Array]:
    """The log likelihood ratios of the draws, as a function of the SINR."""
    parts = spectrum(sample.T_a, sample.T_b, direction._D)
    return partial(log_noncentral_ratio, direction.dims.r, direction._dfd, parts)


def _weighted_sums(
    detector: Detector, direction: mis, source: Proposal, points: Points, rng: np.random.Generator, count: int
) -> Sums:
    sample, null_weights = source.sample(rng, count)
    values = detector(sample)
    near = values > points.levels.min()
    log_ratio, values, null_weights = _log_ratios(direction, sample.select(near)), values[near], null_weights[near]
    sums, top = np.empty((len(points.sinr), 4)), []
    for i, (sinr, levels) in enumerate(zip(points.sinr, points.levels, strict=True)):
        log_weights, hits = null_weights + log_ratio(sinr), values > levels[:, None]
        weights = np.exp(log_weights) * hits
        sums[i] = *weights.sum(axis=1), (weights[1] ** 2).sum()
        top.append(TopWeights.of(log_weights[hits[1]]))
    return Sums(sums, top)


def _proposal_for(detector: Detector, direction: mis, points: Points, options: Options) -> Proposal:
    """A proposal for detections at all of the points, which share one threshold."""
    level, ladder = points.levels[0, 1], Ladder(detector, options)
    if not ladder.climb(lambda _: level):
        return ladder.proposal
    source, log_pfa = ladder.proposal, np.log(ladder.probability)
    for step, share in enumerate((0.25, 0.5, 1, 1)):  # the signal comes in by steps, as the threshold did
        sample, null_weights, coordinates = source.draw(options.streams.child("signal").child(step).generator(), 8192)
        hits = detector(sample) > level
        if not hits.any():
            break
        weights, log_ratio = np.zeros(hits.sum()), _log_ratios(direction, sample.select(hits))
        for sinr in np.unique(np.quantile(points.sinr, [0, 0.5, 0.8, 1])):
            log_weights = null_weights[hits] + log_ratio(share * sinr)
            weights += np.exp(log_weights - np.logaddexp.reduce(log_weights))
        source = fitted(detector.dims, coordinates.select(hits), weights, log_pfa)
        # The likelihood ratio can make a draw matter whose weight under H0 is negligible.
        source = replace(source, log_floor=source.log_floor - 30 - 2 * points.sinr.max())
    return source


@dataclass
class Curve:
    """What has been drawn so far for each point."""

    sums: Array
    draws: Array
    pareto_k: Array
    weighted: Array

    @property
    def _divisor(self) -> Array:
        return self.draws.clip(1)  # a point that waits for its weighted draws has none yet

    @property
    def value(self) -> Array:
        return np.minimum(self.sums[:, 1] / self._divisor, 1)

    @property
    def own_error(self) -> Array:
        """The standard error for a known threshold. No hit, or no miss, leaves three draws' worth."""
        error = np.sqrt((self.sums[:, 3] / self._divisor - self.value**2).clip(0) / self._divisor)
        return np.where(error > 0, error, 3 / self._divisor)

    @property
    def stderr(self) -> Array:
        return np.hypot(self.own_error, (self.sums[:, 0] - self.sums[:, 2]) / (4 * self._divisor))

    @property
    def relative_error(self) -> Array:
        return self.own_error / self.value.clip(1e-300)

    def estimate(self) -> Estimate:
        method, k = (WEIGHTED, self.pareto_k) if self.weighted.any() else (PLAIN, None)
        ess = self.sums[:, 1] ** 2 / self.sums[:, 3].clip(1e-300)
        return Estimate(self.value, self.stderr, method, self.draws, ess, k)


def simulated_power(detector: Detector, direction: mis, points: Points, options: Options) -> Curve:
    """Pd at each point, where ``direction`` has an SINR of 1. All points start from the same random numbers."""
    count = len(points.sinr)
    curve = Curve(np.zeros((count, 4)), np.zeros(count, int), np.full(count, -np.inf), np.zeros(count, bool))

    def extend(todo: Array, reduce: partial[Sums], settings: Options, once: bool = False) -> None:
        drawn, top = int(curve.draws[todo].max(initial=0)), dict[int, TopWeights]()
        # Rounds that double, so that a point's draws do not depend on the other points.
        while len(todo) and (more := min(max(drawn, 2**15), settings.max_draws - drawn)):
            for part in settings.run(partial(reduce, points.select(todo)), drawn, more):
                curve.sums[todo] += part.values
                for i, weights in zip(todo, part.top, strict=False):
                    top[i] = top[i] + weights if i in top else weights
            curve.draws[todo] = drawn = drawn + more
            todo = todo[curve.relative_error[todo] > settings.rtol] if not once else todo[:0]
            todo = todo[(curve.value[todo] > 0) | ~curve.weighted[todo]]
        for i, weights in top.items():
            curve.pareto_k[i] = weights.pareto_k()

    plain = partial(_plain_sums, detector, direction)
    extend(np.arange(count), plain, options, once=True)
    if options.method != PLAIN:
        curve.weighted[:] = (curve.value < _RARE) | (options.method == WEIGHTED)
    extend(np.flatnonzero(~curve.weighted & (curve.relative_error > options.rtol)), plain, options)
    curve.sums[curve.weighted], curve.draws[curve.weighted] = 0, 0
    for index, level in enumerate(np.unique(points.levels[curve.weighted, 1])):
        todo, settings = (
            np.flatnonzero(curve.weighted & (points.levels[:, 1] == level)),
            options.child("weighted").child(index),
        )
        source = _proposal_for(detector, direction, points.select(todo), settings)
        extend(todo, partial(_weighted_sums, detector, direction, source), settings)
    return curve
