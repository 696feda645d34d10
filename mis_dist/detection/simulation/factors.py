"""The three independent factors of the MIS under H0, and the families of laws that tilt them.

Each component draws, and gives its log density; each ``fit_*`` fits one to weighted draws of an event.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import scipy

from ..._numerics.linalg import adjoint
from ..._support.types import Array
from ...distributions.matrix_f import log_root_density

SMALLEST_SHAPE = 0.02


class Component(Protocol):
    def draw(self, rng: np.random.Generator, count: int) -> Array: ...
    def log_density(self, x: Array) -> Array: ...


@dataclass(frozen=True)
class Roots:
    """The m roots of a matrix F, largest first. ``low`` shapes them near 0, and ``high`` is their tail index."""

    m: int
    low: float
    high: float

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        from ..._kernels.proposal import draw_roots

        return np.sort(draw_roots(rng, count, self.m, float(self.low), float(self.high)), axis=1)[:, ::-1]

    def log_density(self, x: Array) -> Array:
        return log_root_density(x, self.low, self.high)

    def widened(self) -> "Roots":
        return Roots(self.m, self.low / 2, self.high / 2)


@dataclass(frozen=True)
class Spike:
    """One root above the others, by a gamma distributed gap in log(1 + root)."""

    others: Roots
    shape: float
    rate: float

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        others = self.others.draw(rng, count)
        gaps = rng.standard_gamma(self.shape, count) / self.rate
        return np.column_stack([np.expm1(np.log1p(others.max(axis=1, initial=0)) + gaps), others])

    def log_density(self, x: Array) -> Array:
        gaps = _gaps(x)
        constant = self.shape * math.log(self.rate) - math.lgamma(self.shape)
        gap_density = constant + (self.shape - 1) * np.log(gaps) - self.rate * gaps
        return self.others.log_density(x[:, 1:]) + gap_density - np.log1p(x[:, 0])

    def widened(self) -> "Spike":
        return Spike(self.others.widened(), self.shape / 2, self.rate / 2)


def _gaps(roots: Array) -> Array:
    return np.log1p(roots[:, 0]) - np.log1p(roots[:, 1:].max(axis=1, initial=0))


@dataclass(frozen=True)
class Radii:
    """Independent beta prime variables: the squared pivots of I + T_b, less 1."""

    low: Array
    high: Array

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        size = count, len(self.low)
        return rng.standard_gamma(self.low, size) / rng.standard_gamma(self.high, size)

    def log_density(self, x: Array) -> Array:
        powers = (self.low - 1) * np.log(x) - (self.low + self.high) * np.log1p(x)
        return np.einsum("nj->n", powers) - scipy.special.betaln(self.low, self.high).sum()

    def widened(self) -> "Radii":
        return Radii(self.low / 2, self.high / 2)


@dataclass(frozen=True)
class Frames:
    """Unitary matrices whose first ``tilted`` rows lean towards the covariance factor' factor."""

    factor: Array  # of determinant 1
    tilted: int

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        from ..._kernels.proposal import draw_frames

        return draw_frames(rng, count, np.array(self.factor, complex, order="C"), self.tilted)

    def log_density(self, x: Array) -> Array:
        from ..._kernels.proposal import frame_log_ratios

        return frame_log_ratios(x, np.array(np.linalg.inv(self.factor), complex, order="C"), self.tilted)


@dataclass(frozen=True)
class Mixture:
    """A proposal for one factor. Its first component is the law under H0, which bounds the weights."""

    components: Sequence[Component]
    shares: Sequence[float]

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
        """Draws and their log importance weights."""
        if len(self.components) == 1:
            return self.components[0].draw(rng, count), np.zeros(count)
        counts = rng.multinomial(count, self.shares)
        x = np.concatenate([c.draw(rng, n) for c, n in zip(self.components, counts, strict=True)])
        x = np.ascontiguousarray(x[rng.permutation(count)])
        densities = np.array([c.log_density(x) for c in self.components])
        return x, -np.log(np.einsum("c,cn->n", np.array(self.shares), np.exp(densities - densities[0])))


def fit_mixture(components: Sequence[Component], floors: Sequence[float], x: Array, weights: Array) -> Mixture:
    """The shares, each above its floor, that make the event likeliest."""
    densities = np.array([c.log_density(x) for c in components])
    densities, free = np.exp(densities - densities.max(axis=0)), np.ones(len(components))
    for _ in range(30):
        shares = floors + (1 - sum(floors)) * free / free.sum()
        gains = densities @ (weights / (shares @ densities))
        free *= gains / gains.max()
    return Mixture(components, list(shares))


def fit_tail(x: Array, weights: Array, null: Roots) -> Roots:
    """Only the tail index is fitted, which is the best tilt for the GLR."""
    observed, high, offsets = weights @ np.log1p(x).sum(axis=1), null.high, np.arange(null.m)
    for _ in range(20):
        gaps = scipy.special.digamma(null.low + null.m - 1 + high + offsets) - scipy.special.digamma(high + offsets)
        high = min(max(high * gaps.sum() / observed, SMALLEST_SHAPE), 1e12)
    return Roots(null.m, null.low, high)


def fit_roots(x: Array, weights: Array, null: Roots) -> Roots:
    m = x.shape[1]
    if m == 0:
        return Roots(0, 1, 1)
    observed = -np.array([weights @ np.log1p(1 / x), weights @ np.log1p(x)]).sum(axis=1)
    shapes, offsets = np.array([null.low, null.high], float), np.arange(m)
    for _ in range(30):  # Newton's method: the family is exponential
        grid = np.append(shapes, shapes.sum() + m - 1)[:, None] + offsets
        first, second = scipy.special.digamma(grid).sum(axis=1), scipy.special.zeta(2, grid).sum(axis=1)
        step = np.linalg.solve(np.diag(second[:2]) - second[2], observed - first[:2] + first[2])
        shapes = (shapes + step / max(1, 2 * np.abs(step / shapes).max())).clip(SMALLEST_SHAPE, 1e12)
        if np.abs(step / shapes).max() < 1e-3:
            break
    # A fit with both tails lighter than under H0 would give weights of huge variance.
    shapes /= max(1, min(shapes[0] / null.low, shapes[1] / null.high))
    return Roots(m, *shapes)


def fit_spike(x: Array, weights: Array, null: Roots) -> Spike:
    gaps = _gaps(x)
    mean = weights @ gaps
    rate = min(mean / max(weights @ (gaps - mean) ** 2, 1e-300), max(null.high, 3 / mean))
    shape = max(mean * rate, 0.5)
    return Spike(fit_roots(x[:, 1:], weights, null), shape, shape / mean)


def fit_radii(x: Array, weights: Array, null: Radii) -> Radii:
    fits = [fit_roots(x[:, [j]], weights, Roots(1, null.low[j], null.high[j])) for j in range(x.shape[1])]
    return Radii(np.array([fit.low for fit in fits]), np.array([fit.high for fit in fits]))


def fit_frame_factor(x: Array, weights: Array) -> Array | None:
    """Tyler's estimate from the first rows, or None where they show no direction beyond chance."""
    rows, M = x[:, 0], x.shape[1]
    factor = np.eye(M, dtype=complex)
    for _ in range(15):
        squares = (np.abs(rows @ np.linalg.inv(factor)) ** 2).sum(axis=1)
        scatter = adjoint(rows) @ (rows * (weights / squares)[:, None])
        factor = adjoint(np.linalg.cholesky(scatter + 1e-4 * np.trace(scatter) * np.eye(M)))
        factor /= np.exp(np.log(factor.diagonal().real).mean())
    gain = weights @ Frames(factor, 1).log_density(x) / (weights @ weights)
    return factor if gain > M * M + 3 else None
