"""The steps of the rare-event estimator that take one draw at a time."""

import math

import numpy as np

from .._support.types import Array
from .jit import kernel

_BLOCK = 32  # rows, which the first cache holds while their columns are read
_OUTSIDE = 4e299  # for a log density of H0, so that a proposal has none beside it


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
                cell += log >= edges[cell + 1]  # without a branch, which would be hard to predict
                while log >= edges[cell + 1]:
                    cell += 1
            index[b, n] = index[b, n] * (len(edges) - 1) + cell
            total[b, n] += density


@kernel
def crank_nicolson(z: Array, first: int, sizes: Array, spread: Array, normals: Array) -> None:
    """Moves the columns of z from ``first`` on, each entry by its row's size times its column's spread."""
    for n in range(len(z)):
        row = z[n, first:]  # an index that cannot be negative lets the loop vectorise
        for i in range(len(spread)):
            step = sizes[n] * spread[i] if sizes[n] * spread[i] < 1 else 1.0
            row[i] = math.sqrt(1 - step * step) * row[i] + step * normals[n, i]


@kernel
def entries(z: Array, order: Array, tables: Array, reach: float, out: Array) -> None:
    """The columns of z in that order, as rows. The first are looked up in ``tables``, each from -reach to reach."""
    last = tables.shape[1] - 1
    step = last / (2 * reach)
    for start in range(0, len(z), _BLOCK):
        block = z[start : start + _BLOCK]
        for k in range(len(order)):
            column, row = np.uint64(order[k]), out[k, start:]
            for n in range(len(block)):
                row[n] = block[n, column]
            for n in range(len(block) if k < len(tables) else 0):
                position = (row[n] + reach) * step
                position = 0.0 if not position > 0 else position if position < last else last - 1e-7
                index = int(position)
                row[n] = tables[k, index] + (position - index) * (tables[k, index + 1] - tables[k, index])
