"""Factorisations of many small Hermitian matrices."""

import math

import numpy as np

from .._support.checks import ROUNDING
from .._support.types import Array
from .jit import borrowing, kernel, reassociating

EPSILON = 2.0**-52


@borrowing
def squared(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@borrowing
def is_hermitian(X: Array, root: Array, epsilon: float) -> bool:
    """The test of ``checks.asymmetry``, for one matrix of that precision. It overwrites the vector ``root``."""
    largest, symmetric = 0.0, True
    for i in range(len(X)):
        root[i] = math.sqrt(abs(X[i, i].real))
        largest = max(largest, root[i] ** 2)
    for i in range(len(X)):
        for j in range(i + 1):
            gap = X[i, j] - X[j, i].conjugate()
            symmetric &= max(abs(gap.real), abs(gap.imag)) <= ROUNDING * root[i] * root[j] + 16 * epsilon * largest
    return symmetric


@reassociating
def log_determinants(X: Array, shift: float, sign: float) -> Array:
    """log det(shift I + sign X), or -inf where X is not Hermitian or the sum is not positive definite."""
    dim = X.shape[1]
    out, re, im = np.empty(len(X)), np.empty((dim, dim)), np.empty((dim, dim))
    root, inverse = np.empty(dim), np.empty(dim)
    for n in range(len(X)):
        total, symmetric = 0.0, is_hermitian(X[n], root, EPSILON)
        for i in range(dim):
            pivot = sign * X[n, i, i].real
            for j in range(i):
                x, y = sign * X[n, i, j].real, sign * X[n, i, j].imag
                for k in range(j):
                    x -= re[i, k] * re[j, k] + im[i, k] * im[j, k]
                    y -= im[i, k] * re[j, k] - re[i, k] * im[j, k]
                re[i, j], im[i, j] = x * inverse[j], y * inverse[j]
                pivot -= re[i, j] ** 2 + im[i, j] ** 2
            if not (symmetric and pivot > -shift):
                total = -np.inf
                break
            total += math.log1p(pivot) if shift else math.log(pivot)
            inverse[i] = 1 / math.sqrt(shift + pivot)
        out[n] = total
    return out


@borrowing
def reveal(T: Array, V: Array, left: Array) -> int:
    """Pivoted Cholesky, T = V'V. Returns the rank, or -1 if T is not positive semidefinite.

    What is left of a diagonal entry counts as zero when rounding could have made it, so a huge matrix of
    low rank gains no false eigenvalues.
    """
    dim, largest = len(T), 0.0
    for i in range(dim):
        left[i] = T[i, i].real
        largest = max(largest, abs(left[i]))
    rank = 0
    while rank < dim:
        p, best = -1, 0.0
        for i in range(dim):
            if left[i] > max(best, 8 * (rank + 2) * EPSILON * T[i, i].real):
                p, best = i, left[i]
        if p < 0:
            break
        inverse = 1 / math.sqrt(best)
        for j in range(dim):
            value = 0j
            if left[j] > 4 * EPSILON * T[j, j].real:
                value = T[p, j]
                for k in range(rank):
                    value -= V[k, p].conjugate() * V[k, j]
                value *= inverse
                excess = squared(value) - left[j]
                if 4 * EPSILON * T[j, j].real < excess < ROUNDING * largest:  # a pivot of noise
                    value *= math.sqrt(left[j] / squared(value))
            V[rank, j] = value
            left[j] -= squared(value)
        left[p] = 0.0
        rank += 1
    for i in range(dim):  # what the factor leaves over must be rounding
        for j in range(i + 1):
            value = T[i, j]
            for k in range(rank):
                value -= V[k, i].conjugate() * V[k, j]
            if not max(abs(value.real), abs(value.imag)) <= 100 * ROUNDING * largest:
                return -1
    return rank


@borrowing
def shifted_factor(Y: Array, rank: int, U: Array) -> None:
    """The upper triangular U with U'U = I + Y'Y, by rotations. It overwrites Y."""
    dim = len(U)
    for i in range(dim):
        for j in range(dim):
            U[i, j] = 1.0 if i == j else 0.0
    for k in range(rank):
        for i in range(dim):
            inverse = 1 / math.sqrt(U[i, i].real ** 2 + squared(Y[k, i]))
            c, s = U[i, i].real * inverse, Y[k, i] * inverse
            for j in range(i, dim):
                U[i, j], Y[k, j] = c * U[i, j] + s.conjugate() * Y[k, j], c * Y[k, j] - s * U[i, j]


@borrowing
def divide(V: Array, rank: int, U: Array) -> None:
    """V <- V U^-1"""
    for j in range(len(U)):
        inverse = 1 / U[j, j].real
        for i in range(rank):
            value = V[i, j]
            for k in range(j):
                value -= V[i, k] * U[k, j]
            V[i, j] = value * inverse


@borrowing
def orthogonalise(V: Array, rank: int, squares: Array) -> None:
    """One-sided Jacobi: turns the rows of V until they are orthogonal, and gives their squared lengths."""
    dim = V.shape[1]
    for _ in range(60):
        for i in range(rank):
            squares[i] = 0.0
            for k in range(dim):
                squares[i] += squared(V[i, k])
        settled = True
        for i in range(rank):
            for j in range(i):
                cross = 0j
                for k in range(dim):
                    cross += V[i, k] * V[j, k].conjugate()
                size = abs(cross)
                if size <= 1e-14 * math.sqrt(squares[i]) * math.sqrt(squares[j]):
                    continue
                settled = False
                half = (squares[i] - squares[j]) / (2 * size)
                tangent = math.copysign(1.0, half) / (abs(half) + math.hypot(1.0, half))
                c = 1 / math.sqrt(1 + tangent * tangent)
                s = complex(cross.real / size, cross.imag / size) * (c * tangent)
                for k in range(dim):
                    V[i, k], V[j, k] = c * V[i, k] + s * V[j, k], c * V[j, k] - s.conjugate() * V[i, k]
                squares[i] = max(squares[i] + tangent * size, 0.0)
                squares[j] = max(squares[j] - tangent * size, 0.0)
        if settled:
            break


@kernel
def spectrum(T_a: Array, T_b: Array, factors: Array) -> tuple[Array, Array, Array, Array, int]:
    """What the detectors and the likelihood ratio read from each draw, for T_p = D'D.

    ``factors`` has one D, or one for each draw.

    Returns the eigenvalues of T_1a in no order; tr[(I + T_b)^-1 - (I + T_a + T_b)^-1]; the eigenvalues of
    D [(I + T_b)^-1 - (I + T_a + T_b)^-1] D'; tr D (I + T_b)^-1 D'; and the index of the first draw that is
    not positive semidefinite, or -1.
    """
    count, dim, signals = len(T_a), T_a.shape[1], factors.shape[1]
    roots, rao, matched, power = (np.zeros((count, dim)), np.zeros(count), np.zeros((count, signals)), np.zeros(count))
    V, U = np.empty((dim, dim), np.complex128), np.empty((dim, dim), np.complex128)
    P, left = np.empty((signals, dim), np.complex128), np.empty(dim)
    for n in range(count):
        D = factors[n if len(factors) > 1 else 0]
        rank = reveal(T_b[n], V, left)
        if rank >= 0:
            shifted_factor(V, rank, U)
            rank = reveal(T_a[n], V, left)
        if rank < 0:
            return roots, rao, matched, power, n
        divide(V, rank, U)
        orthogonalise(V, rank, roots[n])
        for i in range(rank):  # V <- (I + roots)^-1/2 V (U')^-1, a factor of the difference of inverses
            shrink = 1 / math.sqrt(1 + roots[n, i])
            for j in range(dim - 1, -1, -1):
                value = V[i, j] * shrink
                for k in range(j + 1, dim):
                    value -= V[i, k] * U[j, k].conjugate()
                V[i, j] = value * (1 / U[j, j].real)
                rao[n] += squared(V[i, j])
        for s in range(signals):
            for j in range(dim):
                P[s, j] = D[s, j]
        divide(P, signals, U)
        for s in range(signals):
            for i in range(dim):
                power[n] += squared(P[s, i])
                P[s, i] = 0
                for j in range(dim if i < rank else 0):
                    P[s, i] += D[s, j] * V[i, j].conjugate()
        orthogonalise(P, signals, matched[n])
    return roots, rao, matched, power, -1
