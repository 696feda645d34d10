"""The statistics of one slab's windows, and what is wrong with those that have none."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._numerics.linalg import trace
from ..._support import checks
from ..._support.types import Array
from ...detection.engines.base import Engine
from ...problem.background import Subspaces, augmented, centring
from ...problem.dimensions import Dimensions, changed
from ...problem.sample import unchecked_mis
from ...problem.statistic import SIX_DIGITS, Windows
from ..checks import assumptions, symptoms
from ..trials import of_raw_data
from .rings import ring_statistics, typical_values
from .slabs import Slab

_SAFE_SIZES = 1e-100, 1e100  # data outside this range is rescaled
NOT_FINITE = "NaN or infinite values"
BLANK = "a blank test cell"
BLANK_TRAINING = "all-zero training snapshots"
IS_SINGULAR = "singular training data"
FAULTS = NOT_FINITE, BLANK, BLANK_TRAINING, IS_SINGULAR
OWN_GAP = "no data of their own"


@dataclass
class Findings:
    """What the slabs have shown so far."""

    counts: Counter[str] = field(default_factory=Counter)
    is_complex: bool = False
    fill: float | None = None
    singular: Array | None = None  # the training data of one such cell

    @classmethod
    def of(cls, data: Array) -> Findings:
        return cls(is_complex=symptoms.is_complex(data), fill=symptoms.fill_value(data))

    def add(self, other: Findings) -> None:
        self.counts += other.counts
        self.is_complex |= other.is_complex
        self.fill = other.fill if self.fill is None else self.fill
        self.singular = other.singular if self.singular is None else self.singular


class Piece(NamedTuple):
    place: tuple[slice, ...]  # in the maps
    statistic: Array  # (lines, *cells, subspaces), NaN where a cell has none
    key: Array | None  # what p-values come from, if not the statistic
    findings: Findings


def _touching(marked: Array, windows: Array) -> Array:
    """Which cells' windows hold a marked snapshot."""
    if not marked.any():
        return np.zeros(len(marked) * len(windows), bool)
    return marked[:, windows].any(axis=2).ravel()


def piece_of(index: tuple[slice, ...], statistic: Array, key: Array, valid: Array, findings: Findings) -> Piece:
    """From the valid cells' values, subspace by subspace."""

    def arranged(values: Array) -> Array:
        values = values.T
        if not valid.all():
            values, known = np.full((len(valid), len(statistic)), np.nan), values
            values[valid] = known
        return values.reshape(*(span.stop - span.start for span in index), len(statistic))

    return Piece(index, arranged(statistic), None if key is statistic else arranged(key), findings)


def evaluated(engine: Engine, T_a: Array, T_b: Array, valid: Array) -> tuple[Array, Array]:
    """The statistic and its key, a row a subspace. They are one array where they are the same."""
    shape = len(T_a), int(valid.sum())
    sample = unchecked_mis(*((T if valid.all() else T[:, valid]).reshape(-1, *T.shape[-2:]) for T in (T_a, T_b)))
    statistic, key = engine.statistic(sample)
    rows = statistic.reshape(shape)
    return rows, rows if key is statistic else key.reshape(shape)


@dataclass(frozen=True)
class Tester:
    """In ``coarse`` data, blank and equal snapshots happen by chance."""

    dims: Dimensions
    subspaces: Subspaces
    center: bool
    engine: Engine | None  # for a function of the MIS
    functions: list[Callable[[Array], Array]]  # or else one of raw data for each subspace
    coarse: bool
    singular: float | None  # the condition number past which a cell is not valid
    stride: int | None  # along a row, where rings share their sums

    @cached_property
    def _windows(self) -> Windows:
        """With no steering, any one vector serves: T_a + T_b is the same. Centring takes one more channel."""
        A_t, signals, dims = self.subspaces.A_t, self.subspaces.signals, self.dims
        if signals is None:
            signals = np.linalg.qr(A_t, mode="complete")[0][None, :, dims.t : dims.t + 1]
        A_t, signals = (augmented(A.swapaxes(-1, -2), self.center, 0).swapaxes(-1, -2) for A in (A_t, signals))
        sizes = changed(dims, N=dims.N + self.center, r=signals.shape[2], training=dims.training + self.center)
        return Windows(sizes, A_t, signals)

    def _in_lanes(self, data: Array, windows: Array) -> tuple[Array, Array, Array]:
        dims, training = self.dims, windows.shape[1] - self.dims.M
        if self.center:
            data = data - typical_values(data)
            size = typical_values(np.abs(data).max(axis=1, keepdims=True))
            data = np.concatenate([np.broadcast_to(np.where(size > 0, size, 1), data[:, :1].shape), data], axis=1)
        T_a, T_b, condition = self._windows.statistics(data, windows)
        if self.center:  # the constant channel's own part
            T_b -= 1 / training
        if self.subspaces.signals is None and dims.r > 1:
            T_a += T_b
        if not dims.q and (self.center or self.subspaces.signals is None):
            T_b[...] = 0
        if self.center:
            factor = centring(dims.M, training)
            T_a, T_b = (T * factor**2 if dims.M == 1 else factor @ T @ factor for T in (T_a, T_b))
            T_b = np.where(T_b.real < 0, 0, T_b) if dims.M == 1 else T_b
        return T_a, T_b, condition

    def _mis(self, data: Array, slab: Slab, valid: Array) -> tuple[Array, Array, Array]:
        if self.stride is None:
            return self._in_lanes(data, slab.tile.windows)
        lines = zip(data, valid.reshape(len(data), -1), strict=True)
        parts = [ring_statistics(line, slab.tile, self.stride, self.subspaces, self.center, own) for line, own in lines]
        T_a, T_b, condition = zip(*parts, strict=True)
        return np.concatenate(T_a, axis=1), np.concatenate(T_b, axis=1), np.concatenate(condition)

    def _by_functions(self, data: Array, windows: Array, valid: Array) -> Array:
        lines, cells = np.divmod(np.flatnonzero(valid), len(windows))

        def gather(numbers: Array) -> Array:
            return data[lines[numbers, None], :, windows[cells[numbers]]].swapaxes(1, 2)

        return of_raw_data(self.functions, gather, len(cells), windows[0].size * self.dims.N)

    def _faults(self, marks: Array, windows: Array, findings: Findings) -> Array:
        """Which cells are valid so far."""
        M, blank, gaps = self.dims.M, (marks == 0) & (not self.coarse), ~np.isfinite(marks)
        findings.counts[OWN_GAP] = int(_touching(gaps, windows[:, :M]).sum())
        faults = {
            NOT_FINITE: _touching(gaps, windows),
            BLANK: blank[:, windows[:, :M]].all(axis=2).ravel(),
            BLANK_TRAINING: _touching(blank, windows[:, M:]),
        }
        valid = np.ones(len(marks) * len(windows), bool)
        for name, cells in faults.items():
            findings.counts[name] = int((cells & valid).sum())
            valid &= ~cells
        return valid

    def __call__(self, slab: Slab) -> Piece:
        M, windows, data = self.dims.M, slab.tile.windows, checks.in_field("cube", slab.data, self.dims.real)
        with np.errstate(all="ignore"):
            marks, findings = assumptions.fingerprints(data), Findings.of(slab.data)
            valid = self._faults(marks, windows, findings)
            if self.singular is not None:
                typical = np.abs(marks[np.isfinite(marks)]).max(initial=0)
                safe = not typical or _SAFE_SIZES[0] < typical < _SAFE_SIZES[1]
                T_a, T_b, condition = self._mis(data if safe else data / typical, slab, valid)
                singular = valid & ~((condition < self.singular) & np.isfinite(trace(T_a[0]) + trace(T_b[0])))
                if singular.any():
                    line, cell = divmod(int(singular.argmax()), len(windows))
                    findings.singular = data[line][:, windows[cell, M:]]
                valid &= ~singular
                findings.counts.update(
                    {IS_SINGULAR: int(singular.sum()), "imprecise": int((condition[valid] > SIX_DIGITS).sum())}
                )
        if not self.coarse and assumptions.repeats(marks).any():
            repeated = assumptions.repeats(marks[:, windows[:, M:]]).any(axis=2).ravel()
            findings.counts["repeats"] = int((repeated & valid).sum())
        if self.engine is None:
            statistic = key = self._by_functions(data, windows, valid)
        else:
            statistic, key = evaluated(self.engine, T_a, T_b, valid)
        return piece_of((slab.lines, *slab.tile.cells), statistic, key, valid, findings)
