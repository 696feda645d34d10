"""What each release wrote, and what programs read from it, still works."""

import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mis_dist as md
from tests.support import ROOT, dims_of

FIXTURES = ROOT / "tests/fixtures"


@pytest.fixture
def old():
    return pickle.loads((FIXTURES / "release_0_1_0.pickle").read_bytes())


def test_pickled_problems(old):
    dims = dims_of(6, 12, 2, 2, 1)
    assert old["dims"] == old["model"].dims == old["element"].dims == dims and hash(old["dims"]) == hash(dims)
    assert_allclose(list(old["model"].statistic(old["X"])), list(old["sample"]), rtol=1e-10)
    assert old["model"].simulate(3).shape == (3, 6, 12) and old["sample"].T_1a.shape == (2, 2, 2)


def test_pickled_distributions(old):
    law = md.mis(old["dims"], [[2, 1j], [-1j, 3]])
    for stored in old["law"], old["stored"].law:
        assert_array_equal(list(stored.rvs(5, 0)), list(law.rvs(5, 0)))
        assert_allclose(stored.log_likelihood_ratio(old["sample"]), old["llr"])
        assert repr(stored) == repr(law)
    assert old["wishart"].rvs(2).shape == (2, 2, 2)


def test_pickled_results(old):
    assert_allclose(old["exact"], md.threshold("glr", [1e-3, 1e-6], old["dims"]))
    assert old["simulated"].to_dict()["method"] == "importance_sampling" and old["simulated"] > 1
    assert_allclose(old["detection"].pvalue, md.detect(old["X"], old["model"]).pvalue)
    assert md.threshold(old["mpi"], 1e-3, old["dims"]).method == "exact"
    for law, level in old["laws"]:
        assert law.sf(level) == pytest.approx(0.1) and law.isf(0.1) == pytest.approx(level)
        assert law.rvs(3).shape == (3,)


def test_a_json_report_has_the_fields_of_format_version_1():
    stored = json.loads((FIXTURES / "report_version_1.json").read_text())
    assert json.loads(md.goodness_of_fit(np.linspace(0, 1, 50), stats.uniform(), random_state=0).to_json()) == stored


@pytest.fixture(scope="module")
def second():
    return pickle.loads((FIXTURES / "release_0_2_0.pickle").read_bytes())


def test_pickled_rules_of_the_second_release(second):
    for rule, dims, level in second["rules"].values():
        assert md.threshold(rule, 1e-3, dims) == pytest.approx(level, rel=1e-6)
    assert md.statistic_law in second["functions"] and md.detect in second["functions"]


def test_pickled_laws_of_the_second_release(second):
    methods = {law.method for law, _, _ in second["laws"].values()}
    assert methods == {"exact", "quadrature", "monte_carlo", "importance_sampling"}
    for law, level, draws in second["laws"].values():
        assert law.sf(level) == pytest.approx(0.05) and law.isf(0.05) == pytest.approx(level)
        assert_allclose(law.rvs(3, 0), draws)
        assert pickle.loads(pickle.dumps(law)).sf(level) == pytest.approx(0.05) and law.method in repr(law)
    assert_allclose(list(second["law"].rvs(2, 0)), list(second["draws"]))


def test_pickled_results_of_the_second_release(second):
    scan = second["scan"]
    again = md.scan(second["cube"], np.exp(1j * np.outer([0, 1], np.arange(4))), training=12, guard=1)
    assert_allclose(scan.pvalue, again.pvalue)
    assert scan.detections()["axis_2"].tolist() == again.detections()["axis_2"].tolist() == [40]
    assert scan.check().passed == second["scan check"].passed and repr(scan) == repr(again)
    assert md.plot.detection_map(scan).get_xlabel() == "axis 2"
    detection = md.detect(second["X"], second["model"], "amf", 1e-3)
    assert_allclose(second["detection"].pvalue, detection.pvalue)
    assert second["detection"].method == "exact" and second["report"].passed and not second["cfar"].passed
    assert json.loads(second["cfar"].to_json())["title"] in str(second["cfar"])


@pytest.fixture(scope="module")
def third():
    return pickle.loads((FIXTURES / "release_0_3_0.pickle").read_bytes())


def test_pickled_scenes_and_rules_of_the_third_release(third):
    for scene, draws in third["scenes"].values():
        assert_allclose(scene.rvs(2, 5, 0), draws)
        assert md.threshold(third["from_data"], 1e-3, scene, rtol=0.3, random_state=0) > 0
    X, scene = third["X"], third["scenes"]["plain"][0]
    for rule, values in third["plug_in"].values():
        assert_allclose(rule(X[..., :1], X[..., 1:], scene.A_r), values)
    assert third["kind"].name == "invariant"
    assert all(getattr(md, function.__name__) is function for function in third["functions"])


def test_pickled_laws_of_the_third_release(third):
    assert len({law.method for law, _, _ in third["laws"].values()}) == 5
    for law, level, draws in third["laws"].values():
        assert law.sf(level) == pytest.approx(0.05) and law.isf(0.05) == pytest.approx(level)
        assert_allclose(law.rvs(3, 0), draws)
        assert pickle.loads(pickle.dumps(law)).sf(level) == pytest.approx(0.05) and law.method in repr(law)


def test_pickled_results_of_the_third_release(third):
    rx = {"channel_axis": 2, "axis": (0, 1), "center": True, "real": True, "detector": "rx"}
    for stored, window in (third["scan"], {"guard": 1, "ring": 2}), (third["scan of all"], {"training": "all"}):
        again = md.scan(third["image"], None, **rx, **window)
        assert_allclose(stored.pvalue, again.pvalue)
        assert repr(stored) == repr(again) and stored.detections()["axis_1"].tolist() == [7]
    again = md.compare_covariances(third["C"], 5)
    assert_allclose(third["comparison"].pvalue, again.pvalue)
    assert repr(third["comparison"]) == repr(again) and third["comparison"].detected[1, 1]
    assert_allclose(third["detection"].statistic, third["plug_in"]["loaded"][1])


def test_the_families_keep_their_pickles_and_their_seeded_draws():
    for law, X, logpdf, mean, var in pickle.loads((FIXTURES / "families_0_3_0.pickle").read_bytes()).values():
        for each in law, pickle.loads(pickle.dumps(law)):
            assert_allclose(each.rvs(3, 0), X, rtol=1e-12, atol=1e-14)
            assert_allclose(each.logpdf(X), logpdf, rtol=1e-11)
            assert_allclose([each.mean(), each.var()], [mean, var], rtol=1e-12, atol=1e-14)


@pytest.fixture(scope="module")
def fourth():
    return pickle.loads((FIXTURES / "release_0_4_0.pickle").read_bytes())


def test_pickled_laws_of_the_fourth_release(fourth):
    assert len({law.method for law, _, _ in fourth["laws"].values()}) == 5
    for name, (law, level, draws) in fourth["laws"].items():
        for each in law, pickle.loads(pickle.dumps(law)):
            assert each.sf(level) == pytest.approx(0.05, rel=1e-7), name
            assert_allclose(each.rvs(3, 0), draws)
        assert law.isf(0.05) == pytest.approx(level, rel=1e-7) and law.method in repr(law)
        assert law.cdf(law.ppf(0.2)) == pytest.approx(0.2)


def test_an_exact_law_is_pickled_without_its_solver(fourth):
    for law, _, _ in fourth["laws"].values():
        if law.method == "exact":
            stored = pickle.dumps(law)
            assert b"_scalar_laws" not in stored and b"detection.exact" not in stored


def test_pickled_results_of_the_fourth_release(fourth):
    assert_allclose(fourth["batch"][0].rvs(2, 0), fourth["batch"][1])
    assert_allclose(fourth["normal"][0].rvs(2, 0), fourth["normal"][1])
    assert [report.passed for report, _, _ in fourth["claims"]] == [True, False]
    for report, text, stored in fourth["claims"]:
        assert str(report).splitlines()[0] == text.splitlines()[0]
        assert json.loads(stored).items() <= json.loads(report.to_json()).items()
    assert str(fourth["report"][0]) == fourth["report"][1]
    assert_allclose(fourth["comparison"].pvalue, md.compare_covariances(fourth["C"], 5).pvalue)
    assert fourth["estimate"].method == "importance_sampling"


def test_pickles_of_the_fifth_release():
    fifth = pickle.loads((FIXTURES / "release_0_5_0.pickle").read_bytes())
    for name, (law, level, draws) in fifth["laws"].items():
        assert law.sf(level) == pytest.approx(0.05, rel=1e-7), name
        assert_allclose(law.rvs(3, 0), draws)
    scene, X = fifth["scene"]
    assert_allclose(scene.rvs(2, random_state=0), X)
