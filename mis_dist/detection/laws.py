"""The whole law of a detector's statistic."""

from __future__ import annotations

from numpy.typing import ArrayLike

from .._support import checks
from .._support.types import Seed, Workers
from ..distributions.mis import departure_of, mis
from ..problem.dimensions import Dimensions
from .detectors.checked import DetectorLike, resolve
from .engines import ask
from .law_objects import StatisticLaw
from .options import Options


def statistic_law(
    detector: DetectorLike,
    dims: Dimensions,
    T_p: ArrayLike | None = None,
    *,
    sinr_db: float | None = None,
    T_q: ArrayLike | None = None,
    cos2: float = 1,
    noise_ratio: float = 1,
    min_pfa: float = 1e-10,
    method: str | None = None,
    rtol: float = 0.01,
    max_draws: int | None = None,
    random_state: Seed = None,
    rng: Seed = None,
    workers: Workers = None,
) -> StatisticLaw:
    """The law of a detector's statistic under H0, or for a signal given as in `mis_dist.mis`.

    Where there is no exact law and M > 1, it is simulated once, here. It then meets `rtol` on `sf` down to `min_pfa`
    under H0, and down to 0.01 under H1 or with plain Monte Carlo. The other arguments are those of
    `mis_dist.threshold`.

    Examples
    --------
    >>> import mis_dist as md
    >>> dims = md.Dimensions(N=12, K=25)
    >>> level = md.statistic_law("amf", dims).isf(1e-6)
    >>> float(md.statistic_law("amf", dims, sinr_db=20).sf(level).round(6))
    0.976199
    """
    found = resolve(detector, dims)
    source = mis(dims, T_p, sinr_db=sinr_db, T_q=T_q, cos2=cos2, noise_ratio=noise_ratio)
    options = Options.of(dims, method, rtol, max_draws, random_state, rng, workers).child("law")
    depth = checks.fraction("min_pfa", min_pfa)
    return ask(found, departure_of(source), options, lambda engine: engine.law(source, depth))
