"""Makes independent runs of the general estimator. Their mean is the estimate, and their spread is its error."""

from functools import partial

import numpy as np

from ...._support import progress
from ...._support.execution import ordered_map
from ...._support.types import Array
from ...options import Options
from ..core.audit import WeightAudit
from ..core.subset import Level, Schedule, SubsetRun
from ..core.survival import Survival
from .audit import audit_proposal, cheapest_cutoff
from .fitting import fitted
from .runs import PILOT, Division, Factors, Outcome, Runner, rough_probability

# A run's chains are longer, so that its levels are less correlated. What one run loses, the others make up for.
_RUN = PILOT._replace(length=40, moves=1, flips=0)
_MOST_NORMALS = 2**23  # that one run holds at a level
_RUNS = 42  # with splitting, at least: their spread is the error, and they are skewed
_FEWEST_CHAINS = 16
_GROUPS = 48  # of weighted draws alone, at least, which stand for runs
_FEWEST_DRAWS = 128  # in one of them
_MOST_DRAWS = 8192  # at once
_SPLITTING_COST = 4.5  # evaluations times the relative variance, over the squared log of the probability
_LEAST_VARIANCE = 0.75  # of what that cost gives: splitting alone states no less for a plain tail
_NEEDLESS = 0.3  # a last level is left out if more of its particles than this are in the event
_MARGIN = 30.0  # in probability, by which the levels counted reach under the first one wanted
_EDGES_A_STAGE = 96
_CAUTION = 0.8  # of the further runs that the error asks for, as it is itself uncertain
_MOST_GROWTH = 3.0  # of the runs, in one round


def _splitting_cost(probability: Array) -> Array:
    return _SPLITTING_COST * np.log(probability).clip(max=-1) ** 2


def _ones(z: Array) -> Array:
    return np.ones((1, len(z)))


def _edges(pilots: list[SubsetRun], levels: Array, probability: float) -> Array:
    """The levels wanted, and the pilots' values from somewhat under the first."""
    edges = [levels]
    for pilot in pilots:
        for stage in pilot.stages:
            ranks = np.geomspace(1, len(stage.values), _EDGES_A_STAGE * 3).astype(int) - 1
            common = stage.probability * ranks / len(stage.values) > _MARGIN * probability
            edges.append(np.sort(stage.values)[::-1][ranks[~common]])
    return np.unique(np.concatenate(edges))


def _route(pilot: SubsetRun, level: float) -> list[Level]:
    route, last = [step for step in pilot.route if step.level <= level], pilot.under(level)
    return route[:-1] if last is not None and (last.values > level).mean() > _NEEDLESS else route


class Replications:
    """Estimates E[factor 1(statistic > x)] near rising ``levels``, for each row of ``factors``.

    ``pilots`` has one for each part of a union, which has climbed to those levels as far as it matters. The first
    runs aim at the rtol of ``options``, and ``extend`` adds more.
    """

    def __init__(
        self,
        pilots: list[SubsetRun],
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
        parts, routes = [pilot.statistic for pilot in pilots], [_route(pilot, self._ends[-1]) for pilot in pilots]
        self._runner = Runner(parts, routes, factors or _ones, edges, self._probabilities[-1], options.streams)
        self._most = max(_MOST_NORMALS // parts[0].size, _RUN.length * _FEWEST_CHAINS)
        self._outcomes: list[Outcome] = []
        self._audits: list[WeightAudit] = []  # where weighted draws have the whole event
        self._left = 0.0  # of splitting's usual variance, that the error holds at least
        self._division = self._divided(pilots, rough)
        if self._division.law is None and factors is None:
            self._left = _LEAST_VARIANCE
        self._add(_GROUPS if self._division.schedule is None else _RUNS)

    @property
    def _chain_cost(self) -> int:
        """The evaluations for one chain in each of the first runs."""
        return _RUNS * _RUN.length * (1 + _RUN.moves * max(map(len, self._runner.routes)))

    def _schedule(self, evaluations: float) -> Schedule:
        chains = np.clip(evaluations / self._chain_cost, _FEWEST_CHAINS, self._most // _RUN.length)
        return _RUN._replace(chains=int(chains))

    def _batches(self, draws: float) -> list[int]:
        count = int(draws // min(self._most, _MOST_DRAWS)) + 1
        return [max(int(draws / count), _FEWEST_DRAWS)] * count

    def _log_cutoffs(self, pilots: list[SubsetRun], cutoff: float) -> Array:
        """A draw matters most to the highest level that it exceeds, so its weight is held against that probability."""
        rough = [sum(rough_probability(pilot, edge) for pilot in pilots) for edge in self._runner.edges]
        inside = np.where(self._runner.edges < self._ends[0], self._probabilities[0], rough)
        return np.log(cutoff * np.append(inside[0], inside).clip(self._probabilities[-1], self._probabilities[0]))

    def _divided(self, pilots: list[SubsetRun], rough: Array) -> Division:
        """The cheapest way to share the event between a fitted law and splitting."""
        rtol, runner = self._options.rtol, self._runner
        whole, fewest = float(_splitting_cost(self._probabilities[-1])) / rtol**2, _FEWEST_CHAINS * self._chain_cost
        cost = min(whole, self._budget)
        alone = Division(None, [], self._schedule(cost))
        if (law := fitted(runner, pilots, self._ends, rough, cost, self._most, self._options)) is None:
            return alone
        law, events = audit_proposal(runner, law, self._ends, self._probabilities, cost, self._most, rtol)
        if not events:
            return alone
        draws, shared = max(event.draws(rtol) for event in events), cheapest_cutoff(events, whole, fewest, rtol)
        both = shared.draws + shared.splitting
        if min(draws, both) >= whole:
            return alone
        if draws <= both:
            self._audits = events
            return Division(law, self._batches(min(draws, cost, _GROUPS * _MOST_DRAWS) / _GROUPS), None)
        self._left, afforded = shared.left, min(cost / both, 1)
        batches, schedule = self._batches(afforded * shared.draws / _RUNS), self._schedule(afforded * shared.splitting)
        return Division(law, batches, schedule, self._log_cutoffs(pilots, shared.cutoff))

    @property
    def _budget(self) -> float:
        return self._options.max_draws * self._options.evaluations_a_draw

    def _add(self, count: int) -> None:
        indices = range(len(self._outcomes), len(self._outcomes) + count)
        task = partial(self._runner.run, self._division)
        self._outcomes += ordered_map(task, indices, self._options.workers, "splitting")

    @property
    def evaluations(self) -> int:
        return sum(outcome.evaluations for outcome in self._outcomes)

    def survivals(self) -> list[Survival]:
        """One for each factor. They hold from the first edge on."""
        bins, count = np.array([outcome.bins for outcome in self._outcomes]), len(self._outcomes)
        tails = np.pad(np.cumsum(bins[..., ::-1], axis=-1)[..., ::-1], [(0, 0), (0, 0), (0, 1)])
        p, stderr = tails.mean(axis=0), tails.std(axis=0, ddof=1) / np.sqrt(count)
        unseen = max((audit.unseen(self.evaluations) for audit in self._audits), default=0)
        x = np.concatenate([[-np.inf], np.repeat(self._runner.edges, 2), [np.inf]])
        # A run that misses its few heavy draws is low, and so is its spread. The audit's particles are not misled.
        square = min((audit.mean_square(self.evaluations) for audit in self._audits), default=0)
        stderr = np.maximum(np.hypot(stderr, unseen * p), p * np.sqrt(max(square - 1, 0) / self.evaluations))
        # Runs of splitting are skewed: where all are low together, their spread is low too.
        climbing = max(self.evaluations - count * sum(self._division.batches), 1)
        stderr = np.maximum(stderr, p * np.sqrt(self._left * _splitting_cost(p.clip(1e-300)) / climbing))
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
