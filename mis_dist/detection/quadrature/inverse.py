"""The level at which a tail takes a given probability, for a statistic of any scale, with jumps and ties."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._support.types import Array

_NEAR = 0.5  # a gap under which the tail is taken to be smooth in the level
_SMOOTH_STEPS = 8  # a smooth tail has converged by then, so an atom is suspected
_LOOSEST = 1e-3
_ATOM = 0.3  # of the bracket's probability


class Trial(NamedTuple):
    level: float
    gap: float  # the log of the tail over its target, with the sign that makes it fall as the level rises


def _midway(low: float, high: float) -> float:
    """In the order of the doubles, so that 64 halvings suffice at any scale."""
    ranks = [int(np.copysign(1, x)) * int(np.float64(abs(x)).view(np.int64)) for x in (low, high)]
    middle = sum(ranks) // 2
    return float(np.copysign(np.int64(abs(middle)).view(np.float64), middle))


def _interpolated(trials: list[Trial]) -> float:
    """The level as a polynomial in the gap, at 0."""
    origin, level = trials[-1].level, 0.0
    for trial in trials:
        others = [other.gap / (other.gap - trial.gap) for other in trials if other is not trial]
        level += (trial.level - origin) * np.prod(others)
    return origin + level


def least_level(
    gap: Callable[[float, float], float], values: Array, rough_gaps: Array, masses: Array, tolerance: float
) -> tuple[Trial, float]:
    """The least level whose ``gap(level, tolerance)`` is not positive, and the level's slope against the gap.

    ``values`` rise, and have roughly those gaps and masses.
    """
    trials: list[Trial] = []
    low = high = None
    level, looseness = float(values[min(int(np.searchsorted(-rough_gaps, 0)), len(values) - 1)]), _LOOSEST
    while True:
        trial = Trial(level, gap(level, looseness))
        if abs(trial.gap) < 10 * looseness and looseness > tolerance:  # too near for so loose an integral
            looseness = max(tolerance, min(looseness, abs(trial.gap)) / 100)
            continue
        trials.append(trial)
        low, high = (trial, high) if trial.gap > 0 else (low, trial)
        near = sorted(
            {t.gap: t for t in trials if abs(t.gap) < _NEAR and np.isfinite(t.level)}.values(),
            key=lambda t: -abs(t.gap),
        )[-3:]
        if abs(trial.gap) < tolerance / 4:
            pair = (
                near[-2:]
                if len(near) > 1
                else [Trial(other := level + 1e-7 * abs(level), gap(other, tolerance)), trial]
            )
            return trial, abs((pair[0].level - pair[1].level) / ((pair[0].gap - pair[1].gap) or np.inf))
        bottom, top = (-np.inf if low is None else low.level), (np.inf if high is None else high.level)
        if (
            (low is not None or top == -np.inf)
            and np.nextafter(bottom, np.inf) >= top
            and (high is not None or bottom == np.inf)
        ):
            return high or trial, 0.0
        looseness = float(np.clip(trial.gap**2 / 1000, tolerance, _LOOSEST))
        first, last = np.searchsorted(values, [bottom, top], side="right")
        level = np.nan
        if len(near) > 1 and near[-1] is trial:
            level = _interpolated(near)
        elif len(trials) <= _SMOOTH_STEPS // 2:
            index = min(int(np.searchsorted(values, trial.level)), len(values) - 1)
            with np.errstate(invalid="ignore"):
                level = float(np.interp(trial.gap - rough_gaps[index], -rough_gaps, values))
        if not bottom < level < top or len(trials) % _SMOOTH_STEPS == 0:
            level = _fallback(values[first:last], masses[first:last], low, high, len(trials))


def _fallback(inside: Array, masses: Array, low: Trial | None, high: Trial | None, tries: int) -> float:
    """The next trial where no interpolation serves. ``inside`` are the grid's values over low, up to high."""
    if high is None:
        return float(inside[min(2**tries, len(inside) - 1)]) if len(inside) else np.inf
    if len(inside) and masses.max() >= _ATOM * masses.sum():
        atom = float(inside[masses.argmax()])
        level = atom if atom < high.level else float(np.nextafter(atom, -np.inf))
        if low is None or level > low.level:
            return level
    if low is None:
        return float(inside[max(len(inside) - 1 - 2**tries, 0)]) if len(inside) > 1 else -np.inf
    return float(inside[(len(inside) - 1) // 2]) if len(inside) > 1 else _midway(low.level, high.level)
