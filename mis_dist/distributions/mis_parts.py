"""The parts of the law of the MIS that are no plain matrix F."""

import numpy as np

from .._numerics.linalg import hermitian_part, inverse_root_of_shifted
from .._support.types import Array
from .base import MatrixLaw
from .matrix_f import complex_matrix_f


class ZeroMatrix(MatrixLaw):
    """The law of T_b where J = N: always zero."""

    def __init__(self, dim: int) -> None:
        self._set(dim=dim, shape=(dim, dim), _rank=0)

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
    """The law of T_a given T_b: that of H F H, for H = (I + T_b)^1/2 and F from the matrix F law `whitened`."""

    whitened: complex_matrix_f
    _K_s: Array
    _H: Array
    _log_jacobian: float

    def __init__(self, dfn: int, dfd: int, T_p: Array, T_b: Array) -> None:
        dim, K_s = len(T_b), inverse_root_of_shifted(T_b)
        self._set(dim=dim, shape=(dim, dim), _K_s=K_s, _H=hermitian_part(np.linalg.inv(K_s)))
        self._set(whitened=complex_matrix_f(dim, dfn, dfd, hermitian_part(K_s @ T_p @ K_s)))
        self._set(_rank=self.whitened._rank, _log_jacobian=-2 * dim * float(np.linalg.slogdet(K_s)[1]))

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
