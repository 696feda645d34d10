"""Speed and memory against their targets. Each ratio comes from the best of interleaved timings in one run."""

import os

os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")  # before numpy loads

import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import stats

import mis_dist as md

from .problems import POINT, STANDARD, dimensions
from .table import Table


def best(*jobs: Callable[[], object], repeats: int = 7) -> np.ndarray:
    times = np.empty((repeats + 1, len(jobs)))
    for i, j in np.ndindex(times.shape):
        start = time.perf_counter()
        jobs[j]()
        times[i, j] = time.perf_counter() - start
    return times[1:].min(axis=0)  # the first round compiles and imports


def floor(dims: md.Dimensions, size: int) -> None:
    """numpy draws the gammas and normals that the sampler uses, from its bit generator, and fills the output."""
    rng, buffer = np.random.Generator(np.random.SFC64(0)), np.empty(2**14)
    rows = min(dims.r, dims.M), min(dims.q, dims.M)
    for _ in range(size * 2 * sum(rows) // len(buffer)):
        rng.standard_gamma(dims.nu, out=buffer)
    for _ in range(size * 2 * sum(p * (dims.M - 1) for p in rows) // len(buffer)):
        rng.standard_normal(out=buffer)
    for T in [np.empty((size, dims.M, dims.M), complex) for _ in rows]:
        T.fill(1)


def direct(dims: md.Dimensions, size: int) -> None:
    """The cheapest direct simulation: white noise in canonical form, the scatter matrix, and two solves."""
    rng, (N, K, M, _, t) = np.random.Generator(np.random.SFC64(0)), dims.to_dict().values()
    for _ in range(size // 200):
        X = rng.standard_normal((200, N, K, 2)).view(complex)[..., 0]
        S = X[..., M:] @ X[..., M:].conj().swapaxes(1, 2)
        for first in (t, dims.J):  # T_a + T_b, then T_b
            Z = X[:, first:, :M]
            Z.conj().swapaxes(1, 2) @ np.linalg.solve(S[:, first:, first:], Z)


def in_trials(dims: md.Dimensions, job: Callable[[], object], repeats: int = 5) -> float:
    own, trials = best(job, partial(direct, dims, 2000), repeats=repeats)
    return 2000 * own / trials


def in_child(code: str) -> float:
    return float(subprocess.check_output([sys.executable, "-c", code]))


def sampler(table: Table) -> None:
    for shape in (16, 33, 1, 1, 0), STANDARD, (32, 72, 8, 4, 4):
        dims = dimensions(shape)
        size = 2**23 // dims.M**2
        draw = partial(md.mis(dims).rvs, size, 0)
        one, two, least = best(partial(draw, 1), partial(draw, 2), partial(floor, dims, size))
        name = f"one thread / floor, {shape} ({one / size * 1e9:.0f} ns a draw)"
        table.row(name, "at most 1.5", f"{one / least:.2f}", met=one / least <= 1.5)
        table.row(f"two threads against one, {shape}", "at least 1.6", f"{one / two:.2f}", met=one / two >= 1.6)
    for shape, target in ((16, 33, 1, 1, 0), 150), (STANDARD, 25), ((64, 132, 4, 2, 2), 500):
        ratio = 500_000 / in_trials(dimensions(shape), partial(md.mis(dimensions(shape)).rvs, 500_000, 0, 1))
        table.row(f"against direct simulation, {shape}", f"at least {target}", f"{ratio:.0f}", met=ratio >= target)
    extra = in_child(
        "import re, mis_dist as md; md.mis(md.Dimensions(N=16, K=36, M=4, r=2, t=2)).rvs(4e6);"
        r"print(int(re.search(r'VmHWM:\s*(\d+)', open('/proc/self/status').read())[1]) * 1024e-6 - 4 * 512)"
    )
    table.row("peak memory beyond 2 GB of output, MB", "at most 300", f"{extra:.0f}", met=extra <= 300)
    code = "import time; start = time.perf_counter(); import mis_dist; print(time.perf_counter() - start)"
    seconds = min(in_child(code) for _ in range(5))
    table.row("`import mis_dist`, s", "under 0.5", f"{seconds:.2f}", met=seconds < 0.5)


def wishart(table: Table) -> None:
    for dim, size, targets in (4, 20_000, (5, 10)), (64, 1000, (1, 1)):
        lags = np.subtract.outer(np.arange(dim), np.arange(dim))
        ours = md.complex_wishart(dim + 3, 0.5 ** np.abs(lags) * np.exp(1j * lags))
        theirs = stats.wishart(dim + 3, 0.5 ** np.abs(lags), seed=np.random.default_rng(0))
        X, Y = ours.rvs(size, 0), np.moveaxis(theirs.rvs(size), 0, -1)
        jobs = (
            partial(ours.rvs, size, 0, 1),
            partial(theirs.rvs, size),
            partial(ours.logpdf, X),
            partial(theirs.logpdf, Y),
        )
        for name, (own, other), target in zip(("rvs", "logpdf"), best(*jobs).reshape(2, 2), targets, strict=True):
            label = f"`complex_wishart.{name}` against scipy's real one, dimension {dim}"
            table.row(label, f"at least {target}", f"{other / own:.1f}", met=other / own >= target)


def detection(table: Table) -> None:
    curve = np.linspace(0, 30, 50)
    for name, shape in [
        ("glr", STANDARD),
        ("roy", STANDARD),
        *((name, POINT) for name in ("kelly", "wald", "rao", "ace")),
    ]:
        dims = dimensions(shape)
        trials = in_trials(dims, partial(md.threshold, name, 1e-6, dims))
        table.row(
            f"exact threshold, {name} {shape}, in direct trials", "about 1,000", f"{trials:,.0f}", met=trials <= 1000
        )
        if name != "roy":
            trials = in_trials(dims, partial(md.detection_probability, name, 1e-6, dims, sinr_db=curve))
            table.row(f"exact Pd at 50 points, {name} {shape}", "at most 10,000", f"{trials:,.0f}", met=trials <= 1e4)
    dims = dimensions(STANDARD)
    detectors = {name: name for name in ("glr", "kelly", "wald", "rao", "gradient", "lawley_hotelling", "roy", "ace")}
    detectors |= {"mpi, rank 1": md.detectors.mpi(dims, 30), "mpi, rank 2": md.detectors.mpi(dims, [20, 10])}
    for name, detector in detectors.items():
        options = {"method": "importance_sampling", "rtol": 0.02, "random_state": 0, "workers": 1}
        trials = in_trials(dims, partial(md.threshold, detector, 1e-10, dims, **options), 2)
        table.row(f"2% at Pfa 1e-10, {name} {STANDARD}", "under 300,000", f"{trials:,.0f}", met=trials < 3e5)


def goodness_of_fit(table: Table) -> None:
    dims = dimensions((10, 16, 2, 3, 1))
    law = md.mis(dims)
    small, large = (partial(md.goodness_of_fit, law.rvs(size, 0), law, workers=1) for size in (50_000, 500_000))
    one, ten, trials = best(small, large, partial(direct, dims, 50_000), repeats=2)
    table.row(
        "`goodness_of_fit` of 50,000 draws / their direct simulation",
        "about 5",
        f"{one / trials:.1f}",
        met=one / trials <= 5,
    )
    table.row("time for 500,000 draws / for 50,000", "near 10", f"{ten / one:.1f}", met=ten / one <= 13)
    peaks = []
    for job in small, large:
        tracemalloc.start()
        job()
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    label = f"memory for 500,000 draws ({peaks[1]:.0f} MB) / for 50,000"
    table.row(label, "near 10", f"{peaks[1] / peaks[0]:.1f}", met=peaks[1] / peaks[0] <= 13)


if __name__ == "__main__":
    results = Table("what", "target", "measured")
    for part in sampler, wishart, detection, goodness_of_fit:
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part(results)
    sys.exit(results.status())
