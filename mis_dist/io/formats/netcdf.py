"""Classic netCDF."""

from functools import partial
from pathlib import Path
from typing import Any

import scipy

from ..._support.types import Array
from .variable import Variable, Variables, default_fill, unpacked


def _load(variable: Any) -> Array:
    return unpacked(
        variable.data.astype(variable.data.dtype.newbyteorder("=")), default_fill(variable.data.dtype) | vars(variable)
    )


def netcdf_variables(path: Path) -> Variables:
    with scipy.io.netcdf_file(path, mmap=False) as file:
        variables = dict(file.variables)
    return {
        name: Variable(
            v.shape, partial(_load, v) if v.data.dtype.kind in "if" else None, "text", secondary=(name,) == v.dimensions
        )
        for name, v in variables.items()
    }
