"""Finds the regions of a rare event, and fits a proposal to them by the cross-entropy method.

Two searches feed the fit. Subset simulation follows the level sets, and loses a region that is rare on the way up.
Exploring draws jump straight into the far tails, and chains from their hits settle in whatever region they have met.
The fit is that of de Boer, Kroese, Mannor and Rubinstein, "A Tutorial on the Cross-Entropy Method".
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._rare_events.core.chains import Schedule, Stage
from ..._rare_events.core.mixing import effective_size, systematic_choice
from ..._rare_events.core.regions import burnt_in
from ..._rare_events.core.subset import IRRELEVANT, SubsetRun
from ..._rare_events.limits import DEEPEST
from ..._rare_events.options import FIRST_ROUND, Options
from ..._support.execution import keep_freed_memory
from ..._support.types import Array
from ...distributions.departure import Departure
from ..detectors.checked import Detector
from ..sources.mis_space import Latent, MisStatistic
from .pilot import Pilot, weighted_draws
from .proposals.beams import random_beams
from .proposals.coordinates import Coordinates
from .proposals.mixture import Proposal, fitted
from .proposals.signal import log_ratio
from .scaling import from_scaling

# A region whose weights are this many times the probability is met about four times in a run's first round.
# Under that it shows in the run's own variance; over that it may not.
HEAVY = FIRST_ROUND / 4
_PILOT = 4096
_EXPLORING_DRAWS = 8192
_EXPLORING_DRAWS_A_SNAPSHOT = 512  # so that each standard beam gets about 100
_RANDOM_BEAMS = 16
_BLIND_DEPTHS = 25, 60, 120  # e-folds that the exploring draws try in turn, where splitting has found no way up
_LEAST_DEPTH = 5.0
_CHAINS = 256
_ELITE = 3000  # draws that a fit rests on, at most
_FEWEST_EFFECTIVE = 50  # a pilot's weights are flattened until so many draws count
_ROUNDS = 5  # of fitting at one level; what is still missed then is left to splitting
_CLIMBS = 30  # further rounds, in which a region that exploring draws found takes the level up
_SAME_LEVEL = 4.0  # two levels whose probabilities differ by less need no new particles
_PARTICLES_MASS = 0.5  # in a fit, beside 1 for the pilot's hits
_HEAVY_DRAWS_MASS = 0.1  # at first, and again in each round in which a draw is found heavy
_TAILS = (100, 0.03), (1000, 1e-3)  # weights over the probability, and the share above each that a good fit leaves


class Goal(NamedTuple):
    """An event, by its level or else by its probability."""

    level: float | None = None
    probability: float = np.nan


class EventDraws(NamedTuple):
    """Draws of an event, with the target law's log density over H0."""

    coordinates: Coordinates
    log_ratios: Array
    values: Array

    def log_weights(self, proposal: Proposal) -> Array:
        return proposal.log_weights(self.coordinates) + self.log_ratios


@dataclass
class Event:
    """What is known of the statistic's exceeding one level."""

    level: float
    probability: float
    particles: EventDraws | None
    particles_probability: float
    settled: EventDraws | None
    boosts: list[Array]  # the masses that the last two get in a fit

    @property
    def groups(self) -> list[EventDraws]:
        return [group for group in (self.particles, self.settled) if group is not None]


def _schedule(M: int) -> Schedule:
    """Enough particles to show a region that holds 1% of the event; fewer where each costs M^3.

    With fewer moves, the copies of one particle stay alike and regions die out. The steps vary widely, as
    regions differ in width.
    """
    return Schedule(chains=2000 if M <= 12 else 1000, length=1, moves=9, kept=0.2, acceptance=0.3, octaves=(-1.5, 1))


def _tempered(masses: Array) -> Array:
    """Masses that add up to 1, flattened until a few draws no longer decide a fit."""
    for _ in range(40):
        if effective_size(masses) >= min(len(masses) / 2, _FEWEST_EFFECTIVE):
            break
        masses = (masses / masses.max()) ** 0.85
    return masses / masses.sum()


class Search:
    """For one detector under one law. Later goals should be deeper than earlier ones."""

    def __init__(self, detector: Detector, law: Departure, options: Options) -> None:
        keep_freed_memory()
        self.detector, self.law, self.latent = detector, law, Latent(law)
        self.rng, self.chunk = options.streams.child("search").generator(), options.chunk
        self.statistic = MisStatistic(detector, self.latent)
        self.splitting = SubsetRun(self.statistic, _schedule(law.dims.M), self.rng)
        self.beams = np.zeros((law.dims.M, 0), complex)

    def draw(self, proposal: Proposal, probability: float, count: int = _PILOT, exploring: bool = False) -> Pilot:
        sizes = [min(self.chunk, count - start) for start in range(0, count, self.chunk)]
        parts = [weighted_draws(self.detector, self.law, proposal, probability, self.rng, n, exploring) for n in sizes]
        return Pilot.of(parts, count)

    def event_draws(self, stage: Stage | None) -> EventDraws | None:
        if stage is None or not len(stage.z):
            return None
        x = Coordinates.of(self.law.dims, self.latent.sample(stage.z))
        return EventDraws(x, log_ratio(self.latent.pointed(stage.z), x, self.latent.amplitudes(stage.z)), stage.values)

    def _explore(self, depth: float) -> tuple[Proposal, Pilot]:
        dims = self.law.dims
        beams = np.hstack([self.beams, random_beams(dims, self.rng, _RANDOM_BEAMS if dims.M > 1 else 0)])
        proposal = Proposal.exploring(dims, max(depth, _LEAST_DEPTH), beams)
        count = max(_EXPLORING_DRAWS, _EXPLORING_DRAWS_A_SNAPSHOT * min(dims.M, 32))
        return proposal, self.draw(proposal, np.exp(-min(depth, 600)), count, exploring=True)

    def event(self, level: float, probability: float, explored: Pilot) -> Event:
        """``probability`` is the best guess so far, or 0."""
        stage = self.splitting.particles(level, IRRELEVANT * max(probability, DEEPEST))
        found = 0.0 if stage is None else stage.probability
        hits = explored.hits(level)
        # Half of the chains start from the likeliest hits, and half from any.
        order = np.argsort(-explored.draws.log_weights[:hits])
        starts = np.append(order[: _CHAINS // 2], self.rng.permutation(order[_CHAINS // 2 :])[: _CHAINS // 2])
        z = from_scaling(self.statistic, level, self.rng)
        if hits:
            x = explored.draws.coordinates.select(starts)
            z = np.vstack([z, self.latent.near(x.V, x.Y, self.rng)])
        chains = self.event_draws(burnt_in(self.statistic, z, level, self.rng))
        event = Event(level, max(probability, found), self.event_draws(stage), found, chains, [])
        event.boosts = [np.zeros(len(group.values)) for group in event.groups]
        if chains is not None:
            event.boosts[-1] += _HEAVY_DRAWS_MASS / len(chains.values)
        return event

    def _fit(self, events: list[Event], pilot: Pilot) -> Proposal | None:
        parts, masses, needs = [], [], []
        for event in events:
            log_p = np.log(max(event.probability, DEEPEST * IRRELEVANT))
            if (hits := pilot.hits(event.level)) and pilot.masses[:hits].any():
                # Where the pilot has seen little of the event, its hits are a poor picture of it.
                trust = min(1, effective_size(pilot.masses[:hits]) / _FEWEST_EFFECTIVE) ** 0.5
                parts.append(pilot.draws.coordinates.select(slice(hits)))
                masses.append(trust * _tempered(pilot.masses[:hits]))
                needs.append(pilot.draws.log_ratios[:hits] - log_p)
            for group, boost in zip(event.groups, event.boosts, strict=True):
                share = event.particles_probability / event.probability if group is event.particles else 0
                parts.append(group.coordinates)
                masses.append(boost + _PARTICLES_MASS * min(share, 1) / len(boost))
                needs.append(group.log_ratios - log_p)
        if not parts:
            return None
        mass, need = np.concatenate(masses), np.concatenate(needs)
        chosen, counts = np.unique(systematic_choice(mass, _ELITE, self.rng), return_counts=True)
        depth = max(float(np.median(need[chosen])), _LEAST_DEPTH)
        elite = Coordinates.joined(parts).select(chosen)
        proposal, self.beams = fitted(self.law.dims, elite, counts / _ELITE, need[chosen], depth, self.beams)
        return proposal

    def _start(self, goals: list[Goal]) -> tuple[Proposal, Pilot, list[Event]]:
        """Splitting gives the first guess of each goal's missing half, and the exploring draws go that deep."""
        deepest = goals[-1]
        if deepest.level is None:
            levels = [self.splitting.level_for(goal.probability) for goal in goals]
            depths = [-np.log(deepest.probability)]
        else:
            levels = [float(goal.level or 0) for goal in goals]
            found = self.event_draws(stage := self.splitting.particles(levels[-1], DEEPEST * IRRELEVANT))
            depths = [] if stage is None or found is None else [np.median(found.log_ratios) - np.log(stage.probability)]
        for depth in [*depths, *(blind for blind in _BLIND_DEPTHS if blind > max(depths, default=0))]:
            proposal, explored = self._explore(depth)
            if explored.hits(levels[-1]):
                break
            if not self.splitting.stalled and depths:
                break
        guesses = [goal.probability if goal.level is None else float(explored.sf(goal.level)) for goal in goals]
        return proposal, explored, [self.event(*pair, explored) for pair in zip(levels, guesses, strict=True)]

    def fit(self, goals: list[Goal]) -> tuple[Proposal, Pilot, list[Event]]:
        """A proposal for all the goals, which are in rising order of level, and a pilot sample from it."""
        proposal, explored, events = self._start(goals)
        pilot, rounds = explored, 0
        for _ in range(_ROUNDS + _CLIMBS):
            if (better := self._fit(events, pilot)) is None:
                break
            proposal = better
            pilot = self.draw(proposal, max(min(event.probability for event in events), DEEPEST * IRRELEVANT))
            moved = [self._update(goal, event, pilot) for goal, event in zip(goals, events, strict=True)]
            if any(level is not None for level in moved):
                for i, level in enumerate(moved):
                    if level is not None:
                        events[i] = self.event(level, float(pilot.sf(level)), explored)
                continue
            rounds += 1
            missed = [self._boost_heavy(event, proposal) for event in events]
            if rounds == _ROUNDS or (rounds > 1 and not any(missed)):
                break
        return proposal, pilot, events

    def _update(self, goal: Goal, event: Event, pilot: Pilot) -> float | None:
        """Takes the pilot's word for the event's probability. Gives a new level if the goal lies elsewhere."""
        seen = float(pilot.sf(event.level))
        sound = effective_size(pilot.masses[: pilot.hits(event.level)]) > _FEWEST_EFFECTIVE
        event.probability = max(
            seen, event.particles_probability / _SAME_LEVEL if sound else event.particles_probability
        )
        if goal.level is not None or not len(pilot.values):
            return None
        level = pilot.isf(goal.probability)
        too_likely = seen > _SAME_LEVEL * goal.probability and pilot.sf(level) < seen / _SAME_LEVEL
        too_rare = event.probability < goal.probability / _SAME_LEVEL and pilot.sf(level) > _SAME_LEVEL * seen
        return level if too_likely or too_rare else None

    def _boost_heavy(self, event: Event, proposal: Proposal) -> bool:
        """Gives the draws that the proposal covers badly more say in the next fit. True if there are any."""
        missed = False
        for group, boost in zip(event.groups, event.boosts, strict=True):
            log_weights = group.log_weights(proposal) - np.log(max(event.probability, 1e-300))
            for weight, ordinary in _TAILS:
                if (heavy := log_weights > np.log(weight)).mean() > ordinary:
                    boost += _HEAVY_DRAWS_MASS * heavy / max(heavy.sum(), 10)
                    missed = True
        return missed
