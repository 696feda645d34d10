"""Tests on one real quantity, and the omnibus test on many."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
import scipy

from .._support.types import Array
from .report import Findings, Quantiles


def _two_sided(law: scipy.stats.rv_discrete, count: int, *parameters: float) -> float:
    return 2 * min(law.cdf(count, *parameters), law.sf(count - 1, *parameters))


def tail_share(size: int) -> float:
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
    """cdf(values) in order, spread over each jump where values repeat, so that it is uniform for any law."""
    distinct, counts = np.unique(values, return_counts=True)
    upper = np.asarray(cdf(distinct), float)
    lower = upper.copy()
    if (jumps := (counts > 1) | (distinct == np.round(distinct))).any():
        lower[jumps] = cdf(np.nextafter(distinct[jumps], -np.inf))
    return np.repeat(upper, counts) - np.repeat(upper - lower, counts) * rng.random(len(values))


def one_sample(findings: Findings, name: str, u: Array, tails: bool) -> None:
    """Tests that ``u`` is uniform."""
    size, share = len(u), tail_share(len(u))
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
        ordered, self.size, self.total = np.sort(values), size, len(values)
        ranks = np.arange(0.5, self.total)
        self._ends, self._counts = np.arange(1, self.total + 1), np.cumsum(order < size)
        if (tied := ordered[1:] == ordered[:-1]).any():
            last = np.append(~tied, True)
            self._ends, self._counts = self._ends[last], self._counts[last]  # at the ends of the runs of ties
            lengths = np.diff(self._ends, prepend=0)
            ranks = np.repeat(self._ends - lengths / 2, lengths)
        self.scores = np.empty(self.total, np.float32)  # mid-ranks, with mean 0 and variance 1
        self.scores[order] = (ranks.astype(np.float32) / self.total - 0.5) * 12**0.5

    def two_sample(self, findings: Findings, name: str, tails: bool) -> None:
        size, other = self.size, self.total - self.size
        gaps = self._counts * self.total - self._ends * size
        gap = max(gaps.max(), -gaps.min()) / (size * other)
        findings.test(name, "KS, two samples", gap, scipy.special.kolmogorov(gap * (size * other / self.total) ** 0.5))
        share = tail_share(min(size, other))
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


def _blocks(scores: dict[str, Array], size: int) -> Iterator[tuple[int, Array]]:
    """The joint ranks, a block at a time, with a sign for the sample (1) or the reference (-1).

    The two parts are cut to one length. The sums are then symmetric under the null, and a rare feature
    cannot give them a heavy tail.
    """
    length = min(size, len(next(iter(scores.values()))) - size)
    for sign, begin in ((1, 0), (-1, size)):
        for start in range(begin, begin + length, 8192):
            yield sign, np.array([s[start : min(start + 8192, begin + length)] for s in scores.values()]).T


def omnibus(findings: Findings, scores: dict[str, Array], size: int, rng: np.random.Generator) -> None:
    """Hotelling's test on the joint ranks and on random Fourier features of them: a kernel test in linear time."""
    count = min(128, min(size, len(next(iter(scores.values()))) - size) // 20 + 1)
    linear = min(len(scores), count // 2)
    mixing = rng.standard_normal((len(scores), count), np.float32) / np.float32(len(scores) ** 0.5)
    phases = rng.uniform(0, 2 * np.pi, count).astype(np.float32)
    total, sums, contrast, products = 0, np.zeros(count), np.zeros(count), np.zeros((count, count))
    for sign, ranks in _blocks(scores, size):
        mapped = np.cos(ranks @ mixing + phases).astype(float)
        mapped[:, :linear] = ranks[:, :linear]
        block = mapped.sum(axis=0)
        total, sums, contrast = total + len(ranks), sums + block, contrast + sign * block
        products += mapped.T @ mapped
    values, vectors = np.linalg.eigh(products - np.outer(sums, sums) / total)
    kept = values > 1e-6 * values[-1]
    statistic = ((contrast @ vectors[:, kept]) ** 2 / values[kept]).sum()
    pvalue = scipy.special.betaincc(kept.sum() / 2, (total - kept.sum() - 1) / 2, min(statistic / total, 1))
    findings.test("omnibus", f"Hotelling, {kept.sum()} joint features", statistic, pvalue if kept.any() else 1)


def pairwise(findings: Findings, scores: dict[str, Array], size: int) -> None:
    """The largest difference in rank correlation over all pairs, which the omnibus test would dilute."""
    total, (sums, contrast, squares) = 0, np.zeros((3, len(scores), len(scores)))
    for sign, ranks in _blocks(scores, size):
        block, powers = ranks.T @ ranks, ranks**2
        total, sums, contrast = total + len(ranks), sums + block, contrast + sign * block
        squares += powers.T @ powers
    z = np.triu(np.abs(contrast) / np.sqrt((squares - sums**2 / total).clip(1e-3 * total)), 1)
    first, second = (list(scores)[i] for i in np.unravel_index(z.argmax(), z.shape))
    pvalue = len(z) * (len(z) - 1) * scipy.special.ndtr(-z.max())  # Bonferroni's bound
    findings.test("dependence: all pairs", f"largest z: {first[:20]}, {second[:20]}", z.max(), pvalue)


def quantiles(name: str, values: Array, reference: Array | Callable[[Array], Array]) -> Quantiles:
    """``reference`` is a sample or a quantile function."""
    reach = np.log(len(values) / 5)
    p = scipy.special.expit(np.linspace(-reach, reach, 121))
    if callable(reference):
        return Quantiles(name, p, empirical_quantile(values, p), np.asarray(reference(p)), np.inf)
    return Quantiles(name, p, empirical_quantile(values, p), empirical_quantile(reference, p), len(reference))


def exact_quantiles(name: str, values: Array, reference: Array, cdf: Callable[[Array], Array]) -> Quantiles:
    """For a continuous law. Its draws only place the levels, and each level then gets its exact probability."""
    levels = np.unique(quantiles(name, values, reference).reference)
    p = cdf(levels)
    inside = (p > 1 / len(values)) & (p < 1 - 1 / len(values))
    return Quantiles(name, p[inside], empirical_quantile(values, p[inside]), levels[inside], np.inf)


def empirical_quantile(values: Array, probability: Array) -> Array:
    return np.sort(values)[(probability * len(values)).astype(int)]
