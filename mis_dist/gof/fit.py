"""Anyone's draws against a law, or against other draws."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._numerics.linalg import hermitian_part
from .._support import checks
from .._support.streams import Streams
from .._support.types import Array, Seed, Workers
from ..detection.laws.base import StatisticLaw
from ..distributions.base import MatrixLaw, require_single
from ..distributions.mis import mis
from ..problem.sample import MIS, as_mis, flattened, unchecked_mis
from . import scalar_tests
from .features import Feature, alignment_features, hermitian_features, rectangular_features, resolution
from .marginals import Marginals, exact_marginals
from .report import Findings, Report
from .scalar_laws import against_scalar_law
from .scalar_tests import Pooled

FEWEST_DRAWS = 20
_OUTSIDE = 1e-3  # of the largest eigenvalue: more than four stored digits can explain


def _counted(name: str, size: int) -> int:
    if size < FEWEST_DRAWS:
        raise ValueError(f"{name} has {size} draws; a test needs at least {FEWEST_DRAWS}, batch axes first")
    return size


def _reference_size(size: int, entries: int) -> int:
    return max(size, min(20_000, 2**22 // entries))


class _Comparison:
    """Tests features whose first ``size`` values come from the sample and the rest from the reference."""

    def __init__(self, findings: Findings, size: int, marginals: Marginals, floor: float, streams: Streams) -> None:
        self.findings, self.size, self.marginals, self.floor = findings, size, marginals, floor
        self.rng, self.scores = streams.child("tests").generator(), dict[str, Array]()

    def test(self, features: Iterable[Feature]) -> None:
        size = self.size
        for name, values, main, scale in features:
            low, high = values.min(), values.max()
            if math.isfinite(low) and math.isfinite(high) and high - low <= self.floor * max(scale, abs(high)):
                continue  # a constant, and the two may round it differently
            pooled = Pooled(values, size)
            if main or len(self.scores) < 200:
                self.scores[name] = pooled.scores
            if name in self.marginals:
                u = scalar_tests.uniforms(self.marginals[name], values[:size], self.rng)
                scalar_tests.one_sample(self.findings, name, u, main)
            else:
                pooled.two_sample(self.findings, name, main)
            if name.startswith("tr ") or (main and not self.findings.quantiles):
                self.findings.quantiles.append(scalar_tests.quantiles(name, values[:size], values[size:]))

    def matrix(self, name: str, X: Array, rank: int | None, valid: Any = True) -> None:
        """With a known rank, also tests the support."""
        eigenvalues = np.linalg.eigvalsh(X)
        if rank is not None:
            own = eigenvalues[: self.size]
            allowed = _OUTSIDE * np.abs(own).max(axis=1)
            inside = valid & (own[:, 0] >= -allowed) & (own[:, : len(own[0]) - rank] <= allowed[:, None]).all(axis=1)
            self.findings.rule(
                f"support of {name}", f"Hermitian, semidefinite, rank <= {rank}", 1 - inside.mean(), inside.all()
            )
        self.test(hermitian_features(name, X, eigenvalues, self.floor, rank))

    def finish(self) -> None:
        if len(self.scores) > 1:
            scalar_tests.omnibus(self.findings, self.scores, self.size, self.rng)
            scalar_tests.pairwise(self.findings, self.scores, self.size)
        if not self.findings.checks:
            self.findings.rule("all values", "one constant in both", 0, True)


def compare_mis(findings: Findings, sample: MIS, reference: MIS, law: mis | None, streams: Streams) -> None:
    size, M = sample.shape[0], sample.M
    if law is not None and (ratio := law.noise_ratio) != 1:  # the exact laws are those of equal noise
        sample, reference = (unchecked_mis(draws.T_a / ratio, draws.T_b / ratio) for draws in (sample, reference))
        law = mis(law.dims, law.T_p, T_q=law.T_q)
    if not reference.T_b.any() and np.abs(sample.T_b).max() < 1e-9 * np.abs(sample.T_a).mean():
        sample = unchecked_mis(sample.T_a, np.zeros_like(sample.T_b))  # J = N, and a difference left rounding
    marginals = {} if law is None else exact_marginals(law)
    comparison = _Comparison(findings, size, marginals, resolution(sample.T_a, reference.T_a), streams)
    both = unchecked_mis(*(np.concatenate(pair) for pair in zip(sample, reference, strict=True)))
    rank_a, rank_b = (None, None) if law is None else (min(law.dims.r, M), min(law.dims.q, M))
    comparison.matrix("T_a", both.T_a, rank_a)
    comparison.matrix("T_b", both.T_b, rank_b)
    if both.T_b.any():
        comparison.test(hermitian_features("T_1a", both.T_1a, np.linalg.eigvalsh(both.T_1a), comparison.floor, rank_a))
        comparison.test(alignment_features(both) if M > 1 else ())
        for name in (n for n in ("tr T_a", "tr T_1a") if {n, "tr T_b"} <= comparison.scores.keys()):
            product = comparison.scores[name] * comparison.scores["tr T_b"]
            findings.test(
                f"dependence: {name} with tr T_b",
                "difference in rank correlation",
                *scalar_tests.equal_means(product, size),
            )
    comparison.finish()


def _compare_matrices(findings: Findings, X: Array, reference: Array, law: MatrixLaw | None, streams: Streams) -> None:
    marginals = {} if law is None else exact_marginals(law)
    comparison = _Comparison(findings, len(X), marginals, resolution(X, reference), streams)
    both = np.concatenate([X, reference]).astype(complex)
    if law is None:
        square = X.shape[1] == X.shape[2]
        rank = None
        hermitian = square and not checks.asymmetry(X).any() and not checks.asymmetry(reference).any()
    else:
        rank, hermitian = law._rank, law._rank is not None
    if hermitian:
        comparison.matrix("X", hermitian_part(both), rank, ~checks.asymmetry(X).any(axis=(1, 2)))
    else:
        comparison.test(rectangular_features(both, comparison.floor))
    comparison.finish()


def _compare_numbers(findings: Findings, values: Array, reference: Array) -> None:
    Pooled(np.concatenate([values, reference]), len(values)).two_sample(findings, "x", True)
    findings.quantiles.append(scalar_tests.quantiles("x", values, reference))


def _numbers(name: str, sample: Any) -> Array:
    if isinstance(sample, MIS):
        raise TypeError(f"{name} is an MIS, but a scalar law needs numbers; apply the detector to it first")
    return checks.real_array(name, sample, infinite=True).ravel()


def _matrices(name: str, sample: Any, shape: Any) -> Array:
    if isinstance(sample, MIS):
        raise TypeError(f"{name} is an MIS, but a matrix law needs one batch of matrices, such as its T_b")
    return checks.matrices(name, sample, shape).reshape(-1, *shape)


def goodness_of_fit(
    sample: Any, law: Any, alpha: float = 0.01, random_state: Seed = None, *, rng: Seed = None, workers: Workers = None
) -> Report:
    """Tests whether independent draws follow a law.

    Traces, determinants, extreme eigenvalues, entries, tails and the dependence between T_a and T_b are each
    tested, against an exact law where there is one and otherwise against draws from `law`. One omnibus test
    looks at them jointly. Holm's method combines all.

    Parameters
    ----------
    sample : MIS or array_like
        Draws, batch axes first.
    law : frozen law
        `mis`, a matrix family, a `statistic_law` or a scalar scipy law. Draws in its place give
        `compare_samples`.
    alpha : float
        The most that the probability of rejecting a true law may be.

    Examples
    --------
    >>> import mis_dist as md
    >>> draws = md.complex_wishart.rvs(5, [[2, 1j], [-1j, 2]], size=2000, random_state=0)
    >>> md.goodness_of_fit(draws, md.complex_wishart(5, [[2, -1j], [1j, 2]]), random_state=0).failed[0]
    'Im X[0,1]'
    """
    if isinstance(law, MIS | np.ndarray | tuple | list):
        return compare_samples(sample, law, alpha, random_state, rng=rng)
    alpha, streams, findings = (checks.fraction("alpha", alpha), Streams.of(random_state, rng).child("fit"), Findings())
    seed, other = streams.child("reference").root, math.inf
    if isinstance(law, mis):
        draws = flattened(as_mis(sample, law.dims.M))
        size = _counted("sample", draws.shape[0])
        other = _reference_size(size, draws.M**2)
        compare_mis(findings, draws, law.rvs(other, seed, workers), law, streams)
    elif isinstance(law, MatrixLaw):
        require_single(law, "a test of fit")
        X = _matrices("sample", sample, law.shape)
        size = _counted("sample", len(X))
        other = _reference_size(size, X[0].size)
        _compare_matrices(findings, X, law.rvs(other, seed, workers), law, streams)
    elif hasattr(law, "cdf") and not isinstance(law, type):
        values = _numbers("sample", sample)
        size = _counted("sample", len(values))
        if isinstance(law, StatisticLaw) and law.method != "exact":  # its draws are exact, and its cdf is not
            other = _reference_size(size, 1)
            _compare_numbers(findings, values, law.rvs(other, seed, workers))
        else:
            against_scalar_law(findings, values, law, streams.child("tests").generator())
    else:
        raise TypeError(f"law must be a frozen law, such as mis(dims) or scipy.stats.gamma(3), got {law!r}")
    name = getattr(getattr(law, "dist", None), "name", None) or repr(law).strip("<>")
    return findings.report(f"Goodness of fit to {name}", alpha, size, other)


def compare_samples(
    first: Any, second: Any, alpha: float = 0.01, random_state: Seed = None, *, rng: Seed = None
) -> Report:
    """The two-sample form of `goodness_of_fit`: tests whether two independent sets of draws share a law.

    Both are `MIS` batches, or arrays (..., rows, columns) of matrices, or real vectors.

    Examples
    --------
    >>> import mis_dist as md
    >>> draws = [md.mis(md.Dimensions(N=8, K=K)).rvs(5000, random_state=K) for K in (16, 17)]
    >>> md.compare_samples(*draws, random_state=0).passed
    False
    """
    alpha, streams, findings = (checks.fraction("alpha", alpha), Streams.of(random_state, rng).child("fit"), Findings())
    if any(isinstance(x, MIS) or (isinstance(x, tuple) and len(x) == 2) for x in (first, second)):
        one = flattened(as_mis(first))
        two = flattened(as_mis(second, one.M))
        sizes = _counted("first", one.shape[0]), _counted("second", two.shape[0])
        compare_mis(findings, one, two, None, streams)
    elif (shape := checks.numeric("first", first).shape)[2:]:
        X, Y = _matrices("first", first, shape[-2:]), _matrices("second", second, shape[-2:])
        sizes = _counted("first", len(X)), _counted("second", len(Y))
        _compare_matrices(findings, X, Y, None, streams)
    else:
        for name, value in (("first", first), ("second", second)):
            if checks.numeric(name, value).squeeze().ndim > 1:
                raise ValueError(
                    f"{name} has shape {np.shape(value)}; give two vectors, or two batches (n, rows, columns)"
                )
        x, y = _numbers("first", first), _numbers("second", second)
        sizes = _counted("first", len(x)), _counted("second", len(y))
        _compare_numbers(findings, x, y)
    return findings.report("Comparison of two samples", alpha, *sizes)
