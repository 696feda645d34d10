"""Tells whether a draw of an event lies in a region that is already known.

Each region has a normal law that only shifts some scores. Its density over the standard one is constant on planes, so
it stays high all over a convex region, however far-fetched a draw is. A draw is "heavy" where that density is low for
every region, since importance sampling would give it a heavy weight.
"""

import numpy as np

from ...._support.types import Array
from ..core.statistic import NormalSpace, ScoreMap
from .fitting import shift_to
from .gaussian import Fit, Gaussians
from .population import population_worth

_ORDINARY = 0.98  # the share of a region's particles whose weights count as ordinary
_HEAVIER = 3.0  # e-folds, by which a heavy weight passes those


class Known:
    """Regions at one level, each by a shifted law."""

    def __init__(self) -> None:
        self._fits: list[Fit] = []
        self._ordinary: list[float] = []  # for each, the least log density over the standard one that counts as such
        self.law: Gaussians | None = None

    def add(self, space: NormalSpace, population: Array, score_map: ScoreMap | None = None) -> None:
        fit = shift_to(space, population, population_worth(population), score_map)
        self._fits.append(fit)
        # A draw that is likelier without the shift is never ordinary, however loosely the law fits.
        self._ordinary.append(max(np.quantile(fit.log_ratio(population), 1 - _ORDINARY) - _HEAVIER, 0))
        self.law = Gaussians([*self._fits], np.full(len(self._fits), 1 / len(self._fits)))

    def margins(self, z: Array) -> Array:
        """The e-folds by which each draw is lighter than a heavy one, in the region that suits it best."""
        pairs = zip(self._fits, self._ordinary, strict=True) if len(z) else ()
        return np.max([np.full(len(z), -np.inf), *(fit.log_ratio(z) - ordinary for fit, ordinary in pairs)], axis=0)

    def heavy(self, z: Array) -> Array:
        return self.margins(z) < 0
