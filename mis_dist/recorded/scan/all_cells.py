"""Tests each cell against all the other valid cells of its line, from one factorisation of them all."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..._support import checks, progress
from ..._support.types import Array
from ...detection.engines.base import Engine
from ...problem.background import Background, Subspaces
from ...problem.statistic import SIX_DIGITS
from .pieces import BLANK, IS_SINGULAR, NOT_FINITE, OWN_GAP, Findings, Piece, evaluated, piece_of
from .slabs import Slabs
from .window import window_of

_LEAST_SLACK = 1e-4  # of 1 less a cell's leverage, by which the formula divides: under it the cell gets its own factor


def _left_out(T_a: Array, T_b: Array) -> tuple[Array, Array, Array]:
    """From the MIS against all cells to that against the others, with the least eigenvalue of I - T_a - T_b."""
    M = T_a.shape[-1]
    if M == 1:
        slack = 1 - T_a.real - T_b.real
        return T_a / ((1 - T_b.real) * slack), T_b / (1 - T_b.real), slack[..., 0, 0].min(axis=0)
    slack = np.linalg.eigvalsh(np.eye(M) - T_a[0] - T_b[0])[:, 0]
    sound = (slack > _LEAST_SLACK)[:, None, None]
    alone, both = (np.linalg.inv(np.eye(M) - T * sound) for T in (T_b, T_a + T_b))
    own = both @ T_a @ alone, alone @ T_b
    T_a, T_b = ((T + T.conj().swapaxes(-1, -2)) / 2 for T in own)
    return T_a, T_b, slack


@dataclass(frozen=True)
class AllCells:
    slabs: Slabs
    subspaces: Subspaces
    center: bool
    real: bool
    coarse: Callable[[], bool]  # whether blank cells happen by chance
    singular: float  # the condition number past which a line is not valid

    def _rows(self, line: int, places: tuple[Array, ...]) -> tuple[Array, Array, Array]:
        """The snapshots at the crossings of those places, which of them are finite, and which are valid."""
        progress.step()
        rows = checks.in_field("cube", self.slabs.cube.read(range(line, line + 1), places)[0].T, self.real)
        with np.errstate(all="ignore"):
            sums = rows @ np.ones(rows.shape[1])
        finite, valid = np.isfinite(sums), np.isfinite(sums)
        if (doubtful := sums == 0).any() and not self.coarse():
            valid[doubtful] = rows[doubtful].any(axis=1)
        return rows, finite, valid

    def _flat(self, places: tuple[Array, ...]) -> Array:
        return np.ravel_multi_index(np.ix_(*places), self.slabs.cube.lengths).ravel()

    def background(self, line: int, findings: Findings, without: Array | None = None) -> Background:
        cube = self.slabs.cube
        found = Background.empty(cube.N, np.dtype(float if self.real else complex), self.center)
        for box in Slabs(cube, window_of(cube.lengths, cube.N, 1, "all", 0, None, 1, "shift"), 0).boxes():
            places = tuple(np.arange(span.start, span.stop) for span in box)
            rows, _, valid = self._rows(line, places)
            findings.add(Findings.of(rows.T))
            if without is not None:
                valid &= ~np.isin(self._flat(places), without)
            found = found.with_rows(rows if valid.all() else rows[valid])
        return found

    def _own_factors(
        self, line: int, strong: list[tuple[tuple[slice, ...], Array, Array]], engine: Engine
    ) -> Iterator[Piece]:
        """For the few cells that outweigh all the others in some direction: their indices, places and snapshots."""
        places, first = np.unique(np.concatenate([own for _, own, _ in strong]), return_index=True)
        rows, rest = np.concatenate([own for *_, own in strong])[first], self.background(line, Findings(), places)
        for index, own, primary in strong:
            others, findings = rest.with_rows(rows[~np.isin(places, own)]), Findings()
            valid = np.array([others.condition < self.singular])
            findings.counts[IS_SINGULAR] = int(not valid[0])
            with np.errstate(all="ignore"):
                T_a, T_b = others.statistics(primary[None], self.subspaces)
            yield piece_of(index, *evaluated(engine, T_a, T_b, valid), valid, findings)

    def pieces(self, line: int, engine_for: Callable[[int], Engine]) -> Iterator[Piece]:
        """``engine_for`` takes the training size, which depends on the line's valid cells."""
        findings, M, strong = Findings(), self.slabs.window.M, []
        whole = self.background(line, findings)
        training = whole.count - M - self.center
        if training < self.slabs.cube.N or not whole.condition < self.singular:
            findings.counts[IS_SINGULAR] = int(np.prod([len(tested) for tested in self.slabs.window.ranges]))
            findings.singular = whole.factor[:, int(self.center) :].T if training >= self.slabs.cube.N else None
            yield Piece((slice(0, 0),), np.empty((0, *self.slabs.cube.lengths, len(self.subspaces))), None, findings)
            return
        engine, vectors = engine_for(training), whole.whitened(self.subspaces.rows, shifted=False)
        # A cell less the mean of all, itself among them, is white again after this factor.
        factor = np.eye(M) + (np.sqrt(whole.count / (whole.count - M)) - 1) / M
        for tile in self.slabs.tiles():
            rows, finite, sound = self._rows(line, tile.places)
            finite, valid = (np.asarray(marks[tile.windows].all(axis=1)) for marks in (finite, sound))
            findings.counts.update(
                {NOT_FINITE: int((~finite).sum()), OWN_GAP: int((~finite).sum()), BLANK: int((finite & ~valid).sum())}
            )
            findings.counts["imprecise"] += int(valid.sum()) * (whole.condition > SIX_DIGITS)
            with np.errstate(all="ignore"):
                white = whole.whitened(rows if sound.all() else np.where(sound[:, None], rows, 0))
                in_order = M == 1 and np.array_equal(tile.windows[:, 0], np.arange(len(rows)))
                T_a, T_b = self.subspaces.statistics(white[:, None] if in_order else white[tile.windows], vectors)
                if self.center:
                    T_a, T_b = (T * factor**2 if M == 1 else factor @ T @ factor for T in (T_a, T_b))
                T_a, T_b, slack = _left_out(T_a, T_b)
            for cell in np.flatnonzero(valid & ~(slack > _LEAST_SLACK)):
                offsets = np.unravel_index(cell, [span.stop - span.start for span in tile.cells])
                index = [slice(span.start + k, span.start + k + 1) for span, k in zip(tile.cells, offsets, strict=True)]
                own = tile.windows[cell]
                strong.append(((slice(line, line + 1), *index), self._flat(tile.places)[own], rows[own]))
                valid[cell] = False
            yield piece_of((slice(line, line + 1), *tile.cells), *evaluated(engine, T_a, T_b, valid), valid, findings)
            findings = Findings()
        if strong:
            yield from self._own_factors(line, strong, engine)
