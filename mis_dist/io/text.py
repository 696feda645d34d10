"""Matrices in text files, as people, spreadsheets, MATLAB and numpy write them.

Every plausible dialect is tried. A file that two dialects read differently is refused.
"""

import codecs
import csv
import re
from typing import NamedTuple

import numpy as np

from .._support.types import Array

_SIZE = r"(?:(?:\d+\.?\d*|\.\d+)(?:[ed][+-]?\d+)?|nan|inf)"
_NUMBER = re.compile(rf"([+-]?{_SIZE})|(?:([+-]?{_SIZE}) *(?=[+-]))?(\+ *-|[+-]?) *({_SIZE})?\*?[ij]", re.ASCII)
_SPACED_SIGN = re.compile(r"(?<=[\d.]) *([+-]) +(?=[\d.,]*(?:[ed][+-]?\d+)?\*?[ij])")
_NO_WORDS = {"i", "j", "na", "n/a", "#n/a", "null", "none"}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOKALIKES = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\ufeff": "", "\u200b": "", "\x1a": ""}
)


class _Dialect(NamedTuple):
    separator: str  # " " is any white space
    decimal: str


class _Misfit(ValueError):
    """A dialect does not fit, or the file is at fault. The one that read the most numbers explains best."""

    def __init__(self, progress: int, message: str) -> None:
        super().__init__(message)
        self.progress = progress


def decode(raw: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and raw[:4096].count(0) > len(raw[:4096]) / 3:  # UTF-16 with no mark
        encoding = "utf-16-be" if raw[:4096:2].count(0) > raw[1:4096:2].count(0) else "utf-16-le"
    # Numbers are ASCII, so a legacy code page can only garble a title, or a cell that is then refused.
    text = raw.decode(encoding, "replace").translate(_LOOKALIKES)
    if re.search("[\x00-\x08\x0e-\x1f]", text):
        raise ValueError("it is not text, .mat (v5 to v7.3), .npy, .npz or HDF5; save it as one of those")
    return text


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = re.sub(r"\s+\)", ")", re.sub(r"\(\s+", "(", line))
        return [cell.strip('"') for cell in _SPACED_SIGN.sub(r"\1", line).split()]
    cells = (
        next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if '"' in line else line.split(separator)
    )
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _number(cell: str, decimal: str) -> float | complex | None:
    if cell.startswith("(") and cell.endswith(")") and cell[:-1].rstrip()[-1] in "ij":  # (1.5) can mean -1.5
        cell = cell[1:-1].strip()
    if decimal == ",":
        if "." in cell or re.search(r",(?!\d)", cell):
            return None
        cell = cell.replace(",", ".")
    if cell in ("i", "j") or not (match := _NUMBER.fullmatch(cell)):  # a bare i can be a heading
        return None
    alone, real, sign, imaginary = (part and part.replace("d", "e") for part in match.groups())
    if alone:
        return float(alone)
    return complex(float(real or 0), float(imaginary or 1) * (-1 if "-" in sign else 1))


def _is_heading(cells: list[str], decimal: str, width: int) -> bool:
    """A rule, or words with too few numbers to be a row of data that has a slip in it."""
    values = {cell: _number(cell, decimal) for cell in cells}
    words = [c for c in cells if values[c] is None and c not in _NO_WORDS and re.match(r"[\W_]*[^\W\d_]", c)]
    numbers = [values[c] for c in cells if values[c] is not None]
    if not words:
        return not re.search(r"[^\W_]", "".join(cells))
    few = len(cells) != width or 3 * len(numbers) <= len(cells)
    return few and not any(isinstance(number, complex) for number in numbers)


def _row(cells: list[str], dialect: _Dialect, line: int, read: int) -> list[float | complex | None]:
    row = [_number(cell, dialect.decimal) for cell in cells]
    if None in row:
        column = row.index(None)
        what = f"{cells[column][:40]!r} is not a number such as 1.5 or 1+2i" if cells[column] else "the cell is empty"
        progress = read + len(row) - row.count(None)
        raise _Misfit(
            progress, f"line {line}, column {column + 1}: {what}; correct it, or start the line with # to skip it"
        )
    for k in range(1, len(row)) if dialect.separator == " " else ():
        if isinstance(row[k - 1], float) and re.fullmatch(rf"[+-]{_SIZE}?[ij]", cells[k].replace(",", ".")):
            left, right = cells[k - 1 : k + 1]
            message = f"line {line}: '{left} {right}' could be one number or two; write {left}{right}, or use commas"
            raise _Misfit(read + len(row), message)
    return row


def _refuse_labels(table: list[list[str]]) -> None:
    """A data frame's default header and index look like data."""
    body = [cell for cells in table[1:] for cell in cells[1:]]
    for name, labels in (("row", table[0]), ("column", [cells[0] for cells in table])):
        counts = any(labels == [str(start + i) for i in range(len(labels))] for start in (0, 1))
        unlike = all(cell.rstrip(")")[-1] in "ij" if len(labels) < 3 else not cell.isdigit() for cell in body)
        if counts and body and unlike:
            message = f"its first {name} counts up like labels; remove it, or write {labels[0]}.0 if it is data"
            raise _Misfit(2 * len(table) * len(table[0]), message)


def _parse(lines: list[tuple[int, str]], dialect: _Dialect) -> Array:
    last = _cells(lines[-1][1], dialect.separator)
    margin = next((i for i, cell in enumerate(last) if cell), 0)  # empty columns on the left
    rows: list[list[float | complex | None]] = []
    table = []
    for line, text in lines:
        cells = _cells(text, dialect.separator)
        if not cells or (not rows and _is_heading(cells, dialect.decimal, len(last))):
            continue
        cells, width = cells if any(cells[:margin]) else cells[margin:], len(rows[0]) if rows else 0
        row = _row(cells, dialect, line, len(rows) * width)
        if rows and len(row) != width:
            message = f"line {line} has {len(row)} numbers, but the rows above have {width}; is it cut short?"
            raise _Misfit(len(rows) * width + len(row), message)
        rows.append(row)
        table.append(cells)
    if not rows:
        raise _Misfit(0, "it holds no numbers")
    _refuse_labels(table)
    return np.array(rows)


def read_text(raw: bytes, decimal: str | None) -> Array:
    text = decode(raw).lower()
    numbered = ((n, line.rstrip()) for n, line in enumerate(text.splitlines(), 1))
    lines = [
        (n, line)
        for n, line in numbered
        if line.strip(' \t,;"') and not re.match(r"\s*(%|#(?!n/a|[a-z/0]+[!?]))", line)
    ]
    if not lines:
        raise ValueError("it holds no numbers")
    body = "\n".join(line for _, line in lines)
    marks = [decimal] if decimal else [".", ","] if "," in body else ["."]
    readings, misfits = {}, []
    for dialect in (_Dialect(s, mark) for s in ",;\t " for mark in marks if s == " " or s in body):
        if dialect == (",", ",") and '"' not in body:
            continue
        try:
            readings[dialect] = _parse(lines, dialect)
        except _Misfit as misfit:
            misfits.append(misfit)
        except csv.Error as error:
            misfits.append(_Misfit(0, str(error)))
    if not readings:
        raise max(misfits, key=lambda misfit: misfit.progress)
    first, *others = readings.values()
    if any(not np.array_equal(first, other, equal_nan=True) for other in others):
        raise ValueError(
            "its commas could separate columns or mark decimals; say which with decimal='.' or ',' (--decimal)"
        )
    return first
