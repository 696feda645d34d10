"""Normals and gammas in bulk: numpy's SFC64 generator in parallel streams, and Box and Muller's transform.

``state`` has five rows of words: each stream's a, b, c and counter, then room for the uniforms of ``_squeeze``.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from .._support.checks import SMALLEST_PIVOT
from .._support.simd import LANES, NORMALS_AT_ONCE, STREAMS
from .._support.types import Array
from .jit import kernel, subroutine
from .vectors import FLOAT, WORD, Vector, data


def _economised(taylor: list[float], reach: float, terms: int) -> tuple[float, ...]:
    """A shorter series in x^2 that is as accurate for |x| up to ``reach``, highest power first."""
    series = np.polynomial.Polynomial(taylor[1:]).convert(domain=[0, reach**2], kind=np.polynomial.Chebyshev)
    return *series.truncate(terms - 1).convert(kind=np.polynomial.Polynomial).coef[::-1].tolist(), taylor[0]


# atanh(x) / x, sin(x) / x and cos(x), each to 3e-17.
_ATANH = _economised([1 / (2 * k + 1) for k in range(12)], 0.172, 8)
_SINE = _economised([(-1) ** k / math.factorial(2 * k + 1) for k in range(10)], math.pi / 4, 7)
_COSINE = _economised([(-1) ** k / math.factorial(2 * k) for k in range(10)], math.pi / 4, 8)
_HALF_ROOT_BITS = int(np.float64(0.5**0.5).view(np.int64))


def _words(builder: Any, state: Any, width: int, count: int) -> list[Vector]:
    """The next ``count`` outputs of the first ``width`` streams."""
    rows = [builder.gep(state, [WORD(row * STREAMS)]) for row in range(4)]
    a, b, c, counter = (Vector.load(builder, row, width, WORD) for row in rows)
    words = []
    for _ in range(count):
        words.append(a + b + counter)
        a, b, c, counter = b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + words[-1], counter + 1
    for row, vector in zip(rows, (a, b, c, counter), strict=True):
        vector.store(row)
    return words


def _radius(word: Vector) -> Vector:
    """sqrt(-2 log u). All 64 bits go into u, so it reaches 9.5 standard deviations."""
    bits = (word.to_float(signed=False) + 0.5).view(WORD)
    exponent = (bits - (_HALF_ROOT_BITS - (1 << 52))) >> 52  # raised by 1, so that it is never negative
    mantissa = (bits - ((exponent - 1) << 52)).view(FLOAT)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    return ((exponent - 65).to_float(signed=True) * (-2 * math.log(2)) - s * 4.0 * (s * s).polynomial(_ATANH)).sqrt()


@intrinsic
def _normals(typing: Any, state: Any, out: Any, offset: Any) -> Any:
    """Two from each stream, at a flat offset."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        state, out = (data(context, builder, signature, args, k) for k in (0, 1))
        first, word = _words(builder, state, STREAMS, 2)
        # The word's two lowest bits choose the quadrant.
        radius, swapped = (_radius(first).view(WORD) ^ (word << 63)).view(FLOAT), (word << 62) < 0
        angle = (word | 3).to_float(signed=True) * (math.pi / 2.0**65)
        sine, cosine = angle * (angle * angle).polynomial(_SINE), (angle * angle).polynomial(_COSINE)
        out = builder.gep(out, [args[2]])
        (radius * sine.where(swapped, cosine)).store(out)
        (radius * cosine.where(swapped, sine)).store(builder.gep(out, [WORD(STREAMS)]))
        return context.get_dummy_value()

    return types.none(state, out, types.intp), emit


@intrinsic
def _radii(typing: Any, state: Any, out: Any, offset: Any, scale: Any) -> Any:
    """Eight roots of exponentials of mean 2, times the scale. None is zero."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        state, out = (data(context, builder, signature, args, k) for k in (0, 1))
        (word,) = _words(builder, state, LANES, 1)
        (_radius(word) * args[3] + SMALLEST_PIVOT**0.5).store(builder.gep(out, [args[2]]))
        return context.get_dummy_value()

    return types.none(state, out, types.intp, types.float64), emit


@intrinsic
def _squeeze(typing: Any, state: Any, out: Any, offset: Any, c: Any, bound: Any, scale: Any) -> Any:
    """Turns eight normals x into sqrt(scale (1 + c x)^3), where a squeeze accepts them. Returns those lanes as bits.

    With y = c x the log acceptance is -3b times the integral of s^3 / (1 + s) over (0, y), which is at least
    -x^4 / (108 b min(1, 1 + y)). That spares nearly every logarithm.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        state, out = (data(context, builder, signature, args, k) for k in (0, 1))
        offset, c, bound, scale = args[2:]
        out = builder.gep(out, [offset])
        x, (word,) = Vector.load(builder, out, LANES, FLOAT), _words(builder, state, LANES, 1)
        word.store(builder.gep(state, [WORD(4 * STREAMS)]))
        w, square = x * c + 1.0, x * x
        passed = square * square < word.to_float(signed=False) * bound * w.where(w < 1.0, 1.0)
        (w * w * (w * scale)).sqrt().where(passed, x).store(out)
        return passed.as_bits()

    return types.int64(state, out, types.intp, types.float64, types.float64, types.float64), emit


@intrinsic
def _uniform(typing: Any, state: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        (word,) = _words(builder, data(context, builder, signature, args), 1, 1)
        return builder.bitcast(((word.to_float(signed=False) + 0.5) * 2.0**-64).value, FLOAT)

    return types.float64(state), emit


@subroutine
def _gamma(state: Array, shape: float, x: float, u: float) -> float:
    """One gamma with no squeeze, whose first try is the normal x with the uniform u."""
    b = shape - 1 / 3 + (shape < 1)
    while True:
        w = 1 + x / math.sqrt(9 * b)
        v = w * w * w
        if v > 0 and math.log1p(-u) < x * x / 2 + b * (1 - v + math.log(v)):
            break
        x = math.sqrt(-2 * math.log(_uniform(state))) * math.cos(2 * math.pi * _uniform(state))
        u = _uniform(state)
    if shape >= 1:
        return b * v
    value = b * v * _uniform(state) ** (1 / shape)
    return value if value > SMALLEST_PIVOT else SMALLEST_PIVOT


@kernel
def refill(state: Array, shapes: Array, share: float, entries: Array) -> None:
    """Rows of sqrt(Gamma(shape) / share), by Marsaglia and Tsang's method, over rows of standard normals.

    ``entries`` has whole lanes of columns, and room for one batch of normals at least.
    """
    last, columns = entries.size - NORMALS_AT_ONCE, entries.shape[1]
    for start in range(0, entries.size, NORMALS_AT_ONCE):
        _normals(state, entries, start if start < last else last)
    for k in range(len(shapes)):
        if shapes[k] == 1:  # most draws have such a pivot, and the method would reject it the most often
            for start in range(0, columns, LANES):
                _radii(state, entries, k * columns + start, math.sqrt(0.5 / share))
            continue
        b = shapes[k] - 1 / 3 + (shapes[k] < 1)
        c, bound = 1 / math.sqrt(9 * b), 108 * b * 2.0**-64 * (shapes[k] >= 1)
        for start in range(0, columns, LANES):
            passed = _squeeze(state, entries, k * columns + start, c, bound, b / share)
            if passed + 1 == 1 << LANES:
                continue
            for lane in range(LANES):
                if not passed >> lane & 1:
                    gamma = _gamma(state, shapes[k], entries[k, start + lane], state[4, lane] * 2.0**-64)
                    entries[k, start + lane] = math.sqrt(gamma / share)
