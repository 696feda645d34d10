"""The probability of detection by simulation, along the multiples of one signal."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._support.types import Array
from ...distributions.departure import Departure
from ..estimate import Estimate
from ..output import refuse_nan
from ..registry import Detector
from .audit import Plan, warn_if_stranded
from .evaluation import values_or_nan
from .options import FIRST_ROUND, PLAIN, WEIGHTED, Options
from .pilot import NEGLIGIBLE
from .proposal import Proposal
from .search import Goal
from .survival import TopWeights
from .tail import Tail
from .target import log_ratios

_RARE = 0.02  # under this Pd, weighted draws are the cheaper
_SAME_SINR = 1.5  # a ratio within which one search serves both ends of a curve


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


def _plain_sums(detector: Detector, direction: Departure, points: Points, rng: np.random.Generator, count: int) -> Sums:
    state, sums = rng.bit_generator.state, np.empty((len(points.sinr), 4))
    for sinr in np.unique(points.sinr):
        rng.bit_generator.state = state  # common random numbers
        values, here = np.sort(detector(direction.scaled(sinr).draw(rng, count))), points.sinr == sinr
        sums[here] = (count - np.searchsorted(values, points.levels[here], side="right"))[:, [0, 1, 2, 1]]
    return Sums(sums, [])


def _weighted_sums(
    detector: Detector, direction: Departure, proposal: Proposal, least: float, points: Points,
    rng: np.random.Generator, count: int,
) -> Sums:  # fmt: skip
    x = proposal.draw(rng, count)
    sample, amplitudes = x.sample(direction.dims.real), direction.amplitudes(rng, len(x))
    values = values_or_nan(detector, sample)
    near = ~(values <= points.levels.min())
    ratios = log_ratios(
        direction, points.sinr, sample.select(near), amplitudes[near] if len(amplitudes) else amplitudes
    )
    values, all_weights = values[near], proposal.log_weights(x.select(near)) + ratios
    refuse_nan(detector.name, np.isnan(values) & (all_weights > np.log(least) - NEGLIGIBLE / 2).any(axis=0))
    sums, top = np.empty((len(points.sinr), 4)), []
    for i, (log_weights, levels) in enumerate(zip(all_weights, points.levels, strict=True)):
        hits = values > levels[:, None]
        weights = np.exp(log_weights) * hits
        sums[i] = *weights.sum(axis=1), (weights[1] ** 2).sum()
        top.append(TopWeights.of(log_weights[hits[1]]))
    return Sums(sums, top)


def _plans(detector: Detector, direction: Departure, points: Points, options: Options) -> list[Plan]:
    """For the two ends of a curve whose points share one threshold. Between them, detections are like both."""
    low, high = points.sinr.min(), points.sinr.max()
    tails = [
        Tail(detector, direction.scaled(sinr), options.child(i))
        for i, sinr in enumerate([high] if high <= _SAME_SINR * low else [low, high])
    ]
    return [tail.planner.plan([Goal(points.levels[0, 1])], options)[0] for tail in tails]


@dataclass
class Curve:
    """What has been drawn so far for each point."""

    sums: Array
    draws: Array
    pareto_k: Array
    weighted: Array
    unseen: Array  # the share of each point's event that the audit says its draws have not met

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
        return np.where(error > 0, np.hypot(error, self.unseen * self.value), 3 / self._divisor)

    @property
    def stderr(self) -> Array:
        return np.hypot(self.own_error, (self.sums[:, 0] - self.sums[:, 2]) / (4 * self._divisor))

    def relative_error(self, options: Options) -> Array:
        """Against the value, or against atol / rtol where that is larger."""
        floor = options.atol / options.rtol if options.atol else 1e-300
        return self.own_error / self.value.clip(floor)

    def estimate(self) -> Estimate:
        method, k = (WEIGHTED, self.pareto_k) if self.weighted.any() else (PLAIN, None)
        ess = self.sums[:, 1] ** 2 / self.sums[:, 3].clip(1e-300)
        return Estimate(self.value, self.stderr, method, self.draws, ess, k)


def _extend(
    curve: Curve, points: Points, todo: Array, reduce: partial[Sums], options: Options, plans: list[Plan] | None = None,
    once: bool = False,
) -> None:  # fmt: skip
    drawn, top = int(curve.draws[todo].max(initial=0)), dict[int, TopWeights]()
    # Rounds that double, so that a point's draws do not depend on the other points.
    while len(todo) and (more := min(max(drawn, FIRST_ROUND), options.max_draws - drawn)):
        for part in options.run(partial(reduce, points.select(todo)), drawn, more):
            curve.sums[todo] += part.values
            for i, weights in zip(todo, part.top, strict=False):
                top[i] = top[i] + weights if i in top else weights
        curve.draws[todo] = drawn = drawn + more
        curve.unseen[todo] = max((plan.unseen(drawn) for plan in plans or ()), default=0)
        todo = todo[:0] if once else todo[curve.relative_error(options)[todo] > options.rtol]
        todo = todo[(curve.value[todo] > 0) | ~curve.weighted[todo]]
    for i, weights in top.items():
        curve.pareto_k[i] = weights.judged()


def _alone(curve: Curve, index: int, detector: Detector, law: Departure, levels: Array, options: Options) -> None:
    """One point by its own run, which can leave a part of the event to splitting."""
    run, _ = Tail(detector, law, options).probabilities(np.unique(levels))
    p, draws = run.survival.sf(levels), run.survival.draws
    curve.sums[index] = draws * np.append(p, p[1] ** 2 + draws * run.survival.error(levels[1]) ** 2)
    curve.draws[index], curve.pareto_k[index] = draws, run.pareto_k


def simulated_power(detector: Detector, direction: Departure, points: Points, options: Options) -> Curve:
    """Pd at each point, where ``direction`` has an SINR of 1. All points start from the same random numbers."""
    count, (detector, direction) = len(points.sinr), detector.at_noise(direction)
    if options.method == WEIGHTED and not direction.has_ratio:
        raise ValueError(f"for real data method={WEIGHTED!r} needs a signal of rank one; use method={PLAIN!r}")
    curve = Curve(
        np.zeros((count, 4)), np.zeros(count, int), np.full(count, -np.inf), np.zeros(count, bool), np.zeros(count)
    )
    plain = partial(_plain_sums, detector, direction)
    _extend(curve, points, np.arange(count), plain, options, once=True)
    rough = curve.relative_error(options) > options.rtol
    if options.method != PLAIN and direction.has_ratio:
        # With atol, plain draws take about Pd / atol^2, and a search as long as a million of them.
        costly = rough & (np.maximum(curve.value, 3 / curve.draws) > 1e6 * options.atol**2)
        curve.weighted[:] = (costly & (curve.value < _RARE)) | (options.method == WEIGHTED)
    _extend(curve, points, np.flatnonzero(rough & ~curve.weighted), plain, options)
    curve.sums[curve.weighted], curve.draws[curve.weighted] = 0, 0
    for number, level in enumerate(np.unique(points.levels[curve.weighted, 1])):
        todo = np.flatnonzero(curve.weighted & (points.levels[:, 1] == level))
        settings = options.child("weighted").child(number)
        plans = _plans(detector, direction, points.select(todo), settings)
        if any(plan.cutoff < np.inf for plan in plans):
            for i in todo.tolist():
                _alone(
                    curve,
                    i,
                    detector,
                    direction.scaled(points.sinr[i]),
                    points.levels[i],
                    settings.child("alone").child(i),
                )
            continue
        for plan in plans:
            warn_if_stranded(plan)
        proposal = Proposal.mixed([plan.proposal for plan in plans], np.full(len(plans), 1 / len(plans)))
        reduce = partial(_weighted_sums, detector, direction, proposal, min(plan.least for plan in plans))
        _extend(curve, points, todo, reduce, settings, plans)
    return curve
