"""Batches of complex factors, (draws, rows, columns), of matrices such as T_a = V'V.

U(Y) is the upper triangular matrix with U'U = I + Y'Y.
"""

import numpy as np

from .._support.checks import SMALLEST_PIVOT
from .._support.types import Array
from .variates import normals


def _floats(A: Array) -> Array:
    floats = np.ascontiguousarray(A, complex).view(float)
    floats.flags.writeable = False  # one array type, so that the kernel compiles once
    return floats


def _applied(operation: str, A: Array, B: Array | None = None, out: Array | None = None) -> Array:
    """The result has the shape of A, unless ``out`` is given."""
    from .._kernels import lane_factors
    from .._kernels.lane_matrices import workspaces

    B = A[:, :0] if B is None else B
    out = np.empty(A.shape, complex) if out is None else out
    columns = A.shape[2]
    work = workspaces(A.shape[1:], B.shape[1:], A.shape[1:], (columns, columns), (3, columns))
    lane_factors.apply(getattr(lane_factors, operation), work, _floats(A), _floats(B), out.view(float))
    return out


def grams(V: Array) -> Array:
    """V'V, exactly Hermitian."""
    return _applied("GRAM", V, out=np.empty((len(V), V.shape[2], V.shape[2]), complex))


def product(A: Array, B: Array) -> Array:
    """A B, for square B."""
    return _applied("PRODUCT", A, B)


def coloured(X: Array, Y: Array) -> Array:
    """X U(Y): from a factor of T_1a to one of T_a."""
    return _applied("COLOUR", X, Y)


def whitened(V: Array, Y: Array) -> Array:
    """V U(Y)^-1"""
    return _applied("WHITEN", V, Y)


def stretched(Y: Array, radii: Array) -> Array:
    """Matrix F factors whose first columns have those squared lengths. The others keep their law given that column."""
    return _applied("STRETCH", Y, radii[:, None, None])


def roots(V: Array) -> Array:
    """The eigenvalues of V V', largest first. V has no more rows than columns."""
    return _applied("ROOTS", V, out=np.empty((len(V), 1, V.shape[1])))[:, 0]


def whitened_roots(V: Array, Y: Array) -> tuple[Array, Array, Array]:
    """The ``roots`` of V U(Y)^-1; the squared pivots of V V', with the rows turned as for those; and U's diagonal."""
    table = _applied("WHITENED_ROOTS", V, Y, np.empty((len(V), 3, V.shape[2])))
    return table[:, 0, : V.shape[1]], table[:, 1, : V.shape[1]], table[:, 2]


def _gaussian(rng: np.random.Generator, share: float, *shape: int) -> Array:
    """Complex entries of the variance 2, or real ones of the variance 1."""
    return normals(rng, *shape, 2).view(complex)[..., 0] if share == 1 else normals(rng, *shape).astype(complex)


def random_frames(rng: np.random.Generator, share: float, count: int, rows: int, columns: int) -> Array:
    """Uniformly distributed orthonormal rows."""
    return _applied("ORTHONORMAL", _gaussian(rng, share, count, rows, columns))


def random_quotients(
    rng: np.random.Generator, share: float, dfn: Array, spare: Array, rows: int, columns: int
) -> Array:
    """Factors of a matrix F, each with its own degrees of freedom. The largest root has the tail index spare + 1."""
    factors, index = [], np.arange(rows)
    for df, width in (dfn, columns), (spare + rows, rows):  # Bartlett's, with a common scale that cancels
        factor = _gaussian(rng, share, len(df), rows, width)
        factor[:, index, index] = np.sqrt(2 * rng.standard_gamma(share * (df[:, None] - index)).clip(SMALLEST_PIVOT))
        factors.append(factor)
    return _applied("QUOTIENT", *factors)
