"""The general estimator, for any statistic that is a function of independent normals.

A pilot run of splitting finds the way up. Independent runs then follow its levels, and their spread is the error. One
such run first judges a normal law that is fitted to the pilot's particles. Where that covers the event and is the
cheaper, the others draw from it instead.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._support import progress
from ..._support.execution import keep_freed_memory, ordered_map
from ..._support.streams import Streams
from ..._support.types import Array
from ..detectors.output import refuse_nan
from ..options import Options
from .proposals.gaussian import Gaussian, Gaussians
from .proposals.mixing import effective_size
from .search.audit import unseen_share
from .search.splitting import Rung, Schedule, Splitting, Stage, Statistic
from .survival import Survival, bins_of

# Of the schedules that were tried on the classical detectors, this one has the least variance for its evaluations.
PILOT = Schedule(chains=100, length=15, moves=2, kept=0.1, acceptance=0.4, octaves=(-0.4, 0.4), flips=4)
# A run's chains are longer, so that its levels are less correlated. What one run loses, the others make up for.
_RUN = PILOT._replace(length=40, moves=1, flips=0)
_MOST_NORMALS = 2**23  # that one run holds at a level
_RUNS = 42  # of splitting, at least: their spread is the error, and they are skewed
_FEWEST_CHAINS = 16
_WITNESSES = 8.0  # over rtol: the chains of the run that judges the normal law
_FEWEST_JUDGING = 160  # of those chains
_FEWEST_WITNESSES = 50  # of its particles, in the event
_JUDGING = 0.15  # of the evaluations that the result would take: more is not spent on mending the law
_HEAVIEST = 0.1  # of the judge's particles, that a further part is fitted to
_MENDING = 0.25  # that part's share
_GROUPS = 48  # of weighted draws, at least, which stand for runs
_FEWEST_DRAWS = 128  # in one of them
_MOST_DRAWS = 8192
_SPLITTING_COST = 4.5  # evaluations times the relative variance, over the squared log of the probability
_CORRELATED = 4.5  # particles that are worth one independent draw
_DRAWS_A_NORMAL = 30  # effective ones, that a fit should rest on
_FITTING = 0.2  # of the effective draws that the result takes, at most
_FIRST_TRIAL = 2000  # draws
_REFITS = 3
_MOST_FITTED = 200  # normals: with more, a normal law has never been the cheaper
_NEEDLESS = 0.3  # a last level is left out if more of its particles than this are in the event
_MARGIN = 30.0  # in probability, by which the levels counted reach under the first one wanted
_EDGES_A_STAGE = 96
_CAUTION = 0.8  # of the further runs that the error asks for, as it is itself uncertain
_MOST_GROWTH = 3.0  # of the runs, in one round
_NEGLIGIBLE = 1e-3  # of the probability: a draw that the detector fails on must weigh less

Factors = Callable[[Array], Array]


def pilot_of(statistic: Statistic, streams: Streams) -> Splitting:
    keep_freed_memory()
    return Splitting(statistic, PILOT, streams.generator())


def rough_probability(pilot: Splitting, level: float) -> float:
    """For a level that it has climbed to."""
    stage = pilot.under(level) or pilot.stages[0]
    return stage.probability * float((stage.values > level).mean())


def _ones(z: Array) -> Array:
    return np.ones((1, len(z)))


class _Hits(NamedTuple):
    """Draws with their masses, whose sum over an event is an unbiased estimate of its probability."""

    z: Array
    values: Array
    masses: Array

    @classmethod
    def joined(cls, parts: list["_Hits"]) -> "_Hits":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def select(self, chosen: Array) -> "_Hits":
        return _Hits(*(field[chosen] for field in self))


class _Outcome(NamedTuple):
    bins: Array  # (factors, bins)
    evaluations: int


@dataclass(frozen=True)
class _Runner:
    """Makes one run, on any worker."""

    parts: list[Statistic]  # of a union
    factors: Factors
    edges: Array
    least: float  # of the probabilities sought
    streams: Streams

    def _binned(self, hits: _Hits) -> Array:
        bins, size = bins_of(self.edges, hits.values), 2 * len(self.edges) + 1
        return np.array([np.bincount(bins, row, size) for row in hits.masses * self.factors(hits.z)])

    def _owned(self, hits: _Hits, number: int) -> _Hits:
        """A draw belongs to the part that gives the union its value."""
        if len(self.parts) == 1 or not len(hits.z):
            return hits
        return hits.select(np.argmax([part(hits.z) for part in self.parts], axis=0) == number)

    def _for_run(self, rng: np.random.Generator) -> "_Runner":
        streams = Streams.of(rng)
        return replace(self, parts=[part.for_run(streams) for part in self.parts])

    def climbed(self, routes: list[list[Rung]], schedule: Schedule, key: int | str) -> tuple[_Hits, int]:
        """With the evaluations that it took."""
        rng, found, evaluations = self.streams.child("splitting").child(key).generator(), [], 0
        runner = self._for_run(rng)
        for number, (part, route) in enumerate(zip(runner.parts, routes, strict=True)):
            splitting = Splitting(part, schedule, rng)
            for stage, ending in splitting.follow(route):
                hits = _Hits(stage.z, stage.values, np.full(len(stage.z), stage.probability / len(stage.z)))
                found.append(runner._owned(hits.select(ending & (stage.values >= self.edges[0])), number))
            evaluations += splitting.evaluations
        return _Hits.joined(found), evaluations

    def split(self, routes: list[list[Rung]], schedule: Schedule, index: int) -> _Outcome:
        hits, evaluations = self.climbed(routes, schedule, index)
        return _Outcome(self._binned(hits), evaluations)

    def hits(self, law: Gaussians, rng: np.random.Generator, count: int) -> _Hits:
        z = law.draw(rng, count)
        values = np.max([part(z) for part in self.parts], axis=0)
        near = ~(values < self.edges[0])
        hits = _Hits(z[near], values[near], np.exp(law.log_weights(z[near])) / count)
        failed = np.isnan(hits.values)
        if hits.masses[failed].sum() > _NEGLIGIBLE * self.least:
            refuse_nan(self.parts[0].name, np.isnan(values))
        return hits.select(~failed) if failed.any() else hits

    def weighted(self, law: Gaussians, count: int, index: int) -> _Outcome:
        rng = self.streams.child("weighted").child(index).generator()
        return _Outcome(self._binned(self._for_run(rng).hits(law, rng, count)), count)


def _edges(pilots: list[Splitting], levels: Array, probability: float) -> Array:
    """The levels wanted, and the pilots' values from somewhat under the first."""
    edges = [levels]
    for pilot in pilots:
        for stage in pilot.stages:
            ranks = np.geomspace(1, len(stage.values), _EDGES_A_STAGE * 3).astype(int) - 1
            common = stage.probability * ranks / len(stage.values) > _MARGIN * probability
            edges.append(np.sort(stage.values)[::-1][ranks[~common]])
    return np.unique(np.concatenate(edges))


def _route(pilot: Splitting, level: float) -> list[Rung]:
    route, last = [rung for rung in pilot.route if rung.level <= level], pilot.under(level)
    return route[:-1] if last is not None and (last.values > level).mean() > _NEEDLESS else route


def _mean_square(weights: Array, shares: Array, draws: float) -> float:
    """Of the relative weights that so many draws can meet, by independent particles with those shares of the event."""
    return float(shares @ np.where(weights < draws, weights, 0))


class Ascent:
    """Estimates E[factor 1(statistic > x)] near rising ``levels``, for each row of ``factors``.

    ``pilots`` has one for each part of a union, which has climbed to those levels as far as it matters. The first
    runs aim at the rtol of ``options``, and ``extend`` adds more.
    """

    def __init__(
        self,
        pilots: list[Splitting],
        levels: Array,
        options: Options,
        factors: Factors | None = None,
        beside: Array | None = None,
    ) -> None:
        """``beside`` has all the levels that will be read, if those are known."""
        self._options, self._ends = options, np.unique(levels[[0, -1]])
        rough = np.array([[rough_probability(pilot, end) for pilot in pilots] for end in self._ends])
        floor = min(pilot.stages[-1].probability for pilot in pilots) / (PILOT.chains * PILOT.length)
        self._probabilities = np.where(rough.any(axis=1), rough.sum(axis=1), floor)
        edges = _edges(pilots, levels, self._probabilities[0]) if beside is None else np.unique(beside)
        parts = [pilot.statistic for pilot in pilots]
        self._runner = _Runner(parts, factors or _ones, edges, self._probabilities[-1], options.streams)
        self._most = max(_MOST_NORMALS // parts[0].size, _RUN.length * _FEWEST_CHAINS)
        self._outcomes: list[_Outcome] = []
        self._audits: list[tuple[Array, Array]] = []
        self._start(pilots, rough)

    def _start(self, pilots: list[Splitting], rough: Array) -> None:
        routes = [_route(pilot, self._ends[-1]) for pilot in pilots]
        cost = _SPLITTING_COST * max(-np.log(self._probabilities[-1]), 1) ** 2 / self._options.rtol**2
        cost = min(cost, self._budget)
        chains = cost / _RUNS / (_RUN.length * (1 + _RUN.moves * max(map(len, routes))))
        schedule = _RUN._replace(chains=int(np.clip(chains, _FEWEST_CHAINS, self._most // _RUN.length)))
        law, draws = self._judged(self._fitted(pilots, rough, cost), routes, cost)
        if law is not None and draws < cost:
            count = int(np.clip(draws / _GROUPS, _FEWEST_DRAWS, min(self._most, _MOST_DRAWS)))
            self._task = partial(self._runner.weighted, law, count)
            self._add(_GROUPS)
        else:
            self._task, self._audits = partial(self._runner.split, routes, schedule), []
            self._add(_RUNS)

    @property
    def _budget(self) -> float:
        return self._options.max_draws * self._options.evaluations_a_draw

    def _add(self, count: int) -> None:
        indices = range(len(self._outcomes), len(self._outcomes) + count)
        self._outcomes += ordered_map(self._task, indices, self._options.workers, "splitting")

    def _emphasised(self, hits: _Hits) -> Array:
        """Masses that add up to 1: half as the event has them, and half as the factors do."""
        rows = hits.masses * self._runner.factors(hits.z)
        rows = rows[rows.any(axis=1)]
        masses = hits.masses / hits.masses.sum()
        return (masses + (rows / rows.sum(axis=1, keepdims=True)).mean(axis=0)) / 2 if len(rows) else masses

    def _fit(self, runner: _Runner, stage: Stage, cost: float, rng: np.random.Generator) -> Gaussian | None:
        """To a part's particles, and then to more and more draws from the fit itself. None where it is poor."""
        masses = self._emphasised(_Hits(stage.z, stage.values, np.ones(len(stage.z))))
        z, masses = stage.z, masses * effective_size(masses) / _CORRELATED
        wanted = min(_DRAWS_A_NORMAL * z.shape[1], _FITTING / self._options.rtol**2)
        fit, count = Gaussian.fit(z, masses, masses.sum()), min(max(_FIRST_TRIAL, 10 * wanted), self._most)
        for _ in range(_REFITS):
            hits = runner.hits(Gaussians.around([fit], np.ones(1)), rng, int(count))
            if not (hits := hits.select(hits.values > stage.level)).masses.any():
                return None
            own = self._emphasised(hits)
            gained = effective_size(own)
            z, masses = np.vstack([z, hits.z]), np.append(masses, gained * own)
            fit, wanted = Gaussian.fit(z, masses, masses.sum()), wanted - gained
            spread = count / gained
            if wanted < gained / 2:
                break
            count = min(count * wanted / gained / 2, _FITTING * cost / _REFITS**2, self._most)
        return fit if spread / self._options.rtol**2 < cost else None

    def _fitted(self, pilots: list[Splitting], rough: Array, cost: float) -> Gaussians | None:
        """A law for each part at each end. ``cost`` is that of splitting."""
        if pilots[0].statistic.size > _MOST_FITTED:
            return None
        fits, shares, rng = [], [], self._options.streams.child("fit").generator()
        for level, probabilities in zip(self._ends, rough, strict=True):
            for pilot, probability in zip(pilots, probabilities, strict=True):
                if probability and (stage := pilot.particles(level, np.inf)) is not None:
                    if (fit := self._fit(replace(self._runner, parts=[pilot.statistic]), stage, cost, rng)) is None:
                        return None
                    fits.append(fit)
                    shares.append(np.sqrt(probability / probabilities.sum()))
        return Gaussians.around(fits, np.array(shares)) if fits else None

    def _judged(self, law: Gaussians | None, routes: list[list[Rung]], cost: float) -> tuple[Gaussians | None, float]:
        """The law, with parts for what the judging runs show that it misses; and the draws that it needs."""
        chains = int(np.clip(_WITNESSES / self._options.rtol, _FEWEST_JUDGING, self._most // PILOT.length))
        spent, draws = 0, np.inf
        while law is not None:
            hits, evaluations = self._runner.climbed(routes, PILOT._replace(chains=chains), f"judge {spent}")
            draws, spent = self._audited(law, hits), spent + evaluations
            if draws == np.inf or spent + evaluations > _JUDGING * min(draws, cost):
                break
            event = hits.select(hits.values > self._ends[0])
            log_weights = law.log_weights(event.z)
            masses = self._emphasised(event) * (log_weights >= np.quantile(log_weights, 1 - _HEAVIEST))
            fit = Gaussian.fit(event.z, masses, effective_size(masses) / _CORRELATED)
            law = law.beside(Gaussians.around([fit], np.ones(1)), _MENDING)
        return law, draws

    def _audited(self, law: Gaussians, hits: _Hits) -> float:
        """The draws from that law that would meet rtol, by the weights that it gives to independent particles."""
        needed, rtol, self._audits = 0.0, self._options.rtol, []
        for level, rough in zip(self._ends, self._probabilities, strict=True):
            event = hits.select(hits.values > level)
            if len(event.z) < _FEWEST_WITNESSES:
                return np.inf
            probability = np.sqrt(rough * event.masses.sum())
            weights = np.exp((law.log_weights(event.z) - np.log(probability)).clip(-300, 300))
            order = np.argsort(-weights)
            weights, shares = weights[order], self._emphasised(event)[order]
            self._audits.append((weights, shares))
            for draws in rtol**-2 * 1.25 ** np.arange(100):
                variance = _mean_square(weights, shares, draws) / draws
                if variance + unseen_share(weights, shares, draws) ** 2 <= rtol**2:
                    break
            needed = max(needed, draws)
        return needed

    @property
    def evaluations(self) -> int:
        return sum(outcome.evaluations for outcome in self._outcomes)

    def survivals(self) -> list[Survival]:
        """One for each factor. They hold from the first edge on."""
        bins, count = np.array([outcome.bins for outcome in self._outcomes]), len(self._outcomes)
        tails = np.pad(np.cumsum(bins[..., ::-1], axis=-1)[..., ::-1], [(0, 0), (0, 0), (0, 1)])
        p, stderr = tails.mean(axis=0), tails.std(axis=0, ddof=1) / np.sqrt(count)
        unseen = max((unseen_share(*audit, self.evaluations) for audit in self._audits), default=0)
        x = np.concatenate([[-np.inf], np.repeat(self._runner.edges, 2), [np.inf]])
        # A run that misses its few heavy draws is low, and so is its spread. The judge's particles are not misled.
        square = min((_mean_square(*audit, self.evaluations) for audit in self._audits), default=0)
        stderr = np.maximum(np.hypot(stderr, unseen * p), p * np.sqrt(max(square - 1, 0) / self.evaluations))
        rows = zip(p.clip(max=1), stderr, strict=True)
        return [Survival(x, *row, self.evaluations, True) for row in rows]

    def extend(self, error: float, rtol: float) -> bool:
        """By what should bring that error to rtol. False where it is met, or the budget is spent."""
        progress.report(error, rtol)
        done = len(self._outcomes)
        wanted = max(done * min(_CAUTION * ((error / rtol) ** 2 - 1), _MOST_GROWTH), done / 12)
        count = int(min(np.ceil(wanted), done * (self._budget / self.evaluations - 1)))
        if error <= rtol or count <= 0:
            return False
        self._add(count)
        return True
