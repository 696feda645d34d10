import pickle

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mis_dist as md
from tests.support import H, covariance, dims_of, normal, power, projector, random_model, textbook_mis, z_scores


@st.composite
def problems(draw):
    r, t, q, M, spare = (draw(st.integers(low, 3)) for low in (1, 0, 0, 1, 0))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    return random_model(rng, dims_of(r + t + q, r + t + q + M + spare, M, r, t), draw(st.booleans())), rng


def assert_same(first, second, tolerance=1e-7):
    scale = max(np.abs(T).max() for T in second)
    np.testing.assert_allclose(list(first), list(second), rtol=0, atol=tolerance * scale)


@given(problems())
def test_statistic_and_induced_invariant_match_the_coordinate_free_forms(problem):
    model, rng = problem
    dims = model.dims
    X, R, B_r = normal(rng, 2, 3, dims.N, dims.K), covariance(rng, dims.N), normal(rng, dims.r, dims.M)
    assert_same(model.statistic(X), textbook_mis(model, X))
    D = model.A_r @ B_r @ power(model.C @ H(model.C), 0.5)
    assert_same([model.induced_invariant(B_r, R)], [H(D) @ (np.linalg.inv(R) - projector(model.A_t, R)) @ D])


@given(problems())
def test_canonical_form_is_a_rotation_that_sorts_the_signal(problem):
    model, rng = problem
    dims = model.dims
    X = normal(rng, dims.N, dims.K)
    np.testing.assert_allclose(np.linalg.svdvals(model.canonical(X)), np.linalg.svdvals(X))
    for A, rows in ((model.A_t, dims.t), (model.A_r, dims.J)):
        Z = model.canonical(A @ normal(rng, A.shape[1], dims.M) @ model.C)
        Z[:rows, : dims.M] = 0
        assert np.abs(Z).max() < 1e-11


@given(problems())
def test_group_axioms_and_invariance(problem):
    model, rng = problem
    dims = model.dims
    X, (g, h) = normal(rng, dims.N, dims.K), (md.GroupElement.random(dims, rng) for _ in range(2))
    data = model.sufficient_statistic(X)
    for got, expected in [
        (g.compose(h).act(data), h.act(g.act(data))),
        (g.inverse().act(g.act(data)), data),
        (md.GroupElement.identity(dims).act(data), data),
        (model.sufficient_statistic(model.transform(X, g)), g.act(data)),
    ]:
        assert_same([np.hstack(got)], [np.hstack(expected)])
    assert_same(model.statistic(model.transform(X, g)), model.statistic(X))


@given(problems())
def test_maximality(problem):
    """The second data set is built from the first one's MIS alone, with other training data."""
    model, rng = problem
    dims = model.dims
    X = normal(rng, dims.N, dims.K)
    blocks = [normal(rng, dims.t, dims.M)]
    for T, rows in zip(model.statistic(X), (dims.r, dims.q), strict=True):
        values, vectors = np.linalg.eigh(T)
        factor = np.pad((np.sqrt(values.clip(0))[:, None] * H(vectors))[::-1], [(0, rows), (0, 0)])[:rows]
        blocks.append(np.linalg.qr(normal(rng, rows, rows))[0] @ factor)
    L = np.triu(normal(rng, dims.N, dims.N)) + 3 * np.eye(dims.N)
    source, target = model.sufficient_statistic(X), md.SufficientStatistic(L @ np.vstack(blocks), L @ H(L))
    assert_same([np.hstack(md.GroupElement.between(dims, source, target).act(source))], [np.hstack(target)], 1e-6)
    with pytest.raises(ValueError, match="differ in their MIS"):
        md.GroupElement.between(dims, source, md.SufficientStatistic(1.01 * target.Z_c, target.S_c))


def test_simulate_has_the_stated_mean_and_covariance():
    rng = np.random.default_rng(0)
    model, R = random_model(rng, dims_of(3, 6, 2, 1, 1)), covariance(rng, 3)
    B_r, B_t = normal(rng, 1, 2), normal(rng, 1, 2)
    noise = (
        model.simulate(20_000, R=R, B_r=B_r, B_t=B_t, random_state=0) - (model.A_r @ B_r + model.A_t @ B_t) @ model.C
    )
    assert z_scores(noise, 0).max() < 4.5
    assert z_scores(noise @ H(noise) / 6, R).max() < 4.5 < z_scores(noise @ H(noise) / 6, R.T).max()
    assert z_scores(noise @ noise.swapaxes(1, 2), 0).max() < 4.5
    assert [model.simulate(size).shape[:-2] for size in (None, 1, 0, (1, 4))] == [(), (1,), (0,), (1, 4)]


def mpmath_mis(model, X):
    with mp.workdps(80):
        X, C, A_t = (mp.matrix(A.tolist()) for A in (X, model.C, model.A_t))
        X_c = X * C.H * mp.inverse(mp.sqrtm(C * C.H))
        W = mp.inverse(X * X.H - X_c * X_c.H)
        both, one = (
            W * A * mp.inverse(A.H * W * A) * A.H * W
            for A in (mp.matrix(np.hstack([model.A_t, model.A_r]).tolist()), A_t)
        )
        return [np.array((X_c.H * P * X_c).tolist(), complex) for P in (both - one, W - both)]


@pytest.mark.parametrize("general", [False, True])
@pytest.mark.parametrize(("condition", "interference"), [(1e14, 1), (10, 1e6), (1e14, 1e6)])
@pytest.mark.parametrize("unit", [1e-100, 1, 1e100])
def test_six_digits_in_hard_conditions(general, condition, interference, unit):
    rng = np.random.default_rng(1)
    model = random_model(rng, dims_of(7, 16, 2, 2, 2), general)
    X = unit * model.simulate(R=covariance(rng, 7, condition), B_t=interference * normal(rng, 2, 2), random_state=0)
    for got, expected in zip(model.statistic(X), mpmath_mis(model, X), strict=True):
        assert_same([got], [expected], 1e-6)


def test_single_precision_input_is_computed_in_double():
    rng = np.random.default_rng(2)
    model = random_model(rng, dims_of(7, 16, 2, 2, 2))
    X = model.simulate(R=covariance(rng, 7, 1e8), random_state=0).astype(np.complex64)
    assert_same(model.statistic(X), mpmath_mis(model, X.astype(complex)), 1e-10)


MODEL = md.Model(np.exp(1j * np.arange(4)), np.ones(4), K=9)
DATA = MODEL.simulate(3, random_state=0)


def spoiled(index, value):
    X = DATA.copy()
    X[index] = value
    return X


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: md.Dimensions(N=16, K=16), "too few training snapshots.*at least 16.*K >= 17"),
        (lambda: md.Dimensions(N=4, K=9, r=3, t=2), "r \\+ t = 5"),
        (lambda: md.Dimensions(N=4, K=9, training=9), "disagree"),
        (lambda: md.Dimensions(N=4), "give K"),
        (lambda: md.Dimensions(N=4.5, K=9), "N must be an integer"),
        (lambda: md.Dimensions(N=10**6, K=10**7), "limit"),
        (lambda: md.Model(np.ones(4), 2j * np.ones(4), K=9), "A_r and A_t are linearly dependent"),
        (lambda: md.Model(np.zeros(4), K=9), "dependent"),
        (lambda: md.Model(np.ones(4), C=np.ones((2, 9))), "rows of C"),
        (lambda: md.Model(np.eye(2, 4), K=9), "transpose"),
        (lambda: MODEL.statistic(DATA[0].T), "transposed"),
        (lambda: MODEL.statistic(np.moveaxis(DATA, 0, -1)), "batch axes come first"),
        (lambda: MODEL.statistic(spoiled((1, 2, 3), np.nan)), r"NaN at index \(1, 2, 3\)"),
        (lambda: MODEL.statistic(spoiled((1, 2), 0)), r"X\[1\] is singular: channel 2 .* dead"),
        (lambda: MODEL.statistic(spoiled((2, 3), 1j * DATA[2, 0])), "channel 3 duplicates channel 0"),
        (lambda: MODEL.statistic(spoiled((0, 3), DATA[0, 0] + DATA[0, 1])), "linearly dependent"),
        (lambda: MODEL.statistic(0 * DATA), "singular"),
        (lambda: MODEL.statistic("data"), "numbers"),
        (lambda: MODEL.simulate(10**12), "limit"),
        (lambda: MODEL.simulate(R=-np.eye(4)), "R must be positive definite"),
        (lambda: MODEL.simulate(B_r=[1, 2]), "B_r must have shape"),
        (lambda: MODEL.simulate(2, B_r=np.ones((3, 1, 1))), "batch axes"),
        (lambda: md.GroupElement(MODEL.dims, np.ones((4, 4))), "block upper triangular"),
        (lambda: md.MIS(np.eye(2), np.eye(3)), "one shape"),
        (lambda: md.MIS([[1, 5], [0, 1]], np.eye(2)), "T_a is not Hermitian"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_a_steering_vector_may_be_a_row():
    assert_same(md.Model(MODEL.A_r.T, MODEL.A_t.T, K=9).statistic(DATA), MODEL.statistic(DATA), 0)


def test_warnings():
    with pytest.warns(UserWarning, match="circular complex") as caught:
        MODEL.statistic(DATA.real)
    assert caught[0].filename == __file__
    with pytest.warns(md.AccuracyWarning, match="nearly singular"):
        MODEL.statistic(spoiled((0, 3), DATA[0, 0] + 1e-11 * DATA[0, 3]))


def test_objects_are_immutable_and_pickle():
    model, sample = pickle.loads(pickle.dumps((MODEL, MODEL.statistic(DATA))))
    assert model.dims == md.Dimensions(N=4, training=8, t=1) and len({model.dims, MODEL.dims}) == 1
    assert_same(model.statistic(DATA), sample, 0)
    with pytest.raises(AttributeError, match="immutable"):
        model.dims.K = 3
    with pytest.raises(ValueError, match="read-only"):
        sample.T_a[0] = 0
