"""The final run behind a simulated result: fresh draws, until the error is small enough or the budget ends."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy

from ..._support.execution import ordered_map
from ..._support.types import Array
from ...distributions.departure import Departure
from ..detectors.checked import Detector
from ..options import Options
from .search.audit import Plan, warn_if_stranded
from .search.pilot import weighted_draws
from .search.remainder import FEWEST_RUNS, Replicate, replicate
from .survival import Survival, Tally

_PILOT = 8192, 2**22  # the least and the most plain draws that choose the bin edges
_RUN_A_PILOT_DRAW = 64  # the kept extremes of a run that much longer reach past the outer bins
_EDGES = 1024
_AUDIT_REACH = 30  # an audit shows a region with 1e-3 of the event, which is 3% of an event this much rarer
_MOVES_A_DRAW = 4  # a move of splitting costs about a quarter of a weighted draw, and counts so in the budget


@dataclass(frozen=True)
class Run:
    survival: Survival
    level: float  # what the proposal was fitted to exceed
    error: float
    pareto_k: float  # -inf where there is no tail of weights to fit


Error = Callable[[Survival], float]


def plain_pilot(detector: Detector, law: Departure, probability: float, options: Options) -> Array:
    """Sorted values, enough to bin the run that an event of that probability takes."""
    expected = min(1 / (probability * options.rtol**2), options.max_draws)
    count, rng = int(np.clip(expected / _RUN_A_PILOT_DRAW, *_PILOT)), options.streams.child("pilot").generator()
    sizes = [min(options.chunk, count - start) for start in range(0, count, options.chunk)]
    return np.sort(np.concatenate([detector(law.draw(rng, size)) for size in sizes]))


def plain_edges(pilot: Array) -> Array:
    reach = np.log(len(pilot))
    return np.unique(
        pilot[(scipy.special.expit(np.linspace(-reach, reach, _EDGES)) * (len(pilot) - 1)).round().astype(int)]
    )


def _plain_tally(detector: Detector, law: Departure, edges: Array, rng: np.random.Generator, count: int) -> Tally:
    return Tally.of(edges, detector(law.draw(rng, count)), np.zeros(count), np.inf)


def _weighted_tally(
    detector: Detector, law: Departure, plan: Plan, edges: Array, rng: np.random.Generator, count: int
) -> Tally:
    values, log_weights, *_ = weighted_draws(detector, law, plan.proposal, plan.least, rng, count)
    own = log_weights <= np.log(plan.cutoff)
    return Tally.of(edges, values[own], log_weights[own], plan.level)


def _extended(tally: Tally | None, reduce: partial[Tally], drawn: int, more: int, options: Options) -> Tally:
    for part in options.run(reduce, drawn, more):
        tally = part if tally is None else tally + part
    assert tally is not None
    return tally


def plain_run(detector: Detector, law: Departure, edges: Array, error: Error, options: Options) -> Run:
    drawn, reached, tally = 0, np.inf, None
    while more := options.wanted(drawn, reached):
        tally = _extended(tally, partial(_plain_tally, detector, law, edges), drawn, more, options)
        drawn += more
        survival = tally.survival(edges, drawn, False)
        reached = error(survival)
    return Run(survival, -np.inf, reached, -np.inf)


def weighted_run(detector: Detector, law: Departure, plan: Plan, edges: Array, error: Error, options: Options) -> Run:
    """The error includes what the audit says that the draws have not met, and that of any part left to splitting."""
    warn_if_stranded(plan)
    reduce, repeat = partial(_weighted_tally, detector, law, plan, edges), partial(replicate, detector, law, plan)
    replicates: list[Replicate] = []
    drawn, tally, more, more_runs = 0, None, options.wanted(0, np.inf), FEWEST_RUNS if plan.cutoff < np.inf else 0
    while more or more_runs:
        if more:
            tally, drawn = _extended(tally, reduce, drawn, more, options), drawn + more
        indices = range(len(replicates), len(replicates) + more_runs)
        replicates += ordered_map(
            partial(repeat, options.streams.child("splitting")), indices, options.workers, "splitting"
        )
        assert tally is not None
        survival = own = tally.survival(edges, drawn, True)
        if replicates:
            survival = own.plus(np.array([run.sf(own.strict_knots) for run in replicates]))
        own_error = np.hypot(own.stderr, plan.unseen(drawn) * survival.p)
        split_error = np.sqrt((survival.stderr**2 - own.stderr**2).clip(0))
        survival = replace(survival, stderr=np.hypot(own_error, split_error), audited=plan.least / _AUDIT_REACH)
        reached = error(survival)
        if not replicates:
            more = options.wanted(drawn, reached)
        elif reached <= options.rtol:
            break
        else:  # each part gets half of the variance
            more = options.wanted(drawn, 2**0.5 * error(replace(survival, stderr=own_error)))
            more_runs = _more_runs(replicates, 2**0.5 * error(replace(survival, stderr=split_error)), options)
    assert tally is not None
    return Run(
        survival, plan.level, reached, tally.top.judged() if not replicates else -np.inf
    )  # else they are cut off


def _more_runs(replicates: list[Replicate], error: float, options: Options) -> int:
    if error <= options.rtol:
        return 0
    affordable = _MOVES_A_DRAW * options.max_draws // replicates[0].evaluations - len(replicates)
    wanted = np.ceil(len(replicates) * min(1.1 * (error / options.rtol) ** 2 - 1, 3))
    return int(max(min(wanted, affordable), 0))
