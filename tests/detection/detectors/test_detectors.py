import numpy as np
import pytest
from numpy.linalg import det, inv
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

import mis_dist as md
from mis_dist import detectors as D
from tests.support import POINT, STANDARD, H, dims_of, normal, primary_and_scatter, projector, random_model, tr


@pytest.mark.parametrize("shape", [(8, 20, 3, 2, 2), (6, 14, 1, 2, 1), (7, 16, 2, 3, 0), (5, 14, 4, 3, 1)])
def test_against_raw_data_definitions(shape):
    dims, rng = dims_of(*shape), np.random.default_rng(0)
    model, X = random_model(rng, dims), normal(rng, 2, 3, dims.N, dims.K)
    X_c, S = primary_and_scatter(model, X)
    A = np.hstack([model.A_t, model.A_r])

    def scatter_after_fit(A):  # K times the maximum likelihood covariance
        residual = X_c - S @ projector(A, S) @ X_c
        return S + residual @ H(residual)

    S_0, S_1 = scatter_after_fit(model.A_t), scatter_after_fit(A)

    def energy(weight):
        return tr(H(X_c) @ (projector(A, weight) - projector(model.A_t, weight)) @ X_c)

    difference = projector(A, S) - projector(model.A_t, S)
    expected = {
        "glr": det(S_0).real / det(S_1).real,
        "kelly": 1 - det(S_1).real / det(S_0).real,
        "wald": energy(S),
        "rao": energy(S_0),
        "gradient": tr(H(X_c) @ difference @ S @ (inv(S_0) - projector(model.A_t, S_0)) @ X_c),
        "ace": energy(S) / tr(H(X_c) @ (inv(S) - projector(model.A_t, S)) @ X_c),
    }
    sample = model.statistic(X)
    roots = np.linalg.eigvals(sample.T_a @ inv(np.eye(dims.M) + sample.T_b)).real
    for name, values in (expected | {"lawley_hotelling": roots.sum(axis=-1), "roy": roots.max(axis=-1)}).items():
        assert_allclose(getattr(D, name)(sample), values, rtol=1e-9, err_msg=name)


@pytest.mark.parametrize("shape", [(8, 20, 3, 2, 2), (6, 14, 1, 2, 1)])
def test_the_further_detectors_against_raw_data_definitions(shape):
    dims, rng = dims_of(*shape), np.random.default_rng(0)
    model, X = random_model(rng, dims), normal(rng, dims.N, dims.K)
    (X_c, S), A = primary_and_scatter(model, X), np.hstack([model.A_t, model.A_r])
    null, signal = (X_c - S @ projector(basis, S) @ X_c for basis in (model.A_t, A))  # what each fit leaves
    fitted = null - signal

    def volume(residual, noise=1.0):
        return det(S + residual @ H(residual) / noise).real / det(S).real

    def least(residual):
        exponent = dims.N * dims.M / dims.K
        return minimize_scalar(lambda x: np.exp(exponent * x) * volume(residual, np.exp(x)), (-2, 2), tol=1e-12).fun

    loaded = S + 0.3 * null @ H(null)
    expected = [
        (D.abort, volume(fitted) / (volume(fitted) + volume(signal))),
        (D.w_abort, volume(null) / volume(signal) ** 2),
        (D.energy, tr(H(null) @ inv(S) @ null)),
        (D.direction, np.linalg.norm(inv(np.linalg.cholesky(S)) @ fitted, 2) ** 2),
        (D.kalson(0.3), tr(H(fitted) @ inv(loaded) @ null)),
        (D.kalson(0), tr(H(fitted) @ inv(S) @ fitted)),
        (D.glr_scaled(dims), least(null) / least(signal)),
    ]
    for detector, value in expected:
        assert detector(model.statistic(X)) == pytest.approx(value, rel=1e-9), detector


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("shape", [(8, 20, 3, 2, 2), (5, 9, 4, 4, 1), (12, 10**6, 9, 3, 0)])
def test_batches_in_lanes_equal_single_draws(shape, real):
    sample = md.mis(dims_of(*shape, real), 30).rvs(203, 0)
    singles = [sample.select(i) for i in range(203)]
    for detector in D.kelly, D.rao, D.gradient, D.lawley_hotelling, D.roy:
        assert_allclose(detector(sample), [detector(one) for one in singles], rtol=1e-10)
    assert_allclose(sample.T_1a, [one.T_1a for one in singles], rtol=1e-9, atol=1e-16)
    T_b = sample.T_b.copy()
    T_b[77] -= 0.01 * tr(sample.T_a[77] + T_b[77]) * np.eye(sample.M) + np.linalg.eigvalsh(T_b[77])[0] * np.eye(
        sample.M
    )
    with pytest.raises(ValueError, match=r"sample\[77\] is no MIS"):
        D.glr(md.MIS(sample.T_a, T_b))


def test_manova_against_statsmodels():
    from statsmodels.multivariate.manova import MANOVA

    rng = np.random.default_rng(0)
    X, C = rng.standard_normal((4, 30)), rng.standard_normal((3, 30))
    table = MANOVA(X.T, C.T).mv_test([("all", np.eye(3))]).results["all"]["stat"]["Value"].to_numpy(float)
    with pytest.warns(UserWarning, match="real-valued"):
        sample = md.Model(np.eye(4), C=C).statistic(X)
    assert_allclose([1 / D.glr(sample), D.pillai(sample), D.lawley_hotelling(sample), D.roy(sample)], table)


@pytest.mark.parametrize("a", [1e-200, 1e-20, 1, 1e20, 1e150])
@pytest.mark.parametrize("b", [1e-20, 1, 1e10, 1e20])
def test_no_cancellation(a, b):
    """Rank-one matrices along one complex direction reduce to the scalar formulas."""
    v = normal(np.random.default_rng(0), 1, 3)
    for P in (np.eye(1), H(v) @ v / (v @ H(v)).real):
        if len(P) > 1 and b > 1e19:
            continue  # the input itself, by the rounding of T_a's direction, then fixes no digit of rao
        sample, root = md.MIS(a * P, b * P), a / (1 + b)
        share = root / (1 + root)
        expected = {"glr": 1 + root, "kelly": share, "gradient": share, "rao": share / (1 + b), "roy": root}
        for name, value in (expected | {"lawley_hotelling": root, "ace": a / (a + b), "wald": a}).items():
            assert getattr(D, name)(sample) == pytest.approx(value, rel=1e-9, abs=0), name


def test_aliases_in_any_case():
    pairs = {"GLRT": "glr", "AMF": "wald", "Two-Step GLR": "wald", "Durbin": "rao", "pillai": "gradient", "ANMF": "ace"}
    for alias, name in pairs.items():
        assert md.threshold(alias, 1e-3, POINT).value == md.threshold(getattr(D, name), 1e-3, POINT).value


def test_bad_input():
    square = dims_of(3, 9, 2, 3, 0)
    for call, message in [
        (lambda: md.threshold("kely", 0.1, POINT), "did you mean 'kelly'"),
        (lambda: md.threshold("ace", 0.1, square), "J = N"),
        (lambda: D.ace(md.mis(square).rvs(2)), "J = N"),
        (lambda: D.glr(np.eye(3)), "model.statistic"),
        (lambda: D.glr(md.MIS([[0, 1], [1, 0]], np.eye(2))), "positive semidefinite"),
        (lambda: md.threshold("mpi", 0.1, POINT), r"detectors.mpi\(dims, T_p\)"),
        (lambda: md.threshold(D.mpi(POINT, 3), 0.1, STANDARD), "this mpi detector is for"),
        (lambda: D.mpi(POINT, 0), "not zero"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            call()
