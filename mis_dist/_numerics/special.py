"""The complex multivariate gamma function and its relatives."""

import math

import numpy as np
import scipy

from .._support.types import Array


def log_multigamma(a: float, dim: int) -> float:
    """log of pi^(p(p-1)/2) prod_i Gamma(a - i), i < p."""
    return dim * (dim - 1) / 2 * math.log(math.pi) + math.fsum(math.lgamma(a - i) for i in range(dim))


def log_multibeta(a: float, b: float, dim: int) -> float:
    return log_multigamma(a, dim) + log_multigamma(b, dim) - log_multigamma(a + b, dim)


def log_inverse_beta(a: float, n: int) -> float:
    """-log B(a, n) for a whole n, as a product: a difference of lgamma values loses digits at large a."""
    return math.fsum(np.log(a + np.arange(n))) - math.lgamma(n)


def multidigamma(a: float, dim: int) -> float:
    """The derivative of ``log_multigamma``."""
    return float(scipy.special.digamma(a - np.arange(dim)).sum())


def log_eigenvalue_volume(dim: int) -> float:
    """What integrating out the eigenvectors adds to a unitarily invariant log density, roots in order."""
    return dim * (dim - 1) * math.log(math.pi) - log_multigamma(dim, dim)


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
