"""The second moments of a matrix F's entries, also where its numerator's scale is itself random."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._numerics.linalg import diagonal
from .._support.types import Array


class Moments(NamedTuple):
    """Of a Hermitian X: E X, the variance of X_ij, and the covariance of X_ii and X_jj."""

    mean: Array
    var: Array
    cov: Array

    @classmethod
    def fixed(cls, X: Array) -> Moments:
        return cls(X, np.zeros(X.shape), np.zeros(X.shape))

    @property
    def squares(self) -> Array:
        """E |X_ij|^2"""
        return self.var + np.abs(self.mean) ** 2

    @property
    def products(self) -> Array:
        """E X_ii X_jj"""
        return self.cov + np.outer(diagonal(self.mean), diagonal(self.mean))


def _wishart(df: float, scale: Moments, nc: Array, share: float) -> Moments:
    along = df * scale.squares + 2 * (scale.mean * nc.conj()).real
    mixed = np.outer(diagonal(scale.mean), diagonal(nc))
    var = df * scale.products + mixed + mixed.T + (1 / share - 1) * along
    return Moments(df * scale.mean + nc, var + df**2 * scale.var, along / share + df**2 * scale.cov)


def quotient_moments(dfn: float, dfd: float, scale: Moments, nc: Array, share: float) -> Moments:
    """Given its numerator S, which is Wishart(dfn, scale, nc), the matrix is inverse Wishart with the scale S."""
    S, n = _wishart(dfn, scale, nc, share), dfd - len(nc) + 1 - 1 / share
    divisor = n * (n + 1) * (n - 1 / share)
    var = (S.products + (1 / share - 1 + 1 / (share * n)) * S.squares) / divisor
    cov = (S.squares + S.products / n) / (share * divisor)
    return Moments(S.mean / n, var + S.var / n**2, cov + S.cov / n**2)
