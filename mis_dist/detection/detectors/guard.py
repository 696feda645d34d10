"""Finds by trial whether a function of raw data is invariant, and whether it is a function of the MIS."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._numerics.linalg import gram
from ..._support.streams import normal
from ..._support.types import Array
from ...problem.group import GroupElement
from ...problem.lift import Lift
from ...problem.model import Model
from ...problem.sample import unchecked_mis
from .calling import or_nan
from .output import refuse_nan

OF_MIS, INVARIANT, NOT_INVARIANT = KINDS = "function of the MIS", "invariant", "not invariant"
_TRIALS = 240
_FEWEST_TRIALS = 36
_ENTRIES = 2**19  # of all the trials, where that allows fewer
_STRONGEST_DB = 100.0
_SAME = 1e-8  # relative, beside the function's own rounding
_UNCHANGED = 1e-4  # an iteration that stops at a tolerance is invariant only so far
_JITTER = 4e-16  # relative changes of the data that show that rounding
_ROUNDINGS = 300  # times what those changes do: a gap that rounding explains
_DECADES = 60  # over N: of the largest gain, which products of determinants then bear
_MOST_DECADES = 12
_JAMMERS_DB = 40, 80

OnData = Callable[[Array], Array]


class Kind(NamedTuple):
    """What a detector of raw data is, and what showed it."""

    name: str
    reason: str

    def __str__(self) -> str:
        return f"{self.name}: {self.reason}"


def _trials(model: Model, rng: np.random.Generator) -> tuple[Array, list[str]]:
    """In canonical form, with a word for each."""
    dims = model.dims
    count = int(np.clip(_ENTRIES // (dims.N * dims.K), _FEWEST_TRIALS, _TRIALS)) // 6 * 6
    Z = normal(rng, dims.real, count, dims.N, dims.K)
    groups = dict(zip(["noise", "target", "strong", "stray", "texture", "outlier"], np.split(Z, 6), strict=True))
    for name, rows, db in (
        ("target", dims.J, (0, 30)),
        ("strong", dims.J, (30, _STRONGEST_DB)),
        ("stray", dims.N, (0, 60)),
    ):
        gains = 10 ** (np.linspace(db[0], db[1], count // 6) / 20)[:, None, None]
        signals = normal(rng, dims.real, count // 6, rows - dims.t, dims.M)
        groups[name][:, dims.t : rows, : dims.M] += gains * signals
    groups["texture"] *= np.exp(1.5 * rng.standard_normal((count // 6, 1, dims.K)))
    groups["outlier"][..., -1] *= np.geomspace(3, 300, count // 6)[:, None]
    words = ["noise", "a target", "a strong target", "a mismatched target", "spiky clutter", "an outlier in training"]
    return Z, np.repeat(words, count // 6).tolist()


def _elements(model: Model, rng: np.random.Generator) -> Iterator[tuple[str, Array, Array | float]]:
    """Members (G, F) of the group, with a word for each."""
    dims, identity = model.dims, np.eye(model.dims.N)
    decades = min(_DECADES / dims.N, _MOST_DECADES)
    for exponent in 1, -1, decades, -decades:
        yield f"the data is multiplied by {10**exponent:.0e}", 10.0**exponent * identity, 0.0
    element = GroupElement.random(dims, rng)
    for gain in (1, 1e4) if dims.t else ():
        yield "interference is added", identity, gain * element.F
    yield "the channels are mixed", element.G + 2 * identity, 0.0
    for db in _JAMMERS_DB:
        R = identity + 10 ** (db / 10) * gram(normal(rng, dims.real, max(dims.N // 4, 1), dims.N))
        yield f"jammers {db} dB strong are added", np.linalg.cholesky(R[::-1, ::-1])[::-1, ::-1], 0.0


class _Comparison:
    def __init__(self, function: OnData, X: Array, words: list[str], rng: np.random.Generator) -> None:
        self._function, self._words, self._rng = function, words, rng
        self.values = or_nan(function, X)
        known = np.abs(self.values[np.isfinite(self.values)])
        self._scale = np.fmax(np.abs(self.values), np.median(known) if known.any() else 1e-300).clip(1e-300, 1e300)
        self._own_rounding = self._rounding(X, self.values)

    def _gaps(self, first: Array, second: Array) -> Array:
        with np.errstate(invalid="ignore", over="ignore"):
            gaps = np.nan_to_num(np.abs(first - second) / self._scale, nan=np.inf, posinf=np.inf)
        return np.where((first == second) | (np.isnan(first) & np.isnan(second)), 0, gaps)

    def _rounding(self, X: Array, values: Array) -> Array:
        """For each trial, and no less than is usual among its kind."""
        jittered = X * (1 + _JITTER * self._rng.standard_normal(X.shape))
        gaps = self._gaps(values, or_nan(self._function, jittered))
        gaps = np.where(np.isfinite(gaps), gaps, 0)
        return np.maximum(gaps, np.repeat([np.quantile(part, 0.9) for part in np.split(gaps, 6)], len(gaps) // 6))

    def worst(self, X: Array) -> tuple[float, str]:
        """The largest relative change from the first data to X that rounding does not explain, and where that is."""
        values = or_nan(self._function, X)
        gaps = self._gaps(self.values, values)
        if gaps.max() > _SAME:
            gaps[gaps <= _ROUNDINGS * (self._own_rounding + self._rounding(X, values))] = 0
        return float(gaps.max()), self._words[int(gaps.argmax())]


def _change(gap: float) -> str:
    return f"changes by {gap:.1g}, relative," if gap < np.inf else "changes, or fails,"


def kind_of(function: OnData, model: Model, name: str) -> Kind:
    """``function`` takes data with the primary snapshots first. Where in doubt, the answer is the safer kind."""
    rng, dims = np.random.default_rng(0), model.dims
    Z, words = _trials(model, rng)
    X = model._U @ Z
    noise = function(X[: len(X) // 6])
    refuse_nan(name, np.isnan(noise))
    if not np.allclose(noise, function(X[: len(X) // 6]), _SAME, 0):
        raise ValueError(f"the detector {name} gives different values for the same data; take the randomness out of it")
    comparison, inexact = _Comparison(function, X, words, rng), None
    for action, G, F in _elements(model, rng):
        moved = G @ Z
        moved[..., : dims.M] += F
        gap, where = comparison.worst(model._U @ moved)
        if gap > _UNCHANGED:
            return Kind(NOT_INVARIANT, f"for {where}, it {_change(gap)} when {action}")
        if gap > _SAME:
            inexact = f"but only roughly: for {where}, it {_change(gap)} when {action}"
    plain = Model(model.A_r, model.A_t, K=dims.K, M=dims.M, real=dims.real)
    gap, where = comparison.worst(Lift(plain)(unchecked_mis(*plain._unchecked(X, worth_compiling=False)[:2])))
    if gap > _SAME:
        return Kind(
            INVARIANT,
            f"it needs more than S of the training data: for {where}, it {_change(gap)} on other data with that MIS",
        )
    if inexact:
        return Kind(INVARIANT, inexact)
    return Kind(OF_MIS, f"in {len(X)} trials it keeps its value under the group, and on other data with the same MIS")
