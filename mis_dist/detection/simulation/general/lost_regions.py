"""Audits the pilots against a search that does not climb, and starts a further pilot in each region that they lost.

One particle of each pilot is multiplied into a population, and a shifted normal law is fitted to that. Settled chains
to which this law gives a heavy weight may lie in another region. They get a law of their own, from which annealing
measures their region. It becomes one more part of the union if it matters and the pilots have seen too little of it,
or if it lies well apart, since a run that climbs would then keep it only by luck.
"""

from typing import NamedTuple

import numpy as np

from ...._support.types import Array
from ... import cost
from ..core.chains import Stage
from ..core.regions import explored, inside
from ..core.statistic import NormalSpace, Statistic
from .annealing import Annealing, tuned_annealing
from .fitting import fit_to, shift_to
from .gaussian import Fit, Gaussians
from .population import POPULATION, population_from, population_worth
from .runs import PILOT
from .wrappers import Forgiving, Restricted

_ORDINARY = 0.98  # the share of a region's particles whose weights count as ordinary
_HEAVIER = 3.0  # e-folds, by which a heavy weight passes those
_USUAL_SCORE = 1.5  # what a chain's scores have beyond this tells how far-fetched it is
_STAYING = 0.25  # of a population: where fewer stay heavy, it was on its way into a known region
_MEASURING = PILOT._replace(chains=80, length=6, moves=1)
_FITS = 3  # of a region's law, at most
_HOPELESS = 1e-4  # of the least probability that matters: a first measure under this is not refined
_LOST = 4.0  # times what the pilots have seen of a region, that makes it a lost one
_APART = 0.85  # the share of a region's draws that are heavy, where it lies apart from the known ones
_PILOTS_CHAINS = 32  # particles of each pilot, that join the search's chains
_SEEDS = 8  # single chains that are examined at one level, at most
_UNMET = 3e-3  # more than the share of a law's draws that lie in an event which annealing could not start in


class Known:
    """Regions at one level, each by a shifted law."""

    def __init__(self) -> None:
        self._fits: list[Fit] = []
        self._ordinary: list[float] = []  # for each, the least log density over the standard one that counts as such
        self.law: Gaussians | None = None

    def add(self, space: NormalSpace, population: Array) -> None:
        fit = shift_to(space, population, population_worth(population))
        self._fits.append(fit)
        self._ordinary.append(np.quantile(fit.log_ratio(population), 1 - _ORDINARY) - _HEAVIER)
        self.law = Gaussians([*self._fits], np.full(len(self._fits), 1 / len(self._fits)))

    def margins(self, z: Array) -> Array:
        """The e-folds by which each draw is lighter than a heavy one, in the region that suits it best."""
        pairs = zip(self._fits, self._ordinary, strict=True) if len(z) else ()
        return np.max([np.full(len(z), -np.inf), *(fit.log_ratio(z) - ordinary for fit, ordinary in pairs)], axis=0)

    def heavy(self, z: Array) -> Array:
        return self.margins(z) < 0


class Region(NamedTuple):
    statistic: Restricted
    annealing: Annealing
    stage: Stage


def _depths(space: NormalSpace, z: Array) -> Array:
    """For each chain, less than minus the log of the probability of a region that it has settled in."""
    return ((np.abs(space.scores(z)) - _USUAL_SCORE).clip(0) ** 2).sum(axis=1) / 2


class RegionSearch:
    """At one level. A region that is less likely than ``least`` does not matter."""

    def __init__(self, level: float, least: float, rng: np.random.Generator) -> None:
        self._level, self._least, self._rng = level, least, rng
        self._known, self._stages = Known(), list[Stage]()
        self.unmeasured = False  # whether a region was seen that could not be measured

    def add_pilot(self, statistic: Statistic, stage: Stage) -> None:
        """By its particles in the event. The region of one of them becomes known."""
        self._stages.append(stage)
        if (heavy := self._known.heavy(stage.z)).mean() > _STAYING:
            seed = stage.z[self._rng.choice(np.flatnonzero(heavy), 1)]
            self._known.add(statistic.space, population_from(statistic, seed, self._level, self._rng))

    def _measured(self, statistic: Statistic, z: Array) -> Region | None:
        """The region of a population. Each annealing's particles give the next one its law."""
        space, found = statistic.space, None
        for number in range(_FITS):
            law = Gaussians.of(fit_to(space, z, population_worth(z)))
            region = Restricted(statistic, law, self._known.law, self._level)
            tuned = tuned_annealing(Forgiving(region), law, self._level, _MEASURING.thinned(space.size), self._rng)
            if tuned is None:
                break
            found = Region(region, *tuned)
            z = found.stage.z[self._known.heavy(found.stage.z)]
            hopeless = found.annealing.is_whole and found.stage.probability < _HOPELESS * self._least
            if found.annealing.is_short or hopeless or len(z) < _STAYING * len(found.stage.z) or number == _FITS - 1:
                break
            z = population_from(region, z, self._level, self._rng)
        return found

    def _is_lost(self, region: Region, apart: bool) -> bool:
        """``apart`` says that its population has kept clear of the known regions."""
        heavy, seen = self._known.heavy(region.stage.z).mean(), 0.0
        for stage in self._stages:
            seen += stage.probability * region.statistic.holds(stage.z[self._known.heavy(stage.z)]).sum() / len(stage.z)
        if apart and heavy >= _APART and region.annealing.is_short:
            seen = 0.0
        return region.stage.probability * heavy - _LOST * seen > self._least

    def _may_matter(self, space: NormalSpace, z: Array) -> bool:
        """For a population whose law all but never meets the event. Its probability is the weight times that rate."""
        log_weights = Gaussians.of(fit_to(space, z, population_worth(z))).log_weights(z)
        return bool(np.median(log_weights) + np.log(_UNMET) > np.log(self._least))

    def _examined(self, statistic: Statistic, population: Array, alone: bool) -> Region | None:
        """The population's region, if that is a lost one. One that is not ``alone`` may lie in several."""
        space, z = statistic.space, population[self._known.heavy(population)]
        z = z[_depths(space, z) < -np.log(self._least)] if len(z) else z
        if len(z) < _STAYING * POPULATION:
            return None
        if (region := self._measured(statistic, z)) is None:
            self.unmeasured |= alone and self._may_matter(space, z)
            return None
        lost = self._is_lost(region, apart=len(z) >= _APART * POPULATION)
        cost.note("a region of the probability %.2g is %s", region.stage.probability, "added" if lost else "left")
        self.unmeasured |= alone and not lost and not region.annealing.is_whole
        if lost:
            self._known.add(space, population_from(region.statistic, region.stage.z, self._level, self._rng))
        return region if lost else None

    def regions(self, statistic: Statistic) -> list[Region]:
        """The lost regions of one part of a union, which become known ones.

        All the heavy chains are examined together first, since one law can serve a region's many mirror images.
        Then the heaviest chain that is still unexplained is examined alone, and so on.
        """
        space, z = statistic.space, explored(Forgiving(statistic), self._level, self._least, self._rng).z
        for stage in self._stages:  # a pilot may have met a region that the search has not
            z = np.vstack(
                [z, inside(Forgiving(statistic), self._rng.permutation(stage.z)[:_PILOTS_CHAINS], self._level).z]
            )
        z, regions, region = z[self._known.heavy(z)], list[Region](), None
        cost.note("%d settled chains lie outside the known regions at the level %.6g", len(z), self._level)
        for number in range(len(z) < _STAYING * POPULATION, _SEEDS + 1):
            if not len(z):
                return regions
            seed = np.lexsort([_depths(space, z), self._known.margins(z)])[0]
            population = population_from(statistic, z[[seed]] if number else z, self._level, self._rng)
            if (region := self._examined(statistic, population, alone=number > 0)) is not None:
                regions.append(region)
            z = np.delete(z, seed, axis=0) if number else z
            z = z[self._known.heavy(z)]
            if number and region is None:  # the chains that lie like these need no turn either
                alike = Known()
                alike.add(space, population)
                z = z[alike.heavy(z)]
        self.unmeasured |= region is not None and bool(len(z))
        return regions
