"""The complex matrix beta distribution."""

from __future__ import annotations

import numpy as np

from .._numerics.linalg import diagonal, gram
from .._numerics.special import log_multibeta, multidigamma
from .._numerics.spectrum import log_determinant
from .._support import checks
from .._support.types import Array
from . import base
from .bartlett import central_factor
from .base import MatrixLaw


class complex_matrix_beta(MatrixLaw):
    """The complex matrix beta law: that of L^-1 A (L')^-1, for Wisharts A and B with L L' = A + B.

    With p = dim and G_p the complex multivariate gamma function, for a, b > p - 1 and 0 < X < I::

        f(X) = G_p(a+b) / (G_p(a) G_p(b)) det(X)^(a-p) det(I-X)^(b-p)

    It is also the law of F (I+F)^-1, for F ~ complex_matrix_f(dim, a, b).

    Parameters
    ----------
    dim : int
    a, b : float
        The degrees of freedom of A and B: each a real number above p - 1 or a positive integer, with
        a + b > p - 1. Below p, `a` is the rank of X and `b` that of I - X.

    Examples
    --------
    >>> import mis_dist as md
    >>> md.complex_matrix_beta(2, 3, 9).mean().real
    array([[0.25, 0.  ],
           [0.  , 0.25]])
    """

    dim: int
    a: float
    b: float

    def __init__(self, dim: int, a: float, b: float) -> None:
        dim = checks.integer("dim", dim, 1, checks.MAX_DIMENSION)
        a, b = base.degrees("a", a, dim, singular=True), base.degrees("b", b, dim, singular=True)
        base.degrees("a + b", a + b, dim, singular=False)
        self._set(dim=dim, shape=(dim, dim), a=a, b=b, _rank=min(int(np.ceil(a)), dim))

    def _warn_of_draws(self) -> None:
        base.warn_if_singular("a", self.a, self.dim)
        base.warn_if_singular("b", self.b, self.dim)

    def _draw(self, rng: np.random.Generator, out: Array) -> None:
        if self.dim == 1:  # two gammas of tiny shape can both underflow, and numpy's beta copes
            out[:, 0, 0] = rng.beta(self.a, self.b, len(out))
            return
        A, B = (central_factor(rng, len(out), df, self.dim) for df in (self.a, self.b))
        Q, R = np.linalg.qr(np.concatenate([A, B], axis=1))
        out[:] = gram(Q[:, : A.shape[1]] * np.copysign(1, diagonal(R))[:, None, :])

    def _log_normaliser(self) -> float:
        base.require_density("a", self.a, self.dim)
        base.require_density("b", self.b, self.dim)
        return log_multibeta(self.a, self.b, self.dim)

    def _logpdf(self, X: Array) -> Array:
        normaliser, lower, upper = self._log_normaliser(), log_determinant(X), log_determinant(X, 1, -1)
        return base.on_support(
            np.isfinite(lower + upper),
            lambda i: (self.a - self.dim) * lower[i] + (self.b - self.dim) * upper[i] - normaliser,
        )

    def _mean(self) -> Array:
        return self.a / (self.a + self.b) * np.eye(self.dim)

    def _var(self) -> Array:
        n = self.a + self.b
        return self.a * self.b / (n * (n + 1) * (n - 1 + np.eye(self.dim)))

    def _mode(self) -> Array:
        a, b, dim = self.a - self.dim, self.b - self.dim, self.dim
        name, value = ("a", self.a) if a <= b else ("b", self.b)
        base.require(
            min(a, b) >= 0 and a + b > 0, "the mode", f"a, b >= dim = {dim}, not both equal to it", name, value
        )
        return a / (a + b) * np.eye(dim)

    def _entropy(self) -> float:
        normaliser, both = self._log_normaliser(), multidigamma(self.a + self.b, self.dim)
        return normaliser - sum((df - self.dim) * (multidigamma(df, self.dim) - both) for df in (self.a, self.b))
