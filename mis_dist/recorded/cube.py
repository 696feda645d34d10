"""Reads parts of a cube that may lie on a disk: a memory map, or an array of h5py, netCDF4, xarray or dask."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support import checks
from .._support.types import Array

_GAP = 64  # cells that are not needed, from which two reads are better than one
_FILL_ATTRIBUTES = "_FillValue", "missing_value"  # which h5py leaves to its user


def _axis(name: str, value: int, shape: tuple[int, ...]) -> int:
    if not -len(shape) <= checks.integer(name, value, -(10**9)) < len(shape):
        raise ValueError(f"{name}={value} does not exist in a cube of shape {shape}; give channel_axis and axis")
    return int(value) % len(shape)


def checked_axes(shape: tuple[int, ...], channel_axis: int, axis: Any) -> tuple[int, tuple[int, ...]]:
    if np.ndim(axis) > 1 or np.size(axis) not in (1, 2):
        raise ValueError(f"axis must be one axis, or a pair for an image; got {axis!r}")
    channels = _axis("channel_axis", channel_axis, shape)
    along = tuple(_axis("axis", each, shape) for each in (axis if np.ndim(axis) else [axis]))
    if len({channels, *along}) <= len(along):
        raise ValueError(f"channel_axis={channel_axis} and axis={axis} are one axis; the window slides along another")
    return channels, along


def is_sliceable(array: Any) -> bool:
    return all(hasattr(array, name) for name in ("shape", "dtype", "__getitem__")) and not isinstance(array, np.matrix)


def with_gaps(name: str, part: Any, nodata: Sequence[float] = ()) -> Array:
    """A slice of any kind of array as numbers, with NaN for what is masked or no data."""
    part = part.compute() if hasattr(part, "compute") else part
    mask = np.ma.getmaskarray(part) if np.ma.is_masked(part) else None
    values = checks.numeric(name, np.ma.getdata(part) if isinstance(part, np.ma.MaskedArray) else part)
    for value in nodata:  # a Python number is rounded as the data is
        with np.errstate(over="ignore"):
            if (found := values == value).any():
                mask = found if mask is None else mask | found
    return values if mask is None else np.where(mask, np.nan, values)


def _runs(places: Array, gap: int) -> list[Array]:
    return np.split(places, np.flatnonzero(np.diff(places) > gap) + 1)


@dataclass(frozen=True)
class Cube:
    """Its lines are the places along the axes that hold neither the channels nor the window."""

    source: Any
    channel_axis: int
    axes: tuple[int, ...]
    nodata: Array

    @classmethod
    def of(cls, cube: Any, channel_axis: int, axis: Any, nodata: Any) -> Cube:
        source: Any = cube if is_sliceable(cube) else checks.numeric("cube", cube)
        values = checks.numeric("nodata", [] if nodata is None else nodata).ravel().tolist()
        if type(source).__module__.startswith("h5py"):
            values += [x for name in _FILL_ATTRIBUTES for x in np.ravel(source.attrs.get(name, [])).tolist()]
        return cls(source, *checked_axes(tuple(source.shape), channel_axis, axis), np.array(values))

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
        return int(np.prod(self.line_shape))

    def _box(self, line: int, count: int, spans: list[slice]) -> Array:
        """(count, *spans, N), for lines that lie along the last of the other axes."""
        index = [slice(None)] * len(self.source.shape)
        for axis, first in zip(self.others, np.unravel_index(line, self.line_shape), strict=True):
            index[axis] = slice(int(first), int(first) + (count if axis == self.others[-1] else 1))
        for axis, span in zip(self.axes, spans, strict=True):
            index[axis] = span
        values = with_gaps("cube", self.source[tuple(index)], self.nodata.tolist())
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
        return data.reshape(len(lines), -1, self.N).swapaxes(1, 2)

    def arranged(self, values: Array) -> Array:
        """A map (lines, *lengths, L), with its axes in the cube's order."""
        order = np.argsort([*self.others, *self.axes])
        return values.reshape(*self.line_shape, *values.shape[1:]).transpose(*order, -1)
