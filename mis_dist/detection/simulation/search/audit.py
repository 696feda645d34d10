"""Judges a proposal by the weights that it gives to draws of the event which were found without it."""

from dataclasses import dataclass, replace

import numpy as np

from ...._support.types import Array
from ...._support.warn import warn
from ....distributions.departure import Departure
from ...detectors.checked import Detector
from ...detectors.output import constant
from ...options import FIRST_ROUND, Options
from ..proposals.mixing import effective_size
from ..proposals.mixture import Proposal
from .pilot import Pilot
from .regions import DEEPEST, HEAVY, IRRELEVANT, Event, Goal, Search

_GROSS = 100.0  # one draw this many times heavier than HEAVY shows a region, however few particles found it
_STRANDED = 3  # and so do this many chains that end at heavy draws
_CUTOFF = 256.0  # once splitting runs anyway, it takes the weights over this too, which would make the rest noisy
_MET = 2.0  # a region counts as seen once a run is expected to have met it so often
_RESOLVED_SPAN = 1e13  # of the roots; past it, rounding hides the smaller ones


def unseen_share(weights: Array, shares: Array, draws: float) -> float:
    """Of an event, that so many draws are unlikely to meet. The weights are over its probability, heaviest first."""
    meetings = np.cumsum(draws * shares / weights)
    return float(shares[meetings < _MET].sum())


@dataclass(frozen=True)
class Audit:
    """For one level: the particles' weights over the probability, heaviest first, and their shares of the event."""

    level: float
    probability: float
    weights: Array
    shares: Array
    stranded: bool  # the scouts' chains found a region that neither the proposal nor splitting covers
    spread: float  # the pilot's draws over its effective hits

    def unseen(self, draws: float, cutoff: float = np.inf) -> float:
        """The share of the event, among weights under the cutoff, that a run of so many draws is unlikely to meet."""
        under = self.weights * self.probability <= cutoff
        return unseen_share(self.weights[under], self.shares[under], draws)


def _particles(searches: list[Search], level: float, probability: float, proposal: Proposal) -> tuple[Array, Array]:
    """The weights and shares of an ``Audit``, from fresh particles."""
    weights, shares = [np.empty(0)], [np.empty(0)]
    for search in searches:
        stage = search.splitting.particles(level, IRRELEVANT * max(probability, DEEPEST))
        if stage is not None and (particles := search.witnesses(stage)) is not None:
            weights.append(np.exp((particles.log_weights(proposal) - np.log(probability)).clip(-300, 300)))
            shares.append(np.full(len(stage.z), min(stage.probability / probability, 1) / len(stage.z)))
    weight, share = np.concatenate(weights), np.concatenate(shares)
    order = np.argsort(-weight)
    return weight[order], share[order]


def _audit(searches: list[Search], events: list[Event], proposal: Proposal, pilot: Pilot) -> Audit:
    """``events`` has one of each search, of which the highest is the whole rule's."""
    level = max(event.level for event in events)
    probability = max(float(pilot.sf(level)), *(e.probability for e in events if e.level == level), 1e-300)
    weight, share = _particles(searches, level, probability, proposal)
    logs = [e.settled.log_weights(proposal)[e.settled.values > level] for e in events if e.settled is not None]
    chain = np.exp((np.concatenate([[], *logs]) - np.log(probability)).clip(max=300))
    # A chain that is about as heavy as some particles is taken to be in their region.
    known = _GROSS * weight.max(initial=0) if weight.max(initial=0) > HEAVY else HEAVY
    stranded = (chain > known).sum() >= _STRANDED or (chain > max(known, _GROSS * HEAVY)).any()
    spread = pilot.count / max(effective_size(pilot.masses[: pilot.hits(level)]), 1)
    return Audit(level, probability, weight, share, bool(stranded), spread)


@dataclass(frozen=True)
class Plan:
    """How to estimate a tail between the levels of the audits. Weights over ``cutoff`` are left to splitting."""

    proposal: Proposal
    audits: list[Audit]
    cutoff: float

    @property
    def level(self) -> float:
        return self.audits[0].level

    @property
    def least(self) -> float:
        """The smallest probability that it serves."""
        return max(self.audits[-1].probability, DEEPEST * IRRELEVANT)

    def unseen(self, draws: float) -> float:
        return max(audit.unseen(draws, self.cutoff) for audit in self.audits)

    def suited(self, options: Options) -> "Plan":
        """For a run of another precision."""
        return replace(self, cutoff=_cutoff(self.audits, options))


def _cutoff(audits: list[Audit], options: Options) -> float:
    for audit in audits[::-1]:
        # A run may take several times the draws that its pilot suggests before splitting is the cheaper.
        draws = min(4 * max(audit.spread / options.rtol**2, FIRST_ROUND), max(options.max_draws, FIRST_ROUND))
        if audit.unseen(draws) > options.rtol / 2 or audit.weights.max(initial=0) > _GROSS * max(HEAVY, draws / 16):
            return min(HEAVY * audits[-1].probability, _CUTOFF * audits[0].probability)
    return np.inf


class Planner:
    """A search for each part of a union, or one for any other detector."""

    def __init__(self, detector: Detector, law: Departure, options: Options) -> None:
        self.detector, self.law = detector, law
        self.searches = [Search(part, law, options.child(i)) for i, part in enumerate(detector.parts)]
        self._whole = self.searches[0] if len(self.searches) == 1 else Search(detector, law, options)

    def plan(self, goals: list[Goal], options: Options) -> tuple[Plan, Pilot]:
        """For one goal, or for the range between two, with a pilot sample from its proposal."""
        proposals, pilots, events = zip(*(search.fit(goals) for search in self.searches), strict=True)
        proposal, pilot = proposals[0], pilots[0]
        if len(proposals) > 1:
            level = max(own[0].level for own in events)
            masses = np.array([own.sf(level) for own in pilots]) + 1e-300
            proposal = Proposal.mixed(list(proposals), (masses / masses.sum() + 1 / len(masses)) / 2)
            least = max(DEEPEST, *(own.sf(max(found[-1].level for found in events)) for own in pilots))
            pilot = self._whole.draw(proposal, least)
        stage = self._whole.splitting.stages[-1]
        if stage.level is None and (np.append(pilot.values, stage.values) == stage.values[0]).all():
            raise constant(self.detector.name, stage.values[0])
        audits = [_audit(self.searches, list(own), proposal, pilot) for own in zip(*events, strict=True)]
        _warn_of_span(pilot, audits[-1].level)
        return Plan(proposal, audits, _cutoff(audits, options)), pilot

    def audited_again(self, plan: Plan, proposal: Proposal) -> Plan:
        """One of its plans, with another proposal."""
        audits = []
        for audit in plan.audits:
            weights, shares = _particles(self.searches, audit.level, audit.probability, proposal)
            audits.append(replace(audit, weights=weights, shares=shares))
        return replace(plan, proposal=proposal, audits=audits)


def _warn_of_span(pilot: Pilot, level: float) -> None:
    hits = pilot.hits(level)
    roots, masses = pilot.draws.coordinates.roots[:hits], pilot.masses[:hits]
    if roots.shape[1] > 1 and masses[roots[:, 0] > _RESOLVED_SPAN * (1 + roots[:, -1])].sum() > masses.sum() / 2:
        warn(
            "this far in the tail the eigenvalues of T_a span more than 13 decades, so rounding hides the "
            "smaller ones; the result holds only for a detector that the largest one decides"
        )


def warn_if_stranded(plan: Plan) -> None:
    if any(audit.stranded for audit in plan.audits):
        warn(
            "the detector also fires in a region that neither importance sampling nor splitting could measure, so "
            "the probability may be higher than stderr allows; if it is a union, give its parts to detectors.any_of"
        )
