"""The complex inverse Wishart distribution."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._numerics.linalg import adjoint, diagonal
from .._numerics.special import log_multigamma, multidigamma
from .._numerics.spectrum import log_determinant
from .._support import checks
from .._support.types import Array
from . import base
from .bartlett import draw_quotient
from .base import MatrixLaw


class complex_invwishart(MatrixLaw):
    """The complex inverse Wishart law: that of W^-1, for W ~ complex_wishart(df, scale^-1).

    With p the dimension and G_p the complex multivariate gamma function::

        f(X) = det(scale)^df det(X)^-(df+p) etr(-scale X^-1) / G_p(df)

    Parameters
    ----------
    df : float
        Any real number above p - 1.
    scale : array_like, shape (p, p)
        Hermitian and positive definite. A vector is a diagonal.

    Examples
    --------
    >>> import mis_dist as md
    >>> md.complex_invwishart.mean(df=4, scale=[[2, 1j], [-1j, 2]])[0]
    array([1.+0.j , 0.+0.5j])
    """

    df: float
    dim: int
    scale: Array
    _U: Array  # scale = U'U
    _log_det: float

    def __init__(self, df: float, scale: ArrayLike) -> None:
        scale, U = checks.positive_definite("scale", scale)
        dim = len(U)
        self._set(df=base.degrees("df", df, dim, singular=False), dim=dim, shape=(dim, dim), scale=scale, _U=U)
        self._set(_rank=dim, _log_det=2 * float(np.log(diagonal(U)).sum()))

    def _warn_of_draws(self) -> None:
        base.warn_if_unbounded("df", self.df, self.dim)
        base.warn_if_singular("df", self.df, self.dim)

    def _draw(self, rng: np.random.Generator, out: Array) -> None:
        draw_quotient(rng, 0, self.df, self._U, self._U[:0], out)

    def _logpdf(self, X: Array) -> Array:
        log_det = log_determinant(X)
        constant = self.df * self._log_det - log_multigamma(self.df, self.dim)

        def formula(i: Array) -> Array:
            # Eigenvalues, because a solver can find a draw singular that the factorisation accepted.
            root = np.sqrt(diagonal(X[i]))
            values, vectors = np.linalg.eigh(X[i] / root[:, :, None] / root[:, None, :])
            weights = (np.abs(adjoint(vectors) @ (adjoint(self._U) / root[:, :, None])) ** 2).sum(axis=2)
            return constant - (self.df + self.dim) * log_det[i] - (weights / values.clip(1e-17)).sum(axis=1)

        return base.on_support(np.isfinite(log_det), formula)

    def _mean(self) -> Array:
        base.require(self.df > self.dim, "the mean", f"df > dim = {self.dim}", "df", self.df)
        return self.scale / (self.df - self.dim)

    def _var(self) -> Array:
        n, power = self.df - self.dim, diagonal(self.scale)
        base.require(n > 1, "the variance", f"df > dim + 1 = {self.dim + 1}", "df", self.df)
        return (np.abs(self.scale) ** 2 / n + np.outer(power, power)) / (n * (n * n - 1))

    def _mode(self) -> Array:
        return self.scale / (self.df + self.dim)

    def _entropy(self) -> float:
        df, dim = self.df, self.dim
        return log_multigamma(df, dim) + dim * self._log_det - (df + dim) * multidigamma(df, dim) + df * dim
