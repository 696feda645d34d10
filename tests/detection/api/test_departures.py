"""Mismatch, a noise ratio, fluctuating targets and planning."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mis_dist as md
from mis_dist import detectors as D
from tests.support import POINT, STANDARD, covariance, dims_of, normal, random_model, t_a, tr, within, z_scores

SMALL, OPTIONS = dims_of(6, 14, 2, 2, 1), {"rtol": 0.03, "random_state": 0}


@pytest.mark.parametrize(
    ("name", "threshold", "pd", "pfa"),
    [
        ("kelly", 0.6544892705, [0.82546511, 0.04354022], 1.595428e-5),
        ("amf", 4.122220933, [0.93431618, 0.50493431], 1.163138e-4),
        ("ace", 0.8571766119, [0.33955861, 0.00027965], 1e-6),
        ("abort", 0.7123819633, [0.75837854, 0.01980463], 1.006516e-5),
        ("w_abort", 1.847405005, [0.35438175, 0.00006948], 2.100131e-6),
        ("energy", 7.111981761, [0.75850080, 0.75850080], 5.696640e-4),
    ],
)
def test_reference_values(name, threshold, pd, pfa):
    level = md.threshold(name, 1e-6, POINT)
    assert level.value == pytest.approx(threshold, rel=2e-9)
    assert_allclose(md.detection_probability(name, 1e-6, POINT, sinr_db=20, cos2=[0.9, 0.5]), pd, rtol=0, atol=2e-8)
    assert_allclose(md.false_alarm_probability(name, level, POINT, noise_ratio=[1, 2]), [1e-6, pfa], rtol=1e-6)
    sinr = md.required_sinr_db(name, pd[0], 1e-6, POINT, cos2=0.9)
    assert sinr.value == pytest.approx(20, abs=1e-5)


@pytest.mark.parametrize(
    ("detector", "shape", "ratio", "method"),
    [
        ("glr", (8, 20, 3, 2, 1), 1, "exact"),
        ("rx", (3, 12, 1, 1, 1), 1, "exact"),
        ("glr_scaled", (6, 14, 1, 2, 1), 3, "exact"),
        ("kalson(0.3)", (6, 14, 1, 2, 1), 0.5, "quadrature"),
        ("direction", (8, 20, 3, 2, 1), 1.5, "monte_carlo"),
    ],
)
def test_pd_against_raw_data(detector, shape, ratio, method):
    dims, rng = dims_of(*shape), np.random.default_rng(0)
    model, R = random_model(rng, dims), covariance(rng, dims.N, 1e4)
    signal = (model.A_r[:, :1] + 0.3 * normal(rng, dims.N, 1)) @ normal(rng, 1, dims.M)
    signal *= np.sqrt(20 / model.law(signal, R, ratio).sinr)
    cos2 = tr(model.law(signal, R, ratio).T_p) / 20
    X = model.simulate(
        30_000, R, B_t=1e3 * normal(rng, dims.t, dims.M), random_state=0, signal=signal, noise_ratio=ratio
    )
    pd = md.detection_probability(detector, 0.02, dims, 20, cos2=cos2, noise_ratio=ratio, rtol=0.005, random_state=0)
    detected = md.detect(X, model, detector, 0.02, random_state=0).detected
    assert pd.method == method and abs(detected.mean() - pd) < 4 * np.hypot(pd.stderr, detected.std() / 30_000**0.5)


def test_small_pd_under_mismatch_and_pfa_in_stronger_noise():
    signal = {"sinr_db": [5, 12, 20], "cos2": 0.2}
    simulated = md.detection_probability("glr", 1e-6, SMALL, method="importance_sampling", **signal, **OPTIONS)
    assert within(simulated, md.detection_probability("glr", 1e-6, SMALL, **signal)) and simulated.value.max() < 0.01
    column = dims_of(6, 13, 1, 2, 1)
    assert within(
        md.false_alarm_probability(t_a, 60, SMALL, noise_ratio=3, **OPTIONS),
        md.false_alarm_probability("amf", 20, column),
    )


@pytest.mark.parametrize(("swerling", "shape"), [(1, 1), (2, 2), (3, 2), (4, 4)])
def test_swerling_cases(swerling, shape):
    gain = np.exp(np.arange(-22, 4, 0.1))
    steady = md.detection_probability("glr", 1e-5, SMALL, sinr_db=18 + 10 * np.log10(gain), cos2=0.9).value
    signal = {"sinr_db": [18, 5], "cos2": 0.9, "swerling": swerling}
    exact = md.detection_probability("glr", 1e-5, SMALL, **signal)
    assert exact[0].value == pytest.approx(
        0.1 * steady @ (gain * stats.gamma(shape, scale=1 / shape).pdf(gain)), abs=1e-9
    )
    assert within(md.detection_probability(lambda s: D.glr(s), 1e-5, SMALL, **signal, **OPTIONS), exact)
    own, known = (md.detection_probability(d, 1e-6, POINT, **signal) for d in (t_a, "amf"))
    assert_allclose(own, known, rtol=1e-6)


def test_each_snapshot_has_its_own_amplitude():
    """Half of the power is in the first snapshot, which then sees a Swerling 1 or 3 target."""
    for swerling in 2, 4:
        truth = md.detection_probability("amf", 1e-3, dims_of(6, 13, 1, 2, 1), 25, swerling=swerling - 1)
        assert within(
            md.detection_probability(t_a, 1e-3, SMALL, sinr_db=10 * np.log10(50), swerling=swerling, **OPTIONS), truth
        )


def test_the_textbook_curves():
    pulses = md.Dimensions(N=1, M=256, training=10**6)
    sinr_db = -4.4 + 10 * np.log10(256)
    for pd in (
        md.matched_filter_pd(1e-4, pulses, sinr_db, 2),
        md.detection_probability("glr", 1e-4, pulses, sinr_db=sinr_db, swerling=2),
    ):
        assert pd.value == pytest.approx(0.9120, abs=2e-4)
    assert_allclose(
        md.matched_filter_pd(1e-6, POINT, [-np.inf, 10, 150], swerling=1),
        1e-6 ** (1 / np.array([1, 11, 1e15])),
        rtol=1e-9,
    )
    huge = dims_of(8, 10**7, 3, 2, 1, True)
    assert_allclose(
        md.matched_filter_pd(1e-4, huge, [5, 14]),
        md.detection_probability("glr", 1e-4, huge, sinr_db=[5, 14]),
        rtol=1e-4,
    )


def test_atol_ends_the_refining():
    pd = md.detection_probability("rao", 1e-6, SMALL, sinr_db=[-5, 5], atol=1e-3, rtol=0.1, random_state=0)
    assert pd.method == "monte_carlo" and (pd.stderr < 1e-3).all() and pd.stderr[0] > 1e-4  # one round of draws


def test_the_mpi_bound_holds_under_mismatch():
    signal = {"sinr_db": [10, 20], "cos2": 0.5}
    bound = md.detection_probability("mpi", 1e-6, POINT, **signal)
    assert all((bound > md.detection_probability(name, 1e-6, POINT, **signal)).all() for name in ("amf", "energy"))


@pytest.mark.parametrize(
    ("detector", "options"), [("kelly", {}), (t_a, {"cos2": 0.9}), ("glr_scaled", {"swerling": 3})]
)
def test_required_training(detector, options):
    size = md.required_training(detector, 0.7, 1e-6, POINT, 18, **options)
    pd = [
        md.detection_probability(detector, 1e-6, md.Dimensions(N=12, training=n), sinr_db=18, **options)
        for n in (size - 1, size)
    ]
    assert pd[0] < 0.7 <= pd[1] and len(range(size)) == int(size)


def test_the_least_sinr_is_found_where_pd_rises_and_falls():
    grid = np.arange(15, 30, 0.02)
    pd = md.detection_probability("w_abort", 1e-6, POINT, sinr_db=grid, cos2=0.9).value
    assert (pd.max().round(4), grid[pd.argmax()].round(1)) == (0.4299, 23.1)
    assert md.required_sinr_db("w_abort", 0.429, 1e-6, POINT, cos2=0.9).value == pytest.approx(
        grid[(pd >= 0.429).argmax()], abs=0.02
    )


def test_required_training_by_simulation():
    own, exact = (md.required_training(d, 0.5, 1e-3, SMALL, 14, **OPTIONS) for d in (lambda s: D.glr(s), "glr"))
    assert abs(own - exact) <= 1 + 4 * own.stderr and own.stderr > 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: md.detection_probability("glr", 0.1, POINT, 3, cos2=30), r"cos2 must lie in \[0, 1\], got 30"),
        (lambda: md.detection_probability("glr", 0.1, dims_of(3, 9, 1, 2, 1), 3, cos2=0.5), "needs J < N"),
        (lambda: md.mis(dims_of(3, 9, 1, 2, 1), T_q=1), "zero where J = N"),
        (lambda: md.mis(dims_of(4, 9, 2, 2, 1), T_q=[1, 1]), r"T_q has rank 2, above min\(N - J, M\) = 1"),
        (lambda: md.mis(dims_of(4, 9, 2, 2, 1), [1, 1], cos2=0.5), "above N - J = 1"),
        (lambda: md.mis(POINT, 1, T_q=1, cos2=0.5), "or else cos2"),
        (lambda: md.false_alarm_probability("glr", 2, POINT, noise_ratio=-3), "must be positive.*not dB"),
        (lambda: md.threshold("glr_scaled", 0.1, dims_of(8, 12, 4, 6, 0)), "does not exist.*K > 16"),
        (lambda: md.threshold("kalson", 0.1, POINT), r"kalson\(epsilon\)"),
        (lambda: md.threshold(lambda X: abs(X[0, 0]), 0.1, POINT), "check_cfar"),
        (lambda: md.threshold(lambda X: np.trace(X @ X.conj().T).real, 0.1, STANDARD), "check_cfar"),
        (lambda: md.detection_probability("glr", 0.1, POINT, 3, atol=-1), "atol"),
        (lambda: md.required_training("kelly", 0.9, 1e-6, POINT, 10), "known covariance, Pd is 0.248"),
        (lambda: md.required_sinr_db("w_abort", 0.9, 1e-6, POINT, cos2=0.9), "peaks at 0.4299, near 23.1 dB"),
        (
            lambda: md.required_sinr_db("ace", 0.9, 1e-6, md.Dimensions(N=2, K=20), cos2=0.5, swerling=1),
            "does not reach",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


@pytest.mark.parametrize(
    ("name", "dims", "sinr"), [("amf", POINT, 30), ("kelly", POINT, 0), ("glr", STANDARD, 0), (t_a, POINT, 0)]
)
def test_the_moments_of_a_statistic(name, dims, sinr):
    law = md.statistic_law(name, dims, sinr)
    if name in ("amf", t_a):
        assert_allclose(
            law.stats(), [md.mis(dims, sinr).mean().T_a.real.item(), md.mis(dims, sinr).var().T_a.item()], rtol=1e-6
        )
    elif name == "kelly":
        beta = stats.beta(1, 13)
        assert_allclose(law.stats("mvsk"), beta.stats("mvsk"), rtol=1e-6)
        assert_allclose(
            [law.entropy(), law.median(), *law.interval(0.9)],
            [beta.entropy(), beta.median(), *beta.interval(0.9)],
            rtol=1e-6,
        )
        assert_allclose(
            law.expect(np.sqrt, 0.1, 0.3, True), beta.expect(np.sqrt, lb=0.1, ub=0.3, conditional=True), rtol=1e-6
        )
        assert_allclose(law.pdf([0, 1, -1]), [13, 0, 0])
    else:
        rates = np.array([dims.nu - i + j for i in range(dims.r) for j in range(dims.M)])
        assert_allclose([law.moment(1), law.moment(3)], [np.prod(rates / (rates - k)) for k in (1, 3)], rtol=1e-6)
    assert z_scores(law.rvs(50_000, 0), law.mean()).max() < 4


def test_moments_that_do_not_exist_and_densities_at_the_ends():
    for training in 1, 2, 3, 4, 5:
        law, reference = md.statistic_law("amf", md.Dimensions(N=1, training=training)), stats.betaprime(1, training)
        assert_allclose(law.stats("mv"), [reference.mean(), reference.var() if training > 2 else np.inf], rtol=1e-5)
        assert np.isnan(law.stats("k")) == (training <= 4)
    assert md.statistic_law("kelly", md.Dimensions(N=1, training=1)).pdf(1) == pytest.approx(1)
    assert md.statistic_law("kelly", md.Dimensions(N=1, training=5, real=True)).pdf(0) == np.inf
    assert md.statistic_law("ace", md.Dimensions(N=2, training=10**7 - 1)).pdf([0, 1]) == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize("M", [4, 200])
def test_draws_are_finite_where_rounding_hides_the_identity_beside_t_b(M):
    u = np.exp(1j * np.arange(M)) / M**0.5
    law = md.mis(dims_of(2, M + 2, M, 1, 0), T_q=0.9e15 * np.outer(u, u.conj()))
    assert np.isfinite(law.rvs(40_000 // M**2 * 20, 0).T_a).all()
