"""Files that the formats' own libraries write, against what those libraries read."""

import json
import sys
import warnings
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import mis_dist as md
from mis_dist.cli import main
from mis_dist.io.reader import Reading, read_fitting
from tests.support import ROOT

tifffile, envi, netCDF4 = (pytest.importorskip(name) for name in ("tifffile", "spectral.io.envi", "netCDF4"))
TYPES = ["u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8", "c8", "c16"]
SHAPES = st.tuples(st.integers(2, 40), st.integers(2, 40), st.integers(1, 5))
in_one_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


def numbers(shape, dtype):
    values = np.random.default_rng(0).integers(0, 120, (2, *shape))
    return (values[0] + 1j * values[1] if dtype[0] == "c" else values[0]).astype(dtype)


def assert_windows(path, expected):
    assert_array_equal(md.read_array(path), expected)
    rows, columns = slice(len(expected) // 3, None), slice(1, expected.shape[1] // 2 + 1)
    assert_array_equal(read_fitting(path, any, Reading(), lazily=True)[rows, columns, :], expected[rows, columns])


@in_one_folder
@given(
    SHAPES,
    st.sampled_from(TYPES),
    st.sampled_from(["bsq", "bil", "bip"]),
    st.sampled_from([0, 1]),
    st.sampled_from(["a.hdr", "a.img"]),
)
def test_envi(shape, dtype, interleave, order, name):
    envi.save_image("a.hdr", numbers(shape, dtype), interleave=interleave, byteorder=order, force=True)
    assert_windows(name, envi.open("a.hdr").open_memmap())


def test_envis_scales_gaps_and_bad_bands():
    cube = numbers((4, 5, 3), "i2")
    facts = {
        "data ignore value": cube[1, 2, 0],
        "reflectance scale factor": 100,
        "bbl": [1, 0, 1],
        "data gain values": [1, 2, 3],
    }
    envi.save_image("a.hdr", cube, metadata=facts)
    expected = np.where(cube == cube[1, 2, 0], np.nan, cube * [1, 2, 3] / 100)
    assert_allclose(md.read_array("a.hdr:all_bands"), expected)
    with pytest.warns(UserWarning, match=r"bad bands.*\[1\]"):
        assert_allclose(md.read_array("a.img"), expected[..., ::2])
    header = Path("a.hdr").read_text()
    for old, new, message in [
        ("byte order", "colour", "lacks 'byte order'"),
        ("bands = 3", "bands = 2", "describes"),
        ("bands = 3", "bands = 4", "damaged"),
        ("data type = 2", "data type = 7", "data type = 7"),
        ("ENVI\n", "ENVI\nfile compression = 1\n", "file compression"),
    ]:
        Path("a.hdr").write_text(header.replace(old, new, 1))
        with pytest.raises(ValueError, match=message):
            md.read_array("a.hdr")


@in_one_folder
@given(
    SHAPES,
    st.sampled_from(TYPES),
    st.booleans(),
    st.sampled_from([None, "zlib", "lzw", "zstd"]),
    st.sampled_from([{"tile": (16, 32)}, {"rowsperstrip": 3}, {}]),
    st.sampled_from("<>"),
)
def test_tiff(shape, dtype, separate, compression, segments, order):
    cube = numbers(shape, dtype)
    layout = {"planarconfig": "separate" if separate else "contig"} if shape[2] > 1 else {}
    stored = cube[..., 0] if not layout else np.moveaxis(cube, 2, 0) if separate else cube
    predictor = bool(compression) and dtype in ("i2", "u2", "f4") and order == "<"
    options = {"compression": compression, "predictor": predictor, "byteorder": order, **segments, **layout}
    tifffile.imwrite("a.tif", stored, photometric="minisblack", **options)
    assert_array_equal(tifffile.imread("a.tif"), stored)
    assert_windows("a.tif", cube)


def test_geotiffs_no_data_scale_overviews_and_pages():
    image = numbers((20, 30), "i2")
    scale = '<GDALMetadata><Item name="SCALE" sample="0" role="scale">0.5</Item></GDALMetadata>'
    with tifffile.TiffWriter("a.tif") as file:
        file.write(image, extratags=[(42113, "s", 0, "7"), (42112, "s", 0, scale)])
        file.write(image[::2, ::2], subfiletype=1)
    assert_array_equal(md.read_array("a.tif")[..., 0], np.where(image == 7, np.nan, image / 2))
    tifffile.imwrite("b.tif", [image, image + 1], photometric="minisblack")
    with pytest.raises(ValueError, match="pages_as_bands"):
        md.read_array("b.tif")
    assert_array_equal(md.read_array("b.tif:pages_as_bands"), np.dstack([image, image + 1]))
    Path("a.tif").write_bytes(Path("a.tif").read_bytes()[:900])
    with pytest.raises(ValueError, match="damaged"):
        md.read_array("a.tif")


def test_a_format_that_needs_the_extra_says_so(monkeypatch):
    tifffile.imwrite("a.tif", np.eye(3))
    envi.save_image("b.hdr", np.ones((2, 2, 2)))
    for path, module in ("a.tif", "rasterio"), ("b.img", "rasterio"):
        monkeypatch.setitem(sys.modules, module, None)
        with pytest.raises(ValueError, match=r"pip install .*formats"):
            md.read_array(path)


@in_one_folder
@given(
    st.sampled_from(["NETCDF3_CLASSIC", "NETCDF4"]),
    st.sampled_from(["i1", "i2", "i4", "f4"]),
    st.sets(
        st.sampled_from(
            ["_Unsigned", "_FillValue", "missing_value", "valid_range", "valid_min", "scale_factor", "add_offset"]
        )
    ),
)
def test_netcdfs_attributes_in_combination(kind, dtype, names):
    own = np.dtype(dtype).type
    values = {
        "_Unsigned": "true",
        "missing_value": np.array([3, -3], dtype),
        "valid_min": own(1),
        "scale_factor": 0.5,
        "add_offset": 10.0,
    }
    values["valid_range"] = np.array([2, -6 if "_Unsigned" in names and dtype != "f4" else 90], dtype)
    with netCDF4.Dataset("a.nc", "w", format=kind) as file:
        file.createDimension("n", 9)
        variable = file.createVariable("X", dtype, ["n"], fill_value=own(-1) if "_FillValue" in names else None)
        variable.set_auto_maskandscale(False)
        variable[:] = np.array([0, 1, 2, 3, 100, -100, -6, -3, -1], dtype)
        variable.setncatts({name: values[name] for name in names - {"_FillValue"}})
    with netCDF4.Dataset("a.nc") as file, warnings.catch_warnings(action="ignore"):
        try:
            expected = file["X"][:].astype(float).filled(np.nan)
        except TypeError:  # netCDF4 cannot make its own default fill value unsigned
            return
    assert_array_equal(md.read_array("a.nc:X"), expected)


@in_one_folder
@given(st.lists(st.integers(1, 5), min_size=2, max_size=4), st.sampled_from(TYPES), st.booleans())
def test_matlab_and_hdf5(shape, dtype, compressed):
    import hdf5plugin

    array = numbers(shape, dtype)
    scipy.io.savemat("a.mat", {"X": array, "s": {"mask": array.real > 50}}, do_compression=compressed)
    assert_array_equal(md.read_array("a.mat:X"), scipy.io.loadmat("a.mat")["X"])
    assert_array_equal(md.read_array("a.mat:s.mask"), array.real > 50)
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("X", data=array, **(hdf5plugin.Zstd() if compressed else hdf5plugin.LZ4()))
    assert_array_equal(md.read_array("a.h5:X"), array)


@in_one_folder
@given(
    st.sampled_from(["cf32_le", "cf64_le", "ci16_be", "rf32_le", "ri16_le"]),
    st.integers(1, 3),
    st.sampled_from(["meta", "", ".gz", ".xz", ".zip"]),
)
def test_sigmf(datatype, channels, form):
    sigmf = pytest.importorskip("sigmf")
    for path in Path().glob("*.sigmf*"):
        path.unlink()
    dtype = f"{'>' if datatype.endswith('be') else '<'}{datatype[1]}{int(datatype[2:4]) // 8}"
    numbers((24 * channels,), "i2").astype(dtype).tofile("a.sigmf-data")
    facts = {"core:datatype": datatype, "core:num_channels": channels}
    recording = sigmf.SigMFFile(data_file="a.sigmf-data", global_info=facts, autoscale=False)
    recording.add_capture(0)
    name = "a.sigmf-meta" if form == "meta" else f"b.sigmf{form}"
    recording.tofile(name)
    assert_array_equal(md.read_array(name), recording.read_samples().T)


def test_a_sigmf_collection_and_a_foreign_dataset():
    for i in range(2):
        Path(f"ch{i}.bin").write_bytes(b"head" + np.array([i, 2, 3, 4], "<i2").tobytes() + b"..")
        facts = {"core:datatype": "ci16_le", "core:dataset": f"ch{i}.bin", "core:trailing_bytes": 2}
        captures = [{"core:sample_start": 0, "core:header_bytes": 4}]
        Path(f"ch{i}.sigmf-meta").write_text(json.dumps({"global": facts, "captures": captures}))
    Path("both.sigmf-collection").write_text(
        json.dumps({"collection": {"core:streams": [{"name": "ch1"}, {"name": "ch0"}]}})
    )
    assert_array_equal(md.read_array("both.sigmf-collection"), [[1 + 2j, 3 + 4j], [2j, 3 + 4j]])
    for name in "both.sigmf-collection:ch0", "ch0.bin":
        assert_array_equal(md.read_array(name), [2j, 3 + 4j])


def test_the_commands_run_from_images(capsys):
    cube = np.random.default_rng(0).standard_normal((30, 40, 3)).astype("f4")
    cube[12, 31] += 9
    envi.save_image("a.hdr", cube, interleave="bsq")
    tifffile.imwrite("a.tif", cube, photometric="minisblack", planarconfig="contig", tile=(16, 16), compression="zlib")
    for name in "a.hdr", "a.tif":
        assert main(["scan", name, "--channel-axis", "2", "--axis", "0,1", "--real", "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["axis_1"] == [31]


def test_the_sentinel_files(capsys):
    if not (data := ROOT.parent / "shared/data").exists():
        pytest.skip("the Sentinel-1 files are not part of the project, and are absent")
    assert md.read_array(data / "sentinel1_c2/C11.hdr").sum(dtype=float) == pytest.approx(134.879718)
    dates = [
        f"{path},{str(path).replace('VV.tif', 'VH.tif')}" for path in sorted(data.glob("sentinel1_series/*VV.tif"))
    ]
    assert main(["compare", *dates, "--looks", "4.4", "--diagonal", "--pfa", "1e-6", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["tests"], result["detections"]) == (9981, 1052)
