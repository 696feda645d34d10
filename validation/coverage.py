"""How often the 95% intervals of simulated results cover the exact answer, over 100 seeds."""

import sys
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import mis_dist as md

from .problems import STANDARD, dimensions
from .table import Table

SEEDS, PFA = range(100), 1e-10
OPTIONS = {"method": "importance_sampling", "rtol": 0.05, "workers": 1}


def entry(sample: md.MIS) -> np.ndarray:
    return sample.T_a[..., 0, 0].real


def opaque_glr(sample: md.MIS) -> np.ndarray:
    """The GLR as a user's function, so that its threshold is simulated too."""
    return md.detectors.glr(sample)


def outcome(job: Callable[..., md.Estimate], truth: float, seed: int) -> tuple[bool, bool]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        low, high = job(random_state=seed).interval()
    return low <= truth <= high, bool(caught)


def main() -> int:
    table, dims = (
        Table("detector", "dimensions", "result", "runs that warn", "coverage (target 90-99%)"),
        dimensions(STANDARD),
    )
    real = dimensions(STANDARD, real=True)
    cases = [("glr", "glr", dims, None), ("roy", "roy", real, None)]
    cases += [("mpi, rank 1", md.detectors.mpi(dims, 30), dims, None)]
    # T_a[0, 0] is the t_a of one primary snapshot with the same training data.
    cases += [("T_a[0,0]", entry, dims, md.threshold("wald", PFA, dimensions((16, 33, 1, 2, 2))))]
    with ProcessPoolExecutor() as pool:

        def measure(
            name: str, problem: md.Dimensions, what: str, job: Callable[..., md.Estimate], truth: float
        ) -> None:
            covered, warned = np.array(list(pool.map(partial(outcome, job, float(truth)), SEEDS))).T
            table.row(name, problem, what, warned.sum(), f"{covered.mean():.1%}", met=0.9 <= covered.mean() <= 0.99)

        for name, detector, problem, known in cases:
            level = known or md.threshold(detector, PFA, problem)
            measure(name, problem, "threshold", partial(md.threshold, detector, PFA, problem, **OPTIONS), level)
        for sinr_db in 10, 18:
            arguments = {"pfa": 1e-6, "dims": dims, "sinr_db": sinr_db}
            job = partial(md.detection_probability, opaque_glr, rtol=0.04, workers=1, **arguments)
            measure(
                "glr as a function",
                dims,
                f"Pd at {sinr_db} dB, Pfa 1e-6",
                job,
                md.detection_probability("glr", **arguments),
            )
    return table.status()


if __name__ == "__main__":
    sys.exit(main())
