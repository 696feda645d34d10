"""Tests of equal covariances."""

import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mis_dist as md
from mis_dist.cli import main
from mis_dist.recorded.compare import series
from tests.support import ROOT, covariance
from validation import equal_covariances

R = covariance(np.random.default_rng(0), 3, 20)


def draws(looks, size, scale=R):
    return np.array([md.complex_wishart(n, scale / n).rvs(size, i) for i, n in enumerate(looks)])


@pytest.mark.parametrize(
    ("p", "looks", "options", "level"),
    [
        (3, [4.4] * 2, {}, 35.814927927),
        (3, [3] * 2, {}, 55.103006022),
        (2, [4.4] * 21, {}, 91.459743771),
        (2, [4.4] * 21, {"diagonal": True}, 50.693527284),
        (3, [5, 9, 7], {"real": True}, 34.199314504),
    ],
)
def test_reference_thresholds(p, looks, options, level):
    C = draws(looks, None, R[:p, :p])
    C = np.einsum("kii->ki", C).real if "diagonal" in options else C.real if options else C
    assert md.compare_covariances(C, looks, pfa=1e-6, **options).threshold == pytest.approx(level, abs=1e-8)


@pytest.mark.parametrize("case", [1, 2, 7])
def test_far_tails_against_mpmath(case):
    assert equal_covariances.error(equal_covariances.CASES[case], [1e-30]) < 1e-8


def test_one_channel_is_an_f_test():
    ratio = np.array([1, 1.001, 1.7, 30, 1e9, 1e100])
    result = md.compare_covariances(np.array([np.ones(6), ratio])[..., None], 2.5, diagonal=True)
    assert_allclose(result.pvalue, 2 * stats.betaprime(2.5, 2.5).sf(ratio), rtol=1e-9)


def test_the_law_against_draws(monkeypatch):
    looks = [2.6, 4.4, 11]
    C = draws(looks, (40, 500))
    result = md.compare_covariances(C, looks, pfa=0.01)
    mean = np.tensordot(looks, C, 1) / sum(looks)
    assert_allclose(
        result.statistic, np.tensordot(looks, np.linalg.slogdet(mean)[1] - np.linalg.slogdet(C)[1], 1), rtol=1e-6
    )
    assert stats.kstest(result.pvalue.ravel(), "uniform").pvalue > 0.01
    assert (
        stats.binomtest(result.detected.sum(), 20_000, 0.01).pvalue > 0.01
        and not result.changes[:, ~result.detected].any()
    )
    assert stats.kstest(md.compare_covariances(C, [2.7, 4.4, 11]).pvalue.ravel(), "uniform").pvalue < 1e-4
    monkeypatch.setattr(series, "_SLAB_ENTRIES", 5000)
    again = pickle.loads(pickle.dumps(md.compare_covariances(list(C), looks, pfa=0.01, workers=1)))
    assert_array_equal(again.pvalue, result.pvalue)
    assert_array_equal(again.changes, result.changes)


def test_boxs_m():
    from statsmodels.stats.multivariate import test_cov_oneway

    C = np.array([stats.wishart(n, R.real / n).rvs(5000, n) for n in (5, 9, 7)])
    result = md.compare_covariances(C, [5, 9, 7], real=True)
    assert stats.kstest(result.pvalue, "uniform").pvalue > 0.01
    single = md.compare_covariances(C[:, 0], [5, 9, 7], real=True)
    assert 2 * single.statistic == pytest.approx(test_cov_oneway(C[:, 0], [6, 10, 8]).statistic_base) and "p =" in repr(
        single
    )
    with pytest.warns(UserWarning, match="real=True"):
        md.compare_covariances(C[:, 0], [5, 9, 7])


@pytest.mark.parametrize("diagonal", [False, True])
def test_planted_changes_are_dated(diagonal):
    C = draws([6, 7, 8, 6, 7, 8], 3000, np.eye(3) if diagonal else R)
    C[2:, :200] *= 60
    C[4:, 100:200] /= 60
    result = md.compare_covariances(
        np.einsum("knii->kni", C).real if diagonal else C, [6, 7, 8, 6, 7, 8], diagonal, pfa=1e-3
    )
    expected = np.zeros((5, 3000), bool)
    expected[1, :200] = expected[3, 100:200] = True
    assert result.changes[expected].all() and result.changes[~expected].sum() <= 10


def test_pixels_that_are_not_valid():
    C = draws([5, 5], 20)
    C[0, 1, 0, 2], C[1, 2], C[0, 3], C[1, 4] = np.nan, 0, np.outer(R[0], R[0].conj()), np.diag([1, -1, 1])
    for data in C, C.astype(np.complex64):
        with pytest.warns(md.AccuracyWarning, match="4 of 20 pixels") as caught:
            result = md.compare_covariances(data, 5)
        assert len(caught) == 1 and np.flatnonzero(~result.valid).tolist() == [1, 2, 3, 4] and not result.detected.any()


def test_refusals():
    C = draws([5, 5], (20, 40))
    powers = np.einsum("...ii->...i", C).real / 30
    for data, arguments, message in [
        (C, {"looks": 2}, "must exceed 2"),
        (C, {"looks": [5, 5, 5]}, "each of the 2 dates"),
        (np.triu(C), {}, r"C\[0, 0, 0\] is not Hermitian"),
        (np.moveaxis(C, 0, -1), {}, "matrices come last"),
        (np.moveaxis(C, 0, 2), {}, "date_axis=2"),
        (C[:1], {}, "two dates"),
        (C, {"real": True}, "complex"),
        (10 * np.log10(powers), {"diagonal": True}, "in dB"),
        (powers[..., 0], {"diagonal": True}, "image's side"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            md.compare_covariances(data, **{"looks": 5} | arguments)


@pytest.mark.parametrize("stated", [3.5, 9])
def test_wrong_looks_are_warned_of(stated):
    with pytest.warns(md.AccuracyWarning, match=r"looks=(5|4\.9.?|5\.0.) would fit"):
        md.compare_covariances(draws([5, 5], 20_000), stated)


def test_the_sentinel_series():
    tifffile, folder = pytest.importorskip("tifffile"), ROOT.parent / "shared/data/sentinel1_series"
    if not folder.exists():
        pytest.skip("the Sentinel-1 series is not part of the project, and is absent")
    C = np.stack(
        [[tifffile.imread(path) for path in sorted(folder.glob(f"*_{name}.tif"))] for name in ("VV", "VH")], axis=-1
    )
    with pytest.warns(md.AccuracyWarning) as caught:
        result = md.compare_covariances(C, 4.4, diagonal=True, pfa=1e-6)
    assert result.statistic[50, 50] == pytest.approx(35.956884, abs=1e-5)
    assert ((~result.valid).sum(), result.detected.sum()) == (19, 1052)
    assert "19 of 10,000" in str(caught[0].message) and "would fit" in str(caught[1].message)


def test_the_command(capsys):
    C = draws([6] * 3, (8, 9))
    C[2, 3, 4] *= 1000
    np.save("stack.npy", C)
    for i, date in enumerate(C):
        np.savez(f"{i}.npz", C=date, VV=date[..., 0, 0].real, VH=date[..., 1, 1].real)
    channels = [f"{i}.npz:VV,{i}.npz:VH" for i in range(3)]
    for files in ["stack.npy"], [f"{i}.npz:C" for i in range(3)], [*channels, "--diagonal"]:
        assert (
            main(["compare", *files, "--looks", "6", "--pfa", "1e-6", "-o", "maps.h5", "--plot", "map.png", "--json"])
            == 0
        )
        result = json.loads(capsys.readouterr().out)
        assert (result["axis_1"], result["axis_2"], result["changes"], result["tests"]) == ([3], [4], [[1]], 72)
    assert md.read_array("maps.h5:changes")[1, 3, 4] == 1
    np.save("groups.npy", C[:, 0, 0].real)
    assert (
        main(["compare", "groups.npy", "--looks", "6", "7", "8", "--real"]) == 0 and "0 of 1" in capsys.readouterr().out
    )


def test_stored_maps_of_version_1():
    np.save("stack.npy", np.arange(1.0, 13).reshape(2, 3, 2))
    assert main(["compare", "stack.npy", "--looks", "4.4", "--diagonal", "--pfa", "0.01", "-o", "maps.npz"]) == 0
    with np.load(ROOT / "tests/io/fixtures/comparison_version_1.npz") as stored, np.load("maps.npz") as new:
        assert set(stored) == set(new) and stored["comparison_version"] == 1
        for name in stored:
            assert_allclose(new[name], stored[name], rtol=1e-9)
