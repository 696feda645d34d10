"""What the formats give the reader."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._support.types import Array

MAX_ENTRIES = 2**28  # 4 GiB of complex doubles
MAX_TEXT_BYTES = 32 * 2**20
MAX_DEPTH = 32  # of structs and cells inside each other
_PARTS = [
    ({"r", "re", "real", "realpart"}, {"i", "im", "imag", "imaginary", "imagpart", "imaginarypart"}),
    ({"i", "inphase"}, {"q", "quad", "quadrature"}),
]


class Refusal(ValueError):
    """The file is sound, but cannot be read as it is."""


class Variable(NamedTuple):
    """``load`` is None for what is not numeric, and ``kind`` then says what it is."""

    shape: tuple[int, ...]
    load: Callable[[], Array] | None
    kind: str = ""
    part: Callable[[slice], Array] | None = None  # reads a range of the first axis alone
    secondary: bool = False  # a link, or inside a struct or cell: taken without a name only if no other one fits
    unsigned_bits: int | None = None  # where the parts of complex numbers were stored as unsigned integers

    @classmethod
    def of(cls, array: Array) -> "Variable":
        return cls(array.shape, lambda: array)

    @classmethod
    def other(cls, kind: str) -> "Variable":
        return cls((), None, kind)


Variables = dict[str, Variable]


@dataclass(frozen=True)
class TextOptions:
    """What settles an ambiguous table. None is: refuse if it matters."""

    decimal: str | None = None
    header: bool | None = None
    index: bool | None = None


def unsigned_bits(part: np.dtype) -> int | None:
    return 8 * part.itemsize if part.kind == "u" else None


def demoted(variables: Variables) -> Variables:
    return {name: variable._replace(secondary=True) for name, variable in variables.items()}


def pair_of(names: Any) -> tuple[str, str] | None:
    """The names of the real and the imaginary part, if those are the two names."""
    spelled = {re.sub(r"[\W_]", "", name.lower()): name for name in names}
    for reals, imaginaries in _PARTS if len(spelled) == len(names) == 2 else ():
        for first, second in (tuple(spelled), tuple(spelled)[::-1]):
            if first in reals and second in imaginaries:
                return spelled[first], spelled[second]
    return None


def complex_of(real: Array, imaginary: Array) -> Array:
    """In a type that holds both parts exactly."""
    out = np.empty(real.shape, np.result_type(real, imaginary, np.complex64))
    out.real, out.imag = real, imaginary
    return out


def joined(array: Array) -> Array:
    pair = pair_of(array.dtype.names or ())
    return array if pair is None else complex_of(array[pair[0]], array[pair[1]])


def unpacked(array: Array, attributes: Mapping[str, Any]) -> Array:
    """By netCDF's conventions: fill values and those out of range become NaN, and packed values are scaled."""
    if array.dtype.kind not in "iuf":
        return array

    def given(name: str) -> Array:
        value = np.ravel(attributes.get(name, []))
        return value if value.dtype.kind in "iuf" else np.empty(0)

    missing = np.isin(array, np.append(given("_FillValue"), given("missing_value")).astype(array.dtype))
    if array.dtype.kind == "i" and attributes.get("_Unsigned") in ("true", b"true"):
        array = array.view(array.dtype.str.replace("i", "u"))
    for low in (*given("valid_min"), *given("valid_range")[:1]):
        missing |= array < low
    for high in (*given("valid_max"), *given("valid_range")[1:]):
        missing |= array > high
    if len(scale := given("scale_factor")):
        array = array * np.float64(scale[0])
    if len(offset := given("add_offset")):
        array = array + np.float64(offset[0])
    return np.where(missing, np.nan, array) if missing.any() else array


def default_fill(dtype: np.dtype) -> dict[str, Any]:
    """What netCDF puts where nothing was written. Bytes have no such value."""
    fills = {"i2": -32767, "u2": 65535, "i4": -(2**31) + 1, "u4": 2**32 - 1, "f4": 15 * 2.0**119, "f8": 15 * 2.0**119}
    return {"_FillValue": fills[dtype.str[1:]]} if dtype.str[1:] in fills else {}
