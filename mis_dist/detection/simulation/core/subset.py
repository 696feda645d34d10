"""Runs subset simulation, which is also called multilevel splitting.

A rare event is reached through a chain of rising levels, each of which a fixed share of the particles pass. Markov
chains from those particles make the next stage, and the probability is the product of the shares. The method is that
of Au and Beck, "Estimation of Small Failure Probabilities in High Dimensions by Subset Simulation".
"""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...._numerics.variates import normals
from ...._support import progress
from ...._support.types import Array
from ...detectors.output import refuse_nan
from .statistic import Statistic

IRRELEVANT = 1e-3  # of the probability: splitting stops where its regions have become that much rarer
_PATIENCE = 3  # rounds of moves on a plateau, before the climb is given up
_TOLERATED_NAN = 0.05  # of the moves; a move can overshoot far past the probability sought
_FEWEST_FOR_SPREAD = 30  # particles, whose spread can stand for the next stage's
_REMEMBERED = 5  # levels: a factor of 3,000 in probability or more, by which a goal can come back


class Schedule(NamedTuple):
    """At each level so many chains start from the particles that passed, and each gives ``length`` new ones."""

    chains: int
    length: int
    moves: int  # from one particle of a chain to the next
    kept: float  # the share of the particles that pass a level
    acceptance: float  # what the steps are tuned to
    octaves: tuple[float, float]  # each particle's step is random in this range
    flips: int = 0  # times that each chain tries to change one normal's sign, as it starts


class Stage(NamedTuple):
    """Draws given that the statistic exceeds ``level``, which has that probability. None is no condition."""

    level: float | None
    probability: float
    z: Array
    values: Array


class Level(NamedTuple):
    """A level, and the steps that were tuned for it."""

    level: float
    scales: Array  # for each side
    spread: Array  # for each normal


def move(
    statistic: Statistic, stage: Stage, side: slice, sizes: Array, spread: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """One Crank-Nicolson move of some normals, in place. It keeps their law, so only the level can refuse it."""
    from ...._kernels.proposal import crank_nicolson

    z, spread = stage.z.copy(), spread[side]
    crank_nicolson(z, int(side.start or 0), sizes, spread, normals(rng, len(z), len(spread)))
    return accept(statistic, stage, z)


def accept(statistic: Statistic, stage: Stage, z: Array) -> tuple[Array, Array]:
    """Takes the proposed normals that stay in the event. Returns which those are, and all the values."""
    values = statistic(z)
    accepted = ~np.isnan(values) if stage.level is None else values > stage.level
    rows = np.flatnonzero(accepted)
    stage.z[rows], stage.values[rows] = z.take(rows, axis=0), values[rows]
    return accepted, values


class SubsetRun:
    """It chooses its levels and steps as it climbs, and notes them in ``route``. Or it follows another's route."""

    def __init__(self, statistic: Statistic, schedule: Schedule, rng: np.random.Generator) -> None:
        self.statistic, self.schedule, self.rng = statistic, schedule, rng
        z = normals(rng, schedule.chains * schedule.length, statistic.size)
        values = statistic(z)
        refuse_nan(statistic.name, np.isnan(values))
        self.stages = deque([Stage(None, 1.0, z, values)], _REMEMBERED)
        self.route: list[Level] = []
        self.evaluations, self.stalled = len(z), False
        self._scales, self._turn = np.full(len(statistic.sides), 0.7), 0

    def _mix(self, stage: Stage, spread: Array, tuning: bool) -> None:
        for _ in range(self.schedule.moves):
            kind, self._turn = self._turn % len(self._scales), self._turn + 1
            sizes = self._scales[kind] * 2 ** self.rng.uniform(*self.schedule.octaves, len(stage.z))
            accepted, values = move(self.statistic, stage, self.statistic.sides[kind], sizes, spread, self.rng)
            if np.isnan(values).mean() > _TOLERATED_NAN:
                refuse_nan(self.statistic.name, np.isnan(values))
            if tuning:
                self._scales[kind] = min(
                    self._scales[kind] * np.exp(2 * (accepted.mean() - self.schedule.acceptance)), 3
                )
            self.evaluations += len(values)
        progress.step()

    def _flip(self, stage: Stage) -> None:
        """An event often has mirror images, which no small step reaches, and which resampling would lose one by one."""
        for _ in range(self.schedule.flips):
            z = stage.z.copy()
            z[np.arange(len(z)), self.rng.integers(z.shape[1], size=len(z))] *= -1
            accept(self.statistic, stage, z)
            self.evaluations += len(z)

    def _above(self, stage: Stage, level: float, spread: Array, tuning: bool) -> Stage:
        passed = np.flatnonzero(stage.values > level)
        starts = np.resize(self.rng.permutation(passed), self.schedule.chains)
        chains = Stage(level, stage.probability * len(passed) / len(stage.z), stage.z[starts], stage.values[starts])
        self._flip(chains)
        z, values = np.empty(stage.z.shape), np.empty(len(stage.z))
        for first in range(0, len(z), len(starts)):
            self._mix(chains, spread, tuning)
            z[first : first + len(starts)], values[first : first + len(starts)] = chains.z, chains.values
        return chains._replace(z=z, values=values)

    def _tuned(self, stage: Stage, level: float) -> tuple[Stage, Level]:
        passed = stage.z[stage.values > level]
        spread = (passed if len(passed) > _FEWEST_FOR_SPREAD else stage.z).std(axis=0).clip(1e-12, 1)
        return self._above(stage, level, spread, True), Level(level, self._scales.copy(), spread)

    def _next_level(self) -> float | None:
        """None on a plateau that no move leaves."""
        stage = self.stages[-1]
        for _ in range(0 if self.stalled else _PATIENCE):
            ordered = np.sort(stage.values)
            if len(below := ordered[ordered < ordered[-1]]):
                return float(min(ordered[int((1 - self.schedule.kept) * len(ordered))], below[-1]))
            self._mix(stage, stage.z.std(axis=0).clip(1e-12, 1), True)
        self.stalled = True
        return None

    def step(self, level: float) -> bool:
        """One level up, unless that would pass ``level`` or there is no way up."""
        if (following := self._next_level()) is None or following > level:
            return False
        stage, step = self._tuned(self.stages[-1], following)
        self.stages.append(stage)
        self.route.append(step)
        return True

    def reach(self, level: float, least: float) -> None:
        """Climbs towards ``level``, until the probability is under ``least``."""
        while self.stages[-1].probability >= least and self.step(level):
            pass

    def follow(self, route: list[Level]) -> Iterator[tuple[Stage, Array]]:
        """Yields each stage, and which of its particles end there. Nothing is tuned, so their masses are unbiased."""
        stage = self.stages[-1]
        for step in route:
            ending = stage.values <= step.level
            if ending.all():
                break
            yield stage, ending
            self._scales = step.scales
            stage = self._above(stage, step.level, step.spread, False)
        yield stage, np.ones(len(stage.z), bool)

    def level_for(self, probability: float) -> float:
        """About the level for that probability; just under the top where the statistic goes no higher."""
        self.reach(np.inf, probability / self.schedule.kept)
        stage = next((s for s in reversed(self.stages) if s.probability >= probability), self.stages[0])
        ordered = np.sort(stage.values)[::-1]
        level = ordered[min(int(probability / stage.probability * len(ordered)), len(ordered) - 1)]
        if level == ordered[0] and stage.level is not None:
            return float(np.nextafter(level, -np.inf))
        return float(level)

    def under(self, level: float) -> Stage | None:
        """The last stage that it remembers at or under that level."""
        return next((s for s in reversed(self.stages) if s.level is None or s.level <= level), None)

    def particles(self, level: float, least: float) -> Stage | None:
        """Fresh draws of the event. None where the climb stalls first, or falls under the probability ``least``."""
        self.reach(level, least)
        if (stage := self.under(level)) is None:  # it has climbed past that level, and forgotten it
            return SubsetRun(self.statistic, self.schedule, self.rng).particles(level, least)
        return self._tuned(stage, level)[0] if (stage.values > level).any() else None
