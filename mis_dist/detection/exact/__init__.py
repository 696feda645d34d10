"""The exact laws of detectors.

Each function here gives a detector's law along the multiples of a signal, or None where none is known.
"""

from dataclasses import replace

import numpy as np

from ...distributions.departure import Departure, parallel
from ...problem.dimensions import changed
from .glr import log_glr_law
from .likelihood_ratio import LikelihoodRatioLaw
from .loss_factor import AceLaw, LossFactorLaw, RaoLaw, ScaledGlrLaw, SpreadWaldLaw, WaldLaw
from .real_roy import MOST_ROOTS, RealRoyLaw
from .roy import RoyLaw
from .tails import FRACTION, GLR, ROOT, Change, Monotone, Tails


def _is_simple(signal: Departure) -> bool:
    return signal.rank <= 1 and signal.noise_ratio == 1


def _of_glr(signal: Departure, change: Change) -> Tails | None:
    base = log_glr_law(signal.dims, signal.cos2) if _is_simple(signal) else None
    return None if base is None else Monotone(base, change)


def _of_one_root(signal: Departure, change: Change) -> Tails | None:
    return _of_glr(signal, change) if min(signal.dims.r, signal.dims.M) == 1 else None


def _of_one_snapshot(signal: Departure, law: type[LossFactorLaw]) -> Tails | None:
    return law(signal.dims, signal.cos2) if signal.dims.M == 1 and _is_simple(signal) else None


def _of_one_entry(signal: Departure) -> Tails | None:
    """Where T_a has rank one, so that its trace is its largest eigenvalue."""
    if signal.dims.r == 1 < signal.dims.M and signal.is_nominal:
        return SpreadWaldLaw(signal.dims)
    return _of_one_snapshot(signal, WaldLaw)


def glr_law(signal: Departure) -> Tails | None:
    return _of_glr(signal, GLR)


def kelly_law(signal: Departure) -> Tails | None:
    return _of_glr(signal, FRACTION)


def gradient_law(signal: Departure) -> Tails | None:
    return _of_one_root(signal, FRACTION)


def lawley_hotelling_law(signal: Departure) -> Tails | None:
    return _of_one_root(signal, ROOT)


def roy_law(signal: Departure) -> Tails | None:
    dims = signal.dims
    if min(dims.r, dims.M) > 1 and signal.is_nominal:
        if dims.real and min(dims.r, dims.M) > MOST_ROOTS:
            return None
        return Monotone(RealRoyLaw(dims) if dims.real else RoyLaw(dims), ROOT)
    return _of_one_root(signal, ROOT)


def wald_law(signal: Departure) -> Tails | None:
    return _of_one_entry(signal) if signal.dims.q else lawley_hotelling_law(signal)


def rao_law(signal: Departure) -> Tails | None:
    return _of_one_snapshot(signal, RaoLaw) if signal.dims.q else gradient_law(signal)


def direction_law(signal: Departure) -> Tails | None:
    return _of_one_entry(signal) if signal.dims.q else roy_law(signal)


def w_abort_law(signal: Departure) -> Tails | None:
    return None if signal.dims.q else glr_law(signal)


def ace_law(signal: Departure) -> Tails | None:
    return _of_one_snapshot(replace(signal, noise_ratio=1), AceLaw)


def scaled_glr_law(signal: Departure) -> Tails | None:
    return _of_one_snapshot(replace(signal, noise_ratio=1), ScaledGlrLaw)


def energy_law(signal: Departure) -> Tails | None:
    """T_a + T_b is the T_a of a problem whose signal subspace is all that the interference leaves."""
    if not _is_simple(signal):
        return None
    return lawley_hotelling_law(Departure.none(changed(signal.dims, r=signal.dims.r + signal.dims.q)))


def likelihood_ratio_law(design: Departure, signal: Departure) -> Tails | None:
    if signal.dims.real or len(design.D_q) or not (_is_simple(design) and _is_simple(signal)):
        return None
    if signal.rank and not parallel(design.D_p, np.vstack([signal.D_p, signal.D_q])):
        return None
    return LikelihoodRatioLaw(signal.dims, design.sinr, signal.cos2)
