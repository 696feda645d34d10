"""The complex inverse Wishart distribution."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .._numerics.linalg import gram, hermitian_part, log_det_of_factor
from .._numerics.special import log_det_deficit, log_wishart_constant
from .._numerics.spectrum import log_determinant
from .._support import checks
from .._support.types import Array
from . import bartlett, fitting, parameters
from .base import MatrixLaw, per_matrix
from .densities import deviances, volume_power
from .moments import Moments, inverse_cov, inverse_moments, mean_divisor


def require_moments(order: int, name: str, df: Any, dim: int, share: float) -> None:
    """Those of an inverse Wishart, or of a matrix F with such a denominator."""
    least = dim - 1 + order / share
    bound = "dim" if least == dim else f"dim + {least - dim:g}"
    parameters.require(
        df > least, "the mean" if order == 1 else "the variance", f"{name} > {bound} = {least:g}", name, df
    )


class complex_invwishart(MatrixLaw):
    r"""The complex inverse Wishart law: that of W^-1, for W ~ complex_wishart(df, scale^-1).

    With p the dimension and :math:`\Gamma_p` the complex multivariate gamma function:

    .. math:: f(X) = \frac{\det(\mathrm{scale})^{\mathrm{df}} \, \mathrm{etr}(-\mathrm{scale} \, X^{-1})}
       {\Gamma_p(\mathrm{df}) \det(X)^{\mathrm{df} + p}}

    Here etr is the exponential of the trace.

    Each parameter may have batch axes, which come first and broadcast.

    Parameters
    ----------
    df : array_like
        Any real number above p - 1.
    scale : array_like, shape (..., p, p)
        Hermitian and positive definite. A vector is a diagonal.

    See Also
    --------
    complex_wishart

    Examples
    --------
    >>> import mis_dist as md
    >>> md.complex_invwishart.mean(df=4, scale=[[2, 1j], [-1j, 2]])[0]
    array([1.+0.j , 0.+0.5j])
    """

    df: Any
    dim: int
    scale: Array
    _U: Array  # scale = U'U
    _OWN_AXES: ClassVar = {"df": 0, "_U": 2}

    def __init__(self, df: ArrayLike, scale: ArrayLike) -> None:
        scale, U = parameters.definite("scale", scale)
        dim = U.shape[-1]
        df = parameters.degrees("df", df, dim, singular=False)
        self._set(df=df, dim=dim, shape=(dim, dim), scale=scale, _U=U, _rank=dim)
        self._set(_batch=parameters.common_batch(df=np.shape(df), scale=U.shape[:-2]))

    _parameters = __init__  # for type checkers; see signatures.py

    def _warn_of_draws(self) -> None:
        parameters.warn_if_unbounded("df", self.df, self.dim)
        parameters.warn_if_singular("df", self.df, self.dim)

    def _draw(self, rng: np.random.Generator, out: Array) -> None:
        bartlett.draw_quotient(rng, 0, self.df, self._U, np.zeros((0, self.dim)), out, self._share)

    def _blocks(self) -> list[bartlett.Block]:
        return [bartlett.central_block(self.df, self.dim)]

    def _from_factors(self, *factors: Array) -> Array:
        return gram(bartlett.divided(self._U, factors[0]))

    def _log_det_of_centre(self) -> Array:
        return log_det_of_factor(self._U) - self.dim * np.log(self.df)

    def _logpdf(self, X: Array) -> Array:
        deviance, log_det = deviances("INVERSE_WISHART", X, self._U, self._U, self.df)
        values = log_wishart_constant(self.df, self.dim, self._share) - self._share * deviance
        return values - volume_power(self.dim, self._share) * (log_det + self._log_det_of_centre())

    def _mean(self) -> Array:
        require_moments(1, "df", self.df, self.dim, self._share)
        return self.scale / per_matrix(mean_divisor(self.df, self.dim, self._share))

    def _var(self) -> Array:
        require_moments(2, "df", self.df, self.dim, self._share)
        return inverse_moments(self.df, Moments.fixed(self.scale), self._share).var

    def _cov(self) -> Array:
        require_moments(2, "df", self.df, self.dim, self._share)
        return inverse_cov(self.df, self.scale, 0.0, self._share)

    def _mode(self) -> Array:
        return self.scale / per_matrix(self.df + volume_power(self.dim, self._share) / self._share)

    def _entropy(self) -> Array:
        deficit, constant = (f(self.df, self.dim, self._share) for f in (log_det_deficit, log_wishart_constant))
        mean_log_det = self._log_det_of_centre() + deficit
        return self._share * self.df * deficit - constant + volume_power(self.dim, self._share) * mean_log_det

    @staticmethod
    def fit(data: ArrayLike, df: float | None = None, scale: ArrayLike | None = None) -> tuple[float, Array]:
        """The maximum likelihood (df, scale), from a batch of matrices. A parameter that is given is held fixed.

        Examples
        --------
        >>> import mis_dist as md
        >>> data = md.complex_invwishart.rvs(6.5, [[2, 1j], [-1j, 2]], size=20_000, random_state=0)
        >>> df, scale = md.complex_invwishart.fit(data)
        >>> abs(df - 6.5) < 0.2
        True
        """
        X = fitting.hermitian_data(data)
        fitting.require_inside(np.isfinite(log_determinant(X)), "positive definite", "as every inverse Wishart draw is")
        held = None if scale is None else checks.positive_definite("scale", scale, X.shape[-1])[0]
        df, precision = fitting.wishart(
            _inverse(X), fitting.held("df", df, X.shape[-1]), None if held is None else _inverse(held)
        )
        return df, _inverse(precision) if held is None else held


def _inverse(A: Array) -> Array:
    return hermitian_part(np.linalg.inv(A))
