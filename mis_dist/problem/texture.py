"""The random power of compound Gaussian clutter."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from .._numerics.tables import tabulated
from .._support.immutable import Immutable
from .._support.types import Array

_SCORES = np.linspace(-9, 9, 2305)  # tails of 1e-19; linear between these, a log quantile is right to 1e-5
_RANGE = 1e-150, 1e150
_JUMP, _NEIGHBOURS = 2.0, 3  # a step jumps if it rises so many times as much as those that are so many steps away
_SMALLEST_JUMP = 0.01  # in the log quantile
_RESOLVED = 8.0  # past this score, jumps are those of a quantile function that rounds
_FINER, _MOST_JUMPS = 256, 16  # points in each such step, and steps
_EXAMPLE = "such as scipy.stats.gamma(0.5, scale=2)"

Quantile = Callable[[Array], Array]


def _log_quantiles(lower: Quantile, upper: Quantile, scores: Array) -> Array:
    """At rising normal scores."""
    tails = scipy.special.ndtr(-np.abs(scores))
    with np.errstate(all="ignore"):
        quantiles = np.append(lower(tails[scores < 0]), upper(tails[scores >= 0]))
    known = np.isfinite(quantiles)  # some laws end where 1 - tail rounds to 1
    return np.maximum.accumulate(np.log(np.interp(scores, scores[known], quantiles[known]).clip(*_RANGE)))


def _refined(lower: Quantile, upper: Quantile, logs: Array) -> Array | None:
    """A table with finer steps where the quantiles jump, as between the parts of a mixture. None if they never do.

    An even step holds a few percent of the tail beyond it, and interpolation would smear that over the gap.
    """
    rises = np.pad(np.diff(logs), _NEIGHBOURS, mode="edge")
    around = np.maximum(rises[: -2 * _NEIGHBOURS], rises[2 * _NEIGHBOURS :])
    steps = np.flatnonzero(rises[_NEIGHBOURS:-_NEIGHBOURS] > _JUMP * around + _SMALLEST_JUMP)
    steps = steps[np.abs(_SCORES[steps]) < _RESOLVED]
    if not len(steps):
        return None
    finer = [np.linspace(_SCORES[step], _SCORES[step + 1], _FINER) for step in steps[:_MOST_JUMPS]]
    scores = np.union1d(_SCORES, np.concatenate(finer))
    return np.array([scores, _log_quantiles(lower, upper, scores)])


class Texture(Immutable):
    """A scipy law on (0, inf), frozen or of the newer kind, which is also a function of one standard normal."""

    law: Any
    _logs: Array
    _refined: Array | None = None  # rows of scores and log quantiles, where the even steps of `_logs` are too coarse

    def __init__(self, law: Any) -> None:
        lower, upper = (
            (law.ppf, law.isf) if hasattr(law, "ppf") else (getattr(law, name, None) for name in ("icdf", "iccdf"))
        )
        if lower is None or upper is None or not hasattr(law, "pdf"):
            raise TypeError(f"texture must be a continuous scipy law, {_EXAMPLE}; got {law!r}")
        try:
            low, _ = law.support()
        except TypeError:
            raise TypeError(f"texture lacks its parameters; give a frozen law, {_EXAMPLE}") from None
        if np.ndim(low) or np.isnan(low):
            raise ValueError(f"texture has invalid parameters, or more than one set; give one law, {_EXAMPLE}")
        if low < 0:
            raise ValueError(f"texture can be negative, down to {low:g}, but it is a power; give a law {_EXAMPLE}")
        logs = _log_quantiles(lower, upper, _SCORES)
        self._set(law=law, _logs=logs, _refined=_refined(lower, upper, logs))

    def at(self, scores: Array) -> Array:
        if self._refined is not None:
            return np.exp(np.interp(scores, *self._refined))
        return np.exp(tabulated(scores, self._logs, _SCORES[-1]))

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return (
            self.law.rvs(size=shape, random_state=rng) if hasattr(self.law, "rvs") else self.law.sample(shape, rng=rng)
        )
