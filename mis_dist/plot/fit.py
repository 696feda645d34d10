"""Figures of a report on goodness of fit."""

import re
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from .._support.types import Array
from ..gof.report import Quantiles, Report
from .lines import ink, line_properties, numbered_look, refuse_others
from .style import axes, finish, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DOTS: dict[str, Any] = {"linestyle": "none", "markersize": 2.5}
_FEW_MARKS: dict[str, Any] = {"markevery": 10, "markersize": 3}


def _quantity(report: Report, name: str | None) -> Quantiles:
    if not isinstance(report, Report):
        raise TypeError(f"report must be what goodness_of_fit returns, got {type(report).__name__}")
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


def _prepared(
    report: Report, name: str | None, ax: "Axes | None", options: dict[str, Any]
) -> tuple[Quantiles, "Axes", dict[str, Any]]:
    """The quantity, the axes, and the style of the sample's line. The n-th sample on the axes gets the n-th look."""
    q, label, properties = _quantity(report, name), options.pop("label", None), line_properties(options)
    refuse_others(options)
    number = vars(ax := axes(ax)).setdefault("_samples", 0)
    vars(ax)["_samples"] += 1
    label = label if label is not None else "sample" + f" {number + 1}" * (number > 0)
    return q, ax, numbered_look(number) | {"label": label} | properties


def _shaded(ax: "Axes") -> dict[str, Any]:
    """Overlaid bands show through one another, and share one entry of the legend."""
    return {"color": "0.6", "alpha": 0.35, "linewidth": 0, "label": None if ax.collections else "95% band"}


def _facts(ax: "Axes", kind: str, q: Quantiles) -> tuple[str, ...]:
    names = vars(ax).setdefault("_quantities", {})
    names[_title(q)] = None
    return (f"{kind}: {', '.join(names)}",)


def qq(report: Report, name: str | None = None, *, ax: "Axes | None" = None, **options: Any) -> "Axes":
    """Sample quantiles against the law's, with the pointwise 95% band of a true law.

    Parameters
    ----------
    report : Report
        From `mis_dist.goodness_of_fit`, `mis_dist.compare_samples` or `mis_dist.validate`.
    name : str, optional
        That of one of ``report.quantiles``. By default the first is drawn.
    ax : Axes, optional
        A second call on the same axes overlays its sample.
    **options
        ``label``, and line properties such as ``color``.

    Returns
    -------
    Axes
        Those that were drawn on.

    See Also
    --------
    ecdf, tails

    Examples
    --------
    >>> import mis_dist as md
    >>> law = md.complex_wishart(5, [1, 2])
    >>> report = md.goodness_of_fit(law.rvs(1000, random_state=0), law, random_state=0)
    >>> ax = md.plot.qq(report, label="my sampler")
    """
    q, ax, style = _prepared(report, name, ax, options)
    with np.errstate(invalid="ignore"):
        ax.fill_between(q.reference, *_band(q, report.size), **_shaded(ax))
    ax.plot(q.reference, q.reference, color=ink(), linewidth=0.8)
    ax.plot(q.reference, q.sample, **_DOTS | style)
    scale = _wide_scale(np.concatenate([np.ravel(line.get_xydata()) for line in ax.lines]))
    ax.set(xscale=scale, yscale=scale)
    return finish(ax, "reference quantile", "sample quantile", _facts(ax, "QQ", q))


def ecdf(report: Report, name: str | None = None, *, ax: "Axes | None" = None, **options: Any) -> "Axes":
    """The sample's distribution function minus the law's, with the pointwise 95% band of a true law.

    Parameters
    ----------
    report, name, ax, **options
        As in `qq`.

    Returns
    -------
    Axes
        Those that were drawn on.

    See Also
    --------
    qq, tails

    Examples
    --------
    >>> import mis_dist as md
    >>> law = md.complex_wishart(5, [1, 2])
    >>> ax = md.plot.ecdf(md.goodness_of_fit(law.rvs(1000, random_state=0), law, random_state=0), color="black")
    """
    q, ax, style = _prepared(report, name, ax, options)
    p = q.probability
    band = 1.96 * np.sqrt(p * (1 - p) * (1 / report.size + 1 / q.reference_size))
    ax.fill_between(p, -band, band, **_shaded(ax))
    gaps = np.interp(q.reference, q.sample, p) - np.interp(q.reference, q.reference, p)
    ax.plot(p, gaps, **_FEW_MARKS | style)
    return finish(ax, "reference probability", "ECDF less reference", _facts(ax, "ECDF", q))


def tails(report: Report, name: str | None = None, *, ax: "Axes | None" = None, **options: Any) -> "Axes":
    """The upper tails of the sample and the law, with the pointwise 95% band of a true law.

    Parameters
    ----------
    report, name, ax, **options
        As in `qq`.

    Returns
    -------
    Axes
        Those that were drawn on.

    See Also
    --------
    qq, ecdf
    claim : Goes further into the tail than draws reach.

    Examples
    --------
    >>> import mis_dist as md
    >>> law = md.complex_wishart(5, [1, 2])
    >>> ax = md.plot.tails(md.goodness_of_fit(law.rvs(1000, random_state=0), law, random_state=0))
    """
    q, ax, style = _prepared(report, name, ax, options)
    upper, first = q.probability >= 0.5, not ax.collections
    with np.errstate(invalid="ignore"):
        low, high = _band(q, report.size)
    ax.fill_betweenx(1 - q.probability[upper], low[upper], high[upper], **_shaded(ax))
    label = ("exact law" if q.reference_size == np.inf else "reference draws") if first else None
    ax.semilogy(q.reference[upper], 1 - q.probability[upper], color=ink(), linewidth=0.8, label=label)
    ax.semilogy(q.sample[upper], 1 - q.probability[upper], **_DOTS | style)
    ax.set_xscale(_wide_scale(np.concatenate([np.ravel(line.get_xdata()) for line in ax.lines])))
    return finish(ax, "$x$", r"$P(\mathrm{value} > x)$", _facts(ax, "Tail", q))
