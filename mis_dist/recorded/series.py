"""A series of covariance images as the user has it: its checks, and its slabs."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support import checks
from .._support.types import Array
from .cube import is_sliceable, with_gaps

_SLAB_ENTRIES = 2**19
_SIDE = 16  # an axis this long may be an image's side
_MOST_CHANNELS = 32  # of intensities; a longer last axis is taken for an image's side
_CONFIRM = "if the axes are right, give looks for each date"


@dataclass(frozen=True)
class Series:
    source: Any  # with the dates first, or a list of them
    shape: tuple[int, ...]
    diagonal: bool

    @classmethod
    def of(cls, C: Any, diagonal: bool, confirmed: bool) -> Series:
        """``confirmed`` says that the user has told the number of dates."""
        if isinstance(C, list | tuple) and C and all(is_sliceable(date) for date in C):
            if len(shapes := {tuple(date.shape) for date in C}) > 1:
                raise ValueError(f"the dates in C have different shapes, {sorted(shapes)}; crop them to one")
            series = cls(C, (len(C), *shapes.pop()), diagonal)
        else:
            source = C if is_sliceable(C) else checks.numeric("C", C)
            series = cls(source, tuple(source.shape), diagonal)
        series._require_axes(confirmed or isinstance(C, list | tuple), confirmed)
        return series

    @property
    def p(self) -> int:
        return self.shape[-1]

    @property
    def pixels(self) -> tuple[int, ...]:
        return self.shape[1 : -1 if self.diagonal else -2]

    def _require_axes(self, dates_known: bool, confirmed: bool) -> None:
        shape, form = self.shape, "(k, ..., p)" if self.diagonal else "(k, ..., p, p)"
        fault = None
        if len(shape) < (2 if self.diagonal else 3) or not shape[-1]:
            fault = "for one channel, add its axis, as in C[..., None]"
        elif not self.diagonal and shape[-1] != shape[-2]:
            fault = "the matrices come last, and intensities need diagonal=True"
        elif shape[0] < 2:
            fault = "there must be two dates or more, along the first axis"
        elif self.diagonal and not confirmed and self.pixels and self.p > _MOST_CHANNELS:
            fault = f"its last axis looks like an image's side, so move the channels there or add one; {_CONFIRM}"
        elif not dates_known and len(self.pixels) == 2 and min(shape[:2]) >= max(_SIDE, 4 * shape[2]) and shape[2] > 1:
            fault = f"its dates seem to follow the image's axes: use np.moveaxis(C, 2, 0); {_CONFIRM}"
        if fault:
            raise ValueError(f"C must have the shape {form}, with the dates first; got {shape}; {fault}")

    def _read(self, index: tuple[slice, ...]) -> Array:
        if isinstance(self.source, list | tuple):
            values = np.stack([with_gaps("C", date[index]) for date in self.source])
        else:
            values = with_gaps("C", self.source[slice(None), *index])
        return values.reshape(self.shape[0], -1, *self.shape[1 + len(self.pixels) :])

    @property
    def _split(self) -> tuple[int, int]:
        """The axis of the pixels along which slabs are cut, and their length on it."""
        most = max(_SLAB_ENTRIES // (self.shape[0] * self.p ** (1 if self.diagonal else 2)), 1)
        axis = next(axis for axis in range(len(self.pixels)) if math.prod(self.pixels[axis + 1 :]) <= most)
        return axis, most // math.prod(self.pixels[axis + 1 :])

    def _indices(self) -> Iterator[tuple[slice, ...]]:
        if not self.pixels:
            yield ()
        elif 0 not in self.pixels:
            axis, step = self._split
            for before in np.ndindex(self.pixels[:axis]):
                for start in range(0, self.pixels[axis], step):
                    yield *(slice(i, i + 1) for i in before), slice(start, start + step)

    def __len__(self) -> int:
        return sum(1 for _ in self._indices())

    def __iter__(self) -> Iterator[tuple[int, Array]]:
        """Slabs (k, pixels, ...), each with the flat index of its first pixel."""
        first = 0
        for index in self._indices():
            slab = self._read(index)
            yield first, slab
            first += slab.shape[1]
