"""The complex Wishart distribution, central and noncentral."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .._numerics.hypergeometric import log_hyp0f1, log_scaled_hyp0f0
from .._numerics.linalg import adjoint, gram, log_det_of_factor
from .._numerics.special import log_det_deficit, log_excess, log_wishart_constant
from .._support import checks
from .._support.types import Array
from . import bartlett, fitting, parameters
from .base import MatrixLaw, on_support, per_matrix
from .densities import deviances, eigenvalue_density, log_eigenvalue_jacobian, volume_power
from .moments import Moments, wishart_cov, wishart_moments
from .signatures import unfreezable_at_point

_TIED = 1e-13  # eigenvalues of the scale that differ by less are equal, and only rounding has parted them


class complex_wishart(MatrixLaw):
    r"""The complex Wishart law: the sum of z z' over `df` independent z ~ CN(m, scale).

    With p the dimension, S = scale and :math:`\Gamma_p` the complex multivariate gamma function, for df > p - 1:

    .. math:: f(X) = \frac{\det(X)^{\mathrm{df} - p} \, \mathrm{etr}(-S^{-1} X)}
       {\Gamma_p(\mathrm{df}) \det(S)^{\mathrm{df}}}
       \; \mathrm{etr}(-S^{-1} \mathrm{nc}) \; {}_0F_1(\mathrm{df}; S^{-1} \mathrm{nc} \, S^{-1} X)

    Here etr is the exponential of the trace, and the last factor is a hypergeometric function of a matrix.

    Each parameter may have batch axes, which come first and broadcast.

    Parameters
    ----------
    df : array_like
        Any real number above p - 1, or a positive integer. Below p the draws have rank `df`.
    scale : array_like, shape (..., p, p)
        Hermitian and positive definite. A vector is a diagonal.
    nc : array_like, shape (..., p, p), optional
        The sum of m m', so that the mean is df scale + nc.

    See Also
    --------
    complex_invwishart, complex_matrix_f, complex_matrix_beta
    threshold : Takes this law, with any statistic of its draws.

    References
    ----------
    N. R. Goodman, "Statistical Analysis Based on a Certain Multivariate Complex Gaussian Distribution (An
    Introduction)", 1963.

    Examples
    --------
    >>> import mis_dist as md
    >>> scale = [[2, 1j], [-1j, 2]]
    >>> X = md.complex_wishart.rvs(df=5, scale=scale, size=9, random_state=0)
    >>> md.complex_wishart(5, scale).logpdf(X).shape
    (9,)
    """

    df: Any
    dim: int
    scale: Array
    nc: Array
    _U: Array  # scale = U'U
    _D: Array  # nc = D'D
    _OWN_AXES: ClassVar = {"df": 0, "_U": 2, "_D": 2}

    def __init__(self, df: ArrayLike, scale: ArrayLike, nc: ArrayLike | None = None) -> None:
        scale, U = parameters.definite("scale", scale)
        dim = U.shape[-1]
        df = parameters.degrees("df", df, dim, singular=True)
        nc, D = parameters.noncentrality(nc, dim, "df", df)
        self._set(df=df, dim=dim, shape=(dim, dim), scale=scale, nc=nc, _U=U, _D=D, _rank=parameters.rank_of(df, dim))
        self._set(_batch=parameters.common_batch(df=np.shape(df), scale=U.shape[:-2], nc=nc.shape[:-2]))

    _parameters = __init__  # for type checkers; see signatures.py

    def _warn_of_draws(self) -> None:
        parameters.warn_if_singular("df", self.df, self.dim)

    def _layouts(self) -> Array:
        return bartlett.numerator_layouts(self.df, self._D)

    def _draw(self, rng: np.random.Generator, out: Array) -> None:
        if bartlett.splits(self.df, self._D):
            bartlett.draw_quotient(rng, self.df, 0, self._U, self._D, out, self._share)
        else:
            out[:] = gram(
                bartlett.noncentral_factor(rng, len(out), self.df, self._D @ np.linalg.inv(self._U)) @ self._U
            )

    def _blocks(self) -> list[bartlett.Block]:
        return [bartlett.numerator_block(self.df, self._D)]

    def _from_factors(self, *factors: Array) -> Array:
        return gram(bartlett.numerator(factors[0], self.df, self._U, self._D))

    def _require_density(self) -> None:
        parameters.require_density("df", self.df, self.dim)

    def _log_det_of_centre(self) -> Array:
        return self.dim * np.log(self.df) + log_det_of_factor(self._U)

    def _logpdf(self, X: Array) -> Array:
        deviance, log_det = deviances("WISHART", X, self._U, self._U, self.df)
        values = log_wishart_constant(self.df, self.dim, self._share) - self._share * deviance
        values -= volume_power(self.dim, self._share) * (log_det + self._log_det_of_centre())
        if not self._D.shape[-2]:
            return values
        return on_support(np.isfinite(values), lambda i: values[i] + self._selected(i)._log_noncentral_ratio(X[i]))

    def _log_noncentral_ratio(self, X: Array) -> Array:
        white = self._D @ (inverse := np.linalg.inv(self._U))
        P = white @ adjoint(inverse)
        return log_hyp0f1(self.df, np.linalg.eigvalsh(P @ X @ adjoint(P))) - (np.abs(white) ** 2).sum(axis=(-2, -1))

    def _mean(self) -> Array:
        return per_matrix(self.df) * self.scale + self.nc

    def _var(self) -> Array:
        return wishart_moments(self.df, Moments.fixed(self.scale), self.nc, self._share).var

    def _cov(self) -> Array:
        return wishart_cov(self.df, self.scale, self.nc, self._share)

    def _mode(self) -> Array:
        parameters.require_central("the mode", self._D)
        least = volume_power(self.dim, self._share) / self._share
        parameters.require(self.df >= least, "the mode", f"df >= dim = {self.dim}", "df", self.df)
        return per_matrix(self.df - least) * self.scale

    def _entropy(self) -> Array:
        parameters.require_central("the entropy", self._D)
        self._require_density()
        deficit, constant = (f(self.df, self.dim, self._share) for f in (log_det_deficit, log_wishart_constant))
        mean_log_det = self._log_det_of_centre() - deficit
        return self._share * self.df * deficit - constant + volume_power(self.dim, self._share) * mean_log_det

    def _eigenvalue_logpdf(self, roots: Array) -> Array:
        if self._U.ndim > 2:
            each = [self._members(slice(n, n + 1))._at_scale(U, roots[n : n + 1]) for n, U in enumerate(self._U)]
            return np.concatenate([np.empty(0), *each])
        return self._at_scale(self._U, roots)

    def _at_scale(self, U: Array, roots: Array) -> Array:
        count, larger = roots.shape[-1], np.maximum(self.df, self.dim)
        powers = np.linalg.svd(U, compute_uv=False) ** 2
        for i in range(1, self.dim):
            if powers[i] > powers[i - 1] * (1 - _TIED):
                powers[i] = powers[i - 1]
        # The largest roots go with the largest powers, in the deviance and in the term that 0F0 has been scaled by.
        ratios = np.sort(roots, axis=1)[:, ::-1] / (per_matrix(larger, 1) * powers[:count])
        value = log_wishart_constant(larger, count) - larger * log_excess(ratios).sum(axis=1)
        value += (larger - self.df) * np.log(powers[:count]).sum() - self.df * np.log(powers[count:]).sum()
        padded = np.pad(roots, [(0, 0), (0, self.dim - count)])
        return value + log_eigenvalue_jacobian(roots, 1) + log_scaled_hyp0f0(padded / powers[0], -powers[0] / powers)

    @unfreezable_at_point
    def eigenvalue_logpdf(self, x: ArrayLike) -> Array:
        """The joint log density of the ordered nonzero eigenvalues of the central law, singular or not.

        `x` holds them on its last axis, in any order. The density integrates to 1 over one ordering.
        """
        parameters.require_central("the density of the eigenvalues", self._D)
        return eigenvalue_density(self, x, complex_wishart._eigenvalue_logpdf)

    @unfreezable_at_point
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
        X = fitting.hermitian_data(data)
        held = None if scale is None else checks.positive_definite("scale", scale, X.shape[-1])[0]
        return fitting.wishart(X, fitting.held("df", df, X.shape[-1], singular=True), held)
