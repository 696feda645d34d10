"""Results as a table, CSV, JSON or a figure."""

import csv
import json
import math
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from ..io.atomic import replacing, writable

Row = dict[str, Any]


def _strict(value: Any) -> Any:
    """JSON has no infinity."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(result: Row) -> None:
    print(json.dumps(_strict(result), allow_nan=False))


def _cell(row: Row, key: str) -> str:
    value = row[key]
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return str(value)
    # One more digit than the error leaves standing; an exact threshold keeps enough to fix its Pfa.
    error = row.get("stderr" if key == "value" else f"{key}_stderr")
    digits = 2 if key.endswith("stderr") else 13 if key in ("value", "threshold") else 6
    if error and 0 < abs(value / error) < math.inf:
        digits = max(2, math.ceil(math.log10(abs(value / error))) + 2)
    return f"{value:.{digits}g}"


def _inert(value: Any) -> Any:
    """A spreadsheet runs a text that starts like a formula, unless it follows an apostrophe."""
    return f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith(tuple("=+-@\t\r")) else value


def print_rows(args: Namespace, rows: list[Row], shown: dict[str, str], context: Row) -> None:
    """``shown`` maps the table's keys to its headings. In JSON, several rows become one list a key."""
    keys = list(rows[0] if rows else shown)
    if args.json:
        print_json(context | {key: rows[0][key] if len(rows) == 1 else [row[key] for row in rows] for key in keys})
    elif args.csv:
        writer = csv.DictWriter(sys.stdout, keys, lineterminator="\n")
        writer.writeheader()
        writer.writerows({key: _inert(value) for key, value in row.items()} for row in _strict(rows))
    else:
        table = [list(shown.values()), *([_cell(row, key) for key in shown] for row in rows)]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        print("\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in table))


def figure_for(path: str) -> Any:
    """Checked early, so that no long run ends with nowhere to draw."""
    from matplotlib.figure import Figure

    figure = Figure(layout="constrained")
    if Path(path).suffix[1:].lower() not in figure.canvas.get_supported_filetypes():
        raise ValueError(f"cannot tell the format of {path}; end it in .png, .pdf or .svg")
    writable(path)
    return figure


def save_figure(figure: Any, path: str) -> None:
    from matplotlib import rc_context

    with replacing(path) as temporary, rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):  # journals refuse Type 3
        figure.savefig(temporary, format=Path(path).suffix[1:].lower(), dpi=150)
