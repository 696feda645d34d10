"""One battery for every matrix family."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import mis_dist as md
from tests.support import H, dims_of, ks_pvalue, normal, power, tr, z_scores

S = np.array([[2, 1j, 0.3], [-1j, 2, 0.5 - 0.5j], [0.3, 0.5 + 0.5j, 1.5]])
V = np.array([[1, 1j, 0.5], [0.5j, -0.3, 1 - 1j]])
NC, NC1 = H(V) @ V, H(V[:1]) @ V[:1]
S2 = np.array([[2, 1j], [-1j, 2]])
wishart, invwishart, matrix_f = md.complex_wishart, md.complex_invwishart, md.complex_matrix_f
beta, matrix_normal = md.complex_matrix_beta, md.complex_matrix_normal


def conditional(dfd, T_p):
    return md.mis(dims_of(8, dfd + 8, 3, 4, 0), T_p).given(S / 3)


def scaled_f(dfn, dfd, nc, scale):
    return matrix_f(3, dfn, dfd, nc, scale=scale)


def noncentral_beta(a, b, nc):
    return beta(len(nc), a, b, nc=nc)


# A family, its parameters, and those of a wider law to reweight from
DENSE = {
    "wishart": (wishart, (5.5, S), (5, 1.3 * S.real)),
    "noncentral wishart": (wishart, (5, S, NC), (5, 1.4 * S)),
    "noncentral wishart, real df": (wishart, (3.4, S, NC), (3.2, 1.7 * S)),
    "invwishart": (invwishart, (12.5, S), (11, 0.85 * S)),
    "f": (matrix_f, (3, 4.5, 12.5), (3, 4, 11)),
    "noncentral f": (matrix_f, (3, 4, 13, NC), (3, 4, 11)),
    "noncentral f, real dfn": (matrix_f, (3, 3.3, 13.5, NC), (3, 3.3, 11)),
    "scaled f": (scaled_f, (4.5, 12.5, None, S), (4, 11, None, 0.95 * S)),
    "scaled noncentral f": (scaled_f, (3.3, 13.5, NC, S), (3.3, 11, None, S)),
    "beta": (beta, (3, 4.5, 6), (3, 4, 5)),
    "noncentral beta": (noncentral_beta, (4.5, 6, 2 * NC1), (4.5, 5, 0 * NC)),
    "noncentral beta, real a": (noncentral_beta, (2.6, 6, 2 * NC1), (2.6, 4.5, 0 * NC)),
    "noncentral beta of two rows": (noncentral_beta, (3, 5, 3 * NC1[:2, :2]), (3, 3.5, 0 * S2)),
    "normal": (matrix_normal, (V, S2, S), (1.1 * V, 1.4 * S2, S)),
    "T_a given T_b": (conditional, (13, NC), (11, None)),
}
SINGULAR = {
    "wishart": (wishart, (2, S)),
    "noncentral wishart": (wishart, (1, S, NC1)),
    "f": (matrix_f, (3, 2, 12)),
    "noncentral f": (matrix_f, (3, 2, 12, NC1)),
    "beta": (beta, (3, 2, 5)),
    "beta of two singular parts": (beta, (3, 2, 2)),
    "noncentral beta": (noncentral_beta, (2, 2, 3 * NC1)),
}
ALL = DENSE | {f"singular {name}": case for name, case in SINGULAR.items()}


def cases(table):
    return pytest.mark.parametrize("case", table.values(), ids=table.keys())


def frozen(case):
    return case[0](*case[1])


@cases(ALL)
def test_moments(case):
    law = frozen(case)
    X = law.rvs(60_000, 0)
    assert z_scores(X, law.mean()).max() < 4.5 < z_scores(X, 1.05 * law.mean()).max()
    squares = np.abs(X - law.mean()) ** 2
    assert z_scores(squares, law.var()).max() < 4.5 < z_scores(squares, 1.15 * law.var()).max()
    products = np.einsum("nij,nkl->nijkl", X - law.mean(), (X - law.mean()).conj())
    assert z_scores(products, law.cov()).max() < 4.8 < z_scores(products, 1.15 * law.cov().conj()).max()
    assert_allclose(np.einsum("ijij->ij", law.cov()), law.var(), atol=1e-14)


@cases(DENSE)
def test_density_reweights_another_laws_draws(case):
    law, wider = frozen(case), case[0](*case[2])
    X = wider.rvs(60_000, 1)
    weights = np.exp(law.logpdf(X) - wider.logpdf(X))
    assert z_scores(weights, 1).max() < 4.5 and weights.std() < 8
    assert z_scores(weights[:, None, None] * X, law.mean()).max() < 4.5
    if law.mean().imag.any():
        assert z_scores(weights[:, None, None] * X, law.mean().conj()).max() > 4.5


@cases({name: case for name, case in DENSE.items() if "noncentral" not in name and "given" not in name})
def test_mode_and_entropy(case):
    law = frozen(case)
    X, mode = law.rvs(40_000, 2), law.mode()
    assert z_scores(-law.logpdf(X), law.entropy()).max() < 4.5
    assert (law.logpdf(mode + 1e-3 * (X[:200] - X[200:400])) < law.logpdf(mode)).all()


@cases(ALL)
def test_shapes_seeds_and_pickling(case):
    law = frozen(case)
    for size, batch in [(None, ()), (1, (1,)), ((1, 4), (1, 4)), (0, (0,)), ((2, 0), (2, 0)), (3, (3,))]:
        assert law.rvs(size, 0).shape == batch + law.shape
    X = law.rvs(20_000, 3, workers=1)
    assert_array_equal(pickle.loads(pickle.dumps(law)).rvs(20_000, rng=3, workers=2), X)
    assert len(np.unique(X[:, 0, 0])) == len(X)
    generator = np.random.default_rng(0)
    assert not np.array_equal(law.rvs(2, generator), law.rvs(2, generator))
    with pytest.raises(AttributeError, match="immutable"):
        law.shape = 1, 1


@cases(DENSE)
def test_logpdf_takes_what_rvs_gives(case):
    law = frozen(case)
    for size in (None, 1, (1, 4), 0, 3):
        X = law.rvs(size, 0)
        assert np.shape(law.logpdf(X)) == X.shape[:-2]
    assert_allclose(law.logpdf(X), [law.logpdf(x) for x in X])
    assert_allclose(law.pdf(X.astype(np.complex64)), np.exp(law.logpdf(X)), rtol=1e-3)
    with pytest.raises(ValueError, match="batch axes come first"):
        law.logpdf(np.moveaxis(law.rvs(5, 0), 0, -1))
    with pytest.raises(ValueError, match="NaN"):
        law.logpdf(X * np.nan)


@cases({name: case for name, case in DENSE.items() if name != "normal"})
def test_a_point_outside_the_support_spoils_no_other(case):
    law = frozen(case)
    X = law.rvs(4, 0)
    values = law.logpdf([X[0], -X[1], np.triu(X[2]), 0 * X[3]])
    assert_allclose(values, [law.logpdf(X[0]), -np.inf, -np.inf, -np.inf])


@cases({name: case for name, case in ALL.items() if isinstance(case[0], type)})
def test_unfrozen_calls(case):
    family, parameters, law = case[0], case[1], frozen(case)
    assert_array_equal(family.rvs(*parameters, size=3, random_state=0), law.rvs(3, 0))
    assert_array_equal(family.var(*parameters), law.var())


def test_unfrozen_keywords():
    X = wishart.rvs(df=5, scale=S, size=9, random_state=0)
    assert_array_equal(wishart.logpdf(X, 5, scale=S, nc=NC), wishart(5, S, NC).logpdf(X))
    assert_array_equal(matrix_normal.mean(mean=V), V)


@cases(SINGULAR)
def test_singular_laws(case):
    law = frozen(case)
    X = law.rvs(50, 0)
    assert (np.linalg.matrix_rank(X, rtol=1e-12) == law._rank).all() and law._rank < 3
    with pytest.raises(ValueError, match=r"no density.*singular"):
        law.logpdf(X)


@pytest.mark.parametrize(
    ("law", "scalar"),
    [
        (wishart(2.5, 3), stats.gamma(2.5, scale=3)),
        (wishart(0.4, 3), stats.gamma(0.4, scale=3)),
        (wishart(1.02, 1), stats.gamma(1.02)),
        (wishart(2.5, 3, 4), stats.ncx2(5, 8 / 3, scale=1.5)),
        (wishart(0.6, 3, 4), stats.ncx2(1.2, 8 / 3, scale=1.5)),
        (invwishart(3.5, 2), stats.invgamma(3.5, scale=2)),
        (matrix_f(1, 2.5, 4.5), stats.betaprime(2.5, 4.5)),
        (matrix_f(1, 2, 5, 3), stats.ncf(4, 10, 6, scale=2 / 5)),
        (beta(1, 2.5, 4), stats.beta(2.5, 4)),
        (matrix_f(1, 2, 5, 3, scale=4), stats.ncf(4, 10, 6, scale=8 / 5)),
    ],
    ids=lambda law: type(law).__name__,
)
def test_dimension_one_is_scipys_law(law, scalar):
    X = law.rvs(200_000, 0)
    assert X.shape == (200_000, 1, 1) and law.rvs().shape == (1, 1)
    x = X.real.ravel()
    assert ks_pvalue(x, scalar.cdf) > 1e-3 > ks_pvalue(1.05 * x, scalar.cdf)
    assert_allclose(law.logpdf(X[:50]), scalar.logpdf(x[:50]), atol=1e-10)
    assert_allclose([law.mean().real.item(), law.var().item()], scalar.stats())


def by_definition(rng, rows, scale=None, shift=None):
    Z = normal(rng, 20_000, rows, 3) @ (np.eye(3) if scale is None else power(scale, 0.5))
    if shift is not None:
        Z[:, : len(shift)] += shift
    return Z


def gram(Z):
    return H(Z) @ Z


@pytest.mark.parametrize("rows", [1, 2, 5])
@pytest.mark.usefixtures("no_search_for_slips")
def test_samplers_against_their_definitions(rows):
    rng = np.random.default_rng(rows)
    shift = V[:rows]
    Z, W = by_definition(rng, rows, shift=shift), gram(normal(rng, 20_000, 7 - 3 + rows, rows))
    A, B = gram(by_definition(rng, rows)), gram(by_definition(rng, 4))
    K = power(A + B, -0.5)
    for X, law, wrong in [
        (gram(by_definition(rng, rows, S, shift)), wishart(rows, S, gram(shift)), wishart(rows, S, gram(shift).T)),
        (H(Z) @ np.linalg.solve(W, Z), matrix_f(3, rows, 7, gram(shift)), matrix_f(3, rows, 8, gram(shift))),
        (K @ A @ K, beta(3, rows, 4), beta(3, rows, 5)),
    ]:
        assert md.goodness_of_fit(X, law, 1e-3, 0).passed
        assert not md.goodness_of_fit(X, wrong, 1e-3, 0).passed


def test_named_identities():
    inv, I = np.linalg.inv, np.eye(3)  # noqa: E741
    W, F = wishart(4.5, S).rvs(20_000, 0), matrix_f(3, 3.5, 6).rvs(20_000, 1)
    shifted = matrix_f(3, 3.5, 6, NC).rvs(20_000, 4)
    for X, law in [
        (inv(W), invwishart(4.5, inv(S))),
        (inv(F), matrix_f(3, 6, 3.5)),
        (I - inv(I + F), beta(3, 3.5, 6)),
        (I - inv(I + shifted), beta(3, 3.5, 6, nc=NC)),
        (power(S, 0.5) @ shifted @ power(S, 0.5), matrix_f(3, 3.5, 6, NC, scale=S)),
        (W + wishart(2.2, S, NC).rvs(20_000, 2), wishart(6.7, S, NC)),  # the splitting sampler against the kernel
        (V @ W @ H(V), wishart(4.5, V @ S @ H(V))),
        (gram(matrix_normal(V, 1, S).rvs(20_000, 3)), wishart(2, S, NC)),
    ]:
        assert md.goodness_of_fit(X, law, 1e-3, 0).passed
    log_det = np.linalg.slogdet(W[:5])[1]
    assert_allclose(invwishart(4.5, inv(S)).logpdf(inv(W[:5])), wishart(4.5, S).logpdf(W[:5]) + 6 * log_det)


def test_matrix_normal_is_a_multivariate_normal():
    law = matrix_normal(V, S2, S)
    X, C = law.rvs(4, 0), np.kron(S.T, S2) / 2
    stacked = (X - V).swapaxes(1, 2).reshape(4, 6)
    real = stats.multivariate_normal(cov=np.block([[C.real, -C.imag], [C.imag, C.real]]))
    assert_allclose(law.logpdf(X), real.logpdf(np.hstack([stacked.real, stacked.imag])))


def test_zero_noncentrality_is_the_central_law():
    for central, zero in [(wishart(4, S), wishart(4, S, 0 * S)), (matrix_f(3, 4, 7), matrix_f(3, 4, 7, 0))]:
        X = central.rvs(5, 0)
        assert_array_equal(zero.rvs(5, 0), X)
        assert_array_equal(zero.logpdf(X), central.logpdf(X))
        assert zero.entropy() == central.entropy()
    assert_allclose(matrix_f(3, 4, 7, 1e-12 * NC).logpdf(X), central.logpdf(X), atol=1e-10)


@pytest.mark.parametrize(
    "make",
    [lambda A: wishart(4, A), lambda A: wishart(4, S2, A), lambda A: invwishart(4, A), lambda A: matrix_f(2, 3, 4, A),
     lambda A: matrix_normal(rowcov=A), lambda A: matrix_normal(colcov=A)],
)  # fmt: skip
def test_asymmetry_is_refused_and_rounding_accepted(make):
    with pytest.raises(ValueError, match="not Hermitian"):
        make([[1, 5], [0, 1]])
    with pytest.raises(ValueError, match="not Hermitian"):
        make([[2, 1j], [1j, 2]])
    with pytest.raises(ValueError, match="positive"):
        make([[1, 2], [2, 1]])
    for rounded in (S2 + np.diag([1e-15], 1), (S2 + np.diag([2e-7], 1)).astype(np.complex64)):
        assert_allclose(make(rounded).rvs(2, 0), make(S2).rvs(2, 0), atol=1e-4)


@pytest.mark.filterwarnings("ignore:.*look singular")
def test_nearly_singular_draws_are_kept():
    for law in (wishart(1.05, S2), invwishart(1.05, S2), matrix_f(2, 1.05, 1.05, S2), beta(2, 1.05, 1.05)):
        X = law.rvs(20_000, 0)
        assert np.isfinite(X).all() and not np.isnan(law.logpdf(X)).any()
    X = wishart(1.05, S2).rvs(50_000, 0)
    pivot = (X[:, 1, 1] - abs(X[:, 0, 1]) ** 2 / X[:, 0, 0]).real / 1.5
    assert z_scores(pivot < 1e-10, stats.gamma(0.05).cdf(1e-10)).max() < 4
    with pytest.warns(md.AccuracyWarning, match="capped"):
        assert np.isfinite(invwishart(1.001, S2).rvs(100, 0)).all()


@pytest.mark.parametrize(
    "law",
    [
        wishart(3.5, S2),
        wishart(2, S),
        wishart(2, np.eye(3)),
        wishart(2, [5, 1, 1]),
        matrix_f(2, 3.5, 6),
        matrix_f(3, 2, 7, scale=3),
        beta(2, 3.5, 6),
        beta(3, 2, 7),
    ],
    ids=lambda law: type(law).__name__,
)
def test_eigenvalue_density_against_draws(law):
    roots = np.linalg.eigvalsh(law.rvs(100_000, 0))[:, -2:]
    low, high = np.median(roots, axis=0)
    # The smaller root under its median and the larger one above it, up to its own median
    mass = integrate.cubature(lambda x: law.eigenvalue_pdf(x), [0, low], [low, high], rtol=1e-5).estimate
    assert z_scores((roots[:, 0] < low) & (low < roots[:, 1]) & (roots[:, 1] < high), mass).max() < 4
    assert law.eigenvalue_logpdf([0.1, 0.2]) == law.eigenvalue_logpdf([0.2, 0.1]) > -np.inf
    assert law.eigenvalue_logpdf([-1, 0.2]) == -np.inf


def test_fit_maximises_the_likelihood():
    X = wishart(4.3, S).rvs((50, 100), 0)
    df, scale = wishart.fit(X)
    assert df == pytest.approx(4.3, abs=0.1)
    assert_allclose(scale, S, atol=0.08)
    best = wishart(df, scale).logpdf(X).sum()
    for step in (0.999, 1.001):
        assert best > max(wishart(df * step, scale / step).logpdf(X).sum(), wishart(df, scale * step).logpdf(X).sum())
    assert wishart.fit(X, scale=scale)[0] == pytest.approx(df)
    assert tr(wishart.fit(wishart(1, S).rvs(20_000, 0), df=1)[1]) == pytest.approx(tr(S), rel=0.03)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: wishart(1.5, S), "df must exceed dim - 1 = 2 or be a positive integer"),
        (lambda: invwishart(2, S), "df must exceed"),
        (lambda: wishart(1, S, NC), "rank 2, above df=1"),
        (lambda: wishart(4, S, 3), "nc must be a 3 x 3"),
        (lambda: beta(3, 1, 1), r"a \+ b"),
        (lambda: invwishart(3, S).mean(), "needs df > dim = 3"),
        (lambda: invwishart(4, S).var(), r"needs df > dim \+ 1"),
        (lambda: matrix_f(3, 4, 3).mean(), "needs dfd > dim"),
        (lambda: matrix_f(3, 4, 4).var(), r"needs dfd > dim \+ 1"),
        (lambda: wishart(2.5, S).mode(), "needs df >= dim"),
        (lambda: wishart(4, S, NC).entropy(), "central"),
        (lambda: wishart.fit(wishart(1, S).rvs(50, 0)), "give df"),
        (lambda: wishart.fit(S), "at least two"),
        (lambda: beta(3, 4, 5, nc=NC).mean(), "only for an nc of rank one, but nc has rank 2"),
        (lambda: beta(3, 4, 5, nc=NC).eigenvalue_pdf([0.1, 0.2, 0.3]), "central"),
        (lambda: beta(3, 4, 2).eigenvalue_pdf([0.1, 0.2, 0.3]), "exactly 1"),
        (lambda: matrix_f(3, 4, 5, scale=S).eigenvalue_pdf([1, 2, 3]), "multiple of the identity"),
        (lambda: beta.fit([S2, S2 / 9]), r"data\[0\] is not strictly between"),
        (lambda: matrix_f.fit([S, S]), "at least two"),
        (lambda: matrix_normal.fit([V, 2 * V]), "no maximum"),
        (lambda: wishart(400, np.eye(300)).cov(), "past the limit.*use var"),
        (lambda: wishart(4, S).rvs(-1), "size"),
        (lambda: wishart(4, S).rvs(1, 0, rng=0), "synonyms"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_draws_that_rounding_makes_singular_are_warned_of():
    law = md.complex_wishart(2.05, np.eye(3))
    with pytest.warns(md.AccuracyWarning, match="about 0.2 of the draws.*rounding"):
        X = law.rvs(5000, 0)
    assert 0.05 < np.isinf(law.logpdf(X)).mean() < 0.2
    with pytest.raises(ValueError, match="just above dim - 1"):
        md.complex_wishart.fit(X)


@pytest.mark.parametrize(
    ("family", "fixed", "truth"),
    [
        (invwishart, (), (5.5, S)),
        (matrix_f, (3,), (3.5, 7.5)),
        (beta, (3,), (2.6, 40)),
        (matrix_normal, (), (V, S2, S / 1.8333)),
    ],
)
def test_each_familys_fit_maximises_the_likelihood(family, fixed, truth):
    X = family(*fixed, *truth).rvs(20_000, 0)
    fitted = family.fit(X)
    for found, true in zip(fitted, truth, strict=True):
        assert_allclose(found, true, rtol=0.03, atol=0.03)
    best = family(*fixed, *fitted).logpdf(X).sum()
    for i, step in np.ndindex(len(fitted), 2):
        moved = [each * (0.9995 + 0.001 * step if i == j else 1) for j, each in enumerate(fitted)]
        assert family(*fixed, *moved).logpdf(X).sum() < best
    if family is not matrix_normal:
        assert_allclose(family.fit(X, fitted[0])[1], fitted[1], rtol=1e-8)
        assert_allclose(family.fit(X, None, fitted[1])[0], fitted[0], rtol=1e-8)


def test_the_noncentral_betas_density_is_the_fs():
    F = matrix_f(3, 3.5, 6, NC).rvs(5, 0)
    shifted = np.eye(3) + F
    expected = matrix_f(3, 3.5, 6, NC).logpdf(F) + 6 * np.linalg.slogdet(shifted)[1]
    assert_allclose(beta(3, 3.5, 6, nc=NC).logpdf(np.eye(3) - np.linalg.inv(shifted)), expected)
