"""An image in a file, as rows, columns and bands, of which only the parts that are asked for are read."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..._support.types import Array
from .variable import Variable


@dataclass(frozen=True)
class Plain:
    """Uncompressed numbers. ``order`` has the stored axes, the slowest first: r(ows), c(olumns) and b(ands)."""

    path: Path
    offset: int
    dtype: np.dtype
    shape: tuple[int, ...]  # rows, columns, bands
    order: str

    def __call__(self, rows: slice, columns: slice) -> Array:
        """Each map is dropped at once, or the pages that it has touched would count as memory in use."""
        height, width, bands = self.shape
        count = rows.stop - rows.start
        out = np.empty((count, columns.stop - columns.start, bands), self.dtype.newbyteorder("="))
        for band in range(bands) if self.order == "brc" else [slice(None)]:
            sizes = {"r": count, "c": width, "b": bands if isinstance(band, slice) else 1}
            first = (rows.start + (0 if isinstance(band, slice) else band * height)) * width * sizes["b"]
            stored = np.memmap(
                self.path,
                self.dtype,
                "r",
                self.offset + first * self.dtype.itemsize,
                tuple(map(sizes.__getitem__, self.order)),
            )
            part = stored.transpose(*map(self.order.index, "rcb"))[:, columns]
            out[..., band] = part if isinstance(band, slice) else part[..., 0]
        return out


@dataclass(frozen=True)
class Image:
    window: Callable[[slice, slice], Array]  # of the stored numbers, with all bands
    stored_shape: tuple[int, ...]
    stored_type: np.dtype
    nodata: float | None = None
    gains: Array | None = None  # for each band
    offsets: Array | None = None
    bands: Array | None = None  # those that are kept
    mask: Callable[[slice, slice], Array] | None = None  # zero where there is no data

    @property
    def shape(self) -> tuple[int, ...]:
        return self.stored_shape if self.bands is None else (*self.stored_shape[:2], len(self.bands))

    @property
    def dtype(self) -> np.dtype:
        if self.gains is not None or self.offsets is not None:
            # Single precision stays so, since what is singular is judged by it.
            return np.result_type(self.stored_type, np.float32 if self.stored_type.kind in "fc" else float)
        gaps = self.nodata is not None or self.mask is not None
        return np.result_type(self.stored_type, np.float32) if gaps else self.stored_type.newbyteorder("=")

    def __getitem__(self, index: Any) -> Array:
        """By slices with no steps."""
        rows, columns, bands = (*(index if isinstance(index, tuple) else [index]), slice(None), slice(None))[:3]
        rows, columns = (
            slice(*part.indices(size)[:2]) for part, size in zip((rows, columns), self.shape, strict=False)
        )
        stored = self.window(rows, columns)
        values = stored.astype(self.dtype)
        with np.errstate(all="ignore"):
            if self.gains is not None:
                values *= self.gains
            if self.offsets is not None:
                values += self.offsets
            if self.nodata is not None:
                values[stored == self.nodata] = np.nan
        if self.mask is not None:
            values[self.mask(rows, columns)[..., 0] == 0] = np.nan
        return (values if self.bands is None else values[..., self.bands])[..., bands]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self[:], dtype)

    def variable(self) -> Variable:
        return Variable(self.shape, self.__array__, sliceable=self)


def unless(values: Array, neutral: float) -> Array | None:
    return None if (values == neutral).all() else values
