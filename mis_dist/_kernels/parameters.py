"""Checks and factors a batch of matrix parameters in one pass."""

import numpy as np

from .._support.types import Array
from .deviance import cholesky, copy_lower
from .factor import is_hermitian, reveal, squared
from .jit import borrowing, reassociating


@borrowing
def _hermitian_part(A: Array, out: Array) -> None:
    for i in range(len(A)):
        for j in range(len(A)):
            out[i, j] = 0.5 * A[i, j] + 0.5 * A[j, i].conjugate()


@reassociating
def definite_factors(A: Array, epsilon: float, matrices: Array, U: Array) -> Array:
    """Fills in the Hermitian parts and the upper triangular U with U'U equal to them. Returns which have one."""
    dim = A.shape[1]
    sound, L, root = np.empty(len(A), np.bool_), np.empty((2, dim, dim)), np.empty(dim)
    for n in range(len(A)):
        _hermitian_part(A[n], matrices[n])
        copy_lower(matrices[n], 1.0, L)
        sound[n] = is_hermitian(A[n], root, epsilon) and cholesky(L)
        for i in range(dim):
            U[n, i, i] = L[0, i, i]
            for j in range(i):
                U[n, j, i], U[n, i, j] = complex(L[0, i, j], -L[1, i, j]), 0
    return sound


@reassociating
def semidefinite_factors(A: Array, epsilon: float, noise: float, max_ranks: Array, matrices: Array, D: Array) -> Array:
    """The same for D, which starts as zeros and gets a row for each rank.

    What D'D leaves over must be under ``noise`` times the largest entry.
    """
    dim = A.shape[1]
    sound, V, left = np.empty(len(A), np.bool_), np.empty((dim, dim), np.complex128), np.empty(dim)
    for n in range(len(A)):
        _hermitian_part(A[n], matrices[n])
        rank = reveal(matrices[n], V, left)
        sound[n] = rank >= 0 and is_hermitian(A[n], left, epsilon)
        rank, largest, worst = min(rank, max_ranks[n]), 0.0, 0.0
        for i in range(dim):
            largest = max(largest, matrices[n, i, i].real)
            for k in range(rank):
                D[n, k, i] = V[k, i]
            for j in range(i + 1):
                value = matrices[n, i, j]
                for k in range(rank):
                    value -= V[k, i].conjugate() * V[k, j]
                worst = max(worst, squared(value))
        sound[n] &= worst <= (noise * largest) ** 2
    return sound
