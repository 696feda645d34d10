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
from ..core.chains import Stage, joined_stages
from ..core.regions import explored, inside
from ..core.statistic import NormalSpace, Statistic
from .annealing import Annealing, tuned_annealing
from .fitting import fit_to, shift_to
from .gaussian import Fit, Gaussians
from .population import POPULATION, depths, multiplied, population_from, population_worth, spread
from .runs import PILOT
from .wrappers import Forgiving, Restricted

_ORDINARY = 0.98  # the share of a region's particles whose weights count as ordinary
_HEAVIER = 3.0  # e-folds, by which a heavy weight passes those
_STAYING = 0.25  # of a population: where fewer stay heavy, it was on its way into a known region
_MEASURING = PILOT._replace(chains=80, length=6, moves=1)
_FITS = 3  # of a region's law, at most
_HOPELESS = 1e-4  # of the least probability that matters: a first measure under this is not refined
_LOST = 4.0  # times what the pilots have seen of a region, that makes it a lost one
_FAR = 5.0  # e-folds, by which a draw that is far from the known regions is heavier still
_APART = 0.85  # the share of a region's draws that are so far, where it lies apart from those
_BORDERING = 0.1  # of a pilot's particles
_WELL_SEEN = 0.05  # of the pilots' probability: a region in which they have so much is not measured again
_BORDER_TURNS = 2
_PILOTS_CHAINS = 32  # particles of each pilot, that join the search's chains
_SEEDS = 10  # single chains that are examined at one level, at most


class Known:
    """Regions at one level, each by a shifted law."""

    def __init__(self) -> None:
        self._fits: list[Fit] = []
        self._ordinary: list[float] = []  # for each, the least log density over the standard one that counts as such
        self.law: Gaussians | None = None

    def add(self, space: NormalSpace, population: Array) -> None:
        fit = shift_to(space, population, population_worth(population))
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


class Region(NamedTuple):
    statistic: Restricted
    annealing: Annealing
    stage: Stage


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
        # Many particles just beyond that region show one that is broad, and too long for a population to cross.
        margins = self._known.margins(stage.z)
        if ((margins < 0) & (margins > -_FAR)).mean() > _BORDERING:
            self._known.add(statistic.space, self._rng.permutation(stage.z)[:POPULATION])

    def _measured(self, statistic: Statistic, z: Array, alone: bool) -> Region | None:
        """The region of a population. Each annealing's particles give the next one its law."""
        space, found = statistic.space, None
        for number in range(_FITS):
            law = Gaussians.of(fit_to(space, z, population_worth(z)))
            region = Restricted(statistic, law, self._known.law, self._level)
            tuned = tuned_annealing(Forgiving(region), law, self._level, _MEASURING.thinned(space.size), self._rng)
            if tuned is None:
                if not alone or number == _FITS - 1:
                    break
                z = population_from(statistic, z, self._level, self._rng)
                continue
            found = Region(region, *tuned)
            z = found.stage.z[self._known.heavy(found.stage.z)]
            hopeless = found.annealing.is_whole and found.stage.probability < _HOPELESS * self._least
            seen = self._seen(region) > _WELL_SEEN * sum(stage.probability for stage in self._stages)
            if found.annealing.is_short or hopeless or seen or len(z) < _STAYING * len(found.stage.z):
                break
            if number == _FITS - 1:
                break
            z = population_from(region, z, self._level, self._rng)
        return found

    def _seen(self, region: Restricted) -> float:
        """The probability that the pilots give to the heavy part of a region."""
        heavy = [stage.z[self._known.heavy(stage.z)] for stage in self._stages]
        return sum(s.probability * region.holds(z).sum() / len(s.z) for s, z in zip(self._stages, heavy, strict=True))

    def _is_lost(self, region: Region) -> bool:
        margins = self._known.margins(region.stage.z)
        apart = (margins < -_FAR).mean() >= _APART and region.annealing.is_short
        seen = 0 if apart else self._seen(region.statistic)
        return region.stage.probability * (margins < 0).mean() - _LOST * seen > self._least

    def _examined(self, statistic: Statistic, population: Array, alone: bool) -> Region | None:
        """The population's region, if that is a lost one. One that is not ``alone`` may lie in several."""
        space, z = statistic.space, population[self._known.heavy(population)]
        z = z[depths(space, z) < -np.log(self._least)] if len(z) else z
        if len(z) < _STAYING * POPULATION:
            return None
        if (region := self._measured(statistic, z, alone)) is None:
            self.unmeasured |= alone
            return None
        lost = self._is_lost(region)
        cost.note("a region of the probability %.2g is %s", region.stage.probability, "added" if lost else "left")
        self.unmeasured |= alone and not lost and not region.annealing.is_whole
        if lost:
            self._known.add(space, population_from(region.statistic, region.stage.z, self._level, self._rng))
        return region if lost else None

    def _chains(self, statistic: Statistic) -> Array:
        """Those of the search, and some of the pilots' particles, since a pilot may have met another region."""
        forgiving = Forgiving(statistic)
        found = [explored(forgiving, self._level, self._least, self._rng)]
        found += [inside(forgiving, self._rng.permutation(s.z)[:_PILOTS_CHAINS], self._level) for s in self._stages]
        z = joined_stages(found).z
        return z[self._known.heavy(z)]

    def _seed(self, space: NormalSpace, z: Array) -> int:
        """The likeliest of the heavier half of those chains."""
        margins = self._known.margins(z)
        return int(np.lexsort([depths(space, z), margins > np.quantile(margins, 0.5, method="lower")])[0])

    def regions(self, statistic: Statistic) -> list[Region]:
        """The lost regions of one part of a union, which become known ones.

        All the heavy chains are examined together first, since one law can serve a region's many mirror images.
        Then one chain that is still unexplained is examined alone, and so on.
        """
        space, z, regions, borders = statistic.space, self._chains(statistic), list[Region](), 0
        cost.note("%d settled chains lie outside the known regions at the level %.6g", len(z), self._level)
        for alone in [False] * (len(z) >= _STAYING * POPULATION) + [True] * _SEEDS:
            if not len(z):
                break
            seed = self._seed(space, z)
            chains = multiplied(statistic, z[[seed]] if alone else z, self._level, self._rng)
            population, region = chains.z, None
            if self._known.heavy(population).mean() >= _STAYING:
                population = spread(statistic, chains, self._rng)
                region = self._examined(statistic, population, alone)
            z = np.delete(z, seed, axis=0) if alone else z
            if region is not None:
                regions.append(region)
            elif alone:  # the chains that lie like these need no turn either
                alike = Known()
                alike.add(space, population)
                z = z[alike.heavy(z)]
            # Chains just outside a known region are mostly its own border. A few turns are enough to show that.
            borders += bool(region is None and np.median(self._known.margins(population)) > -_FAR)
            z = z[self._known.margins(z) < (0 if borders < _BORDER_TURNS else -_FAR)]
        self.unmeasured |= bool((self._known.margins(z) < -_FAR).any())
        return regions
