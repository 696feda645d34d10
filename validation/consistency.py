"""What must hold with no reference value: one question has one answer, however it is put.

python -m validation.consistency [FIRST COUNT] [WORD ...] takes the cases of those seeds, for the checks whose names
have one of those words; -v prints each. It uses the public interface alone, so it runs on an earlier release too.
"""

import sys
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import count, cycle
from typing import Any, NamedTuple

import numpy as np

import mis_dist as md

from . import consistency_cases as cases
from .arguments import parsed
from .table import Table

MOST_ERRORS, EXACT, MOST_WARNED = 4, 1e-7, 0.03
RTOL = 0.1
LAST_DIGITS = 8 * np.finfo(float).eps  # relative, by which any level may be off
PLAIN_DRAWS, BODY = 4000, np.array([0.1, 0.5, 0.9])
PLAIN_REACH = 1e-3  # the least tail that plain Monte Carlo is asked for

Errors = Iterator[float]  # for each comparison, the number of stated errors by which it is off


def off(first: Any, second: Any, stderr: float, size: float) -> float:
    """An exact value may be off by ``EXACT`` of that size, which counts as ``MOST_ERRORS``."""
    return 0.0 if first == second else abs(first - second) / (stderr + EXACT / MOST_ERRORS * size)


def apart(first: md.Estimate, second: md.Estimate) -> float:
    return off(first.value, second.value, np.hypot(first.stderr, second.stderr), abs(first.value))


class Asker:
    """The public functions, each call with a seed of its own."""

    def __init__(self, seed: int) -> None:
        self._seeds = count(100 * seed)

    def __call__(self, function: Any, *arguments: Any, **options: Any) -> Any:
        return function(*arguments, **options, rtol=RTOL, random_state=next(self._seeds), workers=1)


def round_trip(rng: np.random.Generator, ask: Asker) -> Errors:
    """A law's tail at its own quantile, its threshold, and its body against plain draws."""
    problem, p = cases.problem(rng), cases.probability(rng)
    tail = min(p, 1 - p)
    law = ask(md.statistic_law, problem.statistic, problem.law, min_pfa=tail)
    x = float(law.isf(tail) if p < 0.5 else law.ppf(tail))
    around = (law.sf if p < 0.5 else law.cdf)(x + LAST_DIGITS * abs(x) * np.array([-1, 1]))
    yield off(np.clip(tail, around.min(), around.max()), tail, law.stderr(x), tail)

    level = ask(md.threshold, problem.statistic, p, problem.law)
    ends = (law.sf if p < 0.5 else law.cdf)(level.value + LAST_DIGITS * abs(x) * np.array([-1, 1]))
    own = RTOL * tail * (level.method not in ("exact", "quadrature"))
    yield off(np.clip(tail, ends.min(), ends.max()), tail, np.hypot(own, law.stderr(level.value)), tail)

    draws = problem.law.rvs(PLAIN_DRAWS, random_state=rng)
    values, levels = problem.function(draws if np.ndim(draws) != 1 else draws[:, None, None]), law.ppf(BODY)
    errors = np.hypot(np.sqrt(BODY * (1 - BODY) / PLAIN_DRAWS), law.stderr(levels))
    yield float(np.max(np.abs((values[:, None] <= levels).mean(axis=0) - BODY) / errors))


def units(rng: np.random.Generator, ask: Asker) -> Errors:
    problem, p = cases.problem(rng), cases.probability(rng)
    statistic, law, moved = problem.in_units(cases.unit(rng))
    first, second = ask(md.threshold, problem.statistic, p, problem.law), ask(md.threshold, statistic, p, law)
    stderr = np.hypot(moved(first.value + first.stderr) - moved(first.value), second.stderr)
    yield off(moved(first.value), second.value, stderr, abs(second.value))


def negation(rng: np.random.Generator, ask: Asker) -> Errors:
    problem, p = cases.problem(rng), cases.probability(rng)
    first = ask(md.threshold, problem.statistic, p, problem.law)
    second = ask(md.threshold, lambda sample: -problem.function(sample), 1 - p, problem.law)
    yield off(first.value, -second.value, np.hypot(first.stderr, second.stderr), abs(first.value))


def forms(rng: np.random.Generator, ask: Asker) -> Errors:
    """One problem as Dimensions, and as some of a Model, a Scene, a law of the MIS and a matrix F."""
    as_f = rng.random() < 0.3
    dims = cases.sizes(rng, square=as_f)
    dims = md.Dimensions(**dims.to_dict() | {"real": dims.real and not as_f})
    name = str(rng.choice(["lawley_hotelling", "roy"])) if as_f else cases.detector(rng, dims)
    p, sinr_db = cases.probability(rng), 10 * np.log10(cases.power(rng))
    A_r, A_t = (cases.entries(rng, dims.real, dims.N, n) for n in (dims.r, dims.t))
    signal = np.outer(A_r[:, 0], np.eye(dims.M)[0])
    R = cases.unit(rng) * cases.covariance(rng, dims.N, dims.real)
    model = md.Model(A_r, A_t, K=dims.K, M=dims.M, real=dims.real)
    problems = [model, md.Scene(A_r, A_t, dims.training, dims.M, R, signal=signal, real=dims.real)]

    def laws(sinr: float) -> list[tuple[str, Any]]:
        if not as_f:
            return [(name, md.mis(dims, sinr))]
        nc = np.diag(sinr * np.eye(dims.M)[0])
        F = md.complex_matrix_f(dims.M, dims.r, dims.K - dims.N + dims.t, nc)
        return [(name, md.mis(dims, sinr)), ("largest_eigenvalue" if name == "roy" else "trace", F)]

    if rng.random() < 0.5:
        first = ask(md.threshold, name, p, dims)
        for statistic, source in [(name, each) for each in problems] + laws(0):
            yield apart(first, ask(md.threshold, statistic, p, source))
        return
    level = ask(md.threshold, name, min(p, 1 - p), md.mis(dims, sinr_db=sinr_db)).value
    pd = partial(ask, md.detection_probability, name, None, sinr_db=sinr_db, threshold=level)
    first = pd(dims)
    yield apart(first, pd(problems[rng.integers(2)]))
    for statistic, law in laws(10 ** (sinr_db / 10)):
        yield apart(first, ask(md.false_alarm_probability, statistic, level, law))


def methods(rng: np.random.Generator, ask: Asker) -> Errors:
    problem, p = cases.problem(rng), cases.probability(rng)
    others = ["splitting"] + ["monte_carlo"] * (min(p, 1 - p) > PLAIN_REACH)
    if isinstance(problem.law, md.mis):
        others += ["importance_sampling"] + ["quadrature"] * (problem.law.dims.M == 1)
    first = ask(md.threshold, problem.statistic, p, problem.law)
    for method in others:
        yield apart(first, ask(md.threshold, problem.statistic, p, problem.law, method=method))


CHECKS = {
    "round trips and plain draws": round_trip,
    "units": units,
    "negation": negation,
    "forms": forms,
    "methods": methods,
}


class Outcome(NamedTuple):
    check: str
    errors: float  # of its worst comparison
    notes: list[str]  # its warnings, and a refusal


def outcome(verbose: bool, check: str, seed: int) -> Outcome:
    errors, refusals, start = [0.0], [], time.perf_counter()
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            errors.extend(CHECKS[check](np.random.default_rng(seed), Asker(seed)))
        except ValueError as refusal:
            refusals.append(f"refused: {refusal}")
    worst = float(np.max(np.nan_to_num(errors, nan=np.inf)))
    result = Outcome(check, worst, refusals + [str(warning.message) for warning in caught])
    if verbose:
        notes = [note[:110] for note in result.notes[:2]]
        print(f"{seed} {worst:.2g} {time.perf_counter() - start:.1f}s {check} {notes or ''}", flush=True)
    return result


def main(arguments: list[str]) -> int:
    seeds, words, verbose = parsed(arguments, 70_000, 1000)
    checks = [check for check in CHECKS if not words or any(word in check for word in words)]
    with ProcessPoolExecutor() as pool:
        outcomes = list(pool.map(partial(outcome, verbose), cycle(checks), seeds))
    table = Table(
        "check", "cases", "warned or refused", f"over {MOST_ERRORS} errors off, unwarned", "the worst unwarned"
    )
    for check in [*checks, "all"]:
        chosen = [o for o in outcomes if check in (o.check, "all")]
        silent = np.array([o.errors for o in chosen if not o.notes])
        warned, wrong = len(chosen) - len(silent), (silent > MOST_ERRORS).sum()
        met = not wrong and (check != "all" or warned <= MOST_WARNED * len(chosen))
        table.row(check, len(chosen), warned, wrong, f"{silent.max(initial=0):.2g}", met=met)
    return table.status()


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
