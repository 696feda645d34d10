"""Draws of the MIS and of the matrix families from Bartlett factors, eight at a time.

docs/mathematics.md gives the construction.
"""

import numpy as np
from numpy.random import Generator

from .._support.checks import SMALLEST_PIVOT
from .._support.types import Array
from .jit import borrowing, kernel
from .lanes import LANES, add, add_inner, add_product, load, reciprocal, root, scale, splat, store, subtract_inner

_HALF_ROOT = 0.5**0.5


@kernel
def _workspace(rows: int, columns: int) -> Array:
    # An odd row length keeps a column's entries in different cache sets.
    count = rows * (columns | 1) * 2 * LANES
    memory = np.zeros(count + LANES)
    start = LANES - np.int64(memory.ctypes.data) // 8 % LANES  # on a cache line
    return memory[start : start + count].reshape(rows, columns | 1, 2 * LANES)


@borrowing
def _gammas(rng: Generator, shape: float, E: Array, i: int, j: int) -> None:
    """Marsaglia and Tsang's method, with a squeeze that tightens as the shape grows.

    With y = c x the log acceptance is -3b times the integral of s^3 / (1 + s) over (0, y), which is at
    least -x^4 / (108 b min(1, 1 + y)). That spares nearly every logarithm, and doubles the speed.
    """
    if shape <= 1:
        for lane in range(LANES):
            E[i, j, lane] = max(rng.standard_gamma(shape), SMALLEST_PIVOT)
        return
    b = shape - 1 / 3
    c, lane = 1 / np.sqrt(9 * b), 0
    while lane < LANES:
        x, u = rng.standard_normal(), rng.random()
        w = 1 + c * x
        v = w * w * w
        if 108 * b * (1 - u) * min(w, 1.0) > (x * x) ** 2 or (
            w > 0 and np.log(u) < x * x / 2 + b * (1 - v + np.log(v))
        ):
            E[i, j, lane] = b * v
            lane += 1


@borrowing
def _fill(rng: Generator, E: Array, dense: int, rows: int, columns: int, df: float) -> None:
    """``dense`` rows of CN(0, 1), over a Bartlett factor with ``df`` degrees of freedom."""
    for i in range(rows):
        pivot = i - dense
        for j in range(pivot):
            store(E, i, j, splat(0.0))
        if pivot >= 0:
            _gammas(rng, df - pivot, E, i, pivot)
            store(E, i, pivot, root(load(E, i, pivot)))
        for j in range(max(pivot + 1, 0), columns):
            for lane in range(2 * LANES):
                E[i, j, lane] = _HALF_ROOT * rng.standard_normal()


@borrowing
def _solve(B: Array, E: Array, rows: int, columns: int) -> None:
    """E <- (B')^-1 E, for upper triangular B."""
    for i in range(rows):
        inverse = reciprocal(load(B, i, i))
        for j in range(columns):
            total = load(E, i, j)
            for k in range(i):
                total = subtract_inner(total, load(B, k, i), load(E, k, j))
            store(E, i, j, scale(total, inverse))


@borrowing
def _gram(E: Array, G: Array, rows: int, columns: int, full: int) -> None:
    """The upper triangle of E'E, where E is triangular below its first ``full`` rows."""
    for i in range(columns):
        for j in range(i, columns):
            total = splat(0.0)
            for k in range(min(rows, full + i + 1)):
                total = add_inner(total, load(E, k, i), load(E, k, j))
            store(G, i, j, total)


@borrowing
def _factor_shifted(G: Array, dim: int) -> None:
    """G <- the upper triangular U with U'U = I + G."""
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


@borrowing
def _colour(E: Array, U: Array, D: Array, rows: int, columns: int) -> None:
    """E <- E U, plus D on the dense top rows."""
    for i in range(rows):
        first = max(i - len(D), 0)
        for j in range(columns - 1, first - 1, -1):
            total = splat(D[i, j]) if i < len(D) else splat(0.0)
            for k in range(first, j + 1):
                total = add_product(total, load(E, i, k), load(U, k, j))
            store(E, i, j, total)


@borrowing
def _write(G: Array, out: Array, start: int) -> None:
    dim = out.shape[1]
    for lane in range(min(LANES, len(out) - start)):
        for i in range(dim):
            out[start + lane, i, i] = G[i, i, lane]
            for j in range(i + 1, dim):
                re, im = G[i, j, lane], G[i, j, LANES + lane]
                out[start + lane, i, j] = complex(re, im)
                out[start + lane, j, i] = complex(re, -im)


@kernel
def draw_mis(r: int, q: int, nu: int, D: Array, rng: Generator, T_a: Array, T_b: Array) -> None:
    """Fills T_a and T_b, for T_p = D'D."""
    M, rank = T_a.shape[1], len(D)
    rows_b, rows_a = min(q, M), rank + min(r - rank, M)
    rows = max(rows_a, rows_b)
    B, E, G = _workspace(rows, rows), _workspace(rows, M), _workspace(M, M)
    for start in range(0, len(T_a), LANES):
        _fill(rng, E, 0, rows_b, M, float(q))
        _fill(rng, B, 0, rows_b, rows_b, float(nu + rows_b))
        _solve(B, E, rows_b, M)
        _gram(E, G, rows_b, M, rows_b)
        _write(G, T_b, start)
        _factor_shifted(G, M)
        _fill(rng, E, rank, rows_a, M, float(r - rank))
        _fill(rng, B, 0, rows_a, rows_a, float(nu - r + rows_a))
        _colour(E, G, D, rows_a, M)
        _solve(B, E, rows_a, M)
        _gram(E, G, rows_a, M, rows_a)
        _write(G, T_a, start)


@kernel
def draw_quotient(dfn: float, dfd: float, factor: Array, D: Array, rng: Generator, out: Array) -> None:
    """Fills ``out`` with E' W^-1 E, where E'E is Wishart(dfn, factor' factor, nc = D'D).

    With dfd = 0 there is no W, which gives a Wishart. With dfn = 0, E is ``factor``: an inverse Wishart.
    """
    dim, rank = out.shape[1], len(D)
    rows = rank + min(int(np.ceil(dfn - rank)), dim) if dfn else dim
    B, E = _workspace(rows if dfd else 0, rows), _workspace(rows, dim)
    U, G = _workspace(dim, dim), _workspace(dim, dim)
    for i in range(dim):
        for j in range(dim):
            store(U, i, j, splat(factor[i, j]))
    for start in range(0, len(out), LANES):
        if dfn:
            _fill(rng, E, rank, rows, dim, dfn - rank)
            _colour(E, U, D, rows, dim)
        else:
            for i in range(dim):
                for j in range(dim):
                    store(E, i, j, load(U, i, j))
        if dfd:
            _fill(rng, B, 0, rows, rows, dfd - dim + rows)
            _solve(B, E, rows, dim)
        _gram(E, G, rows, dim, rows if dfd else rank)
        _write(G, out, start)
