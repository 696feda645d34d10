"""A cube in pieces of bounded size, and the statistics of one piece."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._numerics.linalg import trace
from .._support import checks
from .._support.simd import LANES
from .._support.types import Array
from ..detection.engines.base import Engine
from ..problem.sample import unchecked_mis
from ..problem.statistic import SINGULAR, SIX_DIGITS, Windows
from . import assumptions
from .window import Window

_OUTPUT_ENTRIES = 2**16  # of T_a in one piece, which then stays in cache until the detector has read it
_WINDOW_ENTRIES = 2**19  # of its table of windows
_WORK = 2**26  # multiplications, so that progress shows and threads share the work evenly
_SAFE_SIZES = 1e-100, 1e100  # data outside this range is rescaled
NOT_FINITE = "NaN or infinite values"
BLANK = "a blank test cell"
BLANK_TRAINING = "all-zero training snapshots"
IS_SINGULAR = "singular training data"
FAULTS = NOT_FINITE, BLANK, BLANK_TRAINING, IS_SINGULAR


class Slab(NamedTuple):
    lines: slice
    cells: slice
    data: Array  # (lines, N, the snapshots that its windows take)
    windows: Array


@dataclass(frozen=True)
class Slabs:
    cube: Array  # (lines ..., N, length)
    window: Window
    subspaces: int

    @property
    def line_count(self) -> int:
        return int(np.prod(self.cube.shape[:-2]))

    def read(self, lines: Array, snapshots: Array) -> Array:
        """A copy, whatever the cube's strides, with masked entries as NaN."""
        index: Any = np.unravel_index(lines, self.cube.shape[:-2])
        if len(lines) == 1:
            part = self.cube[tuple(i[0] for i in index)][None][..., snapshots]
        elif len(snapshots) > self.window.length / 2:
            part = self.cube[index][..., snapshots]
        else:
            part = self.cube[*[i[:, None] for i in index], :, snapshots].swapaxes(1, 2)
        return (
            np.ma.filled(part.astype(np.result_type(part, float)), np.nan)
            if np.ma.is_masked(part)
            else np.asarray(part)
        )

    @property
    def _steps(self) -> tuple[int, int]:
        """The lines and the cells of each that one slab has."""
        N, M, K = self.cube.shape[-2], self.window.M, self.window.M + self.window.training
        cells = max(min(_OUTPUT_ENTRIES // (self.subspaces * M * M), _WINDOW_ENTRIES // K, _WORK // (N * N * K)), LANES)
        lines = min(cells // len(self.window.tested), _WINDOW_ENTRIES // (N * self.window.length))
        return max(lines, 1), cells // LANES * LANES

    def __len__(self) -> int:
        lines, cells = self._steps
        return -(-self.line_count // lines) * -(-len(self.window.tested) // cells)

    def __iter__(self) -> Iterator[Slab]:
        (line_step, cell_step), tested = self._steps, self.window.tested
        for start in tested[::cell_step]:
            cells = slice(start, min(start + cell_step, tested.stop))
            windows = self.window.snapshots(np.arange(cells.start, cells.stop))
            needed = np.unique(windows)
            windows = np.searchsorted(needed, windows)
            for first in range(0, self.line_count, line_step):
                lines = slice(first, min(first + line_step, self.line_count))
                yield Slab(lines, cells, self.read(np.arange(lines.start, lines.stop), needed), windows)

    def sample(self) -> Array:
        """Runs of neighbouring snapshots from all over the cube, for the checks of the assumptions."""
        N, length = self.cube.shape[-2:]
        run = min(length, max(self.window.span, 16 * N, 128))
        runs = length // run
        chosen = assumptions.sampled(self.line_count * runs, N * run)
        return np.concatenate([self.read(np.array([i // runs]), i % runs * run + np.arange(run)) for i in chosen])


class Piece(NamedTuple):
    lines: slice
    cells: slice
    statistic: Array  # (lines, cells, subspaces), NaN where a cell has none
    key: Array | None  # what p-values come from, if not the statistic
    counts: Counter[str]


def _touching(marked: Array, windows: Array) -> Array:
    """Which cells' windows hold a marked snapshot."""
    if not marked.any():
        return np.zeros(len(marked) * len(windows), bool)
    return marked[:, windows].any(axis=2).ravel()


def piece(windows: Windows, engine: Engine, coarse: bool, slab: Slab) -> Piece:
    """In ``coarse`` data, blank and equal snapshots happen by chance."""
    M, data = windows.dims.M, checks.in_field("cube", slab.data, windows.dims.real)
    with np.errstate(all="ignore"):
        marks = assumptions.fingerprints(data)
        typical = np.abs(marks[np.isfinite(marks)]).max(initial=0)
        if typical and not _SAFE_SIZES[0] < typical < _SAFE_SIZES[1]:
            data = data / typical
        T_a, T_b, condition = windows.statistics(data, slab.windows)
        overflow = ~np.isfinite(trace(T_a[0]) + trace(T_b[0]))
    blank = (marks == 0) & (not coarse)
    faults = {
        NOT_FINITE: _touching(~np.isfinite(marks), slab.windows),
        BLANK: blank[:, slab.windows[:, :M]].all(axis=2).ravel(),
        BLANK_TRAINING: _touching(blank, slab.windows[:, M:]),
        IS_SINGULAR: ~(condition < SINGULAR) | overflow,
    }
    valid, counts = np.ones(len(condition), bool), Counter[str]()
    for name, cells in faults.items():
        counts[name] = int((cells & valid).sum())
        valid &= ~cells
    counts["imprecise"] = int((condition[valid] > SIX_DIGITS).sum())
    if not coarse and assumptions.repeats(marks).any():
        repeated = assumptions.repeats(marks[:, slab.windows[:, M:]]).any(axis=2).ravel()
        counts["repeats"] = int((repeated & valid).sum())
    sample = unchecked_mis(*((T if valid.all() else T[:, valid]).reshape(-1, M, M) for T in (T_a, T_b)))
    statistic, key = engine.statistic(sample)

    def arranged(values: Array) -> Array:
        values = values.reshape(len(T_a), -1).T
        if not valid.all():
            values, known = np.full((len(valid), len(T_a)), np.nan), values
            values[valid] = known
        return values.reshape(len(data), len(slab.windows), -1)

    return Piece(slab.lines, slab.cells, arranged(statistic), None if key is statistic else arranged(key), counts)
