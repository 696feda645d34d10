"""Classic netCDF. The file is mapped, so only the variable that is loaded is read."""

from functools import partial
from pathlib import Path

import scipy

from ..._support.types import Array
from .packing import unpacked, with_default_fill
from .variable import Variable, Variables


def _load(path: Path, name: str) -> Array:
    with scipy.io.netcdf_file(path, mmap=True) as file:  # it closes only once no view of it is left
        attributes = dict(file.variables[name]._attributes)
        values = file.variables[name].data.astype(file.variables[name].data.dtype.newbyteorder("="))
    return unpacked(values, with_default_fill(values.dtype, attributes))


def netcdf_variables(path: Path) -> Variables:
    with scipy.io.netcdf_file(path, mmap=True) as file:
        facts = {name: (v.data.shape, v.typecode() != "c", v.dimensions) for name, v in file.variables.items()}
    return {
        name: Variable(shape, partial(_load, path, name) if numeric else None, "text", secondary=(name,) == dimensions)
        for name, (shape, numeric, dimensions) in facts.items()
    }
