"""Which snapshots along a line each test cell takes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._support import checks
from .._support.types import Array

EDGES = "shift", "wrap", "skip"


@dataclass(frozen=True)
class Window:
    length: int
    M: int
    training: int
    guard: int
    stride: int
    edges: str

    @classmethod
    def of(cls, length: int, M: int, training: int, guard: int, stride: int, edges: str) -> Window:
        if edges not in EDGES:
            raise ValueError(f"edges must be one of {', '.join(EDGES)}; got {edges!r}")
        window = cls(length, M, training, checks.integer("guard", guard), checks.integer("stride", stride, 1), edges)
        # Wrapped, the two outermost cells must be a stride apart too.
        needed = M + window.reach(training // 2) + window.reach(training - training // 2)
        needed += window.stride - 1 if edges == "wrap" else 0
        if edges == "shift":  # whatever the test cell's place
            needed = M + 2 * window.guard + (training - 1) * window.stride + 1
        if needed > length:
            raise ValueError(
                f"a window of training={training}, guard={guard}, stride={stride} and M={M} needs {needed} cells, but "
                f"the axis has {length}; lower one of them, or check axis"
            )
        return window

    def reach(self, count: int) -> int:
        """The distance of the last of so many training cells on one side."""
        return self.guard + 1 + (count - 1) * self.stride if count else 0

    @property
    def span(self) -> int:
        return self.M + 2 * self.reach(self.training - self.training // 2)

    @property
    def tested(self) -> range:
        """The first cells of the test cells that have a window."""
        if self.edges == "skip":
            after = self.reach(self.training - self.training // 2)
            return range(self.reach(self.training // 2), self.length - self.M + 1 - after)
        return range(self.length if self.edges == "wrap" else self.length - self.M + 1)

    def snapshots(self, cells: Array) -> Array:
        """A row a test cell: its own M snapshots, then its training snapshots. An odd one out comes after it."""
        first, last = cells[:, None], cells[:, None] + self.M - 1
        before = np.full(first.shape, self.training // 2)
        if self.edges == "shift":
            room_before, room_after = (
                ((room - self.guard - 1) // self.stride + 1).clip(0) for room in (first, self.length - 1 - last)
            )
            before = before.clip(self.training - room_after, room_before)
        k = np.arange(self.training)
        left = first - self.guard - 1 - (before - 1 - k) * self.stride
        right = last + self.guard + 1 + (k - before) * self.stride
        return np.hstack([first + np.arange(self.M), np.where(k < before, left, right)]) % self.length
