"""Ratios of gamma functions at large arguments, where a difference of two lgamma values loses digits."""

import math

import numpy as np

from .._support.types import Array
from .jit import kernel

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_HALVES = np.array([math.lgamma(z) - ((z - 0.5) * math.log(z) - z + _LOG_ROOT_TWO_PI) for z in np.arange(1, 30) / 2])


@kernel
def _stirling_error(z: float) -> float:
    if z < 15:
        if 2 * z == int(2 * z) and z > 0:
            return _HALVES[int(2 * z) - 1]
        return math.lgamma(z) - ((z - 0.5) * math.log(z) - z + _LOG_ROOT_TWO_PI)
    w = 1 / (z * z)
    return (1 / 12 - w * (1 / 360 - w * (1 / 1260 - w * (1 / 1680 - w / 1188)))) / z


@kernel
def rising_remainder(a: float, n: float) -> float:
    """log (a)_n - n log(a + n), which is of the order of n at most."""
    return (a - 0.5) * math.log1p(n / a) - n + _stirling_error(a + n) - _stirling_error(a)


@kernel
def log_poisson(k: float, mean: float) -> float:
    if k == 0:
        return -mean
    excess = mean - k
    log_ratio = math.log1p(excess / k) if abs(excess) < k / 2 else math.log(mean) - math.log(k)
    return k * log_ratio - excess - 0.5 * math.log(k) - _LOG_ROOT_TWO_PI - _stirling_error(k)


@kernel
def log_poissons(counts: Array, means: Array) -> Array:
    out = np.empty(len(counts))
    for i in range(len(counts)):
        out[i] = log_poisson(counts[i], means[i])
    return out
