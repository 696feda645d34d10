"""Any function where M = 1."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import mis_dist as md
from mis_dist import detectors as D
from tests.support import POINT, dims_of, t_a, t_b, within

LOSS, ANCILLARY, AMF = stats.beta(14, 11), stats.betaprime(11, 14), md.statistic_law("amf", POINT)


def holds(estimate, truth):
    """Within its own bound, which is within the promise."""
    assert estimate.method == "quadrature" and np.all(estimate.stderr <= 2e-6 * np.abs(estimate.value))
    return within(estimate, truth, 1)


def over_loss(tail, *points):
    return integrate.quad(lambda b: LOSS.pdf(b) * tail(b), 0, 1, epsabs=0, epsrel=1e-11, points=points)[0]


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("shape", [(12, 25, 1, 1, 0), (3, 19, 1, 2, 1), (300, 10**6, 1, 20, 2)])
@pytest.mark.parametrize("name", ["glr", "wald", "rao"])
def test_against_exact_laws(name, shape, real):
    dims, rates, function = dims_of(*shape, real), np.array([0.7, 1e-6, 1e-15]), lambda s: getattr(D, name)(s)
    level = md.threshold(name, rates, dims)
    assert holds(md.threshold(function, rates, dims), level) and holds(
        md.false_alarm_probability(function, level, dims), rates
    )
    signal = {"sinr_db": [0, 15, 25], "cos2": 0.9 if dims.q else 1}
    assert holds(*(md.detection_probability(d, 1e-6, dims, **signal) for d in (function, name)))
    assert holds(*(md.required_sinr_db(d, 0.2, 1e-6, dims) for d in (function, name)))


def test_programs_still_read_numbers_and_can_force_simulation():
    level = md.threshold(t_a, 1e-6, POINT)
    assert (level.ess, level.pareto_k, level.draws) == (np.inf, -np.inf, 0)
    assert md.threshold(t_a, 0.1, POINT, method="monte_carlo").method == "monte_carlo"
    assert md.threshold("amf", 0.1, POINT, method="quadrature").method == "quadrature"


@pytest.mark.parametrize("rejected", [0, -np.inf])
def test_a_jump_and_a_tie(rejected):
    def blanker(s):
        return np.where(D.ace(s) > 0.85, t_a(s), rejected)

    x = md.threshold(blanker, 1e-15, POINT).value
    truth = over_loss(lambda b: (1 + max(x * b, (1 - b) * 0.85 / 0.15)) ** -13, 1 / (1 + x * 0.15 / 0.85))
    assert truth == pytest.approx(1e-15, rel=1e-6, abs=0)
    with pytest.warns(md.AccuracyWarning, match="ties"):
        assert md.threshold(blanker, 1e-3, POINT).value == rejected
    assert holds(md.false_alarm_probability(blanker, rejected, POINT), md.false_alarm_probability("ace", 0.85, POINT))


def test_steps():
    with pytest.warns(md.AccuracyWarning, match="ties at 412"):
        assert md.threshold(lambda s: np.floor(100 * t_a(s)), 1e-6, POINT).value == 412


def test_functions_of_t_b_alone():
    assert holds(md.threshold(t_b, 1e-10, POINT), ANCILLARY.isf(1e-10))
    band = md.false_alarm_probability(lambda s: (t_b(s) > 0.9) & (t_b(s) < 0.9009), 0.5, POINT)
    assert holds(band, ANCILLARY.sf(0.9) - ANCILLARY.sf(0.9009))


def test_several_crossings():
    rule = md.false_alarm_probability(lambda s: (t_a(s) > 0.1) & (t_a(s) < 0.103) | (t_a(s) > 7), 0.5, POINT)
    assert holds(rule, AMF.sf(0.1) - AMF.sf(0.103) + AMF.sf(7))
    assert holds(md.false_alarm_probability(lambda s: -np.abs(t_a(s) - 3), -1e-3, POINT), AMF.sf(2.999) - AMF.sf(3.001))
    wedge = over_loss(lambda b: max((1 + 3 * b) ** -13 - (5 - 4 * b) ** -13, 0), 4 / 7)
    assert holds(md.false_alarm_probability(lambda s: (t_a(s) > 3) & (D.ace(s) < 0.8), 0.5, POINT), wedge)
    assert holds(md.false_alarm_probability(D.all_of(("amf", 3), (lambda s: -D.ace(s), -0.8)), 0, POINT), wedge)


def test_a_function_too_rough_for_the_grid_is_simulated():
    def ripple(s):
        return np.sin(100 * t_a(s))

    starts = np.arcsin(0.9) + 2 * np.pi * np.arange(300)
    truth = (AMF.sf(starts / 100) - AMF.sf((starts + np.pi - 2 * np.arcsin(0.9)) / 100)).sum()
    result = md.false_alarm_probability(ripple, 0.9, POINT, random_state=0)
    assert result.method == "monte_carlo" and within(result, truth)
    with pytest.raises(ValueError, match="too narrow"):
        md.false_alarm_probability(ripple, 0.9, POINT, method="quadrature")


def test_nan_counts_only_where_draws_go():
    assert holds(md.threshold(lambda s: t_a(s) * np.exp(t_a(s)) / np.exp(t_a(s)), 1e-6, POINT), AMF.isf(1e-6))
    for function, message in (lambda s: np.sqrt(3 - t_a(s)), "NaN"), (lambda s: np.ones(s.shape), "constant"):
        with pytest.raises(ValueError, match=message):
            md.threshold(function, 1e-6, POINT)


@pytest.mark.parametrize(("name", "sign"), [("amf", 1), ("kelly", 1), ("amf", -1)])
def test_a_whole_law(name, sign):
    signal = {"sinr_db": 15, "cos2": 0.8}
    law, exact = (md.statistic_law(d, POINT, **signal) for d in (lambda s: sign * getattr(D, name)(s), name))
    x = exact.ppf([1e-9, 0.3, 1 - 1e-9])
    lower, upper = (law.cdf, law.sf)[::sign]
    assert_allclose(
        [lower(sign * x), upper(sign * x), law.pdf(sign * x)], [exact.cdf(x), exact.sf(x), exact.pdf(x)], rtol=1e-6
    )
    assert law.method == "quadrature" and (law.stderr(sign * x) > 0).all()
    assert (law.ppf if sign > 0 else law.isf)(1e-9) == pytest.approx(sign * x[0], rel=1e-6)


def test_pvalues_and_pickling():
    model = md.Model(np.ones(12), K=25)
    X = model.simulate(5000, B_r=np.linspace(0, 4, 5000)[:, None, None], random_state=0)
    own, exact = md.detect(X, model, t_a), md.detect(X, model, "amf")
    assert own.method == "quadrature" and (np.abs(own.pvalue - exact.pvalue) <= own.pvalue_stderr).all()
    assert pickle.loads(pickle.dumps(md.statistic_law(t_a, POINT))).sf(3) == pytest.approx(AMF.sf(3))


@pytest.mark.parametrize(("a", "d"), [(1, 1), (1, 13), (11, 14), (3, 140), (140, 2)])
def test_rows_of_tails_equal_those_taken_one_by_one(a, d):
    from mis_dist._kernels import tail

    s, nc = np.meshgrid(
        np.r_[0, np.geomspace(1e-9, 700, 60), np.inf], np.r_[0, np.geomspace(1e-6, 1e6, 70)], indexing="ij"
    )
    for kind in tail.SF, tail.CDF, tail.PDF:
        expected = np.exp(tail.log_beta_prime(kind, float(a), float(d), s.ravel(), nc.ravel()))
        np.testing.assert_allclose(
            tail.beta_prime_rows(kind, a, d, s[:, 0].copy(), nc).ravel(), expected, 1e-11, 1e-295
        )
