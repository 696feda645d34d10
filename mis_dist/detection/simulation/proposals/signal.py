"""The law under which an event's probability is wanted, as a weight on draws of H0."""

import numpy as np
import scipy

from ...._support.types import Array
from ....distributions.departure import Departure, LikelihoodRatio
from .coordinates import Coordinates
from .mixing import log_mixture

_FADING_TAILS = 1e-4, 1e-16  # how far the grid of powers goes into the lower and the upper tail of the fading
_FADING_STEP = (
    0.3  # of that grid in log power, over the root of the gamma shape: the trapezoid rule is then exact to 1e-6
)


def _fading_grid(shape: int, sinr: Array) -> tuple[Array, Array]:
    """Steady SINRs, and for each mean SINR the share of each."""
    low = scipy.special.gammaincinv(shape, _FADING_TAILS[0]) / shape * sinr.min()
    high = scipy.special.gammainccinv(shape, _FADING_TAILS[1]) / shape * sinr.max()
    step = min(_FADING_STEP, 2 * _FADING_STEP / np.sqrt(shape))
    grid = np.exp(np.arange(np.log(low), np.log(high) + step, step))
    gains = shape * grid / sinr[:, None]
    shares = step * np.exp(shape * np.log(gains) - gains - scipy.special.gammaln(shape))
    shares[:, 0] += (1 - shares.sum(axis=1)).clip(0)  # what lies under the grid is all but no signal
    return grid, shares.clip(1e-300)


def log_ratios(signal: Departure, gains: Array, x: Coordinates, amplitudes: Array) -> Array:
    """The log densities over H0 under those multiples of the signal, a row for each.

    A fluctuating target's total power is integrated out. How it is shared among the snapshots is part of the draw.
    """
    count, shape = signal.fading
    out = np.zeros((len(gains), len(x)))
    if not signal.rank or not gains.any():
        return out
    pattern = amplitudes / np.sqrt((np.abs(amplitudes) ** 2).mean(axis=1, keepdims=True)) if count > 1 else None
    ratio = LikelihoodRatio.of_factors(signal, x.V, x.Y, pattern)
    if not count:
        return np.array([ratio(gain) for gain in gains])
    grid, shares = _fading_grid(count * shape, gains[gains > 0])
    steady = np.array([ratio(gain) for gain in grid])
    out[gains > 0] = [log_mixture(np.ones(len(grid)), steady + np.log(row)[:, None]) for row in shares]
    return out


def log_ratio(law: Departure, x: Coordinates, amplitudes: Array) -> Array:
    return log_ratios(law, np.ones(1), x, amplitudes)[0]
