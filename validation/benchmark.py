"""Speed and memory against their targets. Each ratio comes from the best of interleaved timings in one run.

python -m validation.benchmark [PART ...] runs those parts alone.
"""

import compileall
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import h5py
import numpy as np
from matplotlib.figure import Figure
from scipy import stats

import mis_dist as md
from mis_dist._scalar_laws.roots import expectation
from mis_dist._scalar_laws.roots import laws as root_laws
from mis_dist._support.streams import complex_normal

from . import baselines
from .problems import POINT, STANDARD, dimensions
from .table import Table

SCALAR, LARGE, PANEL = (16, 33, 1, 1, 0), (32, 72, 8, 4, 4), (8, 12, 3, 2, 4)
CLASSICAL = "glr", "kelly", "wald", "rao", "gradient", "lawley_hotelling", "roy", "ace"
SEEDED = {"random_state": 0, "workers": 1}
COST_SEEDS = range(100, 112)  # a simulation's cost is skewed: the mean of a few seeds can be a third off
FIGURE_TRIALS = 2_150_000, 670_000  # a seventh and a third of what two figures took in release 0.4
FRAME = 128, 8, 128  # Doppler, channel and range of an automotive radar
FIRST_CALLS = """
import time, mis_dist as md
dims = md.Dimensions(N=16, K=36, M=4, r=2, t=2)
for call in md.mis(dims).rvs, lambda: md.threshold("ace", 1e-6, dims):
    start = time.perf_counter()
    call()
    print(time.perf_counter() - start)
"""


class Targets(Table):
    def at_most(self, name: str, value: float, target: float) -> None:
        self.row(name, f"at most {target:,}", self._shown(value), met=value <= target)

    def at_least(self, name: str, value: float, target: float) -> None:
        self.row(name, f"at least {target:,}", self._shown(value), met=value >= target)

    def note(self, name: str, value: float) -> None:
        self.row(name, "", self._shown(value))

    @staticmethod
    def _shown(value: float) -> str:
        return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def best(*jobs: Callable[[], object], repeats: int = 5) -> np.ndarray:
    times = np.empty((repeats + 1, len(jobs)))
    for i, j in np.ndindex(times.shape):
        start = time.perf_counter()
        jobs[j]()
        times[i, j] = time.perf_counter() - start
    return times[1:].min(axis=0)  # the first round compiles and imports


def in_trials(dims: md.Dimensions, job: Callable[[], object], repeats: int = 5) -> float:
    own, trials = best(job, partial(baselines.direct, dims, 2000), repeats=repeats)
    return 2000 * own / trials


def in_child(code: str) -> float:
    return float(subprocess.check_output([sys.executable, "-c", code]))


def megabytes_beyond(code: str, held: str) -> float:
    """The peak memory of a process, less the bytes that it has to hold."""
    peak = r"1024 * int(re.search(r'VmHWM:\s*(\d+)', open('/proc/self/status').read())[1])"
    return in_child(f"import re, numpy as np, mis_dist as md; {code}; print(({peak} - ({held})) / 1e6)")


def draw_and_drop(dims: md.Dimensions, size: int) -> None:
    md.mis(dims).rvs(size, 0, 1)


def draw_apart(pool: ProcessPoolExecutor, dims: md.Dimensions, size: int) -> None:
    list(pool.map(draw_and_drop, [dims] * 2, [size // 2] * 2))


def threads(table: Targets) -> None:
    """Two processes share nothing, so they show what the machine allows at that moment."""
    with ProcessPoolExecutor(2) as pool:
        for shape in SCALAR, STANDARD, LARGE:
            dims = dimensions(shape)
            size = 2**23 // dims.M**2
            draw = partial(md.mis(dims).rvs, size, 0)
            one, two, apart = best(partial(draw, 1), partial(draw, 2), partial(draw_apart, pool, dims, size), repeats=9)
            table.at_least(f"two threads against one, {shape}", one / two, 1.6)
            table.note(f"two processes against one, {shape}", one / apart)


def sampler(table: Targets) -> None:
    for shape in SCALAR, STANDARD, LARGE:
        dims = dimensions(shape)
        size = 2**23 // dims.M**2
        departed = md.mis(dims, sinr_db=10, cos2=0.5, noise_ratio=2)
        one, floor, filling, other = best(
            partial(md.mis(dims).rvs, size, 0, 1),
            partial(baselines.floor, dims, size),
            partial(baselines.filled, dims, size),
            partial(departed.rvs, size, 0, 1),
            repeats=9,
        )
        name = f"a draw / floor, {shape} ({one / size * 1e9:.0f} ns)"
        if shape == LARGE:
            table.note(name, one / floor)
        else:
            table.at_most(name, one / floor, 0.4)
        table.note(f"a draw / filling the output, {shape}", one / filling)
        table.note(f"a draw with mismatch and a noise ratio / under H0, {shape}", other / one)
    for shape, target in (SCALAR, 150), (STANDARD, 25), ((64, 132, 4, 2, 2), 500):
        ratio = 500_000 / in_trials(dimensions(shape), partial(md.mis(dimensions(shape)).rvs, 500_000, 0, 1))
        table.at_least(f"draws in the time of a direct trial, {shape}", ratio, target)
    code = "md.mis(md.Dimensions(N=16, K=36, M=4, r=2, t=2)).rvs(4e6)"
    table.at_most("peak memory beyond 2 GB of draws, MB", megabytes_beyond(code, "4e6 * 512"), 300)


def statistics(table: Targets) -> None:
    factored = {name: getattr(md.detectors, name) for name in ("glr", "rao", "gradient", "lawley_hotelling")}
    cases = [(name, f, shape, most) for shape, most in ((STANDARD, 0.28), (LARGE, 0.6)) for name, f in factored.items()]
    cases += [("roy", md.detectors.roy, STANDARD, 0.63), ("T_1a", md.MIS.T_1a.func, STANDARD, 1.4)]
    cases += [("log_likelihood_ratio", md.mis(dimensions(SCALAR), 5).log_likelihood_ratio, SCALAR, 1.4)]
    for name, function, shape, target in cases:
        dims = dimensions(shape)
        size = 2**21 // dims.M**2
        own, floor = best(partial(function, md.mis(dims).rvs(size, 0)), partial(baselines.floor, dims, size))
        table.at_most(f"`{name}` / floor, {shape}", own / floor, target)
    dims, rng = dimensions(STANDARD), np.random.default_rng(0)
    model = md.Model(complex_normal(rng, dims.N, dims.r), complex_normal(rng, dims.N, dims.t), K=dims.K, M=dims.M)
    X = model.simulate(4000, random_state=0)
    own, other = best(partial(model.statistic, X), lambda: [baselines.solves(dims, x) for x in np.split(X, 20)])
    table.at_most("`Model.statistic` / numpy's scatter matrix and two solves", own / other, 0.5)


def wishart(table: Targets) -> None:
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
            table.at_least(f"`complex_wishart.{name}` against scipy's real one, dimension {dim}", other / own, target)


def batches(table: Targets) -> None:
    scales = md.complex_wishart(6, np.eye(3)).rvs(1_000_000, 0)
    law = md.complex_wishart(9, scales)
    X = law.rvs(random_state=0)
    np.testing.assert_allclose(law.logpdf(X), baselines.wishart_logpdf(X, 9, scales), atol=1e-7)
    times = best(
        lambda: md.complex_wishart(9, scales).rvs(**SEEDED),
        partial(baselines.wishart_draws, 9, scales),
        lambda: md.complex_wishart(9, scales).logpdf(X),
        partial(baselines.wishart_logpdf, X, 9, scales),
        repeats=2,
    )
    for name, (own, other) in zip(("draws", "densities"), times.reshape(2, 2), strict=True):
        table.at_least(
            f"a million 3 x 3 Wisharts with a scale each, {name} ({own:.2f} s) against numpy", other / own, 2
        )

    def coherence(S: np.ndarray) -> np.ndarray:
        return np.abs(S[..., 0, 1]) ** 2 / (S[..., 0, 0] * S[..., 1, 1]).real

    def thresholds(df: float) -> list[md.Estimate]:
        return [md.threshold(coherence, 1e-6, md.complex_wishart(df, np.eye(4)), rng=seed) for seed in COST_SEEDS[:4]]

    few, many = best(partial(thresholds, 20), partial(thresholds, 1e6), repeats=1)
    table.at_most(f"a coherence's threshold from 1e6 snapshots ({many / 4:.1f} s) / from 20", many / few, 1.3)


def blanker(sample: md.MIS) -> np.ndarray:
    return np.where(md.detectors.ace(sample) > 0.5, md.detectors.amf(sample), -np.inf)


def smooth(sample: md.MIS) -> np.ndarray:
    return sample.T_a[..., 0, 0].real / (1 + 0.3 * sample.T_b[..., 0, 0].real)


def exact(table: Targets) -> None:
    curve = {"sinr_db": np.linspace(0, 30, 50)}
    surface = {"sinr_db": np.linspace(5, 35, 40)[:, None], "cos2": np.linspace(0, 1, 40)}
    cases = [("glr", STANDARD), ("roy", STANDARD)]
    cases += [(detector, POINT) for detector in ("kelly", "wald", "rao", "ace", "abort", smooth, blanker)]
    for detector, shape in cases:
        dims, name = dimensions(shape), f"{getattr(detector, '__name__', detector)} {shape}, in direct trials"
        job = partial(md.threshold, detector, 1e-6, dims)
        table.at_most(f"threshold, {name}", in_trials(dims, job), 1000 if job().method == "exact" else 5000)
        pd = partial(md.detection_probability, detector, 1e-6, dims)
        if detector != "roy":
            table.at_most(f"Pd at 50 points, {name}", in_trials(dims, partial(pd, **curve), 3), 10_000)
        if dims.M == 1:
            table.at_most(f"40 x 40 surface, {name}", in_trials(dims, partial(pd, **surface), 3), 30_000)


def afresh(job: Callable[[], object]) -> object:
    """Without the laws that an earlier call has left in memory."""
    root_laws._window.cache_clear()
    expectation.whole_integral.cache_clear()
    return job()


def roots(table: Targets) -> None:
    dims, real = dimensions(STANDARD), md.Dimensions(**dimensions(STANDARD).to_dict() | {"real": True})
    cases = [(name, dims) for name in ("wald", "rao", "gradient", "lawley_hotelling", "direction", "energy", "w_abort")]
    for name, sizes in cases + [(name, real) for name in ("gradient", "lawley_hotelling", "energy", "w_abort")]:
        job = partial(afresh, partial(md.threshold, name, 1e-6, sizes, method="exact"))
        table.at_most(
            f"threshold, {name} {STANDARD}{', real' * sizes.real}, in direct trials", in_trials(dims, job), 5000
        )
    for name in "gradient", "lawley_hotelling", "roy", "energy":
        job = partial(
            afresh, partial(md.detection_probability, name, 1e-6, dims, sinr_db=np.arange(26), method="exact")
        )
        table.at_most(f"Pd at 26 points, {name} {STANDARD}, in direct trials", in_trials(dims, job, 3), 10_000)
    draws = md.mis(dims).rvs(1_000_000, 0)

    def pvalues(name: str) -> np.ndarray:
        return md.statistic_law(name, dims).sf(getattr(md.detectors, name)(draws))

    names = "glr", "lawley_hotelling", "wald", "rao"
    glr, *others = best(*(partial(afresh, partial(pvalues, name)) for name in names), repeats=2)
    for name, own in zip(names[1:], others, strict=True):
        table.at_most(f"a million statistics and p-values, {name} ({own:.2f} s) / the GLR's", own / glr, 1.5)


def every_rank(table: Targets) -> None:
    dims = dimensions(STANDARD)

    def law(name: str) -> Any:
        return md.statistic_law(name, dims, [60, 25], method="exact")

    for name in "glr", "roy", "gradient", "lawley_hotelling", "energy":
        x = np.linspace(*law(name).interval(0.998), 200)
        curve = partial(md.detection_probability, name, 1e-6, dims, sinr_db=np.arange(26), signal=[2, 1])
        for what, job in [
            ("Pd at 26 points", partial(curve, method="exact")),
            ("200 densities", lambda name=name, x=x: law(name).pdf(x)),
            ("the mean", lambda name=name: law(name).mean()),
        ]:
            cost = in_trials(dims, partial(afresh, job), 2)
            table.at_most(f"{what} at rank two, {name} {STANDARD}, in direct trials", cost, 20_000)

    def tail(shape: tuple[int, ...]) -> Callable[[], object]:
        x = np.linspace(*md.statistic_law("rao", dimensions(shape)).isf([0.5, 1e-6]), 100)
        return partial(afresh, lambda: md.statistic_law("rao", dimensions(shape)).sf(x))

    least, usual = best(tail((4, 6, 2, 2, 0)), tail(STANDARD), repeats=2)
    table.at_most(f"100 values of rao's tail at the least training ({least:.2f} s) / at {STANDARD}", least / usual, 5)
    D = complex_normal(np.random.default_rng(0), 200_000, dims.r, dims.M)
    T_p = D.conj().swapaxes(1, 2) @ D
    many, one = best(partial(md.mis(dims, T_p).rvs, **SEEDED), partial(md.mis(dims, T_p[0]).rvs, len(T_p), **SEEDED))
    table.at_most(f"a draw of each of a batch of T_p / of one law, {STANDARD}", many / one, 1.5)


def simulated(table: Targets) -> None:
    dims = dimensions(STANDARD)
    for name in CLASSICAL:
        job = partial(md.threshold, name, 1e-10, dims, method="importance_sampling", rtol=0.02, **SEEDED)
        table.at_most(f"2% at Pfa 1e-10, {name} {STANDARD}, in direct trials", in_trials(dims, job, 2), 100_000)
    job = partial(md.detection_probability, "wald", 1e-6, dims, sinr_db=np.arange(26), **SEEDED)
    table.at_most("Pd of wald at 0 to 25 dB, in direct trials", in_trials(dims, job, 3), 100_000)
    table.note("the same with atol=1e-3", in_trials(dims, partial(job, atol=1e-3), 3))


def largest_share(sample: md.MIS) -> np.ndarray:
    diagonal = np.einsum("...ii->...i", sample.T_a).real
    return diagonal.max(axis=-1) / diagonal.sum(axis=-1)


def awkward(table: Targets) -> None:
    pd, two, four = partial(md.detection_probability, cos2=0.5, **SEEDED), (8, 18, 2, 1, 0), (8, 20, 4, 1, 0)
    for name, shape, job in [
        ("Rao's Pd at 40 dB, Swerling 3", two, partial(pd, "rao", 1e-4, sinr_db=40, swerling=3)),
        ("threshold of T_a's largest diagonal share", four, partial(md.threshold, largest_share, 1e-5, **SEEDED)),
        ("ACE's Pd at 0 to 40 dB in steps of 2", STANDARD, partial(pd, "ace", 1e-6, sinr_db=np.arange(0, 41, 2))),
    ]:
        dims = dimensions(shape)
        table.at_most(f"{name}, {shape}, in direct trials", in_trials(dims, partial(job, dims), 1), 500_000)


def looped_kelly(x: np.ndarray, Z: np.ndarray, v: np.ndarray) -> float:
    inverse = np.linalg.inv(Z @ Z.conj().T)
    gain, energy = (v.conj().T @ inverse @ v).real, (x.conj().T @ inverse @ x).real
    return (abs(v.conj().T @ inverse @ x) ** 2 / (gain * (1 + energy))).item()


def evaluations(name: str, estimator: Callable | None, scene: md.Scene, seed: int) -> tuple[int, bool]:
    """Of one threshold of a built-in detector, with that estimate of the covariance if any; and whether it warns."""
    detector = name if estimator is None else md.detectors.plug_in(name, estimator)
    with warnings.catch_warnings(record=True, action="always", category=md.AccuracyWarning) as caught:
        return md.threshold(detector, 1e-6, scene, method="splitting", random_state=seed, workers=1).draws, bool(caught)


class BatchedAmf:
    """The AMF with some loading, as a user writes it for a batch. It keeps the time that it takes."""

    def __init__(self, loading: float) -> None:
        self.loading, self.seconds = loading, 0.0

    def __call__(self, x: np.ndarray, Z: np.ndarray, v: np.ndarray) -> np.ndarray:
        start = time.perf_counter()
        S = Z @ Z.conj().swapaxes(-1, -2) + self.loading * np.eye(len(v))
        w = np.linalg.solve(S, np.broadcast_to(v, x.shape)).conj()
        values = np.abs((w * x).sum(axis=(-1, -2))) ** 2 / (w * v).sum(axis=(-1, -2)).real
        self.seconds += time.perf_counter() - start
        return values


def clutter_of_the_benchmark() -> tuple[np.ndarray, np.ndarray, Any]:
    """The steering vector, the covariance and a spiky texture."""
    lags = np.subtract.outer(np.arange(8), np.arange(8))
    return np.exp(0.4j * (np.arange(8) - 3.5)), 0.9 ** np.abs(lags) * np.exp(1j * lags), stats.gamma(0.5, scale=2)


def mild_rates(table: Targets) -> None:
    """Against the user's own loop, which needs 400 / Pfa trials for the same 5%."""
    v, R, spiky = clutter_of_the_benchmark()
    for title, loading, texture in (
        ("the AMF", 0, None),
        ("the loaded AMF", 1.6, None),
        ("that in K clutter", 1.6, spiky),
    ):
        function, scene = BatchedAmf(loading), md.Scene(v, R=R, texture=texture)
        loop = partial(baselines.threshold_loop, function, v, R, texture is not None)
        ours = partial(md.threshold, md.detectors.from_data(function), dims=scene, workers=1)
        for pfa in 1e-2, 1e-3, 1e-4:
            trials = int(400 * (1 - pfa) / pfa)
            timed = min(trials, 200_000)  # the loop's time is in proportion to its trials
            own, other = best(partial(ours, pfa, random_state=0), partial(loop, pfa, timed), repeats=2)
            table.at_most(f"5% at Pfa {pfa:g}, {title} ({own:.2f} s) / a numpy loop", own / (other * trials / timed), 1)
        function.seconds, start = 0.0, time.perf_counter()
        draws = sum(ours(1e-6, random_state=seed).draws for seed in range(2))
        added = (time.perf_counter() - start - function.seconds) / draws
        (trial,) = best(partial(loop, 0.1, 20_000), repeats=2) / 20_000
        name = f"time added to each evaluation at Pfa 1e-6, {title} ({added * 1e6:.1f} us) / a trial of that loop"
        table.at_most(name, added / trial, 1.5)


def raw_data(table: Targets) -> None:
    from pyriemann.geometry.covariance import covariance_mest

    v, R, spiky = clutter_of_the_benchmark()
    gaussian, clutter = md.Scene(v, R=R), md.Scene(v, R=R, texture=spiky)
    for title, name, estimator, scene, target in [
        ("Kelly's in Gaussian noise", "kelly", None, gaussian, 170_000),
        ("the AMF in Gaussian noise", "amf", None, gaussian, 170_000),
        ("the loaded AMF in Gaussian noise", "amf", md.estimators.loaded(0.1), gaussian, 750_000),
        ("the persymmetric AMF in Gaussian noise", "amf", md.estimators.persymmetric, gaussian, 750_000),
        ("ACE in K clutter", "ace", None, clutter, 750_000),
        ("ACE in K clutter and thermal noise", "ace", None, md.Scene(v, R=R, texture=spiky, noise=0.05), 750_000),
        ("ACE with Tyler's estimator in K clutter", "ace", md.estimators.tyler, clutter, 750_000),
    ]:
        with ProcessPoolExecutor() as pool:
            counts, warned = zip(*pool.map(partial(evaluations, name, estimator, scene), COST_SEEDS), strict=True)
        spread = f"mean of {len(counts)} seeds ({min(counts):,} to {max(counts):,})"
        table.at_most(f"evaluations for 5% at Pfa 1e-6, {title}, {spread}", np.mean(counts), target)
        table.at_most("those of its seeds that warn", sum(warned), 0)
    (seconds,) = best(partial(md.threshold, md.detectors.from_data(looped_kelly), 1e-8, md.Model(v, K=17)), repeats=1)
    table.note("a threshold by quadrature of a function for one trial, s", seconds)
    rng, root = np.random.default_rng(0), np.linalg.cholesky(R)

    def in_numpy() -> np.ndarray:
        return root @ complex_normal(rng, 20_000, 8, 17) * np.sqrt(rng.gamma(0.5, 2, (20_000, 1, 17)))

    own, other = best(partial(md.Scene(v, R=R, texture=spiky).rvs, 20_000, **SEEDED), in_numpy)
    table.at_least("`Scene.rvs` in K clutter against numpy", other / own, 1)
    Z, exact = in_numpy()[:2000, :, 1:], {"tol": 1e-10, "n_iter_max": 5000, "assume_centered": True}
    own, other = best(partial(md.estimators.tyler, Z), lambda: [covariance_mest(z, "tyl", **exact) for z in Z[:20]])
    table.at_least(
        f"`tyler` ({own / len(Z) * 1e6:.0f} us) against a loop over pyriemann's", other / 20 / own * len(Z), 20
    )


def representation(rng: np.random.Generator) -> float:
    """That of the AMF, with 8 channels and 16 training snapshots."""
    return rng.gamma(1) / rng.gamma(9) / rng.beta(10, 7)


def laplace_moduli(rng: np.random.Generator) -> float:
    return np.abs(rng.laplace(size=20)).sum()


def rejecting(rng: np.random.Generator) -> float:
    """The energy of four normals, whose first must be positive."""
    while (x := rng.standard_normal(4))[0] < 0:
        pass
    return x @ x


def trials(table: Targets) -> None:
    for function in representation, laplace_moduli, rejecting:
        trial, name = md.detectors.from_trial(function), function.__name__.replace("_", " ")
        counts = [md.threshold(trial, 1e-8, rtol=0.1, random_state=seed).draws for seed in COST_SEEDS[:4]]
        spread = f"mean of {len(counts)} seeds ({min(counts):,} to {max(counts):,})"
        table.at_most(f"calls for 10% at 1e-8, {name}, {spread}", np.mean(counts), 400_000)
        own, loop = best(
            partial(md.threshold, trial, 1e-2, random_state=0), partial(baselines.trial_loop, function, 1e-2)
        )
        table.at_most(f"5% at 1e-2, {name} ({own:.2f} s) / the user's loop", own / loop, 1.3)
    curve = partial(md.detection_probability, "wald", 1e-4, dimensions(PANEL), sinr_db=np.arange(26), **SEEDED)
    random, fixed = best(partial(curve, signal="random"), partial(curve, signal=[2, 1, 0]), repeats=1)
    table.at_most(f"a simulated Pd curve, a random signal ({random:.1f} s) / a fixed one, {PANEL}", random / fixed, 2)


def figures(table: Targets) -> None:
    def drawn(function: Callable[..., object], *arguments: object, **options: object) -> Callable[[], object]:
        return partial(
            afresh, lambda: function(*arguments, ax=Figure(layout="constrained").subplots(), **SEEDED, **options)
        )

    dims, names = dimensions(PANEL), ["glr", "rao", "wald", "gradient", "lawley_hotelling"]
    panel = partial(drawn, md.plot.pd_vs_sinr, names, 1e-4, dims, signal=[2, 1, 0])
    bare, bounded = best(panel(bound=False), panel(), repeats=3)
    (loop,) = best(partial(baselines.panel_loop, dims, 1e-4, [2, 1, 0], np.arange(26)), repeats=1)
    table.at_least(
        f"a panel of five detectors at rank two, {PANEL} ({bare:.2f} s), against a numpy loop", loop / bare, 15
    )
    table.at_least(f"the same with its bound ({bounded:.2f} s)", loop / bounded, 4)

    v, R, _ = clutter_of_the_benchmark()
    scene, own = md.Scene(v, R=R), md.detectors.plug_in("amf", md.estimators.persymmetric)
    trials = partial(baselines.threshold_loop, BatchedAmf(0), v, R, False, 0.1, 100_000)
    jobs = (
        drawn(md.plot.pd_vs_training, own, 1e-4, scene, 15),
        drawn(md.plot.pd_vs_sinr, [own, "kelly", "amf"], 1e-4, scene),
    )
    *seconds, plain = best(*jobs, trials, repeats=1)
    for name, own_time, target in zip(("pd_vs_training", "pd_vs_sinr"), seconds, FIGURE_TRIALS, strict=True):
        table.at_most(
            f"`{name}` in a Scene ({own_time:.1f} s), in trials of a numpy loop", 100_000 * own_time / plain, target
        )

    jobs = (
        drawn(function, blanker, 1e-4, dimensions(STANDARD), **options)
        for function, options in [(md.plot.mesa, {}), (md.plot.pd_vs_sinr, {"bound": False})]
    )
    surface, curve = best(*jobs, repeats=2)
    table.at_most(f"`mesa` of an own detector, {STANDARD} ({surface:.1f} s) / its Pd curve", surface / curve, 5)


def images(table: Targets) -> None:
    import spectral

    spectral.settings.show_progress, rng = False, np.random.default_rng(0)
    rx = partial(md.scan, steering=None, channel_axis=2, axis=(0, 1), center=True, real=True, detector="rx", workers=1)

    def scene(side: int, bands: int) -> np.ndarray:
        return rng.standard_normal((side, side, bands)) @ rng.standard_normal((bands, bands)) + 100

    for bands, ring, side in (72, 8, 64), (200, 11, 48):
        image, window = scene(side, bands), (5, 5 + 2 * ring)
        own, other = best(partial(rx, image, guard=2, ring=ring), partial(spectral.rx, image, window=window), repeats=1)
        table.at_least(
            f"a ring at {bands} bands ({own / side**2 * 1e6:.0f} us a pixel) against spectral", other / own, 5
        )
        image = scene(300, bands)
        own, other = best(partial(rx, image, training="all"), partial(spectral.rx, image), repeats=2)
        table.at_most(f"all cells at {bands} bands ({own:.2f} s for 300 x 300) / spectral", own / other, 1.3)
    image = rng.standard_normal((51, 88, 72)) @ rng.standard_normal((72, 72)) + 100
    own, other = best(partial(rx, image, training="all"), partial(spectral.rx, image), repeats=15)
    table.at_most(f"all cells of a small image, 51 x 88 x 72 ({1000 * own:.0f} ms) / spectral", own / other, 2)
    X, Z = (scene(100, 205).reshape(-1, 205) - 100 for _ in range(2))
    own, other = best(
        partial(md.detect, X, md.Model(X[0], training=2000, real=True), "amf", training=Z[:2000].T, workers=1),
        lambda: np.linalg.solve(Z[:2000].T @ Z[:2000], X.T),
    )
    table.note(f"`detect` of 10,000 pixels of 205 bands with one Z ({own:.2f} s) / numpy's solve", own / other)
    with tempfile.TemporaryDirectory() as folder:
        seconds, megabytes = [], []
        for rows in 200, 2000:
            with h5py.File(f"{folder}/{rows}.h5", "w") as file:
                file["X"] = rng.standard_normal((rows, 300, 12), np.float32)
                seconds.append(best(partial(rx, file["X"], guard=1, ring=2), repeats=1)[0])
            code = (
                f"import h5py; s = md.scan(h5py.File('{folder}/{rows}.h5')['X'], None, 2, (0, 1), real=True, workers=1)"
            )
            megabytes.append(megabytes_beyond(code, "2 * s.statistic.nbytes + s.pvalue.nbytes + 2 * s.valid.nbytes"))
    table.at_most("time for ten times the pixels, from an HDF5 file", seconds[1] / seconds[0], 13)
    table.at_most(
        f"peak memory beyond the maps for that ({megabytes[1]:.0f} MB) / for a tenth", megabytes[1] / megabytes[0], 1.3
    )


def start(table: Targets) -> None:
    compileall.compile_dir(os.path.dirname(md.__file__), quiet=1)  # as pip does, and a checkout may not
    code = "import time; start = time.perf_counter(); import mis_dist; print(time.perf_counter() - start)"
    table.at_most("`import mis_dist`, s", min(in_child(code) for _ in range(5)), 0.5)
    with tempfile.TemporaryDirectory() as empty:
        cold = subprocess.check_output([sys.executable, "-c", FIRST_CALLS], env=os.environ | {"NUMBA_CACHE_DIR": empty})
    for name, seconds in zip(("first sample", "first simulated threshold after it"), cold.split(), strict=True):
        table.at_most(f"the {name}, with nothing compiled, s", float(seconds), 7)
    arguments = "-m mis_dist threshold -N 16 -K 36 -M 4 -r 2 -t 2 --pfa 1e-6 --detector"
    command = [sys.executable, *arguments.split()]
    ace, glr = best(*(partial(subprocess.check_output, [*command, name]) for name in ("ace", "glr")), repeats=2)
    table.at_most(f"the command for a simulated threshold ({ace:.1f} s) / for an exact one", ace / glr, 2)


def scan(table: Targets) -> None:
    rng = np.random.default_rng(0)
    cube, beams = complex_normal(rng, 10 * FRAME[0], *FRAME[1:]), baselines.angles(FRAME[1], 32)
    run = partial(md.scan, steering=beams, stride=3, edges="wrap", detector="kelly", workers=1)
    frame = cube[: FRAME[0]]
    batched, by_lines = (partial(baselines.scan, frame, beams, lines) for lines in (len(frame), 1))
    np.testing.assert_allclose(run(frame).pvalue, batched(), rtol=1e-9)
    one, ten, whole, tuned = best(partial(run, frame), partial(run, cube), batched, by_lines)
    table.at_least(f"`scan` of a frame at 32 angles ({one:.2f} s) against batched numpy", whole / one, 2)
    table.note("against the same numpy a Doppler row at a time, which stays in the cache", tuned / one)
    table.at_most("time for ten frames / for one", ten / one, 13)
    code = (
        "x = np.random.default_rng(0).standard_normal((1280, 8, 256)).view(complex);"
        "s = md.scan(x, np.exp(1j * np.outer(np.arange(32), np.arange(8))))"
    )
    held = "x.nbytes + sum(a.nbytes for a in (s.statistic, s.pvalue, s.detected, s.valid))"
    table.at_most("peak memory beyond ten frames and their maps, MB", megabytes_beyond(code, held), 300)
    stap, beams = complex_normal(rng, 1, 224, 420), baselines.angles(224, 32)
    (seconds,) = best(partial(md.scan, stap, beams, training=400, workers=1), repeats=1)
    table.note("ms a cell at N = 224 with 400 training cells", 1000 * seconds / 420)


def comparison(table: Targets) -> None:
    C = md.complex_wishart(4.4, np.eye(3) / 4.4).rvs((2, 1000, 1000), 0)
    jobs = [partial(md.compare_covariances, C, 4.4, workers=workers) for workers in (1, 2)]
    one, two, other = best(*jobs, partial(baselines.chi_square_series, C, 4.4), repeats=2)
    table.at_least(f"`compare_covariances` of a million pixels ({one:.2f} s) against numpy's series", other / one, 2)
    table.note("two threads against one", one / two)
    code = "C = md.complex_wishart(4.4, np.eye(3)).rvs((2, 2000, 2000), 0); r = md.compare_covariances(C, 4.4)"
    table.at_most(
        "peak memory beyond four million pixels and their maps, MB", megabytes_beyond(code, "C.nbytes + 19 * 4e6"), 300
    )


def goodness_of_fit(table: Targets) -> None:
    dims = dimensions((10, 16, 2, 3, 1))
    law = md.mis(dims)
    small, large = (partial(md.goodness_of_fit, law.rvs(size, 0), law, workers=1) for size in (50_000, 500_000))
    one, ten, trials = best(small, large, partial(baselines.direct, dims, 50_000), repeats=1)
    table.at_most("`goodness_of_fit` of 50,000 draws / their direct simulation", one / trials, 5)
    table.at_most("time for 500,000 draws / for 50,000", ten / one, 13)
    peaks = []
    for job in small, large:
        tracemalloc.start()
        job()
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    table.at_most(f"memory for 500,000 draws ({peaks[1]:.0f} MB) / for 50,000", peaks[1] / peaks[0], 13)


if __name__ == "__main__":
    warnings.simplefilter("error", md.AccuracyWarning)  # a doubtful result has no speed
    results = Targets("what", "target", "measured")
    for part in (
        sampler,
        threads,
        statistics,
        wishart,
        batches,
        exact,
        roots,
        every_rank,
        simulated,
        awkward,
        raw_data,
        mild_rates,
        trials,
        figures,
        start,
        scan,
        images,
        comparison,
        goodness_of_fit,
    ):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            try:
                part(results)
            except md.AccuracyWarning as warning:
                results.row(f"the rest of `{part.__name__}`, after a warning", "no warning", warning, met=False)
    sys.exit(results.status())
