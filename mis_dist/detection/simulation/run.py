"""The final run behind a simulated result: fresh draws, until the error is small enough or the budget ends."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

import numpy as np
import scipy

from ..._support.types import Array
from ...distributions.departure import Departure
from ..detectors.checked import Detector
from ..options import Options
from .remainder import remainder_of
from .search.audit import Plan, warn_if_stranded
from .search.pilot import weighted_draws
from .survival import Survival, Tally

_LARGEST_PILOT = 2**22  # of the plain draws that choose the bin edges
_RUN_A_PILOT_DRAW = 64  # the kept extremes of a run that much longer reach past the outer bins
_EDGES = 1024
AUDIT_REACH = 30  # an audit shows a region with 1e-3 of the event, which is 3% of an event this much rarer


@dataclass(frozen=True)
class Run:
    survival: Survival
    level: float  # what the proposal was fitted to exceed
    error: float
    pareto_k: float  # -inf where there is no tail of weights to fit


Error = Callable[[Survival], float]


class Source(Protocol):
    """Plain draws of what a detector takes: the MIS, or raw data."""

    def draw(self, rng: np.random.Generator, count: int) -> Any: ...

    def scaled(self, factor: float) -> "Source":
        """With a multiple of the signal."""


def plain_pilot(detector: Detector, law: Source, probability: float, options: Options) -> Array:
    """Sorted values, enough to bin the run that an event of that probability takes."""
    expected = min(1 / (probability * options.rtol**2), options.max_draws)
    count, rng = (
        int(np.clip(expected / _RUN_A_PILOT_DRAW, options.first_round // 2, _LARGEST_PILOT)),
        options.streams.child("pilot").generator(),
    )
    sizes = [min(options.chunk, count - start) for start in range(0, count, options.chunk)]
    return np.sort(np.concatenate([detector(law.draw(rng, size)) for size in sizes]))


def plain_edges(pilot: Array) -> Array:
    reach = np.log(len(pilot))
    return np.unique(
        pilot[(scipy.special.expit(np.linspace(-reach, reach, _EDGES)) * (len(pilot) - 1)).round().astype(int)]
    )


def _plain_tally(detector: Detector, law: Source, edges: Array, rng: np.random.Generator, count: int) -> Tally:
    return Tally.of(edges, detector(law.draw(rng, count)), np.zeros(count), np.inf)


def _weighted_tally(
    detector: Detector, law: Departure, plan: Plan, edges: Array, rng: np.random.Generator, count: int
) -> Tally:
    values, log_weights, *_ = weighted_draws(detector, law, plan.proposal, plan.least, rng, count)
    own = log_weights <= np.log(plan.cutoff)
    return Tally.of(edges, values[own], log_weights[own], plan.level)


class _Draws:
    """The tally of a run's draws so far."""

    def __init__(self, reduce: Callable[[np.random.Generator, int], Tally], options: Options) -> None:
        self._reduce, self._options = reduce, options
        self.count = options.wanted(0, np.inf)
        first, *others = options.run(reduce, 0, self.count)
        self.tally: Tally = sum(others, first)

    def extend(self, error: float) -> bool:
        """By what should bring that error to rtol. False where it is met, or the budget is spent."""
        if more := self._options.wanted(self.count, error):
            self.tally = sum(self._options.run(self._reduce, self.count, more), self.tally)
            self.count += more
        return bool(more)


def plain_run(detector: Detector, law: Source, edges: Array, error: Error, options: Options) -> Run:
    draws = _Draws(partial(_plain_tally, detector, law, edges), options)
    while True:
        survival = draws.tally.survival(edges, draws.count, False)
        if not draws.extend(error(survival)):
            return Run(survival, -np.inf, error(survival), -np.inf)


def weighted_run(detector: Detector, law: Departure, plan: Plan, edges: Array, error: Error, options: Options) -> Run:
    """The error includes what the audit says that the draws have not met, and that of any part left to splitting."""
    warn_if_stranded(plan)
    draws = _Draws(partial(_weighted_tally, detector, law, plan, edges), options)
    remainder = remainder_of(detector, law, plan, options) if plan.cutoff < np.inf else None
    while True:
        own = draws.tally.survival(edges, draws.count, True)
        whole = own if remainder is None else own.plus(remainder.survivals()[0])
        own_error = np.hypot(own.stderr, plan.unseen(draws.count) * whole.p)
        split_error = np.sqrt((whole.stderr**2 - own.stderr**2).clip(0))
        whole = replace(whole, stderr=np.hypot(own_error, split_error), audited=plan.least / AUDIT_REACH)
        if remainder is None:
            if not draws.extend(error(whole)):
                return Run(whole, plan.level, error(whole), draws.tally.top.judged())
            continue
        # The part with the larger error goes on. Cut-off weights have no tail.
        reached = error(whole)
        own_part, split_part = (error(replace(whole, stderr=part)) for part in (own_error, split_error))
        room = max(options.rtol**2 - min(own_part, split_part) ** 2, options.rtol**2 / 2) ** 0.5
        steps = [partial(draws.extend, own_part * options.rtol / room), partial(remainder.extend, split_part, room)]
        if reached <= options.rtol or not any(step() for step in (steps if own_part > split_part else steps[::-1])):
            return Run(whole, plan.level, reached, -np.inf)
