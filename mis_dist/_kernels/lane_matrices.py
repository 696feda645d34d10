"""Matrices whose entries are lanes: eight draws at a time. Outputs come as float views, real or complex."""

from typing import Any

import numpy as np

from .._support.types import Array
from .jit import borrowing, subroutine
from .lanes import (
    LANES,
    add,
    add_inner,
    add_product,
    conjugate,
    join,
    load,
    prefetch,
    reciprocal,
    root,
    scale,
    scatter_complex,
    scatter_real,
    splat,
    store,
    subtract_inner,
)


def workspace(rows: int, columns: int, values: Array | float | None = None) -> Array:
    """With those values in every lane."""
    # An odd row length keeps a column's entries in different cache sets.
    count = rows * (columns | 1) * 2 * LANES
    memory = np.zeros(count + LANES)
    start = LANES - memory.ctypes.data // 8 % LANES  # on a cache line
    matrix = memory[start : start + count].reshape(rows, columns | 1, 2 * LANES)
    if values is not None:
        matrix[:, :columns, :LANES] = np.asarray(values).real[..., None]
        matrix[:, :columns, LANES:] = np.asarray(values).imag[..., None]
    return matrix


@borrowing
def solve(B: Array, E: Array, rows: int, columns: int) -> None:
    """E <- (B')^-1 E, for upper triangular B."""
    for i in range(rows):
        inverse = reciprocal(load(B, i, i))
        for j in range(columns):
            total = load(E, i, j)
            for k in range(i):
                total = subtract_inner(total, load(B, k, i), load(E, k, j))
            store(E, i, j, scale(total, inverse))


@borrowing
def gram(E: Array, G: Array, rows: int, columns: int, full: int) -> None:
    """The upper triangle of E'E, where E is triangular below its first ``full`` rows."""
    for i in range(columns):
        for j in range(i, columns):
            total = splat(0.0)
            for k in range(min(rows, full + i + 1)):
                total = add_inner(total, load(E, k, i), load(E, k, j))
            store(G, i, j, total)


@borrowing
def factor_shifted(G: Array, dim: int) -> None:
    """G <- the upper triangular U with U'U = I + G. It reads and writes the upper triangle alone."""
    for i in range(dim):
        total = add(load(G, i, i), splat(1.0))
        for k in range(i):
            total = subtract_inner(total, load(G, k, i), load(G, k, i))
        store(G, i, i, root(total))
        inverse = reciprocal(load(G, i, i))
        for j in range(i + 1, dim):
            total = load(G, i, j)
            for k in range(i):
                total = subtract_inner(total, load(G, k, i), load(G, k, j))
            store(G, i, j, scale(total, inverse))


@subroutine
def _write_last(G: Array, factor: float, out: Array, start: int) -> None:
    """``write``, for fewer draws than lanes."""
    dim = out.shape[1]
    parts = out.shape[2] // dim
    for lane in range(len(out) - start):
        for i in range(dim):
            for j in range(i, dim):
                out[start + lane, i, parts * j] = out[start + lane, j, parts * i] = factor * G[i, j, lane]
                if parts == 2:
                    imaginary = factor * G[i, j, LANES + lane] if j > i else 0.0
                    out[start + lane, j, 2 * i + 1] = -imaginary
                    out[start + lane, i, 2 * j + 1] = imaginary


@borrowing
def write(G: Array, factor: float, out: Array, start: int) -> None:
    """The Hermitian matrices with the upper triangle of G times the factor, as the draws from ``start`` on."""
    if start + LANES > len(out):
        _write_last(G, factor, out, start)
        return
    dim, row = out.shape[1:]
    step = dim * row
    for i in range(dim):
        for line in range(i * row, (i + 1) * row):  # the processor cannot foresee scattered stores
            prefetch(out, (start + LANES) * step + LANES * line)
        for j in range(i, dim):
            value = scale(load(G, i, j), splat(factor))
            if row == dim:
                scatter_real(out, start * step + i * row + j, step, value)
                scatter_real(out, start * step + j * row + i, step, value)
            elif i == j:
                scatter_complex(out, start * step + i * row + 2 * j, step, join(value, splat(0.0)))
            else:
                scatter_complex(out, start * step + i * row + 2 * j, step, value)
                scatter_complex(out, start * step + j * row + 2 * i, step, conjugate(value))


@subroutine
def read(T: Array, start: int, G: Array) -> None:
    """The inverse of ``write``, into the whole matrix. Past the last draw it repeats that one."""
    dim = T.shape[1]
    parts = T.shape[2] // dim
    for lane in range(LANES):
        n = min(start + lane, len(T) - 1)
        for i in range(dim):
            for j in range(i, dim):
                G[i, j, lane] = T[n, i, parts * j]
                G[i, j, LANES + lane] = T[n, i, 2 * j + 1] if parts == 2 else 0.0
    for i in range(dim):
        for j in range(i):
            store(G, i, j, conjugate(load(G, j, i)))


@subroutine
def multiply(A: Array, B: Array, out: Array) -> None:
    for i in range(len(A)):
        for j in range(len(A)):
            total = splat(0.0)
            for k in range(len(A)):
                total = add_product(total, load(A, i, k), load(B, k, j))
            store(out, i, j, total)


@subroutine
def set_identity(A: Array) -> None:
    for i in range(len(A)):
        for j in range(len(A)):
            store(A, i, j, splat(1.0 if i == j else 0.0))


@borrowing
def trace(A: Array) -> Any:
    total = splat(0.0)
    for i in range(len(A)):
        total = add(total, load(A, i, i))
    return total


@borrowing
def inner(A: Array, B: Array) -> Any:
    """tr A'B"""
    total = splat(0.0)
    for i in range(len(A)):
        for j in range(len(A)):
            total = add_inner(total, load(A, i, j), load(B, i, j))
    return total
