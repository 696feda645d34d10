"""The SINR that a wanted probability of detection takes."""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from operator import methodcaller

import numpy as np
from numpy.typing import ArrayLike

from ..._support import checks
from ..._support.types import Array, Seed, Workers
from ...distributions.departure import Departure
from ...problem.forms import Problem
from .. import cost
from ..curve_thresholds import Thresholds
from ..detectors.checked import Detector, DetectorLike
from ..engines import ask
from ..engines.sinr_search import needed_rtol, searched
from ..estimate import Estimate, gathered, with_draws
from ..options import Options
from .arguments import is_bound, prepared, refuse_beside_scene, unit_signal
from .performance import Cases, bound, threshold_options


def _required(detector: Detector, pd: Array, cases: Cases, direction: Departure, options: Options) -> Estimate:
    rates = np.unique(cases.pfa)
    null, settings = Departure.none(detector.dims), threshold_options(options)
    levels = ask(detector, null, settings, lambda engine: engine.threshold(rates))
    thresholds = Thresholds(rates, levels)
    parts = []
    for here, signal in cases.groups(direction):
        for index in map(tuple, np.argwhere(here)):
            question = methodcaller("required_sinr", float(pd[index]), float(cases.pfa[index]), thresholds)
            with cost.stage("search for the SINR") as search:
                found = ask(detector, signal, options, question)
            parts.append((index, with_draws(found, levels.draws.max() + search.spent)))
    return gathered(parts, pd.shape)


def _required_of_bound(pd: Array, cases: Cases, direction: Departure, options: Options) -> Estimate:
    def search(index: tuple[int, ...]) -> Estimate:
        case = Cases(*(np.array(part[index]) for part in cases))
        settings = replace(options, rtol=needed_rtol(pd[index], options))

        @cache
        def power_at(db: float) -> Estimate:
            return bound(case._replace(sinr=np.array(10 ** (db / 10))), direction, settings)

        with cost.stage("search for the SINR") as account:
            return with_draws(searched(power_at, float(pd[index])), account.spent)

    return gathered([(index, search(index)) for index in np.ndindex(pd.shape)], pd.shape)


def required_sinr_db(
    detector: DetectorLike,
    pd: ArrayLike,
    pfa: ArrayLike,
    dims: Problem,
    *,
    signal: ArrayLike | None = None,
    cos2: ArrayLike = 1,
    noise_ratio: ArrayLike = 1,
    swerling: int = 0,
    method: str | None = None,
    rtol: float | None = None,
    max_draws: int | None = None,
    random_state: Seed = None,
    rng: Seed = None,
    workers: Workers = None,
) -> Estimate:
    """The least SINR at which the probability of detection reaches `pd`.

    Parameters
    ----------
    detector, dims, signal, cos2, noise_ratio, swerling
        As in `detection_probability`.
    pd, pfa : array_like
        They broadcast.
    method, rtol, max_draws, random_state, rng, workers
        As in `threshold`.

    Returns
    -------
    Estimate
        In dB.

    See Also
    --------
    detection_probability, required_training

    Examples
    --------
    >>> import mis_dist as md
    >>> f"{md.required_sinr_db('kelly', 0.9, 1e-6, md.Dimensions(N=12, K=25)):.2f} dB"
    '18.58 dB'
    """
    refuse_beside_scene(dims, signal=signal, cos2=cos2, noise_ratio=noise_ratio)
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
    settings = method, rtol, max_draws, random_state, rng, workers
    if is_bound(detector, dims):
        return _required_of_bound(wanted, cases, direction, Options.of(direction.dims, *settings))
    found, options = prepared(detector, dims, *settings)
    return _required(found, wanted, cases, direction, options)
