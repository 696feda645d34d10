"""The complex Wishart distribution, central and noncentral."""

from __future__ import annotations

import math

import numpy as np
import scipy
from numpy.typing import ArrayLike

from .._numerics.hypergeometric import log_hyp0f0, log_hyp0f1
from .._numerics.linalg import adjoint, diagonal, gram
from .._numerics.special import log_eigenvalue_volume, log_multigamma, log_vandermonde, multidigamma
from .._numerics.spectrum import log_determinant
from .._support import checks
from .._support.types import Array
from . import base
from .bartlett import draw_quotient, noncentral_factor, splits
from .base import MatrixLaw, unfreezable


class complex_wishart(MatrixLaw):
    """The complex Wishart law: the sum of z z' over `df` independent z ~ CN(m, scale).

    With p the dimension, S = scale and G_p the complex multivariate gamma function, for df > p - 1::

        f(X) = det(X)^(df-p) etr(-S^-1 X) / (G_p(df) det(S)^df) * etr(-S^-1 nc) 0F1(df; S^-1 nc S^-1 X)

    Parameters
    ----------
    df : float
        Any real number above p - 1, or a positive integer. Below p the draws have rank `df`.
    scale : array_like, shape (p, p)
        Hermitian and positive definite. A vector is a diagonal.
    nc : array_like, shape (p, p), optional
        The sum of m m', so that the mean is df scale + nc.

    Examples
    --------
    >>> import mis_dist as md
    >>> scale = [[2, 1j], [-1j, 2]]
    >>> X = md.complex_wishart.rvs(df=5, scale=scale, size=9, random_state=0)
    >>> md.complex_wishart(5, scale).logpdf(X).shape
    (9,)
    """

    df: float
    dim: int
    scale: Array
    nc: Array
    _U: Array  # scale = U'U
    _D: Array  # nc = D'D
    _whitener: Array  # U^-1
    _log_det: float
    _rank: int

    def __init__(self, df: float, scale: ArrayLike, nc: ArrayLike | None = None) -> None:
        scale, U = checks.positive_definite("scale", scale)
        dim = len(U)
        df = base.degrees("df", df, dim, singular=True)
        nc, D = base.noncentrality(nc, dim, "df", df)
        self._set(_rank=min(math.ceil(df), dim), df=df, dim=dim, shape=(dim, dim), scale=scale, nc=nc, _U=U, _D=D)
        self._set(_whitener=np.linalg.inv(U), _log_det=2 * float(np.log(diagonal(U)).sum()))

    def _warn_of_draws(self) -> None:
        base.warn_if_singular("df", self.df, self.dim)

    def _draw(self, rng: np.random.Generator, out: Array) -> None:
        if splits(self.df, self.dim, len(self._D)):
            draw_quotient(rng, self.df, 0, self._U, self._D, out)
        else:
            out[:] = gram(noncentral_factor(rng, len(out), self.df, self._D @ self._whitener) @ self._U)

    def _log_normaliser(self) -> float:
        base.require_density("df", self.df, self.dim)
        return log_multigamma(self.df, self.dim) + self.df * self._log_det

    def _logpdf(self, X: Array) -> Array:
        normaliser, log_det = self._log_normaliser(), log_determinant(X)
        precision = self._whitener @ adjoint(self._whitener)

        def formula(i: Array) -> Array:
            # tr(precision X), as a real dot product of the interleaved parts
            entries = np.ascontiguousarray(X[i]).reshape(-1, self.dim**2).view(float)
            value = (self.df - self.dim) * log_det[i] - np.einsum("nk,k->n", entries, precision.ravel().view(float))
            if len(self._D):
                P = self._D @ precision
                value += log_hyp0f1(self.df, np.linalg.eigvalsh(P @ X[i] @ adjoint(P))) - np.vdot(self._D, P).real
            return value - normaliser

        return base.on_support(np.isfinite(log_det), formula)

    def _mean(self) -> Array:
        return self.df * self.scale + self.nc

    def _var(self) -> Array:
        power, shift = diagonal(self.scale), diagonal(self.nc)
        return self.df * np.outer(power, power) + np.outer(power, shift) + np.outer(shift, power)

    def _mode(self) -> Array:
        base.require_central("the mode", self._D)
        base.require(self.df >= self.dim, "the mode", f"df >= dim = {self.dim}", "df", self.df)
        return (self.df - self.dim) * self.scale

    def _entropy(self) -> float:
        base.require_central("the entropy", self._D)
        df, dim = self.df, self.dim
        return self._log_normaliser() - (df - dim) * (multidigamma(df, dim) + self._log_det) + df * dim

    @unfreezable
    def eigenvalue_logpdf(self, x: ArrayLike) -> Array:
        """The joint log density of the ordered nonzero eigenvalues of the central law, singular or not.

        `x` holds them on its last axis, in any order. The density integrates to 1 over one ordering.
        """
        base.require_central("the density of the eigenvalues", self._D)
        count, larger = self._rank, max(self.df, self.dim)
        constant = log_eigenvalue_volume(count) - log_multigamma(larger, count) - self.df * self._log_det
        powers = np.linalg.svd(self._U, compute_uv=False) ** 2
        for i in range(1, self.dim):  # a tie that rounding has parted is a tie
            if powers[i] > powers[i - 1] * (1 - 1e-13):
                powers[i] = powers[i - 1]

        def formula(roots: Array) -> Array:
            padded = np.pad(roots, [(0, 0), (0, self.dim - count)])
            value = constant + (larger - count) * np.log(roots).sum(axis=1) + 2 * log_vandermonde(roots)
            return value + log_hyp0f0(padded / powers[0], -powers[0] / powers)

        return base.nonzero_eigenvalues(x, count, formula)

    @unfreezable
    def eigenvalue_pdf(self, x: ArrayLike) -> Array:
        """The exponential of `eigenvalue_logpdf`."""
        return np.exp(self.eigenvalue_logpdf(x))

    @staticmethod
    def fit(data: ArrayLike, df: float | None = None, scale: ArrayLike | None = None) -> tuple[float, Array]:
        """The maximum likelihood (df, scale) of the central law, from a batch of matrices.

        A parameter that is given is held fixed. For multilook SAR covariances, df is the equivalent number
        of looks and df * scale is the covariance.

        Examples
        --------
        >>> import mis_dist as md
        >>> data = md.complex_wishart.rvs(6.5, [[2, 1j], [-1j, 2]], size=20_000, random_state=0)
        >>> df, scale = md.complex_wishart.fit(data)
        >>> abs(df - 6.5) < 0.2
        True
        """
        X = checks.hermitian("data", checks.matrices("data", data))
        dim = X.shape[-1]
        X = X.reshape(-1, dim, dim)
        if not len(X):
            raise ValueError("data is empty; give at least one matrix")
        if scale is not None:
            scale = checks.positive_definite("scale", scale, dim)[0]
        mean = checks.positive_definite("the mean of data", X.mean(axis=0))[0]
        if df is None:
            df = _fit_df(X, mean, scale)
        else:
            df = base.degrees("df", df, dim, singular=True)
            checks.require_semidefinite("data", X)
        return df, mean / df if scale is None else scale


def _fit_df(X: Array, mean: Array, scale: Array | None) -> float:
    dim, log_dets = len(mean), log_determinant(X)
    if not np.isfinite(log_dets).all():
        raise ValueError(
            f"data[{np.argmin(log_dets)}] is not positive definite, so df cannot be fitted; give df. Singular data "
            "has df equal to its rank, and with df just above dim - 1 rounding makes many draws singular"
        )
    gap = log_dets.mean() - log_determinant(mean if scale is None else scale)

    def score(log_excess: float) -> float:
        df = dim - 1 + math.exp(log_excess)
        return gap - multidigamma(df, dim) + (dim * math.log(df) if scale is None else 0)

    if not score(-25) > 0 > score(25):
        raise ValueError("the likelihood has no maximum in df: give at least two matrices that differ, or df")
    return dim - 1 + math.exp(scipy.optimize.brentq(score, -25, 25, xtol=1e-13))
