"""The random power of compound Gaussian clutter."""

from typing import Any

import numpy as np
import scipy

from .._numerics.tables import tabulated
from .._support.immutable import Immutable
from .._support.types import Array

_SCORES = np.linspace(-9, 9, 2305)  # tails of 1e-19; linear between these, a log quantile is right to 1e-5
_RANGE = 1e-150, 1e150
_EXAMPLE = "such as scipy.stats.gamma(0.5, scale=2)"


class Texture(Immutable):
    """A scipy law on (0, inf), frozen or of the newer kind, which is also a function of one standard normal."""

    law: Any
    _logs: Array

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
        tails = scipy.special.ndtr(-np.abs(_SCORES))
        with np.errstate(all="ignore"):
            quantiles = np.append(lower(tails[_SCORES < 0]), upper(tails[_SCORES >= 0]))
        known = np.isfinite(quantiles)  # some laws end where 1 - tail rounds to 1
        logs = np.log(np.interp(_SCORES, _SCORES[known], quantiles[known]).clip(*_RANGE))
        self._set(law=law, _logs=np.maximum.accumulate(logs))

    def at(self, scores: Array) -> Array:
        return np.exp(tabulated(scores, self._logs, _SCORES[-1]))

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return (
            self.law.rvs(size=shape, random_state=rng) if hasattr(self.law, "rvs") else self.law.sample(shape, rng=rng)
        )
