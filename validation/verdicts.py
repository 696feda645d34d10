"""How often check_claim, check_independence and the test of a fitted family reject what is true, and find what is not.

python -m validation.verdicts [WORD ...] runs the rows whose names have one of those words.
"""

import os

os.environ.update(OPENBLAS_NUM_THREADS="1")  # before numpy loads

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from scipy import stats

import mis_dist as md

from .problems import STANDARD, dimensions
from .table import Table

ALPHAS = 0.01, 0.05
CHANCE = 0.01  # that tests of exactly their stated size fail the verdict, in any of the rows
DEPTH, GAP = 1e-8, 1.2
POINT, SCALE = md.Dimensions(N=4, training=12), np.array([[2, 1j, 0.3], [-1j, 2, 0.5], [0.3, 0.5, 1.5]])


def claims(name, problem, method, seed):
    """The p-values of the exact law, and of the same law made 20% too large at the last level alone."""
    depth = 1e-3 if method == "monte_carlo" else DEPTH
    exact = md.statistic_law(name, problem)
    law = md.statistic_law(name, problem, method=method, min_pfa=depth, rtol=0.03, random_state=seed, workers=1)

    def wrong(x):
        return exact.sf(x) * np.where(exact.sf(x) < 1.7 * depth, GAP, 1)

    return md.check_claim(law, exact).pvalue, md.check_claim(law, wrong).pvalue if depth == DEPTH else np.nan


def computed(method, seed):
    """At sizes drawn at random, against the closed form of Kelly's law."""
    rng = np.random.default_rng(seed)
    N = int(rng.integers(2, 30))
    dims = md.Dimensions(N=N, r=int(rng.integers(1, N)), training=N + int(10 ** rng.uniform(0.3, 3)))
    law, beta = md.statistic_law("kelly", dims, method=method), stats.beta(dims.r, dims.training - N + 1)
    wrong = md.check_claim(law, lambda x: beta.sf(x) * np.where(np.isclose(beta.sf(x), DEPTH, 0.1, 0), GAP, 1))
    return md.check_claim(law, beta).pvalue, wrong.pvalue


def table(seed):
    arguments = {"detector": "glr", "pfa": 1e-4, "dims": dimensions(STANDARD), "sinr_db": np.arange(14, 23)}
    simulated = md.detection_probability(**arguments, method="monte_carlo", rtol=0.05, random_state=seed, workers=1)
    return md.check_claim(simulated, md.detection_probability(**arguments).value).pvalue, np.nan


def independence(size, matrices, seed):
    """The dependent pairs have no correlation."""
    if matrices:
        draws = md.mis(dimensions((10, 16, 2, 3, 1))).rvs(size, seed, 1)
        return md.check_independence(draws.T_1a, draws.T_b, random_state=seed).pvalue, np.nan
    x, y = np.random.default_rng(seed).standard_normal((2, size))
    dependent = md.check_independence(x, x**2 + 3 * y, random_state=seed).pvalue if size > 1000 else np.nan
    return md.check_independence(x, y, random_state=seed).pvalue, dependent


def fitted(law, size, seed):
    family = getattr(law, "dist", type(law))
    draws = law.rvs(size=size, random_state=seed)
    return md.goodness_of_fit(draws, family, random_state=seed, workers=1).pvalue, np.nan


ROWS = {
    "claim, exact law": (partial(computed, "exact"), 100),
    "claim, quadrature": (partial(computed, "quadrature"), 20),
    "claim, plain draws": (partial(claims, "kelly", POINT, "monte_carlo"), 300),
    "claim, importance sampling": (partial(claims, "glr", dimensions((8, 20, 2, 2, 0)), "importance_sampling"), 100),
    "claim, splitting of raw data": (partial(claims, "kelly", POINT, "splitting"), 40),
    "claim, a table of simulated Pd": (table, 200),
    "independence, 50 numbers": (partial(independence, 50, False), 2000),
    "independence, 2,000 numbers": (partial(independence, 2000, False), 2000),
    "independence, 100 matrices": (partial(independence, 100, True), 1000),
    "independence, 2,000 matrices": (partial(independence, 2000, True), 1000),
    "fitted `complex_wishart`, 100 draws": (partial(fitted, md.complex_wishart(5, SCALE), 100), 200),
    "fitted `complex_wishart`, 2,000 draws": (partial(fitted, md.complex_wishart(5, SCALE), 2000), 200),
    "fitted `gamma`, 2,000 draws": (partial(fitted, stats.gamma(3), 2000), 200),
}


def main(words):
    results = Table("test", "runs", "true, rejected at 1%", "at 5%", "false, found at 1%")
    with ProcessPoolExecutor() as pool:
        for name, (job, runs) in ROWS.items():
            if words and not any(word in name for word in words):
                continue
            true, false = np.array(list(pool.map(job, range(runs), chunksize=max(runs // 50, 1)))).T
            counts, power = [(true <= alpha).sum() for alpha in ALPHAS], (false <= ALPHAS[0]).mean()
            sound = (counts <= stats.binom.isf(CHANCE / len(ROWS) / len(ALPHAS), runs, ALPHAS)).all()
            tried = not np.isnan(false).any()
            shares = [f"{count / runs:.1%}" for count in counts]
            results.row(name, runs, *shares, f"{power:.0%}" * tried, met=sound and (power >= 0.9 or not tried))
    return results.status()


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
