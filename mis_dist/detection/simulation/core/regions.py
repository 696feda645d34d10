"""Searches for the separate regions of an event, without climbing the statistic's level sets.

Markov chains inside the event carry far-fetched hits to the likely part of their regions. Nothing is resampled, so no
region crowds out another, and the chains say nothing of how likely each region is.
"""

import numpy as np

from ...._support.types import Array
from .statistic import Statistic
from .subset import Stage, move

_SWEEPS = 24  # over all factors
_GROWTH, _DECAY = 1.6, 0.7  # of a chain's step after an accepted move and a refused one: 43% are then accepted


def inside(statistic: Statistic, z: Array, level: float) -> Stage:
    values = statistic(z)
    return Stage(level, np.nan, z[values > level], values[values > level])


def settled(statistic: Statistic, z: Array, level: float, rng: np.random.Generator) -> Stage:
    """From those starts that lie in the event, each with step sizes of its own."""
    stage = inside(statistic, z, level)
    steps = np.full((len(statistic.groups), len(stage.z)), 0.3)
    for _ in range(_SWEEPS if len(stage.z) else 0):
        for part, step in zip(statistic.groups, steps, strict=True):
            accepted, _ = move(statistic, stage, part, step, np.ones(statistic.size), rng)
            step[:] = (step * np.where(accepted, _GROWTH, _DECAY)).clip(max=1)
    return stage
