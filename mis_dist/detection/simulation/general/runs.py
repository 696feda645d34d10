"""Makes one run of the general estimator: of subset simulation, of weighted draws, or of both."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...._support.execution import keep_freed_memory
from ...._support.streams import Streams
from ...._support.types import Array
from ...detectors.output import refuse_nan
from ..core.statistic import Statistic
from ..core.subset import Level, Schedule, SubsetRun
from ..core.tally import bins_of
from .gaussian import Gaussians

# Of the schedules that were tried on the classical detectors, this one has the least variance for its evaluations.
PILOT = Schedule(chains=100, length=15, moves=2, kept=0.1, acceptance=0.4, octaves=(-0.4, 0.4), flips=4)
_NEGLIGIBLE = 1e-3  # of the probability: a draw that the detector fails on must weigh less

Factors = Callable[[Array], Array]


def pilot_of(statistic: Statistic, streams: Streams) -> SubsetRun:
    keep_freed_memory()
    return SubsetRun(statistic, PILOT, streams.generator())


def rough_probability(pilot: SubsetRun, level: float) -> float:
    """For a level that it has climbed to."""
    stage = pilot.under(level) or pilot.stages[0]
    return stage.probability * float((stage.values > level).mean())


class Hits(NamedTuple):
    """Draws with their masses, whose sum over an event is an unbiased estimate of its probability."""

    z: Array
    values: Array
    masses: Array

    @classmethod
    def joined(cls, parts: list["Hits"]) -> "Hits":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def select(self, chosen: Array) -> "Hits":
        return Hits(*(field[chosen] for field in self))


class Outcome(NamedTuple):
    bins: Array  # (factors, bins)
    evaluations: int


class Division(NamedTuple):
    """A run takes batches of draws from the law for the weights up to the cutoffs, and splitting for the rest."""

    law: Gaussians | None
    batches: list[int]
    schedule: Schedule | None
    log_cutoffs: Array | None = None  # under each edge, and over the last; None where one of the two has it all

    def side(self, hits: Hits, edges: Array, heavy: bool) -> Hits:
        if self.law is None or self.log_cutoffs is None or not len(hits.z):
            return hits
        over = self.law.log_weights(hits.z) > self.log_cutoffs[np.searchsorted(edges, hits.values)]
        return hits.select(over if heavy else ~over)


@dataclass(frozen=True)
class Runner:
    """Makes one run, on any worker."""

    parts: list[Statistic]  # of a union
    routes: list[list[Level]]  # for each part
    factors: Factors
    edges: Array
    least: float  # of the probabilities sought
    streams: Streams

    def _binned(self, hits: Hits) -> Array:
        bins, size = bins_of(self.edges, hits.values), 2 * len(self.edges) + 1
        return np.array([np.bincount(bins, row, size) for row in hits.masses * self.factors(hits.z)])

    def _owned(self, hits: Hits, number: int) -> Hits:
        """A draw belongs to the part that gives the union its value."""
        if len(self.parts) == 1 or not len(hits.z):
            return hits
        return hits.select(np.argmax([part(hits.z) for part in self.parts], axis=0) == number)

    def _for_run(self, rng: np.random.Generator) -> "Runner":
        streams = Streams.of(rng)
        return replace(self, parts=[part.for_run(streams) for part in self.parts])

    def climbed(self, schedule: Schedule, key: int | str) -> tuple[Hits, int]:
        """With the evaluations that it took."""
        rng, found, evaluations = self.streams.child("splitting").child(key).generator(), [], 0
        runner = self._for_run(rng)
        for number, (part, route) in enumerate(zip(runner.parts, self.routes, strict=True)):
            splitting = SubsetRun(part, schedule, rng)
            for stage, ending in splitting.follow(route):
                hits = Hits(stage.z, stage.values, np.full(len(stage.z), stage.probability / len(stage.z)))
                found.append(runner._owned(hits.select(ending & (stage.values >= self.edges[0])), number))
            evaluations += splitting.evaluations
        return Hits.joined(found), evaluations

    def hits(self, law: Gaussians, rng: np.random.Generator, count: int) -> Hits:
        z = law.draw(rng, count)
        values = np.max([part(z) for part in self.parts], axis=0)
        near = ~(values < self.edges[0])
        hits = Hits(z[near], values[near], np.exp(law.log_weights(z[near])) / count)
        failed = np.isnan(hits.values)
        if hits.masses[failed].sum() > _NEGLIGIBLE * self.least:
            refuse_nan(self.parts[0].name, np.isnan(values))
        return hits.select(~failed) if failed.any() else hits

    def emphasised(self, hits: Hits) -> Array:
        """Masses that add up to 1: half as the event has them, and half as the factors do."""
        rows = hits.masses * self.factors(hits.z)
        rows = rows[rows.any(axis=1)]
        masses = hits.masses / hits.masses.sum()
        return (masses + (rows / rows.sum(axis=1, keepdims=True)).mean(axis=0)) / 2 if len(rows) else masses

    def run(self, division: Division, index: int) -> Outcome:
        bins, evaluations = [], sum(division.batches)
        if division.law is not None:
            rng = self.streams.child("weighted").child(index).generator()
            runner = self._for_run(rng)
            for count in division.batches:
                hits = division.side(runner.hits(division.law, rng, count), self.edges, heavy=False)
                bins.append(self._binned(hits) / len(division.batches))
        if division.schedule is not None:
            hits, spent = self.climbed(division.schedule, index)
            bins.append(self._binned(division.side(hits, self.edges, heavy=True)))
            evaluations += spent
        return Outcome(np.sum(bins, axis=0), evaluations)
