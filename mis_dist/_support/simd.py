"""The widths that compiled code and the arrays made for it agree on. numba is not needed to know them."""

import math

import numpy as np

from .types import Array

LANES = 8  # draws at a time
STREAMS = 32  # of random bits; four vectors of them hide the latency of a logarithm
NORMALS_AT_ONCE = 2 * STREAMS


def padded(count: int) -> int:
    return -(-count // LANES) * LANES


def aligned(*shape: int) -> Array:
    """Uninitialised floats that start on a cache line."""
    count = math.prod(shape)
    memory = np.empty(count + LANES)
    start = -memory.__array_interface__["data"][0] // 8 % LANES
    return memory[start : start + count].reshape(shape)
