"""The parts of the law of the MIS that are no plain matrix F."""

from __future__ import annotations

import numpy as np

from .._numerics.linalg import hermitian_part
from .._support.types import Array
from .base import MatrixLaw
from .matrix_f import complex_matrix_f


class RealMatrixF(complex_matrix_f):
    """The matrix F law of real data."""

    _share = 0.5
    _dtype = float

    def _mean(self) -> Array:
        return super()._mean().real


class ZeroMatrix(MatrixLaw):
    """The law of T_b where J = N: always zero."""

    def __init__(self, dim: int, dtype: type) -> None:
        self._set(dim=dim, shape=(dim, dim), _rank=0, _dtype=dtype)

    def _draw(self, rng: np.random.Generator, out: Array) -> None:
        out[:] = 0

    def _logpdf(self, X: Array) -> Array:
        raise ValueError("there is no density: T_b is always zero where J = N")

    def _mean(self) -> Array:
        return np.zeros(self.shape)

    _var = _mode = _mean

    def _entropy(self) -> float:
        raise ValueError("there is no differential entropy: T_b is always zero where J = N")


class ConditionalLaw(MatrixLaw):
    """The law of H F H, for F from the matrix F law `whitened`. For T_a given T_b, H is (I + T_b)^1/2."""

    whitened: complex_matrix_f
    _K_s: Array
    _H: Array
    _log_jacobian: float

    def __init__(self, whitened: complex_matrix_f, K_s: Array) -> None:
        """K_s is the Hermitian inverse of H."""
        dim = len(K_s)
        entries = 2 * (whitened._share * (dim - 1) + 1)  # the Jacobian is det(H) to this power
        self._set(dim=dim, shape=(dim, dim), _K_s=K_s, _H=hermitian_part(np.linalg.inv(K_s)), whitened=whitened)
        self._set(_rank=whitened._rank, _dtype=whitened._dtype, _log_jacobian=-entries * np.linalg.slogdet(K_s)[1])

    def _coloured(self, F: Array) -> Array:
        return hermitian_part(self._H @ F @ self._H)

    def _draw(self, rng: np.random.Generator, out: Array) -> None:
        self.whitened._draw(rng, out)
        out[:] = self._coloured(out)

    def _logpdf(self, X: Array) -> Array:
        return self.whitened._logpdf(self._K_s @ X @ self._K_s) - self._log_jacobian

    def _mean(self) -> Array:
        return self._coloured(self.whitened.mean())

    def _var(self) -> Array:
        return self.whitened._coloured_var(self._H @ self._H, self._coloured(self.whitened.nc))

    def _mode(self) -> Array:
        return self._coloured(self.whitened.mode())

    def _entropy(self) -> float:
        return self.whitened.entropy() + self._log_jacobian
