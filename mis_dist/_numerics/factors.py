"""Batches of complex factors, (draws, rows, columns), of matrices such as T_a = V'V.

U(Y) is the upper triangular matrix with U'U = I + Y'Y.
"""

from typing import NamedTuple

import numpy as np

from .._support.checks import SMALLEST_PIVOT
from .._support.types import Array
from .variates import normals, random_entries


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
    rows, columns = A.shape[1], max(A.shape[2], B.shape[2])
    work = workspaces(A.shape[1:], B.shape[1:], (rows, columns), (columns, columns), (5, columns))
    lane_factors.apply(getattr(lane_factors, operation), work, _floats(A), _floats(B), out.view(float))
    return out


def grams(V: Array) -> Array:
    """V'V, exactly Hermitian."""
    return _applied("GRAM", V, out=np.empty((len(V), V.shape[2], V.shape[2]), complex))


def product(A: Array, B: Array) -> Array:
    """A B"""
    return _applied("PRODUCT", A, B, np.empty((*A.shape[:2], B.shape[2]), complex))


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


class Pencil(NamedTuple):
    """The solutions of V'V w = root (I + Y'Y) w."""

    roots: Array  # largest first
    squares: Array  # the squared pivots of V V', once V's rows are turned so that those of V U(Y)^-1 are orthogonal
    diagonal: Array  # of U(Y)
    direction: Array  # the w of the largest root, of any length


def pencil(V: Array, Y: Array) -> Pencil:
    (count, rows, M) = V.shape
    roots, squares, diagonal, real, imaginary = _applied("PENCIL", V, Y, np.empty((count, 5, M))).swapaxes(0, 1)
    return Pencil(roots[:, :rows], squares[:, :rows], diagonal, real + 1j * imaginary)


def gaussian(rng: np.random.Generator, share: float, *shape: int) -> Array:
    """Complex entries of the variance 2, or real ones of the variance 1."""
    return normals(rng, *shape, 2).view(complex)[..., 0] if share == 1 else normals(rng, *shape).astype(complex)


def random_frames(
    rng: np.random.Generator, share: float, count: int, rows: int, columns: int, first: Array | None = None
) -> Array:
    """Uniformly distributed orthonormal rows, of which the first may be given a direction."""
    frames = gaussian(rng, share, count, rows, columns)
    if first is not None:
        frames[:, 0] = first
    return _applied("ORTHONORMAL", frames)


def bartlett(rng: np.random.Generator, share: float, df: Array, rows: int, columns: int) -> Array:
    """The upper triangles are Bartlett factors, each with its own df, on the scale of ``gaussian``."""
    factor, index = gaussian(rng, share, len(df), rows, columns), np.arange(rows)
    if rows and len(df) and (df == df[0]).all():  # the compiled gammas are several times faster
        pivots = random_entries(rng, share * (df[0] - index), 0, 0.5, len(df))[:, : len(df)].T
    else:
        pivots = np.sqrt(2 * rng.standard_gamma(share * (df[:, None] - index)).clip(SMALLEST_PIVOT))
    factor[:, index, index] = pivots
    return factor


def random_quotients(
    rng: np.random.Generator, share: float, dfn: Array, spare: Array, rows: int, columns: int
) -> Array:
    """Factors of a matrix F, each with its own degrees of freedom. The largest root has the tail index spare + 1."""
    return _applied(
        "QUOTIENT", bartlett(rng, share, dfn, rows, columns), bartlett(rng, share, spare + rows, rows, rows)
    )
