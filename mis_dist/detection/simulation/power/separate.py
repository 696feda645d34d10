"""Small values of Pd by the general estimator, which needs no likelihood ratio and so bears any signal.

A fluctuating target is taken in bands of its power. A selective detector fires only in deep fades, and splitting would
lose those on its way up. All points of a curve share the bands, and weigh them by their own laws of the power.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...._support.types import Array
from ...fading import Band, power_bands, power_density
from ...limits import DEEPEST
from ...options import Options
from ..core.scores import Fading
from ..core.statistic import Statistic
from ..core.subset import SubsetRun
from ..general.estimator import Replications
from ..general.runs import PILOT, Factors, pilot_of, rough_probability
from .curve import PowerCurve
from .rounds import Points

_IRRELEVANT = 3e-3  # times rtol: a band or a part that can hold no more of Pd is dropped
_ROUGHEST = 0.2  # rtol of a band

# The parts of the detector as functions of normals: at one SINR, or at 1 with the power in a band.
Statistics = Callable[[float, Band | None], list[Statistic]]


@dataclass
class _Stratum:
    key: int
    pilots: list[SubsetRun]
    masses: Array  # for each point
    factors: Factors | None

    def rough(self, level: float) -> Array:
        return self.masses * sum(rough_probability(pilot, level) for pilot in self.pilots)


def _band_factors(fading: Fading, means: Array, z: Array) -> Array:
    assert fading.band is not None
    return np.log(fading.band[1] / fading.band[0]) * power_density(fading.count * fading.shape, fading.gains(z), means)


def _surveyed(
    masses: dict[int, Array], start: Callable[[int], _Stratum], level: float, options: Options
) -> tuple[list[_Stratum], Array]:
    """The strata that matter, and a bound on what the others hold. The one that may hold the most climbs next."""
    strata: dict[int, _Stratum] = {}
    climbing: dict[int, list[SubsetRun]] = {}
    bounds, total = dict(masses), np.zeros(len(next(iter(masses.values()))))
    while bounds:
        enough = np.maximum(_IRRELEVANT * (options.rtol * total + options.atol), DEEPEST)
        key = max(bounds, key=lambda k: (bounds[k] / enough).max())
        if (bounds[key] <= enough).all():
            break
        if key not in strata:
            strata[key] = start(key)
            climbing[key] = list(strata[key].pilots)
        pilot = max(climbing[key], key=lambda each: each.stages[-1].probability)
        if not pilot.step(level):
            climbing[key].remove(pilot)
            total += masses[key] * rough_probability(pilot, level)
        bounds[key] = masses[key] * sum(each.stages[-1].probability for each in climbing[key])
        if not climbing[key]:
            del bounds[key]
    kept = [s for s in strata.values() if (s.rough(level) > _IRRELEVANT * options.rtol * total).any()]
    # A pilot that has stalled has seen nothing over its last stage, among so many particles.
    stalled = [s.masses * p.stages[-1].probability for s in strata.values() for p in s.pilots if p.stalled]
    return kept, sum(bounds.values(), np.zeros(len(total))) + 3 * sum(stalled) / (PILOT.chains * PILOT.length)


def _estimated(strata: list[_Stratum], bound: Array, levels: Array, options: Options) -> PowerCurve:
    total = sum((stratum.rough(levels[1]) for stratum in strata), np.zeros(len(bound)))
    replications_of = []
    for stratum in strata:
        size = np.maximum(total, max(options.atol / options.rtol, 1e-300))
        share = max((stratum.rough(levels[1]) / size).max(), 1e-300)
        own = replace(options, rtol=min(options.rtol / share**0.5, max(options.rtol, _ROUGHEST))).child(stratum.key)
        replications_of.append(Replications(stratum.pilots, levels[1:2], own, stratum.factors, beside=levels))
    going = set(range(len(replications_of)))
    while True:
        p, variances = np.zeros((len(bound), 3)), np.zeros((len(replications_of), len(bound)))
        for replications, variance in zip(replications_of, variances, strict=True):
            for point, survival in enumerate(replications.survivals()):
                p[point] += survival.sf(levels)
                variance[point] = survival.spread(levels[1]) ** 2
        draws = sum(replications.evaluations for replications in replications_of)
        error = np.where(p[:, 1] > 0, np.sqrt(variances.sum(axis=0)), np.maximum(bound + total, 1e-300))
        curve = PowerCurve.of(p, error, max(draws, 1))._replace(pareto_k=np.full(len(p), -np.inf))
        errors = np.where(p[:, 1] > 0, curve.relative_error(options), 0)
        worst = int(errors.argmax())
        if errors[worst] <= options.rtol or not going:
            return curve
        largest = max(going, key=lambda i: variances[i, worst])
        slight = variances[largest, worst] < variances[:, worst].sum() / (2 * len(replications_of))
        if slight or not replications_of[largest].extend(errors[worst], options.rtol):
            going.remove(largest)


def _steady(statistics: Statistics, sinr: float, levels: Array, options: Options) -> PowerCurve:
    def start(key: int) -> _Stratum:
        return _Stratum(key, _pilots(statistics(sinr, None), options), np.ones(1), None)

    return _estimated(*_surveyed({0: np.ones(1)}, start, levels[1], options), levels, options)


def _fluctuating(statistics: Statistics, fading: Fading, means: Array, levels: Array, options: Options) -> PowerCurve:
    bands = power_bands(fading.count * fading.shape, means)

    def start(place: int) -> _Stratum:
        (band, masses), key = bands[place], 2 * abs(place) + (place < 0)
        factors = partial(_band_factors, replace(fading, band=band), means)
        return _Stratum(key, _pilots(statistics(1.0, band), options.child(key)), masses, factors)

    masses = {place: mass for place, (_, mass) in bands.items()}
    return _estimated(*_surveyed(masses, start, levels[1], options), levels, options)


def _pilots(parts: list[Statistic], options: Options) -> list[SubsetRun]:
    return [pilot_of(part, options.streams.child("pilot").child(number)) for number, part in enumerate(parts)]


def separate_points(statistics: Statistics, fading: Fading, points: Points, options: Options) -> PowerCurve:
    """For points that share one threshold."""
    curve, levels = PowerCurve.empty(len(points.sinr)), points.levels[0]
    fluctuating = (points.sinr > 0) & (fading.count > 0)
    if fluctuating.any():
        curve.put(fluctuating, _fluctuating(statistics, fading, points.sinr[fluctuating], levels, options))
    for sinr in np.unique(points.sinr[~fluctuating]):
        curve.put(points.sinr == sinr, _steady(statistics, sinr, levels, options))
    return curve
