"""What a fitted law would cost, by the weights that it gives to particles which were found without it."""

from typing import NamedTuple

import numpy as np

from ...._support.types import Array
from ..proposals.gaussian import Gaussians
from ..search.audit import unseen_share
from .fitting import fit_to, worth
from .runs import PILOT, Hits, Runner

_WITNESSES = 8.0  # over rtol: the chains of the judging run
_FEWEST_JUDGING = 160  # of those chains
_FEWEST_WITNESSES = 50  # of its particles, in the event
_JUDGING = 0.15  # of the evaluations that the result would take: more is not spent on mending the law
_HEAVIEST = 0.1  # of the judge's particles, that a further part is fitted to
_MENDING = 0.25  # that part's share
_CUTOFFS = np.geomspace(10, 1e4, 25)  # weights over the probability, that are tried
_SORTING = 0.6  # splitting's variance in which particles are heavy, as they have few ancestors, over that in their mass


class Weights(NamedTuple):
    """Of the particles in one event: over its probability, heaviest first, with their shares of it."""

    weights: Array
    shares: Array

    def mean_square(self, limit: float) -> float:
        """Of the draws' weights under that limit."""
        return float(self.shares @ np.where(self.weights < limit, self.weights, 0))

    def unseen(self, draws: float) -> float:
        return unseen_share(self.weights, self.shares, draws)

    def draws(self, rtol: float) -> float:
        """That meet rtol with no help from splitting."""
        for draws in rtol**-2 * 1.25 ** np.arange(100):
            if self.mean_square(draws) / draws + self.unseen(draws) ** 2 <= rtol**2:
                break
        return draws

    def share(self, cutoff: float) -> float:
        """Of the event, from that weight on."""
        return float(self.shares[self.weights >= cutoff].sum())


class Shared(NamedTuple):
    cutoff: float
    left: float  # splitting's variance for the weights over the cutoff, over that for all
    draws: float
    splitting: float  # evaluations


def cheapest_cutoff(events: list[Weights], cost: float, fewest: float, rtol: float) -> Shared:
    """``cost`` is that of splitting alone, and ``fewest`` the least for which its runs' spread can be trusted.

    A small share does not lower that, since one judging run can miss the heaviest tenth of an event.
    """
    options = []
    for cutoff in _CUTOFFS:
        share = max(event.share(cutoff) for event in events)
        left = share**2 + _SORTING * share * (1 - share)
        light, heavy = max(event.mean_square(cutoff) for event in events) / rtol**2, left * cost
        splitting = max(heavy + np.sqrt(light * heavy), fewest)  # the least sum that meets rtol
        options.append(Shared(cutoff, left, light / max(1 - heavy / splitting, 1e-9), splitting))
    return min(options, key=lambda option: option.draws + option.splitting)


def _weighed(runner: Runner, law: Gaussians, hits: Hits, ends: Array, probabilities: Array) -> list[Weights]:
    """For each end. None at all where the run has too few particles at one of them."""
    events = []
    for level, rough in zip(ends, probabilities, strict=True):
        event = hits.select(hits.values > level)
        if len(event.z) < _FEWEST_WITNESSES:
            return []
        probability = np.sqrt(rough * event.masses.sum())
        weights = np.exp((law.log_weights(event.z) - np.log(probability)).clip(-300, 300))
        order = np.argsort(-weights)
        events.append(Weights(weights[order], runner.emphasised(event)[order]))
    return events


def judged(
    runner: Runner, law: Gaussians, ends: Array, probabilities: Array, cost: float, most: int, rtol: float
) -> tuple[Gaussians, list[Weights]]:
    """The law, with parts for what the judging runs show that it misses; and what the last of them makes of it."""
    chains, spent = int(np.clip(_WITNESSES / rtol, _FEWEST_JUDGING, most // PILOT.length)), 0
    while True:
        hits, evaluations = runner.climbed(PILOT._replace(chains=chains), f"judge {spent}")
        events, spent = _weighed(runner, law, hits, ends, probabilities), spent + evaluations
        if not events or spent + evaluations > _JUDGING * min(max(event.draws(rtol) for event in events), cost):
            return law, events
        event = hits.select(hits.values > ends[0])
        log_weights = law.log_weights(event.z)
        masses = runner.emphasised(event) * (log_weights >= np.quantile(log_weights, 1 - _HEAVIEST))
        law = law.beside(fit_to(runner.parts[0], event.z, worth(masses)), _MENDING)
