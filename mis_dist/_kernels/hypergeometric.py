"""0F1 and 1F1 of a complex matrix argument, in double precision with an error estimate.

With a and b lowered by m - 1, and g_k the coefficients of the scalar series,

    F(x) = det[sum_k g_k x_i^k p_j(k)] / (Vandermonde(x) prod_j j! g_j)

for any monic polynomials p_j of degree j. Row i is a sum over a bump near k = mode(x_i). Two choices keep
the determinant from cancelling: the zeros of p_j lie on the bumps, and eigenvalues whose bumps overlap
form a cluster, whose rows are replaced by their divided differences. An infinite ``a`` stands for 0F1.
"""

import math

import numpy as np

from .._support.types import Array
from .gamma import rising_remainder
from .jit import kernel

_BLOCK = 256
_CLUSTER_GAP = 1.5  # in widths of a bump


@kernel
def _ratio(a: float, b: float, k: float) -> float:
    """g_(k+1) / g_k"""
    return (a + k if a < np.inf else 1.0) / ((b + k) * (k + 1))


@kernel
def _log_growth(a: float, b: float, k: float, n: float, x: float) -> float:
    """log(x^n g_(k+n) / g_k)"""
    if n == 0:
        return 0.0
    rest = -rising_remainder(b + k, n) - rising_remainder(k + 1, n)
    if a < np.inf:
        rest += rising_remainder(a + k, n)
    return n * math.log(x * _ratio(a, b, k + n)) + rest


@kernel
def _mode(a: float, b: float, x: float) -> float:
    linear, constant = (x - b, x * a) if a < np.inf else (-b, x)
    root = math.sqrt(linear * linear + 4 * constant)
    return (linear + root) / 2 if linear > 0 else 2 * constant / (root - linear)


@kernel
def _cluster_rows(a: float, b: float, x: Array, zeros: Array, rows: Array, sizes: Array) -> float:
    """Adds up one cluster's rows, and the sums of their terms' sizes. Returns the log of what was taken out."""
    count, m = rows.shape
    low, high, reach = _mode(a, b, x[0]), _mode(a, b, x[-1]), 9 + m / 2
    centre = np.floor(low) if low >= 2 else 0.0
    top = max(x[-1], 1 / (2 * _ratio(a, b, 1.0)))
    first = max(0.0, low - reach * math.sqrt(low) - m)
    last = high + reach * math.sqrt(high) + 16 + 2 * m
    # A wide bump is smooth, so every few terms give the sum to rounding (the trapezoid rule).
    stride = np.floor(math.sqrt(low / 8)) if low > 512 and first > 0 else 1.0
    w, differences = np.empty(count), np.empty(count)
    taken = 0.0
    for i in range(count):
        w[i] = x[i] / top if stride == 1 else math.exp(stride * math.log1p((x[i] - top) / top))
        taken += _log_growth(a, b, 0.0, centre, x[i]) + math.log(stride)
        for j in range(i):  # the Vandermonde determinant of w over that of x
            gap = 0.0 if stride == 1 else (x[i] - x[j]) / x[j]
            slope = math.expm1(stride * math.log1p(gap)) / gap if gap > 0 else stride
            taken += math.log(slope * w[j] / x[j])
    for step in (stride, -stride):
        differences[:] = 0  # divided differences of w^n, at n = 0
        differences[0], weight, k = 1.0, 1.0, centre
        while first <= k <= last:
            if step > 0 or k < centre:
                term = weight
                for j in range(m):
                    for i in range(count):
                        rows[i, j] += differences[i] * term
                        sizes[i, j] += abs(differences[i] * term)
                    term *= k - zeros[j]
            if k + step < first:
                break
            if stride > 1:
                weight = math.exp(_log_growth(a, b, centre, k + step - centre, top))
            elif step > 0:
                weight *= top * _ratio(a, b, k)
            else:
                weight /= top * _ratio(a, b, k - 1)
            if step > 0:
                for i in range(count - 1, -1, -1):
                    differences[i] = w[i] * differences[i] + (differences[i - 1] if i else 0.0)
            else:
                for i in range(count):
                    differences[i] = (differences[i] - (differences[i - 1] if i else 0.0)) / w[i]
            k += step
    return taken


@kernel
def _log_determinant(A: Array, sizes: Array) -> tuple[float, float]:
    """log det A and its first-order rounding error. The leading minors are positive, so nothing is pivoted."""
    m, value = len(A), 0.0
    for k in range(m):  # Gauss-Jordan, which leaves the inverse in A
        pivot = A[k, k]
        if not 0 < pivot < np.inf:
            return 0.0, np.inf
        value += math.log(pivot)
        A[k, k] = 1.0
        for j in range(m):
            A[k, j] /= pivot
        for i in range(m):
            if i != k:
                factor, A[i, k] = A[i, k], 0.0
                for j in range(m):
                    A[i, j] -= factor * A[k, j]
    error = 0.0
    for i in range(m):
        for j in range(m):
            error += abs(A[j, i]) * sizes[i, j]
    return value, error * 2.0**-52


@kernel
def log_hypergeometric(a: Array, b: Array, eigenvalues: Array) -> tuple[Array, Array]:
    """Values and error estimates, for rows of ascending eigenvalues that are not negative, each with its a and b."""
    values, errors = np.zeros(len(eigenvalues)), np.zeros(len(eigenvalues))
    for n in range(len(eigenvalues)):
        x = eigenvalues[n]
        while len(x) and x[0] < 1e-100:  # a zero eigenvalue only lowers the dimension
            x = x[1:]
        m = len(x)
        a_low, b_low = a[n] - m + 1, b[n] - m + 1
        A, sizes, modes, zeros = np.zeros((m, m)), np.zeros((m, m)), np.empty(m), np.empty(m)
        for i in range(m):
            modes[i] = _mode(a_low, b_low, x[i])
            zeros[i] = max(np.floor(modes[i]), zeros[i - 1] + 1 if i else 0.0)
        total, start = 0.0, 0
        for i in range(m):
            total -= _log_growth(a_low, b_low, 0.0, float(i), 1.0) + math.lgamma(i + 1.0)
            for j in range(start):
                total -= math.log(x[i] - x[j])
            if i + 1 == m or 2 * (math.sqrt(modes[i + 1]) - math.sqrt(modes[i])) > _CLUSTER_GAP:
                end = i + 1
                total += _cluster_rows(a_low, b_low, x[start:end], zeros, A[start:end], sizes[start:end])
                start = end
        value, errors[n] = _log_determinant(A, sizes)
        values[n] = total + value
    return values, errors


@kernel
def scalar_series(ratios: Array, x: Array) -> Array:
    """The sum of x^k prod(ratios[:k]) over k > 0, by Horner's rule on a block of values at a time, which vectorises."""
    out = np.empty(len(x))
    for start in range(0, len(x), _BLOCK):
        part, sums = x[start : start + _BLOCK], out[start : start + _BLOCK]
        largest, term, total, count = part.max(), 1.0, 0.0, 0
        while count < len(ratios) and term > 1e-17 * total:
            term *= largest * ratios[count]
            total += term
            count += 1
        sums[:] = 0.0
        for k in range(count - 1, -1, -1):
            ratio = ratios[k]
            for i in range(len(part)):
                sums[i] = (1 + sums[i]) * (ratio * part[i])
    return out
