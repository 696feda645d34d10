"""The multivariate gamma function and its relatives. ``share`` is 1 for complex matrices and 1/2 for real ones."""

import math

import numpy as np
import scipy

from .._support.types import Array


def log_multigamma(a: float, dim: int, share: float = 1.0) -> float:
    """log of pi^(share p(p-1)/2) prod_i Gamma(share (a - i)), i < p."""
    return share * dim * (dim - 1) / 2 * math.log(math.pi) + math.fsum(math.lgamma(share * (a - i)) for i in range(dim))


def log_multibeta(a: float, b: float, dim: int, share: float = 1.0) -> float:
    return log_multigamma(a, dim, share) + log_multigamma(b, dim, share) - log_multigamma(a + b, dim, share)


def log_inverse_beta(a: float, b: float) -> float:
    """-log B(a, b). A difference of lgamma values would lose digits at large a."""
    from .._kernels.gamma import rising_remainder

    small, large = sorted((float(a), float(b)))
    return rising_remainder(large, small) + small * math.log(a + b) - math.lgamma(small)


def multidigamma(a: float, dim: int, share: float = 1.0) -> float:
    """The derivative of ``log_multigamma`` in share a."""
    return float(scipy.special.digamma(share * (a - np.arange(dim))).sum())


def log_eigenvalue_volume(dim: int, share: float = 1.0) -> float:
    """What integrating out the eigenvectors adds to a unitarily invariant log density, roots in order."""
    sphere = math.lgamma(share) + share * (dim - 1) * math.log(math.pi)
    return dim * sphere - log_multigamma(dim, dim, share)


def log_vandermonde(x: Array) -> Array:
    """log prod |x_i - x_j|, i < j, along the last axis."""
    total = np.zeros(x.shape[:-1])
    with np.errstate(divide="ignore"):
        for i in range(1, x.shape[-1]):
            total += np.log(np.abs(x[..., :i] - x[..., i, None])).sum(axis=-1)
    return total


def log_complement(log_p: Array) -> Array:
    """log(1 - p)"""
    with np.errstate(divide="ignore"):
        return np.where(log_p < -0.7, np.log1p(-np.exp(log_p)), np.log(-np.expm1(log_p)))
