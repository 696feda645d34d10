"""Raw simulation against exact answers: whether its error bars are true.

python -m validation.raw_data [FIRST COUNT] takes the cases of those seeds; -v prints each.
"""

import os

os.environ.update(OPENBLAS_NUM_THREADS="1")  # before numpy loads

import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special, stats

import mis_dist as md

from . import raw_forms
from .table import Table

RTOLS = 0.1, 0.05  # at the finer, a fitted law and splitting often share an event
LEVEL_RANGE = -10.0, 60.0  # of a threshold's logarithm


class Case(NamedTuple):
    detector: Any
    scene: md.Scene
    level: float  # for the Pfa wanted
    pd: Callable[[], tuple[float, dict, float]] | None = None  # a Pfa, the signal's arguments and the exact Pd


def solved(tail: Callable[[float], float], pfa: float) -> float:
    return float(np.exp(optimize.brentq(lambda log: tail(np.exp(log)) - pfa, *LEVEL_RANGE, xtol=1e-12)))


def covariance(rng: np.random.Generator, N: int, real: bool = False) -> np.ndarray:
    lags = np.subtract.outer(np.arange(N), np.arange(N))
    return 0.1 * np.eye(N) + 10 * rng.uniform(0.5, 0.95) ** np.abs(lags) * (
        1 if real else np.exp(1j * rng.random() * lags)
    )


def classical(rng: np.random.Generator, pfa: float) -> Case:
    N, M, t, real = int(rng.integers(3, 11)), int(rng.integers(1, 3)), int(rng.integers(2)), bool(rng.random() < 0.25)
    name = str(rng.choice(["kelly", "amf", "ace", "rao", "abort"] if M == 1 else ["glr", "amf", "roy"]))
    A = rng.standard_normal((N, 2)) + (0 if real else 1j * rng.standard_normal((N, 2)))
    scene = md.Scene(A[:, 0], A[:, 1:] if t else None, (3 if real else 2) * N, M, covariance(rng, N, real), real=real)
    signal = {"sinr_db": rng.uniform(0, 12), "swerling": 0 if real else int(rng.integers(5))}

    def pd() -> tuple[float, dict, float]:
        return 1e-4, signal, float(md.detection_probability(name, 1e-4, scene.dims, **signal))

    level = md.threshold(name, pfa, scene.dims).value
    return Case(md.detectors.from_data(raw_forms.written(name)), scene, level, pd if M == 1 or name != "amf" else None)


def persymmetric(rng: np.random.Generator, pfa: float) -> Case:
    N = int(rng.integers(3, 9))
    L, steering = int(rng.integers(N - 1, 2 * N)), np.exp(1j * rng.random() * (np.arange(N) - (N - 1) / 2))
    level = md.threshold("amf", pfa, md.Dimensions(N=N, training=2 * L, M=2, real=True)).value
    scene = md.Scene(steering, training=L, R=covariance(rng, N))
    return Case(md.detectors.plug_in("amf", md.estimators.persymmetric), scene, level)


def order_statistic(rng: np.random.Generator, pfa: float) -> Case:
    L = int(rng.integers(8, 33))
    k = int(rng.integers(L // 2, L + 1))
    level = solved(lambda T: np.prod((L - np.arange(k)) / (L - np.arange(k) + T)), pfa)
    return Case(md.detectors.from_data(raw_forms.order_statistic(k)), md.Scene([1], training=L), level)


def texture_nodes(law: Any) -> tuple[np.ndarray, np.ndarray]:
    """Powers and their weights, by the trapezoid rule over normal scores."""
    scores = np.linspace(-9, 9, 721)
    tails = special.ndtr(-np.abs(scores))
    return np.where(scores < 0, law.ppf(tails), law.isf(tails)), stats.norm.pdf(scores) * 0.025


def averaging_pfa(powers: np.ndarray, weights: np.ndarray, L: int, threshold: float) -> float:
    return weights @ (weights @ (1 / (1 + threshold * np.divide.outer(powers, powers)))) ** L


def textured(rng: np.random.Generator, pfa: float, laws: list) -> Case:
    """Cell averaging. Its Pfa is a double integral."""
    L, law = int(rng.integers(8, 25)), laws[rng.integers(len(laws))]
    powers, weights = texture_nodes(law)
    level = solved(partial(averaging_pfa, powers, weights, L), pfa)
    return Case(md.detectors.from_data(raw_forms.cell_averaging), md.Scene([1], training=L, texture=law), level)


def thermal(rng: np.random.Generator, pfa: float) -> Case:
    """Cell averaging after a fixed beam, in textured clutter and coloured thermal noise."""
    N, L, law = int(rng.integers(2, 7)), int(rng.integers(8, 17)), (LIGHT + HEAVY)[rng.integers(len(LIGHT + HEAVY))]
    R, noise = covariance(rng, N), covariance(rng, N) * 10 ** -rng.uniform(0, 3)
    beam, (textures, weights) = np.exp(1j * rng.uniform(0, 3) * np.arange(N)), texture_nodes(law)
    powers = textures * (beam.conj() @ R @ beam).real + (beam.conj() @ noise @ beam).real
    level = solved(partial(averaging_pfa, powers, weights, L), pfa)

    def detector(x: np.ndarray, Z: np.ndarray) -> np.ndarray:
        return raw_forms.cell_averaging(beam.conj()[None] @ x, beam.conj()[None] @ Z)

    return Case(md.detectors.from_data(detector), md.Scene(beam, training=L, R=R, texture=law, noise=noise), level)


def jammed(rng: np.random.Generator, pfa: float) -> Case:
    """A Gaussian jammer in the test cell alone is a mismatched Swerling 1 target."""
    N, name, power = int(rng.integers(3, 7)), str(rng.choice(["kelly", "amf", "ace", "rao"])), 10 ** rng.uniform(0, 2)
    v, jammer = np.exp(1j * np.outer([0, rng.uniform(0.5, 3)], np.arange(N))) / N**0.5
    R = np.repeat(np.eye(N, dtype=complex)[None], 2 * N + 1, axis=0)
    R[0] += power * np.outer(jammer, jammer.conj())
    scene, signal = (
        md.Scene(v, training=2 * N, R=R),
        {"sinr_db": 10 * np.log10(power), "cos2": abs(v @ jammer.conj()) ** 2},
    )

    def gap(log: float) -> float:
        return np.log(md.detection_probability(name, np.exp(log), scene.dims, **signal, swerling=1).value / pfa)

    return Case(name, scene, md.threshold(name, np.exp(optimize.brentq(gap, -50, -0.1, xtol=1e-6)), scene.dims).value)


def blind(rng: np.random.Generator, pfa: float) -> Case:
    """No training data: the energy in known noise, or the sphericity test of two channels."""
    M = int(rng.integers(4, 17))
    if rng.random() < 0.5:
        detector, level = (lambda X: (np.abs(X) ** 2).sum(axis=(-1, -2))), stats.gamma(2 * M).isf(pfa)
    else:
        level = 1 / stats.beta(M - 1, 1.5).ppf(pfa)

        def detector(X: np.ndarray) -> np.ndarray:
            return raw_forms.trace(X @ raw_forms.H(X)) ** 2 / (4 * raw_forms.det(X @ raw_forms.H(X)))

    return Case(md.detectors.from_data(detector), md.Scene(np.eye(2), training=0, M=M), level)


LIGHT = [stats.gamma(5, scale=0.2), stats.gamma(2, scale=0.5), stats.gamma(0.5, scale=2), stats.lognorm(0.5)]
HEAVY = [stats.gamma(0.1, scale=10), stats.invgamma(1.2), stats.invgamma(3), stats.lognorm(2), stats.pareto(1.5)]
FAMILIES = {
    "classical detectors": classical,
    "persymmetric AMF": persymmetric,
    "order statistics": order_statistic,
    "light textures": partial(textured, laws=LIGHT),
    "heavy textures": partial(textured, laws=HEAVY),
    "a jammer in the test cell": jammed,
    "blind tests": blind,
    "a texture and thermal noise": thermal,
}


class Outcome(NamedTuple):
    family: str
    errors: float  # how many stated errors the result is off
    warned: bool


def outcome(verbose: bool, seed: int) -> Outcome:
    rng, family = np.random.default_rng(seed), list(FAMILIES)[seed % len(FAMILIES)]
    pfa = 10 ** -rng.uniform(3, 12 if seed % 3 == 0 else 8)
    options = {"rtol": RTOLS[seed // len(FAMILIES) % len(RTOLS)], "random_state": seed, "workers": 1}
    with warnings.catch_warnings(action="ignore"):  # of levels that a double fixes to less than 1e-9
        case, task, start = FAMILIES[family](rng, pfa), rng.choice(["Pfa", "threshold", "Pd"]), time.perf_counter()
    with warnings.catch_warnings(record=True, action="always") as caught:
        if task == "Pd" and case.pd is not None:
            rate, signal, truth = case.pd()
            result = md.detection_probability(case.detector, rate, case.scene, **signal, **options)
        elif task == "threshold":
            result, truth = md.threshold(case.detector, pfa, case.scene, **options), case.level
        else:
            result, truth = md.false_alarm_probability(case.detector, case.level, case.scene, **options), pfa
    errors = (result.value - truth) / result.stderr
    if verbose:
        seconds, notes = time.perf_counter() - start, [str(warning.message)[:60] for warning in caught]
        print(
            f"{seed} {errors:+.1f} {seconds:.1f}s {family} {task} {pfa:.0e} {result.draws} {case.scene} {notes}",
            flush=True,
        )
    return Outcome(family, errors, bool(caught))


def main(arguments: list[str]) -> int:
    first, count = [int(word) for word in arguments if word.isdigit()] or [2000, 160]
    with ProcessPoolExecutor() as pool:
        outcomes = list(pool.map(partial(outcome, "-v" in arguments), range(first, first + count)))
    table = Table("family", "cases", "warned", "over 4 errors off, unwarned", "the worst", "95% interval covers")
    for family in [*FAMILIES, "all"]:
        chosen = [o for o in outcomes if family in (o.family, "all")]
        off, warned = np.abs([o.errors for o in chosen]), np.array([o.warned for o in chosen], bool)
        silent, covered = (off[~warned] > 4).sum(), (off <= 1.96).mean()
        met = not silent and (family != "all" or 0.9 <= covered <= 0.99)
        table.row(family, len(chosen), warned.sum(), silent, f"{off.max():.1f}", f"{covered:.1%}", met=met)
    return table.status()


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
