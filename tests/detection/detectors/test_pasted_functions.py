"""Many ways to write the same detectors: each is read as it was meant, or is told how to say what it means."""

import itertools
import warnings

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mis_dist as md
from mis_dist import detectors as D
from tests.support import H, normal, slow, within

OF_MIS, NEITHER = "function of the MIS", "not invariant"


def P(a):
    return np.abs(a) ** 2


def trials(N, L, count=40):
    """Of unequal gains, with targets that pass every clip below."""
    rng = np.random.default_rng(5)
    X = normal(rng, count, N, L + 1) * 10 ** rng.uniform(-1, 1, (count, 1, 1))
    X[..., 0] *= np.geomspace(0.3, 100, count)[:, None]
    return X


# The largest of the channels' cell-averaging statistics, as it may be written.
FOR_COLUMNS = [
    lambda x, Z: np.max(P(x) / np.mean(P(Z), axis=1, keepdims=True)),
    lambda x, Z: np.max(P(x[:, 0]) / np.mean(P(Z), axis=1)),
    lambda x, Z: max(P(a[0]) / P(row).mean() for a, row in zip(x, Z, strict=True)),
    lambda x, Z: np.max(P(x.T) / np.mean(P(Z), axis=1)),
    lambda x, Z: np.max(np.diag(x @ x.conj().T).real / np.diag(Z @ Z.conj().T).real) * Z.shape[1],
    lambda x, Z: np.max(P(x.ravel()) / P(Z).mean(-1)),
    lambda x, Z: np.max(P(x[..., 0]) / P(Z).mean(-1), axis=-1),
    lambda x, Z: np.max(P(x) / P(Z).mean(-1, keepdims=True), axis=(-1, -2)),
    lambda x, Z: np.max(P(x[:, :, 0]) / P(Z).mean(axis=2), axis=1),
    lambda x, Z: np.max(np.einsum("bnm->bn", P(x)) / np.einsum("bnk->bn", P(Z)), axis=1) * Z.shape[2],
]
FOR_VECTORS = [
    lambda x, Z: np.max(P(x) / np.mean(P(Z), axis=1)),
    lambda x, Z: np.max(P(x) / P(Z).mean(-1), axis=-1),
    lambda x, Z: np.max(P(x / np.sqrt(P(Z).mean(axis=1)))),
    lambda x, Z: np.max(np.diag(np.outer(x, x.conj())).real / P(Z).mean(axis=1)),
    lambda x, Z: np.max(P(x) @ np.diag(1 / P(Z).mean(axis=1))),
    lambda x, Z: np.sort(P(x) / P(Z).mean(axis=1))[-1],
]
# The same for one channel, where a reduction with no axis would span a batch.
FOR_ONE_CHANNEL = [
    lambda x, Z: P(x) / np.mean(P(Z)),
    lambda x, Z: P(x) * Z.shape[-1] / np.linalg.norm(Z) ** 2,
    lambda x, Z: P(x[..., 0, 0]) / P(Z).mean(),
    lambda x, Z: P(x) * Z.shape[-1] / np.vdot(Z, Z).real,
    lambda x, Z: P(x[:, 0, 0]) / P(Z[:, :, :]).mean(),
]
ENDINGS = [
    lambda t: t,
    lambda t: np.maximum(t, 5),
    lambda t: np.maximum(t, 300),
    lambda t: np.clip(t, 20, 30),
    lambda t: np.where(t > 25, t, -np.inf),
    lambda t: t > 40,
    lambda t: np.floor(t / 30),
    lambda t: np.fmax(t, 8),
]


@settings(max_examples=250)
@given(st.data(), st.sampled_from(ENDINGS), st.sampled_from([1, 2, 3, 5, 8]), st.sampled_from([3, 5, 8, 16]))
def test_no_way_of_writing_is_misread(data, ending, N, L):
    form = data.draw(st.sampled_from(FOR_COLUMNS + FOR_VECTORS + 3 * FOR_ONE_CHANNEL * (N == 1)))
    X, scene = trials(N, L), md.Scene(np.ones(N), training=L)
    try:
        values = D.from_data(lambda x, Z: ending(form(x, Z))).on(scene)(X)
    except ValueError as error:
        assert form in FOR_VECTORS and "x = x[:, 0]" in str(error)
    else:
        assert_allclose(values, ending((P(X[..., 0]) / P(X[..., 1:]).mean(axis=-1)).max(axis=-1)))


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_batched_function_keeps_its_speed(ending):
    assert D.from_data(lambda x, Z: ending(FOR_COLUMNS[6](x, Z))).on(md.Scene(np.ones(4))).batched


def test_where_the_probes_cannot_tell_it_gets_one_trial_at_a_time():
    hidden = D.from_data(lambda x, Z: np.abs(P(x) / np.mean(P(Z)) - 7) < 1e-3)
    assert not hidden.on(md.Scene([1])).batched


def test_the_thresholds_of_a_clipped_function_and_of_one_for_vectors():
    clipped = D.from_data(lambda x, Z: np.maximum(P(x) / np.mean(P(Z)), 5))
    assert within(md.threshold(clipped, 1e-6, md.Scene([1]), rtol=0.2, random_state=0), 21.94198)
    with pytest.raises(ValueError, match=r"columns and on vectors.*x = x\[:, 0\]"):
        md.threshold(D.from_data(FOR_VECTORS[0]), 1e-4, md.Scene(np.ones(8)))
    chosen = D.from_data(lambda x, Z: FOR_VECTORS[0](x[:, 0], Z))
    assert within(md.threshold(chosen, 1e-4, md.Scene(np.ones(8)), rtol=0.4, random_state=0), 16.40)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x, Z: P(np.fft.fft(x)).max(), "columns and on vectors"),
        (lambda x, Z: P(x[:, 0]).sum(axis=-1), "one trial and on a batch"),
    ],
)
def test_a_function_with_two_readings_is_told_which_it_gets(function, message):
    with pytest.warns(md.AccuracyWarning, match=f"{message}.*to choose"):
        D.from_data(function).on(md.Scene(np.ones(4)))


def test_the_probes_are_silent():
    with warnings.catch_warnings(action="error"):
        assert not D.from_data(lambda X: P(X[0, 0]) / np.mean(P(X[0, 1:]))).on(md.Scene([1])).batched


INVERSES = {
    "solve": np.linalg.solve,
    "inv": lambda S, b: np.linalg.inv(S) @ b,
    "numpy's pinv": lambda S, b: np.linalg.pinv(S) @ b,
    "a coarse pinv": lambda S, b: np.linalg.pinv(S, 1e-11, hermitian=True) @ b,
    "scipy's pinv": lambda S, b: scipy.linalg.pinv(S) @ b,
    "lstsq": lambda S, b: scipy.linalg.lstsq(S, b)[0],
    "Cholesky": lambda S, b: scipy.linalg.cho_solve(scipy.linalg.cho_factor(S), b),
}


def amf(inverse="solve", dtype=complex, floor=0.0, loading=0.0, relative=0.0):
    def detector(x, Z, v):
        x, Z, v = (a.astype(dtype) for a in (x, Z, v))
        S = Z @ Z.conj().T
        w = INVERSES[inverse](S + ((loading + relative * np.trace(S)) * np.eye(len(S))).astype(dtype), v)
        return P(w.conj().T @ x) / ((w.conj().T @ v).real + floor)

    return D.from_data(detector)


def model_of(N, L):
    return md.Model(np.exp(0.7j * np.arange(N)), training=L)


@pytest.mark.parametrize(("N", "L"), [(1, 8), (4, 10), slow(16, 17), slow(32, 40)])
def test_rounding_a_cutoff_and_a_floor_do_not_hide_the_amf(N, L):
    ways = [{"inverse": name} for name in INVERSES] + [{"floor": 1e-12}, {"floor": 1e-16}, {"dtype": np.complex64}]
    assert {str(way): kind for way in ways if (kind := amf(**way).kind(model_of(N, L))).name != OF_MIS} == {}


def test_nor_does_scipys_cutoff_with_many_channels():
    kinds = [amf(inverse=name).kind(model_of(32, 40)).name for name in ("scipy's pinv", "lstsq")]
    assert kinds == [OF_MIS, OF_MIS]


@pytest.mark.parametrize(("N", "L"), [(2, 4), (4, 10), (16, 17), slow(32, 40)])
def test_faint_loading_does_not_pass_for_them(N, L):
    loadings = [{"loading": 1e-9}, {"loading": 1e-15}, {"relative": 1e-11}, {"floor": 1e-3}]
    ways = [a | b for a, b in itertools.product(loadings, [{}, {"inverse": "numpy's pinv"}])]
    ways += [{"loading": 1e-6, "dtype": np.complex64}, {"loading": 1e-12, "floor": 1e-12}]
    assert [way for way in ways if amf(**way).kind(model_of(N, L)).name != NEITHER] == []


@pytest.mark.parametrize("way", [{"inverse": "numpy's pinv"}, {"floor": 1e-12}, {"dtype": np.complex64}])
def test_they_get_the_amfs_threshold(way):
    model = model_of(4, 5)
    assert md.threshold(amf(**way), 1e-6, model) == pytest.approx(md.threshold("amf", 1e-6, model).value, rel=1e-4)


def test_a_floor_under_a_determinant_or_a_mean_power():
    def kelly(x, Z):
        return np.linalg.det(Z @ H(Z) + x @ H(x)).real / (np.linalg.det(Z @ H(Z)).real + 1e-60)

    for N in 3, 12:
        assert D.from_data(kelly).kind(md.Model(np.eye(N), training=3 * N)).name == OF_MIS
    assert D.from_data(lambda x, Z: P(x) / (P(Z).mean() + 1e-12)).kind(md.Dimensions(N=1, K=9)).name == OF_MIS
