"""Tests on one real quantity, and the omnibus test on many."""

from collections.abc import Callable

import numpy as np
import scipy

from .._numerics.types import Array
from .report import Findings, Quantiles


def _two_sided(law: "scipy.stats.rv_discrete", count: int, *parameters: float) -> float:
    return 2 * min(law.cdf(count, *parameters), law.sf(count - 1, *parameters))


def _tail_share(size: int) -> float:
    return min(max(1e-3, 20 / size), 0.1)


def rate_test(findings: Findings, name: str, hits: int, size: int, rate: float, alpha: float) -> None:
    """Whether ``hits`` of ``size`` fit ``rate``; the p-value is the one that Clopper and Pearson's interval inverts."""
    from statsmodels.stats.proportion import proportion_confint

    low, high = proportion_confint(hits, size, alpha, method="beta")
    test = f"Clopper-Pearson {100 * (1 - alpha):g}%: {low:.3g} to {high:.3g}"
    findings.test(name, test, hits / size, _two_sided(scipy.stats.binom, hits, size, rate))


def equal_rates(first: int, first_size: int, second: int, second_size: int) -> float:
    """Fisher's exact p-value."""
    return _two_sided(scipy.stats.hypergeom, first, first_size + second_size, first + second, first_size)


def uniforms(cdf: Callable[[Array], Array], values: Array, rng: np.random.Generator) -> Array:
    """cdf(values), spread over each jump where values repeat, so that it is uniform for any law."""
    distinct, position, counts = np.unique(values, return_inverse=True, return_counts=True)
    upper = np.asarray(cdf(distinct), float)
    lower = upper.copy()
    if (jumps := (counts > 1) | (distinct == np.round(distinct))).any():
        lower[jumps] = cdf(np.nextafter(distinct[jumps], -np.inf))
    return upper[position] - (upper - lower)[position] * rng.random(len(values))


def one_sample(findings: Findings, name: str, u: Array, tails: bool) -> None:
    """Tests that ``u`` is uniform."""
    size, share = len(u), _tail_share(len(u))
    gap = np.abs(np.sort(u) - (np.arange(size) + 0.5) / size).max() + 0.5 / size
    findings.test(name, "KS, exact law", gap, scipy.special.kolmogorov(gap * size**0.5))
    for side, hits in (("lower", (u < share).sum()), ("upper", (u > 1 - share).sum())) if tails else ():
        findings.test(
            f"{side} tail of {name}",
            f"binomial, at {share:.2g}",
            hits / size,
            _two_sided(scipy.stats.binom, hits, size, share),
        )


class Pooled:
    """The order of a sample and its reference, joined. The first ``size`` values are the sample."""

    def __init__(self, values: Array, size: int) -> None:
        order = np.argsort(values)
        ordered, self.size, self.total = values[order], size, len(values)
        self._ends = np.flatnonzero(np.append(ordered[1:] != ordered[:-1], True)) + 1  # of the runs of ties
        self._counts = np.cumsum(order < size)[self._ends - 1]
        lengths = np.diff(self._ends, prepend=0)
        self.scores = np.empty(self.total, np.float32)  # mid-ranks, with mean 0 and variance 1
        self.scores[order] = np.repeat(((self._ends - lengths / 2) / self.total - 0.5) * 12**0.5, lengths)

    def two_sample(self, findings: Findings, name: str, tails: bool) -> None:
        size, other = self.size, self.total - self.size
        gap = np.abs(self._counts / size - (self._ends - self._counts) / other).max()
        findings.test(name, "KS, two samples", gap, scipy.special.kolmogorov(gap * (size * other / self.total) ** 0.5))
        share = _tail_share(min(size, other))
        for side, cut in (("lower", share), ("upper", 1 - share)) if tails else ():
            k = np.searchsorted(self._ends, cut * self.total)
            below = self._counts[k]
            pvalue = equal_rates(below, size, self._ends[k] - below, other)
            findings.test(
                f"{side} tail of {name}",
                f"Fisher, at {share:.2g}",
                (below if side == "lower" else size - below) / size,
                pvalue,
            )


def equal_means(values: Array, size: int) -> tuple[float, float]:
    """The difference between the two parts' means, and its p-value, for bounded values."""
    difference = float(values[:size].mean(dtype=float) - values[size:].mean(dtype=float))
    error = values.std(dtype=float) * (1 / size + 1 / (len(values) - size)) ** 0.5
    return difference, 2 * scipy.special.ndtr(-abs(difference) / error) if error else 1.0


def omnibus(findings: Findings, scores: list[Array], size: int, rng: np.random.Generator) -> None:
    """Hotelling's test on the joint ranks and on random Fourier features of them: a kernel test in linear time."""
    total = len(scores[0])
    count = min(128, min(size, total - size) // 20 + 1)
    linear = min(len(scores), count // 2)
    mixing = rng.standard_normal((len(scores), count), np.float32) / np.float32(len(scores) ** 0.5)
    phases = rng.uniform(0, 2 * np.pi, count).astype(np.float32)
    sums, products = np.zeros((2, count)), np.zeros((count, count))
    for part, (begin, end) in enumerate(((0, size), (size, total))):
        for start in range(begin, end, 8192):
            ranks = np.array([s[start : min(start + 8192, end)] for s in scores]).T
            mapped = np.cos(ranks @ mixing + phases).astype(float)
            mapped[:, :linear] = ranks[:, :linear]
            sums[part] += mapped.sum(axis=0)
            products += mapped.T @ mapped
    mean = sums.sum(axis=0) / total
    values, vectors = np.linalg.eigh(products - total * np.outer(mean, mean))
    kept = values > 1e-6 * values[-1]
    explained = (
        (((sums[0] - size * mean) @ vectors[:, kept]) ** 2 / values[kept]).sum() * total / (size * (total - size))
    )
    pvalue = scipy.special.betaincc(kept.sum() / 2, (total - kept.sum() - 1) / 2, min(explained, 1))
    findings.test("omnibus", f"Hotelling, {kept.sum()} joint features", explained * total, pvalue)


def quantiles(name: str, values: Array, reference: Array | Callable[[Array], Array]) -> Quantiles:
    """``reference`` is a sample or a quantile function."""
    reach = np.log(len(values) / 5)
    p = scipy.special.expit(np.linspace(-reach, reach, 121))
    if callable(reference):
        return Quantiles(name, p, empirical_quantile(values, p), np.asarray(reference(p)), np.inf)
    return Quantiles(name, p, empirical_quantile(values, p), empirical_quantile(reference, p), len(reference))


def empirical_quantile(values: Array, probability: Array) -> Array:
    return np.sort(values)[(probability * len(values)).astype(int)]
