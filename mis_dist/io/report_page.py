"""A validation report as one self-contained HTML page."""

from __future__ import annotations

import base64
from html import escape
from io import BytesIO

from .. import plot
from ..gof.report import Report
from .atomic import PathLike, replacing

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 70em; margin: 2em auto; padding: 0 1em; color: #1f2328 }
h1 { font-size: 1.4em; overflow-wrap: anywhere }
h2 { font-size: 1.15em }
img { width: 100% }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { padding: 0.2em 0.6em; border-bottom: 1px solid #d0d7de }
"""


def _picture(report: Report, name: str) -> str:
    from matplotlib.figure import Figure

    figure, png = Figure(figsize=(12, 3.4), layout="constrained"), BytesIO()
    for draw, ax in zip((plot.qq, plot.ecdf, plot.tails), figure.subplots(1, 3), strict=True):
        draw(report, name, ax=ax)
    figure.savefig(png, format="png", dpi=110, metadata={"Software": None})
    data = base64.b64encode(png.getvalue()).decode()
    return f'<img alt="QQ, ECDF and tail plots of {escape(name)}" src="data:image/png;base64,{data}">'


def save_report(path: PathLike, report: Report) -> None:
    """Writes a `Report` as one HTML page, with its table and its QQ, ECDF and tail plots."""
    if not isinstance(report, Report):
        raise TypeError(f"report must be a Report, got {type(report).__name__}; the order is (path, report)")
    title = escape(report.title)
    parts = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title><style>{_STYLE}</style></head><body><h1>{title}</h1>",
        report._html_summary(),
        "<h2>The sample against the reference</h2>",
        *(_picture(report, quantiles.name) for quantiles in report.quantiles),
        "<h2>Checks</h2>",
        report._html_table(),
        "</body></html>\n",
    ]
    with replacing(path) as temporary:
        temporary.write_text("\n".join(parts), encoding="utf-8", errors="replace")
