"""The eigenvalues and traces of an MIS that detectors and densities are made of."""

from typing import NamedTuple

import numpy as np

from .._support.types import Array
from .linalg import for_kernel


class Spectrum(NamedTuple):
    """With Q = (I + T_b)^-1 - (I + T_a + T_b)^-1 and T_p = D'D."""

    roots: Array  # the eigenvalues of T_1a, in no order
    rao: Array  # tr Q
    matched: Array  # the eigenvalues of D Q D'
    power: Array  # tr D (I + T_b)^-1 D'


def _of_numbers(t_a: Array, t_b: Array, D: Array) -> Spectrum:
    loss, powers = 1 / (1 + t_b), np.abs(D[..., 0]) ** 2
    root = t_a * loss
    rao = loss * (root / (1 + root))
    return Spectrum(root[..., None], np.asarray(rao), rao[..., None] * powers, np.asarray(loss * powers.sum(axis=-1)))


def spectrum(T_a: Array, T_b: Array, D: Array | None = None) -> Spectrum:
    """D is one matrix, or one for each draw."""
    from .._kernels import factor

    batch, dim = T_a.shape[:-2], T_a.shape[-1]
    if dim == 1 and (T_a.real >= 0).all() and (T_b.real >= 0).all():
        return _of_numbers(T_a.real[..., 0, 0], T_b.real[..., 0, 0], np.zeros((0, 1)) if D is None else D)
    signal = for_kernel(np.zeros((0, dim)) if D is None else D)
    *parts, invalid = factor.spectrum(for_kernel(T_a), for_kernel(T_b), signal)
    if invalid >= 0:
        index = [int(i) for i in np.unravel_index(invalid, batch)]
        raise ValueError(f"sample{index or ''} is no MIS: T_a and T_b must be positive semidefinite")
    return Spectrum(*(part.reshape(batch + part.shape[1:]) for part in parts))


def log_determinant(X: Array, shift: float = 0, sign: float = 1) -> Array:
    """log det(shift I + sign X) with shift 0 or 1; -inf unless that is Hermitian and positive definite."""
    from .._kernels.factor import log_determinants

    return log_determinants(for_kernel(X), float(shift), float(sign)).reshape(X.shape[:-2])
