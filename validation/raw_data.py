"""Raw simulation against exact answers: whether its error bars are true.

python -m validation.raw_data [FIRST COUNT] [WORD ...] takes the cases of those seeds, in the families whose names have
one of those words. It prints each case that fails, and with -v the others too. By default it takes the families of raw
data. The words Wishart and trials give the others.
"""

import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import cycle
from typing import NamedTuple

import numpy as np
from scipy import stats

import mis_dist as md

from . import raw_cases, trial_cases
from .arguments import parsed
from .table import Table

FAMILIES = raw_cases.FAMILIES | trial_cases.FAMILIES
MOST_WARNED, LEAST_COVERED = 0.03, 0.9
MOST_ERRORS = 4  # by which a result may be off without a warning
ALPHA = 0.01  # that sound error bars fail the verdict on coverage, in any of the families
RTOLS = 0.1, 0.05  # at the finer, a fitted law and splitting often share an event


class Outcome(NamedTuple):
    family: str
    errors: float  # how many stated errors the result is off
    warned: bool
    refused: bool = False


def outcome(verbose: bool, family: str, seed: int) -> Outcome:
    rng = np.random.default_rng(seed)
    pfa = 10 ** -rng.uniform(3, 12 if seed % 3 == 0 else 8)
    options = {"rtol": RTOLS[rng.integers(len(RTOLS))], "random_state": seed, "workers": 1}
    with warnings.catch_warnings(action="ignore"):  # of levels that a double fixes to less than 1e-9
        case, task, start = FAMILIES[family](rng, pfa), rng.choice(["Pfa", "threshold", "Pd"]), time.perf_counter()
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            if case.pd is not None and (task == "Pd" or case.only_pd):
                rate, signal, truth = case.pd()
                result = md.detection_probability(case.detector, rate, case.scene, **signal, **options)
            elif task == "threshold" and not case.tied:
                result, truth = md.threshold(case.detector, pfa, case.scene, **options), case.level
            else:
                result, truth = md.false_alarm_probability(case.detector, case.level, case.scene, **options), pfa
        except ValueError as refusal:  # Every case has an answer, so this fails its family.
            print(f"{seed} {family} is refused: {refusal}", flush=True)
            return Outcome(family, np.inf, True, refused=True)
    errors = (result.value - truth) / result.stderr if np.isfinite(result.stderr) else np.inf
    if verbose or not (caught or abs(errors) <= MOST_ERRORS):
        seconds, notes = time.perf_counter() - start, [str(warning.message)[:60] for warning in caught]
        problem = case.scene or case.detector
        print(
            f"{seed} {errors:+.1f} {seconds:.1f}s {family} {task} {pfa:.0e} {result.draws} {problem} {notes}",
            flush=True,
        )
    return Outcome(family, errors, bool(caught))


def main(arguments: list[str]) -> int:
    seeds, words, verbose = parsed(arguments, 90_000, 450)
    families = [family for family in FAMILIES if any(word in family for word in words)]
    families = families if words else [family for family in raw_cases.FAMILIES if "Wishart" not in family]
    with ProcessPoolExecutor() as pool:
        outcomes = list(pool.map(partial(outcome, verbose), cycle(families), seeds))
    table = Table(
        "family",
        "cases",
        "refused",
        "warned",
        f"over {MOST_ERRORS} errors off, unwarned",
        "the worst unwarned",
        "95% interval covers",
    )
    for family in [*families, "all"]:
        chosen = [o for o in outcomes if family in (o.family, "all")]
        off, warned = np.abs([o.errors for o in chosen]), np.array([o.warned for o in chosen], bool)
        silent, covered = (~(off[~warned] <= MOST_ERRORS)).sum(), (off <= 1.96).mean()
        if family == "all":
            met = LEAST_COVERED <= covered <= 0.99 and warned.mean() <= MOST_WARNED
        else:  # among a few dozen cases, chance alone often takes a true 95% under 90%
            met = covered >= LEAST_COVERED or stats.binom.cdf((off <= 1.96).sum(), len(off), 0.95) > ALPHA / len(
                families
            )
        refused, worst = sum(o.refused for o in chosen), off[~warned].max(initial=0)
        cells = family, len(chosen), refused, warned.sum() - refused, silent, f"{worst:.1f}", f"{covered:.1%}"
        table.row(*cells, met=met and not silent and not refused)
    return table.status()


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
