"""Figures of a report on goodness of fit."""

import re
from typing import TYPE_CHECKING

import numpy as np
import scipy

from .._support.types import Array
from ..gof.report import Quantiles, Report
from .lines import ink
from .style import axes, finish, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _quantity(report: Report, name: str | None) -> Quantiles:
    for quantiles in report.quantiles:
        if name in (None, quantiles.name):
            return quantiles
    raise ValueError(f"the report has no quantiles of {name!r}; it has {[q.name for q in report.quantiles]}")


def _title(q: Quantiles) -> str:
    return re.sub(r"\bT_(1a|a|b)\b", r"$T_{\1}$", literal(q.name))


def _wide_scale(values: Array) -> str:
    return "log" if 0 < 30 * values.min() < values.max() else "linear"


def _band(q: Quantiles, size: int) -> tuple[Array, Array]:
    """Between these values a true law's sample quantile lies 95% of the time."""
    p, count = q.probability, 1 / (1 / size + 1 / q.reference_size)
    ends = (scipy.special.betaincinv(p * count + 0.5, (1 - p) * count + 0.5, level) for level in (0.025, 0.975))
    # The band reaches past the last quantile that was kept, so those go on in a straight line.
    logits, far = scipy.special.logit(p), len(p) // 10
    positive = q.reference.min() > 0
    values = np.log(q.reference) if positive else q.reference
    logits, values = (np.concatenate([[2 * x[0] - x[far]], x, [2 * x[-1] - x[-1 - far]]]) for x in (logits, values))
    low, high = (np.interp(scipy.special.logit(end), logits, values) for end in ends)
    return (np.exp(low), np.exp(high)) if positive else (low, high)


def qq(report: Report, name: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
    """Sample quantiles against the law's, for one of ``report.quantiles`` (the first by default), with a band."""
    q, ax = _quantity(report, name), axes(ax)
    with np.errstate(invalid="ignore"):
        ax.fill_between(q.reference, *_band(q, report.size), color="0.85", label="95% band")
    ax.plot(q.reference, q.reference, color=ink(), linewidth=0.8)
    ax.plot(q.reference, q.sample, ".", markersize=4)
    scale = _wide_scale(np.append(q.sample, q.reference))
    ax.set(xscale=scale, yscale=scale)
    return finish(ax, "reference quantile", "sample quantile", (f"QQ: {_title(q)}",))


def ecdf(report: Report, name: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
    """The sample's distribution function minus the law's, with the pointwise 95% band of a true law."""
    q, ax = _quantity(report, name), axes(ax)
    p = q.probability
    band = 1.96 * np.sqrt(p * (1 - p) * (1 / report.size + 1 / q.reference_size))
    ax.fill_between(p, -band, band, color="0.85", label="95% band")
    ax.plot(p, np.interp(q.reference, q.sample, p) - np.interp(q.reference, q.reference, p))
    return finish(ax, "reference probability", "sample ECDF less the reference", (f"ECDF: {_title(q)}",))


def tails(report: Report, name: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
    """The upper tails of the sample and the law."""
    q, ax = _quantity(report, name), axes(ax)
    upper = q.probability >= 0.5
    with np.errstate(invalid="ignore"):
        low, high = _band(q, report.size)
    ax.fill_betweenx(1 - q.probability[upper], low[upper], high[upper], color="0.85", label="95% band")
    ax.semilogy(q.reference[upper], 1 - q.probability[upper], color=ink(), linewidth=0.8, label="reference")
    ax.semilogy(q.sample[upper], 1 - q.probability[upper], ".", markersize=4, label="sample")
    ax.set_xscale(_wide_scale(np.append(q.sample[upper], q.reference[upper])))
    return finish(ax, "$x$", r"$P(\mathrm{value} > x)$", (f"Tail: {_title(q)}",))
