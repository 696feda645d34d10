"""Draws of the MIS and of the matrix families from Bartlett factors, eight at a time.

docs/mathematics.md gives the construction. ``share`` is 1 for complex data and 1/2 for real data, whose imaginary
lanes stay zero. Outputs come as float views, so that one compilation serves both.
"""

import numpy as np
from numpy.random import Generator

from .._support.checks import SMALLEST_PIVOT
from .._support.types import Array
from .jit import borrowing, kernel
from .lanes import LANES, add, add_inner, add_product, load, reciprocal, root, scale, splat, store, subtract_inner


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
def _fill(rng: Generator, share: float, E: Array, dense: int, rows: int, columns: int, df: float) -> None:
    """``dense`` rows of unit normals, over a Bartlett factor with ``df`` degrees of freedom."""
    parts, deviation = int(2 * share * LANES), np.sqrt(0.5 / share)
    for i in range(rows):
        pivot = i - dense
        for j in range(pivot):
            store(E, i, j, splat(0.0))
        if pivot >= 0:
            _gammas(rng, share * (df - pivot), E, i, pivot)
            store(E, i, pivot, root(scale(load(E, i, pivot), splat(1 / share))))
        for j in range(max(pivot + 1, 0), columns):
            for lane in range(parts):
                E[i, j, lane] = deviation * rng.standard_normal()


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
def _colour(E: Array, U: Array, dense: int, rows: int, columns: int) -> None:
    """E <- E U, where E is triangular below its ``dense`` top rows."""
    for i in range(rows):
        first = max(i - dense, 0)
        for j in range(columns - 1, first - 1, -1):
            total = splat(0.0)
            for k in range(first, j + 1):
                total = add_product(total, load(E, i, k), load(U, k, j))
            store(E, i, j, total)


@borrowing
def _shift(E: Array, D: Array, gains: Array) -> None:
    """Adds D to the top rows of E, each column times its gain."""
    for i in range(len(D)):
        for j in range(D.shape[1]):
            store(E, i, j, add_product(load(E, i, j), splat(D[i, j]), load(gains, 0, j)))


@borrowing
def _load_gains(amplitudes: Array, start: int, gains: Array) -> None:
    """Each draw's amplitudes, or ones where none are given."""
    if start == 0:
        for j in range(amplitudes.shape[1]):
            store(gains, 0, j, splat(1.0))
    for lane in range(min(LANES, len(amplitudes) - start)):
        for j in range(amplitudes.shape[1]):
            gains[0, j, lane] = amplitudes[start + lane, j].real
            gains[0, j, LANES + lane] = amplitudes[start + lane, j].imag


@borrowing
def _write(G: Array, factor: float, out: Array, start: int) -> None:
    dim = out.shape[1]
    for lane in range(min(LANES, len(out) - start)):
        n = start + lane
        if out.shape[2] == dim:
            for i in range(dim):
                for j in range(i, dim):
                    out[n, i, j] = out[n, j, i] = factor * G[i, j, lane]
            continue
        for i in range(dim):
            out[n, i, 2 * i] = factor * G[i, i, lane]
            out[n, i, 2 * i + 1] = 0.0
            for j in range(i + 1, dim):
                imaginary = factor * G[i, j, LANES + lane]
                out[n, i, 2 * j] = out[n, j, 2 * i] = factor * G[i, j, lane]
                out[n, i, 2 * j + 1] = imaginary
                out[n, j, 2 * i + 1] = -imaginary


@kernel
def _workspaces(blocks: Array, M: int) -> tuple[Array, ...]:
    """For the numerator and denominator of T_b, those of T_a, a Gram matrix and the gains."""
    rows_b, rows_a = blocks[0, 1], blocks[2, 1]
    return (
        _workspace(rows_b, M),
        _workspace(rows_b, rows_b),
        _workspace(rows_a, M),
        _workspace(rows_a, rows_a),
        _workspace(M, M),
        _workspace(1, M),
    )


@kernel
def _assemble(
    work: tuple[Array, ...], dense: int, D_p: Array, D_q: Array, ratio: float, T_a: Array, T_b: Array, start: int
) -> None:
    """Eight draws of the MIS, from their four filled factors."""
    E_b, B_b, E_a, B_a, G, gains = work
    M = len(G)
    _shift(E_b, D_q, gains)
    _solve(B_b, E_b, len(E_b), M)
    _gram(E_b, G, len(E_b), M, len(E_b))
    _write(G, ratio, T_b, start)
    _factor_shifted(G, M)
    _colour(E_a, G, dense, len(E_a), M)
    _shift(E_a, D_p, gains)
    _solve(B_a, E_a, len(E_a), M)
    _gram(E_a, G, len(E_a), M, len(E_a))
    _write(G, ratio, T_a, start)


@kernel
def draw_mis(
    rng: Generator, share: float, blocks: Array, D_p: Array, D_q: Array, amplitudes: Array, ratio: float,
    T_a: Array, T_b: Array,
) -> None:  # fmt: skip
    """Fills T_a and T_b. Each row of ``blocks`` has a factor's dense rows, rows, columns and degrees of freedom."""
    work = _workspaces(blocks, T_a.shape[1])
    for start in range(0, len(T_a), LANES):
        for k in range(len(blocks)):
            _fill(rng, share, work[k], blocks[k, 0], blocks[k, 1], blocks[k, 2], float(blocks[k, 3]))
        _load_gains(amplitudes, start, work[-1])
        _assemble(work, blocks[2, 0], D_p, D_q, ratio, T_a, T_b, start)


@kernel
def mis_of_entries(
    entries: Array, places: Array, blocks: Array, D_p: Array, D_q: Array, amplitudes: Array, ratio: float,
    T_a: Array, T_b: Array,
) -> None:  # fmt: skip
    """``draw_mis`` for given entries of the factors. ``places`` has each one's block, row, column and part."""
    work = _workspaces(blocks, T_a.shape[1])
    for start in range(0, len(T_a), LANES):
        for k in range(len(blocks)):
            factor = work[k]
            for i in range(len(factor)):
                for j in range(factor.shape[1]):
                    store(factor, i, j, splat(0.0))
        for e in range(len(places)):
            factor, i, j = work[places[e, 0]], places[e, 1], places[e, 2]
            offset = LANES if places[e, 3] == 1 else 0
            for lane in range(LANES):
                factor[i, j, offset + lane] = entries[min(start + lane, len(entries) - 1), e]
        _load_gains(amplitudes, start, work[-1])
        _assemble(work, blocks[2, 0], D_p, D_q, ratio, T_a, T_b, start)


@kernel
def draw_quotient(rng: Generator, share: float, dfn: float, dfd: float, factor: Array, D: Array, out: Array) -> None:
    """Fills ``out`` with E' W^-1 E, where E'E is Wishart(dfn, factor' factor, nc = D'D).

    With dfd = 0 there is no W, which gives a Wishart. With dfn = 0, E is ``factor``: an inverse Wishart.
    """
    dim, rank = out.shape[1], len(D)
    rows = rank + min(int(np.ceil(dfn - rank)), dim) if dfn else dim
    B, E = _workspace(rows if dfd else 0, rows), _workspace(rows, dim)
    U, G, ones = _workspace(dim, dim), _workspace(dim, dim), _workspace(1, dim)
    for i in range(dim):
        store(ones, 0, i, splat(1.0))
        for j in range(dim):
            store(U, i, j, splat(factor[i, j]))
    for start in range(0, len(out), LANES):
        if dfn:
            _fill(rng, share, E, rank, rows, dim, dfn - rank)
            _colour(E, U, rank, rows, dim)
            _shift(E, D, ones)
        else:
            for i in range(dim):
                for j in range(dim):
                    store(E, i, j, load(U, i, j))
        if dfd:
            _fill(rng, share, B, 0, rows, rows, dfd - dim + rows)
            _solve(B, E, rows, dim)
        _gram(E, G, rows, dim, rows if dfd else rank)
        _write(G, 1.0, out, start)
