"""netCDF's conventions: fill values and those out of range become NaN, and packed values are scaled."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._support.types import Array
from .variable import Refusal

_COUNTS = {"valid_min": 1, "valid_max": 1, "valid_range": 2, "scale_factor": 1, "add_offset": 1, "_FillValue": 1}
ATTRIBUTES = *_COUNTS, "missing_value", "_Unsigned"
# What netCDF puts where nothing was written. Bytes have no such value.
_DEFAULT_FILLS = {"i2": -32767, "u2": 65535, "i4": -(2**31) + 1, "u4": 2**32 - 1, "i8": -(2**63) + 2, "u8": 2**64 - 2}
_DEFAULT_FILLS |= dict.fromkeys(("f4", "f8"), 15 * 2**119)


def _is_unsigned(attributes: Mapping[str, Any]) -> bool:
    value = np.ravel(attributes.get("_Unsigned", "false"))[0]
    if (text := (value.decode("latin-1") if isinstance(value, bytes) else str(value)).lower()) not in ("true", "false"):
        raise Refusal(f"its attribute _Unsigned is {text!r}, neither true nor false; correct that")
    return text == "true"


def with_default_fill(dtype: np.dtype, attributes: Mapping[str, Any]) -> dict[str, Any]:
    if dtype.str[1:] not in _DEFAULT_FILLS or str(np.ravel(attributes.get("_Unsigned", ""))[0]).lower().count("true"):
        return dict(attributes)
    return {"_FillValue": dtype.type(_DEFAULT_FILLS[dtype.str[1:]]), **attributes}


def _numbers(attributes: Mapping[str, Any], name: str) -> Array:
    values = np.ravel(attributes.get(name, []))
    if values.dtype.kind not in "iuf" or len(values) not in (0, _COUNTS.get(name, len(values))):
        raise Refusal(
            f"its attribute {name} is {attributes[name]!r}, not {_COUNTS.get(name, 'some')} number(s); correct that"
        )
    return values


def unpacked(array: Array, attributes: Mapping[str, Any]) -> Array:
    if array.dtype.kind not in "iuf":
        return array
    stored, (scale, offset) = array.dtype, (_numbers(attributes, name) for name in ("scale_factor", "add_offset"))
    if stored.kind == "i" and _is_unsigned(attributes):
        array = array.view(stored.str.replace("i", "u"))

    def limits(name: str) -> list[Any]:
        """As the stored numbers are meant: rounded as they are, and unsigned where they are."""
        values = _numbers(attributes, name)
        if stored.kind == "f":
            with np.errstate(over="ignore"):
                return values.astype(stored).tolist()
        if (
            name.startswith("valid")
            and values.dtype.kind == "f"
            and (values % 1 != 0).any()
            and len(scale) + len(offset)
        ):
            raise Refusal(f"its {name} is not of the stored type, so it could be packed or not; correct that")
        return [x + 2 ** (8 * stored.itemsize) if x < 0 and array.dtype != stored else x for x in values.tolist()]

    missing = np.zeros(array.shape, bool)
    for value in limits("_FillValue") + limits("missing_value"):
        missing |= array == value
    whole = limits("valid_range")
    for low in whole[:1] or limits("valid_min"):
        missing |= array < low
    for high in whole[1:] or limits("valid_max"):
        missing |= array > high
    if len(scale):
        array = array * np.float64(scale[0])
    if len(offset):
        array = array + np.float64(offset[0])
    return np.where(missing, np.nan, array) if missing.any() else array
