"""Piecewise Chebyshev series at many points."""

import numpy as np

from .._support.types import Array
from .jit import reassociating


@reassociating
def chebyshev_panels(table: Array, member: Array, z: Array) -> Array:
    """Point n takes the series table[member[n]], across the unit interval that holds z[n]. Clenshaw's recurrence."""
    out = np.empty(len(z))
    for n in range(len(z)):
        x, last, before = 2 * (z[n] - np.floor(z[n])) - 1, 0.0, 0.0
        for k in range(table.shape[1] - 1, 0, -1):
            last, before = table[member[n], k] - before + 2 * x * last, last
        out[n] = table[member[n], 0] - before + x * last
    return out
