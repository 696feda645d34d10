"""The figure of a scan, or of a comparison of dates."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..recorded.compare import Comparison
from ..recorded.maps import Scan
from .style import axes, finish, title

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DECADES = 2.0  # the colours end at so many times the threshold's -log10 Pfa
_MOST_CIRCLED = 0.05  # of the cells; more detections than this are outlined
_MARK = "#D55E00"


def detection_map(result: Scan | Comparison, *, ax: "Axes | None" = None) -> "Axes":
    """-log10 of the p-values, with the detections marked and the cells that are not valid in grey.

    An image is drawn as one, with its first row at the top; else the window's axis runs across. A scan without
    p-values shows its statistic. Where the maps have more than two axes, each cell shows its smallest p-value over
    the steering vectors, and then over the cube's first axes.
    """
    if isinstance(result, Comparison):
        axis_count = np.ndim(result.statistic)
        if not axis_count:
            raise ValueError("a comparison of single matrices has no map; give compare_covariances images")
        cube_axes, along = tuple(range(1, axis_count + 1)), list(range(axis_count))[-2:]
        heading = f"Changes over {len(result.looks)} dates, Pfa={result.pfa:g}"
    elif isinstance(result, Scan):
        cube_axes, along = result._axes, sorted(result._along)
        heading = f"{result._title}, {title(result.dims, pfa=result.pfa)}"
    else:
        raise TypeError(f"result must be what scan or compare_covariances returns, got {type(result).__name__}")
    names = [*(f"axis {axis}" for axis in cube_axes), "steering vector"][: result.statistic.ndim]
    *down, across = along
    others = [i for i in range(result.statistic.ndim) if i != across]
    kept = down or [i for i in others if i < len(cube_axes)][-1:] or others
    hidden = tuple(i for i in others if i not in kept)
    if result.pvalue is None:
        surprise, level, label = np.fmax.reduce(result.statistic, axis=hidden), float(result.threshold), "statistic"
    else:
        surprise = -np.log10(np.fmin.reduce(result.pvalue, axis=hidden).clip(1e-300))
        level, label = -np.log10(max(result.pfa, 1e-300)), r"$-\log_{10}\,p$"
    detected, ax = result.detected.any(axis=hidden), axes(ax)
    found = f"detected ({detected.sum():,} cells)"
    if not kept:
        ax.plot(surprise, color="#0072B2", linewidth=1)
        ax.plot(np.flatnonzero(detected), surprise[detected], "o", color=_MARK, fillstyle="none", label=found)
        ax.axhline(level, color="black", linestyle=":", label="threshold")
        return finish(ax, names[0], label, heading)
    if kept[0] > across:
        surprise, detected = surprise.T, detected.T
    ax.set_facecolor("0.6")
    low = 0 if result.pvalue is not None else np.nanmin(surprise[np.isfinite(surprise)], initial=min(level, 0))
    layout: dict[str, Any] = {"origin": "upper", "aspect": "equal"} if down else {"origin": "lower", "aspect": "auto"}
    image = ax.imshow(
        surprise, "Blues", vmin=low, vmax=low + _DECADES * (level - low), interpolation="nearest", **layout
    )
    bar = ax.figure.colorbar(image, ax=ax, label=label, extend="max")
    bar.ax.axhline(level, color=_MARK)
    if detected.mean() > _MOST_CIRCLED and min(detected.shape) > 1 and not detected.all():
        ax.contour(detected, [0.5], colors=[_MARK], linewidths=0.8)
        ax.plot([], [], color=_MARK, label=found)
    else:
        ax.plot(*np.nonzero(detected)[::-1], "o", color=_MARK, fillstyle="none", markersize=7, label=found)
    finish(ax, names[across], names[kept[0]], heading, "upper right").grid(False)
    return ax
