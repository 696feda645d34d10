"""Simulated Pd under random hypotheses, against the exact laws and quadrature, or else against plain draws.

python -m validation.hypotheses [FIRST COUNT] takes the cases of those seeds; -v prints each.
"""

import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import mis_dist as md

from .arguments import parsed
from .table import Table

RTOL = 0.05
PLAIN_DRAWS = 10**6
DETECTORS = [
    *("glr", "kelly", "wald", "rao", "gradient", "lawley_hotelling", "roy", "ace", "abort", "w_abort", "energy"),
    *("direction", "kalson(0.3)", "glr_scaled", "mpi"),
]


def case_of(seed: int) -> dict[str, Any]:
    rng, name = np.random.default_rng(seed), DETECTORS[seed % len(DETECTORS)]
    r, t, q, M = (int(rng.integers(*bounds)) for bounds in ((1, 4), (0, 2), (1, 7), (1, 5)))
    N, real = r + t + q, bool(rng.random() < 0.3)
    fewest = max(N + 2, N * M // min(q, M) + 1 if name == "glr_scaled" else 0)
    dims = md.Dimensions(N=N, M=M, r=r, t=t, training=int(fewest * rng.choice([1, 1.5, 2, 10])), real=real)
    return {
        "detector": md.detectors.mpi(dims, sinr_db=12) if name == "mpi" else name,
        "pfa": 10 ** -rng.uniform(2, 8 if M == 1 or name in ("glr", "kelly", "energy") else 4),
        "dims": dims,
        "sinr_db": rng.uniform(-10, rng.choice([30, 60, 150])),
        "cos2": rng.choice([0, 1, *rng.random(3)]),
        "noise_ratio": rng.choice([1, 1, 10 ** rng.uniform(-0.5, 0.5)]),
        "swerling": 0 if real else int(rng.integers(5)),
    }


def truth_of(case: dict[str, Any], seed: int) -> md.Estimate:
    if case["dims"].M == 1:
        return md.detection_probability(**case)
    try:
        return md.detection_probability(**case, method="exact")
    except ValueError:
        plain = {"method": "monte_carlo", "rtol": RTOL / 3, "max_draws": PLAIN_DRAWS}
        return md.detection_probability(**case, **plain, random_state=10**6 + seed, workers=1)


class Outcome(NamedTuple):
    truth: str
    errors: float  # how many stated errors the result is off; NaN for a crash
    warned: bool


def outcome(verbose: bool, seed: int) -> Outcome:
    case = case_of(seed)
    with warnings.catch_warnings(action="ignore"):  # of the plain draws' budget
        truth, start = truth_of(case, seed), time.perf_counter()
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            result = md.detection_probability(
                **case, method="importance_sampling", rtol=RTOL, random_state=seed, workers=1
            )
        except Exception as error:
            print(f"{seed} crashed: {error!r} {case}", flush=True)
            return Outcome(truth.method, np.nan, False)
    # A count of a few hits understates its own error, so that is taken from the result too.
    counting = np.sqrt(result.value * (1 - result.value) / truth.draws) if truth.draws else 0
    errors = (result.value - truth.value) / np.hypot(result.stderr, max(truth.stderr, counting))
    if verbose:
        seconds, notes = time.perf_counter() - start, [str(warning.message)[:50] for warning in caught]
        print(f"{seed} {errors:+.1f} {seconds:.1f}s {result:.3g} {truth:.3g} {truth.method} {notes} {case}", flush=True)
    return Outcome(truth.method, errors, bool(caught))


def main(arguments: list[str]) -> int:
    seeds, _, verbose = parsed(arguments, 8000, 330)
    with ProcessPoolExecutor() as pool:
        outcomes = list(pool.map(partial(outcome, verbose), seeds))
    table = Table("truth", "cases", "crashed", "warned", "over 4 errors off, unwarned", "the worst unwarned")
    for truth in ["exact", "quadrature", "monte_carlo", "all"]:
        chosen = [o for o in outcomes if truth in (o.truth, "all")]
        off, warned = np.abs([o.errors for o in chosen]), np.array([o.warned for o in chosen], bool)
        crashed, silent, worst = np.isnan(off).sum(), (off[~warned] > 4).sum(), np.fmax.reduce(off[~warned], initial=0)
        table.row(truth, len(chosen), crashed, warned.sum(), silent, f"{worst:.1f}", met=not crashed + silent)
    return table.status()


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
