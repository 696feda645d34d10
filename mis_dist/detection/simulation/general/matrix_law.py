"""Writes the draws of a matrix law as a function of independent normals.

The normals are those of its Bartlett factors, so their number does not depend on the degrees of freedom.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...._numerics.variates import normal_count
from ...._support.streams import Streams
from ...._support.types import Array
from ....distributions.base import MatrixLaw
from ...detectors.checked import Detector
from ..core.statistic import Blocks, ScoreMap
from .factor_scores import factor_maps_for
from .factor_space import FactorSpace
from .gaussian import AsTheyAre

_SINGLE_ENTRIES = 0.4  # the share of a search's blocks that are one entry of a factor


def normals_of(law: MatrixLaw) -> int:
    """That one draw takes."""
    factors = np.array(law._blocks(), float)
    return normal_count(factors, law._share) + int((factors[:, 1] - factors[:, 0]).sum())


class MatrixSpace(FactorSpace):
    def __init__(self, law: MatrixLaw) -> None:
        super().__init__(np.array(law._blocks(), float), law._dtype is float)
        self.law = law
        if len(self.groups) > 1:
            self.sides += self.groups

    def blocks(self, count: int, rng: np.random.Generator) -> Blocks:
        """Also single entries, since a statistic may look at one entry of the matrix alone."""
        wide, entries = super().blocks(count, rng), self.places[rng.integers(self.size, size=count), None, :3]
        single = rng.random(count) < _SINGLE_ENTRIES
        chosen = np.where(
            single[:, None], (self.places[:, :3] == entries).all(axis=2), wide.project(np.ones(self.size))
        )
        return Blocks(partial(np.multiply, chosen), wide.growing | single)

    def score_maps(self, z: Array, masses: Array) -> list[ScoreMap]:
        return [AsTheyAre(), *factor_maps_for(self, z, masses)]

    def sample(self, z: Array) -> Array:
        X = self.law._from_factors(*self.matrices(z))
        return X.real if self.real else X


@dataclass(frozen=True)
class LawStatistic:
    """The ``Statistic`` of a function of a matrix."""

    detector: Detector
    space: MatrixSpace

    @property
    def name(self) -> str:
        return self.detector.name

    def __call__(self, z: Array) -> Array:
        with np.errstate(all="ignore"):
            return self.detector.unchecked(self.space.sample(z))  # type: ignore[arg-type]

    def for_run(self, streams: Streams) -> LawStatistic:
        return self
