"""The figure of a claim against the truth."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..gof.claims.report import LOWER, TABLE, UPPER, ClaimReport
from ..gof.report import Report
from .lines import ink, line_properties, numbered_look, refuse_others
from .style import axes, finish

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PANEL = 0.32  # of the height, for the ratio
_WIDE = 5.0  # a range of values, as a factor, that takes a logarithmic axis


def _ratio_panel(ax: "Axes") -> "Axes":
    """A strip that takes the top of the axes' place."""
    figure: Any = ax.figure
    if (place := ax.get_subplotspec()) is not None:
        rows = place.subgridspec(2, 1, height_ratios=(_PANEL, 1 - _PANEL), hspace=0.08)
        ax.set_subplotspec(rows[1])
        panel = figure.add_subplot(rows[0], sharex=ax)
    else:
        x, y, width, height = ax.get_position().bounds
        ax.set_position((x, y, width, 0.95 * (1 - _PANEL) * height))
        panel = figure.add_axes((x, y + (1 - _PANEL) * height, width, _PANEL * height), sharex=ax)
    panel.tick_params(labelbottom=False, which="both")
    panel.set_ylabel("ratio")
    panel.axhline(1, color=ink(), linewidth=0.8)
    return panel


def _scale(values: Any, wide: float) -> str:
    known = np.asarray(values)[np.isfinite(values)]
    return (
        "log"
        if known.min(initial=1) >= 0 and known.max(initial=0) > wide * known[known > 0].min(initial=np.inf)
        else "linear"
    )


def claim(report: Report, *, ax: "Axes | None" = None, **options: Any) -> "Axes":
    """The claimed and the true upper tail, and over them their ratio with the band in which a claim passes.

    A table's values are drawn in their order. A cross marks each row that fails.

    Parameters
    ----------
    report : Report
        From `mis_dist.check_claim`.
    ax : Axes, optional
        A second call on the same axes overlays its claim.
    **options
        ``label``, and line properties such as ``color``.

    Returns
    -------
    Axes
        Those of the tails. The ratio's are added to the figure.

    See Also
    --------
    tails : The tail of a sample.

    Examples
    --------
    >>> import mis_dist as md
    >>> law = md.statistic_law("amf", md.Dimensions(N=8, training=16))
    >>> ax = md.plot.claim(md.check_claim(law, lambda x: (1 + 0.6 * x) ** -9, tolerance=0.2))
    """
    if not isinstance(report, ClaimReport):
        raise TypeError(f"report must be what check_claim returns, got {getattr(report, 'title', report)!r}")
    label, properties = options.pop("label", "claimed"), line_properties(options)
    refuse_others(options)
    rows, ax = report._table, axes(ax)
    if first := "_ratio" not in vars(ax):
        vars(ax)["_ratio"] = _ratio_panel(ax)
    shown, panel = rows.side != LOWER, vars(ax)["_ratio"]
    x, true, claimed, failed = rows.level[shown], rows.true[shown], rows.claimed[shown], ~report._passes[shown]
    style: dict[str, Any] = numbered_look(len(panel.collections)) | {"markersize": 3, "linewidth": 1} | properties
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio, low, high = (
            np.where(true != 0, each[shown] / true, np.nan) for each in (rows.claimed, rows.low, rows.high)
        )
    ax.plot(x, true, color=ink(), linewidth=1, label="true" if first else None, zorder=2.1)
    ax.plot(x, claimed, **style | {"label": label})
    panel.fill_between(x, low, high, color="0.6", alpha=0.35, linewidth=0)
    panel.plot(x, ratio, **style)
    panel.plot(x[failed], ratio[failed], "x", color=ink(), markersize=5)
    if first:
        ax.fill_between([], [], color="0.6", alpha=0.35, linewidth=0, label="passes")
    panel.set_yscale(_scale(np.concatenate([np.ravel(line.get_ydata()) for line in panel.lines]), _WIDE))
    ax.set_yscale(_scale(true, _WIDE))
    if UPPER in rows.side:
        ax.set_xscale(_scale(x, _WIDE**2))
        ax.set_ylim(max(ax.get_ylim()[0], true[true > 0].min(initial=1) / 100), 1.5)
    table = TABLE in rows.side
    return finish(ax, "position" if table else "threshold", "value" if table else "tail probability", ())
