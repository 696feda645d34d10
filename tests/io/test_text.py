from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_array_equal

import mis_dist as md
from mis_dist.io.formats import text as text_format
from mis_dist.io.formats.variable import TextOptions

EXPECTED = [[1 + 2j, 1e-3 - 20j, -1.5], [0.25j, -3 - 1j, 4]]
CLEAN = "1+2i,1e-3-2E+1i,-1.5\n0.25i,-3-i,4\n"


def read(content, **options):
    Path("m.txt").write_bytes(content.encode() if isinstance(content, str) else content)
    return md.read_array("m.txt", **options)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace("i", "j").replace(",", "\t"),
        CLEAN.replace(",", "   ").replace("\n", "\r\n"),
        CLEAN.replace(",", ", ").replace("\n", "\r"),
        CLEAN.replace(",", ";"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").replace(".", ","),
        CLEAN.replace("-", "\u2212"),
        "   1 + 2i   1e-3 - 2E+1i  -1.5\n\n   0 + 0.25i  -3 - 1i   4\n",
        "1 + 2i, 1e-3 - 2E+1i, -1.5\n0.25i, -3 - 1i, 4",
        " (1+2j)  (1e-3+-20j)  (-1.5+0j)\n (0.25j) (-3-1j) (4+0j)\n",
        '"1+2i","0,001-20i","-1,5"\n"0,25i","-3-1i","4"\n',
        ",,,\nRun 7 of 2024\na,b,c\n\n" + CLEAN.replace("\n", ",\n") + ",,,\n",
        "(1,2) (1e-3,-20) (-1.5,0)\n(0,0.25) (-3,-1) (4,0)\n",
        "(1, 2),(1e-3, -20),(-1.5, 0)\n(0, 0.25),(-3, -1),(4, 0)\n",
        "1 + 2i 1e-3 + -20i -1.5 + 0i\n0 + 0.25i -3 + -1i 4 - -0i\n",
        "1 + 2im, 1e-3 - 20im, -1.5\n0.25im, -3 - 1im, 4\n",
        "1+j2;1e-3-j20;-1.5\nj0.25;-3-j;4\n",
        "1. + 2.*I,1.*^-3 - 2.*^1*I,-1.5\n0.25*I,-3 - I,4\n",
        ",0,1,2\n0,(1+2j),(1e-3-20j),(-1.5+0j)\n1,0.25j,(-3-1j),(4+0j)\n",
        '"","V1","V2","V3"\n"left",1+2i,1e-3-20i,-1.5\n"right",0.25i,-3-1i,4\n',
        "# made by numpy\n% and MATLAB\n" + CLEAN,
        *(CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        ("Données à 5 µs\n" + CLEAN).encode("cp1252"),
    ],
)
def test_every_form_reads_as_the_clean_file(content):
    assert_array_equal(read(content), EXPECTED)


@given(
    arrays(
        complex,
        array_shapes(min_dims=2, max_dims=2),
        elements=st.complex_numbers(allow_nan=False, allow_infinity=False),
    ),
    st.sampled_from([",", ";", "\t", " "]),
)
def test_round_trip(A, separator):
    text = "\n".join(separator.join(f"{z.real:.17g}{z.imag:+.17g}i" for z in row) for row in A)
    assert_array_equal(text_format.read_text(text, TextOptions(".")), A)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,5\n2,5\n", "--decimal"),
        ("1 -2i\n3 -4i\n", "one number or two"),
        ("1+2i,3\n4\n", "line 2 has 1 numbers"),
        ("1+2i,,3\n4,5,6\n", "line 1, column 2: the cell is empty"),
        ("oops,2.5,3\n4,5,6\n", "line 1, column 1: 'oops'"),
        ("1+2k\n3+4i\n", "line 1, column 1"),
        ("I\n1.5\n", "'i' is not a number"),
        ("1.5 (2.5)\n", "not a number"),
        ("0,1,2\n1+2i,3i,1i\n", "like labels"),
        ("1.234,5;2\n", "not a number"),
        ("1.0e+03 *\n1 2\n", "line 1"),
        ("title\n", "no numbers"),
        ("", "no numbers"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "not text"),
    ],
)
def test_what_is_ambiguous_or_broken_is_refused(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_options_settle_what_is_never_guessed():
    assert_array_equal(read("1,5\n2,5\n", decimal=","), [[1.5], [2.5]])
    assert_array_equal(read("1,5\n2,5\n", decimal="."), [[1, 5], [2, 5]])
    assert_array_equal(read("I,Q\n1.5,2\n3,4\n"), [[1.5, 2], [3, 4]])
    assert_array_equal(read("I,Q\n1.5,2\n3,4\n", iq=True), [[1.5 + 2j], [3 + 4j]])
    with pytest.raises(ValueError, match="even number"):
        read("1 2 3", iq=True)


@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize(
    "values", [np.array(EXPECTED), np.array([[3433, -522, 7, 9], [41, 22, -1, 0], [5, 6, 700, 8]])]
)
def test_data_frames(values, separator):
    import pandas as pd

    frame = pd.DataFrame(values)
    assert_array_equal(read(frame.to_csv(sep=separator)), values)
    for written, option in ({"index": False}, "header"), ({"header": False}, "index"):
        with pytest.raises(ValueError, match=f"{option}=True"):
            read(frame.to_csv(sep=separator, **written))
        assert_array_equal(md.read_array("m.txt", **{option: True}), values)
        assert md.read_array("m.txt", **{option: False}).size > values.size


@pytest.mark.parametrize("content", ["1,2,3\n4,5,6\n", "0 1\n1 0\n", "0\n1\n2\n", "1 2 3 4\n5 6 7 8\n"])
def test_small_whole_numbers_are_data(content):
    assert_array_equal(read(content), np.loadtxt(content.replace(",", " ").splitlines(), ndmin=2))


@given(st.text("12.e+-ij(), \n", max_size=14), st.sampled_from([(",", "."), (" ", "."), (" ", ",")]))
@settings(max_examples=3000)
def test_the_quick_parser_reads_nothing_that_the_careful_one_would_not(block, dialect):
    for width in 1, 2, 3:
        table = text_format._Table("1", text_format._Dialect(*dialect), TextOptions())
        table.width = width
        if (quick := table._quickly(block + "\n")) is not None:
            assert_array_equal(
                quick, [table._row(n, line) for n, _, line in text_format._lines(block, 0, len(block), 1)]
            )


def test_a_fault_far_down_a_long_file_is_found(monkeypatch):
    monkeypatch.setattr(text_format, "_BLOCK", 100)
    assert read("5;2,5\n" * 500).shape == (500, 2)
    with pytest.raises(ValueError, match="line 401, column 2: 'x'"):
        read("5 2\n" * 400 + "5 x\n" + "5 2\n" * 99)
