"""Thresholds and false-alarm probabilities by simulation."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._support.types import Array
from ..._support.warn import warn
from ...distributions.mis import mis
from ..estimate import Estimate
from ..registry import Detector
from .ladder import DEEPEST, Ladder
from .options import PLAIN, WEIGHTED, Options, warn_of_budget, warn_of_weights
from .proposal import Plain, Proposal
from .survival import Survival, Tally

COMMON = 0.05  # above this probability, plain draws are the cheaper
SPAN = 30.0  # one proposal serves probabilities down to this factor under its own


@dataclass(frozen=True)
class Run:
    survival: Survival
    level: float  # what the proposal was fitted to exceed
    error: float
    pareto_k: float  # -inf where there is no tail of weights to fit


def _tally(
    detector: Detector, source: Plain | Proposal, edges: Array, level: float, rng: np.random.Generator, count: int
) -> Tally:
    sample, log_weights = source.sample(rng, count)
    return Tally.of(edges, detector(sample), log_weights, level)


def run_until(
    detector: Detector,
    source: Plain | Proposal,
    edges: Array,
    level: float,
    error: Callable[[Survival], float],
    options: Options,
) -> Run:
    """Draws until ``error`` meets rtol or the budget ends. The weights above ``level`` give Pareto's k."""
    weighted = isinstance(source, Proposal)
    reduce = partial(_tally, detector, source, edges, level if weighted else np.inf)
    drawn, reached, tally = 0, np.inf, None
    while more := options.wanted(drawn, reached):
        for part in options.run(reduce, drawn, more):
            tally = part if tally is None else tally + part
        assert tally is not None
        drawn += more
        survival = tally.survival(edges, drawn, weighted)
        reached = error(survival)
    assert tally is not None
    return Run(survival, level, reached, tally.top.pareto_k())


def quantile_precision(p: Array | float, survival: Survival) -> float:
    return float(survival.relative_error(np.asarray(p)).max())


def source_for(ladder: Ladder, probability: float, options: Options) -> Plain | Proposal:
    """Plain draws for a common event, and otherwise a proposal fitted to an event of that probability."""
    if options.method == PLAIN or (options.method is None and probability > COMMON):
        return Plain(mis(ladder.detector.dims))
    ladder.climb(lambda pilot: pilot.isf(probability))
    return ladder.proposal


def require_reachable(pfa: float) -> None:
    if pfa < DEEPEST:
        raise ValueError(f"pfa={pfa:g} is past the limit of {DEEPEST:g} for simulation; use a larger pfa")


def combine(rows: Array, runs: list[Run], position: Array, options: Options) -> Estimate:
    """An Estimate from the rows (value, stderr, ess) and the run behind each column, with its warnings."""
    worst = max(runs, key=lambda run: run.error, default=None)
    if worst is not None and worst.error < np.inf:
        warn_of_budget(worst.error, options.rtol, worst.survival.draws)
    k = np.array([run.pareto_k for run in runs])
    warn_of_weights(k.max(initial=-np.inf))
    weighted = any(run.survival.weighted for run in runs)
    value, stderr, ess = rows[:, position]
    draws = np.array([run.survival.draws for run in runs], int)[position]
    return Estimate(value, stderr, WEIGHTED if weighted else PLAIN, draws, ess, k[position] if weighted else None)


def simulated_threshold(detector: Detector, pfa: Array, options: Options) -> Estimate:
    require_reachable(pfa.min(initial=1))
    negated, position = np.unique(-pfa, return_inverse=True)
    wanted, ladder, runs = -negated, Ladder(detector, options), list[Run]()
    rows, achieved = np.empty((3, len(wanted))), np.empty(len(wanted))
    while len(runs) < len(wanted):
        first = len(runs)
        source = source_for(ladder, wanted[first], options)
        reach = 0 if options.method == PLAIN else COMMON if isinstance(source, Plain) else wanted[first] / SPAN
        group = slice(first, int((wanted > reach).sum()))
        p = wanted[group]
        edges, error = ladder.pilot.edges(), partial(quantile_precision, p)
        run = run_until(detector, source, edges, ladder.level, error, options.child(first))
        x = run.survival.isf(p)
        if run.error > 0.5:
            raise ValueError(
                f"{run.survival.draws:,} draws gave too few hits for a threshold at pfa={p[-1]:g}; raise max_draws"
                + f", or use method={WEIGHTED!r}" * isinstance(source, Plain)
            )
        rows[:, group], achieved[group] = ((x, run.survival.quantile_error(p), run.survival.ess(x)), run.survival.sf(x))
        runs += [run] * len(p)
    warn_of_ties(wanted, rows[0], achieved)
    return combine(rows, runs, position.reshape(pfa.shape), options)


def warn_of_ties(pfa: Array, threshold: Array, achieved: Array) -> None:
    if (tied := achieved < 0.98 * pfa).any():
        warn(
            f"the detector has ties at {threshold[tied][0]:g}, so no threshold gives pfa={pfa[tied][0]:g}; "
            f"statistic > {threshold[tied][0]:g} gives {achieved[tied][0]:.3g}"
        )


def _probability_error(x: Array, patient: bool, survival: Survival) -> float:
    p = survival.sf(x)
    if patient and not p.all():
        return np.inf
    return float((survival.error(x)[p > 0] / p[p > 0]).max(initial=0))


def simulated_probability(detector: Detector, threshold: Array, options: Options) -> Estimate:
    levels, position = np.unique(threshold, return_inverse=True)
    ladder, runs, rows = Ladder(detector, options), list[Run](), np.empty((3, len(levels)))
    while len(runs) < len(levels):
        first, level = len(runs), levels[len(runs)]
        source: Plain | Proposal = Plain(mis(detector.dims))
        reach, arrived = 0.0 if options.method == PLAIN else COMMON, True
        if options.method == WEIGHTED or (options.method is None and ladder.pilot.sf(level) <= COMMON):
            arrived = ladder.climb(lambda _, level=level: level)  # type: ignore[misc]
            source, reach = ladder.proposal, float(ladder.pilot.sf(level)) / SPAN * arrived
        group = slice(first, max(first + 1, int((ladder.pilot.sf(levels) >= reach).sum())))
        x = levels[group]
        edges = np.union1d(ladder.pilot.edges(), x if len(x) <= 4096 else x[:1])
        run = run_until(detector, source, edges, level, partial(_probability_error, x, arrived), options.child(first))
        rows[:, group] = run.survival.sf(x), run.survival.error(x), run.survival.ess(x)
        runs += [run] * len(x)
    if (unseen := rows[0] == 0).any():
        warn(
            f"no draw exceeded the threshold {levels[unseen][0]:g}, so the probability is given as 0, with the "
            f"rough upper bound {rows[1, unseen][0]:.2g} as its stderr"
        )
    return combine(rows, runs, position.reshape(threshold.shape), options)
