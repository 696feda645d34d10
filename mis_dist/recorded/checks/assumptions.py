"""Warns where recorded training data breaks the model: correlated, blank or repeated snapshots."""

from __future__ import annotations

import numpy as np
import scipy

from ..._numerics.linalg import adjoint
from ..._support.types import Array
from ..._support.warn import warn
from .symptoms import Symptom, fill_value, filled, first_symptom

_FALSE_ALARM = 1e-4  # of the test for correlation; each of the others has a tenth of that
_HARMLESS = 0.15  # a correlation under this moves a Pfa of 1e-4 by about a quarter at most
_PERSISTENT = 0.8  # a correlation that no stride removes may be steady tones: one in two channels gives 0.71
_LONGEST_STRIDE = 16
_SAMPLED_ENTRIES = 2**16  # the checks read about so much of the data
_FIRST_CHANNELS, _NO_CHANCE = 8, 1e-18
_MOST_BLOCKS = 256
_LONGEST_RUN = 2048  # snapshots of one training matrix that the checks read, or 4 N


def sampled(count: int, entries: int) -> Array:
    """Evenly spaced indices of the blocks to look at."""
    return np.unique(
        np.linspace(0, count - 1, min(count, _MOST_BLOCKS, max(_SAMPLED_ENTRIES // entries, 1))).astype(int)
    )


def fingerprints(X: Array) -> Array:
    """A number for each snapshot of (..., N, n). Equal snapshots get equal ones, and blank ones 0."""
    weights = np.log(np.arange(X.shape[-2]) + np.pi)[:, None]
    total = (weights * X.real).sum(axis=-2)  # a matrix product could round equal snapshots differently
    return total + (np.sqrt(weights) * X.imag).sum(axis=-2) if X.dtype.kind == "c" else total


def _distinct(blocks: Array) -> Array:
    """The finite blocks that share no snapshot with an earlier one, as overlapping windows would."""
    seen: set[float] = set()
    kept = []
    with np.errstate(all="ignore"):
        marks = fingerprints(blocks)
    for index, row in enumerate(marks):
        own = set(row.tolist()) - {0.0}
        if np.isfinite(row).all() and own and seen.isdisjoint(own):
            kept.append(index)
            seen |= own
    return blocks[kept].astype(complex if blocks.dtype.kind == "c" else float)


def _lag(Q: Array, lag: int) -> tuple[Array, Array, Array]:
    """For each block, of the whitened snapshots' products at that lag: |sum|^2, its mean for independent snapshots,
    and its size for fully correlated ones. Independent snapshots give the products independent phases, whatever
    their covariances are, which makes that mean exact.
    """
    products = np.einsum("bkn,bkn->bk", Q[:, :-lag].conj(), Q[:, lag:])
    leverage = np.einsum("bkn,bkn->bk", Q.conj(), Q).real
    spread = np.sqrt((leverage * (1 - leverage)).clip(0))
    full = (spread[:, :-lag] * spread[:, lag:]).sum(axis=1)
    return np.abs(products.sum(axis=1)) ** 2, (np.abs(products) ** 2).sum(axis=1) + 1e-300, full**2 + 1e-300


def correlation_in(blocks: Array, stride: int, remedy: str, center: bool) -> str | None:
    """``blocks`` (count, N, n) has runs of neighbouring snapshots. ``remedy`` has {} for a stride that serves."""
    blocks, (N, n) = _distinct(blocks), blocks.shape[1:]
    if not len(blocks) or n < max(N + 2, 2 * stride + 1):
        return None
    if center:
        blocks = blocks - blocks.mean(axis=2, keepdims=True)
    Q = np.linalg.qr(adjoint(blocks))[0]
    share = 1 if blocks.imag.any() else 0.5
    # A steady tone is as correlated at long lags as at short ones, and does no harm. So those set the baseline.
    far = [_lag(Q, lag) for lag in np.unique(np.linspace(max(n // 4, 1), n // 2, 6).astype(int))]
    baseline = max(float(np.mean([np.mean(seen / null) for seen, null, _ in far])), 1)

    def correlation(lag: int, baseline: float) -> tuple[float, float]:
        seen, null, full = _lag(Q, lag)
        pvalue = scipy.special.gammaincc(share * len(Q), share * (seen / null).sum() / baseline)
        return float(np.sqrt(np.mean((seen - baseline * null) / full).clip(0, 1))), pvalue

    def harmful(lag: int, level: float) -> bool:
        (size, pvalue), (whole, whole_pvalue) = correlation(lag, baseline), correlation(lag, 1)
        return (size > _HARMLESS and pvalue < level) or (whole > _PERSISTENT and whole_pvalue < level / 10)

    if not harmful(stride, _FALSE_ALARM):
        return None
    longest = min(stride + _LONGEST_STRIDE, n // 2)
    serves = next((lag for lag in range(stride + 1, longest + 1) if not harmful(lag, 0.05)), None)
    advice = remedy.format(serves) if serves else f"no stride up to {longest} removes it, so train along another axis"
    return (
        f"neighbouring training snapshots are correlated (about {correlation(stride, 1)[0]:.2f}), but thresholds and "
        f"p-values need independent ones, so false alarms will be too many; {advice}"
    )


def chance_of_equal(blocks: Array) -> float:
    """About the probability that two snapshots are equal, or one is blank, through coarse quantisation alone."""
    # Equal snapshots are equal in their first channels too, and that is much quicker to rule out.
    if blocks.shape[1] > _FIRST_CHANNELS and 0 < (bound := chance_of_equal(blocks[:1, :_FIRST_CHANNELS])) < _NO_CHANCE:
        return bound
    blocks = _distinct(blocks[:8])
    if not len(blocks):
        return 0.0
    steps = np.diff(np.unique(np.append(blocks.real, blocks.imag)))
    N, n = blocks.shape[1:]
    with np.errstate(divide="ignore", over="ignore"):
        spreads = np.linalg.svd(blocks / steps.min(initial=np.inf), compute_uv=False) / np.sqrt(n)
        chances = np.minimum(1 / (np.sqrt(np.pi) * spreads), 1).prod(axis=1)
    return float(chances.mean() ** (2 if blocks.imag.any() else 1)) if n >= N else 0.0


def beyond_chance(count: int, expected: float) -> bool:
    return count > 0 and scipy.special.gammainc(count, expected) < _FALSE_ALARM / 10


def repeats(marks: Array) -> Array:
    """Which snapshots equal an earlier one in their row of fingerprints, blank ones aside."""
    order = np.argsort(marks, axis=-1, kind="stable")
    ordered, again = np.take_along_axis(marks, order, -1), np.zeros(marks.shape, bool)
    np.put_along_axis(again, order[..., 1:], (ordered[..., 1:] == ordered[..., :-1]) & (ordered[..., 1:] != 0), -1)
    return again


def _wasted(name: str, training: Array, columns: Array, blocks: Array) -> str | None:
    n, marks = training.shape[-1], fingerprints(training).reshape(-1, training.shape[-1])
    faults = {"are all zero": (marks == 0, marks.size), "repeat others": (repeats(marks), marks.size * (n - 1) / 2)}
    for fault, (found, trials) in faults.items():
        if found.any() and beyond_chance(int(found.sum()), trials * chance_of_equal(blocks)):
            first = int(found.any(axis=1).argmax())
            where = [int(i) for i in np.unravel_index(first, training.shape[:-2])] or ""
            return (
                f"the training snapshots {columns[found[first]][:10].tolist()} (from 0) of {name}{where} {fault}, "
                f"{found.sum()} in all; they count in K but hold nothing, so false alarms will be too many; drop them"
            )
    return None


def _tested_among(primary: Array, training: Array, blocks: Array) -> str | None:
    """A few channels sift the snapshots first."""
    few = slice(None, None, max(training.shape[-2] // 4, 1))
    own, others = fingerprints(primary[..., few, :]), fingerprints(training[..., few, :])
    if not np.isin(own, others).any():
        return None
    own, others = fingerprints(primary), fingerprints(training)
    if others.size == others.shape[-1]:
        found = np.isin(own, others)
    else:
        found = (own[..., :, None] == others[..., None, :]).any(axis=-1)
    count = int((found & (own != 0)).sum())
    if not beyond_chance(count, found.size * others.shape[-1] * chance_of_equal(blocks)):
        return None
    return (
        f"{count:,} of the tested snapshots are among the training ones, so a target hides itself and the p-values do "
        "not hold; use scan(..., training='all'), which leaves each cell out"
    )


def check_training(
    name: str, training: Array, columns: Array, center: bool, primary: Array | None = None
) -> Symptom | None:
    """Warns once, for training data (..., N, n) whose snapshots are those ``columns`` of the user's array."""
    N, n = training.shape[-2:]
    if not training.size:
        return None
    run = min(n, max(_LONGEST_RUN, 4 * N))
    blocks = training.reshape(-1, N, n)[sampled(training.size // (N * n), N * run), :, :run]
    fills = (fill_value(part) for part in (training, primary) if part is not None)
    if (fill := next((value for value in fills if value is not None), None)) is not None:
        symptom: Symptom | None = filled("the data", fill, "drop those snapshots, or give scan nodata={}")
    else:
        symptom = first_symptom(name, blocks, center)
    overlap = None if primary is None else _tested_among(primary, training, blocks)
    message = symptom.message if symptom else overlap or _wasted(name, training, columns, blocks)
    if message := message or correlation_in(blocks, 1, "keep one in {0} (a stride of {0})", center):
        warn(message)
    if overlap and symptom:
        warn(overlap)
    return symptom
