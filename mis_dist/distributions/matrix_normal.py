"""The complex matrix normal distribution."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._numerics.linalg import adjoint, diagonal
from .._support import checks
from .._support.streams import complex_normal
from .._support.types import Array
from .base import MatrixLaw


class complex_matrix_normal(MatrixLaw):
    """The circular complex matrix normal law: that of mean + rowcov^1/2 Z colcov^1/2, Z having CN(0, 1) entries.

    For n x p matrices, with E = X - mean::

        f(X) = etr(-rowcov^-1 E colcov^-1 E') / (pi^(np) det(rowcov)^p det(colcov)^n)

    The mean of E E' is tr(colcov) rowcov and that of E'E is tr(rowcov) colcov, so the stacked columns have
    the covariance kron(colcov.T, rowcov).

    Parameters
    ----------
    mean : array_like, shape (n, p), optional
        Zero by default. It is kept as the attribute `loc`.
    rowcov : array_like, shape (n, n)
    colcov : array_like, shape (p, p)
        Hermitian and positive definite. A vector is a diagonal, and a number a multiple of the identity.

    Examples
    --------
    >>> import mis_dist as md
    >>> md.complex_matrix_normal(rowcov=[1, 2, 3], colcov=[[2, 1j], [-1j, 2]]).rvs(5).shape
    (5, 3, 2)
    """

    loc: Array
    rowcov: Array
    colcov: Array
    _left: Array
    _right: Array

    def __init__(self, mean: ArrayLike | None = None, rowcov: ArrayLike = 1, colcov: ArrayLike = 1) -> None:
        loc = checks.finite("mean", 0 if mean is None else mean)
        if loc.ndim not in (0, 2) or loc.size == 0:
            raise ValueError(f"mean must be one matrix, got shape {loc.shape}; for a column use mean[:, None]")
        rows, columns = loc.shape or (None, None)
        rowcov, left = checks.positive_definite("rowcov", rowcov, rows)
        colcov, right = checks.positive_definite("colcov", colcov, columns)
        shape = len(left), len(right)
        self._set(shape=shape, loc=np.zeros(shape, complex) + loc, rowcov=rowcov, colcov=colcov)
        self._set(_left=adjoint(left), _right=right)

    def _draw(self, rng: np.random.Generator, out: Array) -> None:
        out[:] = self.loc + self._left @ complex_normal(rng, *out.shape) @ self._right

    def _log_normaliser(self) -> float:
        log_dets = np.log(diagonal(self._left)).mean() + np.log(diagonal(self._right)).mean()
        return self.loc.size * (np.log(np.pi) + 2 * log_dets)

    def _logpdf(self, X: Array) -> Array:
        Z = np.linalg.inv(self._left) @ (X - self.loc) @ np.linalg.inv(self._right)
        return -(np.abs(Z) ** 2).sum(axis=(1, 2)) - self._log_normaliser()

    def _mean(self) -> Array:
        return self.loc

    def _var(self) -> Array:
        return np.outer(diagonal(self.rowcov), diagonal(self.colcov))

    def _mode(self) -> Array:
        return self.loc

    def _entropy(self) -> float:
        return self._log_normaliser() + self.loc.size
