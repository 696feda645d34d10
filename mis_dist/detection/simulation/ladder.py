"""Climbs into a detector's tail under H0, refitting the proposal at each rung (the cross-entropy method)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._support.types import Array
from ..._support.warn import warn
from ..registry import Detector, label
from . import proposal
from .options import Options
from .proposal import Coordinates, Proposal

DEEPEST = 1e-50
LARGEST_M = 64  # a pilot holds an M x M matrix for each of its draws
_PILOT = 8192
_ELITE = 200  # effective draws that a fit should rest on
_STRIDE = 8.0  # e-folds a rung, at most
_EDGES = 1024


@dataclass(frozen=True)
class Pilot:
    """A small sample from one proposal, with the largest statistic first."""

    values: Array
    weights: Array  # divided by the number of draws
    coordinates: Coordinates

    def hits(self, level: float) -> int:
        return int(np.searchsorted(-self.values, -level))

    def sf(self, level: Array) -> Array:
        return np.append(0, np.cumsum(self.weights))[np.searchsorted(-self.values, -level)]

    def isf(self, probability: float) -> float:
        """The level for that probability, or just under it where no draw lies above it."""
        last = min(int(np.searchsorted(np.cumsum(self.weights), probability)), len(self.values) - 1)
        level = self.values[last]
        return float(level if level < self.values[0] else np.nextafter(level, -np.inf))

    def edges(self) -> Array:
        """Bin edges: close together under the proposal, and under H0."""
        spaced = np.linspace(0, len(self.values) - 1, _EDGES).astype(int)
        weighted = np.searchsorted(np.cumsum(self.weights), np.linspace(0, self.weights.sum(), _EDGES // 4))
        return np.unique(self.values[np.append(spaced, weighted.clip(max=len(self.values) - 1))])


class Ladder:
    """Holds the current proposal and a pilot sample from it. It only ever moves deeper."""

    def __init__(self, detector: Detector, options: Options) -> None:
        if detector.dims.M > LARGEST_M:
            raise ValueError(
                f"M={detector.dims.M} is past the limit of {LARGEST_M} for a simulated tail; use a detector with an "
                "exact law, such as roy, or glr up to r M = 16,384"
            )
        self.detector, self._chunk, self._rng = (detector, options.chunk, options.streams.child("pilot").generator())
        self.level, self.probability = -np.inf, 1.0
        self._use(proposal.exploring(detector.dims))
        if self.pilot.values[0] == self.pilot.values[-1]:
            self._use(self.proposal, 16)
        if self.pilot.values[0] == self.pilot.values[-1]:
            raise ValueError(
                f"the detector {label(detector.function)} is constant: it returned {self.pilot.values[0]:g} for "
                f"all of {len(self.pilot.values):,} draws, extreme ones included, so it has no threshold"
            )

    def _use(self, law: Proposal, effort: int = 1) -> None:
        count, parts = min(_PILOT * effort, 2**25 // law.dims.M**2), []
        for start in range(0, count, self._chunk):
            sample, log_weights, coordinates = law.draw(self._rng, min(self._chunk, count - start))
            parts.append((self.detector(sample), np.exp(log_weights) / count, *coordinates))
        values, weights, *rest = (np.concatenate(part) for part in zip(*parts, strict=True))
        order = np.argsort(-values, kind="stable")
        self.proposal, self.pilot = (law, Pilot(values[order], weights[order], Coordinates(*rest).select(order)))

    def _next_level(self) -> float | None:
        """The deepest level with enough effective hits; failing that, any level that is deeper than now."""
        pilot = self.pilot
        mass = np.cumsum(pilot.weights)
        ends = np.append(pilot.values[:-1] > pilot.values[1:], False) & (mass < 0.7 * self.probability)
        ends &= pilot.values > self.level
        if not ends.any():
            return None
        within = ends & (mass > self.probability * np.exp(-_STRIDE))
        sound = within & (mass**2 >= _ELITE * np.cumsum(pilot.weights**2))
        if sound.any():
            last = sound.argmax()
        else:
            modest = ends & (mass > self.probability / 10)
            last = modest.argmax() if modest.any() else np.flatnonzero(ends)[-1]
        return float(pilot.values[last + 1])

    def _refit(self, level: float) -> None:
        hits = self.pilot.hits(level)
        weights = self.pilot.weights[:hits]
        self.level, self.probability = level, min(float(weights.sum()), 1.0)
        elite = self.pilot.coordinates.select(np.arange(hits))
        self._use(proposal.fitted(self.detector.dims, elite, weights, np.log(self.probability)))

    def climb(self, goal: Callable[[Pilot], float]) -> bool:
        """Fits the proposal to the statistic's exceeding ``goal(pilot)``. False where it cannot get there."""
        arrived = self._ascend(goal)
        roots = self.pilot.coordinates.roots[: self.pilot.hits(self.level)]
        if arrived and len(roots) and np.median(roots[:, 0] / (1 + roots[:, -1])) > 1e13 and roots.shape[1] > 1:
            warn(
                "this far in the tail the eigenvalues of T_a span more than 13 decades, so rounding hides the "
                "smaller ones; the result holds only for a detector that the largest one decides"
            )
        return arrived

    def _ascend(self, goal: Callable[[Pilot], float]) -> bool:
        arrivals, effort = 0, 1
        for _ in range(80):
            level, rung = goal(self.pilot), self._next_level()
            if self.pilot.hits(level) and (rung is None or rung >= level):
                # One fit can rest on the few draws that an earlier proposal put here.
                weights = self.pilot.weights[: self.pilot.hits(level)]
                arrivals += 1 + (weights.sum() ** 2 >= 2 * _ELITE * (weights @ weights))
                self._refit(level)
                if arrivals >= 2:
                    return True
            elif rung is not None and self.probability > DEEPEST / 1e3:
                self._refit(rung)
            elif effort < 16 and rung is None:
                effort *= 4
                self._use(self.proposal, effort)
            else:
                break
        return arrivals > 0
