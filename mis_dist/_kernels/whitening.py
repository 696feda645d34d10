"""The MIS of windows of raw data, eight at a time, for many signal subspaces from one factorisation each.

The scatter matrix L L' is never formed: Gram and Schmidt's modified process on the training data gives L as
accurately as Householder's does.
"""

import numpy as np

from .._support.simd import LANES
from .._support.types import Array
from .jit import borrowing, kernel, subroutine
from .lane_matrices import gram, solve
from .lanes import (
    add_inner,
    add_product,
    load,
    load_complex,
    reciprocal,
    root,
    scale,
    splat,
    store,
    subtract,
    subtract_inner,
)
from .layout import write


@subroutine
def gather(lines: Array, windows: Array, start: int, X: Array) -> None:
    """Cell n is window n % len(windows) of line n // len(windows). Past the last cell it repeats that one."""
    line, first = divmod(start, len(windows))
    # Away from a line's ends, each lane's window is the last one's moved by a snapshot, so whole vectors load at once.
    sliding = first + LANES <= len(windows)
    for lane in range(1, LANES if sliding else 0):
        for k in range(windows.shape[1]):
            sliding &= windows[first + lane, k] == windows[first, k] + lane
    if sliding:
        for i in range(lines.shape[1]):
            for k in range(windows.shape[1]):
                store(X, i, k, load_complex(lines, (line * lines.shape[1] + i) * lines.shape[2] + windows[first, k]))
        return
    for lane in range(LANES):
        line, cell = divmod(min(start + lane, len(lines) * len(windows) - 1), len(windows))
        for i in range(lines.shape[1]):
            for k in range(windows.shape[1]):
                value = lines[np.uint64(line), i, np.uint64(windows[cell, k])]
                X[i, k, lane], X[i, k, LANES + lane] = value.real, value.imag


@subroutine
def _reflect(X: Array, mirrors: Array, columns: int) -> None:
    """X <- (I - w w') X, for each row w of ``mirrors`` in turn."""
    for w in mirrors:
        for k in range(columns):
            overlap = splat(0.0)
            for i in range(len(w)):
                overlap = add_inner(overlap, splat(w[i]), load(X, i, k))
            for i in range(len(w)):
                store(X, i, k, add_product(load(X, i, k), splat(-w[i]), overlap))


@subroutine
def factor_scatter(X: Array, first: int, end: int, U: Array) -> None:
    """The upper triangular U with U'U = S, the scatter matrix of those columns, which it overwrites."""
    for i in range(len(X)):
        square = splat(0.0)
        for k in range(first, end):
            square = add_inner(square, load(X, i, k), load(X, i, k))
        store(U, i, i, root(square))
        inverse = reciprocal(load(U, i, i))
        for j in range(i + 1, len(X)):
            overlap = splat(0.0)
            for k in range(first, end):
                overlap = add_inner(overlap, load(X, j, k), load(X, i, k))
            store(U, i, j, scale(overlap, inverse))
            # Row j loses conj(overlap) / square times row i.
            factor = add_inner(splat(0.0), load(U, i, j), subtract(splat(0.0), inverse))
            for k in range(first, end):
                store(X, j, k, add_product(load(X, j, k), factor, load(X, i, k)))


@borrowing
def _whiten(U: Array, inverses: Array, A: Array, W: Array) -> None:
    """W <- (U')^-1 A, for one A in all lanes. ``inverses`` has those of U's diagonal."""
    for j in range(A.shape[1]):
        for i in range(len(A)):
            total = splat(A[i, j])
            for k in range(i):
                total = subtract_inner(total, load(U, k, i), load(W, k, j))
            store(W, i, j, scale(total, load(inverses, 0, i)))


@borrowing
def _remove(W: Array, a: int, Z: Array, j: int, rows: int, out: Array) -> None:
    """Takes from column j of Z its part along the unit column a of W, and puts the coefficient in out[a, j]."""
    overlap = splat(0.0)
    for i in range(rows):
        overlap = add_inner(overlap, load(W, i, a), load(Z, i, j))
    store(out, a, j, overlap)
    overlap = subtract(splat(0.0), overlap)
    for i in range(rows):
        store(Z, i, j, add_product(load(Z, i, j), load(W, i, a), overlap))


@borrowing
def _orthonormalise(W: Array, rows: int, r: int, scratch: Array) -> None:
    for j in range(r):
        for a in range(2 * j):  # twice, as whitening against a jammer can leave the columns nearly parallel
            _remove(W, a % j, W, j, rows, scratch)
        square = splat(0.0)
        for i in range(rows):
            square = add_inner(square, load(W, i, j), load(W, i, j))
        inverse = reciprocal(root(square))
        for i in range(rows):
            store(W, i, j, scale(load(W, i, j), inverse))


@kernel
def statistics(
    lines: Array, windows: Array, mirrors: Array, subspaces: Array, probes: Array, work: tuple[Array, ...],
    T_a: Array, T_b: Array, sizes: Array,
) -> None:  # fmt: skip
    """Fills T_a and T_b, a row a subspace. The mirrors move the interference into the last channels.

    ``sizes`` gets, for each cell, the squared norms of L and of L^-1 probes, which tell its condition.
    """
    X, U, inverses, W, Z, V, G = work
    N, M, (rows, r) = len(X), len(G), subspaces.shape[1:]
    for start in range(0, len(sizes), LANES):
        gather(lines, windows, start, X)
        _reflect(X, mirrors, windows.shape[1])
        factor_scatter(X, M, windows.shape[1], U)
        for i in range(N):
            store(inverses, 0, i, reciprocal(load(U, i, i)))
        _whiten(U, inverses, probes, W)
        own, inverse = splat(0.0), splat(0.0)
        for i in range(N):
            for j in range(i, N):
                own = add_inner(own, load(U, i, j), load(U, i, j))
            for j in range(probes.shape[1]):
                inverse = add_inner(inverse, load(W, i, j), load(W, i, j))
        store(W, 0, 0, own)
        store(W, 0, 1, inverse)
        for lane in range(min(LANES, len(sizes) - start)):
            sizes[start + lane, 0], sizes[start + lane, 1] = W[0, 0, lane], W[0, 1, lane]
        solve(U, X, rows, M)
        for k in range(len(subspaces)):
            _whiten(U, inverses, subspaces[k], W)
            _orthonormalise(W, rows, r, V)
            for j in range(M):
                for i in range(rows):
                    store(Z, i, j, load(X, i, j))
                for a in range(r):
                    _remove(W, a, Z, j, rows, V)
            gram(V, G, r, M, r)
            write(G, 1.0, T_a[k], start)
            gram(Z, G, rows if rows > r else 0, M, rows)
            write(G, 1.0, T_b[k], start)
