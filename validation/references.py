"""Tail probabilities and special functions in mpmath, by other routes than the package takes."""

import itertools
import math
from collections import Counter

import mpmath as mp


def _residues(rates, s):
    counts, total = Counter(rates), 0
    for rate, order in counts.items():
        others = [(other - rate, n) for other, n in counts.items() if other != rate] + [(-rate, 1)]
        # The Taylor series of exp(s z) / prod (gap + z)^n, from that of its logarithm
        logs = [(k == 1) * s + (-1) ** k * mp.fsum(mp.mpf(n) / gap**k for gap, n in others) for k in range(order)]
        series = [mp.exp(-rate * s) / math.prod(gap**n for gap, n in others)]
        for k in range(1, order):
            series.append(mp.fsum(logs[j] * series[k - j] for j in range(1, k + 1)) / k)
        total -= series[-1]
    return total * math.prod(rates)


def exponential_sum_sf(rates, s):
    """By residues, at whatever precision the cancellation needs."""
    if sorted(rates) == list(range(min(rates), max(rates) + 1)):  # a log beta variable: a binomial tail
        with mp.workdps(40):
            n, y = max(rates), mp.exp(-s)
            return mp.fsum(mp.binomial(n, k) * (1 - y) ** k * y ** (n - k) for k in range(len(rates)))
    previous = 0
    for digits in itertools.count(6):
        with mp.workdps(2**digits):
            value = _residues(rates, mp.mpf(s))
            if abs(value - previous) < 1e-20 * value:
                return value
        previous = value
    raise AssertionError


def glr_rates(dims):
    return [dims.nu - i + j for i in range(dims.r) for j in range(dims.M)]


def glr_pd(dims, threshold, sinr):
    """The mixture over n ~ Poisson(SINR b), whose weights are Kummer functions."""
    with mp.workdps(40):
        alpha, s, total = dims.nu + dims.M, mp.log(threshold), 0
        for n in range(int(sinr + 9 * sinr**0.5 + 15)):
            weight = mp.mpf(sinr) ** n / mp.factorial(n) * mp.rf(alpha, n) / mp.rf(alpha + dims.q, n)
            weight *= mp.hyp1f1(alpha + n, alpha + dims.q + n, -sinr)
            total += weight * exponential_sum_sf(glr_rates(dims) + [alpha + j for j in range(n)], s)
        return float(total)


def roy_sf(dims, threshold):
    """A ratio of Hankel determinants of the moments of 1 - u."""
    m, a, b = min(dims.r, dims.M), abs(dims.r - dims.M), dims.nu - dims.r
    with mp.workdps(150 + 6 * a + 12 * m * m):
        y = 1 / (1 + mp.mpf(threshold))

        def moment(k, low):
            return mp.fsum(
                (-1) ** i * mp.binomial(a, i) * (1 - low ** (b + k + i + 1)) / (b + k + i + 1) for i in range(a + 1)
            )

        below, whole = (mp.det(mp.matrix([[moment(i + j, low) for j in range(m)] for i in range(m)])) for low in (y, 0))
        return float(1 - below / whole)


def scalar_sf(name, dims, threshold, sinr=0):
    """For M = 1: the integral over the loss factor of a Poisson mixture of beta tails."""
    with mp.workdps(30):
        x, r, d, q = mp.mpf(threshold), dims.r, dims.nu - dims.r + 1, dims.q

        def integrand(b):
            g = {"wald": lambda: x * b, "ace": lambda: x * (1 - b) / (1 - x), "rao": lambda: x / (b - x)}.get(
                name, lambda: x - 1
            )()
            u, term, tail, total = g / (1 + g), (1 + g) ** -d, 0, 0
            weight = mp.exp(-sinr * b)
            for k in range(r + (int(sinr + 10 * sinr**0.5 + 20) if sinr else 0)):  # a negative binomial sum
                tail, term = tail + term, term * u * (d + k) / (k + 1)
                if k >= r - 1:
                    total, weight = total + weight * tail, weight * sinr * b / (k - r + 2)
            return total * b**dims.nu * (1 - b) ** (q - 1) / mp.beta(dims.nu + 1, q)

        low = x if name == "rao" else 0
        cuts = [low + (1 - low) / (1 + mp.mpf(2) ** k) for k in range(30, -50, -2)]
        scale = max(integrand(b) * min(b - low, 1 - b) for b in cuts)  # mpmath's tolerance is absolute
        return float(
            scale * mp.quad(lambda b: integrand(b) / scale, [low, *cuts, 1], method="gauss-legendre", maxdegree=5)
        )


def log_hypergeometric(a, b, x):
    """The determinant formula, with ties and zeros parted slightly, at a precision that absorbs the cancellation."""
    m = len(x)
    with mp.workdps(60 + 15 * m * m):
        x = [mp.mpf(v) * (1 + mp.mpf(10) ** -18 * i) + mp.mpf(10) ** -25 * (i + 1) for i, v in enumerate(x)]
        rows = mp.matrix(m, m)
        for i, j in itertools.product(range(m), repeat=2):
            upper = [] if a is None else [mp.mpf(a) - j]
            rows[i, j] = x[i] ** (m - 1 - j) * mp.hyper(upper, [mp.mpf(b) - j], x[i], maxterms=10**7)
        scales = [rows[i, m - 1] for i in range(m)]
        for i in range(m):
            rows[i, :] /= scales[i]
        gaps = mp.fprod(x[i] - x[j] for i in range(m) for j in range(i + 1, m))
        return float(mp.log(mp.det(rows) * mp.fprod(scales) / gaps))
