"""Draws of the MIS as factors, from H0 given some of their coordinates.

A draw's direction is that of ``Coordinates``. It is uniform unless ``directions`` gives it.
"""

import numpy as np

from ..._numerics import factors, random_factors
from ..._numerics.linalg import adjoint
from ..._support.types import Array
from ...problem.dimensions import Dimensions, share


def _frames(rng: np.random.Generator, dims: Dimensions, count: int, rows: int, directions: Array | None) -> Array:
    return random_factors.frames(
        rng, share(dims), count, rows, dims.M, None if directions is None else directions.conj()
    )


def with_roots(rng: np.random.Generator, dims: Dimensions, roots: Array, directions: Array | None = None) -> Array:
    """Factors of one matrix."""
    return np.sqrt(roots)[:, :, None] * _frames(rng, dims, len(roots), roots.shape[1], directions)


def with_pivots(
    rng: np.random.Generator, dims: Dimensions, roots: Array, radii: Array, directions: Array | None = None
) -> tuple[Array, Array]:
    """Factors of U diag(roots) U' and U U' - I in a random basis, where U'U = I + V'V has the squared pivots 1 + radii.

    Column j of V is A z, where z has a uniform direction and |z|^2 = radii[j], and A A' is I + V V' over the
    columns before it.
    """
    count, M = radii.shape
    Z = random_factors.bartlett(rng, share(dims), np.full(count, dims.q), min(dims.q, M), M)
    Z = np.multiply(Z.T, np.tri(M, Z.shape[1])[:, :, None], order="C")  # draws last, for speed
    Z *= np.sqrt(radii.T / (Z.real**2 + Z.imag**2).sum(axis=1))[:, None, :]
    V, A = np.zeros_like(Z), np.eye(Z.shape[1], dtype=complex)[:, :, None].repeat(count, axis=2)
    for j in range(M):
        used = slice(j + 1)  # Z is triangular, so the rest of A is still the identity's
        block, z = A[used, used], Z[j, used]
        V[j, used] = (block * z).sum(axis=1)
        block += V[j, used, None] * (z.conj() * (1 / (1 + np.sqrt(1 + radii[:, j]))))
    V, identity = np.ascontiguousarray(V.T), np.broadcast_to(np.eye(M), (count, M, M))
    divided = factors.whitened(np.concatenate([V, identity[:, :1]], axis=1), V)
    Y = factors.product(A.T.conj(), divided[:, :-1])  # unlike U U' - I, A' V U^-1 does not cancel where T_b is small
    V_a = np.sqrt(roots)[:, :, None] * adjoint(factors.coloured(identity, V)[:, :, : roots.shape[1]])
    basis = _frames(rng, dims, count, M, directions)
    if directions is not None:  # the first row of U^-1 gives the direction that the draw has so far
        basis = factors.product(adjoint(_frames(rng, dims, count, M, divided[:, -1].conj())), basis)
    return factors.product(V_a, basis), factors.product(Y, basis)
