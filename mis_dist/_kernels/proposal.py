"""The coordinates that the rare-event estimator tilts, to and from factors T_a = V'V and T_b = Y'Y.

See docs/mathematics.md. ``share`` is 1/2 for real data, whose imaginary parts stay zero.
"""

import math

import numpy as np
from numpy.random import Generator

from .._support.types import Array
from .factor import divide, orthogonalise, reveal, shifted_factor, squared
from .jit import borrowing, kernel


@borrowing
def _normal(rng: Generator, share: float) -> complex:
    if share < 1:
        return complex(rng.standard_normal())
    return complex(rng.standard_normal(), rng.standard_normal()) * 0.5**0.5


@borrowing
def _bartlett(rng: Generator, share: float, df: float, out: Array) -> None:
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = _normal(rng, share) if j > i else 0j
        out[i, i] = math.sqrt(max(rng.standard_gamma(share * (df - i)), 1e-100) / share)


@borrowing
def _quotient(rng: Generator, share: float, dfn: float, spare: float, B: Array, V: Array) -> None:
    """V <- a factor of a matrix F whose largest root has the tail index ``spare`` + 1."""
    _bartlett(rng, share, dfn, V)
    _bartlett(rng, share, spare + len(B), B)
    for i in range(len(V)):
        for j in range(V.shape[1]):
            for k in range(i):
                V[i, j] -= B[k, i] * V[k, j]
            V[i, j] *= 1 / B[i, i].real


@borrowing
def _copy(A: Array, out: Array) -> None:
    for i in range(len(A)):
        for j in range(A.shape[1]):
            out[i, j] = A[i, j]


@borrowing
def _times_triangle(X: Array, U: Array) -> None:
    """X <- X U"""
    for i in range(len(X)):
        for j in range(len(U) - 1, -1, -1):
            total = 0j
            for k in range(j + 1):
                total += X[i, k] * U[k, j]
            X[i, j] = total


@borrowing
def _orthonormalise(Q: Array, i: int) -> float:
    """Makes row i a unit vector across the rows above. Returns the squared length that it had there."""
    for k in range(i):
        overlap = 0j
        for j in range(Q.shape[1]):
            overlap += Q[i, j] * Q[k, j].conjugate()
        for j in range(Q.shape[1]):
            Q[i, j] -= overlap * Q[k, j]
    square = 0.0
    for j in range(Q.shape[1]):
        square += squared(Q[i, j])
    for j in range(Q.shape[1]):
        Q[i, j] *= 1 / math.sqrt(square)
    return square


@borrowing
def _reflect(G: Array, x: Array, first: int) -> None:
    """G <- G H, for a unitary H on the columns from ``first`` on, whose first row is along x."""
    square = 0.0
    for j in range(first, len(x)):
        square += squared(x[j])
    length, lead = math.sqrt(square), abs(x[first])
    phase = x[first] * (1 / lead) if lead > 0 else 1 + 0j
    head, factor = x[first] + phase * length, 1 / (square + length * lead)
    for i in range(len(G)):
        G[i, first] *= -phase
        overlap = G[i, first] * head.conjugate()
        for j in range(first + 1, len(x)):
            overlap += G[i, j] * x[j].conjugate()
        overlap *= factor
        G[i, first] -= overlap * head
        for j in range(first + 1, len(x)):
            G[i, j] -= overlap * x[j]


@borrowing
def _stretch_first_column(Y: Array, radius: float) -> None:
    """Gives Y's first column the squared length ``radius``, and keeps the law of the others given that column."""
    square = 0.0
    for i in range(len(Y)):
        square += squared(Y[i, 0])
    growth = (math.sqrt((1 + radius) / (1 + square)) - 1) / square
    for j in range(1, Y.shape[1]):
        overlap = 0j
        for i in range(len(Y)):
            overlap += Y[i, 0].conjugate() * Y[i, j]
        for i in range(len(Y)):
            Y[i, j] += Y[i, 0] * overlap * growth
    for i in range(len(Y)):
        Y[i, 0] *= math.sqrt(radius / square)


@kernel
def draw_roots(rng: Generator, share: float, count: int, m: int, low: float, high: float) -> Array:
    """Roots of a matrix F, in no order. Rotations keep the small ones accurate beside a huge one."""
    roots = np.empty((count, m))
    V, B = np.empty((m, m), np.complex128), np.empty((m, m), np.complex128)
    for n in range(count):
        _quotient(rng, share, low + m - 1, high - 1, B, V)
        orthogonalise(V, m, roots[n])
    return roots


@kernel
def rotate(rng: Generator, share: float, V: Array, Y: Array) -> None:
    """Multiplies each draw's V and Y by one uniformly distributed unitary matrix, made of reflections."""
    x = np.empty(V.shape[2], np.complex128)
    for n in range(len(V)):
        for first in range(len(x) - 1, -1, -1):
            for j in range(first, len(x)):
                x[j] = _normal(rng, share)
            _reflect(V[n], x, first)
            _reflect(Y[n], x, first)


@kernel
def colour(X: Array, Y: Array) -> None:
    """X <- X U, where U'U = I + Y'Y: from a factor of T_1a to one of T_a."""
    M = X.shape[2]
    E, U = np.empty(Y.shape[1:], np.complex128), np.empty((M, M), np.complex128)
    for n in range(len(X)):
        _copy(Y[n], E)
        shifted_factor(E, len(E), U)
        _times_triangle(X[n], U)


@kernel
def draw_along_first(rng: Generator, share: float, r: int, q: int, nu: int, planes: Array, X: Array, Y: Array) -> None:
    """Factors of T_1a and T_b under H0, given the first snapshot's (t_1a, t_b)."""
    m, p = X.shape[1], Y.shape[1]
    B_a, B_b = np.empty((m, m), np.complex128), np.empty((p, p), np.complex128)
    for n in range(len(X)):
        _quotient(rng, share, float(r), float(nu - r), B_a, X[n])
        _quotient(rng, share, float(q), float(nu), B_b, Y[n])
        _stretch_first_column(X[n], planes[n, 0])
        _stretch_first_column(Y[n], planes[n, 1])


@kernel
def turn(V: Array, rows: Array) -> None:
    """Moves each draw's first column onto the beam that is the conjugate of its row in ``rows``."""
    for n in range(len(V)):
        _reflect(V[n], rows[n], 0)


@kernel
def assemble(rng: Generator, share: float, q: int, roots: Array, radii: Array, V_a: Array, Y: Array) -> None:
    """Factors of U diag(roots) U' and U U' - I, where U'U = I + V'V has the squared pivots 1 + radii.

    Column j of V is A z, where z has a uniform direction and |z|^2 = radii[j], and A A' is I + V V' over the
    columns before it.
    """
    p, M = Y.shape[1:]
    Z, V, E = np.empty((p, M), np.complex128), np.empty((p, M), np.complex128), np.empty((p, M), np.complex128)
    A, U = np.empty((p, p), np.complex128), np.empty((M, M), np.complex128)
    for n in range(len(Y)):
        _bartlett(rng, share, float(q), Z)
        for i in range(p):
            for k in range(p):
                A[i, k] = 1.0 if i == k else 0.0
        for j in range(M if p else 0):
            square = 0.0
            for i in range(p):
                square += squared(Z[i, j])
            stretch = math.sqrt(radii[n, j] / square)
            update = stretch / (1 + math.sqrt(1 + radii[n, j]))
            for i in range(p):
                total = 0j
                for k in range(p):
                    total += A[i, k] * Z[k, j]
                E[i, j] = V[i, j] = total * stretch
                for k in range(p):
                    A[i, k] += V[i, j] * Z[k, j].conjugate() * update
        shifted_factor(E, p, U)
        # U U' - I = Y'Y for Y = A' V U^-1, which does not cancel where T_b is small.
        divide(V, p, U)
        for i in range(p):
            for j in range(M):
                total = 0j
                for k in range(p):
                    total += A[k, i].conjugate() * V[k, j]
                Y[n, i, j] = total
        for i in range(roots.shape[1]):
            for j in range(M):
                V_a[n, i, j] = U[j, i].conjugate() * math.sqrt(roots[n, i])


@kernel
def disassemble(V: Array, Y: Array) -> tuple[Array, Array]:
    """The roots of ``assemble``, largest first, and the logs of their squared pivots, then the sum of the others'."""
    count, m, M = V.shape
    roots, pivots = np.empty((count, m)), np.zeros((count, m + 1))
    X, A = np.empty((m, M), np.complex128), np.empty((m, M), np.complex128)
    E, U, squares = np.empty(Y.shape[1:], np.complex128), np.empty((M, M), np.complex128), np.empty(m)
    for n in range(count):
        _copy(V[n], X)
        _copy(Y[n], E)
        shifted_factor(E, len(E), U)
        divide(X, m, U)
        orthogonalise(X, m, squares)
        _times_triangle(X, U)
        for j in range(M):
            pivots[n, m] += 2 * math.log(U[j, j].real)
        for i in range(m):
            largest = 0
            for k in range(m):
                if squares[k] > squares[largest]:
                    largest = k
            roots[n, i] = squares[largest]
            squares[largest] = -1.0
            if roots[n, i] > 0:  # a root that rounding has hidden shows no pivot
                for j in range(M):
                    A[i, j] = X[largest, j]
                pivots[n, i] = math.log(_orthonormalise(A, i) / roots[n, i])
                pivots[n, m] -= pivots[n, i]
    return roots, pivots


@kernel
def grams(V: Array) -> Array:
    count, rows, M = V.shape
    out = np.empty((count, M, M), np.complex128)
    for n in range(count):
        for i in range(M):
            for j in range(i + 1):
                total = 0j
                for k in range(rows):
                    total += V[n, k, i].conjugate() * V[n, k, j]
                out[n, i, j], out[n, j, i] = total, total.conjugate()
            out[n, i, i] = out[n, i, i].real
    return out


@kernel
def factors(T: Array, rows: int) -> Array:
    """The inverse of ``grams``, for matrices of that rank at most."""
    count, M = T.shape[:2]
    out, V, left = np.zeros((count, rows, M), np.complex128), np.empty((M, M), np.complex128), np.empty(M)
    for n in range(count):
        rank = reveal(T[n], V, left)
        _copy(V[: min(rank, rows) if rank >= 0 else rows], out[n])
    return out


@kernel
def locate(edges: Array, guide: Array, logs: Array) -> Array:
    """The cell of each value, or -1 outside. ``guide`` has the cells of evenly spaced values between the ends."""
    out, step = np.full(len(logs), -1), (len(guide) - 1) / (edges[-1] - edges[0])
    for n in range(len(logs)):
        if edges[0] <= logs[n] < edges[-1]:
            cell = guide[int((logs[n] - edges[0]) * step)]
            while logs[n] >= edges[cell + 1]:
                cell += 1
            out[n] = cell
    return out


@kernel
def crank_nicolson(z: Array, first: int, sizes: Array, spread: Array, normals: Array) -> None:
    """Moves the columns of z from ``first`` on, each entry by its row's size times its column's spread."""
    for n in range(len(z)):
        row = z[n, first:]
        for i in range(len(spread)):
            step = sizes[n] * spread[i] if sizes[n] * spread[i] < 1 else 1.0
            row[i] = math.sqrt(1 - step * step) * row[i] + step * normals[n, i]
