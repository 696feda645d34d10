"""The law of -log Q against mpmath: the true Pfa of its thresholds, and its p-values there."""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from mis_dist.recorded.compare.equality import Equality

from .references import equal_covariances_sf
from .table import Table

RATES = 0.5, 1e-6, 1e-30
# p, the looks, and whether the data is intensities, and real
CASES = [
    (1, [0.01, 0.01], False, False),
    (1, [1e5, 1e5], False, True),
    (2, [1.000001, 7.5], False, False),
    (3, [2.001] * 2, False, True),
    (3, [4.4] * 2, False, False),
    (3, [1e5, 3], False, False),
    (4, [1e5] * 200, False, False),
    (3, [2.01] + [30] * 199, False, False),
    (2, [4.4] * 200, True, False),
    (8, [7.5, 9, 40, 1000], False, True),
]


def error(case: tuple, rates: tuple = RATES) -> float:
    p, looks, diagonal, real = case
    worst = 0.0
    for pfa in rates:
        test = Equality(p, diagonal, real, pfa)
        level = test.threshold(np.array(looks, float))
        truth = equal_covariances_sf(looks, 1 if diagonal else p, level, real, p if diagonal else 1)
        many = np.exp(test.law(np.array(looks, float)).log("sf", level * np.linspace(1, 1.001, 1000)))[0]  # as in a map
        worst = max(worst, abs(pfa / truth - 1), abs(many / truth - 1))
    return worst


def main() -> int:
    table = Table("p", "dates", "fewest looks", "most looks", "data", "worst relative error")
    with ProcessPoolExecutor() as pool:
        for (p, looks, diagonal, real), worst in zip(CASES, pool.map(error, CASES), strict=True):
            data = "intensities" if diagonal else "real" if real else "complex"
            table.row(p, len(looks), min(looks), max(looks), data, f"{worst:.0e}", met=worst < 1e-8)
    return table.status()


if __name__ == "__main__":
    sys.exit(main())
