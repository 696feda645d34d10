"""Recursive residuals by Givens rotations: each entry of a matrix less what the rows and columns before it predict.

The map is unitary in each row, given the rows before it, so it keeps independent normals independent and normal.
"""

import math

import numpy as np

from .._support.types import Array
from .jit import kernel, reassociating

_TOGETHER = 16  # matrices, whose like entries lie side by side so that the loops over them vectorise


@reassociating
def _rotate(held: Array, entry: Array, turn: Array) -> None:
    """Two entries, by a cosine and a complex sine. All three have a row for each real number."""
    for n in range(_TOGETHER):
        cos, sin = turn[2, n], complex(turn[0, n], turn[1, n])
        a, b = complex(held[0, n], held[1, n]), complex(entry[0, n], entry[1, n])
        first, second = cos * a + sin.conjugate() * b, cos * b - sin * a
        held[0, n], held[1, n], entry[0, n], entry[1, n] = first.real, first.imag, second.real, second.imag


@reassociating
def _regress_together(parts: Array, turns: Array, undo: bool) -> None:
    """``parts`` is (rows, K, 2, matrices), and ``turns`` is room for the rotations of one row."""
    rows, K = parts.shape[:2]
    steps, sign = min(rows - 1, K), -1.0 if undo else 1.0
    for step in range(steps):
        i = steps - 1 - step if undo else step
        length = np.zeros(_TOGETHER)
        for k in range(i, K):
            for n in range(_TOGETHER):
                before = length[n]
                length[n] = math.sqrt(before**2 + parts[i, k, 0, n] ** 2 + parts[i, k, 1, n] ** 2)
                inverse = 1 / length[n]
                turns[k, 0, n], turns[k, 1, n] = sign * parts[i, k, 0, n] * inverse, sign * parts[i, k, 1, n] * inverse
                turns[k, 2, n] = before * inverse
        for j in range(i + 1, rows):
            for turn in range(i, K):
                k = K - 1 - (turn - i) if undo else turn
                if k > i:
                    _rotate(parts[j, i], parts[j, k], turns[k])
                    continue
                for n in range(_TOGETHER):  # the first entry only takes the phase of the row above
                    phase = complex(sign * turns[i, 0, n], -turns[i, 1, n])
                    turned = complex(parts[j, i, 0, n], parts[j, i, 1, n]) * phase
                    parts[j, i, 0, n], parts[j, i, 1, n] = turned.real, turned.imag


@kernel
def regress(W: Array, undo: bool) -> None:
    """In place. Row i gets its i coordinates in the span of the rows before it, and then its residuals.

    W has the shape (count, rows, K, 1) for real matrices, and a last axis of 2 for complex ones.
    """
    count, rows, K, width = W.shape
    parts, turns = np.zeros((rows, K, 2, _TOGETHER)), np.empty((K, 3, _TOGETHER))
    flat, lanes = W.reshape(count, rows * K, width), parts.reshape(rows * K, 2, _TOGETHER)
    for first in range(0, count, _TOGETHER):
        for n in range(_TOGETHER):
            for entry in range(rows * K):
                for part in range(width):
                    lanes[entry, part, n] = flat[min(first + n, count - 1), entry, part]
        _regress_together(parts, turns, undo)
        for n in range(min(_TOGETHER, count - first)):
            for entry in range(rows * K):
                for part in range(width):
                    flat[first + n, entry, part] = lanes[entry, part, n]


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
