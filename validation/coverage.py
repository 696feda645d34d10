"""How often the 95% intervals of simulated results cover the exact answer, over 200 seeds.

python -m validation.coverage --curves runs the Pd curves alone.
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from scipy import stats

import mis_dist as md

from .problems import POINT, STANDARD, dimensions
from .table import Table

SEEDS, PFA = range(200), 1e-10
ALPHA = 0.01  # that sound error bars fail the verdict, at any of the values
MEAN = 0.935, 0.985  # the coverage of all the values together, which chance moves by about 0.003
# Four points take weighted draws, which they share with the threshold, and two take plain ones.
SINR_DB = [-5, 5, 10, 13, 16, 19]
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
    """An interval may err on the safe side, so its true coverage may be anything from 95% to 99%."""
    jobs = list(cases())
    each = ALPHA / sum(len(values) for _, _, values, _, _ in jobs) / 2
    least, most = stats.binom.ppf(each, len(SEEDS), 0.95), stats.binom.isf(each, len(SEEDS), 0.99)
    table, total = Table("detector", "dimensions", "result", "runs that warn", f"covered, of {len(SEEDS)}"), []
    with ProcessPoolExecutor() as pool:
        for name, problem, values, job, truth in jobs:
            covered, warned = zip(*pool.map(partial(outcome, job, np.asarray(truth)), SEEDS), strict=True)
            for value, count in zip(values, np.sum(covered, axis=0), strict=True):
                table.row(name, problem, value, sum(warned), count, met=least <= count <= most)
                total.append(count / len(SEEDS))
    table.row("all", "", f"{len(total)} values", "", f"{np.mean(total):.1%}", met=MEAN[0] <= np.mean(total) <= MEAN[1])
    return table.status()


if __name__ == "__main__":
    sys.exit(main())
