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


def log_beta_prime(a, d, t, nc):
    """The logs of the sf and cdf of t, and of the density of log(1 + t), as Poisson mixtures of beta laws."""
    with mp.workdps(30):
        a, d, t, nc = map(mp.mpf, (a, d, t, nc))
        u, y, count = (
            t / (1 + t),
            1 / (1 + t),
            int(1.5 * nc + 25 * mp.sqrt(nc * (1 + d * t / (1 + t))) + 40) if nc else 1,
        )

        def front(n):
            return mp.exp((a + n) * mp.log(u) + d * mp.log(y) - mp.log(mp.beta(a + n, d)))

        def tail(p, q, x, n):  # a series of positive terms
            return front(n) / p * mp.hyp2f1(p + q, 1, p + 1, x, maxterms=10**7)

        weights, steps = [mp.exp(-nc)], [front(0) / a]
        for n in range(1, count):
            weights.append(weights[-1] * nc / n)
            steps.append(steps[-1] * u * (a + n - 1 + d) / (a + n))
        with mp.workdps(250):
            u, y = t / (1 + t), 1 / (1 + t)
            first = tail(d, a, y, 0) if y < 0.5 else 1 - tail(a, d, u, 0)
            last = tail(a + count, d, u, count) if u < 0.9 else 1 - tail(d, a + count, y, count)
        upper = itertools.accumulate(steps[:-1], initial=first)
        lower = list(itertools.accumulate(steps[::-1], initial=last))[:0:-1]
        parts = upper, lower, [step * (a + n) / u for n, step in enumerate(steps)]
        return [float(mp.log(mp.fdot(weights, part))) for part in parts]


def real_glr_sf(dims, threshold, sinr=0):
    """By inverting the Laplace transform of log GLR, a product of gamma ratios, along Talbot's contour."""
    with mp.workdps(60 + dims.r * dims.M // 2):
        nu, half, alpha = mp.mpf(dims.nu) / 2, mp.mpf(dims.M) / 2, mp.mpf(dims.nu + dims.M) / 2
        weights = [mp.mpf(1)]
        if sinr:
            mean, q = mp.mpf(sinr) / 2, mp.mpf(dims.q) / 2
            weights = [
                mean**n
                / mp.factorial(n)
                * mp.rf(alpha, n)
                / mp.rf(alpha + q, n)
                * mp.hyp1f1(alpha + n, alpha + q + n, -mean)
                for n in range(int(sinr + 9 * sinr**0.5 + 25))
            ]

        def transform(s):
            shapes = [nu - mp.mpf(i) / 2 for i in range(dims.r)]
            value = mp.exp(
                mp.fsum(
                    mp.loggamma(x + s) - mp.loggamma(x) - mp.loggamma(x + half + s) + mp.loggamma(x + half)
                    for x in shapes
                )
            )
            factors = itertools.accumulate(
                ((alpha + n) / (alpha + n + s) for n in range(len(weights) - 1)), lambda x, y: x * y, initial=1
            )
            return value * mp.fdot(weights, factors) / s

        return float(mp.fsum(weights) - mp.invertlaplace(transform, mp.log(threshold), method="talbot"))


def real_roy_sf(dims, threshold):
    """De Bruijn's Pfaffian over the monomials, whose double integrals follow from a recursion (Chiani, 2016)."""
    m = min(dims.r, dims.M)
    with mp.workdps(80 + 12 * m):
        a, b = mp.mpf(abs(dims.r - dims.M) + 1) / 2, mp.mpf(dims.nu - dims.r + 1) / 2

        def determinant(x):
            def beta(p, q):
                if x == 1:
                    return mp.beta(p, q)
                if x > 0.5:
                    return mp.beta(p, q) - mp.betainc(q, p, 0, 1 - x)
                return x**p * (1 - x) ** q / p * mp.hyp2f1(p + q, 1, p + 1, x, maxterms=10**7)

            single, double = [beta(a + i, b) for i in range(m)], [beta(2 * a + k, 2 * b) for k in range(2 * m)]
            A = mp.zeros(m + m % 2)
            for i in range(m):
                inner = single[i] ** 2 / 2  # the integral of weight i times that of weight j below it, from j = i on
                for j in range(i + 1, m):
                    inner = ((a + j - 1) * inner - double[i + j - 1]) / (a + b + j - 1)
                    A[i, j] = single[i] * single[j] - 2 * inner
                if m % 2:
                    A[i, m] = single[i]
            scales = mp.diag([1 / mp.beta(a + i, b) for i in range(m)] + [1] * (m % 2))
            return mp.det(scales * (A - A.T) * scales)

        return float(1 - mp.sqrt(determinant(threshold / (1 + mp.mpf(threshold))) / determinant(1)))


def equal_covariances_sf(looks, p, x, real=False, copies=1):
    """By the Bromwich integral of the moments of Q as they are written, up a vertical line and then a slanted one."""
    with mp.workdps(40):
        c, x, n = mp.mpf(0.5 if real else 1), mp.mpf(x), mp.fsum(looks)
        sizes = [(mp.mpf(size), count) for size, count in Counter(looks).items()] + [(n, -1)]

        def log_moment(h):
            def term(size):
                gammas = mp.fsum(mp.loggamma(c * (size * (1 + h) - j)) - mp.loggamma(c * (size - j)) for j in range(p))
                return gammas - c * p * h * size * mp.log(size)

            return h * x + copies * mp.fsum(count * term(size) for size, count in sizes)

        pole = (p - 1) / mp.mpf(min(looks)) - 1
        start = min(
            (pole * (1 - mp.mpf(2) ** (-k / 3)) for k in range(1, 40)), key=lambda h: log_moment(h) - mp.log(-h)
        )
        unit, peak = min(start - pole, -start) / 4, log_moment(start)
        corner, direction = start + 4j * unit, mp.mpc(-0.4, 1)
        path = [start, start + 1j * unit, corner, *(corner + direction * unit * 4**k for k in range(1, 9))]
        return float(
            mp.exp(peak)
            * mp.quad(lambda h: -mp.exp(log_moment(h) - peak) / h, path, method="gauss-legendre").imag
            / mp.pi
        )
