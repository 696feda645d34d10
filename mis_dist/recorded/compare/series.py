"""A series of covariance images as the user has it: its checks, and its slabs."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._support import checks
from ..._support.types import Array
from ..intake import Default, Intake

DATES_FIRST = Default(0)
MATRICES, DIAGONAL, PACKED = "(k, ..., p, p)", "(k, ..., p)", "(k, ..., p^2)"  # the forms of a series
_SLAB_ENTRIES = 2**19
_BYTES_AN_ENTRY = 16  # as a complex double
_SIDE = 16  # an axis this long may be an image's side
_ELONGATED = 8  # an image's width over its height, at most
_FEW_CHANNELS = 4  # a polarimetric radar has no more
_MOST_CHANNELS = 32  # of intensities; a longer last axis is taken for an image's side
_DATE_NAMES = "time", "date", "dates", "datetime"
_CONFIRM = "if the axes are right, say date_axis=0 (--date-axis 0)"
PACKING = "covariances that are packed as bands (C11, Re C12, Im C12, ..., C22, ...) need packed=True (--packed)"


def _unpacked(values: Array, p: int) -> Array:
    """From the upper triangle, row by row, with the real and then the imaginary part of each entry off the diagonal."""
    if values.dtype.kind == "c" and np.nan_to_num(values.imag).any():
        raise TypeError("C is complex, but packed=True is for the real and imaginary parts as separate real numbers")
    rows, columns = np.triu_indices(p)
    off = rows < columns
    places = np.cumsum(1 + off) - 1 - off
    entries = values.real[..., places].astype(
        np.result_type(values, np.complex64 if values.dtype.kind == "f" else complex)
    )
    entries.imag[..., off] = values.real[..., places[off] + 1]
    matrices = np.empty((*values.shape[:-1], p, p), entries.dtype)
    matrices[..., columns, rows], matrices[..., rows, columns] = entries.conj(), entries
    return matrices


@dataclass(frozen=True)
class Series:
    source: Intake  # with the dates first
    form: str
    one_band: bool = False  # whether it is a stack of single images, and so has no axis of channels

    @classmethod
    def of(cls, C: Any, form: str, date_axis: Any, looks: Array) -> Series:
        source, listed = Intake.of("C", C), isinstance(C, list | tuple)
        axis = source.axis("date_axis", date_axis) if source.shape else 0
        if listed and axis:
            raise ValueError(f"C is a list of the dates, so date_axis={date_axis!r} has no effect; leave it out")
        bands_are_dates = axis == 2 == len(source.shape) - 1 and min(source.shape[:2]) > _FEW_CHANNELS
        series = cls(source.with_first(axis) if axis else source, form, form == DIAGONAL and bands_are_dates)
        fault = series._impossible()
        if date_axis is DATES_FIRST:
            fault = fault or series._doubtful(looks, listed)
        if fault:
            raise ValueError(f"C must have the shape {form}, with the dates on date_axis; got {source.shape}; {fault}")
        series._require_limits()
        return series

    @property
    def shape(self) -> tuple[int, ...]:
        return self.source.shape + (1,) * self.one_band

    @property
    def p(self) -> int:
        return math.isqrt(self.shape[-1]) if self.form == PACKED else self.shape[-1]

    @property
    def pixels(self) -> tuple[int, ...]:
        return self.shape[1 : -2 if self.form == MATRICES else -1]

    @property
    def _entries(self) -> int:
        """Of one pixel on all dates, which is the least that a slab holds."""
        return self.shape[0] * self.p ** (1 if self.form == DIAGONAL else 2)

    @property
    def may_be_packed(self) -> bool:
        return self.shape[-1] == math.isqrt(self.shape[-1]) ** 2 > 1

    def _impossible(self) -> str | None:
        shape = self.shape
        if len(shape) < (3 if self.form == MATRICES else 2) or not shape[-1]:
            return "for one channel, add its axis, as in C[..., None]"
        if self.form == MATRICES and shape[-1] != shape[-2]:
            return "the matrices come last, and intensities need diagonal=True" + f"; {PACKING}" * self.may_be_packed
        if self.form == PACKED and self.p**2 != shape[-1]:
            return f"its last axis has {shape[-1]} numbers, which is no square; intensities need diagonal=True"
        return "there must be two dates or more" if shape[0] < 2 else None

    def _require_limits(self) -> None:
        dates = self.shape[0]
        for what, count, most in ("channels", self.p, checks.MAX_DIMENSION), ("dates", dates, checks.MAX_SNAPSHOTS):
            if count > most:
                raise ValueError(f"C has {count:,} {what}, past the limit of {most:,}; check its axes, or keep fewer")
        checks.require_room("one pixel of C", _BYTES_AN_ENTRY * self._entries, "compare fewer dates at a time")

    def _doubtful(self, looks: Array, listed: bool) -> str | None:
        """Why the axes could be read in another way, where the user has not said which holds the dates."""
        shape, names = self.shape, [str(name).lower() for name in self.source.names or ()]
        if dated := [axis for axis, name in enumerate(names) if name in _DATE_NAMES and not listed]:
            return f"its axis {dated[0]} is named {names[dated[0]]}: say date_axis={dated[0]}" if dated[0] else None
        # To repeat one number of looks for each date confirms the axes. Unequal looks have to be listed anyway.
        confirmed = looks.ndim and not (len(self.pixels) == 1 and np.ptp(looks))
        if self.form == DIAGONAL and self.pixels and self.p > _MOST_CHANNELS and not confirmed:
            return f"its last axis looks like an image's side, so move the channels there or add one; {_CONFIRM}"
        if listed or looks.ndim:
            return None
        if len(self.pixels) == 2 and min(shape[:2]) >= max(_SIDE, 4 * shape[2]) and shape[2] > 1:
            return f"its dates seem to follow the image's axes: say date_axis=2 (--date-axis 2); {_CONFIRM}"
        is_image = names[:1] == ["row"] or (min(shape[:2]) >= _SIDE and shape[1] <= _ELONGATED * shape[0])
        if self.form != MATRICES and len(shape) == 3 and is_image:
            return (
                f"it could be one image, whose {shape[0]} rows are no dates: if its {shape[2]} bands are the dates, "
                f"say date_axis=2 (--date-axis 2), and otherwise give one image a date; {_CONFIRM}"
            )
        return None

    def _read(self, index: tuple[slice, ...]) -> Array:
        values = self.source.read((slice(None), *index)).reshape(self.shape[0], -1, *self.shape[1 + len(self.pixels) :])
        return _unpacked(values, self.p) if self.form == PACKED else values

    @property
    def _split(self) -> tuple[int, int]:
        """The axis of the pixels along which slabs are cut, and their length on it."""
        most = max(_SLAB_ENTRIES // self._entries, 1)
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
