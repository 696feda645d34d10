"""Says what subset simulation needs of a detector: its value as a function of independent standard normals."""

from typing import Protocol

import numpy as np

from ...._support.streams import Streams
from ...._support.types import Array


class ScoreMap(Protocol):
    """Some functions of the normals that are independent and standard normal themselves."""

    @property
    def parameters(self) -> int:
        """That were fitted to the event, in choosing them."""

    def scores(self, z: Array) -> Array: ...

    def normals(self, scores: Array, rng: np.random.Generator) -> Array:
        """Draws of the normals, given those scores."""


class Statistic(Protocol):
    """A detector's value as a function of independent standard normals. It is NaN where the detector fails."""

    @property
    def name(self) -> str: ...

    @property
    def size(self) -> int: ...

    @property
    def sides(self) -> list[slice]:
        """The runs of normals that moves take in turn."""

    @property
    def groups(self) -> list[slice]:
        """The runs of normals that a settling chain moves one at a time, each with a step size of its own."""

    def __call__(self, z: Array) -> Array: ...

    def score_maps(self, z: Array, masses: Array) -> list[ScoreMap]:
        """Those in which an event with these draws may look more normal than it does in the normals themselves."""

    def for_run(self, streams: Streams) -> "Statistic":
        """With a run's own draws of whatever is no function of the normals."""
