"""Files as MATLAB, Octave, netCDF, spreadsheets and software radios write them."""

import io
import json
import struct
import tarfile
import warnings
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

import mis_dist as md
from tests.support import ROOT

X = np.array([[1, 2j, -3], [4 + 5j, 6, 7 - 1j]])
CUBE = np.arange(24.0).reshape(2, 3, 4)


def refused(source, message, **options):
    with pytest.raises(ValueError, match=message) as caught:
        md.read_array(source, **options)
    assert "damaged" not in str(caught.value)


def parts(A, names=("real", "imag")):
    return np.rec.fromarrays([A.real, A.imag], names=names)


def element(kind, data):
    return struct.pack("<II", kind, len(data)) + data.ljust(-(-len(data) // 8) * 8, b"\0")


def matrix(flags, *elements):
    return element(14, element(6, struct.pack("<II", flags, 0)) + b"".join(elements))


def test_matlab_strings_hidden_workspaces_and_integer_storage():
    shape, big = element(5, struct.pack("<ii", 1, 2)), np.array([-72088034, 16777217], "<i4")
    string = matrix(17, element(1, b"note"), element(1, b"MCOS"), element(1, b"string"))
    workspace = matrix(9, shape, element(1, b""), element(2, b"ab"))
    double = matrix(0x806, shape, element(1, b"X"), element(5, big.tobytes()), element(5, big[::-1].tobytes()))
    header = b"MATLAB 5.0 MAT-file".ljust(124) + b"\x00\x01IM"
    Path("a.mat").write_bytes(header + string + double + workspace)
    assert_array_equal(md.read_array("a.mat"), [big + 1j * big[::-1]])
    Path("b.mat").write_bytes(header + string + workspace)
    refused("b.mat", "no numeric array; it holds note")


@pytest.mark.parametrize("compressed", [False, True])
def test_matlab_structs_and_cells(compressed):
    cell, runs = np.empty((1, 2), object), np.array([(X,), (2 * X,)], [("X", object)])
    cell[0] = "text", {"cube": CUBE}
    contents = {"data": {"X": X, "fs": 1e6}, "c": cell, "runs": runs, "top": -X, "s": scipy.sparse.eye(3)}
    scipy.io.savemat("a.mat", contents, do_compression=compressed)
    for name, expected in {":data.X": X, ":data/X": X, ":c{2}.cube": CUBE, ":runs(2).X": 2 * X, "": -X}.items():
        assert_array_equal(md.read_array(f"a.mat{name}"), expected)
    refused("a.mat:s", "sparse")
    scipy.io.savemat("b.mat", {"data": {"X": X, "fs": 1e6}})
    assert_array_equal(md.read_array("b.mat"), X)


def test_matlab_v4():
    scipy.io.savemat("a.mat", {"note": "text", "X": X, "n": 3}, format="4")
    assert_array_equal(md.read_array("a.mat"), X)
    Path("big_endian.dat").write_bytes(struct.pack(">5i", 1030, 1, 2, 0, 2) + b"v\0" + struct.pack(">2h", 5, -6))
    assert_array_equal(md.read_array("big_endian.dat"), [[5, -6]])
    Path("a.mat").write_bytes(Path("a.mat").read_bytes()[:-3])
    with pytest.raises(ValueError, match="truncated"):
        md.read_array("a.mat")


def test_the_matlab_files_that_scipy_ships():
    compared = 0
    for path in sorted((Path(scipy.io.matlab.__file__).parent / "tests/data").glob("test*_[4-7].*.mat")):
        if "hdf5" in path.name:
            continue
        for name, value in scipy.io.loadmat(path).items():
            if type(value) is np.ndarray and value.dtype.kind in "iufc" and not name.startswith("__"):
                assert_array_equal(md.read_array(f"{path}:{name}"), value)
                compared += 1
    if not compared:
        pytest.skip("this scipy has no test data")


def test_matlab_v73_cells_struct_arrays_and_sparse_matrices():
    with h5py.File("a.mat", "w", userblock_size=512) as file:
        file["#refs#/a"] = parts(X.T)
        file["#refs#/a"].attrs["MATLAB_class"] = np.bytes_("double")
        for name in "c", "s/X":
            file.create_dataset(name, data=[[file["#refs#/a"].ref]] * 2, dtype=h5py.ref_dtype)
        file["c"].attrs["MATLAB_class"] = np.bytes_("cell")
        file["sparse/ir"] = [0, 1, 2]
        file["sparse"].attrs["MATLAB_sparse"] = 3
    with open("a.mat", "rb+") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    for name in "c{2}", "s(1).X":
        assert_array_equal(md.read_array(f"a.mat:{name}"), X)
    refused("a.mat:sparse", "sparse matrix")
    refused("a.mat:sparse/ir", "no variable")


def test_octave_text():
    def entry(name, kind, body):
        return f"# name: {name}\n# type: {kind}\n{body}\n\n\n"

    numbers = "# rows: 2\n# columns: 3\n (1,0) (0,2) (-3,0)\n (4,5) (6,0) (7,-1)"
    Path("a.mat").write_text(
        "# Created by Octave\n"
        + entry("note", "string", "# elements: 1\n# length: 2\n12")
        + entry(
            "s",
            "scalar struct",
            "# ndims: 2\n 1 1\n# length: 2\n" + entry("X", "complex matrix", numbers) + entry("n", "scalar", "3"),
        )
        + entry("c", "cell", "# rows: 1\n# columns: 1\n" + entry("<cell-element>", "complex matrix", numbers))
        + entry("cube", "int16 matrix", "# ndims: 3\n 2 3 4\n" + "\n".join(f" {x:g}" for x in CUBE.ravel("F")))
        + entry("d", "diagonal matrix", "# rows: 2\n# columns: 3\n5\nNA")
    )
    for name, expected in {"s.X": X, "c{1}": X, "cube": CUBE, "d": [[5, 0, 0], [0, np.nan, 0]]}.items():
        assert_array_equal(md.read_array(f"a.mat:{name}"), expected)
    refused("a.mat", r"several arrays: cube \(2 x 3 x 4\), d")


def test_octave_hdf5():
    with h5py.File("a.h5", "w") as file:
        for name, kind in {"X": "complex matrix", "s": "scalar struct", "s/value/Y": "complex matrix"}.items():
            file.require_group(name).attrs["OCTAVE_NEW_FORMAT"] = 1
            file[f"{name}/type"] = np.bytes_(kind)
        file["X/value"] = file["s/value/Y/value"] = parts(X.T)
    for name in "", ":X", ":X/value", ":s.Y":
        assert_array_equal(md.read_array(f"a.h5{name}"), X)


def test_hdf5_links_oddities_and_missing_data():
    with h5py.File("other.h5", "w") as file:
        file["Y"] = 2 * X
    with h5py.File("a.h5", "w", userblock_size=2**16) as file:
        file["X"] = parts(X, ("I", "Q"))
        file["a_soft"], file["hard"], file["group/loop"] = h5py.SoftLink("/X"), file["X"], file["/"]
        file["far"], file["lost"] = h5py.ExternalLink("other.h5", "Y"), h5py.ExternalLink("gone.h5", "Y")
        h5py.h5d.create(file.id, b"\xff odd", h5py.h5t.UNIX_D32LE, h5py.h5s.create_simple((2,)))
    for name, expected in {"": X, ":a_soft": X, ":hard": X, ":far": 2 * X}.items():
        assert_array_equal(md.read_array(f"a.h5{name}"), expected)
    refused("a.h5:lost", "gone.h5:Y, which is missing")
    with h5py.File("virtual.h5", "w") as file:
        layout = h5py.VirtualLayout(X.shape, complex)
        layout[:] = h5py.VirtualSource("other.h5", "Y", X.shape)
        file.create_virtual_dataset("X", layout)
        file.create_dataset("unwritten", (3, 3), float)
    assert_array_equal(md.read_array("virtual.h5:X"), 2 * X)
    Path("other.h5").unlink()
    refused("virtual.h5:X", "source other.h5:Y is missing")
    refused("virtual.h5:unwritten", "never written")


def test_netcdf_fill_values_and_packing():
    stored, packing = (
        np.array([[2, 4, -99, 8]], "i2"),
        {"_FillValue": np.int16(-99), "scale_factor": 0.5, "add_offset": 1.0},
    )
    with h5py.File("4.nc", "w") as file:
        file["X"], file["k"] = stored, np.arange(4)
        file["X"].attrs.update(packing)
        file["k"].make_scale()
    with scipy.io.netcdf_file("3.nc", "w") as file:
        file.createDimension("n", 1), file.createDimension("k", 4)
        variable = file.createVariable("X", "h", ("n", "k"))
        variable[:] = stored
        for name, value in packing.items():
            setattr(variable, name, value)
    for path in "3.nc", "4.nc":
        assert_array_equal(md.read_array(path), [[2, 3, np.nan, 5]])


def test_workbooks():
    import openpyxl
    import pandas as pd

    book = openpyxl.Workbook()
    for row in ["Run 7"], [], [None, 1, "2i", -3], [None, "4+5i", 6.0, "7-i"]:
        book.active.append(row)
    book.save("a.xlsx")
    assert_array_equal(md.read_array("a.xlsx"), X)
    with pd.ExcelWriter("b.xlsx") as writer:
        for name, values in ("P", X.real / 3), ("Q", X.imag):
            pd.DataFrame(values).to_excel(writer, sheet_name=name)
    assert_allclose(md.read_array("b.xlsx:P"), X.real / 3, rtol=1e-15)
    refused("b.xlsx", "several arrays: P")


@pytest.mark.parametrize(("name", "dtype"), [("cf32", "<f4"), ("ci16", "<i2"), ("ci32_be", ">i4"), ("cf64_le", "<f8")])
def test_raw_samples_and_sigmf(name, dtype):
    X.view(float).astype(dtype).tofile("a.bin")
    assert_array_equal(md.read_array("a.bin", dtype=name, shape=(2, -1)), X)
    refused("a.bin", "6 samples.*do not fill", dtype=name, shape=(4, -1))
    refused("a.bin", "give dtype and shape")
    meta = {"global": {"core:datatype": name, "core:num_channels": 2}, "captures": [{"core:sample_start": 0}]}
    files = {"r.sigmf-meta": json.dumps(meta).encode(), "r.sigmf-data": X.T.copy().view(float).astype(dtype).tobytes()}
    with tarfile.open("r.sigmf", "w") as archive:
        for file, content in files.items():
            Path(file).write_bytes(content)
            member = tarfile.TarInfo(f"r/{file}")
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    for source in *files, "r.sigmf":
        assert_array_equal(md.read_array(source), X)


def test_unsigned_samples():
    stored = (X.view(float) + 128).astype("u1")
    np.save("a.npy", stored), stored.tofile("a.bin")
    with h5py.File("a.h5", "w") as file:
        file["X"] = stored.view([("i", "u1"), ("q", "u1")])
    for source, options in ("a.npy", {"iq": True}), ("a.bin", {"dtype": "cu8", "shape": (2, 3)}), ("a.h5", {}):
        with pytest.warns(md.AccuracyWarning, match="offset=128"):
            md.read_array(source, **options)
        assert_array_equal(md.read_array(source, offset=128, **options), X)


def test_files_that_other_programs_wrote():
    folder = ROOT.parent / "shared/files"
    if not folder.exists():
        pytest.skip("these files are not part of the project, and are absent")
    clean = np.load(folder / "X.npy")
    for source in [
        *("with_string_v7.mat", "v4.mat", "struct_v7.mat:data.X", "octave_cell.mat:c{1}", "octave_default.mat:X"),
        *("octave.h5:X", "pandas_default.csv", "cpp.txt", "plusminus_spaced.txt", "book.xlsx", "h5_IQ.h5"),
    ]:
        assert_allclose(md.read_array(folder / source), clean, rtol=1e-14, err_msg=source)
    assert_allclose(md.read_array(folder / "mathematica_exp.csv"), 1e-12 * clean)
    assert_allclose(md.read_array(folder / "pandas_int_iq_noindex.csv", iq=True, header=True), 1000 * clean, atol=0.71)
    assert_array_equal(md.read_array(folder / "octave_2x2.h5"), [[1, 2j], [3, 4]])
    assert_array_equal(md.read_array(folder / "octave_two.txt:Q"), clean.imag)
    assert md.read_array(folder / "int32_parts.mat")[0, 0] == -72088034 - 69775094j
    assert np.isnan(md.read_array(folder / "filled.nc", iq=True)).any()
    assert_array_equal(md.read_array(folder / "../data/matlab_varnames.mat:a"), [[1], [2], [3]])
    refused(folder / "../data/matlab_struct_table_datetime.mat", "no numeric array")
    refused(folder / "pandas_int_iq_noindex.csv", "header=True", iq=True)
    with warnings.catch_warnings(action="error"), pytest.raises(md.AccuracyWarning, match="all zero"):
        md.detect(md.read_array(folder / "zero_filled.npy"), md.Model(np.load(folder / "v.npy"), K=13))
