import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mis_dist as md
from tests.support import ROOT, covariance, dims_of, normal, random_model
from validation import clean_data


@pytest.fixture(scope="module")
def image():
    path = ROOT.parent / "shared/data/alos_corner_reflector.h5"
    if not path.exists():
        pytest.skip("the ALOS PALSAR scene is not part of the project, and is absent")
    swath = f"{path}:science/LSAR/RSLC/swaths/frequencyA"
    return np.array([md.read_array(f"{swath}/{channel}") for channel in ("HH", "HV", "VH", "VV")])


def test_the_corner_reflector(image):
    X = np.column_stack([image[:, 50, 25], image[:, [40, 42, 58, 60]][..., [19, 22, 28, 31]].reshape(4, 16)])
    result = md.detect(X, md.Model(np.eye(4)[:, [0, 3]], K=17))
    assert_allclose(np.ravel(list(result.mis)), [332.741378, 6.644327], rtol=1e-7)
    assert result.detected and result.pvalue == pytest.approx(5.06709e-21, rel=1e-5, abs=0)
    for name, pvalue in {"glr": 9.30903e-4, "wald": 3.46702e-26, "ace": 0.274208, "rao": 0.967114}.items():
        assert md.detect(X, md.Model([1, 0, 0, 1], K=17), name).pvalue == pytest.approx(pvalue, rel=1e-5, abs=0)


def test_the_clutter(image):
    rows = [*range(0, 35, 2), *range(64, 89, 2)]
    X = np.array([image[:, i : i + 9 : 3, j : j + 7 : 3].reshape(4, 9) for i in rows for j in range(44)])
    p = md.detect(X, md.Model([1, 0, 0, 1], C=np.eye(9)[4])).pvalue
    assert (len(p), round(100 * (p < 0.1).mean(), 1), round(100 * (p < 0.01).mean(), 2)) == (1364, 11.1, 0.88)


@pytest.mark.parametrize(("name", "M"), [("glr", 2), ("roy", 2), ("ace", 1), ("wald", 2)])
def test_pvalues_are_uniform_in_jammed_noise(name, M):
    rng = np.random.default_rng(0)
    model = random_model(rng, dims_of(5, 12, M, 2, 1))
    X = model.simulate((100, 200), R=covariance(rng, 5, 1e6), B_t=1e6 * normal(rng, 1, M), random_state=0)
    result = md.detect(X, model, name, 0.01, random_state=0)
    assert stats.kstest(result.pvalue.ravel(), "uniform").pvalue > 1e-3
    assert ((result.pvalue < 0.01) == result.detected).all() and 140 < result.detected.sum() < 260


def test_the_null_law_is_simulated_once_for_a_batch():
    model, draws = md.Model(np.ones(2), K=5), []

    def counted(sample):
        draws.append(sample.T_a[..., 0, 0].size)
        return md.detectors.glr(sample)

    X = model.simulate(100_000, random_state=0)
    result = md.detect(X, model, counted, 1e-4, method="importance_sampling", rtol=0.03, random_state=0)
    assert sum(draws) < 1_500_000
    assert (np.abs(result.pvalue - md.detect(X, model).pvalue) < 5 * result.pvalue_stderr + 1e-3 * result.pvalue).all()


def test_pvalues_of_strong_targets():
    model = md.Model(np.ones(4), K=12)
    X = model.simulate(2, B_r=[[[10]], [[1e9]]], random_state=0)
    exact = md.detect(X, model).pvalue
    assert 0 < exact[1] < 1e-100
    assert_allclose(md.detect(X, model, "kelly").pvalue, exact)
    with pytest.warns(md.AccuracyWarning, match="1 p-values lie beyond"):
        simulated = md.detect(X, model, method="importance_sampling", random_state=0)
    assert simulated.pvalue[0] == pytest.approx(exact[0], rel=0.2, abs=0) and 0 < simulated.pvalue[1] < 1e-30
    assert md.detect(X[:0], model).detected.shape == (0,)


def test_separate_training_data():
    model = md.Model(np.ones(4), K=12)
    X = model.simulate(3, random_state=0)
    for primary in X[..., :1], X[..., 0]:
        assert_allclose(md.detect(primary, model, training=X[..., 1:]).pvalue, md.detect(X, model).pvalue)
    assert md.detect(X[..., 0], model, training=X[1, :, 1:]).pvalue[1] == pytest.approx(md.detect(X[1], model).pvalue)
    with pytest.raises(ValueError, match=r"trials \(2,\), but training has \(3,\)"):
        md.detect(X[:2, :, 0], model, training=X[..., 1:])


def test_training_data_that_breaks_the_model():
    model = md.Model(np.ones(8), training=32)
    X = model.simulate(20, random_state=0)
    blank, repeated = X.copy(), X.copy()
    blank[3, :, 30:], repeated[:, :, 5] = 0, X[:, :, 2]
    for data, message in [
        (X + np.roll(X, 1, axis=2), "correlated.*a stride of 2"),
        (blank, r"\[30, 31, 32\] \(from 0\) of X\[3\] are all zero"),
        (repeated, r"\[5\] .* repeat others, 20 in all"),
        (np.round(20 * X) + 128 + 128j, "offset of about 12"),
    ]:
        with pytest.warns(md.AccuracyWarning, match=message):
            md.detect(data, model)


def test_clean_data_draws_no_warning():
    assert [kind for kind in clean_data.KINDS for seed in range(6) if clean_data.warns(kind, seed)] == []
