"""An estimated survival function, and the bounded summary of weighted draws that it is made from."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._numerics.pareto import pareto_k
from ..._support.types import Array
from ..._support.warn import warn
from ..options import PLAIN, WEIGHTED

_TOP = 2000  # Pareto's k is fitted to the largest 3 sqrt(n) weights, so these serve up to n = 400,000
_UNTRUSTED_K = 0.7  # Vehtari and others' limit for Pareto smoothed importance sampling
_DOMINANT = 0.5  # of the variance, from one draw: the variance itself is then unknown
OUTER_EDGES = 64  # so many bins at each end hold too few of the pilot's draws to be interpolated across
_KEPT_EXTREMES = 4096  # so the most extreme draws in them are kept whole
_EXTREME_KNOTS = 256
_DENSITY_WINDOW = 0.1  # of the nearer tail, on each side of a point
# A union's tail has kinks, past which a small error in one quantity is a large one in another. So an error is carried
# over by the steepest of the slopes to these multiples of it.
REACH = 4
SIDES = -REACH, -2, 2, REACH


def _largest(values: Array) -> Array:
    return np.partition(values, -_TOP)[-_TOP:] if len(values) > _TOP else values


@dataclass(frozen=True)
class TopWeights:
    """The largest log weights of the hits in no order, and the number of hits."""

    largest: Array
    hits: int

    @classmethod
    def of(cls, log_weights: Array) -> "TopWeights":
        return cls(_largest(log_weights), len(log_weights))

    def __add__(self, other: "TopWeights") -> "TopWeights":
        return TopWeights(_largest(np.append(self.largest, other.largest)), self.hits + other.hits)

    def judged(self) -> float:
        """Pareto's k, with a warning if due. A mixture's weights cluster, and can give a large k harmlessly."""
        k = self.pareto_k()
        squares = np.exp(2 * (self.largest - self.largest.max(initial=-np.inf)))
        if k > _UNTRUSTED_K and squares.sum() < 1 / _DOMINANT:
            warn(
                f"the importance weights cannot be trusted (Pareto k = {k:.2f}, above {_UNTRUSTED_K}), so the error "
                f"may be larger than stderr; lower rtol, or check with method={PLAIN!r} at a higher probability"
            )
        return k

    def pareto_k(self) -> float:
        """-inf where there is no tail of weights to fit, and inf where the hits are too few to tell."""
        if not self.hits:
            return -np.inf
        if self.hits < 30:
            return np.inf
        largest = np.sort(self.largest)
        if largest[-1] - largest[-min(len(largest) // 5, 500)] < 1e-2:
            return -np.inf  # at their upper bound, with no tail to fit
        padding = min(self.hits, 400_000) - len(largest)
        return pareto_k(np.pad(largest, (padding, 0), mode="edge"))


def bins_of(edges: Array, values: Array, below: Array | None = None) -> Array:
    """Even bins lie between the edges, and odd ones on them. ``below`` has the number of edges under each value."""
    below = np.searchsorted(edges, values) if below is None else below
    return 2 * below + (edges[below.clip(max=len(edges) - 1)] == values)


def _lowest(values: Array, weights: Array) -> Array:
    """The rows value and weight of the lowest draws, in rising order."""
    order = np.argsort(values, kind="stable")[:_KEPT_EXTREMES]
    return np.array([values[order], weights[order]])


def _knots_below(lowest: Array) -> tuple[Array, Array]:
    """Some of the lowest draws' values, with the sums of the weights and of their squares under each.

    A value that repeats is an atom, and comes twice: without its own weight, then with it.
    """
    values, weights = lowest
    sums = np.cumsum(np.pad([weights, weights**2], [(0, 0), (1, 0)]), axis=1)
    if len(values) == _KEPT_EXTREMES:  # the last may have equals that were not kept
        values = values[values < values[-1]]
    if not len(values):
        return values, sums[:, :0]
    chosen = np.unique(values[np.geomspace(1, len(values), _EXTREME_KNOTS).astype(int) - 1])
    first, after = np.searchsorted(values, chosen), np.searchsorted(values, chosen, side="right")
    tied = after > first + 1
    return np.append(chosen, chosen[tied]), sums[:, np.append(first, after[tied])]


@dataclass(frozen=True)
class Tally:
    """Sums of weights and of their squares between the edges and on each of them, which keeps ties exact."""

    sums: Array
    lowest: Array
    highest: Array  # with the values negated
    top: TopWeights

    @classmethod
    def of(cls, edges: Array, values: Array, log_weights: Array, level: float) -> "Tally":
        below = np.searchsorted(edges, values)
        bins, weights = bins_of(edges, values, below), np.exp(log_weights)
        sums = np.array([np.bincount(bins, w, 2 * len(edges) + 1) for w in (weights, weights**2)])
        low, high = below < OUTER_EDGES, below > len(edges) - OUTER_EDGES
        extremes = _lowest(values[low], weights[low]), _lowest(-values[high], weights[high])
        return cls(sums, *extremes, TopWeights.of(log_weights[values > level]))

    def __add__(self, other: "Tally") -> "Tally":
        lowest = _lowest(*np.hstack([self.lowest, other.lowest]))
        highest = _lowest(*np.hstack([self.highest, other.highest]))
        return Tally(self.sums + other.sums, lowest, highest, self.top + other.top)

    def survival(self, edges: Array, draws: int, weighted: bool) -> "Survival":
        sums = np.append(np.cumsum(self.sums[:, ::-1], axis=1)[:, ::-1], np.zeros((2, 1)), axis=1)
        x = np.concatenate([[-np.inf], np.repeat(edges, 2), [np.inf]])
        (low, under), (high, over) = _knots_below(self.lowest), _knots_below(self.highest)
        taken = edges
        for knots, above in (low, sums[:, :1] - under), (-high, over):
            new = ~np.isin(knots, taken)
            taken = np.append(taken, knots)
            x, sums = np.append(x, knots[new]), np.append(sums, above[:, new], axis=1)
        order = np.lexsort([-sums[0], x])
        x, (first, second) = x[order], np.minimum.accumulate(sums[:, order].clip(0), axis=1) / draws
        return Survival(x, first.clip(max=1), np.sqrt((second - first**2).clip(0) / draws), draws, weighted)


@dataclass(frozen=True)
class Survival:
    """P(statistic > x): linear between the knots ``x``, with a jump where a knot is repeated."""

    x: Array
    p: Array
    stderr: Array
    draws: int
    weighted: bool
    audited: float = 0.0  # under this probability a region may be missing, whatever stderr says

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

    def spread(self, x: Any) -> Array:
        """The standard error of ``sf`` as the draws show it."""
        return np.sqrt(self._at(self.stderr**2, x))

    def error(self, x: Any) -> Array:
        """The standard error of ``sf``. With no hit, or no miss, it is a bound: three draws' worth."""
        p, smallest = self.sf(x), self.p[self.p > 0].min(initial=1)
        one_draw = min(self.stderr[self.p > 0][-1] ** 2 / smallest, smallest) if smallest < 1 else 0
        bound = 3 * np.where(p == 0, one_draw or 1 / self.draws, 1 / self.draws)
        return np.where((p == 0) | (self._at(self.stderr, x) == 0), bound, self.spread(x))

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
        """The standard error of ``isf``, from the furthest of its ``SIDES``."""
        error, middle, slopes = self.relative_error(p).clip(max=10), self.isf(p), []
        for errors in SIDES:
            side = self.isf(np.minimum(p * np.exp(errors * error), 1))
            with np.errstate(invalid="ignore"):
                slopes.append(np.where(side == middle, 0, np.abs((side - middle) / errors)))
        return np.asarray(np.fmax.reduce(slopes))

    def _window(self, p: Array) -> Array:
        """Half of the probability that a density is taken over."""
        return np.minimum(_DENSITY_WINDOW * np.minimum(p, 1 - p), 0.03)

    def density(self, x: Array) -> Array:
        """A difference quotient of the log of the nearer tail."""
        p = self.sf(x)
        half, tail = self._window(p), np.minimum(p, 1 - p)
        with np.errstate(invalid="ignore", divide="ignore"):
            slope = tail * np.log((tail + half) / (tail - half)) / (self.isf(p - half) - self.isf(p + half))
        return np.where((p > 0) & (p < 1) & (slope > 0), slope, 0)

    def density_error(self, x: Array) -> Array:
        """Relative: that of the probability in the window, as if its weights varied as those of the whole tail do."""
        p = self.sf(x)
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.where((p > 0) & (p < 1), self.error(x) / np.sqrt(2 * self._window(p) * p * (1 - p)), np.inf)

    def plus(self, other: "Survival") -> "Survival":
        """With an independent part added."""
        levels = np.where(np.append(self.x[:-1] == self.x[1:], False), np.nextafter(self.x, -np.inf), self.x)
        stderr = np.hypot(self.stderr, other.spread(levels))
        return replace(self, p=(self.p + other.sf(levels)).clip(max=1), stderr=stderr)
