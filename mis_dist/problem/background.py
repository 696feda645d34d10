"""The MIS of many primary snapshots against one factor of the training data. Snapshots are rows here."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from .._support.types import Array
from .statistic import probes_of

_BLOCK_ROWS = 1024  # of a factorisation, which then stays in the cache
_FIRST_ROWS = 3  # for each channel, that make a first factor
_WHITE = 1e3  # the most that whitened rows may add to a channel's power, on average
_PANEL = 32  # columns of LAPACK's blocked QR


def augmented(rows: Array, center: bool, constant: float = 1.0) -> Array:
    """With a first, constant channel. Whitening against it takes the training data's mean out of the others."""
    return np.concatenate([np.full((*rows.shape[:-1], 1), constant, rows.dtype), rows], axis=-1) if center else rows


def centring(M: int, training: int) -> Array:
    """The right factor that makes M snapshots less the mean of so many others white again."""
    return np.eye(M) + (np.sqrt(training / (training + M)) - 1) / M


def updated(factor: Array, rows: Array) -> Array:
    """The upper triangular R with R'R = factor' factor + rows' rows."""
    (tpqrt,) = scipy.linalg.get_lapack_funcs(("tpqrt",), (factor, rows))
    for start in range(0, len(rows), _BLOCK_ROWS):
        factor = tpqrt(0, min(_PANEL, len(factor)), factor, rows[start : start + _BLOCK_ROWS])[0]
    return np.triu(factor)


def _inverse(factor: Array) -> Array:
    """Solved by columns, so that rows times it are as accurate as by a triangular solve, at a third of the time."""
    (trsm,) = scipy.linalg.get_blas_funcs(("trsm",), (factor,))
    return trsm(1, factor, np.eye(len(factor), dtype=factor.dtype))


def _times(rows: Array, triangle: Array) -> Array:
    (trmm,) = scipy.linalg.get_blas_funcs(("trmm",), (triangle, rows))
    return trmm(1, triangle, rows.T, trans_a=1).T


def extended(factor: Array, rows: Array) -> Array:
    """``updated``, and faster where the factor whitens the rows: their scatter matrix then loses no digits."""
    if len(rows) > 2 * _FIRST_ROWS * len(factor):
        if not factor.any():
            factor, rows = updated(factor, rows[: _FIRST_ROWS * len(factor)]), rows[_FIRST_ROWS * len(factor) :]
        with np.errstate(all="ignore"):
            white = _times(rows, _inverse(factor))
            scatter = white.conj().T @ white
        if np.trace(scatter).real < _WHITE * len(factor):
            return np.linalg.cholesky(np.eye(len(factor)) + scatter).conj().T @ factor
    return updated(factor, rows)


def _gram(rows: Array) -> Array:
    """Of (..., M, n), whose rows stand for the columns of the paper."""
    if rows.shape[-2] == 1:
        floats = rows.view(float) if rows.dtype.kind == "c" and rows.strides[-1] == rows.itemsize else rows
        return np.einsum("...n,...n->...", floats.conj(), floats).real.astype(rows.dtype)[..., None]
    products = rows.conj() @ rows.swapaxes(-1, -2)
    return (products + products.conj().swapaxes(-1, -2)) / 2


def _product(rows: Array, matrix: Array) -> Array:
    """One matrix for all is one large product."""
    if matrix.ndim > 2:
        return rows @ matrix
    return (rows.reshape(-1, rows.shape[-1]) @ matrix).reshape(*rows.shape[:-1], matrix.shape[-1])


def _along(primary: Array, basis: Array) -> tuple[Array, Array]:
    """The coordinates along orthonormal columns, and what is left."""
    coordinates = _product(primary, basis.conj())
    return coordinates, primary - _product(coordinates, basis.swapaxes(-1, -2))


@dataclass(frozen=True)
class Subspaces:
    """The interference, N x t, and the signal subspaces, (L, N, r). Without those, all the rest is signal."""

    A_t: Array
    signals: Array | None

    @cached_property
    def rows(self) -> Array:
        """All their vectors, each with a largest entry of 1."""
        signals = self.A_t.T[:0] if self.signals is None else self.signals.swapaxes(1, 2).reshape(-1, len(self.A_t))
        rows = np.vstack([self.A_t.T, signals])
        return rows / np.abs(rows).max(axis=1, keepdims=True)

    def __len__(self) -> int:
        return 1 if self.signals is None else len(self.signals)

    def statistics(self, primary: Array, rows: Array) -> tuple[Array, Array]:
        """T_a and T_b, (L, cells, M, M), from whitened data (cells, M, N) and ``rows``, for all or for each."""
        N, t = self.A_t.shape
        columns = rows.swapaxes(-1, -2)
        if self.signals is None:
            T_a = _gram(_along(primary, np.linalg.qr(columns)[0])[1] if t else primary)[None]
            return T_a, np.zeros_like(T_a)
        r, parts = self.signals.shape[2], []
        for first in range(t, columns.shape[-1], r):
            both = np.concatenate([columns[..., :t], columns[..., first : first + r]], axis=-1)
            coordinates, rest = _along(primary, np.linalg.qr(both)[0])
            parts.append((_gram(coordinates[..., t:]), _gram(rest) * (t + r < N)))
        T_a, T_b = np.array(parts).swapaxes(0, 1)
        return T_a, T_b


@dataclass(frozen=True)
class Background:
    """So many training snapshots, by the triangular factor of their ``augmented`` rows."""

    factor: Array
    count: int
    center: bool

    @classmethod
    def empty(cls, N: int, dtype: np.dtype, center: bool) -> "Background":
        return cls(np.zeros((N + center, N + center), dtype), 0, center)

    def with_rows(self, rows: Array) -> "Background":
        return Background(extended(self.factor, augmented(rows, self.center)), self.count + len(rows), self.center)

    @cached_property
    def _whitening(self) -> Array:
        return _inverse(self.factor[int(self.center) :, int(self.center) :])

    def whitened(self, rows: Array, shifted: bool = True) -> Array:
        """``shifted`` rows lose the mean first."""
        if self.center and shifted:
            rows = rows - self.factor[0, 1:] / self.factor[0, 0]
        return _times(rows.reshape(-1, rows.shape[-1]), self._whitening).reshape(rows.shape)

    @cached_property
    def condition(self) -> float:
        """An estimate. The mean counts in the size of the data, as rounding goes by that."""
        probes = probes_of(len(self._whitening)).T
        with np.errstate(all="ignore"):
            probes = (probes if self.factor.dtype.kind == "c" else probes.real) * np.abs(
                self.factor[:, int(self.center) :]
            ).max()
            largest = np.abs(self.whitened(probes, shifted=False)).max()
        return float(largest) if 0 < largest < np.inf else np.inf

    def statistics(self, primary: Array, subspaces: Subspaces) -> tuple[Array, Array]:
        """Of primary data, (cells, M, N), that is not among the training snapshots."""
        white = self.whitened(primary)
        if self.center:
            white = centring(primary.shape[1], self.count) @ white
        return subspaces.statistics(white, self.whitened(subspaces.rows, shifted=False))
