"""How often goodness_of_fit rejects: true laws over 500 seeds, and each fault over 100."""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy import stats

import mis_dist as md

from . import faults
from .problems import dimensions
from .table import Table

ALPHAS = 0.01, 0.05
SINGULAR, WISHART = md.mis(dimensions((5, 10, 4, 2, 1)), [4, 1]), md.complex_wishart(3.5, faults.T_P)
TRUE = {
    "direct simulation under H0, 5,000 draws": lambda seed: (faults.Trial(5000, seed).null, faults.H0),
    "direct simulation under H1, 5,000 draws": lambda seed: (faults.Trial(5000, seed).signal, faults.H1),
    "direct simulation at (5, 10, 4, 2, 1), 100 draws": lambda seed: (faults.direct(SINGULAR, 100, seed), SINGULAR),
    "`complex_wishart`, 1,000 draws": lambda seed: (WISHART.rvs(1000, seed), WISHART),
}


def true_pvalues(seed: int) -> list[float]:
    return [md.goodness_of_fit(*make(seed), random_state=seed, workers=1).pvalue for make in TRUE.values()]


def fault_pvalues(seed: int) -> list[float]:
    trial = faults.Trial(50_000, seed)
    return [md.goodness_of_fit(*make(trial), random_state=seed, workers=1).pvalue for make in faults.FAULTS.values()]


def main(seeds: int) -> int:
    """Each true law is tested on so many seeds, and each fault on a fifth of them."""
    table = Table("draws", "target", "rejected")
    with ProcessPoolExecutor() as pool:
        for name, p in zip(TRUE, np.array(list(pool.map(true_pvalues, range(seeds)))).T, strict=True):
            counts = [int((p <= alpha).sum()) for alpha in ALPHAS]
            allowed = stats.binom.ppf(0.99, len(p), ALPHAS)  # what a test of exactly that size stays under
            text = ", ".join(f"{count / len(p):.1%}" for count in counts)
            table.row(f"true: {name}", "alpha = 1%, 5%", text, met=bool((counts <= allowed).all()))
        for name, p in zip(faults.FAULTS, np.array(list(pool.map(fault_pvalues, range(seeds // 5)))).T, strict=True):
            power = (p <= 0.01).mean()
            table.row(f"fault: {name}", "at least 95%", f"{power:.0%}", met=power >= 0.95)
    return table.status()


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 500))
