"""The detectors that have no parameters."""

from __future__ import annotations

import numpy as np
import scipy

from ..._numerics.linalg import trace
from ..._numerics.spectrum import statistic
from ..._support.types import Array
from ...problem.dimensions import Dimensions
from ...problem.sample import MIS, as_mis
from .. import exact
from .records import built_in


def _log_shifted(T: Array) -> Array:
    """log det(I + T)"""
    return statistic("log_glr", T, np.zeros_like(T))


def log_glr(sample: MIS) -> Array:
    return statistic("log_glr", *as_mis(sample))


@built_in("GLR", exact.glr_law)
def glr(sample: MIS) -> Array:
    """The generalised likelihood ratio, det(I + T_a + T_b) / det(I + T_b). Alias: `glrt`."""
    with np.errstate(over="ignore"):
        return np.exp(log_glr(sample))


glrt = glr


@built_in("Kelly", exact.kelly_law)
def kelly(sample: MIS) -> Array:
    """Kelly's form of the GLR, 1 - 1 / glr."""
    return -np.expm1(-log_glr(sample))


@built_in("AMF", exact.wald_law)
def wald(sample: MIS) -> Array:
    """The Wald test, or adaptive matched filter, tr T_a. Aliases: `amf`, `gamf`, `two_step_glr`."""
    return trace(as_mis(sample).T_a)


amf = gamf = two_step_glr = wald


@built_in("Rao", exact.rao_law)
def rao(sample: MIS) -> Array:
    """The Rao test, tr[(I + T_b)^-1 - (I + T_a + T_b)^-1]. Alias: `durbin`."""
    return statistic("rao", *as_mis(sample))


durbin = rao


@built_in("Gradient", exact.gradient_law)
def gradient(sample: MIS) -> Array:
    """The gradient test, tr[T_a (I + T_a + T_b)^-1]. Alias: `pillai`."""
    return statistic("gradient", *as_mis(sample))


pillai = gradient


@built_in("Lawley-Hotelling", exact.lawley_hotelling_law)
def lawley_hotelling(sample: MIS) -> Array:
    """The Lawley-Hotelling trace, tr T_1a."""
    return statistic("trace", *as_mis(sample))


@built_in("Roy", exact.roy_law)
def roy(sample: MIS) -> Array:
    """Roy's largest root: the largest eigenvalue of T_1a."""
    return statistic("largest", *as_mis(sample))


def _require_T_b(dims: Dimensions) -> None:
    if dims.q == 0:
        raise ValueError(f"ace is undefined where J = N, as in {dims}: T_b is zero; use glr or wald")


@built_in("ACE", exact.ace_law, _require_T_b)
def ace(sample: MIS) -> Array:
    """The adaptive coherence estimator, tr T_a / tr(T_a + T_b), for J < N. Aliases: `anmf`, `gasd`.

    Primary data that is all zero gives 0.
    """
    signal, rest = (trace(T) for T in as_mis(sample))
    if signal.any() and not rest.any():
        raise ValueError("ace is undefined where J = N, as T_b is zero; use glr or wald")
    return signal / np.where(signal + rest == 0, 1, signal + rest)


anmf = gasd = ace


@built_in("ABORT")
def abort(sample: MIS) -> Array:
    """The adaptive beamformer orthogonal rejection test, det(I + T_a) / (det(I + T_a) + det(I + T_b))."""
    T_a, T_b = as_mis(sample)
    return scipy.special.expit(_log_shifted(T_a) - _log_shifted(T_b))


@built_in("W-ABORT", exact.w_abort_law)
def w_abort(sample: MIS) -> Array:
    """The whitened ABORT, det(I + T_a + T_b) / det(I + T_b)^2."""
    with np.errstate(over="ignore"):
        return np.exp(log_glr(sample) - _log_shifted(as_mis(sample).T_b))


@built_in("AED", exact.energy_law)
def energy(sample: MIS) -> Array:
    """The adaptive energy detector, tr(T_a + T_b). Aliases: `aed`, `rx`."""
    T_a, T_b = as_mis(sample)
    return trace(T_a) + trace(T_b)


aed = rx = energy


@built_in("Direction", exact.direction_law)
def direction(sample: MIS) -> Array:
    """The direction detector: the largest eigenvalue of T_a."""
    T_a = as_mis(sample).T_a
    return statistic("largest", T_a, np.zeros_like(T_a))
