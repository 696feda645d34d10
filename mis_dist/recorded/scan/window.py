"""Which snapshots each test cell takes: along a line, in a ring, or all the others. Places in an image are flat."""

from __future__ import annotations

import bisect
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._support import checks
from ..._support.types import Array
from ..intake import Default

EDGES = "shift", "wrap", "skip"
DEFAULT_TRAINING, DEFAULT_GUARD = Default(32), Default(3)
_SAMPLES_A_CHANNEL = 2  # in the default ring, which then loses about 3 dB


def _require_edges(edges: str) -> None:
    if edges not in EDGES:
        raise ValueError(f"edges must be one of {', '.join(EDGES)}; got {edges!r}")


def _pair(name: str, value: Any, count: int, low: int) -> tuple[int, ...]:
    """One number for each axis."""
    if np.ndim(value) > 1 or (np.ndim(value) and len(value) != count):
        raise ValueError(f"{name} must be one number, or one for each of the {count} axes in axis; got {value!r}")
    return tuple(checks.integer(name, each, low) for each in (value if np.ndim(value) else [value] * count))


class Tile(NamedTuple):
    """Some test cells, the places along each axis that they take, and their windows among those."""

    cells: tuple[slice, ...]
    places: tuple[Array, ...]
    windows: Array  # a row a cell: its own snapshots, then its training snapshots
    ring: tuple[Strips, Strips] | None = None


class Strips(NamedTuple):
    """Along one axis, a row a cell: the places of the cell itself, of its guard area, and of its whole window."""

    own: Array
    inner: Array
    outer: Array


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
        _require_edges(edges)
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

    @property
    def ranges(self) -> tuple[range, ...]:
        return (self.tested,)

    def tile(self, cells: tuple[slice, ...]) -> Tile:
        windows = self.snapshots(np.arange(cells[0].start, cells[0].stop))
        places = np.unique(windows)
        return Tile(cells, (places,), np.searchsorted(places, windows))

    def affected(self, cell: int) -> Array:
        """The test cells whose windows hold a snapshot of that one."""
        near = np.unique(np.arange(cell - self.span, cell + self.span + 1) % self.length)
        near = near[(near >= self.tested.start) & (near < self.tested.stop)]
        return near[np.isin(self.snapshots(near), (cell + np.arange(self.M)) % self.length).any(axis=1)]


@dataclass(frozen=True)
class Side:
    """A ring along one axis. Its places lie a stride apart, counted from the test cell's ends."""

    length: int
    M: int
    inner: int  # places on each side of the cell that lie in the guard area
    outer: int  # and in the window
    stride: int
    edges: str

    @property
    def across(self) -> int:
        """The places abreast of the cell."""
        return -(-self.M // self.stride)

    @property
    def span(self) -> int:
        return self.M + 2 * self.outer * self.stride

    @property
    def tested(self) -> range:
        margin = self.outer * self.stride if self.edges == "skip" else 0
        return range(self.length) if self.edges == "wrap" else range(margin, self.length - self.M + 1 - margin)

    def _places(self, first: Array, each_side: int) -> Array:
        before = np.full(first.shape, each_side)
        if self.edges == "shift":
            before = before.clip(2 * each_side - (self.length - self.M - first) // self.stride, first // self.stride)
        k = np.arange(self.across + 2 * each_side) - before
        past = first + self.M - 1 + (k - self.across + 1) * self.stride
        return np.where(k < self.across, first + k * self.stride, past) % self.length

    def strips(self, cells: Array) -> Strips:
        first = cells[:, None]
        return Strips(
            (first + np.arange(self.M)) % self.length, self._places(first, self.inner), self._places(first, self.outer)
        )


def _crossed(rows: Array, columns: Array, width: int) -> Array:
    """For each pair of a row of each, the flat places of all their crossings."""
    flat = width * rows[:, None, :, None] + columns[None, :, None, :]
    return flat.reshape(len(rows) * len(columns), rows.shape[1] * columns.shape[1])


def _beyond_guard(strips: Strips) -> Array:
    outside = (strips.outer[:, :, None] != strips.inner[:, None, :]).all(axis=2)
    return strips.outer[outside].reshape(len(outside), -1)


@dataclass(frozen=True)
class Ring:
    """Near an edge, both the window and its guard area shift as far as they must, so the count stays the same."""

    sides: tuple[Side, ...]

    @property
    def M(self) -> int:
        return math.prod(side.M for side in self.sides)

    @property
    def training(self) -> int:
        inner, outer = (math.prod(s.across + 2 * getattr(s, name) for s in self.sides) for name in ("inner", "outer"))
        return outer - inner

    @property
    def stride(self) -> int:
        return min(side.stride for side in self.sides)

    @property
    def length(self) -> int:
        return math.prod(side.length for side in self.sides)

    @property
    def span(self) -> int:
        return math.prod(side.length for side in self.sides[1:]) * self.sides[0].span

    @property
    def ranges(self) -> tuple[range, ...]:
        return tuple(side.tested for side in self.sides)

    def tile(self, cells: tuple[slice, ...]) -> Tile:
        places, local = [], []
        for side, span in zip(self.sides, cells, strict=True):
            strips = side.strips(np.arange(span.start, span.stop))
            places.append(np.union1d(strips.own, strips.outer))
            local.append(Strips(*(np.searchsorted(places[-1], part) for part in strips)))
        if len(local) == 1:
            return Tile(cells, tuple(places), np.hstack([local[0].own, _beyond_guard(local[0])]))
        (rows, columns), width = local, len(places[1])
        parts = (rows.own, columns.own), (_beyond_guard(rows), columns.outer), (rows.inner, _beyond_guard(columns))
        return Tile(cells, tuple(places), np.hstack([_crossed(*part, width) for part in parts]), (rows, columns))

    def affected(self, cell: int) -> Array:
        """The test cells whose windows or guard areas hold a snapshot of that one."""
        lengths, near = [side.length for side in self.sides], []
        for side, first in zip(self.sides, np.unravel_index(cell, lengths), strict=True):
            cells = np.intersect1d(np.arange(first - side.span, first + side.span + 1) % side.length, side.tested)
            strips, own = side.strips(cells), (first + np.arange(side.M)) % side.length
            near.append(cells[np.isin(np.hstack([strips.own, strips.outer]), own).any(axis=1)])
        return np.ravel_multi_index(np.ix_(*near), lengths).ravel()


def _ring(
    lengths: tuple[int, ...],
    M: tuple[int, ...],
    guard: tuple[int, ...],
    ring: tuple[int, ...],
    stride: tuple[int, ...],
    edges: str,
) -> Ring:
    sides = zip(lengths, M, guard, ring, stride, strict=True)
    return Ring(tuple(Side(n, m, g // step, (g + width) // step, step, edges) for n, m, g, width, step in sides))


def window_of(
    lengths: tuple[int, ...], N: int, M: Any, training: Any, guard: Any, ring: Any, stride: Any, edges: str
) -> Window | Ring:
    """For `training="all"`, a ring that holds no cells."""
    _require_edges(edges)
    count, everything = len(lengths), isinstance(training, str)
    if count == 2 and not np.ndim(M) and M != 1:
        raise ValueError(f"with two axes M is a pair, the block of primary pixels, such as (1, {M}); got {M!r}")
    block, guards, strides = _pair("M", M, count, 1), _pair("guard", guard, count, 0), _pair("stride", stride, count, 1)
    if everything and training != "all":
        raise ValueError(f"training must be a number of cells or 'all', got {training!r}")
    if ring is not None and (everything or count == 1):
        raise ValueError(f"ring={ring!r} is for a window over two axes, as in axis=(0, 1), and not with training='all'")
    if everything:
        if max(strides) > 1:
            raise ValueError(
                f"stride={stride!r} does not go with training='all'; thin the cube itself, as in cube[::2]"
            )
        if max(guards) and guard is not DEFAULT_GUARD:
            raise ValueError(
                f"guard={guard!r} does not go with training='all', which trains on every other cell; use a window"
            )
        found = _ring(lengths, block, (0,) * count, (0,) * count, strides, edges)
    elif count == 1:
        return Window.of(lengths[0], block[0], checks.integer("training", training), guards[0], strides[0], edges)
    elif ring is None:
        wanted = max(checks.integer("training", training), _SAMPLES_A_CHANNEL * N)

        def of_width(width: int) -> Ring:
            return _ring(lengths, block, guards, (width, width), strides, edges)

        widths = range(1, max(lengths) + 1)  # a wider ring fits no axis, which is refused below
        found = of_width(1 + bisect.bisect_left(widths, wanted, key=lambda width: of_width(width).training))
        if found.training < wanted:
            raise ValueError(
                f"no ring in an image of {lengths[0]} x {lengths[1]} holds {wanted:,} training cells at "
                f"stride={stride}; lower training or stride, or check axis"
            )
    else:
        found = _ring(lengths, block, guards, _pair("ring", ring, count, 0), strides, edges)
        if training is not DEFAULT_TRAINING and training != found.training:
            raise ValueError(
                f"ring={ring!r} holds {found.training} cells, which contradicts training={training}; give one"
            )
    for side in found.sides:
        # The places fall differently for each cell, or must be a stride apart where they wrap.
        if (needed := side.span + (side.stride - 1 if edges != "skip" and side.outer else 0)) > side.length:
            raise ValueError(
                f"a window of guard={guard}, ring={ring}, stride={stride} and M={M} needs {needed} cells, but an axis "
                f"has {side.length}; lower one of them, or check axis"
            )
    return found
