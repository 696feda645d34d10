"""The thresholds of a Pd curve. Simulated ones are made only as precise as its points need."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...._support.types import Array
from ...estimate import Estimate
from ..search.audit import Plan, Planner
from ..survival import REACH, SIDES
from ..tail import AuditedTail, Tail, threshold_runs, warn_if_tied
from .curve import anchor_error

_ROUGH = 0.05  # the first relative error sought, which one round of draws mostly meets
_LEAST_GAIN = 1.5  # in precision, of a further run: so all runs cost under twice the last
_GRID = np.linspace(8, -8, 65)  # errors of a rough threshold, at which later draws are counted


def between_errors(level: Array | float, stderr: Array | float) -> Array:
    """Each threshold between ``REACH`` errors on either side, along a last axis."""
    stderr = np.nan_to_num(stderr, posinf=0)
    return np.asarray(level)[..., None] + REACH * np.asarray(stderr)[..., None] * [-1, 0, 1]


class Anchor(NamedTuple):
    """Rising levels around the threshold for ``pfa``, and a plan for draws that place it among them."""

    pfa: float
    grid: Array
    planner: Planner
    plan: Plan

    def placed(self, sums: Array, draws: int, unseen: float) -> tuple[Array, float]:
        """The threshold as ``between_errors`` gives it, and its relative error, from one point's ``sums``."""
        null, error = sums[2] / draws, np.hypot(anchor_error(sums, draws, self.pfa) / self.pfa, unseen)
        wanted, middle = self.pfa * np.exp(np.multiply(SIDES, error)), np.interp(-self.pfa, -null, self.grid)
        stderr = np.abs((np.interp(-wanted, -null, self.grid) - middle) / SIDES).max()
        within = null[0] > wanted.max() and wanted.min() > null[-1]
        return between_errors(middle, stderr), error if within else np.inf


class Thresholds:
    """For the rising, distinct rates ``pfa``. These ones stay as they are given."""

    fixed = True

    def __init__(self, pfa: Array, threshold: Estimate) -> None:
        self._pfa, self._levels = pfa, between_errors(threshold.value, threshold.stderr)
        self._errors = np.zeros(len(pfa))

    def levels(self, pfa: Array) -> Array:
        return self._levels[np.searchsorted(self._pfa, pfa)]

    def errors(self, pfa: Array) -> Array:
        """Relative ones of Pfa, as far as more draws can mend them."""
        return self._errors[np.searchsorted(self._pfa, pfa)]

    def offer(self, pfa: float, levels: Array, error: float) -> None:
        """Keeps the better of two estimates."""
        index = np.searchsorted(self._pfa, pfa)
        if error < self._errors[index]:
            self._levels[index], self._errors[index] = levels, error

    def refine(self, pfa: Array, errors: Array | float = 0.0, slack: float = 1.0) -> None:
        """To those errors, as far as that is allowed, where they are missed by more than the factor ``slack``."""

    def anchor(self, pfa: float) -> Anchor | None:
        """None unless weighted draws alone can place that threshold, clear of ties."""
        return None


class SimulatedThresholds(Thresholds):
    """The tail's options have the finest rtol that they are ever taken to."""

    fixed = False

    def __init__(self, pfa: Array, tail: Tail) -> None:
        self._pfa, self._tail, self._options = pfa, tail, tail.options
        self._levels, self._errors = np.empty((len(pfa), 3)), np.full(len(pfa), np.inf)
        self._tied = False
        self._run(_ROUGH)

    def _run(self, rtol: float) -> None:
        options = replace(self._options, rtol=max(rtol, self._options.rtol))
        threshold, self._runs = threshold_runs(self._tail, self._pfa, options)
        self._tied = self._tied or warn_if_tied(self._runs)
        for pfa, levels in zip(self._pfa, between_errors(threshold.value, threshold.stderr), strict=True):
            self.offer(pfa, levels, self._runs[pfa].survival.relative_error(pfa).item())
        self._reached = max((run.error for run in self._runs.values()), default=0)
        self._final = not self._options.rtol < self._reached <= options.rtol  # or else the budget has ended

    def refine(self, pfa: Array, errors: Array | float = 0.0, slack: float = 1.0) -> None:
        errors = np.broadcast_to(errors, pfa.shape)
        if (short := self.errors(pfa) > np.maximum(slack * errors, self._options.rtol)).any() and not self._final:
            self._run(min(errors[short].min(), self._reached / _LEAST_GAIN))

    def anchor(self, pfa: float) -> Anchor | None:
        survival = self._runs[pfa].survival
        if not survival.weighted or not isinstance(self._tail, AuditedTail):
            return None
        band = next(band for band in self._tail.bands(self._pfa[::-1]) if pfa in band)
        plan, _ = self._tail.planned(band, self._options)
        grid = survival.isf(pfa * np.exp(_GRID * max(survival.relative_error(pfa).item(), _ROUGH / 2)))
        usable = plan.cutoff == np.inf and np.isfinite(grid).all() and (np.diff(grid) > 0).all()
        return Anchor(pfa, grid, self._tail.planner, plan) if usable else None
