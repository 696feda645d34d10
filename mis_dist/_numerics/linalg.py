"""Small helpers for batches of matrices, batch axes first."""

import math

import numpy as np

from .._support.types import Array


def adjoint(A: Array) -> Array:
    return A.conj().swapaxes(-1, -2)


def hermitian_part(A: Array) -> Array:
    return (A + adjoint(A)) / 2


def gram(A: Array) -> Array:
    """A'A, exactly Hermitian."""
    return hermitian_part(adjoint(A) @ A)


def trace(A: Array) -> Array:
    return np.einsum("...ii->...", A.real)


def diagonal(A: Array) -> Array:
    return np.diagonal(A.real, axis1=-2, axis2=-1)


def triangular_factor(A: Array) -> Array:
    """The R of A = QR."""
    return np.asarray(np.linalg.qr(A, mode="r"))


def pivoted_factor(T: Array, rows: int) -> Array:
    """Complex V with V'V = T, for a flat batch of that rank at most. What rounding could have left counts as zero.

    The kernels' ``reveal`` takes longer to compile than this takes to run in a search.
    """
    V, draws = np.zeros((len(T), rows, T.shape[-1]), complex), np.arange(len(T))
    left, rounding = diagonal(T).copy(), np.finfo(float).eps * diagonal(T)
    for k in range(rows):
        candidates = np.where(left > 8 * (k + 2) * rounding, left, 0)
        p = candidates.argmax(axis=1)
        pivot = candidates[draws, p, None]
        row = T[draws, p] - np.einsum("nk,nkj->nj", V[draws, :k, p].conj(), V[:, :k])
        # No entry may take more than is left of its diagonal, as it would after a pivot of noise.
        with np.errstate(divide="ignore", invalid="ignore"):
            scale = np.fmin(1 / np.sqrt(pivot), np.sqrt(left + 4 * rounding) / np.abs(row))
        V[:, k] = row * np.where((left > 4 * rounding) & (pivot > 0), scale, 0)
        left -= V[:, k].real ** 2 + V[:, k].imag ** 2
        left[draws, p] = 0
    return V


def hermitian_power(A: Array, exponent: float) -> Array:
    """Of a positive definite A."""
    values, vectors = np.linalg.eigh(A)
    return (vectors * values.clip(np.finfo(float).tiny)[..., None, :] ** exponent) @ adjoint(vectors)


def identity_multiples(A: Array) -> Array:
    """c for each matrix that is c I to rounding, and NaN for the others."""
    c = diagonal(A).mean(axis=-1)
    gaps = np.abs(A - c[..., None, None] * np.eye(A.shape[-1])).max(axis=(-2, -1))
    return np.where(gaps <= 8 * A.shape[-1] * np.finfo(float).eps * c, c, np.nan)


def log_det_of_factor(U: Array) -> Array:
    """log det U'U, for a triangular U with a positive diagonal."""
    return 2 * np.einsum("...i->...", np.log(diagonal(U)))


def inverse_root_of_shifted(A: Array) -> Array:
    """The Hermitian (I + A)^-1/2 of a positive semidefinite A."""
    values, vectors = np.linalg.eigh(A)
    return (vectors / np.sqrt(1 + values.clip(0))[..., None, :]) @ adjoint(vectors)


def for_kernel(A: Array) -> Array:
    """A flat, read-only complex batch: one array type, so each kernel compiles once."""
    flat = np.ascontiguousarray(A, dtype=complex).reshape(math.prod(A.shape[:-2]), *A.shape[-2:]).view()
    flat.flags.writeable = False
    return flat
