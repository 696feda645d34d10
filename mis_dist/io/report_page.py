"""A validation report as one self-contained HTML page."""

from __future__ import annotations

import base64
from collections.abc import Callable, Iterator
from functools import partial
from html import escape
from io import BytesIO
from typing import Any

from .. import plot
from ..gof.claims.report import ClaimReport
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


def _picture(about: str, inches: tuple[float, float], *panels: Callable[..., Any]) -> str:
    from matplotlib.figure import Figure

    figure, png = Figure(figsize=inches, layout="constrained"), BytesIO()
    for draw, ax in zip(panels, figure.subplots(1, len(panels), squeeze=False)[0], strict=True):
        draw(ax=ax)
    figure.savefig(png, format="png", dpi=110, metadata={"Software": None})
    data = base64.b64encode(png.getvalue()).decode()
    return f'<img alt="{escape(about)}" src="data:image/png;base64,{data}">'


def _pictures(report: Report) -> Iterator[str]:
    if isinstance(report, ClaimReport):
        yield _picture("The claim against the truth", (9, 4.5), partial(plot.claim, report))
    if report.quantiles:
        yield "<h2>The sample against the reference</h2>"
    for name in (quantiles.name for quantiles in report.quantiles):
        panels = (partial(draw, report, name) for draw in (plot.qq, plot.ecdf, plot.tails))
        yield _picture(f"QQ, ECDF and tail plots of {name}", (12, 3.4), *panels)


def save_report(path: PathLike, report: Report) -> None:
    """Writes a report as one self-contained HTML page, with its table and its figures.

    Parameters
    ----------
    path : path
        The HTML file to write.
    report : Report
        From any of the functions that validate.

    Returns
    -------
    None
        The page is on the disk when the call returns.

    See Also
    --------
    Report.to_json

    Examples
    --------
    >>> import mis_dist as md
    >>> law = md.statistic_law("kelly", md.Dimensions(N=8, training=16))
    >>> md.save_report("kelly.html", md.check_claim(law, lambda x: (1 - x) ** 9))
    """
    if not isinstance(report, Report):
        raise TypeError(f"report must be a Report, got {type(report).__name__}; the order is (path, report)")
    title = escape(report.title)
    parts = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title><style>{_STYLE}</style></head><body><h1>{title}</h1>",
        report._html_summary(),
        *_pictures(report),
        "<h2>Checks</h2>",
        report._html_table(),
        "</body></html>\n",
    ]
    with replacing(path) as temporary:
        temporary.write_text("\n".join(parts), encoding="utf-8", errors="replace")
