"""Figures of a report on goodness of fit."""

from typing import TYPE_CHECKING

import numpy as np

from .._support.types import Array
from ..gof.report import Quantiles, Report
from .style import axes, finish

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _quantity(report: Report, name: str | None) -> Quantiles:
    for quantiles in report.quantiles:
        if name in (None, quantiles.name):
            return quantiles
    raise ValueError(f"the report has no quantiles of {name!r}; it has {[q.name for q in report.quantiles]}")


def _wide_scale(values: Array) -> str:
    return "log" if 0 < 30 * values.min() < values.max() else "linear"


def qq(report: Report, name: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
    """The sample's quantiles against the law's, for one of ``report.quantiles`` (the first by default)."""
    q, ax = _quantity(report, name), axes(ax)
    ax.plot(q.reference, q.reference, color="black", linewidth=0.8)
    ax.plot(q.reference, q.sample, ".", markersize=4)
    scale = _wide_scale(np.append(q.sample, q.reference))
    ax.set(xscale=scale, yscale=scale)
    return finish(ax, "reference quantile", "sample quantile", f"QQ: {q.name}")


def ecdf(report: Report, name: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
    """The sample's distribution function minus the law's, with the pointwise 95% band of a true law."""
    q, ax = _quantity(report, name), axes(ax)
    p = q.probability
    band = 1.96 * np.sqrt(p * (1 - p) * (1 / report.size + 1 / q.reference_size))
    ax.fill_between(p, -band, band, color="0.85", label="95% band")
    ax.plot(p, np.interp(q.reference, q.sample, p) - np.interp(q.reference, q.reference, p))
    return finish(ax, "reference probability", "sample ECDF - reference", f"ECDF: {q.name}")


def tails(report: Report, name: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
    """The upper tails of the sample and the law."""
    q, ax = _quantity(report, name), axes(ax)
    upper = q.probability >= 0.5
    ax.semilogy(q.reference[upper], 1 - q.probability[upper], color="black", linewidth=0.8, label="reference")
    ax.semilogy(q.sample[upper], 1 - q.probability[upper], ".", markersize=4, label="sample")
    ax.set_xscale(_wide_scale(np.append(q.sample[upper], q.reference[upper])))
    return finish(ax, "x", "P(value > x)", f"Tail: {q.name}")
