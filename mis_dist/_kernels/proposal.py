"""Draws of the MIS in the coordinates that the rare-event estimator tilts. See docs/mathematics.md."""

import math

import numpy as np
from numpy.random import Generator

from .._support.types import Array
from .factor import divide, orthogonalise, shifted_factor, squared
from .jit import borrowing, kernel


@borrowing
def _normal(rng: Generator) -> complex:
    return complex(rng.standard_normal(), rng.standard_normal()) * 0.5**0.5


@borrowing
def _bartlett(rng: Generator, df: float, out: Array) -> None:
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = _normal(rng) if j > i else 0j
        out[i, i] = math.sqrt(max(rng.standard_gamma(df - i), 1e-100))


@borrowing
def _multiply(A: Array, B: Array, out: Array, rows: int) -> None:
    for i in range(rows):
        for j in range(B.shape[1]):
            total = 0j
            for k in range(len(B)):
                total += A[i, k] * B[k, j]
            out[i, j] = total


@borrowing
def _gram(V: Array, rows: int, out: Array) -> None:
    for i in range(len(out)):
        for j in range(i + 1):
            total = 0j
            for k in range(rows):
                total += V[k, i].conjugate() * V[k, j]
            out[i, j], out[j, i] = total, total.conjugate()
        out[i, i] = out[i, i].real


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


@kernel
def draw_roots(rng: Generator, count: int, m: int, low: float, high: float) -> Array:
    """Roots of a matrix F, in no order. Rotations keep the small ones accurate beside a huge one."""
    roots = np.empty((count, m))
    V, B = np.empty((m, m), np.complex128), np.empty((m, m), np.complex128)
    for n in range(count):
        _bartlett(rng, low + m - 1, V)
        _bartlett(rng, high + m - 1, B)
        for i in range(m):
            for j in range(m):
                for k in range(i):
                    V[i, j] -= B[k, i] * V[k, j]
                V[i, j] *= 1 / B[i, i].real
        orthogonalise(V, m, roots[n])
    return roots


@kernel
def draw_frames(rng: Generator, count: int, factor: Array, tilted: int) -> Array:
    """Unitary matrices from normal rows, the first ``tilted`` of which have the covariance factor' factor."""
    M = len(factor)
    Q, G = np.empty((count, M, M), np.complex128), np.empty((M, M), np.complex128)
    for n in range(count):
        for i in range(M):
            for j in range(M):
                Q[n, i, j] = G[i, j] = _normal(rng)
        _multiply(G, factor, Q[n], tilted)
        for i in range(M):
            _orthonormalise(Q[n], i)
    return Q


@kernel
def frame_log_ratios(Q: Array, inverse: Array, tilted: int) -> Array:
    """The log density of ``draw_frames`` over the uniform one, for the inverse of a factor of determinant 1."""
    M = len(inverse)
    out, W = np.zeros(len(Q)), np.empty((M, M), np.complex128)
    for n in range(len(Q)):
        _multiply(Q[n], inverse, W, tilted)
        for i in range(tilted):
            out[n] -= (M + tilted - 1 - 2 * i) * math.log(_orthonormalise(W, i))
    return out


@kernel
def assemble(rng: Generator, q: int, roots: Array, radii: Array, Q: Array) -> tuple[Array, Array]:
    """T_a = Q' U diag(roots) U' Q and T_b = Q' (U U' - I) Q, where U'U = I + V'V.

    Column j of V is A z, where z has a uniform direction and |z|^2 = radii[j], and A A' is I + V V' over the
    columns before it.
    """
    count, M = radii.shape
    m, p = roots.shape[1], min(q, M)
    T_a, T_b = np.empty((count, M, M), np.complex128), np.empty((count, M, M), np.complex128)
    Z, V = np.empty((p, M), np.complex128), np.empty((p, M), np.complex128)
    A, U = np.empty((p, p), np.complex128), np.empty((M, M), np.complex128)
    E, F = np.empty((M, M), np.complex128), np.empty((M, M), np.complex128)
    for n in range(count):
        _bartlett(rng, float(q), Z)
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
                E[i, j] = total
        _multiply(E, Q[n], F, p)
        _gram(F, p, T_b[n])
        for i in range(m):
            for j in range(M):
                E[i, j] = U[j, i].conjugate() * math.sqrt(roots[n, i])
        _multiply(E, Q[n], F, m)
        _gram(F, m, T_a[n])
    return T_a, T_b
