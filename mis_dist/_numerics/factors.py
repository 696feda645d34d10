"""Batches of complex factors, (draws, rows, columns), of matrices such as T_a = V'V.

U(Y) is the upper triangular matrix with U'U = I + Y'Y.
"""

from typing import NamedTuple

import numpy as np

from .._support.types import Array
from .linalg import for_kernel


def _applied(operation: str, A: Array, B: Array | None = None, out: Array | None = None) -> Array:
    """The result has the shape of A, unless ``out`` is given."""
    from .._kernels import lane_factors
    from .._kernels.lane_matrices import workspaces

    B = A[:, :0] if B is None else B
    out = np.empty(A.shape, complex) if out is None else out
    rows, columns = (out if operation == "PIVOTS" else A).shape[1], max(A.shape[2], B.shape[2])
    work = workspaces(A.shape[1:], B.shape[1:], (rows, columns), (columns, columns), (5, max(columns, out.shape[2])))
    floats = (array.view(float) for array in (for_kernel(A), for_kernel(B), out))
    lane_factors.apply(getattr(lane_factors, operation), work, *floats)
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


def quotient(A: Array, B: Array) -> Array:
    """(B')^-1 A, of their upper triangles."""
    return _applied("QUOTIENT", A, B)


def orthonormalised(A: Array) -> Array:
    """The rows, by Gram and Schmidt's process."""
    return _applied("ORTHONORMAL", A)


def stretched(Y: Array, radii: Array) -> Array:
    """Matrix F factors whose first columns have those squared lengths. The others keep their law given that column."""
    return _applied("STRETCH", Y, radii[:, None, None])


def from_pivots(Z: Array, radii: Array, roots: Array) -> Array:
    """V over Y, where V'V = U diag(roots) U' and Y'Y = U U' - I in a basis whose first axis is ``Pencil.direction``.

    U = U(X) has the squared pivots 1 + radii. Column j of X is A z, where A A' is I + X X' over the columns before it,
    and z has the direction of column j of the upper triangle of Z.
    """
    (count, rows, M), m = Z.shape, roots.shape[1]
    lengths = np.zeros((count, 2, M), complex)
    lengths[:, 0], lengths[:, 1, :m] = radii, roots
    return _applied("PIVOTS", Z, lengths, np.empty((count, m + rows, M), complex))


def powers(V: Array, beams: Array) -> Array:
    """|V u|^2 for each column u of ``beams``, a row a draw."""
    return _applied("POWERS", V, beams.T[None], np.empty((len(V), 1, beams.shape[1])))[:, 0]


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
    count, rows, M = V.shape
    roots, squares, diagonal, real, imaginary = _applied("PENCIL", V, Y, np.empty((count, 5, M))).swapaxes(0, 1)
    return Pencil(roots[:, :rows], squares[:, :rows], diagonal, real + 1j * imaginary)
