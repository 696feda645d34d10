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


def inverse_root_of_shifted(A: Array) -> Array:
    """The Hermitian (I + A)^-1/2 of a positive semidefinite A."""
    values, vectors = np.linalg.eigh(A)
    return (vectors / np.sqrt(1 + values.clip(0))[..., None, :]) @ adjoint(vectors)


def for_kernel(A: Array) -> Array:
    """A flat, read-only complex batch: one array type, so each kernel compiles once."""
    flat = np.ascontiguousarray(A, dtype=complex).reshape(math.prod(A.shape[:-2]), *A.shape[-2:]).view()
    flat.flags.writeable = False
    return flat
