import pickle

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import mis_dist as md
from tests.support import POINT, STANDARD, dims_of, z_scores
from validation import references

RATES = [0.5, 1e-3, 1e-12, 1e-30]


@pytest.mark.parametrize(
    ("name", "dims", "pfa", "threshold", "pd"),
    [
        ("glr", STANDARD, 1e-6, 4.050401821162, None),
        ("glr", STANDARD, 1e-12, 9.183817097272, None),
        ("roy", STANDARD, 1e-6, 2.297679881546, None),
        ("kelly", POINT, 1e-6, 0.6544892705408, 0.983191706504),
        ("wald", POINT, 1e-6, 4.122220933355, 0.976198789237),
        ("ace", POINT, 1e-6, 0.8571766119094, 0.84474016655),
        ("rao", POINT, 1e-6, 0.4376586748097, 0.57277517622),
    ],
)
def test_reference_values(name, dims, pfa, threshold, pd):
    level = md.threshold(name, pfa, dims)
    assert (level.method, level.stderr) == ("exact", 0)
    assert level.value == pytest.approx(threshold, rel=1e-12)
    if pd:
        assert md.detection_probability(name, pfa, dims, sinr_db=20).value == pytest.approx(pd, abs=1e-11)


def test_kelly_tends_to_the_known_covariance_detector():
    pd = md.detection_probability("kelly", 1e-8, md.Dimensions(N=4, K=10**6), sinr_db=13)
    assert pd.value == pytest.approx(0.6287, abs=1e-4)


@pytest.mark.parametrize(
    "shape",
    [(16, 36, 4, 2, 2), (4, 7, 3, 4, 0), (40, 10**5, 8, 8, 2), (32, 64, 32, 32, 0), (2, 1026, 1024, 1, 0),
     (4, 132, 128, 2, 0), (1024, 10**5, 1, 1024, 0), (16, 10**5, 1, 1, 0)],
)  # fmt: skip
def test_glr_against_residues(shape):
    dims, rates = dims_of(*shape), [0.5, 1e-30, 1e-200]
    levels = md.threshold("glr", rates, dims).value
    with mp.workdps(40):
        truth = [float(references.exponential_sum_sf(references.glr_rates(dims), mp.log(x))) for x in levels]
    assert_allclose(truth, rates, rtol=1e-9)
    assert_allclose(md.false_alarm_probability("glr", levels, dims), truth, rtol=1e-9)


@pytest.mark.parametrize(
    "shape", [(16, 36, 4, 2, 2), (4, 7, 3, 4, 0), (16, 10**5, 4, 6, 2), (12, 30, 8, 8, 1), (4, 130, 120, 2, 0)]
)
def test_roy_against_hankel_determinants(shape):
    dims = dims_of(*shape)
    assert_allclose([references.roy_sf(dims, x) for x in md.threshold("roy", RATES, dims).value], RATES, rtol=1e-9)


@pytest.mark.parametrize("name", ["wald", "ace", "rao"])
@pytest.mark.parametrize("shape", [(12, 25, 1, 1, 0), (16, 10**5, 1, 3, 2), (30, 50, 1, 4, 1)])
def test_scalar_false_alarms_against_mpmath(name, shape):
    dims, rates = dims_of(*shape), [0.5, 1e-30]
    assert_allclose(
        [references.scalar_sf(name, dims, x) for x in md.threshold(name, rates, dims).value], rates, rtol=1e-9
    )


@pytest.mark.parametrize(
    ("name", "shape"),
    [("glr", (8, 10**5, 1, 2, 1)), ("wald", (6, 9, 1, 2, 1)), ("ace", (8, 10**5, 1, 2, 1)), ("rao", (5, 20, 1, 2, 2))],
)
def test_scalar_pd_against_mpmath(name, shape):
    dims = dims_of(*shape)
    truth = references.scalar_sf(name, dims, md.threshold(name, 1e-4, dims).value, 12)
    assert md.detection_probability(name, 1e-4, dims, 12).value == pytest.approx(truth, abs=1e-10)


def test_pd_at_60_db_against_a_closed_form():
    """With K - M = N and r = 1, a miss has the probability u 1F1(2; N + 1; -SINR (1 - u))."""
    dims, pfa = dims_of(5, 6, 1, 1, 0), 1e-6
    truth = 1 - (1 - pfa) * float(mp.hyp1f1(2, 6, -1e6 * pfa))
    assert md.detection_probability("glr", pfa, dims, sinr_db=60).value == pytest.approx(truth, abs=1e-10)


@pytest.mark.parametrize("shape", [(16, 36, 4, 2, 2), (8, 10**5, 2, 3, 1), (3, 6, 3, 3, 0), (8, 20, 3, 1, 1)])
def test_glr_pd_against_a_poisson_mixture(shape):
    dims = dims_of(*shape)
    truth = references.glr_pd(dims, md.threshold("glr", 1e-3, dims).value, 10)
    assert md.detection_probability("glr", 1e-3, dims, sinr_db=10).value == pytest.approx(truth, abs=1e-10)


EXACT = [
    *((name, (6, 14, 1, 2, 1), 8) for name in ("glr", "kelly", "wald", "rao", "gradient", "roy", "ace", "mpi")),
    *((name, (3, 9, 1, 2, 1), 8) for name in ("wald", "rao", "mpi")),
    *((name, (6, 14, 3, 1, 1), 8) for name in ("lawley_hotelling", "pillai", "roy")),
    ("glr", (6, 14, 3, 2, 1), 8),
    ("kelly", (3, 9, 2, 3, 0), 8),
    ("mpi", (6, 14, 3, 2, 1), 8),
    ("roy", (6, 14, 3, 2, 1), 0),
]


@pytest.mark.parametrize(("name", "shape", "signal"), EXACT)
@pytest.mark.parametrize("hypothesis", [0, 1])
def test_statistic_law(name, shape, signal, hypothesis):
    dims = dims_of(*shape)
    law = md.statistic_law(md.detectors.mpi(dims, 5) if name == "mpi" else name, dims, signal * hypothesis)
    q = np.array([1e-6, 0.1, 0.5, 0.9])
    x = law.isf(q)
    assert law.method == "exact" and not law.stderr(x).any()
    assert_allclose([law.sf(x), 1 - law.cdf(x)], [q, q], rtol=1e-8)
    assert z_scores(law.rvs(100_000, 0)[:, None] > x[1:], q[1:]).max() < 4.5
    assert integrate.fixed_quad(law.pdf, x[2], x[1], n=30)[0] == pytest.approx(0.4, rel=1e-3 if name == "mpi" else 1e-8)
    assert pickle.loads(pickle.dumps(law)).ppf(0.5) == pytest.approx(x[2])
    assert_allclose(law.sf([-np.inf, *law.support(), np.inf]), [1, 1, 0, 0])
    assert list(law.ppf([0, 1])) == list(law.support())


@pytest.mark.parametrize(("name", "dims"), [("wald", POINT), ("rao", POINT), ("roy", STANDARD), ("glr", STANDARD)])
def test_large_batches_are_as_accurate_as_single_values(name, dims):
    law = md.statistic_law(name, dims)
    x = np.linspace(*law.isf([0.999, 1e-30]), 20_000)
    assert_allclose(law.logsf(x)[::100], law.logsf(x[::100]), rtol=0, atol=1e-9)


def test_logsf_below_the_range_of_a_double():
    assert md.statistic_law("glr", POINT).logsf(1e100) == pytest.approx(-13 * np.log(1e100))
    truth = mp.log(references.exponential_sum_sf(references.glr_rates(STANDARD), mp.log(1e100)))
    assert md.statistic_law("glr", STANDARD).logsf(1e100) == pytest.approx(float(truth), rel=1e-12)


@pytest.mark.parametrize(
    ("name", "dims"), [("kelly", POINT), ("ace", POINT), ("rao", POINT), ("glr", STANDARD), ("mpi", POINT)]
)
def test_pd_curve_and_its_inverse(name, dims):
    pd = md.detection_probability(name, 1e-6, dims, sinr_db=[-np.inf, -100, 0, 15, 25, 60]).value
    assert pd[0] == 1e-6 and pd[1] == pytest.approx(1e-6, rel=1e-3) and (np.diff(pd) >= -1e-12).all() and pd[-1] <= 1
    wanted = [1e-4, 0.5, 0.8]
    sinr = md.required_sinr_db(name, wanted, 1e-6, dims)
    assert sinr.method == "exact"
    assert_allclose(md.detection_probability(name, 1e-6, dims, sinr_db=sinr), wanted, rtol=1e-8)


def test_the_mpi_bounds_every_detector():
    dims, sinr_db = dims_of(6, 14, 1, 2, 1), np.arange(-10, 61, 5)
    bound = md.detection_probability("mpi", 1e-4, dims, sinr_db=sinr_db).value
    for name in ("glr", "wald", "rao", "ace", md.detectors.mpi(dims, sinr_db=10)):
        gap = bound - md.detection_probability(name, 1e-4, dims, sinr_db=sinr_db).value
        assert gap.min() > -1e-10 and gap.max() > 1e-5


@pytest.mark.parametrize(("name", "dims"), [("wald", POINT), ("glr", STANDARD)])
def test_swerling_1(name, dims):
    gain = np.exp(np.arange(-25, 4, 0.1))
    steady = md.detection_probability(name, 1e-6, dims, sinr_db=20 + 10 * np.log10(gain)).value
    pd = md.detection_probability(name, 1e-6, dims, sinr_db=20, swerling=1).value
    assert pd == pytest.approx(0.1 * (steady * gain * np.exp(-gain)).sum(), abs=1e-9)
    assert md.required_sinr_db(name, pd, 1e-6, dims, swerling=1).value == pytest.approx(20, abs=1e-7)


def test_swerling_1_closed_form():
    """With one channel, a fluctuating target only scales the statistic."""
    dims = dims_of(1, 9, 1, 1, 0)
    level, sinr = md.threshold("wald", 1e-6, dims).value, np.array([0.1, 100, 1e6])
    pd = md.detection_probability("wald", 1e-6, dims, sinr_db=10 * np.log10(sinr), swerling=1)
    assert_allclose(pd, stats.betaprime(1, 8).sf(level / (1 + sinr)), rtol=1e-9)


def test_broadcasting_and_the_estimate():
    pd = md.detection_probability("amf", [[1e-4], [1e-6]], POINT, sinr_db=[10, 15, 20])
    assert pd.shape == np.asarray(pd).shape == pd.stderr.shape == (2, 3)
    assert float(pd[1, 2]) == pytest.approx(0.976198789237)
    assert md.threshold("glr", [], POINT).shape == (0,)
    level = md.threshold("glr", 1e-6, STANDARD)
    assert (
        list(np.array([4, 5]) > level) == [False, True] and 4.0 < level < np.float64(4.1) and f"{level:.2f}" == "4.05"
    )
    assert pickle.loads(pickle.dumps(level)).to_dict() == level.to_dict()
    level *= 2
    assert level == pytest.approx(8.1008, abs=1e-4)


def test_a_threshold_that_a_double_cannot_hold():
    dims = dims_of(4, 5, 1, 1, 0)
    with pytest.warns(md.AccuracyWarning, match="fixes the probability only to"):
        md.threshold("kelly", 1e-10, dims)
    with pytest.raises(ValueError, match="unbounded detector"):
        md.threshold("kelly", 1e-30, dims)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        *((lambda p=p: md.threshold("glr", p, POINT), "pfa") for p in (0, 1, -6, np.nan, [0.1, 2], "1e-6", 0.1j)),
        (lambda: md.false_alarm_probability("glr", np.nan, POINT), "threshold has NaN"),
        (lambda: md.threshold("ace", 0.1, STANDARD, method="exact"), "no exact law"),
        (lambda: md.threshold("ace", 0.1, dims_of(4, 200, 100, 2, 0)), "limit of 64"),
        (lambda: md.threshold("ace", 1e-60, STANDARD), "limit of 1e-50"),
        (lambda: md.threshold("glr", 0.1, POINT, method="fast"), "method must be"),
        (lambda: md.threshold("glr", 0.1, POINT, rtol=0), "rtol"),
        (lambda: md.detection_probability("glr", 0.1, POINT), "T_p or sinr_db"),
        (lambda: md.detection_probability("glr", [0.1, 0.2], POINT, sinr_db=[1, 2, 3]), "broadcast"),
        (lambda: md.detection_probability("wald", 0.1, STANDARD, 3, method="quadrature"), "needs M = 1"),
        (lambda: md.detection_probability("glr", 0.1, POINT, 3, swerling=5), "swerling must be"),
        (lambda: md.required_sinr_db("glr", 1e-6, 0.9, POINT), "must exceed pfa"),
        (lambda: md.required_sinr_db("rao", 0.99, 1e-6, POINT), "levels off"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_an_estimate_works_where_a_number_or_an_array_does():
    import pandas as pd
    from matplotlib.figure import Figure

    level, table = md.threshold("amf", 1e-6, POINT), md.threshold("amf", [[1e-3, 1e-6], [1e-4, 1e-5]], POINT)
    ax = Figure().subplots()
    ax.axhline(level), ax.axvline(level), ax.plot(table[0], table[1]), ax.set_xlim(0, level), ax.set_ylim(table[0])
    ax.figure.savefig("figure.png")
    assert ax.get_xlim() == (0, level.value) and (round(level), round(level, 2), int(level)) == (4, 4.12, 4)
    for frame, values in (pd.Series(table[0]), table.value[0]), (pd.DataFrame(table), table.value):
        np.testing.assert_array_equal(frame.to_numpy(), values, strict=True)
    assert pd.DataFrame({"level": table[0]})["level"].dtype == float and pd.Series(level).tolist() == [level.value]


def test_roy_with_many_roots_against_the_plain_eigenvalues(monkeypatch):
    dims = dims_of(150, 500, 140, 150, 0)
    x = md.threshold("roy", RATES, dims).value
    density = md.statistic_law("roy", dims).pdf(x)
    monkeypatch.setattr("mis_dist.detection.exact.roy._MANY_ROOTS", 1000)
    assert_allclose(md.false_alarm_probability("roy", x, dims), RATES, rtol=1e-9)
    assert_allclose(md.statistic_law("roy", dims).pdf(x), density, rtol=1e-9)
