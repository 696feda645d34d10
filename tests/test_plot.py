import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import mis_dist as md
from tests.support import POINT, STANDARD, normal


def lines(function, *args, **options):
    ax = Figure().subplots()
    assert function(*args, ax=ax, **options) is ax
    ax.figure.savefig("figure.png")
    return {line.get_label(): np.array(line.get_data(), float) for line in ax.lines}


def test_pd_curves_lie_under_the_bound():
    curves = lines(md.plot.pd_vs_sinr, ["kelly", "amf"], 1e-6, POINT, [10, 20])
    assert curves["AMF"][1, 1] == pytest.approx(0.976198789237)
    assert (curves["MPI bound (knows the SINR)"][1] > curves["Kelly"][1]).all()
    own = lines(md.plot.pd_vs_sinr, {"mine": lambda s: md.detectors.wald(s)}, 1e-6, POINT, [20], random_state=0)
    assert own["mine"][1, 0] == pytest.approx(0.976, abs=0.01)


def test_roc_and_pfa():
    assert_allclose(lines(md.plot.roc, "ace", POINT, sinr_db=20, pfa=[1e-6])["ACE"], [[1e-6], [0.84474016655]])
    assert_allclose(lines(md.plot.pfa_vs_threshold, "glr", STANDARD, [1e-6])["GLR"], [[4.050401821162], [1e-6]])


def test_laws_are_densities():
    curves = lines(md.plot.laws, "kelly", 1e-6, POINT, sinr_db=15)
    assert_allclose([np.trapezoid(*curves[name][::-1]) for name in ("H0", "H1")], 1, atol=0.02)
    assert "threshold 0.6545" in curves


def test_decision_regions():
    ax = md.plot.decision_regions("amf", 1e-6, POINT, sinr_db=20)
    assert_allclose(ax.collections[1].get_paths()[0].vertices[:, 0], 4.122220933355)
    plt.close(ax.figure)
    with pytest.raises(ValueError, match="M = 1"):
        md.plot.decision_regions("glr", 1e-6, STANDARD)


def test_curves_that_coincide_stay_apart_and_the_range_fits():
    ax = Figure().subplots()
    md.plot.pd_vs_sinr(["glr", "gradient"], 1e-4, md.Dimensions(N=8, training=16, M=4), ax=ax, known_covariance=True)
    first, second, bound, known = ax.lines
    assert_allclose(first.get_ydata(), second.get_ydata())
    for style in "color", "marker", "markevery", "linestyle":
        assert getattr(first, f"get_{style}")() != getattr(second, f"get_{style}")()
    assert first.get_ydata()[0] < 0.02 and first.get_ydata()[-1] > 0.99 > first.get_ydata()[-8]
    assert "16 training snapshots" in ax.get_title() and "knows the signal" in bound.get_label()
    assert (known.get_ydata() >= first.get_ydata()).all()


def test_mismatch_and_training():
    assert lines(md.plot.pd_vs_cos2, "w_abort", 1e-6, POINT, 20, [0.9, 1])["W-ABORT"][1, 0] == pytest.approx(0.35438175)
    curves = lines(md.plot.pd_vs_training, "amf", 1e-6, POINT, 20, [24, 10**6])
    assert_allclose(curves["AMF"][1], [0.976198789237, curves["known covariance"][1, 0]])
    contours = lines(md.plot.mesa, "kelly", 1e-6, POINT, levels=0.5)
    sinr_db, cos2 = max(contours.values(), key=np.size)
    assert_allclose(md.detection_probability("kelly", 1e-6, POINT, sinr_db=sinr_db, cos2=cos2), 0.5, atol=0.005)


@pytest.mark.parametrize(
    ("shape", "steering"), [((4, 90), (4,)), ((4, 90), (3, 4)), ((5, 4, 90), (3, 4)), ((2, 5, 4, 90), (4,))]
)
def test_detection_maps(shape, steering):
    cube = normal(np.random.default_rng(0), *shape)
    cube[..., 40] += 20
    marks = lines(md.plot.detection_map, md.scan(cube, np.ones(steering), -2, -1, edges="skip"))
    assert set(next(x for name, (x, _) in marks.items() if name.startswith("detected"))) == {40}


def test_a_true_law_stays_in_the_bands_of_its_report():
    report = md.goodness_of_fit(md.mis(POINT).rvs(5000, 0), md.mis(POINT), random_state=0)
    for function in md.plot.qq, md.plot.tails:
        ax = function(report, ax=Figure().subplots())
        band = ax.collections[0].get_paths()[0]
        assert (
            band.contains_points(ax.lines[1].get_xydata()).mean()
            > 0.7
            > band.contains_points(ax.lines[1].get_xydata() * [1.3, 1]).mean()
        )
