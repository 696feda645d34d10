"""The samplers' normals and gammas against their laws, in bins that reach tails of 1e-8, on 1e9 draws each."""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy import stats

from mis_dist._numerics.variates import normals, random_entries

from .table import Table

DRAWS, AT_ONCE, ALPHA = 10**9, 10**5, 1e-3
TAILS = 10.0 ** np.arange(-8, -1.9, 0.5)
SHAPES = None, 0.5, 1.0, 2.0, 21.0  # None is the normal


def counts(shape: float | None) -> np.ndarray:
    """In the lower tail's bins, the bulk, and the upper tail's bins."""
    law, rng = stats.gamma(shape) if shape else stats.norm, np.random.default_rng(0)
    edges = np.r_[law.ppf(TAILS), law.isf(TAILS[::-1])]
    low, high = edges[len(TAILS) - 1 : len(TAILS) + 1]
    total = np.zeros(len(edges) + 1, int)
    for _ in range(DRAWS // AT_ONCE):
        x = random_entries(rng, np.array([shape]), 0, 1.0, AT_ONCE)[0] ** 2 if shape else normals(rng, AT_ONCE)
        total += np.bincount(np.searchsorted(edges, x[(x < low) | (x > high)]), minlength=len(total))
    total[len(TAILS)] += DRAWS - total.sum()
    return total


def main() -> int:
    table = Table("law", "in the lower tail of 1e-7 (100 expected)", "in the upper", "p-value of all bins")
    expected = DRAWS * np.diff(np.r_[0, TAILS, 1 - TAILS[::-1], 1])
    with ProcessPoolExecutor() as pool:
        for shape, seen in zip(SHAPES, pool.map(counts, SHAPES), strict=True):
            p = stats.chisquare(seen, expected).pvalue
            name = f"gamma({shape:g})" if shape else "normal"
            table.row(name, seen[:3].sum(), seen[-3:].sum(), f"{p:.2f}", met=p > ALPHA)
    return table.status()


if __name__ == "__main__":
    sys.exit(main())
