"""How often detect and scan warn of data that keeps the model, and how often a clean scene fails its check."""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import mis_dist as md

from .table import Table

KINDS = "noise", "strong targets", "jammers", "a steady tone", "8-bit samples", "real data"
SEEDS, CHECKED = 2000, 200


def scene(kind: str, rng: np.random.Generator, lines: int, N: int, length: int) -> tuple[np.ndarray, np.ndarray]:
    def normal(*shape: int) -> np.ndarray:
        real = rng.standard_normal(shape)
        return real if kind == "real data" else real + 1j * rng.standard_normal(shape)

    cube, steering = normal(lines, N, length), normal(N)
    if kind == "strong targets":
        for _ in range(1 + lines * length // 500):
            cube[rng.integers(lines), :, rng.integers(length)] += 1000 * steering
    if kind == "jammers":
        cube += 1000 * normal(N, N // 2) @ normal(lines, N // 2, length)
    if kind == "a steady tone":
        cube += 100 * normal(N, 1) * np.exp(1j * rng.uniform(0, 6) * np.arange(length))
    return np.round(6 * cube) if kind == "8-bit samples" else cube, steering


def warns(kind: str, seed: int) -> bool:
    """Even seeds call detect, and odd ones scan."""
    rng, real = np.random.default_rng(seed), kind == "real data"
    N, lines = rng.choice([2, 4, 8, 16]), rng.choice([1, 1, 5, 40])
    training = N * rng.choice([2, 4]) + 2
    with warnings.catch_warnings(record=True, action="always") as caught:
        if seed % 2:
            md.scan(*scene(kind, rng, lines, N, 150), training=training, real=real, workers=1)
        else:
            X, steering = scene(kind, rng, lines, N, training + 1)
            md.detect(X, md.Model(steering, training=training, real=real))
    return bool(caught)


def fails_check(kind: str, seed: int) -> bool:
    rng = np.random.default_rng(seed)
    cube, steering = scene(kind, rng, rng.choice([2, 10, 60]), 4, 200)
    beams = [steering, *rng.standard_normal((rng.choice([0, 7]), 4))]
    with warnings.catch_warnings(action="ignore"):
        return not md.scan(cube, beams, training=16, M=rng.choice([1, 2]), real=kind == "real data", workers=1).check()


def main() -> int:
    table = Table("data", f"warnings in {SEEDS:,} calls", f"failed checks of {CHECKED} at 1%")
    with ProcessPoolExecutor() as pool:
        for kind in KINDS:
            warned = sum(pool.map(partial(warns, kind), range(SEEDS), chunksize=50))
            failed = sum(pool.map(partial(fails_check, kind), range(CHECKED), chunksize=10))
            table.row(kind, warned, failed, met=warned < SEEDS / 1000 and failed <= CHECKED / 40)
    return table.status()


if __name__ == "__main__":
    sys.exit(main())
