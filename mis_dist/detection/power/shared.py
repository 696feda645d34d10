"""Estimates small values of Pd for faint signals from one set of weighted draws, times each likelihood ratio.

The proposal mixes the searches' ones for the two ends of that range of signals. For a long run, most of it goes to
narrow laws. They are fitted to one pilot sample, and kept if they lower the variance on a second. The whole mixture is
then audited again.

The same draws, weighed for H0, place the threshold. With c the slope of Pd over Pfa, a point's variance is that of its
weight less c times the weight for H0, which vanishes with the SINR. With a noise ratio, ties, or a part that is left to
splitting, the threshold has a run of its own.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..._rare_events import cost
from ..._rare_events.core.audit import TopWeights
from ..._rare_events.core.mixing import effective_size, fit_shares, log_mixture
from ..._rare_events.limits import refuse_nan
from ..._rare_events.options import FIRST_ROUND, Options
from ..._support.types import Array
from ...distributions.departure import Departure
from ..curve_thresholds import Thresholds
from ..detectors.checked import Detector
from ..importance.estimator import ImportanceSampler
from ..importance.pilot import NEGLIGIBLE
from ..importance.plan import Plan, Planner, warn_if_unmeasured
from ..importance.proposals.coordinates import Coordinates, sample_of
from ..importance.proposals.mixture import Proposal
from ..importance.proposals.narrow import NarrowLaw
from ..importance.proposals.signal import log_ratios
from ..importance.search import Goal
from ..sources.mis_space import values_or_nan
from .curve import PowerCurve, Unanchored
from .rounds import Points, Sums, in_rounds
from .thresholds import Anchor, SimulatedThresholds

_SAME_SINR = 1.5  # a ratio within which one search serves both ends of a curve
_FAINT_SINR = 2.0  # up to here, the search for false alarms serves the lower end
_PILOT = 8192  # draws that narrow laws are fitted to, and as many again that set their shares
_LONG_RUN = 4 * FIRST_ROUND  # a shorter one is not worth those draws
_FEWEST_EFFECTIVE = 30  # for a narrow law's fit
_BALANCING = 6  # fits of the shares, each with more stress on the SINRs that are served worst
_AUDITED_SHARE = 0.3  # the least that the searches' proposals keep
_POOR = 100.0  # draws for one effective detection, past which the general estimator is the cheaper


class PoorFit(Exception):
    """No good proposal was found for some of the signals."""


class _Hits(NamedTuple):
    x: Coordinates
    values: Array
    log_null: Array  # the log weights for H0
    log_weights: Array  # and for each SINR


@dataclass(frozen=True)
class _Sampler:
    detector: Detector
    direction: Departure
    proposal: Proposal
    least: float  # of the probabilities sought

    def hits(self, level: float, sinr: Array, rng: np.random.Generator, count: int) -> _Hits:
        V, Y = self.proposal.factors(rng, count)
        values = values_or_nan(self.detector, sample_of(V, Y, self.direction.dims.real))
        near = ~(values <= level)
        x, values = Coordinates.of_factors(V.compress(near, axis=0), Y.compress(near, axis=0)), values[near]
        amplitudes = self.direction.amplitudes(rng, len(x))
        log_null = self.proposal.log_weights(x)
        log_weights = log_null + log_ratios(self.direction.drawn(rng, len(x)), sinr, x, amplitudes)
        if (failed := np.isnan(values)).any():
            refuse_nan(self.detector.name, failed & (log_weights > np.log(self.least) - NEGLIGIBLE / 2).any(axis=0))
            return _Hits(x.select(~failed), values[~failed], log_null[~failed], log_weights[:, ~failed])
        return _Hits(x, values, log_null, log_weights)

    def sums(self, levels: Array, points: Points, rng: np.random.Generator, count: int) -> Sums:
        """Above each of the rising ``levels``."""
        hits = self.hits(levels[0], points.sinr, rng, count)
        passed = np.searchsorted(levels, hits.values)

        def above(weights: Array) -> Array:
            return np.cumsum(np.bincount(passed, weights, len(levels) + 1)[:0:-1])[::-1]

        null, detected, sums, top = np.exp(hits.log_null), passed > len(levels) // 2, [], []
        null_sums = above(null), above(null**2)
        for log_weights in hits.log_weights:
            weights = np.exp(log_weights)
            sums.append([above(weights), above(weights**2), *null_sums, above(weights * null)])
            top.append(TopWeights.of(log_weights[detected]))
        return Sums(np.array(sums), top)

    def _pilot(self, level: float, sinr: Array, options: Options) -> tuple[Coordinates, Array]:
        """Detections, and a row of masses for each SINR."""
        rng, count = options.streams.generator(), -(-_PILOT // options.chunk)
        parts = [self.hits(level, sinr, rng, options.chunk) for _ in range(count)]
        weights = np.exp(np.hstack([part.log_weights for part in parts]))
        return Coordinates.joined([part.x for part in parts]), weights / weights.sum(axis=1, keepdims=True).clip(1e-300)

    def sharpened(self, level: float, sinr: Array, options: Options) -> tuple["_Sampler", float]:
        """With narrow laws for the ends and the middle of those rising SINRs, where they help.

        And the draws that one effective detection then takes, at the SINR that is served worst.
        """
        x, masses = self._pilot(level, sinr, options.child("fit"))
        fewest = min(effective_size(row) for row in masses)
        if fewest < _FEWEST_EFFECTIVE or _PILOT / fewest < _LONG_RUN * options.rtol**2:
            return self, _PILOT / max(fewest, 1)
        dims = self.direction.dims
        targets = [masses[0], masses.mean(axis=0), masses[-1]] if len(masses) > 1 else masses
        parts = [self.proposal, *(Proposal(dims, [NarrowLaw.fit(dims, x, row)], np.ones(1)) for row in targets)]
        x, masses = self._pilot(level, sinr, options.child("judge"))
        ratios = -np.array([part.log_weights(x) for part in parts])
        floors, squares, stress = np.append(_AUDITED_SHARE, np.zeros(len(targets))), masses**2, np.ones(len(masses))
        for _ in range(_BALANCING):
            shares = fit_shares(floors, ratios, stress @ masses)
            variances = squares @ np.exp(ratios[0] - log_mixture(shares, ratios))
            stress *= variances / variances.max()
        if variances.max() >= squares.sum(axis=1).max():
            return self, _PILOT * squares.sum(axis=1).max()
        return replace(self, proposal=Proposal.mixed(parts, shares)), _PILOT * variances.max()


@dataclass(frozen=True)
class SharedPoints:
    detector: Detector
    direction: Departure
    points: Points
    options: Options
    choosy: bool  # whether to give up where the fit is poor

    def _plan(self, sinr: float, end: int) -> dict[Planner, Plan]:
        planner = ImportanceSampler(self.detector, self.direction.scaled(sinr), self.options.child(end)).planner
        return {planner: planner.plan([Goal(self.points.levels[0, 1])], self.options)[0]}

    @cached_property
    def _strongest(self) -> dict[Planner, Plan]:
        found = self._plan(self.points.sinr.max(), 1)
        (plan,) = found.values()
        if self.choosy and (plan.cutoff < np.inf or plan.audits[0].spread > _POOR or plan.audits[0].unmeasured):
            raise PoorFit
        return found

    def _plans(self, anchored: bool) -> dict[Planner, Plan]:
        """For the two ends. Between them, detections are like both."""
        strongest, low = self._strongest, self.points.sinr.min()
        if self.points.sinr.max() <= _SAME_SINR * low or (anchored and low <= _FAINT_SINR):
            return strongest
        return self._plan(low, 0) | strongest

    def _run(
        self, found: dict[Planner, Plan], sinr: Array, levels: Array, summary: Callable[..., PowerCurve]
    ) -> PowerCurve:
        plans = list(found.values())
        for plan in plans:
            warn_if_unmeasured(plan)
        proposal = Proposal.mixed([plan.proposal for plan in plans], np.full(len(plans), 1 / len(plans)))
        sampler = _Sampler(self.detector, self.direction, proposal, min(plan.least for plan in plans))
        sampler, spread = sampler.sharpened(self.points.levels[0, 1], np.unique(sinr), self.options)
        if self.choosy and spread > _POOR:
            raise PoorFit
        plans = [planner.audited_again(plan, sampler.proposal) for planner, plan in found.items()]

        def audited(sums: Array, draws: int, points: Points) -> PowerCurve:
            unseen = [plan.unseen(draws) for plan in plans]  # the first is for the lowest SINR
            return summary(sums, draws, np.where(points.sinr <= _FAINT_SINR, unseen[0], max(unseen)))

        cost.excuse_search()
        options = replace(self.options, max_draws=int(max(min(self.options.max_draws, cost.left()), 1)))
        return in_rounds(self.points, partial(sampler.sums, levels), audited, options)

    def curve(self, thresholds: Thresholds, nominal: bool) -> PowerCurve:
        """``nominal`` says that there is no noise ratio, so that detections are false alarms of another weight."""
        if not isinstance(thresholds, SimulatedThresholds):
            return self._at_levels(self.points.levels[0])
        if nominal and (anchor := thresholds.anchor(self.points.pfa[0])):
            with suppress(Unanchored):
                return self._anchored(anchor, thresholds)
        thresholds.refine(self.points.pfa)
        return self._at_levels(thresholds.levels(self.points.pfa)[0])

    def _anchored(self, anchor: Anchor, thresholds: Thresholds) -> PowerCurve:
        """From draws that also place the threshold."""
        plans, rounds = {anchor.planner: anchor.plan} | self._plans(anchored=True), []
        if any(plan.cutoff < np.inf for plan in plans.values()):
            raise Unanchored

        def summary(sums: Array, draws: int, unseen: Array) -> PowerCurve:
            rounds.append((sums[0], draws, unseen.max()))
            return PowerCurve.anchored(sums, draws, unseen, anchor.pfa)

        curve = self._run(plans, np.append(self.points.sinr, 0), anchor.grid, summary)
        thresholds.offer(anchor.pfa, *anchor.placed(*rounds[-1]))
        return curve

    def _at_levels(self, levels: Array) -> PowerCurve:
        plans = self._plans(anchored=False)
        if all(plan.cutoff == np.inf for plan in plans.values()):
            return self._run(plans, self.points.sinr, levels, PowerCurve.at_levels)
        # Each point by its own run, which can leave a part of the event to splitting.
        curve = PowerCurve.empty(len(self.points.sinr))
        settings = replace(self.options, rtol=self.options.rtol / 2**0.5) if levels[0] < levels[2] else self.options
        for i, sinr in enumerate(self.points.sinr):
            tail = ImportanceSampler(self.detector, self.direction.scaled(sinr), settings.child("alone").child(i))
            run, _ = tail.probabilities(np.unique(levels))
            point = PowerCurve.of(run.survival.sf(levels)[None], run.survival.error(levels[1:2]), run.survival.draws)
            curve.put(np.array([i]), point._replace(pareto_k=np.array([run.pareto_k])))
        return curve
