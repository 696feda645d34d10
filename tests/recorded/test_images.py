"""Scans of images, and unknown means, cell by cell against plain numpy."""

import json
import tracemalloc
import warnings

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import io, linalg

import mis_dist as md
from mis_dist.cli import main
from mis_dist.recorded.scan import slabs
from tests.support import ROOT, H, covariance, entries, normal, projector, random_model, textbook_mis

IMAGE = {"channel_axis": 2, "axis": (0, 1)}


def mixed(sample):
    """Feels every entry of both matrices, and their conjugates."""
    weights = np.triu(np.ones((sample.M, sample.M)), 1) * (0.3 + 0.2j) + np.diag(np.arange(1, sample.M + 1))
    return ((sample.T_a + 0.37 * sample.T_b) * weights).sum(axis=(-1, -2)).real


def by_hand(x, Z, A_r, A_t, center):
    N, (M, L) = len(x), (x.shape[1], Z.shape[1])
    if center:
        mean = Z.mean(axis=1, keepdims=True)
        x, Z = (x - mean) @ np.linalg.inv(linalg.sqrtm(np.eye(M) + 1 / L)), Z - mean
    root = np.linalg.qr(H(Z), mode="r")
    x, A_r, A_t = (np.linalg.solve(H(root), A) for A in (x, np.eye(N) if A_r is None else A_r, A_t))
    both = np.eye(N) if A_r.shape[1] == N else projector(np.hstack([A_t, A_r]), np.eye(N))
    return mixed(
        md.MIS(
            *((T + H(T)) / 2 for T in (H(x) @ (both - projector(A_t, np.eye(N))) @ x, H(x) @ (np.eye(N) - both) @ x))
        )
    )


def places(first, M, reach, stride, length, edges):
    """Along one axis, by adding whole strides on the side that has room."""
    found = list(range(first, first + M, stride))
    before, after = (
        list(range(first - stride, -10 * length, -stride)),
        list(range(first + M - 1 + stride, 10 * length, stride)),
    )
    count = reach // stride
    if edges == "shift":
        before, after = [i for i in before if i >= 0], [i for i in after if i < length]
    taken = min(len(before), max(count, 2 * count - len(after)))
    return {i % length for i in found + before[:taken] + after[: 2 * count - taken]}


def scanned(image, steering, **options):
    with warnings.catch_warnings(action="ignore"):  # the statistic alone is compared, and its law needs no precision
        cheap = {"method": "monte_carlo", "pfa": 0.3, "rtol": 0.3, "random_state": 0}
        return md.scan(image, steering, **IMAGE, detector=mixed, **cheap, **options)


@pytest.fixture(params=["lanes", "shared sums"])
def path(request, monkeypatch):
    monkeypatch.setattr(slabs, "_SHARING", 0 if request.param == "shared sums" else np.inf)
    monkeypatch.setattr(slabs, "_SHARED_CELLS", 64)


@pytest.mark.parametrize(
    ("edges", "M", "guard", "ring", "stride", "center", "real", "steered"),
    [
        ("shift", (1, 1), (1, 1), (2, 2), (1, 1), True, True, True),
        ("wrap", (1, 2), (0, 2), (2, 1), (1, 1), False, False, True),
        ("skip", (2, 2), (1, 0), (1, 3), (1, 1), True, False, False),
        ("shift", (2, 3), (2, 1), (2, 5), (2, 2), True, False, True),
        ("wrap", (1, 1), (1, 1), (3, 3), (2, 3), False, True, False),
    ],
)
def test_a_ring_cell_by_cell(path, edges, M, guard, ring, stride, center, real, steered):
    rng, shape = np.random.default_rng(0), (13, 17)
    image = entries(rng, real, *shape, 4) @ np.linalg.cholesky(covariance(rng, 4, real=real)).T + 50 * center
    A_r, A_t = entries(rng, real, 2, 4, 2), entries(rng, real, 4, 1)
    options = {"M": M, "guard": guard, "ring": ring, "stride": stride, "edges": edges, "center": center, "real": real}
    result = scanned(image, A_r if steered else None, interference=A_t, **options)
    reach = np.add(guard, ring) // stride * stride
    for cell in np.ndindex(shape):
        margin = reach * (edges == "skip")
        tested = edges == "wrap" or ((cell >= margin) & (np.add(cell, M) + margin <= shape)).all()
        assert result.valid[cell].all() == tested
        if tested:
            inner, outer = (
                [places(*each, edges) for each in zip(cell, M, far, stride, shape, strict=True)]
                for far in (guard, reach)
            )
            Z = np.array([image[i, j] for i in outer[0] for j in outer[1] if i not in inner[0] or j not in inner[1]]).T
            x = np.array([image[(cell[0] + i) % 13, (cell[1] + j) % 17] for i, j in np.ndindex(M)]).T
            assert Z.shape[1] == result.dims.training + center
            expected = by_hand(x, Z, A_r[1] if steered else None, A_t, center)
            assert np.ravel(result.statistic[cell])[-1] == pytest.approx(expected, rel=1e-8)


def test_accuracy_beside_a_strong_target_and_a_large_mean(path):
    rng = np.random.default_rng(0)
    image, v = rng.standard_normal((14, 40, 6)) + 1e6, rng.standard_normal(6)
    image[7, 12] += 1e6 * v
    result = md.scan(image, v, **IMAGE, guard=1, ring=2, center=True, real=True, detector="rx")
    for j in range(3, 37):
        ring = [(i, k) for i in range(3, 10) for k in range(j - 3, j + 4) if abs(i - 6) > 1 or abs(k - j) > 1]
        Z = (image[tuple(np.transpose(ring))] - 1e6).T
        white = np.linalg.solve(
            np.linalg.qr((Z - Z.mean(axis=1, keepdims=True)).T, mode="r").T, image[6, j] - 1e6 - Z.mean(axis=1)
        )
        assert result.statistic[6, j] == pytest.approx(white @ white * 40 / 41, rel=1e-8)


@pytest.mark.parametrize(
    ("M", "center", "real", "steered"),
    [((1, 1), True, True, False), ((1, 1), False, False, True), ((2, 1), True, False, True)],
)
def test_all_the_other_cells(M, center, real, steered):
    rng = np.random.default_rng(0)
    image, A_r, A_t = entries(rng, real, 6, 7, 4) + 9 * center, entries(rng, real, 4, 1), entries(rng, real, 4, 1)
    image[2, 3] += 1e6 * A_r[:, 0]
    image[4, 1] += 1e4 * entries(rng, real, 4)
    image[0, 5, 2] = -9999
    result = scanned(
        image,
        A_r[:, 0] if steered else None,
        interference=A_t,
        training="all",
        M=M,
        center=center,
        real=real,
        nodata=-9999,
    )
    assert result.valid.sum() == (7 - M[0]) * 7 - 1 and result.dims.training == 41 - M[0] - center
    for i, j in np.argwhere(result.valid):
        others = np.ones((6, 7), bool)
        others[0, 5] = others[i : i + M[0], j] = False
        expected = by_hand(image[i : i + M[0], j].T, image[others].T, A_r if steered else None, A_t, center)
        assert result.statistic[i, j] == pytest.approx(expected, rel=1e-6)


def test_lines_with_different_numbers_of_valid_cells():
    cube = normal(np.random.default_rng(0), 3, 2, 20)
    cube[1, :, 12:] = -9999
    result = md.scan(cube, np.eye(2), training="all", nodata=-9999, pfa=0.1)
    for line, count in enumerate([20, 12, 20]):
        alone = md.scan(cube[line, :, :count], np.eye(2), 0, 1, training="all", pfa=0.1)
        assert_allclose(result.pvalue[line, :count], alone.pvalue)
        assert result.threshold.value[line, 0, 0] == alone.threshold
    assert_array_equal(result.detected, result.pvalue < 0.1)
    assert_allclose(result.cell_pvalue, np.minimum(2 * result.pvalue.min(axis=-1), 1))


def test_rx_equals_spectrals():
    spectral = pytest.importorskip("spectral")
    spectral.settings.show_progress = False
    image = np.random.default_rng(0).standard_normal((15, 18, 5)) + 7
    options, L, n = IMAGE | {"center": True, "real": True, "detector": "rx"}, 72, 270
    ring = md.scan(image, None, guard=1, ring=3, **options)
    assert_allclose(ring.statistic * (L - 1) * (L + 1) / L, spectral.rx(image, window=(3, 9)), rtol=1e-5)
    others = md.scan(image, None, training="all", **options).statistic
    assert_allclose(others / (1 + others) * (n - 1) ** 2 / n, spectral.rx(image), rtol=1e-8)
    assert md.plot.detection_map(ring).images[0].get_array().shape == (15, 18) and ring.check().passed


def test_the_hyperspectral_scene():
    path = ROOT.parent / "shared/data/muufl/an_hsi_img_for_tgt_det_demo.mat"
    if not path.exists():
        pytest.skip("the MUUFL scene is not part of the project, and is absent")
    scene = io.loadmat(path)
    image = scene["hsi_sub"].astype(float)
    v, options = scene["tgt_spectra"].ravel() - image.mean(axis=(0, 1)), IMAGE | {"center": True, "real": True}
    for name, expected in {
        "rx": (0.152193534, 0.064864440, 0.267155587),
        "ace": (0.290718051, 0.017152248, 2.8674054e-5),
    }.items():
        whole = md.scan(image, v, training="all", detector=name, **options).statistic
        with pytest.warns(md.AccuracyWarning):
            ring = md.scan(image, v, guard=2, ring=8, detector=name, **options).statistic
        assert_allclose([whole[6, 2], whole[17, 6], ring[18, 18]], expected, rtol=2e-5)


@pytest.mark.parametrize("real", [False, True])
def test_a_model_with_effects_that_are_no_part_of_the_hypothesis(real):
    rng, dims = np.random.default_rng(0), md.Dimensions(N=4, K=14, M=2, r=1, t=1, real=real)
    plain, C_0 = random_model(rng, dims), entries(rng, real, 2, 14)
    model = md.Model(plain.A_r, plain.A_t, plain.C, real=real, C_0=np.vstack([C_0, C_0[0] - C_0[1]]), center=True)
    rest, signal = linalg.null_space(np.vstack([C_0, np.ones(14)])), entries(rng, real, 4, 2)
    X = model.simulate(4000, signal=signal, random_state=0) + 100 * entries(rng, real, 4, 2) @ C_0 + 30
    assert model.dims.K == 11 and md.goodness_of_fit(model.statistic(X), model.law(signal), random_state=0).passed
    assert not md.goodness_of_fit(model.statistic(X), plain.law(signal), random_state=0).passed
    expected = textbook_mis(md.Model(plain.A_r, plain.A_t, plain.C @ rest, real=real), X[:3] @ rest)
    assert_allclose(list(model.statistic(X[:3])), expected, atol=1e-8)
    assert_allclose(model.transform(X[0], md.GroupElement.identity(model.dims)), X[0], atol=1e-9)
    for arguments, message in (
        ({"C": np.ones(14), "center": True}, "C and C_0"),
        ({"training": 4, "center": True}, "too few"),
    ):
        with pytest.raises(ValueError, match=message):
            md.Model(plain.A_r, **arguments)


@pytest.mark.parametrize("center", [False, True])
def test_one_training_matrix_is_factorised_once(center):
    rng = np.random.default_rng(0)
    model = md.Model(normal(rng, 30, 2), normal(rng, 30), M=2, training=500, center=center)
    X, Z = normal(rng, 50, 40, 30, 2) + 5 * center, normal(rng, 30, 500) + 5 * center
    tracemalloc.start()
    result = md.detect(X, model, training=Z)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30 * X.nbytes  # a copy of Z for each would be 250 times
    assert_allclose(list(result.mis.select((7, 3))), list(model.statistic(np.hstack([X[7, 3], Z]))), atol=1e-12)
    with pytest.warns(md.AccuracyWarning, match="training='all'"):
        md.detect(Z.reshape(30, 250, 2).swapaxes(0, 1), model, training=Z)


class Watched:
    """Gives slices alone, and notes the largest."""

    def __init__(self, array):
        self.array, self.shape, self.dtype, self.largest = array, array.shape, array.dtype, 0

    def __getitem__(self, index):
        self.largest = max(self.largest, self.array[index].size)
        return self.array[index]


@pytest.mark.parametrize("window", [{"training": "all"}, {"guard": 0, "ring": 1}])
def test_cubes_on_a_disk_are_read_slab_by_slab(window):
    netCDF4, xarray, dask = (pytest.importorskip(name) for name in ("netCDF4", "xarray", "dask.array"))
    cube = np.ma.masked_array(np.random.default_rng(0).standard_normal((3, 30, 40)), fill_value=-1e30)
    cube[1, 5, 6] = np.ma.masked
    np.save("cube.npy", cube.filled(np.nan))
    options = {"channel_axis": 0, "axis": (1, 2), "real": True, **window}
    with netCDF4.Dataset("cube.nc", "w") as file:
        names = [file.createDimension(name, size).name for name, size in zip("bij", cube.shape, strict=True)]
        file.createVariable("X", "f8", names, fill_value=-1e30)[:] = cube
    with h5py.File("cube.h5", "w") as file:
        file.create_dataset("X", data=cube.filled()).attrs["_FillValue"] = -1e30
    with netCDF4.Dataset("cube.nc") as first, h5py.File("cube.h5") as second:
        lazy = dask.from_array(cube, chunks=16, asarray=False)
        sources = cube, first["X"], second["X"], np.load("cube.npy", mmap_mode="r"), lazy, xarray.DataArray(cube)
        with pytest.warns(md.AccuracyWarning, match="NaN"):
            maps = [md.scan(source, None, **options).statistic for source in sources]
    assert np.isnan(maps[0][5, 6]) and np.isfinite(maps[0][20]).all()
    assert_allclose(maps, [maps[0]] * len(maps), rtol=1e-10)
    large = Watched(np.random.default_rng(0).standard_normal((3, 700, 800)))
    assert md.scan(large, None, **options).valid.all() and large.largest < large.array.size / 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ring": 20}, "needs 47 cells"),
        ({"ring": 2, "training": 50}, "contradicts"),
        ({"M": 2}, "pair"),
        ({"guard": (1, 2, 3)}, "one for each"),
        ({"training": "some"}, "'all'"),
        ({"axis": 0, "ring": 2}, "two axes"),
        ({"axis": (0, 2)}, "one axis"),
        ({"training": "all", "detector": md.detectors.plug_in("ace", md.estimators.tyler)}, "use a window"),
    ],
)
def test_bad_windows(options, message):
    with pytest.raises(ValueError, match=message):
        md.scan(normal(np.random.default_rng(0), 20, 20, 2), np.ones(2), **IMAGE | options)


def test_the_commands(capsys):
    image = np.random.default_rng(0).standard_normal((20, 24, 3)) + 40
    image[11, 5] += 9
    image[0, 0] = -9999
    np.savez("image.npz", image=image, X=image[11, 5:].T, v=np.ones(3))
    common = ["--real", "--center", "--json"]
    for window in ["--axis", "0", "1", "--guard", "1", "--ring", "2,3"], ["--axis", "0,1", "--training", "all"]:
        assert main(["scan", *window, "image.npz:image", "--channel-axis", "2", "--nodata", "-9999", *common]) == 0
        result = json.loads(capsys.readouterr().out)
        assert (result["axis_0"], result["axis_1"]) == ([11], [5])
    assert main(["detect", "image.npz:X", "--steering", "image.npz:v", *common]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["detected"] and result["dims"]["K"] == 18
