"""The one way in for a recorded array, whatever holds it.

It may be a numpy array, a masked array or a memory map; an array of h5py, netCDF4, xarray or dask; an image in a file;
or a list of any of those. Only the slices that are asked for are read. They come as numpy arrays in this machine's byte
order, with NaN for whatever is masked or is a fill value.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._support import checks
from .._support.types import Array

_FILL_ATTRIBUTES = "_FillValue", "missing_value"  # which h5py, and xarray without decoding, leave to their users
_FEWEST_LAZY = 64  # entries: a list of smaller plain arrays is joined at once


class Default(int):
    """A default value that can be told from the same number given by the user."""


def _is_sliceable(array: Any) -> bool:
    has_slices = all(hasattr(array, name) for name in ("shape", "dtype", "__getitem__"))
    return has_slices and not isinstance(array, np.matrix | np.generic)


def _holds_arrays(value: Any) -> bool:
    """Whether it is a list that numpy would read whole, or whose masks, fill values or precision it would lose."""
    if not isinstance(value, list | tuple):
        return False
    plain = (np.ndarray, np.dtype(float)), (np.ndarray, np.dtype(complex))
    return any(
        _holds_arrays(each)
        or (_is_sliceable(each) and ((type(each), each.dtype) not in plain or each.size >= _FEWEST_LAZY))
        for each in (value if value and not np.isscalar(value[0]) else ())
    )


def _declared_fills(source: Any) -> list[Any]:
    fills, attributes = [], getattr(source, "attrs", {})
    for value in (each for name in _FILL_ATTRIBUTES for each in np.ravel(attributes.get(name, [])).tolist()):
        with suppress(ValueError, TypeError):  # a text that is no number marks nothing
            fills.append(value if isinstance(value, int | float | complex) else float(value))
    return fills


def _names_of(source: Any) -> tuple[Any, ...] | None:
    """xarray's and netCDF4's names of the axes."""
    names = getattr(source, "dimensions", None) or getattr(source, "dims", None)
    return names if isinstance(names, tuple) and len(set(names)) == len(source.shape) else None


def _first_labels(members: list[Intake]) -> dict[Any, Any]:
    """For each axis, the labels of the first member that has some."""
    return {name: labels for each in reversed(members) for name, labels in each.labels.items()}


def _is_reordering(own: Any, wanted: Any) -> bool:
    """Whether two of pandas's indexes hold the same labels, each once, in different orders."""
    if len(own) != len(wanted) or own.equals(wanted):
        return False
    return own.is_unique and wanted.is_unique and bool(wanted.isin(own).all())


@dataclass(frozen=True)
class Intake:
    name: str  # of the argument
    source: Any  # an array, or a list of Intakes along a new first axis
    stored_shape: tuple[int, ...]
    stored_names: tuple[Any, ...] | None
    order: tuple[int, ...]  # the stored axes, as they are given out
    fills: tuple[Any, ...]
    epsilon: float  # the precision of the numbers; for a list, the coarsest

    @classmethod
    def of(cls, name: str, array: Any, nodata: Any = None) -> Intake:
        if _holds_arrays(array):
            return cls._of_list(name, [cls.of(name, each, nodata) for each in array])
        source = array if _is_sliceable(array) else checks.numeric(name, array)
        fills = [] if nodata is None else checks.numeric("nodata", np.ravel(nodata)).tolist()
        shape, fills = tuple(source.shape), fills + _declared_fills(source)
        return cls(
            name, source, shape, _names_of(source), tuple(range(len(shape))), tuple(fills), checks.epsilon(source)
        )

    @classmethod
    def _of_list(cls, name: str, members: list[Intake]) -> Intake:
        names, labels = next((each.names for each in members if each.names), None), _first_labels(members)
        members = [each.matched(names, labels) for each in members]
        if len(shapes := {each.shape for each in members}) > 1:
            raise ValueError(f"the arrays in {name} have different shapes, {sorted(shapes)}; crop them to one")
        shape, epsilon = (len(members), *shapes.pop()), max(each.epsilon for each in members)
        return cls(name, members, shape, names and (None, *names), tuple(range(len(shape))), (), epsilon)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.stored_shape[axis] for axis in self.order)

    @property
    def names(self) -> tuple[Any, ...] | None:
        return self.stored_names and tuple(self.stored_names[axis] for axis in self.order)

    @property
    def labels(self) -> dict[Any, Any]:
        """xarray's coordinates along those axes that have some, by the axes' names."""
        if isinstance(self.source, list):
            return _first_labels(self.source)
        indexes = getattr(self.source, "indexes", {})
        return {name: indexes[name] for name in self.stored_names or () if name in indexes}

    def axis(self, argument: str, value: Any) -> int:
        """From its number or its name."""
        if isinstance(value, str) and self.names and value in self.names:
            return self.names.index(value)
        if isinstance(value, str) or not -len(self.shape) <= checks.integer(argument, value, -(10**9)) < len(
            self.shape
        ):
            axes = f"the axes {self.names} and " * bool(self.names) + f"the shape {self.shape}"
            raise ValueError(
                f"{argument}={value!r} does not exist in {self.name}, which has {axes}; give one of its axes"
            )
        return int(value) % len(self.shape)

    def with_first(self, axis: int) -> Intake:
        return replace(self, order=(self.order[axis], *self.order[:axis], *self.order[axis + 1 :]))

    def _in_order_of(self, labels: dict[Any, Any]) -> Intake:
        """An image may be stored upside down, or with its channels in another order, and say so by its labels."""
        if isinstance(self.source, list):
            return replace(self, source=[member._in_order_of(labels) for member in self.source])
        places = {
            name: own.get_indexer(labels[name])
            for name, own in self.labels.items()
            if name in labels and _is_reordering(own, labels[name])
        }
        return replace(self, source=self.source.isel(places)) if places else self

    def matched(self, names: tuple[Any, ...] | None, labels: dict[Any, Any]) -> Intake:
        """With its axes in the order of those names, and its entries in that of those labels. Other axes stay put."""
        own, order = self.names or (), list(self.order)
        wanted = [own.index(name) for name in names or () if name in own and name is not None]
        for place, axis in zip(sorted(wanted), wanted, strict=True):
            order[place] = self.order[axis]
        return replace(self._in_order_of(labels), order=tuple(order))

    def _numbers(self, part: Any) -> Array:
        part = part.compute() if hasattr(part, "compute") else part
        mask = np.ma.getmaskarray(part) if np.ma.is_masked(part) else None
        values = checks.numeric(self.name, np.ma.getdata(part) if isinstance(part, np.ma.MaskedArray) else part)
        values = values.astype(values.dtype.newbyteorder("="), copy=False)
        for value in self.fills:  # a Python number is rounded as the data is
            with np.errstate(over="ignore"):
                if (found := values == value).any():
                    mask = found if mask is None else mask | found
        return values if mask is None else np.where(mask, np.nan, values)

    def read(self, index: tuple[slice, ...] = ()) -> Array:
        """By a slice for each of the first axes."""
        spans = dict(zip(self.order, index, strict=False))
        stored = tuple(spans.get(axis, slice(None)) for axis in range(len(self.order)))
        if isinstance(self.source, list):
            parts = [member.read(stored[1:]) for member in self.source[stored[0]]]
            values = np.stack(parts)
            if self.epsilon > checks.epsilon(values):  # what is singular is judged by the type
                values = values.astype(np.complex64 if values.dtype.kind == "c" else np.float32)
        else:
            values = self._numbers(self.source[stored])
        return values.transpose(self.order)

    def complete(self) -> Array:
        """All of it, for a function that has no way to leave out what is missing."""
        if type(self.source) is not np.ndarray:
            checks.require_room(f"{self.name}, of the shape {self.shape},", 16 * math.prod(self.shape))
        values = self.read()
        if type(self.source) is not np.ndarray and (missing := np.isnan(values)).any():
            raise ValueError(
                f"{self.name}{np.argwhere(missing)[0].tolist()} is masked, a fill value or NaN; drop the trials or the "
                "snapshots that have such entries, or use scan, which leaves them out"
            )
        return values
