"""The SINR that a wanted probability of detection takes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np
import scipy
from numpy.typing import ArrayLike

from .._support import checks
from .._support.types import Array, Seed, Workers
from ..distributions.departure import Departure
from ..problem.dimensions import Dimensions, as_dimensions
from .detectors.checked import Detector, DetectorLike
from .estimate import Estimate, computed, gathered
from .exact import Tails
from .exact.tails import Kind
from .options import EXACT, PLAIN, QUADRATURE, WEIGHTED, Options, warn_of_budget
from .performance import Cases, power, resolve_or_bound, threshold_options, unit_signal
from .simulation.curves.power import simulated_power
from .simulation.curves.rounds import Points
from .simulation.curves.thresholds import between_errors
from .thresholds import chosen_law, null_threshold, or_simulated

# Under mismatch Pd can rise and fall again, so the search walks up in short steps, in dB, while that is likely.
_LADDER = np.concatenate([np.arange(9.0, 36, 3), [36, 42, 50, 60, 80, 110, checks.MAX_SINR_DB]])
_DESCENT = 6.0, 0.0, -10.0, -25.0, -60.0, -checks.MAX_SINR_DB
_SLOPE_STEP = 0.25  # dB on each side, for the slope that turns Pd's error into the SINR's
_FLAT = 1e-9  # two values of Pd this close, over the ladder's long steps, show a plateau


def _bracket(pd_at: Callable[[float], float], pd: float, lowest: float) -> tuple[float, float]:
    """Two SINRs around the least one at which a cached function reaches ``pd``."""
    if pd_at(_LADDER[0]) >= pd:
        above = _LADDER[0]
        for db in (db for db in _DESCENT if db >= lowest):
            if pd_at(db) < pd:
                return db, above
            above = db
        raise ValueError(f"pd={pd:g} cannot be told from the {pd_at(above):.3g} that no signal at all gives; raise pd")
    tried = [_LADDER[0]]
    for db in _LADDER[1:]:
        if pd_at(db) >= pd:
            return tried[-1], db
        tried.append(db)
        if db > 60 and abs(pd_at(db) - pd_at(tried[-2])) < _FLAT * pd_at(db) and pd_at(db) > 2 * pd_at(tried[0]):
            break
    best = max(tried, key=pd_at)
    low, high = (
        max([_DESCENT[1], *(db for db in tried if db < best)]),
        min([tried[-1], *(db for db in tried if db > best)]),
    )
    falls = pd_at(tried[-1]) < 0.99 * pd_at(best)
    if falls:
        best = scipy.optimize.minimize_scalar(lambda db: -pd_at(db), bounds=(low, high), options={"xatol": 0.01}).x
        if pd_at(best) >= pd > pd_at(low):
            return low, best
    limit = f"peaks at {pd_at(best):.4g}, near {best:.1f} dB" if falls else f"levels off at {pd_at(best):.4g}"
    raise ValueError(
        f"the detector does not reach pd={pd:g} at any SINR up to {checks.MAX_SINR_DB:g} dB, as its Pd {limit}; "
        "lower pd, raise pfa or add training snapshots"
    )


def _from_law(law: Tails, shape: int, pd: float, level: float) -> Estimate:
    kind: Kind = "cdf" if pd > 0.5 else "sf"  # the smaller tail

    @cache
    def log_tail(db: float) -> float:
        return max(float(law.log_fluctuating(kind, np.array([level]), np.array([10 ** (db / 10)]), shape)[0]), -1e100)

    target = np.log(min(pd, 1 - pd))
    ends = _bracket(lambda db: np.exp(log_tail(db)) if kind == "sf" else -np.expm1(log_tail(db)), pd, -np.inf)
    db = scipy.optimize.brentq(lambda db: log_tail(db) - target, *ends, xtol=1e-12 if law.method == EXACT else 1e-9)
    if law.method == EXACT:
        return Estimate(db)
    slope = abs(log_tail(db + _SLOPE_STEP) - log_tail(db - _SLOPE_STEP)) / (2 * _SLOPE_STEP)
    return computed(db, 2 * law.relative_error / slope if slope else np.inf, law.method)


def _searched(power_at: Callable[[float], Estimate], pd: float) -> Estimate:
    """For a cached function that gives an Estimate from fixed random numbers."""
    low, high = _bracket(lambda db: power_at(db).value, pd, -60)
    precise = power_at(low).method in (EXACT, QUADRATURE)
    db = scipy.optimize.brentq(lambda x: power_at(x).value - pd, low, high, xtol=1e-10 if precise else 2e-3)
    at = power_at(db)
    if at.method == EXACT:
        return Estimate(db)
    slope = (power_at(db + _SLOPE_STEP).value - power_at(db - _SLOPE_STEP).value) / (2 * _SLOPE_STEP)
    return Estimate(db, at.stderr / slope if slope > 0 else np.inf, at.method, at.draws, at.ess, at.pareto_k)


def _needed_rtol(pd: float, options: Options) -> float:
    return min(options.rtol / 2**0.5, ((1 - pd) / 400) ** 0.5)  # near Pd = 1 the misses decide the error


def _simulated(
    detector: Detector, signal: Departure, pd: float, pfa: float, levels: Array, options: Options
) -> Estimate:
    rtol = _needed_rtol(pd, options)
    settings = replace(options, rtol=2**0.5 * rtol)  # with the threshold's share
    if pd > 0.05 and options.method != WEIGHTED:  # the same draws at every SINR, enough for the root
        draws = int(min(max(1.2 * (1 - pd) / pd / rtol**2, 2**15), options.max_draws))
        settings = replace(options, method=PLAIN, rtol=0, max_draws=draws)

    @cache
    def power_at(db: float) -> Estimate:
        points = Points(np.array([10 ** (db / 10)]), np.array([pfa]), levels[None])
        return simulated_power(detector, signal, points, settings).estimate()[0]

    return _searched(power_at, pd)


def _required(detector: Detector, pd: Array, cases: Cases, direction: Departure, options: Options) -> Estimate:
    groups = [(here, signal, chosen_law(detector, options, signal)) for here, signal in cases.groups(direction)]
    levels = between_errors(null_threshold(detector, cases.pfa, threshold_options(options)))
    parts = []
    for here, signal, law in groups:
        for index in map(tuple, np.argwhere(here)):
            wanted = float(pd[index])
            if law is not None:
                parts.append((index, _from_law(law, signal.gamma_shape, wanted, levels[index][1])))
                continue
            result = _simulated(detector, signal, wanted, cases.pfa[index], levels[index], options.child("power"))
            warn_of_budget(((1 - wanted) / max(result.ess, 1)) ** 0.5, 1.1 * options.rtol, result.draws)
            parts.append((index, result))
    return gathered(parts, pd.shape)


def _required_of_bound(pd: float, case: Cases, direction: Departure, options: Options) -> Estimate:
    settings = replace(options, rtol=_needed_rtol(pd, options))
    return _searched(
        cache(lambda db: power(None, case._replace(sinr=np.array(10 ** (db / 10))), direction, settings)), pd
    )


def required_sinr_db(
    detector: DetectorLike,
    pd: ArrayLike,
    pfa: ArrayLike,
    dims: Dimensions,
    *,
    signal: ArrayLike | None = None,
    cos2: ArrayLike = 1,
    noise_ratio: ArrayLike = 1,
    swerling: int = 0,
    method: str | None = None,
    rtol: float = 0.01,
    max_draws: int | None = None,
    random_state: Seed = None,
    rng: Seed = None,
    workers: Workers = None,
) -> Estimate:
    """The least SINR in dB at which the probability of detection reaches `pd`, which broadcasts with `pfa`.

    The other arguments are those of `mis_dist.detection_probability`.

    Examples
    --------
    >>> import mis_dist as md
    >>> f"{md.required_sinr_db('kelly', 0.9, 1e-6, md.Dimensions(N=12, K=25)):.2f} dB"
    '18.58 dB'
    """
    dims = as_dimensions(dims)
    options = Options.of(dims, method, rtol, max_draws, random_state, rng, workers)
    direction = unit_signal(dims, signal, swerling)
    wanted, rates, shares, ratios = checks.broadcast(
        pd=checks.probability("pd", pd),
        pfa=checks.probability("pfa", pfa),
        cos2=checks.cos2(cos2),
        noise_ratio=checks.noise_ratio(noise_ratio),
    )
    if (low := (wanted <= rates) & (ratios >= 1)).any():
        raise ValueError(
            f"pd={wanted[low][0]:g} must exceed pfa={rates[low][0]:g}; the order is (detector, pd, pfa, dims)"
        )
    cases = Cases(rates, np.zeros(wanted.shape), shares, ratios)
    if (found := resolve_or_bound(detector, dims)) is not None:
        return or_simulated(partial(_required, found, wanted, cases, direction), options)
    parts = [
        (
            index,
            _required_of_bound(float(wanted[index]), Cases(*(np.array(x[index]) for x in cases)), direction, options),
        )
        for index in np.ndindex(wanted.shape)
    ]
    return gathered(parts, wanted.shape)
