"""An estimated survival function, and the bounded summary of weighted draws that it is made from."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._support import diagnostics
from ..._support.types import Array
from .options import PLAIN, WEIGHTED

_TOP = 2000  # arviz fits the largest 3 sqrt(n) weights, so these serve up to n = 400,000


@dataclass(frozen=True)
class TopWeights:
    """The largest log weights of the hits, and the number of hits."""

    largest: Array
    hits: int

    @classmethod
    def of(cls, log_weights: Array) -> "TopWeights":
        return cls(np.sort(log_weights)[-_TOP:], len(log_weights))

    def __add__(self, other: "TopWeights") -> "TopWeights":
        return TopWeights(np.sort(np.append(self.largest, other.largest))[-_TOP:], self.hits + other.hits)

    def pareto_k(self) -> float:
        """-inf where there is no tail of weights to fit, and inf where the hits are too few to tell."""
        if not self.hits:
            return -np.inf
        if self.hits < 30:
            return np.inf
        if self.largest[-1] - self.largest[-min(len(self.largest) // 5, 500)] < 1e-2:
            return -np.inf  # at their upper bound, with no tail to fit
        padding = min(self.hits, 400_000) - len(self.largest)
        return diagnostics.pareto_k(np.pad(self.largest, (padding, 0), mode="edge"))


@dataclass(frozen=True)
class Tally:
    """Sums of weights and of their squares between the edges and on each of them, which keeps ties exact."""

    sums: Array
    extremes: tuple[float, float]
    top: TopWeights

    @classmethod
    def of(cls, edges: Array, values: Array, log_weights: Array, level: float) -> "Tally":
        below = np.searchsorted(edges, values)
        bins, weights = 2 * below + (edges[below.clip(max=len(edges) - 1)] == values), np.exp(log_weights)
        sums = np.array([np.bincount(bins, w, 2 * len(edges) + 1) for w in (weights, weights**2)])
        finite = values[np.isfinite(values)]
        extremes = finite.min(initial=np.inf), finite.max(initial=-np.inf)
        return cls(sums, extremes, TopWeights.of(log_weights[values > level]))

    def __add__(self, other: "Tally") -> "Tally":
        extremes = min(self.extremes[0], other.extremes[0]), max(self.extremes[1], other.extremes[1])
        return Tally(self.sums + other.sums, extremes, self.top + other.top)

    def survival(self, edges: Array, draws: int, weighted: bool) -> "Survival":
        first, second = np.append(np.cumsum(self.sums[:, ::-1], axis=1)[:, ::-1], np.zeros((2, 1)), axis=1) / draws
        x = np.concatenate([[-np.inf], np.repeat(edges, 2), [np.inf]])
        filled = np.flatnonzero(self.sums[0])
        if len(filled) and filled[0] % 2 == 0:  # the outermost bins end where the draws do
            x[filled[0]] = max(x[filled[0]], self.extremes[0])
        if len(filled) and filled[-1] % 2 == 0:
            x[filled[-1] + 1] = min(x[filled[-1] + 1], self.extremes[1])
        return Survival(x, first.clip(max=1), np.sqrt((second - first**2).clip(0) / draws), draws, weighted)


@dataclass(frozen=True)
class Survival:
    """P(statistic > x): linear between the knots ``x``, with a jump where a knot is repeated."""

    x: Array
    p: Array
    stderr: Array
    draws: int
    weighted: bool

    @property
    def method(self) -> str:
        return WEIGHTED if self.weighted else PLAIN

    def _at(self, values: Array, x: Any) -> Array:
        right = np.searchsorted(self.x, x, side="right").clip(1, len(self.x) - 1)
        with np.errstate(invalid="ignore", divide="ignore"):
            share = np.nan_to_num((x - self.x[right - 1]) / (self.x[right] - self.x[right - 1])).clip(0, 1)
        return values[right - 1] + share * (values[right] - values[right - 1])

    def sf(self, x: Any) -> Array:
        return np.where(x >= self.x[-1], 0, self._at(self.p, x))

    def error(self, x: Any) -> Array:
        """The standard error of ``sf``. With no hit, or no miss, it is a bound: three draws' worth."""
        p, smallest = self.sf(x), self.p[self.p > 0].min(initial=1)
        one_draw = min(self.stderr[self.p > 0][-1] ** 2 / smallest, smallest) if smallest < 1 else 0
        bound = 3 * np.where(p == 0, one_draw or 1 / self.draws, 1 / self.draws)
        return np.where((p == 0) | (self._at(self.stderr, x) == 0), bound, np.sqrt(self._at(self.stderr**2, x)))

    def ess(self, x: Any) -> Array:
        p = self.sf(x)
        return p**2 / (self._at(self.stderr**2, x) + p**2 / self.draws).clip(1e-300)

    def isf(self, p: Any) -> Array:
        """The smallest x with sf(x) <= p."""
        right = np.searchsorted(-self.p, -p).clip(1, len(self.x) - 1)
        low, high = self.x[right - 1], self.x[right]
        with np.errstate(invalid="ignore", divide="ignore"):
            share = ((self.p[right - 1] - p) / (self.p[right - 1] - self.p[right])).clip(0, 1)
            x = low + share * (high - low)
        return np.where(np.isfinite(x), x, high)

    def relative_error(self, p: Any) -> Array:
        """Of the probability at the quantile ``isf(p)``. Where ties make a jump there, of the jump's place."""
        right = np.searchsorted(-self.p, -p).clip(1, len(self.x) - 1)
        left = right - 1
        jump = np.maximum(self.stderr[right], self.stderr[left] * (p / self.p[left].clip(p)) ** 2)
        smooth = np.sqrt(np.interp(-p, -self.p, self.stderr**2))
        error = np.where(self.x[left] == self.x[right], jump, smooth) / p
        # Past the last hit nothing is known, unless it ends a tie and the draws would have met more above it.
        ceiling = (self.x[left] == self.x[right]) & (self.weighted | (p * self.draws > 3))
        known = (p < self.p[0]) & ((self.p[right] > 0) | ceiling)
        return np.where(known, error, np.inf)

    def quantile_error(self, p: Any) -> Array:
        """The standard error of ``isf``, as a quarter of the width between two errors on either side."""
        spread = np.exp(2 * self.relative_error(p).clip(max=10))
        high, low = self.isf(p / spread), self.isf(np.minimum(p * spread, 1))
        with np.errstate(invalid="ignore"):
            return np.where(high == low, 0, (high - low) / 4)

    def density(self, x: Array) -> Array:
        """A difference quotient of log sf, over a window that holds a tenth of the nearer tail."""
        p = self.sf(x)
        half = np.minimum(0.1 * np.minimum(p, 1 - p) + 20 / self.draws * (p > 0.5), 0.03)
        high, low = np.minimum(p + half, 1), p - half
        with np.errstate(invalid="ignore", divide="ignore"):
            slope = p * np.log(high / low) / (self.isf(low) - self.isf(high))
        return np.where((p > 0) & (p < 1) & (slope > 0), slope, 0)
