"""Every kind of container against every function; the axes of a series; and what is singular, or too large."""

import itertools

import h5py
import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose, assert_array_equal

import mis_dist as md
from tests.support import H, normal

da, xr, netCDF4 = (pytest.importorskip(name) for name in ("dask.array", "xarray", "netCDF4"))
FILL, NAMES = -9999.0, itertools.count()


def filled(x):
    return np.where(np.isnan(x), FILL, x)


def in_hdf5(x, **attributes):
    dataset = h5py.File(f"{next(NAMES)}.h5", "w", driver="core", backing_store=False).create_dataset(
        "x", data=filled(x)
    )
    dataset.attrs.update(attributes)
    return dataset


def in_netcdf(x):
    file = netCDF4.Dataset(f"{next(NAMES)}.nc", "w", diskless=True)
    names = [file.createDimension(f"axis{i}", size).name for i, size in enumerate(x.shape)]
    file.createVariable("x", "f8", names, fill_value=FILL)[:] = filled(x)
    return file["x"]


def masked(x):
    return np.ma.masked_equal(filled(x), FILL)


def shuffled(x):
    """Each array but the first has its entries in another order, which its labels give."""
    rng = np.random.default_rng(0)
    coords = {"a": 0.5 * np.arange(x.shape[1]), "b": [f"c{i}" for i in range(x.shape[2])]}
    first, *others = (xr.DataArray(each, coords) for each in x)
    return [first, *(each.isel(a=slice(None, None, -1), b=rng.permutation(x.shape[2])).T for each in others)]


CONTAINERS = {
    "DataArrays in other orders": shuffled,
    "masked": masked,
    "a list of masked": lambda x: list(masked(x)),
    "lists of lists": lambda x: [list(each) for each in masked(x)],
    "big-endian": lambda x: x.astype(">f8"),
    "h5py": lambda x: in_hdf5(x, _FillValue=FILL, missing_value="none"),
    "h5py, with a fill as text": lambda x: in_hdf5(x, missing_value="-9999"),
    "netCDF4": in_netcdf,
    "dask": lambda x: da.from_array(masked(x), 7, asarray=False),
    "xarray, not decoded": lambda x: xr.DataArray(filled(x), attrs={"_FillValue": FILL}),
    "transposed DataArrays": lambda x: [
        xr.DataArray(each).T if i % 2 else xr.DataArray(each) for i, each in enumerate(x)
    ],
}


@pytest.mark.filterwarnings("ignore:.*not tested")
@pytest.mark.parametrize("container", CONTAINERS.values(), ids=CONTAINERS)
def test_every_container_in_every_function(container):
    rng, model = np.random.default_rng(0), md.Model(np.ones(3), K=60, real=True)
    cube, powers = rng.standard_normal((4, 3, 60)), rng.gamma(5, size=(4, 60, 3))
    assert_allclose(md.detect(container(cube), model).pvalue, md.detect(cube, model).pvalue)
    cube, powers = cube.copy(), powers.copy()
    cube[1, 2, 30] = powers[1, 30, 2] = np.nan
    with pytest.raises(ValueError, match="1, 2, 30"):
        md.detect(container(cube), model)
    for run, data in (
        (lambda x: md.scan(x, np.ones(3), real=True), cube),
        (lambda x: md.compare_covariances(x, 5, True), powers),
    ):
        result = run(container(data))
        assert not result.valid.all()
        assert_allclose(result.pvalue, run(data).pvalue)


def test_named_axes_and_nodata():
    cube, model = normal(np.random.default_rng(0), 5, 5, 3, 50), md.Model(np.ones(3), K=50)
    named = xr.DataArray(cube, dims=("a", "b", "channel", "range"))
    assert_array_equal(
        md.scan(named.T, np.ones(3), "channel", "range").pvalue.T, md.scan(cube, np.ones(3), 2, 3).pvalue
    )
    apart = md.detect(named[..., 0], model, training=named[..., 1:].transpose("b", "a", ...))
    assert_allclose(apart.pvalue, md.detect(cube, model).pvalue)
    labelled = named.assign_coords(channel=["HH", "HV", "VV"], range=np.arange(50))
    apart = md.detect(labelled[..., :1], model, training=labelled[..., 1:].sel(channel=["VV", "HH", "HV"]))
    assert_allclose(apart.pvalue, md.detect(cube, model).pvalue)
    counts = (1000 * cube[0].real).astype("i4")
    counts[1, :, 7] = -(2**31)
    with pytest.warns(md.AccuracyWarning, match="nodata=-2147483648 "):
        md.scan(counts, None, real=True)
    counts[1, :, 7] = FILL
    assert not md.scan(in_hdf5(counts, missing_value="none"), None, real=True, nodata=FILL, training="all").valid[1, 7]


def test_date_axis_and_packed():
    C = md.complex_wishart(5, [[2, 1j, 0], [-1j, 2, 1], [0, 1, 3]]).rvs((3, 20, 24), 0)
    expected = md.compare_covariances(C, 5).statistic
    entries = [C[..., i, j] for i, j in zip(*np.triu_indices(3), strict=True)]
    bands = np.stack([part for x in entries for part in ([x.real, x.imag] if x.imag.any() else [x.real])], axis=-1)
    assert_allclose(md.compare_covariances(bands, 5, packed=True).statistic, expected)
    assert_allclose(md.compare_covariances(np.moveaxis(bands, 0, -1), 5, packed=True, date_axis=-1).statistic, expected)
    named = xr.DataArray(np.moveaxis(C, 0, 2), dims=("y", "x", "time", "i", "j"))
    assert_allclose(md.compare_covariances(named, 5, date_axis="time").statistic, expected)
    image = np.moveaxis(bands[..., 0], 0, -1)
    assert_allclose(
        *(md.compare_covariances(x, 5, True, date_axis=i).pvalue for x, i in ((image, 2), (bands[..., :1], 0)))
    )
    for arguments, message in [
        ((bands, 5), "packed=True"),
        ((bands, 5, True), "packed=True"),
        ((named, 5), "date_axis=2"),
        ((image, 5, True), "could be one image"),
        (([np.ones((40, 50))] * 2, [4.4, 4.5], True), "image's side"),
        ((np.broadcast_to(1.0, (2, 4097, 4097)), 5000), "4096|4,096"),
        ((np.broadcast_to(1.0, (10**9, 1)), 5, True), "1,000,000,000 dates"),
        ((np.broadcast_to(1.0, (10**4, 4000, 4000)), 5000), "one pixel of C"),
        ((da.ones((2, 10**5, 10**5, 1), chunks=10**4), 5, True), "past the limit"),
    ]:
        with pytest.raises(ValueError, match=message):
            md.compare_covariances(*arguments)


@pytest.mark.filterwarnings("ignore:.*not tested")
@pytest.mark.parametrize("dtype", ["c16", "c8", ">c8", "mixed"])
def test_singular_matrices_are_never_valid(dtype):
    rng = np.random.default_rng(0)
    A = normal(rng, 20_000, 3, 2) * np.exp(3 * rng.standard_normal((20_000, 3, 1)))
    regular, own = md.complex_wishart(5, [1e-12, 1, 1e12]).rvs((2, 20_000), 0), "c8" if dtype == "mixed" else dtype
    first = regular[0] if dtype == "mixed" else regular[0].astype(own)
    assert not md.compare_covariances([first, (A @ H(A)).astype(own)], 5).valid.any()
    assert md.compare_covariances([first, regular[1].astype(own)], 5).valid.all()


def test_changes_are_not_taken_for_wrong_looks():
    powers = np.random.default_rng(0).gamma(4.4, size=(2, 100, 100, 2))
    powers[1, :30] *= 6
    assert md.compare_covariances(powers, 4.4, True).valid.all()
    with pytest.warns(md.AccuracyWarning, match="looks is wrong"):
        md.compare_covariances(powers, 6.5, True)


def test_tylers_estimate_is_refused_where_it_does_not_exist():
    rng = np.random.default_rng(0)
    Z, sparse = normal(rng, 2, 4, 40)
    sparse[0, :32] = 0
    for data in normal(rng, 4, 3) @ Z[:3], sparse, normal(rng, 4, 4) @ sparse, (normal(rng, 4, 3) @ Z[:3]).astype("c8"):
        with pytest.raises(ValueError, match="does not exist"):
            md.estimators.tyler(data)
    units = np.array([[1e-7], [1], [1], [1e7]])
    scaled = md.estimators.tyler(units * Z) / units / units.T
    assert_allclose(scaled * 4 / np.trace(scaled), md.estimators.tyler(Z), atol=1e-7)


def test_unequal_units_and_other_forms_of_input_are_no_fault():
    rng, units = np.random.default_rng(0), np.array([[1e-7], [1], [1e7]])
    X, v, groups = normal(rng, 3, 60), normal(rng, 3, 1), np.arange(60) % 3 == np.arange(3)[:, None]
    manova = md.Model(np.eye(3), C=groups[1:], center=True, real=True)
    assert md.detect(units * X.real, manova).pvalue == pytest.approx(md.detect(X.real, manova).pvalue)
    runs = [
        lambda X, v: md.detect(X[:, 0], md.Model(v, K=60), training=X[:, 1:]),
        lambda X, v: md.scan(X, v[:, 0], 0, 1),
    ]
    for run in runs:
        assert_allclose(run(units * X, units * v).pvalue, run(X, v).pvalue)
    for S in md.complex_wishart(7, np.ones(6)).rvs(50, 0):
        assert md.complex_wishart(7, scipy.linalg.inv(S.astype("c8"), assume_a="gen")).dim == 6


def test_one_threshold_on_lines_of_unequal_counts():
    cube = normal(np.random.default_rng(0), 2, 3, 60)
    cube[1, :, 10:] = FILL
    one, other = (md.scan(x, None, training="all", threshold=1.3, nodata=FILL).pfa for x in (cube, cube[::-1]))
    rates = [md.false_alarm_probability("glr", 1.3, md.Dimensions(N=3, r=3, K=K)).value for K in (60, 10)]
    assert one == pytest.approx(other) == pytest.approx(np.average(rates, weights=[60, 10]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"training": "all", "guard": 20}, "guard=20"),
        ({"ring": 1, "training": 32, "guard": 0}, "contradicts"),
        ({"training": 10**15}, "no ring"),
        ({"stride": 10**9}, "no ring"),
        ({"cube": da.ones((10**5, 3, 10**5), chunks=10**4)}, "past the limit"),
        ({"cube": np.broadcast_to(1.0, (1, 10**5, 10**6)), "axis": 2, "training": "all"}, "100,000 channels"),
        ({"cube": np.broadcast_to(1.0, (1, 4000, 10**8)), "axis": 2, "training": 10**7}, "a window of 4000 x"),
    ],
)
def test_arguments_with_no_effect_and_sizes_past_a_limit(options, message):
    with pytest.raises(ValueError, match=message):
        md.scan(**{"cube": np.ones((30, 3, 30)), "steering": None, "axis": (0, 2)} | options)
    with pytest.raises(ValueError, match="pfa has the shape"):
        md.detect(np.ones((3, 2, 9)), md.Model(np.ones(2), K=9), pfa=[0.1, 0.01])
