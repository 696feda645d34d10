"""The figure of a scan."""

from typing import TYPE_CHECKING

import numpy as np

from ..recorded.scan import Scan
from .style import axes, finish, title

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DECADES = 2.0  # the colours end at so many times the threshold's -log10 Pfa
_MOST_CIRCLED = 0.05  # of the cells; more detections than this are outlined
_MARK = "#D55E00"


def detection_map(result: Scan, *, ax: "Axes | None" = None) -> "Axes":
    """-log10 of the p-values, with the detections marked and the cells that are not valid in grey.

    The window's axis runs across. Where the maps have more than two axes, each cell shows its smallest p-value over
    the steering vectors, and then over the cube's first axes.
    """
    if not isinstance(result, Scan):
        raise TypeError(f"result must be what scan returns, got {type(result).__name__}")
    names = [*(f"axis {axis}" for axis in result._axes), "steering vector"][: result.pvalue.ndim]
    others = [i for i in range(result.pvalue.ndim) if i != result._axis]
    kept = [i for i in others if i < len(result._axes)][-1:] or others
    hidden = tuple(i for i in others if i not in kept)
    surprise = -np.log10(np.fmin.reduce(result.pvalue, axis=hidden).clip(1e-300))
    detected, ax = result.detected.any(axis=hidden), axes(ax)
    level, label = -np.log10(result.pfa), r"$-\log_{10}\,p$"
    heading, found = f"{result._title}, {title(result.dims, pfa=result.pfa)}", f"detected ({detected.sum():,} cells)"
    if not kept:
        ax.plot(surprise, color="#0072B2", linewidth=1)
        ax.plot(np.flatnonzero(detected), surprise[detected], "o", color=_MARK, fillstyle="none", label=found)
        ax.axhline(level, color="black", linestyle=":", label="threshold")
        return finish(ax, names[0], label, heading)
    if kept[0] > result._axis:
        surprise, detected = surprise.T, detected.T
    ax.set_facecolor("0.6")
    image = ax.imshow(
        surprise, "Blues", vmin=0, vmax=_DECADES * level, origin="lower", aspect="auto", interpolation="nearest"
    )
    bar = ax.figure.colorbar(image, ax=ax, label=label, extend="max")
    bar.ax.axhline(level, color=_MARK)
    if detected.mean() > _MOST_CIRCLED and min(detected.shape) > 1 and not detected.all():
        ax.contour(detected, [0.5], colors=[_MARK], linewidths=0.8)
        ax.plot([], [], color=_MARK, label=found)
    else:
        ax.plot(*np.nonzero(detected)[::-1], "o", color=_MARK, fillstyle="none", markersize=7, label=found)
    finish(ax, names[result._axis], names[kept[0]], heading, "upper right").grid(False)
    return ax
