"""The probability of a detector's region: tails of t_1a along each row, integrated adaptively over log t_b."""

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ..._support.types import Array
from ..exact.tails import Kind
from ..registry import Detector
from . import probes
from .boundary import Boundary, Intervals, Rows
from .density import Density

Panel = tuple[float, float]
# The nodes include a panel's ends, so a jump shows wherever it lies.
_NODES = (chebyshev.chebpts2(17) + 1) / 2
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(2 * _NODES - 1, len(_NODES) - 1))
_WEIGHTS = np.array([0 if k % 2 else 1 / (1 - k * k) for k in range(len(_NODES))]) @ _TO_SERIES
_WHOLE = -256.0, 256.0
_BULK_WIDTH = 4.0  # standard deviations of log t_b that a panel may span; far out, its distance from the centre
_FIRST_MASS = 1e-12  # panels that hold less wait until the result says whether they matter
_SHARE = 1 / 8  # of the tolerance, that one panel may take
_NARROWEST = 1e-13
_MOST_POINTS = 6e6  # of the grid, in one integral at the coarsest fineness; then it reports what it has reached
_KEPT_POINTS = 8e6
_MOST_HINTS = 48


class Integral(NamedTuple):
    probability: Array
    error: Array
    edges: Array
    delicate: bool  # it has features about as narrow as the grid's cells


def graded_edges(density: Density) -> Array:
    """Halves the line until no density of log t_b can hide between a panel's nodes."""
    (centres, deviations), edges = density.bulk(), np.array(_WHOLE)
    while True:
        low, high = edges[:-1, None], edges[1:, None]
        allowed = np.maximum(np.maximum(low - centres, centres - high), _BULK_WIDTH * deviations).min(axis=1)
        if not (wide := np.diff(edges) > allowed).any():
            return edges
        edges = np.union1d(edges, (edges[:-1] + edges[1:])[wide] / 2)


def _masses(density: Density, edges: Array) -> Array:
    """Upper bounds for each panel."""
    t_b = np.exp(edges)
    return np.minimum(density.ancillary("sf", t_b[:-1]), density.ancillary("cdf", t_b[1:]))


class Grid:
    """One detector at one fineness, with the rows and the last level's intervals kept for each panel."""

    def __init__(self, detector: Detector, fineness: int) -> None:
        self.boundary, self.has_t_b, self.fineness = Boundary(detector, fineness), detector.dims.q > 0, fineness
        self._rows: dict[Panel, Rows] = {}
        self._intervals: dict[Panel, Intervals] = {}
        self._level = np.nan

    @cached_property
    def row_surprises(self) -> probes.Surprises:
        return probes.along_rows(self.boundary)

    @cached_property
    def _column_surprises(self) -> probes.Surprises:
        return probes.along_columns(self.boundary)

    def t_b(self, panels: list[Panel]) -> Array:
        """At the nodes, a row a panel. Where J = N there is one panel with one node."""
        if not self.has_t_b:
            return np.zeros((1, 1))
        low, high = np.array(panels).T
        return np.exp(low[:, None] + (high - low)[:, None] * _NODES)

    def rows(self, panels: list[Panel]) -> Rows:
        if len(self._rows) * len(_NODES) * len(self.boundary.grid) > _KEPT_POINTS:
            self._rows = {}
        if new := [panel for panel in panels if panel not in self._rows]:
            parts = (part.reshape(len(new), -1, part.shape[1]) for part in self.boundary.rows(self.t_b(new).ravel()))
            self._rows.update(zip(new, map(Rows, *parts), strict=True))
        return Rows(*map(np.concatenate, zip(*(self._rows[panel] for panel in panels), strict=True)))

    def _intervals_of(self, panels: list[Panel], level: float) -> Intervals:
        if level != self._level:
            self._level, self._intervals = level, {}
        missing = [panel for panel in panels if panel not in self._intervals]
        step = max(1, int(_KEPT_POINTS / 8 / len(_NODES) / len(self.boundary.grid)))
        for new in (missing[i : i + step] for i in range(0, len(missing), step)):
            found = self.boundary.intervals(self.t_b(new).ravel(), self.rows(new), level)
            ends = np.searchsorted(found.row, len(_NODES) * np.arange(len(new) + 1))
            found = found._replace(row=found.row % len(_NODES))
            for panel, (start, end) in zip(new, pairwise(ends), strict=True):
                self._intervals[panel] = Intervals(*(part[start:end] for part in found))
        each = [self._intervals[panel] for panel in panels]
        joined = Intervals(*map(np.concatenate, zip(*each, strict=True)))
        return joined._replace(
            row=joined.row + len(_NODES) * np.repeat(np.arange(len(each)), [len(i.row) for i in each])
        )

    def _sums(self, kind: Kind, level: float, density: Density, panels: list[Panel]) -> Array:
        """For each panel: its integral, that one's error, and the greatest density at its close crossings."""
        t_b, found = self.t_b(panels), self._intervals_of(panels, level)
        wanted, heights = found.detects == (kind == "sf"), np.zeros((t_b.size, len(density.sinr)))
        row = found.row[wanted]
        np.add.at(heights, row, density.between(found.low[wanted], found.high[wanted], t_b.ravel()[row]))
        heights, sums = heights.reshape(*t_b.shape, -1), np.zeros((len(panels), 3, len(density.sinr)))
        if found.close.any():
            row = found.row[found.close]
            np.maximum.at(sums[:, 2], row // len(_NODES), density.joint(found.low[found.close], t_b.ravel()[row]))
        if not self.has_t_b:
            sums[:, 0] = heights[:, 0]
            return sums
        heights = heights * density.ancillary("pdf", t_b) * np.diff(panels)[:, :, None]
        sums[:, 0], sums[:, 1] = _WEIGHTS @ heights, np.abs(_TO_SERIES[-3:] @ heights).sum(axis=1)
        return sums

    def integral(
        self, kind: Kind, level: float, density: Density, tolerance: float, edges: Array | None = None
    ) -> Integral:
        """``edges`` are those of an earlier integral of the same density, which spare most of the refining."""
        if not self.has_t_b:
            ((value, error, crowded),) = self._sums(kind, level, density, [_WHOLE])
            return Integral(value, error, np.array(_WHOLE), bool((crowded > tolerance * value).any()))
        edges = graded_edges(density) if edges is None else edges
        if len(hints := np.unique(self._column_surprises.at(level)[1])):  # a node inside each narrow band of t_b
            edges = np.union1d(edges, np.log(hints[np.linspace(0, len(hints) - 1, _MOST_HINTS).astype(int)]))
        done: dict[Panel, Array] = {}
        masses, least, spent = _masses(density, edges), np.full(len(density.sinr), _FIRST_MASS), 0
        while True:
            panels: list[Panel] = list(pairwise(edges.tolist()))
            active = (masses > least).any(axis=1) | np.array([panel in done for panel in panels])
            chosen = [panel for panel, wanted in zip(panels, active, strict=True) if wanted]
            if new := [panel for panel in chosen if panel not in done]:
                done.update(zip(new, self._sums(kind, level, density, new), strict=True))
                spent += len(new) * len(_NODES) * len(self.boundary.grid)
            values, errors, crowded = np.array([done[panel] for panel in chosen]).swapaxes(0, 1)
            total = values.sum(axis=0)
            allowed = np.maximum(tolerance * total, 1e-300)
            least, error = _SHARE**2 * allowed, errors.sum(axis=0) + masses[~active].sum(axis=0)
            excess = (errors / (_SHARE * allowed)).max(axis=1) * (np.diff(chosen)[:, 0] > _NARROWEST)
            if (masses[~active] > least).any():
                continue
            if (error <= allowed).all() or not excess.any() or spent > _MOST_POINTS * self.fineness**0.5:
                return Integral(total, error, edges, bool((crowded > allowed).any()))
            # A panel that is far off is likely to hold a jump, so it is quartered.
            bad = excess >= min(1, excess.max() / 4)
            cuts = [np.linspace(*chosen[i], 5 if excess[i] > 100 else 3) for i in np.flatnonzero(bad)]
            finer = np.union1d(edges, np.concatenate(cuts))
            masses, edges = masses[np.searchsorted(edges, finer[:-1], side="right") - 1], finer

    def rough_law(self, kind: Kind, density: Density, probability: float) -> tuple[Array, Array]:
        """The grid's values in rising order, and about the probability that each stands for."""
        panels, weights = [_WHOLE], np.ones((1, 1))
        if self.has_t_b:
            edges = graded_edges(density)
            wanted = _masses(density, edges)[:, 0] > min(1e-3 * probability, _FIRST_MASS)
            panels = [panel for panel, kept in zip(pairwise(edges.tolist()), wanted, strict=True) if kept]
            weights = density.ancillary("pdf", self.t_b(panels))[..., 0] * np.diff(panels) * _WEIGHTS
        t_b, grid = self.t_b(panels).ravel(), self.boundary.grid
        every = slice(None, None, 3)  # a first guess needs no more
        varies = density.sinr.any() or density.noise_ratio != 1
        tails = density.given(kind, np.sqrt(grid[1:] * grid[:-1]), t_b[every, None] if varies else np.zeros((1, 1)))[
            ..., 0
        ]
        ends = (1, 0) if kind == "sf" else (0, 1)
        masses = np.abs(np.diff(tails, prepend=ends[0], append=ends[1])) * weights.reshape(-1, 1)[every]
        values, position = np.unique(self.rows(panels).values[every], return_inverse=True)
        return values, np.bincount(position.ravel(), masses.ravel()) / masses.sum()
