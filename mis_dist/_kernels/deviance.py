"""The deviances of which the densities of the Hermitian families are made; docs/mathematics.md derives them.

The deviance of X from df S is df (tr Y - p - log det Y), for Y = S^-1 X / df. Taken from Cholesky factors it is a sum
of terms that are not negative, so it keeps its digits at any df.

A lower triangular matrix is held as an array (2, p, p) of its real and imaginary parts, whose sums vectorise.
"""

import math

import numpy as np

from .._support.types import Array
from .factor import EPSILON, is_hermitian
from .jit import borrowing, reassociating

WISHART, INVERSE_WISHART, MATRIX_F, MATRIX_BETA = range(4)


@borrowing
def copy_lower(X: Array, sign: float, L: Array) -> None:
    for i in range(len(X)):
        for j in range(i + 1):
            L[0, i, j], L[1, i, j] = sign * X[i, j].real, sign * X[i, j].imag


@borrowing
def cholesky(L: Array) -> bool:
    """Factors in place, or returns False. The diagonal's imaginary parts are given its reciprocals."""
    for i in range(L.shape[1]):
        pivot = L[0, i, i]
        for j in range(i):
            x, y = L[0, i, j], L[1, i, j]
            for k in range(j):
                x -= L[0, i, k] * L[0, j, k] + L[1, i, k] * L[1, j, k]
                y -= L[1, i, k] * L[0, j, k] - L[0, i, k] * L[1, j, k]
            L[0, i, j], L[1, i, j] = x * L[1, j, j], y * L[1, j, j]
            pivot -= L[0, i, j] ** 2 + L[1, i, j] ** 2
        if not 0 < pivot < np.inf:
            return False
        L[0, i, i] = math.sqrt(pivot)
        L[1, i, i] = 1 / L[0, i, i]
    return True


@borrowing
def _copy_adjoint(U: Array, L: Array) -> None:
    """In the form that ``cholesky`` leaves."""
    for i in range(len(U)):
        for j in range(i):
            L[0, i, j], L[1, i, j] = U[j, i].real, -U[j, i].imag
        L[0, i, i], L[1, i, i] = U[i, i].real, 1 / U[i, i].real


@borrowing
def _deviance(L_x: Array, L_s: Array, df: float, gain: float, column: Array) -> tuple[float, float]:
    """That of gain X from df S, and log det Y, from the factors of X and S."""
    dim, root = L_x.shape[1], math.sqrt(gain / df)
    across, along, log_det = 0.0, 0.0, 0.0
    for j in range(dim):  # a column of L_s^-1 L_x
        column[0, j], column[1, j] = L_x[0, j, j] * L_s[1, j, j], 0.0
        ratio = column[0, j] * root
        log_pivot = 2 * math.log(ratio)
        along += (ratio - 1) * (ratio + 1) - log_pivot
        log_det += log_pivot
        for i in range(j + 1, dim):
            x, y = L_x[0, i, j], L_x[1, i, j]
            for k in range(np.uint64(j), np.uint64(i)):  # an index that cannot be negative lets the loop vectorise
                x -= L_s[0, i, k] * column[0, k] - L_s[1, i, k] * column[1, k]
                y -= L_s[0, i, k] * column[1, k] + L_s[1, i, k] * column[0, k]
            column[0, i], column[1, i] = x * L_s[1, i, i], y * L_s[1, i, i]
            across += column[0, i] ** 2 + column[1, i] ** 2
    return df * along + gain * across, log_det


@reassociating
def deviances(family: int, X: Array, scale: Array, U: Array, a: Array, b: Array) -> tuple[Array, Array]:
    """The deviance of each X, which is inf outside the support, and the log determinant of X over its centre.

    The parameters are one for all, or one for each X. The scale is U'U, and a and b are degrees of freedom. The centre
    is a scale, scale / a, (a / b) scale or a I / (a + b). For the beta that of I - X is added to the log determinant.
    """
    dim = X.shape[1]
    values, log_dets = np.full(len(X), np.inf), np.zeros(len(X))
    L_x, L_s, L_m, column = (
        np.empty((2, dim, dim)),
        np.empty((2, dim, dim)),
        np.empty((2, dim, dim)),
        np.empty((2, dim)),
    )
    for n in range(len(X)):
        member, first, second = n if len(U) > 1 else 0, a[n if len(a) > 1 else 0], b[n if len(b) > 1 else 0]
        if member == n:
            _copy_adjoint(U[member], L_s)
        copy_lower(X[n], 1.0, L_x)
        if not (is_hermitian(X[n], column[0], EPSILON) and cholesky(L_x)):
            continue
        if family == WISHART:
            value, log_det = _deviance(L_x, L_s, first, 1.0, column)
        elif family == INVERSE_WISHART:
            value, log_det = _deviance(L_s, L_x, first, 1.0, column)
            log_det = -log_det
        else:
            copy_lower(X[n], 1.0 if family == MATRIX_F else -1.0, L_m)
            for i in range(dim):
                for j in range(i + 1):
                    L_m[0, i, j] += scale[member, i, j].real
                    L_m[1, i, j] += scale[member, i, j].imag
            if not cholesky(L_m):
                continue
            # Two parts make a whole: X and the scale for the F, and X and I - X for the beta.
            whole, rest = (L_m, L_s) if family == MATRIX_F else (L_s, L_m)
            value, log_det = _deviance(L_x, whole, first, first + second, column)
            other, log_rest = _deviance(rest, whole, second, first + second, column)
            value, log_det = value + other, log_det - log_rest if family == MATRIX_F else log_det + log_rest
        if value < np.inf:
            values[n], log_dets[n] = value, log_det
    return values, log_dets
