"""Simulated results for random "A or B" rules, given as opaque functions, against their parts' exact tails.

python -m validation.rules [--real] [FIRST COUNT] takes the rules of those seeds. It prints each that fails, and with -v
the others too.
"""

import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

import mis_dist as md
from mis_dist import detectors

from .arguments import parsed
from .problems import dimensions
from .table import Table

RTOL = 0.05
MOST_ERRORS = 4  # by which a result may be off without a warning
SHAPES = [
    *[(4, 14, 2, 1, 0), (4, 16, 4, 1, 0), (8, 20, 4, 4, 0), (16, 36, 4, 2, 2), (6, 40, 3, 3, 1), (8, 14, 2, 2, 1)] * 3,
    *[(8, 32, 8, 2, 0), (12, 500, 6, 1, 1), (10, 44, 12, 1, 0), (8, 48, 16, 2, 1), (6, 72, 32, 1, 0)],
    (16, 96, 32, 1, 0),
]
TASKS = ["probability"] * 4 + ["threshold"] * 3 + ["law", "p-value", "Pd"]
DOMINANCE = 200  # parts whose overlap is unknown differ by this factor, which fixes the truth to 0.25%


class Part(NamedTuple):
    name: str
    function: Callable[[md.MIS], np.ndarray]
    level: Callable[[float], float]  # for a probability
    reads: str  # "T_1a" and "T_b" are independent under H0; "both" is independent of neither


def resized(dims: md.Dimensions, **changes: int) -> md.Dimensions:
    return md.Dimensions(**dims.to_dict() | {"K": None, "training": dims.training} | changes)


def along(u: np.ndarray, sample: md.MIS) -> md.MIS:
    return md.MIS(*(((T @ u) @ u.conj()).real.clip(0)[..., None, None] for T in sample))


def level_of(detector: object, dims: md.Dimensions, p: float) -> float:
    return md.threshold(detector, p, dims).value


def t_b(sample: md.MIS) -> np.ndarray:
    return sample.T_b[..., 0, 0].real


def beam_part(dims: md.Dimensions, rng: np.random.Generator) -> Part:
    M, index = dims.M, rng.integers(dims.M)
    phases = np.pi * index * (np.arange(M) + 0.5) / M
    beams = {
        f"snapshot {index}": np.eye(M)[index],
        f"Doppler filter {index}": np.cos(phases) if dims.real else np.exp(2j * phases),
        "a random beam": rng.standard_normal(M) + (0 if dims.real else 1j * rng.standard_normal(M)),
    }
    where = rng.choice(list(beams), p=[0.5, 0.2, 0.3])
    scalars = {name: getattr(detectors, name) for name in ("amf", "kelly", "ace", "rao")}
    scalars |= {"t_b": t_b, "1 / t_b": lambda s: 1 / t_b(s)}
    name, u = rng.choice(list(scalars)), beams[where] / np.linalg.norm(beams[where])
    level = partial(level_of, scalars[name], resized(dims, M=1))
    return Part(f"{name} of {where}", lambda s: scalars[name](along(u, s)), level, "T_b" if "t_b" in name else "both")


def smallest_root(sample: md.MIS, rank: int) -> np.ndarray:
    return np.linalg.eigvalsh(sample.T_1a)[..., -rank]


def invariant_part(dims: md.Dimensions, rng: np.random.Generator) -> Part:
    ancillary = md.Dimensions(N=dims.q, r=dims.q, M=dims.M, training=dims.training, real=dims.real)  # T_b is its T_a
    parts = [
        Part("glr", detectors.glr, partial(level_of, "glr", dims), "T_1a"),
        Part("largest root", detectors.roy, partial(level_of, "roy", dims), "T_1a"),
        Part(
            "det(I + T_b)",
            lambda s: np.linalg.det(np.eye(s.M) + s.T_b).real,
            partial(level_of, "glr", ancillary),
            "T_b",
        ),
        Part(
            "largest root of T_b",
            lambda s: np.linalg.eigvalsh(s.T_b)[..., -1],
            partial(level_of, "roy", ancillary),
            "T_b",
        ),
    ]
    m = min(dims.r, dims.M)
    if m > 1 and abs(dims.r - dims.M) == int(dims.real):
        index = m * (dims.nu - dims.r + m) / (2 if dims.real else 1)
        parts += [Part("smallest root", partial(smallest_root, rank=m), lambda p: p ** (-1 / index) - 1, "T_1a")] * 2
    return parts[rng.integers(len(parts))]


SCALES = {
    "ratio": lambda x, level: x / level,
    "root": lambda x, level: np.abs(x / level) ** 0.25,
    "power": lambda x, level: np.abs(x / level) ** 6,
    "margin": lambda x, level: 1 + x - level,
    "bounded": lambda x, level: 1 + np.tanh(x / level - 1),
}


class Rule:
    """It exceeds 1 with the probability ``truth``."""

    def __init__(self, seed: int, real: bool) -> None:
        rng = np.random.default_rng(seed)
        self.shape, self.task = SHAPES[seed % len(SHAPES)], rng.choice(TASKS)
        self.dims = dims = dimensions(self.shape, real)
        self.parts = [beam_part(dims, rng) if rng.random() < 0.6 else invariant_part(dims, rng) for _ in range(2)]
        p = 10.0 ** -rng.choice([4, 6, 8] if real else [6, 8, 10])  # real tails are heavier, and ACE nearer to 1
        independent = {part.reads for part in self.parts} == {"T_1a", "T_b"}
        rates = [p, p / rng.choice([1, 1, 3, DOMINANCE] if independent else [DOMINANCE])]
        self.truth = sum(rates) if independent else p + rates[1] / 2
        if self.task == "Pd":  # a signal in the first snapshot lifts one part to the other's rate
            single, rates = resized(dims, M=1), [p / DOMINANCE, p]
            first = Part(
                "kelly of snapshot 0",
                lambda s: detectors.kelly(along(np.eye(s.M)[0], s)),
                partial(level_of, "kelly", single),
                "both",
            )
            while (second := beam_part(dims, rng)).name.split()[0] != "t_b":
                continue
            self.parts, self.pfa, self.truth = [first, second], sum(rates), 2 * p
            self.sinr_db = md.required_sinr_db("kelly", p, rates[0], single).value
        self.levels = [part.level(rate) for part, rate in zip(self.parts, rates, strict=True)]
        self.scales, self.rates = rng.choice(list(SCALES), 2), rates

    def __call__(self, sample: md.MIS) -> np.ndarray:
        terms = zip(self.parts, self.levels, self.scales, strict=True)
        return np.maximum(*(SCALES[scale](part.function(sample), level) for part, level, scale in terms))

    def __str__(self) -> str:
        terms = zip(self.parts, self.rates, self.scales, strict=True)
        return f"{self.task} at {self.shape}: " + " or ".join(f"{p.name} ({rate:.0e}, {s})" for p, rate, s in terms)

    def estimate(self, seed: int) -> tuple[float, float, float]:
        """The result, its stated error and the truth."""
        dims, options = self.dims, {"rtol": RTOL, "random_state": seed, "workers": 1}
        if self.task == "law":
            law = md.statistic_law(self, dims, min_pfa=self.truth / 3, **options)
            return law.sf(1), law.stderr(1), self.truth
        if self.task == "p-value":
            return *self.pvalue(options), self.truth
        if self.task == "threshold":
            result = md.threshold(self, self.truth, dims, **options)
            return result.value, result.stderr, 1
        if self.task == "Pd":
            result = md.detection_probability(self, self.pfa, dims, sinr_db=self.sinr_db, **options)
        else:
            result = md.false_alarm_probability(self, 1, dims, **options)
        return result.value, result.stderr, self.truth

    def pvalue(self, options: dict) -> tuple[float, float]:
        """Of data on which the rule is made to give 1."""
        dims = self.dims
        model = md.Model(
            np.eye(dims.N)[:, : dims.r], np.eye(dims.N)[:, dims.N - dims.t :], K=dims.K, M=dims.M, real=dims.real
        )
        result = md.detect(
            model.simulate(random_state=0), model, lambda s: self(s) if s.shape else 1.0, 1e-3, **options
        )
        return result.pvalue, result.pvalue_stderr


class Outcome(NamedTuple):
    task: str
    errors: float  # how many stated errors the result is off
    warned: bool


def outcome(real: bool, verbose: bool, seed: int) -> Outcome:
    with warnings.catch_warnings(action="ignore"):  # of levels that a double fixes to less than 1e-9
        rule, start = Rule(seed, real), time.perf_counter()
    with warnings.catch_warnings(record=True, action="always") as caught:
        value, stderr, truth = rule.estimate(seed)
    errors = (value - truth) / stderr
    if verbose or not (caught or abs(errors) <= MOST_ERRORS):
        notes = [str(warning.message)[:70] for warning in caught]
        print(f"{seed} {errors:+.1f} {time.perf_counter() - start:.0f}s {rule} {notes or ''}", flush=True)
    return Outcome(rule.task, errors, bool(caught))


def main(arguments: list[str]) -> int:
    seeds, words, verbose = parsed(arguments, 4000, 288)
    with ProcessPoolExecutor() as pool:
        outcomes = list(pool.map(partial(outcome, "--real" in words, verbose), seeds))
    table = Table(
        "result",
        "rules",
        "warned",
        f"over {MOST_ERRORS} errors off, unwarned",
        "right and unwarned",
        "95% interval covers",
    )
    for task in [*dict.fromkeys(TASKS), "all"]:
        if chosen := [o for o in outcomes if task in (o.task, "all")]:
            off, warned = np.abs([o.errors for o in chosen]), np.array([o.warned for o in chosen])
            silent, right = ((off > MOST_ERRORS) & ~warned).sum(), ((off <= MOST_ERRORS) & ~warned).mean()
            covered = (off <= 1.96).mean()
            met = not silent and (task != "all" or (right >= 0.95 and 0.9 <= covered <= 0.99))
            table.row(task, len(chosen), warned.sum(), silent, f"{right:.1%}", f"{covered:.1%}", met=met)
    return table.status()


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
