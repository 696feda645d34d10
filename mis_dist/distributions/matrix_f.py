"""The complex matrix F distribution, central and noncentral."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from .._numerics.hypergeometric import log_hyp1f1
from .._numerics.linalg import adjoint, gram
from .._numerics.special import log_eigenvalue_volume, log_multibeta, log_vandermonde, multidigamma
from .._numerics.spectrum import SignalParts, Spectrum, log_determinant, spectrum
from .._support import checks
from .._support.types import Array
from . import base
from .bartlett import central_factor, draw_quotient, noncentral_factor, splits
from .base import MatrixLaw, unfreezable
from .moments import Moments, quotient_moments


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
    _share = 1.0  # the private law of real matrices has a half

    def __init__(self, dim: int, dfn: float, dfd: float, nc: ArrayLike | None = None) -> None:
        dim = checks.integer("dim", dim, 1, checks.MAX_DIMENSION)
        dfn, dfd = base.degrees("dfn", dfn, dim, singular=True), base.degrees("dfd", dfd, dim, singular=False)
        nc, D = base.noncentrality(nc, dim, "dfn", dfn)
        self._set(dim=dim, shape=(dim, dim), dfn=dfn, dfd=dfd, nc=nc, _D=D, _rank=min(math.ceil(dfn), dim))

    def _warn_of_draws(self) -> None:
        base.warn_if_unbounded("dfd", self.dfd, self.dim)
        base.warn_if_singular("dfn", self.dfn, self.dim)
        base.warn_if_singular("dfd", self.dfd, self.dim)

    def _draw(self, rng: np.random.Generator, out: Array) -> None:
        if splits(self.dfn, self.dim, len(self._D)):
            draw_quotient(rng, self.dfn, self.dfd, np.eye(self.dim), self._D, out, self._share)
        else:
            A, B = (
                noncentral_factor(rng, len(out), self.dfn, self._D),
                central_factor(rng, len(out), self.dfd, self.dim),
            )
            out[:] = gram(adjoint(np.linalg.inv(B)) @ A)

    @property
    def _powers(self) -> tuple[float, float]:
        """Of det F and of 1 / det(I + F), in the density."""
        return self._share * (self.dfn - self.dim + 1) - 1, self._share * (self.dfn + self.dfd)

    def _log_normaliser(self) -> float:
        base.require_density("dfn", self.dfn, self.dim)
        return log_multibeta(self.dfn, self.dfd, self.dim, self._share)

    def _logpdf(self, X: Array) -> Array:
        normaliser, (low, high) = self._log_normaliser(), self._powers
        log_det, log_shifted = log_determinant(X), log_determinant(X, 1)

        def formula(i: Array) -> Array:
            value = low * log_det[i] - high * log_shifted[i] - normaliser
            if len(self._D):
                parts = spectrum(X[i], np.zeros_like(X[i]), self._D)
                value += log_noncentral_ratio(self.dfn, self.dfd, parts, share=self._share)
            return value

        return base.on_support(np.isfinite(log_det + log_shifted), formula)

    def _spare(self, what: str, order: int) -> float:
        """dfd less the least that has a mean, where the moments of that order exist."""
        least = self.dim - 1 + order / self._share
        bound = "dim" if least == self.dim else f"dim + {least - self.dim:g}"
        base.require(self.dfd > least, what, f"dfd > {bound} = {least:g}", "dfd", self.dfd)
        return self.dfd - self.dim + 1 - 1 / self._share

    def _mean(self) -> Array:
        return (self.dfn * np.eye(self.dim) + self.nc) / self._spare("the mean", 1)

    def _var(self) -> Array:
        return self._coloured_var(np.eye(self.dim), self.nc)

    def _coloured_var(self, scale: Array, nc: Array) -> Array:
        """The variance where the numerator is Wishart(dfn, scale, nc)."""
        self._spare("the variance", 2)
        return quotient_moments(self.dfn, self.dfd, Moments.fixed(scale), nc, self._share).var

    def _mode(self) -> Array:
        low, high = self._powers
        base.require_central("the mode", self._D)
        base.require(low >= 0, "the mode", f"dfn >= {self.dim - 1 + 1 / self._share:g}", "dfn", self.dfn)
        return low / (high - low) * np.eye(self.dim)

    def _entropy(self) -> float:
        base.require_central("the entropy", self._D)
        normaliser, (low, high) = self._log_normaliser(), self._powers
        top, bottom, both = (
            multidigamma(df, self.dim, self._share) for df in (self.dfn, self.dfd, self.dfn + self.dfd)
        )
        return normaliser - low * (top - bottom) + high * (both - bottom)

    @unfreezable
    def eigenvalue_logpdf(self, x: ArrayLike) -> Array:
        """The joint log density of the ordered nonzero eigenvalues of the central law, singular or not.

        `x` holds them on its last axis, in any order. The density integrates to 1 over one ordering.
        """
        base.require_central("the density of the eigenvalues", self._D)
        count = self._rank
        low, high = max(self.dfn, self.dim) - count + 1, self.dfd - self.dim + 1
        return base.nonzero_eigenvalues(x, count, lambda roots: log_root_density(roots, low, high, self._share))

    @unfreezable
    def eigenvalue_pdf(self, x: ArrayLike) -> Array:
        """The exponential of `eigenvalue_logpdf`."""
        return np.exp(self.eigenvalue_logpdf(x))


def log_root_constant(m: int, low: float, high: float, share: float) -> float:
    return log_eigenvalue_volume(m, share) - log_multibeta(low + m - 1, high + m - 1, m, share)


def log_root_density(roots: Array, low: float, high: float, share: float = 1.0) -> Array:
    """The log density of the m ordered roots of a matrix F(m, low + m - 1, high + m - 1)."""
    m = roots.shape[-1]
    powers = (share * low - 1) * np.log(roots) - share * (low + high + 2 * m - 2) * np.log1p(roots)
    return log_root_constant(m, low, high, share) + powers.sum(axis=-1) + 2 * share * log_vandermonde(roots)


def log_noncentral_ratio(
    dfn: float, dfd: float, parts: Spectrum | SignalParts, gain: Array | float = 1.0, share: float = 1.0
) -> Array:
    """log(noncentral density / central density), for F = K T_a K and nc = gain K D'D K.

    Here K = (I + T_b)^-1/2, and ``parts`` is ``spectrum(T_a, T_b, D)``.
    """
    if share != 1 and (rank := parts.matched.shape[-1]) > 1:
        raise ValueError(
            f"for real data and a signal of rank {rank} the density needs a hypergeometric function of a real matrix, "
            "which has no determinant formula; it is available under H0 and at rank one"
        )
    argument = share * np.asarray(gain)[..., None] * parts.matched
    return log_hyp1f1(share * (dfn + dfd), share * dfn, argument) - share * gain * parts.power
