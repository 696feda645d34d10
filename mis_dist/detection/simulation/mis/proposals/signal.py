"""Turns draws of H0 into draws under a signal, by weighing them with the likelihood ratio."""

import numpy as np
import scipy

from ....._support.types import Array
from .....distributions.departure import Departure, LikelihoodRatio
from .coordinates import Coordinates

# A selective detector fires only in deep fades. So the grid of powers goes down until the signal is all but gone and
# the mass under it is slight, or else that mass is past any Pd.
_NO_SIGNAL = 0.03
_SLIGHT = 1e-4
_NEGLIGIBLE = 1e-60
_FADING_STEP = 0.3  # in log power, and less for a narrow gamma law: the trapezoid rule is then exact to 1e-6


def fading_density(shape: int, sinr: Array, means: Array) -> Array:
    """Of the log of a gamma distributed SINR, a row for each of its means."""
    gains = shape * sinr / means[:, None]
    return np.exp(shape * np.log(gains) - gains - scipy.special.gammaln(shape))


def _fading_grid(shape: int, sinr: Array) -> tuple[Array, Array]:
    """Steady SINRs on a fixed lattice, and for each mean SINR the share of each."""
    negligible, slight = scipy.special.gammaincinv(shape, [_NEGLIGIBLE, _SLIGHT]) / shape * sinr.min()
    low, high = max(negligible, min(slight, _NO_SIGNAL)), scipy.special.gammainccinv(shape, _NEGLIGIBLE) / shape
    step = min(_FADING_STEP, 2 * _FADING_STEP / np.sqrt(shape))
    grid = np.exp(step * np.arange(np.floor(np.log(low) / step), np.log(high * sinr.max()) / step + 1))
    shares = step * fading_density(shape, grid, sinr)
    shares[:, 0] /= -np.expm1(-shape * step)  # with the nodes under the grid, whose shares fall geometrically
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
    peak = steady.max(axis=0)
    out[gains > 0] = peak + np.log(shares @ np.exp(steady - peak))
    return out


def log_ratio(law: Departure, x: Coordinates, amplitudes: Array) -> Array:
    return log_ratios(law, np.ones(1), x, amplitudes)[0]
