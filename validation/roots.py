"""The exact laws of traces, roots and determinants against mpmath, at sizes and probabilities drawn at random.

python -m validation.roots [FIRST COUNT] [WORD ...] takes the cases of those seeds, in the families whose names have one
of those words; -v prints each. A case counts as refused where the law doubts its own value, and a call would simulate.
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import cycle

import mpmath as mp
import numpy as np

from mis_dist._scalar_laws.roots.ensembles import Jacobi, Laguerre, Logged, Noncentral, Quotient, Scale, Shrunk
from mis_dist._scalar_laws.roots.laws import ExtremeRoot, Trace
from mis_dist._scalar_laws.tails import PROMISED
from mis_dist._scalar_laws.transforms import LogProduct

from . import root_references as references
from .arguments import parsed
from .table import Table

MOST_REFUSED = 0.03


def size(rng, low, high):
    """From low to high, with each order of magnitude about as likely."""
    return low - 1 + int((high - low + 2) ** rng.random())


def tail_of(rng):
    return "sf" if rng.random() < 0.6 else "cdf"


def extreme(rng, wishart, signal=False, roots=(2, 16)):
    m, largest = size(rng, *roots), bool(rng.random() < 0.7)
    a, b = (size(rng, 0, 1e7), None) if wishart else (size(rng, 0, 100), size(rng, 0, 1e7))
    nc, kind = 10 ** rng.uniform(-2, 4) if signal else 0.0, tail_of(rng)

    def reference(x):
        with mp.workdps(100 + m * (3 + int(np.log10(a + 2)))):
            within = references.all_within(m, a, b, x if wishart else x / (1 + x), not largest, nc)
            return 1 - within if largest == (kind == "sf") else within

    return ExtremeRoot(Laguerre(m, a) if wishart else Jacobi(m, a, b=b), largest), kind, 30, nc, reference


def eigenvalues(rng, count):
    """Rising, with the sum 1. They are equal, close, spread or in part faint."""
    values = np.ones(count)
    for j in range(1, count):
        gap = [0, 10 ** rng.uniform(-12, -1), rng.uniform(0, 2), 10 ** rng.uniform(0, 6)][rng.integers(4)]
        values[j] = values[j - 1] * (1 + gap)
    return tuple((np.ones(count) / count if rng.random() < 0.25 else values / values.sum()).tolist())


def signal_of_any_rank(rng, wishart, decibels):
    """The sizes m, a and b; the signal; its SINR; and the digits that the reference needs."""
    m = size(rng, 2, 8) if rng.random() < 0.7 else 8
    a, b = (
        (size(rng, 0, 1e5), None) if wishart else (size(rng, 0, 100), size(rng, 0, 1e5 if rng.random() < 0.3 else 100))
    )
    q = 0 if wishart or rng.random() < 0.3 else size(rng, 1, 100)
    rank = m if rng.random() < 0.3 else int(rng.integers(1, m + 1))
    signal = Noncentral(eigenvalues(rng, rank), q)
    return (
        m,
        a,
        b,
        signal,
        10 ** (rng.triangular(-30, decibels, decibels) / 10),
        120 + m * (28 - int(np.log10(signal.shares[0]))),
    )


def any_rank(rng, wishart):
    m, a, b, signal, nc, digits = signal_of_any_rank(rng, wishart, 40)
    largest, kind = bool(rng.random() < 0.7), tail_of(rng)

    def reference(x):
        with mp.workdps(digits):
            level, values = x if wishart else x / (1 + x), [nc * share for share in signal.shares]
            within = references.all_within_any_rank(m, a, b, level, not largest, values, signal.q)
            return 1 - within if largest == (kind == "sf") else within

    ensemble = Laguerre(m, a, signal=signal) if wishart else Jacobi(m, a, b=b, signal=signal)
    return ExtremeRoot(ensemble, largest), kind, 30, nc, reference


def glr_of_any_rank(rng):
    """It checks the inversion that every trace takes. The reference is too slow for a stronger signal."""
    (m, a, b, signal, nc, digits), kind = signal_of_any_rank(rng, False, 28), tail_of(rng)

    def reference(x):
        with mp.workdps(digits):
            values, count = [nc * share for share in signal.shares], 40 + int(4 * (m * (m + a) + nc) ** 0.5)
            return abs((kind == "sf") - references.log_glr_under(m, a, b, x, values, signal.q, count))

    return Trace(Logged(m, a, b=b, signal=signal)), kind, 15, nc, reference


def any_scale(rng, wishart):
    p, largest, kind = size(rng, 2, 8), bool(rng.random() < 0.6), tail_of(rng)
    df = size(rng, 1, p - 1) if rng.random() < 0.3 else p + size(rng, 0, 1e5 if wishart else 1e3) + rng.integers(2) / 2
    dfd, values, m = None if wishart else p + size(rng, 0, 1e3), np.array(eigenvalues(rng, p)), min(int(df), p)
    signal = Scale(float(df), tuple((values / values[0]).tolist()))

    def reference(x):
        with mp.workdps(120 + p * (28 + int(np.log10(signal.values[-1])))):
            within = references.all_within_scale(df, dfd, signal.values, x, not largest)
            return 1 - within if largest == (kind == "sf") else within

    a = float(abs(df - p))
    ensemble = Laguerre(m, a, signal=signal) if wishart else Jacobi(m, a, b=dfd - p, signal=signal)
    return ExtremeRoot(ensemble, largest), kind, 30, 1.0, reference


def real_extreme(rng, roots=(2, 16)):
    m, a, kind = size(rng, *roots), size(rng, 0, 1e7), tail_of(rng)

    def reference(x):
        with mp.workdps(100 + m * (3 + int(np.log10(a + 2)))):
            return abs((kind == "sf") - references.all_under_real(m, a, x))

    return ExtremeRoot(Laguerre(m, a, True), True), kind, 30, 0.0, reference


def product(rng):
    m, a, b, q, shrunk = size(rng, 2, 16), size(rng, 0, 20), size(rng, 0, 100), size(rng, 1, 30), rng.random() < 0.5
    r = m + a * int(rng.integers(2))
    if shrunk:
        ensemble = Shrunk(m, a, b=b, alpha=b + a + m + 1, q=q)
    else:
        ensemble = Quotient(m, a, scale=1 + q / (b + r + m), b=b, alpha=b + r + m, q=q)

    def reference(x):
        return 1 - references.all_under_product(m, a, b, ensemble.alpha, q, x, shrunk)

    return ExtremeRoot(ensemble, True), "sf", 10 if shrunk else 30, 0.0, reference


def trace(rng, bounded):
    """The reference needs a bounded trace's density to be smooth, which a large b makes it."""
    m, a, kind = size(rng, 2, 16), size(rng, 0, 30), tail_of(rng)
    b = size(rng, 60, 1e7) if bounded else size(rng, 0, 1e7)

    def reference(x):
        return abs((kind == "sf") - references.trace_under(m, a, b, x, bounded, 40 + int(4 * (m * (m + a)) ** 0.5)))

    return Trace(Jacobi(m, a, b=b, bounded=bounded)), kind, 15, 0.0, reference


def two_roots(rng):
    a, b, bounded, real = size(rng, 0, 10), size(rng, 0, 60), rng.random() < 0.6, rng.random() < 0.5

    def reference(x):
        with mp.workdps(45):
            return references.sum_of_two_over(a, b, x, bounded, real)

    return Trace(Jacobi(2, a, real, b=b, bounded=bounded)), "sf", 15, 0.0, reference


def wishart_trace(rng):
    """It is a noncentral gamma variable, which checks the inversion for real data and for strong signals."""
    m, a, real, kind = size(rng, 2, 16), size(rng, 0, 1e4), rng.random() < 0.5, tail_of(rng)
    nc, share = 0.0 if real else 10 ** rng.uniform(-2, 6), mp.mpf(0.5 if real else 1)

    def reference(x):
        first, count = max(int(nc - 14 * nc**0.5), 0), int(28 * nc**0.5 + 100 * bool(nc)) + 1
        shape = share * m * (m + a) + first
        integrals, total = references._integrals(shape - 1, None, share * x, count), 0
        factor = mp.exp(-nc) * mp.mpf(nc) ** first / mp.factorial(first) / mp.gamma(shape)
        for n, integral in enumerate(integrals):
            total, factor = total + factor * integral, factor * nc / (first + n + 1) / (shape + n)
        return abs((kind == "sf") - total)

    return Trace(Laguerre(m, a, real)), kind, 15, nc, reference


def beta_product(rng):
    """Beta(a, b) times an independent Beta(a + b, c) is Beta(a, b + c), and so on. Or else a quotient of gammas."""
    a, parts, kind = size(rng, 1, 2e7) / 2, rng.integers(1, 20, size(rng, 1, 16)) / 2, tail_of(rng)
    b, quotient = parts.sum(), rng.random() < 0.3
    betas = [(a + parts[:i].sum(), part, -1) for i, part in enumerate(parts)]

    def reference(x):
        rest = 1 / (1 + mp.exp(-x)) if quotient else -mp.expm1(-x)
        return abs((kind == "sf") - references._under(mp.mpf(b) - 1, mp.mpf(a) - 1, rest) / mp.beta(a, b))

    return LogProduct([(b, 1), (a, -1)]) if quotient else LogProduct(betas=betas), kind, 30, 0.0, reference


FAMILIES = {
    "extreme roots of a matrix F": partial(extreme, wishart=False),
    "the same with a signal": partial(extreme, wishart=False, signal=True),
    "extreme roots of a Wishart": partial(extreme, wishart=True),
    "the same with an nc": partial(extreme, wishart=True, signal=True),
    "any rank: a detector's extreme roots, or an F's": partial(any_rank, wishart=False),
    "any rank: a Wishart's": partial(any_rank, wishart=True),
    "any rank: the GLR": glr_of_any_rank,
    "any scale: a Wishart's extreme roots": partial(any_scale, wishart=True),
    "any scale: an F's": partial(any_scale, wishart=False),
    "the largest root of a real Wishart": real_extreme,
    "the largest root behind wald and rao": product,
    "the trace of a matrix F": partial(trace, bounded=False),
    "the trace of a matrix beta": partial(trace, bounded=True),
    "the sum of two roots, real or complex": two_roots,
    "a Wishart's trace, real or with an nc": wishart_trace,
    "products of betas and gammas": beta_product,
    "dimensions 50 to 200": lambda rng: (
        real_extreme(rng, (50, 200)) if rng.random() < 0.3 else extreme(rng, True, rng.random() < 0.4, (50, 200))
    ),
}


def outcome(verbose, family, seed):
    """The family, the relative error and whether the law doubts the value."""
    rng, start = np.random.default_rng(seed), time.perf_counter()
    law, kind, decades, nc, reference = FAMILIES[family](rng)
    wanted = 10 ** -rng.uniform(0.3, decades)
    x = law.located(kind, np.array([wanted]), nc).x
    log, seconds = law.log(kind, x, nc), time.perf_counter() - start
    with mp.workdps(100):
        error = float(abs(mp.exp(log[0]) / reference(mp.mpf(x[0])) - 1))
    doubt = float(law.doubt(kind, x, log)[0])
    if verbose:
        about = getattr(law, "ensemble", family)
        print(f"{seed} {error:.0e} {doubt:.0e} {seconds:.2f}s {kind} {wanted:.0e} nc={nc:.3g} {about}", flush=True)
    return family, error, doubt > 0


def main(arguments):
    seeds, words, verbose = parsed(arguments, 5000, 102)
    families = [family for family in FAMILIES if not words or any(word in family for word in words)]
    with ProcessPoolExecutor() as pool:
        outcomes = list(pool.map(partial(outcome, verbose), cycle(families), seeds))
    table = Table("family", "cases", "refused", "the largest relative error of the others")
    for family in [*families, "all"]:
        errors, refused = np.array([each[1:] for each in outcomes if family in (each[0], "all")]).T
        worst = errors[refused == 0].max(initial=0)
        met = worst <= PROMISED and (family != "all" or refused.mean() <= MOST_REFUSED)
        table.row(family, len(errors), int(refused.sum()), f"{worst:.0e}", met=met)
    return table.status()


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
