import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mis_dist as md
from tests.support import ROOT, entries, normal, t_a

DATA = ROOT.parent / "shared/data"


def by_hand(line, cell, M, training, guard, stride, edges):
    """The test cell and its training cells, by walking outwards."""
    length, sides = line.shape[1], [[], []]
    quota = [training // 2, training - training // 2]
    for k in range(length):
        for side, place in zip(sides, (cell - guard - 1 - k * stride, cell + M + guard + k * stride), strict=True):
            if edges == "wrap" or 0 <= place < length:
                side.append(place % length)
    spare = [max(q - len(side), 0) for q, side in zip(quota, sides, strict=True)]
    if edges != "wrap" and (cell + M > length or (edges == "skip" and any(spare))):
        return None
    own = [(cell + j) % length for j in range(M)]
    return line[:, own + sides[0][: quota[0] + spare[1]] + sides[1][: quota[1] + spare[0]]]


@pytest.mark.parametrize("edges", ["shift", "wrap", "skip"])
@pytest.mark.parametrize(
    ("M", "r", "t", "real"), [(1, 1, 0, False), (3, 2, 1, False), (2, 3, 2, False), (2, 1, 1, True)]
)
def test_it_equals_the_model_cell_by_cell_under_strong_jammers(edges, M, r, t, real):
    rng, window = np.random.default_rng(0), {"M": M, "training": 11, "guard": 2, "stride": 2, "edges": edges}
    subspaces, A_t = entries(rng, real, 2, 5, r), entries(rng, real, 5, t)
    lines = entries(rng, real, 2, 5, 31) + 1e6 * entries(rng, real, 5, 1) * entries(rng, real, 2, 1, 31)
    result = md.scan(lines.transpose(2, 0, 1), subspaces, -1, 0, interference=A_t, detector="roy", real=real, **window)
    assert result.statistic.shape == result.valid.shape == (31, 2, 2) and result.valid.any()
    for cell, line, k in np.ndindex(31, 2, 2):
        X = by_hand(lines[line], cell, **window)
        assert result.valid[cell, line, k] == (X is not None)
        if X is not None:
            expected = md.detectors.roy(md.Model(subspaces[k], A_t, M=M, training=11, real=real).statistic(X))
            assert result.statistic[cell, line, k] == pytest.approx(expected, rel=1e-6, abs=1e-9)
    valid = result.valid
    assert_allclose(result.pvalue[valid], md.statistic_law("roy", result.dims).sf(result.statistic[valid]), rtol=1e-8)
    assert_array_equal(result.detected, result.pvalue < 1e-6)


@pytest.fixture
def cube():
    return normal(np.random.default_rng(0), 6, 4, 300)


def test_interference_of_120_db_and_extreme_units_change_nothing(cube):
    v, jammer = np.exp(1j * np.outer([0.3, 1.1], np.arange(4)))
    expected = md.scan(cube, v, interference=jammer).statistic
    cube[:, :, ::37] += 1e6 * jammer[:, None]
    for scale in 1e-160, 1, 1e160:
        assert_allclose(md.scan(scale * cube, v, interference=jammer).statistic, expected, rtol=1e-7)


def test_shapes_workers_and_a_users_detector(cube):
    cube[4, :, 100] += 10
    one = md.scan(cube, np.ones(4), detector="amf", workers=1)
    with ThreadPoolExecutor(2) as pool:
        own = md.scan(cube.astype(np.complex64), np.ones((3, 4)), detector=t_a, workers=pool)
    assert one.pvalue.shape == (6, 300) and own.method == "quadrature"
    assert_allclose(own.pvalue[..., 2], one.pvalue, rtol=1e-4)
    assert one.detections()[["axis_0", "axis_2"]].tolist() == [(4, 100)] and own.detections()["steering"].tolist() == [
        0,
        1,
        2,
    ]
    assert_allclose(md.scan(cube[4], np.ones(4), 0, 1, detector="amf").statistic, one.statistic[4])
    assert_array_equal(pickle.loads(pickle.dumps(one)).detected, one.detected)
    simulated = md.scan(
        cube, np.ones(4), M=2, detector="ace", pfa=1e-3, rtol=0.1, random_state=0, edges="skip", guard=200 // 2
    )
    assert simulated.method == "importance_sampling" and (simulated.pvalue_stderr[simulated.valid] > 0).all()


def test_bad_cells_are_marked_and_counted_once(cube):
    clean = md.scan(cube, np.ones(4))
    cube[0, 1, 100], cube[1, :, 100], cube[2, 3] = np.nan, 0, cube[2, 0]
    message = "33 have NaN .* 1 have a blank test cell and 32 have all-zero training snapshots and 300 have singular"
    for data in cube, np.ma.masked_invalid(cube):
        with pytest.warns(md.AccuracyWarning, match=message) as caught:
            result = md.scan(data, np.ones(4))
        assert len(caught) == 1 and (~result.valid).sum() == 366 == np.isnan(result.pvalue).sum()
        assert_array_equal(result.statistic[result.valid], clean.statistic[result.valid])


def test_data_that_breaks_the_model(cube):
    smoothed, repeated = cube + np.roll(cube, 1, 2) + np.roll(cube, 2, 2), cube.copy()
    repeated[3, :, 50] = cube[3, :, 52]
    for data, message in (
        (smoothed, "use stride=3"),
        (repeated, "repeated training"),
        (np.round(20 * cube) + 128 + 128j, "offset"),
    ):
        with pytest.warns(md.AccuracyWarning, match=message):
            result = md.scan(data, np.ones(4))
        assert data is not smoothed or "false alarms at 0.1" in result.check().failed
    smoothed[[0, 2, 5], :, [30, 100, 200]] += 1000
    assert md.scan(smoothed, np.ones(4), stride=3).check().passed


def test_memory_is_that_of_the_outputs():
    cube = normal(np.random.default_rng(0), 1, 4, 400_000)
    md.scan(cube[..., :1000], np.ones(4))
    tracemalloc.start()
    md.scan(cube, np.ones(4))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6 < 400_000 * 33 * 4 * 16


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"axis": 3}, "axis=3 does not exist"),
        ({"axis": 1}, "one axis"),
        ({"steering": np.ones((4, 2))}, "steering.T"),
        ({"steering": np.ones(5)}, "N=4"),
        ({"steering": [[1, 1, 1, 1], [0, 0, 0, 0]]}, r"steering\[1\] are linearly dependent"),
        ({"interference": np.ones(4)}, "and interference are linearly dependent"),
        ({"training": 3}, "too few training"),
        ({"stride": 10}, "needs 318 cells, but the axis has 300"),
        ({"stride": 0}, "stride must be at least 1"),
        ({"edges": "reflect"}, "edges must be"),
    ],
)
def test_bad_input(cube, options, message):
    with pytest.raises(ValueError, match=message):
        md.scan(cube, **{"steering": np.ones(4)} | options)


def real_data(name):
    if not (DATA / name).exists():
        pytest.skip(f"{name} is not part of the project, and is absent")
    return DATA / name


def test_the_automotive_frame():
    stored, taper = np.load(real_data("openradar_frame.npy")), np.hanning(128)
    with pytest.warns(md.AccuracyWarning, match="stored as unsigned.*subtract 65536"):
        md.scan(stored, np.ones(8))
    frame = stored - 65536 * ((stored.real > 32767) + 1j * (stored.imag > 32767))
    cube = np.fft.fftshift(np.fft.fft2(frame * taper * taper[:, None, None], axes=(0, 2)), 0)
    steering, quiet = np.exp(1j * np.pi * np.outer(np.arange(-16, 16) / 16, np.arange(8))), np.r_[2:30, 98:126]
    with pytest.warns(md.AccuracyWarning, match="use stride=3"):
        dense = md.scan(cube, steering, edges="wrap", detector="kelly")
    sparse = md.scan(cube, steering, stride=3, edges="wrap", detector="kelly")
    for result, ratios, best, count in [
        (dense, [2.25, 5.63, 14.8, 42.6], (53, 61, 13, 0.9635261531), 680),
        (sparse, [1.09, 1.37, 1.50, 1.61], (55, 61, 12, 0.9479253634), 420),
    ]:
        assert_allclose([(result.pvalue[quiet] < p).mean() / p for p in (0.1, 0.01, 1e-3, 1e-4)], ratios, rtol=5e-3)
        assert_allclose(result.detections()[0].tolist()[:4], best, rtol=1e-9)
        assert (result.detected.sum(), result.check().passed) == (count, False)


def test_the_corner_reflector_scene():
    swath = f"{real_data('alos_corner_reflector.h5')}:science/LSAR/RSLC/swaths/frequencyA"
    image = np.array([md.read_array(f"{swath}/{channel}") for channel in ("HH", "HV", "VH", "VV")])
    result = md.scan(image, np.eye(4)[None, :, [0, 3]], 0, 1, training=16, guard=7, stride=3)
    row, column = result.detections()[0].tolist()[:2]
    assert result.detected[50, 25].all() and abs(row - 50) <= 1 and column == 25  # its main lobe is wider than a pixel
    # A window of 59 rows spans unlike clutter, and the check says so.
    assert (result.pvalue < 0.01).mean() > 0.02 and "false alarms at 0.01" in result.check().failed
