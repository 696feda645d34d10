"""Moments of laws with gaps and ties, and given a far tail."""

import numpy as np
import pytest
from scipy import stats

import mis_dist as md
from mis_dist import detectors as D

DIMS = md.Dimensions(N=8, training=16)


def test_a_statistic_with_a_jump():
    law = md.statistic_law(lambda s: D.amf(s) + 10 * (D.ace(s) > 0.5), DIMS)
    truth = md.mis(DIMS).mean().T_a.real.item() + 10 * md.false_alarm_probability("ace", 0.5, DIMS)
    assert law.mean() == pytest.approx(truth, rel=1e-6) == 0.830489


def test_ties_at_both_ends():
    law, amf = md.statistic_law(lambda s: np.clip(D.amf(s), 0.2, 1), DIMS), md.statistic_law("amf", DIMS)
    assert law.mean() == pytest.approx(0.2 * amf.cdf(0.2) + amf.expect(lb=0.2, ub=1) + amf.sf(1), rel=1e-6)
    assert law.expect(lb=1) == pytest.approx(amf.sf(1), rel=1e-6) and law.entropy() == -np.inf


def test_a_statistic_that_is_often_minus_infinity():
    law = md.statistic_law(lambda s: np.where(D.energy(s) > 1, D.energy(s), -np.inf), DIMS)
    assert law.mean() == -np.inf
    assert law.expect(lb=0) == pytest.approx(md.statistic_law("energy", DIMS).expect(lb=1), rel=1e-6)


def test_given_a_far_tail():
    law = md.statistic_law("kelly", md.Dimensions(N=12, training=24))  # Beta(1, 13)
    for gap in 1e-3, 1e-9:
        assert 1 - law.expect(lb=1 - gap, conditional=True) == pytest.approx(gap * 13 / 14, rel=1e-6)
    assert law.expect(ub=1e-50, conditional=True) == pytest.approx(5e-51, rel=1e-9, abs=0)
    assert law.expect(lb=0.999) == pytest.approx(1e-39 * (1 - 1e-3 * 13 / 14), rel=1e-9, abs=0)
    assert law.stats("mvsk") == pytest.approx(stats.beta(1, 13).stats("mvsk"), rel=1e-9)
    with pytest.raises(ValueError, match="no mass"):
        law.expect(lb=2, conditional=True)


def test_a_simulated_law_refuses_a_range_that_it_has_not_seen():
    law = md.statistic_law("rao", md.Dimensions(N=6, K=14, M=2, real=True), min_pfa=1e-2, rtol=0.05, random_state=0)
    level = law.isf(0.02)
    assert level < law.expect(lb=level, conditional=True) < 1
    with pytest.warns(md.AccuracyWarning), pytest.raises(ValueError, match="no mass"):
        law.expect(lb=0.999, conditional=True)


@pytest.mark.parametrize("seed", range(4))
def test_the_mean_of_a_bounded_statistic_of_raw_data(seed):
    share = md.detectors.from_data(lambda X: np.abs(X[..., 0, 0]) ** 2 / (np.abs(X) ** 2).sum(axis=(-1, -2)))
    law = md.statistic_law(share, md.Scene(np.ones(4), training=0), min_pfa=1e-4, rtol=0.1, random_state=seed)
    assert law.method == "splitting" and law.mean() == pytest.approx(0.25, rel=0.02)
    assert law.entropy() == pytest.approx(2 / 3 - np.log(3), abs=0.03)


def test_a_simulated_law_with_ties_has_no_differential_entropy():
    clipped = md.detectors.from_data(lambda X: np.maximum(np.abs(X[..., 0, 0]) ** 2, 0.1))
    assert md.statistic_law(clipped, md.Scene([1], training=0), min_pfa=1e-2, random_state=0).entropy() == -np.inf
