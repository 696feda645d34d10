"""How often the 95% intervals of simulated results cover the exact answer, over 200 seeds.

python -m validation.coverage --curves runs the Pd curves alone.
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import mis_dist as md

from .problems import POINT, STANDARD, dimensions
from .table import Table

SEEDS, PFA = range(200), 1e-10
SINR_DB = [
    -5,
    5,
    10,
    13,
    16,
    19,
]  # four weighted points, which share their draws with the threshold, and two plain ones
OPTIONS = {"method": "importance_sampling", "rtol": 0.02, "workers": 1}


def entry(sample: md.MIS) -> np.ndarray:
    return sample.T_a[..., 0, 0].real


def opaque_glr(sample: md.MIS) -> np.ndarray:
    """The GLR as a user's function, so that its threshold is simulated too."""
    return md.detectors.glr(sample)


def outcome(job: Callable[..., md.Estimate], truth: np.ndarray, seed: int) -> tuple[np.ndarray, bool]:
    with warnings.catch_warnings(record=True, action="always") as caught:
        low, high = job(random_state=seed).interval()
    for warning in caught:
        print(f"seed {seed}: {warning.message}", file=sys.stderr)
    return np.atleast_1d((low <= truth) & (truth <= high)), bool(caught)


def cases() -> Iterator[tuple[str, md.Dimensions, list[str], Callable[..., md.Estimate], md.Estimate | float]]:
    """The detector, the dimensions, a name for each value, the job and its exact answer."""
    dims, real = dimensions(STANDARD), dimensions(STANDARD, real=True)
    for problem, rtol in (dims, 0.01), (real, 0.02):
        arguments = {"pfa": 1e-6, "dims": problem, "sinr_db": SINR_DB}
        job = partial(md.detection_probability, opaque_glr, rtol=rtol, workers=1, **arguments)
        names = [f"Pd at {db} dB, Pfa 1e-6" for db in SINR_DB]
        yield "glr as a function", problem, names, job, md.detection_probability("glr", **arguments)
    if "--curves" in sys.argv:
        return
    tails = [("glr", "glr", dims, None), ("roy", "roy", dims, None), ("roy", "roy", real, None)]
    tails += [(name, name, dimensions(POINT), None) for name in ("kelly", "wald", "rao", "ace")]
    tails += [(name, name, dims, None) for name in ("wald", "rao", "lawley_hotelling")] + [
        ("gradient", "gradient", real, None)
    ]
    tails += [("mpi, rank 1", md.detectors.mpi(dims, 30), dims, None)]
    # T_a[0, 0] is the t_a of one primary snapshot with the same training data.
    tails += [("T_a[0,0]", entry, dims, md.threshold("wald", PFA, dimensions((16, 33, 1, 2, 2))))]
    for name, detector, problem, known in tails:
        level = known or md.threshold(detector, PFA, problem)
        yield name, problem, ["threshold"], partial(md.threshold, detector, PFA, problem, **OPTIONS), level
        job = partial(md.false_alarm_probability, detector, level, problem, **OPTIONS)
        yield name, problem, ["probability"], job, PFA


def main() -> int:
    table = Table("detector", "dimensions", "result", "runs that warn", "coverage (target 90-99%)")
    with ProcessPoolExecutor() as pool:
        for name, problem, values, job, truth in cases():
            covered, warned = zip(*pool.map(partial(outcome, job, np.asarray(truth)), SEEDS), strict=True)
            for value, share in zip(values, np.mean(covered, axis=0), strict=True):
                table.row(name, problem, value, sum(warned), f"{share:.1%}", met=0.9 <= share <= 0.99)
    return table.status()


if __name__ == "__main__":
    sys.exit(main())
