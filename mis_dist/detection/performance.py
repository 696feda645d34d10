"""The probability of detection."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.types import Array, Seed, Workers
from .._support.warn import warn
from ..distributions.mis import mis
from ..problem.dimensions import Dimensions, as_dimensions
from . import detectors
from .estimate import Estimate, stacked
from .exact import Tails
from .exact.tails import Kind
from .registry import Detector, DetectorLike, label, means_mpi, resolve
from .simulation.options import Options, warn_of_budget, warn_of_weights
from .simulation.power import Curve, Points, simulated_power
from .thresholds import chosen_law, null_threshold

STEADY_BOUND = "the mpi bound is for a steady target; for swerling=1 give detectors.mpi(dims, T_p)"


def unit_signal(dims: Dimensions, signal: ArrayLike | None) -> mis:
    """The law whose T_p is ``signal`` scaled to an SINR of 1."""
    law = mis(dims, 1 if signal is None else signal)
    if not law.sinr:
        raise ValueError("signal is zero, so it has no direction; leave it out for a rank-one T_p")
    return law._scaled(1 / law.sinr)


def broadcast(**arrays: Array) -> list[Array]:
    try:
        return list(np.broadcast_arrays(*arrays.values()))
    except ValueError:
        shapes = " and ".join(f"{name} of shape {array.shape}" for name, array in arrays.items())
        raise ValueError(f"{shapes} do not broadcast; for a table, give one of them as x[:, None]") from None


def power_law(detector: Detector, direction: mis, swerling: int, options: Options) -> Tails | None:
    if swerling not in (0, 1):
        raise ValueError(f"swerling must be 0 (a steady target) or 1, got {swerling!r}")
    law = chosen_law(detector, options, direction)
    if law is None and swerling:
        raise ValueError(
            f"swerling=1 needs an exact Pd, and {label(detector.function)} is simulated here; Pd is exact for "
            "M = 1, and for the GLR with a rank-one T_p"
        )
    return law


def log_power(law: Tails, swerling: int, kind: Kind, x: Array, sinr: Array) -> Array:
    return law.log_fluctuating(kind, x, sinr) if swerling else law.log(kind, x, sinr)


def threshold_levels(detector: Detector, pfa: Array, options: Options) -> tuple[Array, Options]:
    """Each threshold between two errors on either side, and the options left for Pd.

    A simulated threshold takes half of the variance that rtol allows. The method that is forced on Pd is
    not forced on an exact threshold, which plain draws could seldom reach.
    """
    halved = replace(options, rtol=options.rtol / 2**0.5)
    threshold = null_threshold(detector, pfa, replace(halved, method=None))
    stderr = np.nan_to_num(threshold.stderr, posinf=0)
    levels = np.asarray(threshold)[..., None] + 2 * np.asarray(stderr)[..., None] * [-1, 0, 1]
    return levels, (options if threshold.method == "exact" else halved).child("power")


def _reported(curve: Curve, options: Options) -> Estimate:
    if (curve.value == 0).any():
        warn("no draw was detected at some SINR, so Pd is given as 0 there, with an upper bound as its stderr")
    if len(seen := np.flatnonzero(curve.value > 0)):
        worst = seen[curve.relative_error[seen].argmax()]
        warn_of_budget(curve.relative_error[worst], options.rtol, curve.draws[worst])
    warn_of_weights(curve.pareto_k.max(initial=-np.inf))
    return curve.estimate()


def _power(detector: Detector, pfa: Array, sinr: Array, direction: mis, swerling: int, options: Options) -> Estimate:
    """Pd for arrays with one axis."""
    law = power_law(detector, direction, swerling, options)
    levels, options = threshold_levels(detector, pfa, options)
    if law is not None:
        return Estimate(np.where(sinr > 0, np.exp(log_power(law, swerling, "sf", levels[:, 1], sinr)), pfa))
    return _reported(simulated_power(detector, direction, Points(sinr, levels), options), options)


def mpi_bound(pfa: Array, sinr: Array, direction: mis, swerling: int, options: Options) -> Estimate:
    """``_power`` of the MPI detector that is made for each SINR."""
    if swerling:
        raise ValueError(STEADY_BOUND)
    parts = [Estimate(p) for p in pfa]
    for value in np.unique(sinr[sinr > 0]):
        best, here = (Detector(detectors.mpi(direction.dims, value * direction.T_p), direction.dims), sinr == value)
        result = _power(best, pfa[here], sinr[here], direction, 0, options)
        for i, index in enumerate(np.flatnonzero(here)):
            parts[index] = result[i]
    return stacked(parts)


def detection_probability(
    detector: DetectorLike,
    pfa: ArrayLike,
    dims: Dimensions,
    T_p: ArrayLike | None = None,
    sinr_db: ArrayLike | None = None,
    *,
    signal: ArrayLike | None = None,
    swerling: int = 0,
    method: str | None = None,
    rtol: float = 0.01,
    max_draws: int | None = None,
    random_state: Seed = None,
    rng: Seed = None,
    workers: Workers = None,
) -> Estimate:
    """The probability of detection at the false-alarm probability `pfa`.

    A simulated curve uses common random numbers, and its error includes the threshold's. The arguments that
    are not listed are those of `mis_dist.threshold`.

    Parameters
    ----------
    detector : str or callable
        The name "mpi" gives the bound on every invariant detector: at each SINR, the detector made for it.
    T_p : array_like, optional
        One signal, as in `mis_dist.mis`.
    sinr_db : array_like, optional
        In place of `T_p`: SINRs in dB, which broadcast with `pfa`.
    signal : array_like, optional
        With `sinr_db`: a T_p that is scaled to each SINR. By default it has rank one.
    swerling : {0, 1}
        1 makes the SINR exponentially distributed about the given mean. It needs an exact Pd.

    Examples
    --------
    >>> import mis_dist as md
    >>> md.detection_probability("kelly", 1e-6, md.Dimensions(N=12, K=25), sinr_db=20)
    Estimate(0.9831917065, exact)
    """
    dims = as_dimensions(dims)
    options = Options.of(dims, method, rtol, max_draws, random_state, rng, workers)
    if (T_p is None) == (sinr_db is None) or (T_p is not None and signal is not None):
        raise ValueError("give either T_p or sinr_db; to scale a T_p along a curve, give it as signal= with sinr_db")
    sinr = checks.linear_sinr(sinr_db) if T_p is None else np.array(mis(dims, T_p).sinr)
    direction = unit_signal(dims, T_p if T_p is not None and sinr else signal)
    rates, sinr = broadcast(pfa=checks.probability("pfa", pfa), sinr_db=sinr)
    if means_mpi(detector):
        result = mpi_bound(rates.ravel(), sinr.ravel(), direction, swerling, options)
    else:
        result = _power(resolve(detector, dims), rates.ravel(), sinr.ravel(), direction, swerling, options)
    return result[np.arange(sinr.size).reshape(sinr.shape)]
