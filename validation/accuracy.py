"""The worst errors of the exact laws and the special functions against mpmath, over their stated ranges."""

import itertools
import sys

import mpmath as mp
import numpy as np

import mis_dist as md
from mis_dist._numerics.hypergeometric import log_hyp0f1, log_hyp1f1

from . import references
from .problems import POINT, STANDARD, dimensions
from .table import Table

RATES = np.array([0.5, 1e-6, 1e-30])
SCALAR = [POINT, (16, 10**5, 1, 3, 2), (30, 50, 1, 4, 1), (256, 600, 1, 1, 0)]


def glr_sf(dims: md.Dimensions, x: float) -> float:
    with mp.workdps(40):
        return float(references.exponential_sum_sf(references.glr_rates(dims), mp.log(x)))


def pfa_error(name: str, shape: tuple[int, ...]) -> float:
    dims = dimensions(shape)
    reference = {"glr": glr_sf, "roy": references.roy_sf}.get(name, lambda d, x: references.scalar_sf(name, d, x))
    truth = np.array([reference(dims, x) for x in md.threshold(name, RATES, dims).value])
    return np.abs(truth / RATES - 1).max()


def pd_error(name: str, shape: tuple[int, ...], pfa: float, sinr: float) -> float:
    dims = dimensions(shape)
    x = md.threshold(name, pfa, dims).value
    truth = references.glr_pd(dims, x, sinr) if dims.M > 1 else references.scalar_sf(name, dims, x, sinr)
    return abs(md.detection_probability(name, pfa, dims, sinr).value - truth)


def strong_pd_error(N: int, sinr: float) -> float:
    """With K - M = N and r = 1, Pd has a closed form, and is far from 1 at Pfa = 1 / SINR."""
    truth = 1 - (1 - 1 / sinr) * float(mp.hyp1f1(2, N + 1, -1))
    return abs(md.detection_probability("glr", 1 / sinr, md.Dimensions(N=N, training=N), sinr).value - truth)


def real_pfa_error(name: str, shape: tuple[int, ...]) -> float:
    dims, reference = dimensions(shape, real=True), {"glr": references.real_glr_sf, "roy": references.real_roy_sf}[name]
    truth = np.array([reference(dims, x) for x in md.threshold(name, RATES, dims).value])
    return np.abs(truth / RATES - 1).max()


def real_pd_error(shape: tuple[int, ...], sinr: float) -> float:
    dims = dimensions(shape, real=True)
    truth = references.real_glr_sf(dims, md.threshold("glr", 1e-4, dims).value, sinr)
    return abs(md.detection_probability("glr", 1e-4, dims, sinr).value / truth - 1)


def quadrature_error(name: str, shape: tuple[int, ...]) -> float:
    """Of a built-in detector in the guise of a user's function."""
    dims, rates, function = dimensions(shape), np.array([0.5, 1e-6, 1e-15]), getattr(md.detectors, name)
    levels = md.threshold(lambda sample: function(sample), rates, dims, method="quadrature").value
    return np.abs(np.array([references.scalar_sf(name, dims, x) for x in levels]) / rates - 1).max()


def hypergeometric_error(seed: int) -> float:
    rng = np.random.default_rng(seed)
    m = rng.integers(1, 9)
    b = m - 1 + rng.choice([0.05, 1, 4.5])
    ties = rng.integers(0, m, m) * rng.choice([1, 1 + 1e-9, 0.7], m)
    x = 10 ** rng.uniform(-6, 6) * np.exp(-(10 ** rng.uniform(-5, 1)) * ties) * (rng.random(m) < 0.85)
    return max(
        abs(log_hyp1f1(b + 20, b, x) - references.log_hypergeometric(b + 20, b, x)),
        abs(log_hyp0f1(b, x) - references.log_hypergeometric(None, b, x)),
    )


def main() -> int:
    glr = [
        STANDARD,
        (40, 10**5, 32, 32, 2),
        (32, 64, 32, 32, 0),
        (2, 1026, 1024, 1, 0),
        (1024, 10**5, 1, 1024, 0),
        (4, 516, 512, 2, 0),
    ]
    roy = [STANDARD, (4, 7, 3, 4, 0), (16, 10**5, 4, 6, 2), (20, 60, 16, 16, 1), (4, 260, 256, 2, 0)]
    scalar = list(itertools.product(("wald", "rao", "ace"), SCALAR))
    rank_one = [STANDARD, (8, 10**5, 2, 3, 1), (3, 6, 3, 3, 0), (8, 20, 3, 1, 1)]
    studies = [
        ("Pfa of the GLR, relative; r M to 1024, K to 1e5", 1e-9, (pfa_error("glr", shape) for shape in glr)),
        ("Pfa of Roy's test, relative; r and M to 16 and 256", 1e-9, (pfa_error("roy", shape) for shape in roy)),
        ("Pfa of Wald, Rao and ACE at M = 1, relative", 1e-9, itertools.starmap(pfa_error, scalar)),
        ("Pd at M = 1, absolute; 0 and 17 dB", 1e-9, (pd_error(*case, 1e-6, s) for case in scalar for s in (1, 50))),
        (
            "Pd of the GLR at M > 1, absolute; 0 and 15 dB",
            1e-9,
            (pd_error("glr", d, 1e-4, s) for d in rank_one for s in (1, 30)),
        ),
        (
            "Pd of the GLR at 30 to 60 dB, absolute",
            1e-9,
            (strong_pd_error(N, s) for N in (2, 16) for s in (1e3, 1e5, 1e6)),
        ),
        ("Pfa by quadrature, relative; to 1e-15", 1e-6, itertools.starmap(quadrature_error, scalar)),
        (
            "Pfa of the real GLR, relative; r M to 225, K to 1e5",
            1e-9,
            (real_pfa_error("glr", d) for d in (STANDARD, (5, 12, 3, 5, 0), (9, 10**5, 5, 7, 1), (20, 60, 15, 15, 1))),
        ),
        ("Pd of the real GLR, relative", 1e-9, (real_pd_error(d, s) for d in rank_one for s in (1, 30))),
        (
            "Pfa of the real Roy's test, relative; to 32 roots",
            1e-9,
            (real_pfa_error("roy", d) for d in (STANDARD, (5, 12, 3, 5, 0), (9, 10**4, 5, 7, 1), (36, 120, 32, 33, 1))),
        ),
        ("log 0F1 and log 1F1, absolute; 300 cases to dimension 8", 1e-8, map(hypergeometric_error, range(300))),
    ]
    table = Table("what", "target", "worst error")
    for name, target, errors in studies:
        worst = np.max(list(errors))
        table.row(name, f"{target:.0e}", f"{worst:.0e}", met=worst <= target)
    return table.status()


if __name__ == "__main__":
    sys.exit(main())
