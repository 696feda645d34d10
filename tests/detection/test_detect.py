import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mis_dist as md
from tests.support import ROOT, covariance, dims_of, normal, random_model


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
    result = md.detect(X, model, counted, 1e-4, rtol=0.03, random_state=0)
    assert sum(draws) < 600_000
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
