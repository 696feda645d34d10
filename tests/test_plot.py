import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import mis_dist as md
from tests.support import POINT, STANDARD


def lines(function, *args, **options):
    ax = Figure().subplots()
    assert function(*args, ax=ax, **options) is ax
    ax.figure.savefig("figure.png")
    return {line.get_label(): np.array(line.get_data(), float) for line in ax.lines}


def test_pd_curves_lie_under_the_bound():
    curves = lines(md.plot.pd_vs_sinr, ["kelly", "amf"], 1e-6, POINT, [10, 20])
    assert curves["amf"][1, 1] == pytest.approx(0.976198789237)
    assert (curves["MPI bound"][1] > curves["kelly"][1]).all()
    simulated = lines(md.plot.pd_vs_sinr, {"mine": lambda s: md.detectors.wald(s)}, 1e-6, POINT, [20], random_state=0)
    assert simulated["mine"][1, 0] == pytest.approx(0.976, abs=0.01)


def test_roc_and_pfa():
    assert_allclose(lines(md.plot.roc, "ace", POINT, sinr_db=20, pfa=[1e-6])["ace"], [[1e-6], [0.84474016655]])
    assert_allclose(lines(md.plot.pfa_vs_threshold, "glr", STANDARD, [1e-6])["glr"], [[4.050401821162], [1e-6]])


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
