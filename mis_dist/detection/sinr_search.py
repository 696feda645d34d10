"""The least SINR at which a curve of Pd reaches a value."""

from collections.abc import Callable

import numpy as np
import scipy

from .._support import checks
from .estimate import Estimate
from .options import EXACT, QUADRATURE, Options

# Under mismatch Pd can rise and fall again, so the search walks up in short steps, in dB, while that is likely.
_LADDER = np.concatenate([np.arange(9.0, 36, 3), [36, 42, 50, 60, 80, 110, checks.MAX_SINR_DB]])
_DESCENT = 6.0, 0.0, -10.0, -25.0, -60.0, -checks.MAX_SINR_DB
SLOPE_STEP = 0.25  # dB on each side, for the slope that turns Pd's error into the SINR's
_FLAT = 1e-9  # two values of Pd this close, over the ladder's long steps, show a plateau


def bracket(pd_at: Callable[[float], float], pd: float, lowest: float) -> tuple[float, float]:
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


def searched(power_at: Callable[[float], Estimate], pd: float) -> Estimate:
    """For a cached function that gives an Estimate from fixed random numbers."""
    low, high = bracket(lambda db: power_at(db).value, pd, -60)
    precise = power_at(low).method in (EXACT, QUADRATURE)
    db = scipy.optimize.brentq(lambda x: power_at(x).value - pd, low, high, xtol=1e-10 if precise else 2e-3)
    at = power_at(db)
    if at.method == EXACT:
        return Estimate(db)
    slope = (power_at(db + SLOPE_STEP).value - power_at(db - SLOPE_STEP).value) / (2 * SLOPE_STEP)
    return Estimate(db, at.stderr / slope if slope > 0 else np.inf, at.method, at.draws, at.ess, at.pareto_k)


def needed_rtol(pd: float, options: Options) -> float:
    return min(options.rtol / 2**0.5, ((1 - pd) / 400) ** 0.5)  # near Pd = 1 the misses decide the error
