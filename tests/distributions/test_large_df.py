"""Densities and entropies against the textbook formulas in 50-digit arithmetic."""

from itertools import permutations

import mpmath as mp
import numpy as np
import pytest

import mis_dist as md

S = np.array([[2, 1j, 0.3], [-1j, 2, 0.5 - 0.5j], [0.3, 0.5 + 0.5j, 1.5]])
DEGREES = [4.5, 1e3, 1e7, 1e12]


@pytest.fixture(autouse=True)
def _digits():
    with mp.workdps(50):
        yield


def log_gamma(a):
    return 3 * mp.log(mp.pi) + sum(mp.loggamma(mp.mpf(a) - i) for i in range(3))


def digamma(a):
    return sum(mp.digamma(mp.mpf(a) - i) for i in range(3))


def log_det(A):
    return mp.log(mp.det(A).real)


def trace(A):
    return sum(A[i, i] for i in range(3)).real


def close(value, reference):
    return value == pytest.approx(float(reference), rel=1e-9, abs=1e-8)


@pytest.mark.parametrize("df", DEGREES)
def test_wishart_and_its_inverse(df):
    law, inverse, scale, n = md.complex_wishart(df, S), md.complex_invwishart(df, S), mp.matrix(S), mp.mpf(df)
    X, Y = law.rvs(random_state=0), inverse.rvs(random_state=0)
    A, B, normaliser = mp.matrix(X), mp.matrix(Y), log_gamma(n) + n * log_det(scale)
    assert close(law.logpdf(X), (n - 3) * log_det(A) - trace(scale**-1 * A) - normaliser)
    assert close(law.entropy(), normaliser - (n - 3) * (digamma(n) + log_det(scale)) + 3 * n)
    assert close(inverse.logpdf(Y), n * log_det(scale) - (n + 3) * log_det(B) - trace(scale * B**-1) - log_gamma(n))
    assert close(inverse.entropy(), log_gamma(n) + 3 * log_det(scale) - (n + 3) * digamma(n) + 3 * n)
    assert md.complex_wishart.fit(law.rvs(4000, 0))[0] == pytest.approx(df, rel=0.03)


@pytest.mark.parametrize("df", DEGREES)
def test_the_noncentral_wishart_and_the_eigenvalues(df):
    n, shift = mp.mpf(df), df**0.5
    law = md.complex_wishart(df, np.ones(3), [shift, 0, 0])
    X = law.rvs(random_state=0)
    ratio = mp.log(mp.hyp0f1(n, shift * mp.mpf(X[0, 0].real), maxterms=10**8)) - shift if df < 1e12 else None
    assert ratio is None or close(law.logpdf(X) - md.complex_wishart(df, np.ones(3)).logpdf(X), ratio)
    law = md.complex_wishart(df, [1, 2, 4])
    roots = np.linalg.eigvalsh(law.rvs(random_state=0))
    x, y = [mp.mpf(root) for root in roots], [-1, -0.5, -0.25]
    gaps = [(z[1] - z[0]) * (z[2] - z[0]) * (z[2] - z[1]) for z in (x, y)]
    weights = sum(  # the determinant term by term, as elimination takes entries of such different sizes for zeros
        round(np.linalg.det(np.eye(3)[list(order)])) * mp.exp(mp.fdot(x, [y[i] for i in order]) - mp.fdot(x, y))
        for order in permutations(range(3))
    )
    expected = mp.log(weights * gaps[0] / gaps[1]) + mp.fdot(x, y) + (n - 3) * mp.log(mp.fprod(x)) - n * mp.log(8)
    assert close(law.eigenvalue_logpdf(roots), expected - log_gamma(n) + 3 * mp.log(mp.pi))


@pytest.mark.parametrize("dfn", DEGREES)
@pytest.mark.parametrize("dfd", DEGREES)
def test_f_and_beta(dfn, dfd):
    a, b, scale = mp.mpf(dfn), mp.mpf(dfd), mp.matrix(S)
    f, beta = md.complex_matrix_f(3, dfn, dfd, scale=S), md.complex_matrix_beta(3, dfn, dfd)
    X, Y = f.rvs(random_state=0), beta.rvs(random_state=0)
    A, B, normaliser = mp.matrix(X), mp.matrix(Y), log_gamma(a) + log_gamma(b) - log_gamma(a + b)
    assert close(f.logpdf(X), (a - 3) * log_det(A) - (a + b) * log_det(scale + A) + b * log_det(scale) - normaliser)
    assert close(beta.logpdf(Y), (a - 3) * log_det(B) + (b - 3) * log_det(mp.eye(3) - B) - normaliser)
    top, bottom, both = digamma(a), digamma(b), digamma(a + b)
    assert close(f.entropy(), normaliser - (a - 3) * (top - bottom) + (a + b) * (both - bottom) + 3 * log_det(scale))
    assert close(beta.entropy(), normaliser - (a - 3) * (top - both) - (b - 3) * (bottom - both))
