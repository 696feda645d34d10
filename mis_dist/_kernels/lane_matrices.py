"""Matrices whose entries are lanes: eight draws at a time."""

from typing import Any

from .._support.simd import LANES, aligned
from .._support.types import Array
from .jit import borrowing, subroutine
from .lanes import add, add_inner, add_product, load, reciprocal, root, scale, splat, store, subtract_inner


def workspaces(*shapes: tuple[int, int]) -> tuple[Array, ...]:
    """Matrices of zeros."""
    # An odd row length keeps a column's entries in different cache sets.
    memory, matrices = aligned(sum(rows * (columns | 1) for rows, columns in shapes), 2 * LANES), []
    memory.fill(0)
    for rows, columns in shapes:
        count = rows * (columns | 1)
        matrices.append(memory[:count].reshape(rows, columns | 1, 2 * LANES))
        memory = memory[count:]
    return tuple(matrices)


def spread(values: Array, matrix: Array) -> None:
    """Puts those values in every lane."""
    matrix[:, : values.shape[1], :LANES] = values.real[..., None]
    matrix[:, : values.shape[1], LANES:] = values.imag[..., None]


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
def multiply(A: Array, B: Array, out: Array, columns: int) -> None:
    for i in range(len(A)):
        for j in range(columns):
            total = splat(0.0)
            for k in range(len(B)):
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
