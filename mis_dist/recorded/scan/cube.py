"""Reads the parts of a cube that some windows take, with the channels and the window's axes in one order."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._support import checks
from ..._support.types import Array
from ..intake import Intake

_GAP = 64  # cells that are not needed, from which two reads are better than one


def checked_axes(cube: Intake, channel_axis: Any, axis: Any) -> tuple[int, tuple[int, ...]]:
    if np.ndim(axis) > 1 or np.size(axis) not in (1, 2):
        raise ValueError(f"axis must be one axis, or a pair for an image; got {axis!r}")
    channels = cube.axis("channel_axis", channel_axis)
    along = tuple(cube.axis("axis", each) for each in (axis if np.ndim(axis) else [axis]))
    if len({channels, *along}) <= len(along):
        raise ValueError(f"channel_axis={channel_axis} and axis={axis} are one axis; the window slides along another")
    return channels, along


def _runs(places: Array, gap: int) -> list[Array]:
    return np.split(places, np.flatnonzero(np.diff(places) > gap) + 1)


@dataclass(frozen=True)
class Cube:
    """Its lines are the places along the axes that hold neither the channels nor the window."""

    source: Intake
    channel_axis: int
    axes: tuple[int, ...]
    gains: Array | None = None  # a column, by which channels in unequal units are multiplied

    @classmethod
    def of(cls, cube: Any, channel_axis: Any, axis: Any, nodata: Any) -> Cube:
        source = Intake.of("cube", cube, nodata)
        found = cls(source, *checked_axes(source, channel_axis, axis))
        if found.N > checks.MAX_DIMENSION:
            raise ValueError(
                f"cube has {found.N:,} channels on channel_axis={channel_axis!r}, past the limit of "
                f"{checks.MAX_DIMENSION:,}; check channel_axis, or keep fewer channels"
            )
        return found

    @property
    def N(self) -> int:
        return self.source.shape[self.channel_axis]

    @property
    def lengths(self) -> tuple[int, ...]:
        return tuple(self.source.shape[axis] for axis in self.axes)

    @property
    def others(self) -> list[int]:
        return [axis for axis in range(len(self.source.shape)) if axis not in (self.channel_axis, *self.axes)]

    @property
    def line_shape(self) -> tuple[int, ...]:
        return tuple(self.source.shape[axis] for axis in self.others)

    @property
    def line_count(self) -> int:
        return math.prod(self.line_shape)

    def _box(self, line: int, count: int, spans: list[slice]) -> Array:
        """(count, *spans, N), for lines that lie along the last of the other axes."""
        index = [slice(None)] * len(self.source.shape)
        for axis, first in zip(self.others, np.unravel_index(line, self.line_shape), strict=True):
            index[axis] = slice(int(first), int(first) + (count if axis == self.others[-1] else 1))
        for axis, span in zip(self.axes, spans, strict=True):
            index[axis] = span
        values = self.source.read(tuple(index))
        values = values.transpose(*self.others, *self.axes, self.channel_axis)
        return values.reshape(count, *values.shape[len(self.others) :])

    def _gathered(self, line: int, count: int, places: tuple[Array, ...], spans: list[slice]) -> Array:
        if len(spans) == len(places):
            return self._box(line, count, spans)
        parts, axis = [], 1 + len(spans)
        for run in _runs(places[len(spans)], _GAP):
            part = self._gathered(line, count, places, [*spans, slice(int(run[0]), int(run[-1]) + 1)])
            parts.append(part if part.shape[axis] == len(run) else part.take(run - run[0], axis))
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis)

    def read(self, lines: range, places: tuple[Array, ...]) -> Array:
        """(lines, N, the product of the rising places along each axis), with NaN for what is masked or no data."""
        last, parts, line = (self.line_shape or (1,))[-1], [], lines.start
        while line < lines.stop:
            count = min(lines.stop - line, last - line % last)
            parts.append(self._gathered(line, count, places, []))
            line += count
        data = parts[0] if len(parts) == 1 else np.concatenate(parts)
        data = data.reshape(len(lines), -1, self.N).swapaxes(1, 2)
        return data if self.gains is None else (data * self.gains).astype(np.result_type(data, 1.0))

    def arranged(self, values: Array) -> Array:
        """A map (lines, *lengths, L), with its axes in the cube's order."""
        order = np.argsort([*self.others, *self.axes])
        return values.reshape(*self.line_shape, *values.shape[1:]).transpose(*order, -1)
