"""How often check_claim, check_independence and the test of a fitted family reject what is true, and find what is not.

python -m validation.verdicts [WORD ...] runs the rows whose names have one of those words. The word scipy
gives the families of numbers, whose shapes, shift and number of draws are drawn at random. A refusal fails its rows.
"""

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
    family = {"wishart_frozen": stats.wishart, "invwishart_frozen": stats.invwishart}.get(type(law).__name__, type(law))
    draws = law.rvs(size=size, random_state=seed)
    return md.goodness_of_fit(draws, family, random_state=seed, workers=1).pvalue, np.nan


def frozen(size, seed):
    law, other = (md.complex_wishart(df, SCALE[:2, :2] / df) for df in (20, 21))
    true, false = (
        md.goodness_of_fit(each.rvs(size, seed), law, alpha=1e-300, random_state=seed, workers=1).pvalue
        for each in (law, other)
    )
    return true, false if size > 1000 else np.nan


def of_scipy(seed):
    """The groups of a case that is drawn at random; its p-value, or NaN if refused; and that of a false law."""
    rng = np.random.default_rng(seed)
    family = FAMILIES[seed % len(FAMILIES)]
    shapes = np.exp(rng.uniform(np.log(0.3), np.log(500), family.numargs))
    shapes = np.where(rng.random(family.numargs) < 0.2, 1, shapes).clip(max=8 if family is stats.lognorm else None)
    shifted, size = rng.random() < 0.5, int(np.exp(rng.uniform(np.log(20), np.log(1e5))))
    scale = 10 ** rng.uniform(-3, 3) if shifted or family is not stats.beta else 1
    loc = shifted * rng.normal(0, 3) * scale * np.subtract(*family(*shapes).ppf([0.75, 0.25]))
    draws = family(*shapes, loc, scale).rvs(size, random_state=rng)
    groups = [f"`{family.name}`", "a shift" if shifted else "no shift"]
    groups += [next(name for name, most in SIZES.items() if size < most)]
    groups += [next(name for name, most in SHAPES.items() if shapes.min() < most)] if len(shapes) else []
    try:
        true = md.goodness_of_fit(draws, family, random_state=seed).pvalue
    except ValueError:
        true = np.nan
    if size < 3000:
        return groups, true, np.nan
    low, high = np.quantile(draws, [0.4, 0.5])  # The false law has half of that tenth of its mass moved away.
    return (
        groups,
        true,
        md.goodness_of_fit(draws[(draws < low) | (draws > high) | (rng.random(size) < 0.5)], family).pvalue,
    )


def row(results, name, true, false, rows):
    counts, tried = [(true <= alpha).sum() for alpha in ALPHAS], false[~np.isnan(false)]
    sound = (counts <= stats.binom.isf(CHANCE / rows / len(ALPHAS), len(true), ALPHAS)).all() and not np.isnan(
        true
    ).any()
    power = (tried <= ALPHAS[0]).mean() if len(tried) else 1
    shares = [f"{count / len(true):.1%}" for count in counts]
    results.row(name, len(true), *shares, f"{power:.0%}" * bool(len(tried)), met=sound and power >= 0.9)


FAMILIES = [stats.gamma, stats.beta, stats.lognorm, stats.betaprime, stats.weibull_min, stats.invgamma, stats.t]
FAMILIES += [stats.f, stats.nakagami, stats.expon, stats.norm]
SIZES = {"20 to 100 draws": 100, "100 to 3,000 draws": 3000, "3,000 to 100,000 draws": np.inf}
SHAPES = {"a shape under 0.9": 0.9, "a shape from 0.9 to 3": 3, "shapes from 3 to 30": 30, "shapes over 30": np.inf}
GROUPS = [*(f"`{family.name}`" for family in FAMILIES), "a shift", "no shift", *SIZES, *SHAPES]
FAMILY_CASES = 1100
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
    "fitted real `wishart`, 300 draws": (partial(fitted, stats.wishart(5, SCALE.real), 300), 100),
    "fitted real `invwishart`, 300 draws": (partial(fitted, stats.invwishart(6, SCALE.real), 300), 100),
    "`complex_wishart`, 30 draws": (partial(frozen, 30), 200),
    "`complex_wishart`, 5,000 draws; false: one look more": (partial(frozen, 5000), 60),
}


def main(words):
    results = Table("test", "runs", "true, rejected at 1%", "at 5%", "false, found at 1%")
    with ProcessPoolExecutor() as pool:
        for name, (job, runs) in ROWS.items():
            if words and not any(word in name for word in words):
                continue
            true, false = np.array(list(pool.map(job, range(runs), chunksize=max(runs // 50, 1)))).T
            row(results, name, true, false, len(ROWS) + len(GROUPS))
        if not words or "scipy" in words:
            cases = list(pool.map(of_scipy, range(FAMILY_CASES), chunksize=5))
            for group in GROUPS:
                true, false = np.array([pvalues for groups, *pvalues in cases if group in groups]).T
                row(results, f"fitted families of scipy's: {group}", true, false, len(ROWS) + len(GROUPS))
    return results.status()


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
