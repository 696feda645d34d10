"""numpy's .npy, alone or in an archive."""

import io
import math
from collections.abc import Callable
from typing import IO

import numpy as np

from ..._support.types import Array
from .variable import Variable, checked_shape, joined, pair_of, unsigned_bits

_LONGEST_HEADER = 2**17  # bytes; numpy would set aside whatever length the file claims


def npy_variable(opener: Callable[[], IO[bytes]], length: int) -> Variable:
    with opener() as file:
        start = io.BytesIO(file.read(_LONGEST_HEADER))
    major, _ = np.lib.format.read_magic(start)
    read_header = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
    shape, _, dtype = read_header(start)
    needed = start.tell() + math.prod(shape) * dtype.itemsize
    if dtype.hasobject:
        return Variable(shape, None, "pickled Python objects, which are never loaded")
    if dtype.kind not in "biufc" and pair_of(dtype.names or ()) is None:
        return Variable(shape, None, str(dtype))
    if length < needed:
        raise EOFError(f"{length:,} of {needed:,} bytes")

    def load() -> Array:
        with opener() as file:
            array = joined(np.lib.format.read_array(file, allow_pickle=False))
        return array.view(np.uint8) if dtype.kind == "b" else array

    return Variable(
        checked_shape(shape),
        load,
        secondary=dtype.kind == "b",
        unsigned_bits=unsigned_bits(dtype[0]) if dtype.names else None,
    )
