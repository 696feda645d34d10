"""Normals and gammas in bulk: numpy's SFC64 generator in parallel streams, and Box and Muller's transform.

The loops are free of branches and library calls, so that they vectorise.
"""

import math

import numpy as np

from .._support.types import Array
from .jit import kernel, subroutine

STREAMS = 32  # enough for the compiler to take its vector loop
BUFFER = 512  # numbers at a time, which stay in the first cache

# Taylor series, highest power first: of atanh(s) / s for |s| < 0.172, and of sine and cosine within pi / 4.
_ATANH = tuple(1 / k for k in range(21, 0, -2))
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(7, -1, -1))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(8, -1, -1))
_HALF_ROOT_BITS = int(np.float64(0.5**0.5).view(np.int64))


@kernel
def random_bits(state: Array, out: Array) -> None:
    """out[k * STREAMS + i] is the next but k output of stream i. ``state`` has the streams' a, b, c and counters."""
    for start in range(len(out) // STREAMS):
        row = out[start * STREAMS :]
        for i in range(STREAMS):
            a, b, c, counter = state[i], state[STREAMS + i], state[2 * STREAMS + i], state[3 * STREAMS + i]
            value = a + b + counter
            state[i] = b ^ (b >> np.uint64(11))
            state[STREAMS + i] = c + (c << np.uint64(3))
            state[2 * STREAMS + i] = ((c << np.uint64(24)) | (c >> np.uint64(40))) + value
            state[3 * STREAMS + i] = counter + np.uint64(1)
            row[i] = value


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
def normals(state: Array, bits: Array, out: Array) -> None:
    """``out`` is a whole number of buffers long, and ``bits`` is one."""
    for start in range(0, len(out), BUFFER):
        random_bits(state, bits)
        _box_muller(bits, out[start:])


@kernel
def pivots(state: Array, bits: Array, shapes: Array, share: float, rows: Array, rejected: Array) -> int:
    """Turns rows of normals into sqrt(Gamma(shape) / share), by Marsaglia and Tsang's method.

    With y = c x the log acceptance is -3b times the integral of s^3 / (1 + s) over (0, y), which is at least
    -x^4 / (108 b min(1, 1 + y)). That squeeze spares nearly every logarithm. The flat places of the rejections, and
    of all shapes under 1, go into ``rejected`` for the caller to fill; their number is returned.
    """
    count, x = 0, np.empty(BUFFER)
    for k in range(len(shapes)):
        b = max(shapes[k], 1.0) - 1 / 3
        c, squeeze = 1 / math.sqrt(9 * b), 108 * b * 2.0**-64 if shapes[k] >= 1 else 0.0
        for start in range(0, rows.shape[1], BUFFER):
            row = rows[k, start : start + BUFFER]
            random_bits(state, bits[: len(row) + STREAMS - 1])
            for i in range(len(row)):
                x[i] = row[i]
                w = 1 + c * x[i]
                passed = squeeze * np.float64(bits[i]) * (w if w < 1 else 1.0) > (x[i] * x[i]) * (x[i] * x[i])
                row[i] = math.sqrt(b / share * w * w * w if passed else 0.0)
            for i in range(len(row)):
                if row[i] == 0:
                    v, u = (1 + c * x[i]) ** 3, np.float64(bits[i]) * 2.0**-64
                    if squeeze and v > 0 and math.log1p(-u) < x[i] ** 2 / 2 + b * (1 - v + math.log(v)):
                        row[i] = math.sqrt(b / share * v)
                    else:
                        rejected[count] = k * rows.shape[1] + start + i
                        count += 1
    return count
