"""Recursive residuals by Givens rotations: each entry of a matrix less what the rows and columns before it predict.

The map is unitary in each row, given the rows before it, so it keeps independent normals independent and normal.
"""

import math

from .._support.types import Array
from .jit import kernel


@kernel
def regress(W: Array, lengths: Array, undo: bool) -> None:
    """In place. Row i gets its i coordinates in the span of the rows before it, and then its residuals.

    ``lengths`` is room for one more number than a row has.
    """
    count, rows, K = W.shape
    steps = min(rows, K)
    for n in range(count):
        for step in range(steps):
            i = steps - 1 - step if undo else step
            lengths[i] = 0.0
            for k in range(i, K):
                lengths[k + 1] = math.sqrt(lengths[k] ** 2 + W[n, i, k].real ** 2 + W[n, i, k].imag ** 2)
            for turn in range(i, K):
                k = K - 1 - (turn - i) if undo else turn
                cos, sin = lengths[k] / lengths[k + 1], W[n, i, k] * (1 / lengths[k + 1])
                for j in range(i + 1, rows):
                    held, entry = W[n, j, i], W[n, j, k]
                    if k == i:
                        W[n, j, i] = held * (sin if undo else sin.conjugate())
                    elif undo:
                        W[n, j, i], W[n, j, k] = cos * held - sin.conjugate() * entry, cos * entry + sin * held
                    else:
                        W[n, j, i], W[n, j, k] = cos * held + sin.conjugate() * entry, cos * entry - sin * held


@kernel
def reorder(W: Array, orders: Array, out: Array) -> None:
    """Puts the columns of each matrix in its own order, or all in the one order that is given."""
    for n in range(len(W)):
        order = orders[min(n, len(orders) - 1)]
        for i in range(W.shape[1]):
            for k in range(W.shape[2]):
                out[n, i, k] = W[n, i, order[k]]


@kernel
def add_squares(rows: Array, blocks: Array, out: Array) -> None:
    """Adds the square of each number in a row to the sum of its block."""
    for n in range(len(rows)):
        for i in range(len(blocks)):
            out[n, blocks[i]] += rows[n, i] ** 2
