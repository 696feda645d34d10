"""Random batches of factors. They are complex arrays for real data too, where ``share`` is 1/2."""

import numpy as np

from .._support.checks import SMALLEST_PIVOT
from .._support.types import Array
from . import factors
from .variates import normals, random_entries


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


def bartlett(rng: np.random.Generator, share: float, df: Array, rows: int, columns: int) -> Array:
    """The upper triangles are Bartlett factors, each with its own df, on the scale of ``gaussian``."""
    factor, index = gaussian(rng, share, len(df), rows, columns), np.arange(rows)
    if rows and len(df) and (df == df[0]).all():  # the compiled gammas are several times faster
        pivots = random_entries(rng, share * (df[0] - index), 0, 0.5, len(df))[:, : len(df)].T
    else:
        pivots = np.sqrt(2 * rng.standard_gamma(share * (df[:, None] - index)).clip(SMALLEST_PIVOT))
    factor[:, index, index] = pivots
    return factor


def quotients(rng: np.random.Generator, share: float, dfn: Array, spare: Array, rows: int, columns: int) -> Array:
    """Factors of a matrix F, each with its own degrees of freedom. The largest root has the tail index spare + 1."""
    numerator = bartlett(rng, share, dfn, rows, columns)
    return factors.quotient(numerator, bartlett(rng, share, spare + rows, rows, rows))
