"""Divided differences of a hypergeometric series. Every term is positive, so nothing cancels."""

import math

import numpy as np

from .._support.types import Array
from .jit import kernel

_RESCALED = 1e200


@kernel
def log_divided_series(top: float, bottom: float, nc: float, terms: int, zeros: Array, x: Array) -> Array:
    """The log of F[zeros, x] over its value at nc = 0, for F(x) = 1F1(top; bottom; nc x). An infinite top gives 0F1.

    A series is held as the ratios of its coefficients, which cannot overflow.
    """
    ratios, log_first = np.empty(terms), 0.0
    for k in range(terms):
        n = k + len(zeros)
        ratios[k] = nc * (top + n if top < np.inf else 1.0) / ((bottom + n) * (n + 1))
    for zero in zeros:  # synthetic division, from the last term down
        kept = 1.0  # a coefficient before the division over that after it
        for k in range(terms - 1, -1, -1):
            carried = kept + zero * ratios[k]
            kept /= carried
            ratios[k] /= carried
            log_first += math.log(carried)
    sums, units, logs = np.ones(len(x)), np.ones(len(x)), np.full(len(x), log_first)
    for k in range(terms - 1, -1, -1):  # Horner's rule
        for i in range(len(x)):
            sums[i] = units[i] + x[i] * ratios[k] * sums[i]
        if k % 8 == 0:
            for i in range(len(x)):
                if sums[i] > _RESCALED:
                    logs[i] += math.log(sums[i])
                    units[i] /= sums[i]
                    sums[i] = 1.0
    for i in range(len(x)):
        logs[i] += math.log(sums[i])
    return logs
