"""Random batches of factors. They are complex arrays for real data too, where ``share`` is 1/2."""

import numpy as np

from .._support.checks import SMALLEST_PIVOT
from .._support.types import Array
from . import factors
from .variates import normals, pivot_shapes


def gaussian(rng: np.random.Generator, share: float, *shape: int) -> Array:
    """Complex entries of the variance 2, or real ones of the variance 1."""
    return normals(rng, *shape, 2).view(complex)[..., 0] if share == 1 else normals(rng, *shape).astype(complex)


def frames(
    rng: np.random.Generator, share: float, count: int, rows: int, columns: int, first: Array | None = None
) -> Array:
    """Uniformly distributed orthonormal rows, of which the first may be given a direction."""
    A = gaussian(rng, share, count, rows, columns)
    if first is not None:
        A[:, 0] = first
    return factors.orthonormalised(A)


def bartlett(rng: np.random.Generator, entries: Array, df: Array | float, share: float, variance: float = 1.0) -> Array:
    """Upper trapezoidal A with A'A central Wishart, from a batch of normals of that variance. Each may have its df."""
    A, (count, rows, _) = np.triu(entries, 1), entries.shape
    gammas = rng.standard_gamma(pivot_shapes(df, rows, share), (count, rows)).clip(SMALLEST_PIVOT)
    A[:, np.arange(rows), np.arange(rows)] = np.sqrt(variance * gammas / share)
    return A


def quick_bartlett(rng: np.random.Generator, share: float, df: Array, rows: int, columns: int) -> Array:
    """From ``gaussian``, and on its scale."""
    return bartlett(rng, gaussian(rng, share, len(df), rows, columns), df, share, 2 * share)


def quotients(rng: np.random.Generator, share: float, dfn: Array, spare: Array, rows: int, columns: int) -> Array:
    """Factors of a matrix F, each with its own degrees of freedom. The largest root has the tail index spare + 1."""
    numerator = quick_bartlett(rng, share, dfn, rows, columns)
    return factors.quotient(numerator, quick_bartlett(rng, share, spare + rows, rows, rows))
