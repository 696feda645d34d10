"""Spreadsheets. Each sheet is a variable, and is read as the table of text that it shows."""

from functools import partial
from pathlib import Path
from typing import Any

from ..._support.types import Array
from .text import read_text
from .variable import Refusal, TextOptions, Variable, Variables


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 2**53 else repr(value)
    return " ".join(str(value).split())


def _table(sheet: Any, options: TextOptions) -> Array:
    rows = sheet.to_python(skip_empty_area=False)  # so that an error's line and column are the sheet's
    if options.decimal == "," or any(isinstance(value, str) and "," in value for row in rows for value in row[-1:]):
        rows = [[_cell(x).replace(".", ",") if isinstance(x, float) else x for x in row] for row in rows]
    try:
        return read_text("\n".join("\t".join(map(_cell, row)) for row in rows), options, "\t")
    except ValueError as error:
        raise Refusal(f"in the sheet {sheet.name}, {error}") from None


def workbook_variables(path: Path, options: TextOptions) -> Variables:
    from python_calamine import CalamineWorkbook

    with path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    sheets = [book.get_sheet_by_name(name) for name in book.sheet_names]
    return {s.name: Variable((s.height, s.width), partial(_table, s, options)) for s in sheets if s.height}
