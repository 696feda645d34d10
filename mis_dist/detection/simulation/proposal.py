"""A law to draw the MIS from in place of H0, so that rare events happen often."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._support.types import Array
from ...distributions.mis import mis
from ...problem.dimensions import Dimensions
from ...problem.sample import MIS, unchecked_mis
from . import factors
from .factors import Component, Frames, Mixture, Radii, Roots, Spike

# Draws whose weight is this many e-folds under the probability sought add under 1e-6 of it in all, and are
# dropped: they are the extreme ones on which a user's detector could overflow.
NEGLIGIBLE = 14.0


class Coordinates(NamedTuple):
    roots: Array
    radii: Array
    frames: Array

    def select(self, index: Array) -> "Coordinates":
        return Coordinates(*(part[index] for part in self))


@dataclass(frozen=True)
class Plain:
    """The law itself, with every weight 1."""

    law: mis

    def sample(self, rng: np.random.Generator, count: int) -> tuple[MIS, Array]:
        return self.law.rvs(count, rng, workers=1), np.zeros(count)


@dataclass(frozen=True)
class Proposal:
    dims: Dimensions
    roots: Mixture
    radii: Mixture | None
    frames: Mixture
    log_floor: float

    def draw(self, rng: np.random.Generator, count: int) -> tuple[MIS, Array, Coordinates]:
        """Of ``count`` draws, those that are not negligible, with their log weights and coordinates."""
        from ..._kernels.proposal import assemble

        with np.errstate(all="ignore"):  # an overflow here is a draw of weight zero
            roots, log_weights = self.roots.draw(rng, count)
            radii, radii_weights = self.radii.draw(rng, count) if self.radii else (np.zeros((count, self.dims.M)), 0)
            frames, frame_weights = self.frames.draw(rng, count)
            log_weights = log_weights + radii_weights + frame_weights
        kept = (log_weights > self.log_floor) & (roots[:, 0] < 1e90) & (radii.max(axis=1) < 1e90)
        coordinates = Coordinates(roots, radii, frames).select(kept)
        return unchecked_mis(*assemble(rng, self.dims.q, *coordinates)), log_weights[kept], coordinates

    def sample(self, rng: np.random.Generator, count: int) -> tuple[MIS, Array]:
        return self.draw(rng, count)[:2]


def _null(dims: Dimensions) -> tuple[Roots, Radii, Frames]:
    roots = Roots(min(dims.r, dims.M), abs(dims.r - dims.M) + 1, dims.nu - dims.r + 1)
    return (
        roots,
        Radii(np.full(dims.M, float(dims.q)), dims.nu + 1 + np.arange(float(dims.M))),
        Frames(np.eye(dims.M), 0),
    )


def _scouts(dims: Dimensions, depth: float) -> tuple[list[Component], list[Component]]:
    """Wide laws that reach ``depth`` e-folds into every tail, to find regions that a fit has missed."""
    roots, radii, _ = _null(dims)
    m, low, high, least = roots.m, roots.low, roots.high, factors.SMALLEST_SHAPE
    every, first = 1 + depth / (2 * max(dims.q, 1) * dims.M), np.arange(dims.M) == 0
    return [
        Spike(Roots(m - 1, low, high + 1), 1, high / depth),
        Roots(m, low, max(high / (1 + depth / (dims.r * dims.M)), least)),
        Roots(m, max(low / 4, 0.3), high),
    ], [
        Radii(radii.low, (radii.high / every).clip(least)),
        Radii(radii.low, (radii.high / np.where(first, 1 + depth / max(dims.q, 1), 1)).clip(least)),
        Radii(radii.low / every, radii.high * every),
    ]


def exploring(dims: Dimensions) -> Proposal:
    """The first proposal: H0 and the scouts."""
    (roots, radii, frames), (root_scouts, radii_scouts) = _null(dims), _scouts(dims, 12)
    return Proposal(
        dims,
        Mixture([roots, *root_scouts], [0.5, 0.25, 0.2, 0.05]),
        Mixture([radii, *radii_scouts], [0.55, 0.15, 0.1, 0.2]) if dims.q else None,
        Mixture([frames], [1]),
        -2 * NEGLIGIBLE,
    )


def _tempered(weights: Array) -> Array:
    """Weights that add up to 1, flattened until a few draws no longer decide a fit."""
    weights = weights / weights.max()
    for _ in range(40):
        if weights.sum() ** 2 / (weights @ weights) >= min(len(weights) / 2, 50):
            break
        weights = weights**0.85
    return weights / weights.sum()


def fitted(dims: Dimensions, elite: Coordinates, weights: Array, log_probability: float) -> Proposal:
    """The cross-entropy fit to weighted draws of an event, mixed with H0 and the scouts."""
    weights = _tempered(weights)
    roots, radii, frames = _null(dims)
    root_scouts, radii_scouts = _scouts(dims, 5 - log_probability)
    bulk, spike = factors.fit_roots(elite.roots, weights, roots), factors.fit_spike(elite.roots, weights, roots)
    # A fit is narrower than the event it was fitted to, so a wider copy stands beside it.
    fits: list[Component] = [
        bulk,
        spike,
        bulk.widened(),
        spike.widened(),
        factors.fit_tail(elite.roots, weights, roots),
    ]
    floors = [0.05, 0.03, 0.03, 0.02, 0.03, 0.03, 0.08, 0.12, 0.2]
    root_mixture = factors.fit_mixture([roots, *root_scouts, *fits], floors, elite.roots, weights)
    radii_mixture, frame_mixture = None, Mixture([frames], [1])
    if dims.q:
        fit = factors.fit_radii(elite.radii, weights, radii)
        fits = [radii, *radii_scouts, fit, fit.widened()]
        radii_mixture = factors.fit_mixture(fits, [0.05, 0.03, 0.03, 0.03, 0.1, 0.3], elite.radii, weights)
    if dims.M > 1 and (factor := factors.fit_frame_factor(elite.frames, weights)) is not None:
        fits = [frames, *(Frames(factor, tilted) for tilted in sorted({1, min(roots.m, dims.M - 1)}))]
        frame_mixture = factors.fit_mixture(fits, [0.2, 0.1, 0.1][: len(fits)], elite.frames, weights)
    return Proposal(dims, root_mixture, radii_mixture, frame_mixture, log_probability - NEGLIGIBLE)
