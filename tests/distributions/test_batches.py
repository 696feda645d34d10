"""A batch of parameters acts as its members do one by one."""

import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mis_dist as md
from tests.support import H, covariance, dims_of, normal, z_scores

RNG = np.random.default_rng(0)
SCALES = np.array([covariance(RNG, 3, 10) for _ in range(6)]).reshape(2, 3, 3, 3)
ROWS = normal(RNG, 3, 2, 3) * (np.arange(2) < np.arange(3)[:, None])[..., None]
NCS, THIN = H(ROWS) @ ROWS, H(ROWS[:, :1]) @ ROWS[:, :1]  # of the ranks 0, 1, 2, and 0, 1, 1
COLUMN = np.array([[3.3], [6.0]])
MIS = md.mis(dims_of(9, 24, 3, 3, 1), NCS[2], noise_ratio=2)
REAL = md.mis(dims_of(9, 28, 3, 3, 1, real=True), 4)
# A family, and its parameters, each with the axes that one member's value has
DENSE = {
    "wishart": (md.complex_wishart, (4.5, 0), (SCALES, 2)),
    "noncentral wishart": (md.complex_wishart, (COLUMN, 0), (SCALES, 2), (NCS, 2)),
    "wishart of one scale": (md.complex_wishart, (COLUMN + np.arange(3), 0), (SCALES[0, 0], 2)),
    "invwishart": (md.complex_invwishart, (COLUMN + 9, 0), (SCALES[0], 2)),
    "f": (lambda a, b, s: md.complex_matrix_f(3, a, b, scale=s), (COLUMN, 0), (np.arange(13, 16), 0), (SCALES, 2)),
    "noncentral f": (lambda a, nc, s: md.complex_matrix_f(3, a, 14, nc, scale=s), (COLUMN, 0), (NCS, 2), (SCALES, 2)),
    "beta": (lambda a, b: md.complex_matrix_beta(3, a, b), (COLUMN, 0), (np.arange(4, 7), 0)),
    "noncentral beta": (lambda a, nc: md.complex_matrix_beta(3, a, 5, nc=nc), (COLUMN, 0), (THIN, 2)),
    "normal": (md.complex_matrix_normal, (normal(RNG, 2, 1, 3, 3), 2), (SCALES[0], 2), (SCALES, 2)),
    "given": (MIS.given, (MIS.ancillary.rvs((2, 3), 0), 2)),
    "real given": (REAL.given, (REAL.ancillary.rvs((2, 3), 0), 2)),
}
SINGULAR = {
    "singular wishart": (md.complex_wishart, (np.array([[2], [3.5]]), 0), (SCALES, 2), (NCS, 2)),
    "singular f": (lambda a, nc: md.complex_matrix_f(3, a, 14, nc), (np.array([[1], [4]]), 0), (THIN, 2)),
    "singular beta": (
        lambda a, b: md.complex_matrix_beta(3, a, b),
        (np.array([[2], [4]]), 0),
        (np.array([1, 2, 4]), 0),
    ),
}
BATCH = 2, 3


def laws(case):
    family, *parameters = case
    wide = [np.broadcast_to(x, BATCH + np.shape(x)[np.ndim(x) - axes :]) for x, axes in parameters]
    return family(*(x for x, _ in parameters)), {i: family(*(x[i] for x in wide)) for i in np.ndindex(BATCH)}


@pytest.mark.parametrize("name", DENSE | SINGULAR)
def test_draws_and_moments(name):
    batch, members = laws((DENSE | SINGULAR)[name])
    X = batch.rvs(12_000, 0, workers=1)
    assert X.shape == (12_000, *BATCH, 3, 3) and batch.rvs().shape == X.shape[1:] and batch.rvs(0).size == 0
    assert_array_equal(pickle.loads(pickle.dumps(batch)).rvs(12_000, 0, workers=2), X)
    for method in "mean", "var", "cov":
        assert_allclose(
            getattr(batch, method)().reshape(6, -1),
            [getattr(m, method)().ravel() for m in members.values()],
            atol=1e-11,
        )
    assert z_scores(X, batch.mean()).max() < 4.5 < z_scores(X, batch.mean()[::-1]).max()
    assert z_scores(np.abs(X - batch.mean()) ** 2, batch.var()).max() < 4.8
    assert md.goodness_of_fit(X[:, 0, 2], members[0, 2], 1e-3, 0).passed


@pytest.mark.parametrize("name", DENSE)
def test_densities(name):
    batch, members = laws(DENSE[name])
    X = batch.rvs(4, 0)
    X[0, 1, 1] *= -1
    for index, member in members.items():
        assert_allclose(batch.logpdf(X)[:, *index], member.logpdf(X[:, *index]))
        assert_allclose(batch.logpdf(X[1, 0, 0])[index], member.logpdf(X[1, 0, 0]))
        assert_allclose(batch.logpdf(X[:, :1, :1])[:, *index], member.logpdf(X[:, 0, 0]))
        if "noncentral" not in name and "given" not in name:
            assert_allclose(batch.entropy()[index], member.entropy())
            assert_allclose(batch.mode()[index], member.mode())
        if name in ("wishart", "wishart of one scale", "beta"):
            assert_allclose(batch.eigenvalue_logpdf([0.2, 0.9, 0.5])[index], member.eigenvalue_logpdf([0.2, 0.9, 0.5]))


def test_the_whitened_law_of_a_batch():
    batch, members = laws(DENSE["given"])
    assert_allclose(batch.whitened.nc[1, 2], members[1, 2].whitened.nc, atol=1e-12)


def test_other_processes_draw_the_same():
    law = md.complex_wishart(4, SCALES)
    with ProcessPoolExecutor(1) as pool:
        assert_array_equal(law.rvs(6000, 0, pool), law.rvs(6000, 0))


@pytest.mark.parametrize("signal", [None, NCS[1]], ids=["H0", "H1"])
@pytest.mark.parametrize("dims", [dims_of(9, 20, 3, 2, 1), dims_of(5, 14, 3, 3, 1), dims_of(4, 12, 3, 3, 1)], ids=str)
@pytest.mark.usefixtures("no_search_for_slips")
def test_the_representation_a_step_at_a_time(dims, signal):
    law = md.mis(dims, signal)
    T_b = law.ancillary.rvs(10_000, 0)
    T_a = law.given(T_b).rvs(random_state=1)
    assert md.goodness_of_fit(md.MIS(T_a, T_b), law, 1e-3, 2).passed
    assert not dims.q or not md.goodness_of_fit(md.MIS(T_a, T_b[::-1]), law, 1e-3, 2).passed


def spoiled(array, value):
    array = array.copy()
    array[1, 2] = value
    return array


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: md.complex_wishart(4, spoiled(SCALES, -np.eye(3))), r"scale\[1, 2\] must be positive definite"),
        (lambda: md.complex_wishart(4, spoiled(SCALES, np.triu(SCALES[0, 0]))), r"scale\[1, 2\] is not Hermitian"),
        (lambda: md.complex_invwishart(4, spoiled(SCALES, np.nan)), r"scale\[1, 2\] has NaN"),
        (lambda: md.complex_wishart(4, np.ones(3), spoiled(SCALES, np.nan)), r"nc\[1, 2\] has NaN"),
        (lambda: md.complex_wishart([4, 1.5], SCALES[0, 0]), r"df\[1\] must exceed"),
        (lambda: md.complex_wishart([4, 5], SCALES), r"\(2,\) of df and \(2, 3\) of scale do not broadcast"),
        (lambda: md.complex_wishart([1, 1, 1], np.ones(3), NCS), r"nc\[2\] has rank 2, above df=1"),
        (lambda: md.complex_matrix_f(3, 4, 5, spoiled(SCALES, np.diag([1, 1, -1e-4]))), r"nc\[1, 2\] must be positive"),
        (lambda: md.complex_matrix_f(3, 4, [5, 3]).mean(), r"dfd\[1\]=3"),
        (lambda: md.complex_wishart([4, 2], np.ones(3)).logpdf(np.eye(3)), r"with df\[1\]=2"),
        (lambda: md.complex_wishart(4, SCALES).logpdf(SCALES[:, :2]), "do not broadcast"),
        (lambda: md.complex_wishart(4, np.ones((3, 3, 5))), "batch axes come first"),
        (lambda: md.mis(dims_of(5, 14, 3, 3, 1)).given(NCS), r"T_b\[2\] has rank 2"),
        (lambda: md.complex_wishart(4, SCALES).rvs(10**8), "past the limit"),
        (lambda: md.goodness_of_fit(SCALES.repeat(9, 0), md.complex_wishart(4, SCALES)), "one law"),
    ],
)
def test_a_bad_member_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
