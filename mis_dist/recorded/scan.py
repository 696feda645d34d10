"""A sliding window over a cube of recorded data."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.execution import ordered_map
from .._support.immutable import Immutable
from .._support.types import Array, Seed, Workers
from .._support.warn import warn
from ..detection.detectors.checked import DetectorLike
from ..detection.detectors.resolving import resolve
from ..detection.engines import ask, chosen
from ..detection.estimate import Estimate
from ..detection.options import Options
from ..distributions.departure import Departure
from ..gof.report import Report
from ..problem.canonical import require_independent, subspace
from ..problem.dimensions import Dimensions
from ..problem.model import is_single, warn_of_real
from ..problem.statistic import Windows
from . import assumptions
from .rates import rate_report
from .slabs import FAULTS, Slabs, piece
from .window import Window

_COARSE = 1e-12  # with this chance of a blank snapshot or more, a large cube has some that are no fault
_LARGEST_WINDOW = 2**23  # N K: eight windows then take a gigabyte


class Scan(Immutable):
    """The result of `scan`. Its maps have the cube's axes less the channels, then one for the steering vectors.

    Attributes
    ----------
    statistic, pvalue, pvalue_stderr, detected : ndarray
        As in `Detection`. A cell that is not valid has NaN for the first two, and is not detected.
    valid : ndarray
        False where a cell has no window, or a blank, NaN or singular one.
    threshold : Estimate
    pfa : float
    dims : Dimensions
    method : str
    """

    statistic: Array
    pvalue: Array
    pvalue_stderr: Array
    detected: Array
    valid: Array
    threshold: Estimate
    pfa: float
    dims: Dimensions
    method: str
    _window: Window
    _axis: int  # of the maps, along which the window slid
    _axes: tuple[int, ...]  # the cube's, that the maps' first axes are
    _title: str

    def detections(self) -> Array:
        """A structured array, strongest first: each detection's index along each axis, statistic and p-value."""
        index = np.nonzero(self.detected)
        names = [*(f"axis_{axis}" for axis in self._axes), "steering"][: len(index)]
        columns = dict(zip(names, index, strict=True)) | {
            "statistic": self.statistic[index],
            "pvalue": self.pvalue[index],
        }
        table = np.empty(len(index[0]), [(name, column.dtype) for name, column in columns.items()])
        for name, column in columns.items():
            table[name] = column
        return table[np.argsort(-table["statistic"], kind="stable")]

    def check(self, alpha: float = 0.01) -> Report:
        """Tests whether the scene keeps its false-alarm rate, allowing for overlapping windows and some targets."""

        def by_line(values: Array) -> Array:
            values = values if values.ndim > len(self._axes) else values[..., None]
            return np.moveaxis(values, self._axis, -2).reshape(-1, self._window.length, values.shape[-1])

        return rate_report(
            by_line(self.pvalue), by_line(self.valid)[..., 0], self._window, checks.fraction("alpha", alpha)
        )

    def __repr__(self) -> str:
        return (
            f"<Scan: {self.detected.sum():,} detections in a map of {self.detected.shape}, by {self._title} at pfa "
            f"{self.pfa:g}>"
        )


def checked_axes(shape: tuple[int, ...], channel_axis: int, axis: int) -> tuple[int, int]:
    for name, value in ("channel_axis", channel_axis), ("axis", axis):
        if not -len(shape) <= checks.integer(name, value, -(10**9)) < len(shape):
            raise ValueError(f"{name}={value} does not exist in a cube of shape {shape}; give channel_axis and axis")
    channels, along = int(channel_axis) % len(shape), int(axis) % len(shape)
    if channels == along:
        raise ValueError(f"channel_axis={channel_axis} and axis={axis} are one axis; the window slides along another")
    return channels, along


def _subspaces(steering: ArrayLike, N: int, real: bool) -> Array:
    """(L, N, r)"""
    given = checks.in_field("steering", checks.finite("steering", steering), real)
    subspaces = given.reshape(1, -1, 1) if given.ndim == 1 else given[..., None] if given.ndim == 2 else given
    if subspaces.ndim != 3 or subspaces.shape[1] != N or not subspaces.size:
        hint = "check channel_axis"
        if given.ndim == 2 and len(given) == N:
            hint = "use steering.T for vectors in columns, or steering[None] for one subspace"
        raise ValueError(f"steering must have shape (N,), (L, N) or (L, N, r) with N={N}, got {given.shape}; {hint}")
    return subspaces


def _warn_of_cells(counts: Counter[str], total: int) -> None:
    if faults := [f"{counts[name]:,} have {name}" for name in FAULTS if counts[name]]:
        warn(f"of {total:,} cells, {' and '.join(faults)}; they are not tested, and are False in valid")
    if counts["repeats"]:
        warn(
            f"{counts['repeats']:,} cells have repeated training snapshots, which count in K but hold nothing, so "
            "false alarms will be too many; raise stride, or drop the copies"
        )
    if counts["imprecise"]:
        warn(
            f"{counts['imprecise']:,} cells have nearly singular training data, so their statistics have fewer than 6 "
            "digits; balance the channels' gains"
        )


def scan(
    cube: ArrayLike,
    steering: ArrayLike,
    channel_axis: int = 1,
    axis: int = 2,
    training: int = 32,
    guard: int = 3,
    stride: int = 1,
    M: int = 1,
    interference: ArrayLike | None = None,
    edges: str = "shift",
    detector: DetectorLike = "glr",
    pfa: float = 1e-6,
    *,
    real: bool = False,
    method: str | None = None,
    rtol: float = 0.01,
    max_draws: int | None = None,
    random_state: Seed = None,
    rng: Seed = None,
    workers: Workers = None,
) -> Scan:
    """Tests every cell of a cube for a target, with the cells around it along one axis as its training data.

    An `AccuracyWarning` says where the data breaks the model. The arguments that are not listed are those of
    `mis_dist.threshold`.

    Parameters
    ----------
    cube : array_like
        With two axes or more.
    steering : array_like, shape (N,), (L, N) or (L, N, r)
        One steering vector, L of them, or L signal subspaces. The first form adds no axis to the maps.
    channel_axis, axis : int
        Where the N channels are, and the axis that the window slides along.
    training, guard, stride : int
        Half of the training cells lie on each side, at the distances guard + 1, guard + 1 + stride, and so on.
    M : int
        A test cell is M neighbours, and is indexed by the first.
    interference : array_like, shape (N, t) or (N,), optional
    edges : {"shift", "wrap", "skip"}
        Near an end: take more training cells from the other side, go round as an FFT axis does, or test nothing.
    real : bool
        Whether the data is real-valued.

    Examples
    --------
    >>> import numpy as np, mis_dist as md
    >>> cube = md.complex_matrix_normal(np.zeros((4, 200))).rvs(10, random_state=0)  # (Doppler, channel, range)
    >>> cube[6, :, 120] += 8
    >>> md.scan(cube, np.ones(4)).detections()[["axis_0", "axis_2"]].tolist()
    [(6, 120)]
    """
    data: Any = cube if np.ma.is_masked(cube) else checks.numeric("cube", cube)
    channel_axis, axis = checked_axes(data.shape, channel_axis, axis)
    N, real = data.shape[channel_axis], checks.flag("real", real)
    subspaces = _subspaces(steering, N, real)
    A_t = np.zeros((N, 0)) if interference is None else subspace("interference", interference, real)
    if len(A_t) != N:
        raise ValueError(f"interference has {len(A_t)} rows, but the cube has N={N} channels")
    dims = Dimensions(N=N, M=M, r=subspaces.shape[2], t=A_t.shape[1], training=training, real=real)
    if N * dims.K > _LARGEST_WINDOW:
        raise ValueError(f"a window of {N} x {dims.K} is past the limit of {_LARGEST_WINDOW:,} entries; use detect")
    for index, A_r in enumerate(subspaces):
        name = f"the columns of steering[{index}]" + (" and interference" if dims.t else "")
        require_independent(name, np.hstack([A_t, A_r]), is_single(steering, interference))
    window = Window.of(data.shape[axis], dims.M, dims.training, guard, stride, edges)
    found, pfa = resolve(detector, dims), checks.fraction("pfa", pfa)
    options = Options.of(dims, method, rtol, max_draws, random_state, rng, workers).child("law")
    view = np.moveaxis(data, (channel_axis, axis), (-2, -1))
    slabs = Slabs(view if view.ndim > 2 else view[None], window, len(subspaces))
    if not slabs.line_count:
        raise ValueError(f"cube is empty: it has the shape {data.shape}")

    blocks = slabs.sample()
    checks.in_field("cube", blocks, real)
    if not real and not blocks.imag.any() and (data.dtype.kind != "c" or not data.imag.any()):
        warn_of_real("cube")
    assumptions.warn_of_offset("cube", blocks)
    assumptions.warn_of_correlation(blocks, window.stride, "use stride={}")
    coarse = assumptions.chance_of_equal(blocks) > _COARSE

    statistic = key = np.full((slabs.line_count, window.length, len(subspaces)), np.nan)
    null = Departure.none(dims)
    task = partial(piece, Windows(dims, A_t, subspaces), chosen(found, null, replace(options, workers=1)), coarse)
    counts = Counter[str]()
    for done in ordered_map(task, slabs, options.workers, "scanning"):
        statistic[done.lines, done.cells] = done.statistic
        if done.key is not None:
            key = np.full(key.shape, np.nan) if key is statistic else key
            key[done.lines, done.cells] = done.key
        counts += done.counts
    _warn_of_cells(counts, slabs.line_count * len(window.tested))
    threshold, pvalue, stderr = ask(found, null, options, lambda engine: engine.test(key, np.array(pfa)))

    along = axis - (axis > channel_axis)
    maps = {"statistic": statistic, "pvalue": pvalue, "pvalue_stderr": stderr}
    maps |= {"detected": statistic > threshold.value, "valid": ~np.isnan(statistic)}
    result = object.__new__(Scan)
    for name, values in maps.items():
        values = np.moveaxis(values.reshape(*view.shape[:-2], window.length, -1), -2, along)
        result._set(**{name: values[..., 0] if np.ndim(steering) == 1 else values})
    result._set(threshold=threshold, pfa=pfa, dims=dims, method=threshold.method, _title=found.record.title)
    result._set(_window=window, _axis=along, _axes=tuple(i for i in range(data.ndim) if i != channel_axis))
    return result
