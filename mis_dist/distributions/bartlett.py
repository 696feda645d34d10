"""Draws from Bartlett factors: by the compiled kernel, and in numpy for the laws that it does not cover."""

import math

import numpy as np

from .._numerics.linalg import for_kernel, triangular_factor
from .._support.checks import SMALLEST_PIVOT
from .._support.streams import complex_normal
from .._support.types import Array


def bartlett(rng: np.random.Generator, count: int, df: float, dim: int) -> Array:
    """Upper trapezoidal A, (count, rows, dim), with A'A central Wishart."""
    rows = np.arange(min(math.ceil(df), dim))
    A = np.triu(complex_normal(rng, count, len(rows), dim), 1)
    A[:, rows, rows] = np.sqrt(rng.standard_gamma(df - rows, (count, len(rows))).clip(SMALLEST_PIVOT))
    return A


def splits(df: float, dim: int, rank: int) -> bool:
    """Whether a noncentral Wishart is ``rank`` shifted normal rows plus a central Wishart."""
    return df - rank > dim - 1 or (df.is_integer() and df >= rank)


def noncentral_factor(rng: np.random.Generator, count: int, df: float, D: Array) -> Array:
    """A, (count, dim, dim), with A'A Wishart(df, I, nc = D'D), for any real df > dim - 1.

    Noise is added to one column at a time. With the other columns made triangular, it is normal along
    them and a noncentral gamma across them, and a gamma takes any real shape (Ahdida and Alfonsi's splitting).
    """
    dim = D.shape[1]
    A = np.zeros((count, dim, dim), complex)
    A[:, : len(D)] = D
    for _ in range(dim):
        A = triangular_factor(np.roll(A, -1, axis=2))
        A[:, :-1, -1] += complex_normal(rng, count, dim - 1)
        A[:, -1, -1] = np.sqrt(rng.noncentral_chisquare(2 * (df - dim + 1), 2 * np.abs(A[:, -1, -1]) ** 2) / 2)
    return A


def draw_quotient(
    rng: np.random.Generator, dfn: float, dfd: float, factor: Array, D: Array, out: Array, share: float = 1.0
) -> None:
    """The compiled sampler of the Wishart, inverse Wishart and F laws."""
    from .._kernels import sampling

    sampling.draw_quotient(rng, share, float(dfn), float(dfd), for_kernel(factor)[0], for_kernel(D)[0], out.view(float))
