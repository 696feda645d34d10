"""What a parser does not fully understand is refused by name; limits come before loading; users' text stays text."""

import subprocess
import sys
import zlib
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io
from numpy.testing import assert_array_equal

import mis_dist as md
from mis_dist.cli import main
from tests.support import ROOT
from validation import fuzz

SECOND = ROOT.parent / "shared/files/second"
SQUARE = [[10, 20], [30, 40]]


def octave(name, kind, body):
    return f"# name: {name}\n# type: {kind}\n{body}\n\n"


def matrix(name, first):
    return octave(name, "matrix", f"# rows: 1\n# columns: 2\n {first} 2")


def test_octaves_nested_variables_are_not_its_own():
    inner = matrix("X", 7)
    Path("a.txt").write_text(
        matrix("X", 1)
        + octave("f", "function handle", f"@<anonymous>\n@(u) X * u\n# length: 1\n{inner}")
        + octave("s", "string", f"# elements: 1\n# length: {len(inner)}\n{inner}")
        + octave(
            "c",
            "cell",
            "# rows: 1\n# columns: 2\n" + octave("<cell-element>", "lazy_index", inner) + matrix("<cell-element>", 9),
        )
        + octave("v", "double_range", "# base, limit, increment\n0 0.3 0.1")
    )
    for name, expected in {"": [1, 2], ":c{1}": [7, 2], ":c{2}": [9, 2], ":v": [0, 0.1, 0.2, 0.3]}.items():
        assert_array_equal(md.read_array(f"a.txt{name}"), [expected])
    Path("a.txt").write_text(matrix("X", 1) + octave("o", "novelty", inner))
    with pytest.raises(ValueError, match="o is an Octave novelty"):
        md.read_array("a.txt:X")


@pytest.mark.parametrize("error", ["#NV", "#N/D", "#¡VALOR!", "#DIV/0!", "#\u041d/\u0414", "#######", "Err:502"])
@pytest.mark.parametrize("row", [0, 1])
def test_a_row_of_text_that_starts_with_an_error(error, row):
    lines = ["1.5;2.5;7.5", "3.5;4.5;8.5"]
    lines.insert(row, f"{error};{'3' if '##' in error else error};5")
    Path("a.csv").write_text("\n".join(["#remark", *lines]), "utf-8")
    with pytest.raises(ValueError, match=f"line {row + 2}, column 1"):
        md.read_array("a.csv")


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"A3": "#N/A", "B3": "#N/A"}, "A3 holds an error"),
        ({"C1": "=1/0", "C2": "=2"}, "C1 holds a formula"),
        ({"XFD1048576": 1}, "too far apart"),
    ],
)
def test_a_sheet_with_cells_that_show_no_number(cells, message):
    book = openpyxl.Workbook()
    for sheet in book.active, book.create_sheet("sound"):
        for row in [1.5, 2.5], [3.5, 4.5]:
            sheet.append(row)
    for address, value in cells.items():
        book.active[address] = value
    book.save("a.xlsx")
    with pytest.raises(ValueError, match=message):
        md.read_array("a.xlsx:Sheet")
    assert md.read_array("a.xlsx:sound").shape == (2, 2)


def test_samples_two_by_two():
    np.array([1, 2, 11, 12, 3, 4, 13, 14], "<i2").tofile("a.bin")
    assert_array_equal(md.read_array("a.bin", dtype="ci16_iiqq"), np.arange(1, 5) * (1 + 1j) + 10j)


@pytest.mark.skipif(not SECOND.exists(), reason="these files are not part of the project, and are absent")
def test_files_as_users_save_them():
    for source, expected in {
        "oct_handle.txt:X": SQUARE,
        "oct_find_cell.txt:c{2}": [[1.5, 2.5], [3.5, 4.5]],
        "unsrange_4.nc:X": [0.5, 20000, 32765, np.nan],
        "nanmiss_4.nc:X": [0, 1, 2, 3],
        "scene.hdr": np.arange(24).reshape(2, 3, 4) + 100,
        "scene.img": np.arange(24).reshape(2, 3, 4) + 100,
        "oct_emptycell.h5:X": SQUARE,
        "zstd.h5": np.arange(4000) % 7,
        "unfinished_stream.mat": np.eye(3),
        "oct_range.txt:v": [np.arange(8)],
        "logical.mat:mask": np.eye(3),
        "w.sigmf.xz": [1j, 2 + 3j],
    }.items():
        assert_array_equal(md.read_array(SECOND / source), expected, err_msg=source)
    for source, shape in {"clash.nc:beam": (4, 3), "far.xlsx": (2, 2)}.items():
        assert md.read_array(SECOND / source).shape == shape
    assert not np.array_equal(*(md.read_array(SECOND / f"two.sigmf:ch{i}/rec") for i in range(2)))
    for source, message in {
        "oct_empty.h5:jam": "empty Octave matrix of 8 x 0",
        "errrow.xlsx": r"cell [A-Z]\d",
        "error_first_column.xlsx": r"cell A\d",
        "two.sigmf": "ch0/rec.*ch1/rec",
    }.items():
        with pytest.raises(ValueError, match=message):
            md.read_array(SECOND / source)
    with (
        pytest.importorskip("netCDF4").Dataset(SECOND / "masked.nc") as file,
        pytest.warns(md.AccuracyWarning) as caught,
    ):
        result = md.scan(file["X"], np.eye(4)[1], real=True)
    assert (result.detected.sum(), result.valid.sum(), len(caught)) == (0, 167, 1)


@pytest.mark.parametrize("name", fuzz.FILES)
def test_mutated_files_give_an_array_or_a_value_error(name):
    arrays, _, megabytes = fuzz.tried(name, 120)
    assert arrays < 120 and megabytes < fuzz.MOST_MEGABYTES


CAPPED = """
import resource, sys, mis_dist as md, h5py, scipy.io, spectral, tifffile
resource.setrlimit(resource.RLIMIT_DATA, (600 * 2**20,) * 2)
for source in sys.argv[1:]:
    if source.startswith("sparse"):  # not even mapped
        resource.setrlimit(resource.RLIMIT_AS, (4 * 2**30,) * 2)
    try:
        print(md.read_array(source).shape)
    except ValueError as error:
        print("limit" if "past the limit" in str(error) else error)
"""


def hollow(path, start, size):
    with open(path, "wb") as file:
        file.write(start)
        file.truncate(size)


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
def test_limits_come_first_and_only_the_named_variable_is_loaded(monkeypatch):
    netCDF4, tifffile = pytest.importorskip("netCDF4"), pytest.importorskip("tifffile")
    side, head = 2**15, lambda *words: np.array(words, "<u4").tobytes()
    np.lib.format.open_memmap("a.npy", "w+", "u1", (side, side))
    tifffile.imwrite("a.tif", shape=(side, side), dtype="u1")
    Path("a.hdr").write_text(f"ENVI\nsamples={side}\nlines={side}\nbands=1\ndata type=1\n")
    Path("a.sigmf-meta").write_text('{"global": {"core:datatype": "ri8"}}')
    for path in "a.img", "a.sigmf-data", "a.csv":
        hollow(path, b"1,2", side**2)
    Path("a.txt").write_text(octave("v", "double_range", "1 1e9 1"))
    with netCDF4.Dataset("a.nc", "w", format="NETCDF3_64BIT_OFFSET") as file:
        file.set_fill_off()
        file.createVariable("X", "f8", [file.createDimension("n", 3).name])[:] = 1
        file.createVariable("big", "i1", [file.createDimension("m", side).name] * 2)
    # A struct that claims a gigabyte, beside a small matrix.
    scipy.io.savemat("a.mat", {"X": np.eye(2)})
    start = head(14, 2**30, 6, 8, 2, 0, 5, 8, 1, 1, 2**16 + 1, ord("s"))
    packed = zlib.compress(start + bytes(2**16))
    Path("a.mat").write_bytes(Path("a.mat").read_bytes() + head(15, len(packed)) + packed)
    with h5py.File("sparse.h5", "w") as file:
        file["X"] = np.eye(2)
        file.create_dataset("big", (8 * side, side), "u1")[-1, -1] = 1
    small = {"a.nc:X": "(3,)", "a.mat": "(2, 2)"}
    large = ["a.npy", "a.tif", "a.hdr", "a.sigmf-meta", "a.csv", "a.txt", "a.nc:big"]
    expected = small | dict.fromkeys(large, "limit") | {"sparse.h5:X": "(2, 2)", "sparse.h5:big": "limit"}
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    output = subprocess.check_output([sys.executable, "-c", CAPPED, *expected], text=True)
    assert output.splitlines() == list(expected.values())


def test_users_text_stays_text(capsys):
    Path("=1+1.py").write_text("def f(sample):\n    return sample.T_a[..., 0, 0].real\n")
    assert main(["threshold", "-N", "3", "-K", "9", "--detector", "=1+1.py:f", "--csv"]) == 0
    assert capsys.readouterr().out.splitlines()[1].startswith("'=1+1.py:f,")

    def mine(sample):
        return md.detectors.amf(sample)

    mine.__name__ = "_cost_$^$"
    for detectors, shown in (mine, r"_cost_\$^\$"), ({"_a": "amf"}, "_a"), ({"$t_a$": "amf"}, "$t_a$"):
        ax = md.plot.pfa_vs_threshold(detectors, md.Dimensions(N=3, K=9), [0.1, 0.01])
        ax.figure.canvas.draw()
        assert [text.get_text() for text in ax.get_legend().get_texts()] == [shown]


def test_a_very_long_bad_cell_is_refused():
    Path("long.csv").write_text("1,2\n" + "9" * 50_000 + ".5x,3\n")
    with pytest.raises(ValueError, match="line 2"):
        md.read_array("long.csv")
