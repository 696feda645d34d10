"""The law of log GLR, under H0 and for a rank-one T_p.

Under H0 it is a sum of exponentials with the rates nu - i + j, i < r, j < M. The rates on the border of that
grid are consecutive, so they make one log beta prime variable, and only that one feels a rank-one signal.
"""

from functools import partial
from typing import Any

import numpy as np

from ..._numerics.interpolation import Interpolant
from ..._numerics.quadrature import log_unit_integral
from ..._support.types import Array
from ...problem.dimensions import Dimensions
from .loss_factor import LossFactorLaw, log_beta_prime
from .tails import KINDS, Kind, Tails

MAX_RATES = 16384  # past this r M the series takes minutes


class ExponentialSum(Tails):
    """The sum of exponentials with the rates nu - i + j, i < rows, j < columns.

    Partial fractions cancel catastrophically. As a Poisson mixture of steps at the top rate, every term is
    positive.
    """

    def __init__(self, nu: float, rows: int, columns: int) -> None:
        self.rates = np.sort(np.subtract.outer(nu + np.arange(float(columns)), np.arange(rows)), axis=None)[::-1].copy()
        self.typical = float((1 / self.rates).sum())
        self._table = np.empty((3, 0))

    def _inside(self, kind: Kind, x: Array, sinr: Array) -> Array:
        if kind != "cdf":
            return self._series(kind, x)
        # The cdf's own series would be long far above the mean, where it is no small tail.
        out, upper = np.empty(len(x)), x > self.typical
        out[upper] = np.log1p(-np.exp(self._series("sf", x[upper])))
        out[~upper] = self._series("cdf", x[~upper])
        return out

    def _series(self, kind: Kind, x: Array) -> Array:
        from ..._kernels.tail import log_poisson_mixture, step_table

        top, table = self.rates[0], self._table
        reach = top * self.typical + (top - self.rates[-1]) * x.max(initial=0)
        if table.shape[1] < (length := int(reach + 12 * np.sqrt(reach)) + 60):
            self._table = table = step_table(self.rates, length * 3 // 2)
        row = table[KINDS.index(kind)]
        values = log_poisson_mixture(row, int(np.isfinite(row).argmax()), top * x)
        return values + (np.log(top) if kind == "pdf" else 0)


class LogGlrLaw(LossFactorLaw):
    limits = -690.0, float(np.log(710))

    def __init__(self, dims: Dimensions) -> None:
        super().__init__(dims)
        nu, r, M = dims.nu, dims.r, dims.M
        self.a, self.d = r + M - 1, nu - r + 1
        self._whole = ExponentialSum(nu, r, M)
        self._interior = ExponentialSum(nu, r - 1, M - 1) if min(r, M) > 1 else None
        self.typical = self._whole.typical
        self._curves: dict[tuple[Kind, float], Interpolant] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_curves": {}}

    def _level(self, x: Array, b: Array, rest: Array, excess: Array) -> tuple[Array, Array]:
        return x, np.ones(1)

    def _inside(self, kind: Kind, x: Array, sinr: Array) -> Array:
        out, null = np.empty(len(x)), sinr == 0
        if self._interior is None:
            out[null] = log_beta_prime(kind, self.a, self.d, x[null], sinr[null])
        else:
            out[null] = self._whole._inside(kind, x[null], sinr[null])
        out[~null] = super()._inside(kind, x[~null], sinr[~null])
        return out

    def _given(self, kind: Kind, s: Array, nc: Array) -> Array:
        if self._interior is None:
            return super()._given(kind, s, nc)
        s, nc = np.broadcast_arrays(s, nc)
        if self.q == 0:
            return self._convolved(kind, s, nc)
        out = np.empty(s.shape)
        if len(self._curves) > 2000:
            self._curves = {}
        for value in np.unique(s):  # the integral over b asks for many noncentralities at one s
            curve = Interpolant(partial(self._along_noncentrality, kind, value))
            out[s == value] = self._curves.setdefault((kind, value), curve)(np.log1p(nc[s == value]))
        return out

    def _along_noncentrality(self, kind: Kind, s: float, log1p_nc: Array) -> Array:
        return self._convolved(kind, np.full(len(log1p_nc), s), np.expm1(log1p_nc))

    def _convolved(self, kind: Kind, s: Array, nc: Array) -> Array:
        interior = self._interior
        assert interior is not None

        def integrand(rows: Array, v: Array, rest: Array) -> Array:
            border = log_beta_prime(kind, self.a, self.d, s[rows] * rest, nc[rows])
            return np.log(s[rows]) + interior._direct("pdf", s[rows] * v, 0) + border

        out = log_unit_integral(integrand, len(s))
        return np.logaddexp(out, interior._direct("sf", s, 0)) if kind == "sf" else out


def log_glr_law(dims: Dimensions) -> LogGlrLaw | None:
    return LogGlrLaw(dims) if dims.r * dims.M <= MAX_RATES else None
