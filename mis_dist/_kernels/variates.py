"""Normals and gammas in bulk: numpy's SFC64 generator in parallel streams, and Box and Muller's transform.

The loops are free of branches and library calls, so that they vectorise.
"""

import math

import numpy as np

from .._support.checks import SMALLEST_PIVOT
from .._support.types import Array
from .jit import borrowing, kernel, subroutine

STREAMS = 32  # enough for the compiler to take its vector loop
BUFFER = 512  # numbers at a time, which stay in the first cache

# Taylor series, highest power first: of atanh(s) / s for |s| < 0.172, and of sine and cosine within pi / 4.
_ATANH = tuple(1 / k for k in range(21, 0, -2))
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(7, -1, -1))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(8, -1, -1))
_HALF_ROOT_BITS = int(np.float64(0.5**0.5).view(np.int64))


Streams = tuple[Array, Array, Array]  # the streams' a, b, c and counters; a buffer of bits; and one of floats


@borrowing
def _next(state: Array, i: int) -> np.uint64:
    a, b, c, counter = state[i], state[STREAMS + i], state[2 * STREAMS + i], state[3 * STREAMS + i]
    value = a + b + counter
    state[i] = b ^ (b >> np.uint64(11))
    state[STREAMS + i] = c + (c << np.uint64(3))
    state[2 * STREAMS + i] = ((c << np.uint64(24)) | (c >> np.uint64(40))) + value
    state[3 * STREAMS + i] = counter + np.uint64(1)
    return value


@kernel
def random_bits(state: Array, out: Array) -> None:
    """out[k * STREAMS + i] is the next but k output of stream i."""
    for start in range(len(out) // STREAMS):
        row = out[start * STREAMS :]
        for i in range(STREAMS):
            row[i] = _next(state, i)


@subroutine
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    total = 0.0
    for k in range(len(coefficients)):
        total = total * x + coefficients[k]
    return total


@subroutine
def _box_muller(bits: Array, out: Array) -> None:
    """All 64 bits go into a radius, which therefore reaches 9.5 standard deviations."""
    for i in range(BUFFER // 2):
        word = np.float64(np.float64(bits[i]) + 0.5).view(np.int64)
        exponent = (word - _HALF_ROOT_BITS) >> 52
        mantissa = np.int64(word - (exponent << 52)).view(np.float64)
        s = (mantissa - 1) / (mantissa + 1)
        out[i] = math.sqrt(2 * math.log(2) * (64 - exponent) - 4 * s * _polynomial(_ATANH, s * s))
    for i in range(BUFFER // 2):
        word = np.int64(bits[BUFFER // 2 + i])
        angle = np.float64(word | 3) * (math.pi / 4 / 2.0**63)  # the two lowest bits choose the quadrant
        sine, cosine = angle * _polynomial(_SINE, angle * angle), _polynomial(_COSINE, angle * angle)
        radius = -out[i] if word & 1 else out[i]
        out[i] = radius * (sine if word & 2 else cosine)
        out[BUFFER // 2 + i] = radius * (cosine if word & 2 else sine)


@kernel
def normals(streams: Streams, out: Array) -> None:
    state, bits, spare = streams
    for start in range(0, len(out), BUFFER):
        random_bits(state, bits)
        if start + BUFFER <= len(out):
            _box_muller(bits, out[start:])
        else:
            _box_muller(bits, spare)
            for i in range(len(out) - start):
                out[start + i] = spare[i]


@subroutine
def _uniform(state: Array) -> float:
    return (np.float64(_next(state, 0)) + 0.5) * 2.0**-64


@subroutine
def _accepts(b: float, x: float, u: float) -> bool:
    v = (1 + x / math.sqrt(9 * b)) ** 3
    return v > 0 and math.log1p(-u) < x * x / 2 + b * (1 - v + math.log(v))


@subroutine
def _gamma(state: Array, shape: float, x: float, u: float) -> float:
    """One gamma with no squeeze, whose first try is the normal x with the uniform u."""
    b = shape - 1 / 3 + (shape < 1)
    while not _accepts(b, x, u):
        x = math.sqrt(-2 * math.log(_uniform(state))) * math.cos(2 * math.pi * _uniform(state))
        u = _uniform(state)
    value = b * (1 + x / math.sqrt(9 * b)) ** 3
    return max(value * _uniform(state) ** (1 / shape), SMALLEST_PIVOT) if shape < 1 else value


@kernel
def refill(streams: Streams, shapes: Array, share: float, entries: Array) -> None:
    """Rows of sqrt(Gamma(shape) / share), by Marsaglia and Tsang's method, over rows of standard normals.

    With y = c x the log acceptance is -3b times the integral of s^3 / (1 + s) over (0, y), which is at least
    -x^4 / (108 b min(1, 1 + y)). That squeeze spares nearly every logarithm.
    """
    state, bits, x = streams
    normals(streams, entries.reshape(-1))
    for k in range(len(shapes)):
        b = max(shapes[k], 1.0) - 1 / 3
        c, squeeze = 1 / math.sqrt(9 * b), 108 * b * 2.0**-64 if shapes[k] >= 1 else 0.0
        for start in range(0, entries.shape[1], BUFFER):
            row = entries[k, start : start + BUFFER]
            random_bits(state, bits[: len(row) + STREAMS - 1])
            for i in range(len(row)):
                x[i] = row[i]
                w = 1 + c * x[i]
                passed = squeeze * np.float64(bits[i]) * (w if w < 1 else 1.0) > (x[i] * x[i]) * (x[i] * x[i])
                row[i] = math.sqrt(b / share * w * w * w if passed else 0.0)
            for i in range(len(row)):
                if row[i] == 0:
                    row[i] = math.sqrt(_gamma(state, shapes[k], x[i], np.float64(bits[i]) * 2.0**-64) / share)
