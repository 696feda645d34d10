"""The MIS of large rings, from scatter matrices that neighbouring cells share.

A scatter matrix squares the condition number, and a running sum keeps the rounding errors of all that has passed
through it. So the tile is first whitened as a whole, the sum starts anew once something large has left it, and a cell
whose matrix is still ill-conditioned gets a QR factorisation of its own.
"""

import numpy as np
import scipy

from ..._support.types import Array
from ...problem.background import Background, Subspaces, augmented, centring, updated
from ...problem.statistic import SIX_DIGITS, probes_of
from .window import Strips, Tile

_SAMPLE_A_CHANNEL = 6  # snapshots that the tile's whitening is made of
_LOUD = 30.0  # times their median power: a louder one of them is scaled down to that
_STALE = 30.0  # the largest trace that a sum may have had, over its present one
_SQUARED_CONDITION = 1e7  # of a scatter matrix, past which it would keep under 9 digits


def typical_values(data: Array) -> Array:
    """Near each channel's median, along a last axis that stays."""
    ordered = np.sort(data[..., :: max(data.shape[-1] // 64, 1)], axis=-1)  # NaN comes last
    middle = np.take_along_axis(ordered, np.isfinite(ordered).sum(axis=-1, keepdims=True) // 2 % ordered.shape[-1], -1)
    return np.nan_to_num(middle, posinf=0, neginf=0)


def _powers(rows: Array) -> Array:
    return np.einsum("...n,...n->...", rows.conj(), rows).real


def _whitening(rows: Array) -> Background:
    """Of the usual snapshots, which no few strong ones disturb. The identity where those are singular."""
    N = rows.shape[1]
    rows = rows[rows.any(axis=1)]
    rows = rows[:: max(len(rows) // (_SAMPLE_A_CHANNEL * N), 1)]
    if len(rows) >= N:
        powers = _powers(rows)
        found = Background.empty(N, rows.dtype, False)
        found = found.with_rows(rows / np.sqrt(len(rows) * (powers / (_LOUD * np.median(powers))).clip(1))[:, None])
        if found.condition < SIX_DIGITS:
            return found
    return Background(np.eye(N, dtype=rows.dtype), N, False)


def _missing(first: Array, second: Array, filler: int) -> Array:
    """For each row, the entries of the first that the second lacks, and then the filler."""
    lacking = (first[:, :, None] != second[:, None, :]).all(axis=2)
    return np.sort(np.where(lacking, first, filler), axis=1)[:, : lacking.sum(axis=1).max(initial=0)]


class _Sweep:
    """The cells of a tile's row, in an order in which each ring is the last one moved by a stride."""

    def __init__(self, columns: Strips, stride: int, width: int) -> None:
        cells = np.arange(len(columns.own))
        self.order, self.first = np.argsort(cells % stride, kind="stable"), cells < stride
        last = np.where(self.first, cells, cells - stride)
        self._entering = (
            _missing(columns.outer, columns.outer[last], width),
            _missing(columns.inner[last], columns.inner, width),
        )
        self._leaving = (
            _missing(columns.outer[last], columns.outer, width),
            _missing(columns.inner, columns.inner[last], width),
        )

    def changes(self, outer: Array, inner: Array, width: int, blank: int) -> list[Array]:
        """For the rings on those rows: the flat places that enter each, and that leave it, filled up with ``blank``."""

        def flat(rows: Array, columns: Array) -> Array:
            places = np.where(columns[:, :, None] == width, blank, columns[:, :, None] + width * rows)
            return places.reshape(len(columns), -1)

        return [np.hstack([flat(outer, a), flat(inner, b)]) for a, b in (self._entering, self._leaving)]


class _Factors:
    """Whitens each cell's vectors by its own ring. ``rows`` are the tile's snapshots, and last a row of zeros."""

    def __init__(self, rows: Array, vectors: Array, sweep: _Sweep, training: Array, probes: slice) -> None:
        self._rows, self._vectors, self._sweep, self._training, self._probes = rows, vectors, sweep, training, probes
        names = "herk" if rows.dtype.kind == "c" else "syrk", "trsm"
        self._add, self._solve = scipy.linalg.get_blas_funcs(names, (rows,))
        (self._cholesky,) = scipy.linalg.get_lapack_funcs(("potrf",), (rows,))
        self.traces = np.add.reduce(_powers(rows)[training], axis=1)
        self.white = np.full(vectors.shape, np.nan, rows.dtype)

    def row(self, cells: range, entering: Array, leaving: Array, valid: Array) -> None:
        rows, add, scatter, largest = self._rows, self._add, None, 0.0
        for column in self._sweep.order.tolist():
            cell = cells[column]
            if not valid[cell]:
                scatter = None
                continue
            trace = self.traces[cell]
            if scatter is None or self._sweep.first[column] or largest > _STALE * trace:
                scatter, largest = add(1.0, rows.take(self._training[cell], 0).T, lower=1), trace
            else:
                scatter = add(1.0, rows.take(entering[column], 0).T, 1.0, scatter, lower=1, overwrite_c=1)
                scatter = add(-1.0, rows.take(leaving[column], 0).T, 1.0, scatter, lower=1, overwrite_c=1)
                largest = max(largest, trace)
            factor, failed = self._cholesky(scatter, lower=1, clean=0)
            if not failed:
                self.white[cell] = self._solve(1.0, factor, self._vectors[cell].T, lower=1).T

    def mend(self, valid: Array) -> None:
        """The cells whose scatter matrices have too few digits."""
        size = self._rows.shape[1]
        conditions = self.traces / size * _powers(self.white[:, self._probes]).mean(axis=1)
        for cell in np.flatnonzero(valid & ~(conditions < _SQUARED_CONDITION)):
            factor = updated(np.zeros((size, size), self._rows.dtype), self._rows.take(self._training[cell], 0))
            self.white[cell] = self._solve(1.0, factor, self._vectors[cell].T, trans_a=1).T


def ring_statistics(
    data: Array, tile: Tile, stride: int, subspaces: Subspaces, center: bool, valid: Array
) -> tuple[Array, Array, Array]:
    """T_a, T_b and the condition numbers for one line's data (N, snapshots). ``stride`` is that along a row."""
    assert tile.ring is not None
    (strips, columns), N, width = tile.ring, len(data), len(tile.places[1])
    M, cells = strips.own.shape[1] * columns.own.shape[1], len(tile.windows)
    raw = np.array((data - typical_values(data) if center else data).T, order="C")
    raw[~np.isfinite(raw).all(axis=1)] = 0
    whitening, probes = _whitening(raw), probes_of(N).T if data.dtype.kind == "c" else probes_of(N).T.real
    rows = np.vstack([augmented(whitening.whitened(raw), center), np.zeros(N + center)])
    # The probes come twice: for the condition of the data as it was given, and as it is summed.
    fixed = np.vstack([whitening.whitened(np.vstack([subspaces.rows, probes])), probes[:1]])
    fixed = np.broadcast_to(augmented(fixed, center, 0), (cells, len(fixed), N + center))
    vectors, training = np.concatenate([rows[tile.windows[:, :M]], fixed], axis=1), tile.windows[:, M:]
    sweep = _Sweep(columns, stride, width)
    factors = _Factors(rows, vectors, sweep, training, slice(-1, None))
    for row, (outer, inner) in enumerate(zip(strips.outer, strips.inner, strict=True)):
        entering, leaving = sweep.changes(outer, inner, width, len(raw))
        factors.row(range(row * len(columns.own), (row + 1) * len(columns.own)), entering, leaving, valid)
    factors.mend(valid)
    white, first_probe = factors.white[..., int(center) :], M + len(subspaces.rows)
    condition = np.sqrt(_powers(raw)[training].sum(axis=1) * _powers(white[:, first_probe:-1]).mean(axis=1) / N)
    white = np.where(np.isfinite(condition)[:, None, None], white, 0)
    primary = centring(M, training.shape[1]) @ white[:, :M] if center else white[:, :M]
    return *subspaces.statistics(primary, white[:, M:first_probe]), condition
