"""The steps of the rare-event estimator that take one draw at a time."""

import math

from .._support.types import Array
from .factor import reveal
from .jit import kernel

_OUTSIDE = 4e299  # for a log density of H0, so that a proposal has none beside it


@kernel
def factors(T: Array, V: Array, left: Array, out: Array) -> None:
    """Puts V with V'V = T into zeros, which have as many rows as T's rank at most. The others are workspaces."""
    for n in range(len(T)):
        rank = reveal(T[n], V, left)
        for i in range(out.shape[1]):
            for j in range(len(V) if i < rank or rank < 0 else 0):
                out[n, i, j] = V[i, j]


@kernel
def locate(edges: Array, guide: Array, logs: Array, densities: Array, index: Array, total: Array) -> None:
    """Appends each value's cell to ``index`` as a last digit, and adds its log density to ``total``.

    Those two are transposed. ``guide`` has the cells of evenly spaced values between the ends.
    """
    step = (len(guide) - 1) / (edges[-1] - edges[0])
    for b in range(len(index)):
        for n in range(len(logs)):
            log, cell, density = logs[n, b], 0, _OUTSIDE
            if edges[0] <= log < edges[-1]:
                cell, density = guide[int((log - edges[0]) * step)], densities[n, b]
                while log >= edges[cell + 1]:
                    cell += 1
            index[b, n] = index[b, n] * (len(edges) - 1) + cell
            total[b, n] += density


@kernel
def crank_nicolson(z: Array, first: int, sizes: Array, spread: Array, normals: Array) -> None:
    """Moves the columns of z from ``first`` on, each entry by its row's size times its column's spread."""
    for n in range(len(z)):
        for i in range(len(spread)):
            step = sizes[n] * spread[i] if sizes[n] * spread[i] < 1 else 1.0
            z[n, first + i] = math.sqrt(1 - step * step) * z[n, first + i] + step * normals[n, i]
