"""A normal law for the normals behind an event, fitted to draws of it. It needs nothing of the problem's structure."""

from dataclasses import dataclass

import numpy as np

from ...._numerics.variates import normals
from ...._support.types import Array
from .mixing import log_mixture

_SIGNIFICANT = 6.0  # a squared departure from the standard law, over its sampling variance, that is taken for real
_MOST_CORRELATED = 600  # normals; with more, only their means and spreads are fitted
# An event's edge is sharp, but its far side falls off slowly. So wider copies stand beside the fit: these are the
# powers that spreads under 1 are raised to, and the copies' shares.
_COPIES = {0.9: 0.5, 0.5: 0.4, 0.0: 0.1}


def _shrunk(departures: Array, variances: Array | float) -> Array:
    return departures * (1 - _SIGNIFICANT * variances / (departures**2).clip(1e-300)).clip(0) ** 0.5


@dataclass(frozen=True)
class Gaussian:
    """mean + scale * x, where x has the spreads ``stretch`` along the orthonormal columns ``axes``, and else 1."""

    mean: Array
    scale: Array
    axes: Array
    stretch: Array

    @classmethod
    def fit(cls, z: Array, masses: Array, effective: float) -> "Gaussian":
        """To draws that are worth so many independent ones. What sampling noise could explain is left standard."""
        masses, size = masses / masses.sum(), z.shape[1]
        mean = masses @ z
        spread = np.sqrt(masses @ (z - mean) ** 2).clip(1e-12)
        scale = np.exp(_shrunk(np.log(spread), 0.5 / effective))
        axes, stretch = np.zeros((size, 0)), np.zeros(0)
        if size <= _MOST_CORRELATED:
            white = (z - mean) / spread * np.sqrt(masses)[:, None]
            values, vectors = np.linalg.eigh(white.T @ white)
            # Noise alone spreads the eigenvalues' roots this far from 1, by Marchenko and Pastur's law.
            roots, noise = np.sqrt(values.clip(1e-24)), np.sqrt(size / effective)
            outside = np.abs(roots - 1) > noise
            axes, stretch = vectors[:, outside], roots[outside]
        return cls(_shrunk(mean, spread**2 / effective), scale, axes, stretch)

    def _widened(self, power: float) -> "Gaussian":
        scale, stretch = (np.maximum(x, x**power) for x in (self.scale, self.stretch))
        return Gaussian(self.mean, scale, self.axes, stretch)

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        x = normals(rng, count, len(self.mean))
        x += (x @ self.axes * (self.stretch - 1)) @ self.axes.T
        x *= self.scale
        x += self.mean
        return x

    def log_density(self, z: Array) -> Array:
        """Less the constant that all normal laws share."""
        x = (z - self.mean) / self.scale
        squares = np.einsum("ni,ni->n", x, x) + (x @ self.axes) ** 2 @ (self.stretch**-2 - 1)
        return -squares / 2 - np.log(self.scale).sum() - np.log(self.stretch).sum()


@dataclass(frozen=True)
class Gaussians:
    laws: list[Gaussian]
    shares: Array

    @classmethod
    def around(cls, fits: list[Gaussian], shares: Array) -> "Gaussians":
        laws = [fit._widened(power) for fit in fits for power in _COPIES]
        return cls(laws, np.outer(shares / shares.sum(), list(_COPIES.values())).ravel())

    def beside(self, other: "Gaussians", share: float) -> "Gaussians":
        return Gaussians(self.laws + other.laws, np.append((1 - share) * self.shares, share * other.shares))

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        counts = rng.multinomial(count, self.shares)
        return np.concatenate([law.draw(rng, n) for law, n in zip(self.laws, counts, strict=True) if n])

    def log_weights(self, z: Array) -> Array:
        """The log of the standard density over this one."""
        densities = np.array([law.log_density(z) for law in self.laws])
        return -np.einsum("ni,ni->n", z, z) / 2 - log_mixture(self.shares, densities)
