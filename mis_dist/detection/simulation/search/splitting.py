"""Multilevel splitting: particles follow the detector's own level sets into its tail, whatever their shape."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...._numerics.variates import normals
from ...._support.types import Array
from ...detectors.checked import Detector
from ...detectors.output import refuse_nan
from ..evaluation import values_or_nan
from .latent import Latent

_KEPT = 0.2  # the share of particles that pass to the next level, which minimises the variance for the work
_MOVES = 9  # a level: with fewer, the copies of one particle stay alike and regions die out
_ACCEPTANCE = 0.3  # what the step sizes are tuned to
_STEP_OCTAVES = -1.5, 1.0  # each particle's step is random in this range, as regions differ in width
_PATIENCE = 3  # rounds of moves on a plateau, before the climb is given up
_TOLERATED_NAN = 0.05  # of the moves; a move can overshoot far past the probability sought
_REMEMBERED = 5  # levels: a factor of 3,000 in probability, by which a goal can come back


def particle_count(M: int) -> int:
    """Enough to show a region that holds 1% of the event; fewer where each costs M^3."""
    return 2000 if M <= 12 else 1000


class Stage(NamedTuple):
    """Draws given that the statistic exceeds ``level``, which has that probability. None is no condition."""

    level: float | None
    probability: float
    z: Array
    values: Array


def move(
    detector: Detector, latent: Latent, stage: Stage, part: slice, sizes: Array, spread: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """One Crank-Nicolson move of some normals, in place. It keeps their law, so only the level can refuse it."""
    from ...._kernels.proposal import crank_nicolson

    z, spread = stage.z.copy(), spread[part]
    crank_nicolson(z, int(part.start or 0), sizes, spread, normals(rng, len(z), len(spread)))
    return accept(detector, latent, stage, z)


def accept(detector: Detector, latent: Latent, stage: Stage, z: Array) -> tuple[Array, Array]:
    """Takes the proposed normals that stay in the event. Returns which those are, and all the values."""
    values = values_or_nan(detector, latent.sample(z))
    accepted = ~np.isnan(values) if stage.level is None else values > stage.level
    rows = np.flatnonzero(accepted)
    stage.z[rows], stage.values[rows] = z.take(rows, axis=0), values[rows]
    return accepted, values


class Splitting:
    def __init__(self, detector: Detector, latent: Latent, rng: np.random.Generator) -> None:
        self.detector, self.latent, self.rng = detector, latent, rng
        z = rng.standard_normal((particle_count(detector.dims.M), latent.size))
        values = values_or_nan(detector, latent.sample(z))
        refuse_nan(detector.name, np.isnan(values))
        self.stages = deque([Stage(None, 1.0, z, values)], _REMEMBERED)
        self.parts = [slice(None), *latent.sides] if len(latent.sides) > 1 else [slice(None)]
        self.scales, self.evaluations, self.stalled = np.full(len(self.parts), 0.7), len(z), False

    def _mixed(self, stage: Stage) -> Stage:
        spread = stage.z.std(axis=0).clip(1e-12, 1)
        for count in range(_MOVES):
            kind = count % len(self.parts)
            part, sizes = self.parts[kind], 2 ** self.rng.uniform(*_STEP_OCTAVES, len(stage.z))
            accepted, values = move(
                self.detector, self.latent, stage, part, self.scales[kind] * sizes, spread, self.rng
            )
            if np.isnan(values).mean() > _TOLERATED_NAN:
                refuse_nan(self.detector.name, np.isnan(values))
            self.scales[kind] = min(self.scales[kind] * np.exp(2 * (accepted.mean() - _ACCEPTANCE)), 3)
            self.evaluations += len(values)
        return stage

    def _above(self, stage: Stage, level: float) -> Stage:
        passed = np.flatnonzero(stage.values > level)
        copies = np.resize(self.rng.permutation(passed), len(stage.z))
        probability = stage.probability * len(passed) / len(stage.z)
        return self._mixed(Stage(level, probability, stage.z[copies], stage.values[copies]))

    def _next_level(self) -> float | None:
        """None on a plateau that no move leaves."""
        stage = self.stages[-1]
        for _ in range(0 if self.stalled else _PATIENCE):
            ordered = np.sort(stage.values)
            if len(below := ordered[ordered < ordered[-1]]):
                return float(min(ordered[int((1 - _KEPT) * len(ordered))], below[-1]))
            self._mixed(stage)
        self.stalled = True
        return None

    def climb(self, level: float, least: float) -> Iterator[tuple[Stage, float]]:
        """Towards ``level``, until the probability is under ``least``. Yields each stage left, and the next level."""
        while self.stages[-1].probability >= least and (following := self._next_level()) is not None:
            if following > level:
                return
            yield self.stages[-1], following
            self.stages.append(self._above(self.stages[-1], following))

    def _reach(self, level: float, least: float) -> None:
        deque(self.climb(level, least), maxlen=0)

    def level_for(self, probability: float) -> float:
        """About the level for that probability; just under the top where the statistic goes no higher."""
        self._reach(np.inf, probability / _KEPT)
        stage = next((s for s in reversed(self.stages) if s.probability >= probability), self.stages[0])
        ordered = np.sort(stage.values)[::-1]
        level = ordered[min(int(probability / stage.probability * len(ordered)), len(ordered) - 1)]
        if level == ordered[0] and stage.level is not None:
            return float(np.nextafter(level, -np.inf))
        return float(level)

    def particles(self, level: float, least: float) -> Stage | None:
        """Fresh draws of the event. None where the climb stalls first, or falls under the probability ``least``."""
        self._reach(level, least)
        below = [stage for stage in self.stages if stage.level is None or stage.level <= level]
        if not below:  # it has climbed past that level, and forgotten it
            return Splitting(self.detector, self.latent, self.rng).particles(level, least)
        return self._above(below[-1], level) if (below[-1].values > level).any() else None
