"""Draws from Bartlett factors: by the compiled kernel, and in numpy for the laws that it does not cover."""

from __future__ import annotations

import math

import numpy as np
import scipy

from .._numerics.linalg import adjoint, for_kernel, triangular_factor
from .._numerics.random_factors import bartlett
from .._numerics.variates import Source, block_shapes, normal_count
from .._support.streams import complex_normal, normal
from .._support.types import Array

LANES_UP_TO = 256  # past this dimension eight draws at once take too much memory, and LAPACK is the faster


def central_factor(rng: np.random.Generator, count: int, df: float, dim: int, real: bool = False) -> Array:
    """(count, rows, dim), with as many rows as the Wishart matrix has rank."""
    return bartlett(rng, normal(rng, real, count, min(math.ceil(df), dim), dim), df, 0.5 if real else 1)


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


def large_quotient(
    rng: np.random.Generator, dfn: float, dfd: float, factor: Array | None, D: Array, out: Array
) -> None:
    """One draw of ``draw_quotient`` by LAPACK."""
    dim, real = len(out), out.dtype.kind == "f"
    E = np.vstack([normal(rng, real, len(D), dim), central_factor(rng, 1, dfn - len(D), dim, real)[0]])
    if factor is not None:
        E = E @ (factor.real if real else factor)
    E[: len(D)] += D.real if real else D
    if dfd and len(E):
        B = central_factor(rng, 1, dfd - dim + len(E), len(E), real)[0]
        E = scipy.linalg.solve_triangular(B, E, trans="C", overwrite_b=True, check_finite=False)
    np.matmul(adjoint(E), E, out=out)
    for i in range(dim):  # exactly Hermitian, with no second matrix
        out[i, :i], out[i, i] = out[:i, i].conj(), out[i, i].real


def draw_quotient(
    rng: np.random.Generator, dfn: float, dfd: float, factor: Array, D: Array, out: Array, share: float = 1.0
) -> None:
    """The compiled sampler of the Wishart, inverse Wishart and F laws."""
    if len(factor) > LANES_UP_TO and dfn:
        for matrix in out:
            large_quotient(rng, dfn, dfd, factor, D, matrix)
        return
    from .._kernels import sampling
    from .._kernels.lane_matrices import spread, workspaces

    dim, rank = len(factor), len(D)
    rows = rank + min(math.ceil(dfn - rank), dim) if dfn else dim
    numerator, denominator = (rank, rows, dim, dfn - rank), (0, rows, rows, dfd - dim + rows)
    blocks = np.array([block for block, df in ((numerator, dfn), (denominator, dfd)) if df], float)
    work = workspaces((rows, dim), (rows if dfd else 0, rows), (dim, dim), (dim, dim), (1, dim))
    spread(factor, work[2])
    spread(np.ones((1, dim)), work[4])
    source = Source.random(rng, block_shapes(blocks, share), normal_count(blocks, share), len(out))
    sampling.draw_quotient(*source, share, work, dfn > 0, for_kernel(D)[0], out.view(float))
