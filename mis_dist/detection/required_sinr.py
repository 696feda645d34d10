"""The SINR that a wanted probability of detection takes."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from .._numerics.roots import invert_increasing
from .._support import checks
from .._support.types import Array, Seed, Workers
from ..distributions.mis import mis
from ..problem.dimensions import Dimensions, as_dimensions
from .estimate import Estimate, stacked
from .exact import Tails
from .exact.tails import Kind
from .performance import STEADY_BOUND, broadcast, log_power, mpi_bound, power_law, threshold_levels, unit_signal
from .registry import Detector, DetectorLike, means_mpi, resolve
from .simulation.options import PLAIN, WEIGHTED, Options, warn_of_budget, warn_of_weights
from .simulation.power import Points, simulated_power


def _unreachable(pd: float) -> ValueError:
    return ValueError(
        f"the detector does not reach pd={pd:g} at any SINR up to {checks.MAX_SINR_DB:g} dB, as its Pd levels off "
        "below that; lower pd, raise pfa or add training snapshots"
    )


def _exact_sinr(law: Tails, swerling: int, pd: Array, x: Array) -> Array:
    def log_odds(db: Array, index: Array) -> Array:
        out = np.empty(len(db))
        for high, sign in (False, 1), (True, -1):  # each from its smaller tail
            if (chosen := (pd[index] > 0.5) == high).any():
                kind: Kind = "cdf" if high else "sf"
                out[chosen] = sign * log_power(law, swerling, kind, x[index][chosen], 10 ** (db[chosen] / 10))
        return out

    targets = np.where(pd > 0.5, -np.log1p(-pd), np.log(pd))
    db = invert_increasing(log_odds, targets, 15, (-checks.MAX_SINR_DB, checks.MAX_SINR_DB), 3)
    if (db == np.inf).any():
        raise _unreachable(pd[db.argmax()])
    return db


def _searched_sinr(power: Any, pd: float) -> Estimate:
    """The root of ``power(db) = pd``, for a cached function that gives an Estimate from fixed random numbers."""
    low = high = 15.0
    step = 3.0
    while power(high).value < pd:
        if high == checks.MAX_SINR_DB:
            raise _unreachable(pd)
        low, high, step = high, min(high + step, checks.MAX_SINR_DB), 1.5 * step
    while power(low).value >= pd:
        if low < -60:
            raise ValueError(f"pd={pd:g} is too near pfa for simulation to tell them apart; raise pd")
        low, high, step = low - step, low, 1.5 * step
    exact = power(low).method == "exact"
    db = scipy.optimize.brentq(lambda x: power(x).value - pd, low, high, xtol=1e-10 if exact else 2e-3)
    if exact:
        return Estimate(db)
    at, slope = power(db), power(db + 0.25).value - power(db - 0.25).value
    return Estimate(db, at.stderr / (2 * slope) if slope > 0 else np.inf, at.method, at.draws, at.ess, at.pareto_k)


def _simulated_sinr(detector: Detector | None, direction: mis, pd: float, pfa: Array, options: Options) -> Estimate:
    """For one ``pd`` and an array of one ``pfa``. No detector means the MPI bound."""
    rtol = min(options.rtol / 2**0.5, ((1 - pd) / 400) ** 0.5)  # near Pd = 1 the misses decide the error
    if detector is None:
        settings = replace(options, rtol=rtol)
        return _searched_sinr(
            cache(lambda db: mpi_bound(pfa, np.array([10 ** (db / 10)]), direction, 0, settings)[0]), pd
        )
    levels, settings = threshold_levels(detector, pfa, options)
    settings = replace(settings, rtol=rtol)

    @cache
    def power(db: float) -> Estimate:
        points = Points(np.array([10 ** (db / 10)]), levels)
        if pd > 0.05 and options.method != WEIGHTED:  # the same draws at every SINR, enough for the root
            draws = int(min(max(1.2 * (1 - pd) / pd / rtol**2, 2**15), settings.max_draws))
            return simulated_power(
                detector, direction, points, replace(settings, method=PLAIN, rtol=0, max_draws=draws)
            ).estimate()[0]
        return simulated_power(detector, direction, points, settings).estimate()[0]

    result = _searched_sinr(power, pd)
    warn_of_budget(power(result.value).stderr / pd, 1.1 * options.rtol, result.draws)
    warn_of_weights(-np.inf if result.pareto_k is None else result.pareto_k)
    return result


def required_sinr_db(
    detector: DetectorLike,
    pd: ArrayLike,
    pfa: ArrayLike,
    dims: Dimensions,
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
    """The SINR in dB at which the probability of detection reaches `pd`, which broadcasts with `pfa`.

    The other arguments are those of `mis_dist.detection_probability`.

    Examples
    --------
    >>> import mis_dist as md
    >>> f"{md.required_sinr_db('kelly', 0.9, 1e-6, md.Dimensions(N=12, K=25)):.2f} dB"
    '18.58 dB'
    """
    dims = as_dimensions(dims)
    options, direction = (
        Options.of(dims, method, rtol, max_draws, random_state, rng, workers),
        unit_signal(dims, signal),
    )
    wanted, rates = broadcast(pd=checks.probability("pd", pd), pfa=checks.probability("pfa", pfa))
    if (low := wanted <= rates).any():
        raise ValueError(
            f"pd={wanted[low][0]:g} must exceed pfa={rates[low][0]:g}; the order is (detector, pd, pfa, dims)"
        )
    found = None if means_mpi(detector) else resolve(detector, dims)
    if found is None and swerling:
        raise ValueError(STEADY_BOUND)
    if found is not None and (law := power_law(found, direction, swerling, options)) is not None:
        x = threshold_levels(found, rates.ravel(), options)[0][:, 1]
        return Estimate(_exact_sinr(law, swerling, wanted.ravel(), x).reshape(wanted.shape))
    pairs = zip(wanted.ravel(), rates.reshape(-1, 1), strict=True)
    return stacked([_simulated_sinr(found, direction, p, rate, options) for p, rate in pairs])[
        np.arange(wanted.size).reshape(wanted.shape)
    ]
