"""The complex matrix F distribution, central and noncentral."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._numerics.hypergeometric import log_hyp1f1
from .._numerics.linalg import adjoint, for_kernel, gram
from .._numerics.special import log_eigenvalue_volume, log_multibeta, log_vandermonde, multidigamma
from .._numerics.spectrum import Spectrum, log_determinant, spectrum
from .._support import checks
from .._support.types import Array
from . import base
from .bartlett import bartlett, noncentral_factor, splits
from .base import MatrixLaw, unfreezable
from .wishart import complex_wishart


class complex_matrix_f(MatrixLaw):
    """The complex matrix F law: that of A' W^-1 A, for A'A ~ Wishart(dfn, I, nc) and W ~ Wishart(dfd, I).

    With p = dim and G_p the complex multivariate gamma function, for dfn > p - 1::

        f(F) = G_p(dfn+dfd) / (G_p(dfn) G_p(dfd)) det(F)^(dfn-p) det(I+F)^-(dfn+dfd)
               * etr(-nc) 1F1(dfn+dfd; dfn; nc F (I+F)^-1)

    For p = 1 it is scipy's ``betaprime(dfn, dfd)``: there is no dfd / dfn scaling.

    Parameters
    ----------
    dim : int
    dfn : float
        Any real number above p - 1, or a positive integer. Below p the draws have rank `dfn`.
    dfd : float
        Any real number above p - 1.
    nc : array_like, shape (p, p), optional
        The noncentrality of the numerator: Hermitian and positive semidefinite.

    Examples
    --------
    >>> import mis_dist as md
    >>> md.complex_matrix_f(2, dfn=3, dfd=8).mean().real
    array([[0.5, 0. ],
           [0. , 0.5]])
    """

    dim: int
    dfn: float
    dfd: float
    nc: Array
    _D: Array  # nc = D'D
    _rank: int

    def __init__(self, dim: int, dfn: float, dfd: float, nc: ArrayLike | None = None) -> None:
        dim = checks.integer("dim", dim, 1, checks.MAX_DIMENSION)
        dfn, dfd = base.degrees("dfn", dfn, dim, singular=True), base.degrees("dfd", dfd, dim, singular=False)
        nc, D = base.noncentrality(nc, dim, "dfn", dfn)
        self._set(dim=dim, shape=(dim, dim), dfn=dfn, dfd=dfd, nc=nc, _D=D, _rank=min(math.ceil(dfn), dim))

    def _warn_of_draws(self) -> None:
        base.warn_if_unbounded("dfd", self.dfd, self.dim)

    def _draw(self, rng: np.random.Generator, out: Array) -> None:
        from .._kernels.sampling import draw_quotient

        if splits(self.dfn, self.dim, len(self._D)):
            draw_quotient(self.dfn, self.dfd, for_kernel(np.eye(self.dim))[0], for_kernel(self._D)[0], rng, out)
        else:
            A, B = (noncentral_factor(rng, len(out), self.dfn, self._D), bartlett(rng, len(out), self.dfd, self.dim))
            out[:] = gram(adjoint(np.linalg.inv(B)) @ A)

    def _logpdf(self, X: Array) -> Array:
        dim, dfn, dfd = self.dim, self.dfn, self.dfd
        base.require_density("dfn", dfn, dim)
        log_det, log_shifted = log_determinant(X), log_determinant(X, 1)

        def formula(i: Array) -> Array:
            value = (dfn - dim) * log_det[i] - (dfn + dfd) * log_shifted[i] - log_multibeta(dfn, dfd, dim)
            if len(self._D):
                value += log_noncentral_ratio(dfn, dfd, spectrum(X[i], np.zeros_like(X[i]), self._D))
            return value

        return base.on_support(np.isfinite(log_det + log_shifted), formula)

    def _mean(self) -> Array:
        base.require(self.dfd > self.dim, "the mean", f"dfd > dim = {self.dim}", "dfd", self.dfd)
        return (self.dfn * np.eye(self.dim) + self.nc) / (self.dfd - self.dim)

    def _var(self) -> Array:
        return self._coloured_var(np.eye(self.dim), self.nc)

    def _coloured_var(self, scale: Array, nc: Array) -> Array:
        """The variance where the numerator S is Wishart(dfn, scale, nc). Given S, F is inverse Wishart."""
        n, numerator = self.dfd - self.dim, complex_wishart(self.dfn, scale, nc)
        base.require(n > 1, "the variance", f"dfd > dim + 1 = {self.dim + 1}", "dfd", self.dfd)
        mean = np.abs(numerator.mean())
        covariance = self.dfn * np.abs(scale) ** 2 + 2 * (scale * nc.conj()).real  # of S_ii and S_jj
        diagonals = np.outer(mean.diagonal(), mean.diagonal()) + covariance
        return (n * numerator.var() + mean**2 / n + diagonals) / (n * (n * n - 1))

    def _mode(self) -> Array:
        base.require_central("the mode", self._D)
        base.require(self.dfn >= self.dim, "the mode", f"dfn >= dim = {self.dim}", "dfn", self.dfn)
        return (self.dfn - self.dim) / (self.dfd + self.dim) * np.eye(self.dim)

    def _entropy(self) -> float:
        dim, dfn, dfd = self.dim, self.dfn, self.dfd
        base.require_central("the entropy", self._D)
        base.require_density("dfn", dfn, dim)
        top, bottom, both = (multidigamma(df, dim) for df in (dfn, dfd, dfn + dfd))
        return log_multibeta(dfn, dfd, dim) - (dfn - dim) * (top - bottom) + (dfn + dfd) * (both - bottom)

    @unfreezable
    def eigenvalue_logpdf(self, x: ArrayLike) -> Array:
        """The joint log density of the ordered nonzero eigenvalues of the central law, singular or not.

        `x` holds them on its last axis, in any order. The density integrates to 1 over one ordering.
        """
        base.require_central("the density of the eigenvalues", self._D)
        count = self._rank
        low, high = max(self.dfn, self.dim) - count + 1, self.dfd - self.dim + 1
        return base.nonzero_eigenvalues(x, count, lambda roots: log_root_density(roots, low, high))

    @unfreezable
    def eigenvalue_pdf(self, x: ArrayLike) -> Array:
        """The exponential of `eigenvalue_logpdf`."""
        return np.exp(self.eigenvalue_logpdf(x))


def log_root_density(roots: Array, low: float, high: float) -> Array:
    """The log density of the m ordered roots of complex_matrix_f(m, low + m - 1, high + m - 1)."""
    m = roots.shape[-1]
    powers = (low - 1) * np.log(roots) - (low + high + 2 * m - 2) * np.log1p(roots)
    constant = log_eigenvalue_volume(m) - log_multibeta(low + m - 1, high + m - 1, m)
    return constant + powers.sum(axis=-1) + 2 * log_vandermonde(roots)


def log_noncentral_ratio(dfn: float, dfd: float, parts: Spectrum, gain: float = 1.0) -> Array:
    """log(noncentral density / central density), at every rank, for F = K T_a K and nc = gain K D'D K.

    Here K = (I + T_b)^-1/2, and ``parts`` is ``spectrum(T_a, T_b, D)``.
    """
    return log_hyp1f1(dfn + dfd, dfn, gain * parts.matched) - gain * parts.power
