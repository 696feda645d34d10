"""The figure of a scan, or of a comparison of dates."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.types import Array
from ..recorded.compare.api import Comparison
from ..recorded.scan.maps import Scan
from .lines import ink, setting
from .style import axes, facts_of, finish, literal, pfa_fact

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DECADES = 2.0  # the colours end at so many times the threshold's -log10 Pfa
_MOST_CIRCLED = 0.05  # of the cells; more detections than this are outlined
_MARK = "#D55E00"


def _coordinates(name: str, values: ArrayLike | None, count: int, axis: str) -> Array:
    if values is None:
        return np.arange(count)
    array = checks.real_array(name, values)
    if array.shape != (count,):
        raise ValueError(f"{name} has the shape {array.shape}; give one value for each of the {count} cells of {axis}")
    steps = np.diff(array)
    if not np.isfinite(array).all() or not ((steps > 0).all() or (steps < 0).all()):
        raise ValueError(f"{name} must be finite, and rise or fall throughout; fftshift both it and the cube")
    return array


def detection_map(
    result: Scan | Comparison,
    *,
    x: ArrayLike | None = None,
    y: ArrayLike | None = None,
    xlabel: str | None = None,
    ylabel: str | None = None,
    cmap: Any = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """-log10 of the p-values, with the detections marked and the cells that are not valid in grey.

    An image is drawn as one, with its first row at the top; else the window's axis runs across. A scan without
    p-values shows its statistic. Where the maps have more than two axes, each cell shows its smallest p-value over
    the steering vectors, and then over the cube's first axes.

    Parameters
    ----------
    result : Scan or Comparison
        From `mis_dist.scan` or `mis_dist.compare_covariances`.
    x, y : array_like, optional
        Each cell's physical place across and up, such as metres and m/s. Their steps need not be even.
    xlabel, ylabel : str, optional
        The labels of those axes.
    cmap : str or Colormap, optional
        The colours of the map, as in matplotlib.
    ax : Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    Axes
        Those that were drawn on.

    See Also
    --------
    mis_dist.scan, mis_dist.compare_covariances

    Examples
    --------
    >>> import numpy as np, mis_dist as md
    >>> cube = md.complex_matrix_normal(np.zeros((4, 200))).rvs(10, random_state=0)
    >>> ax = md.plot.detection_map(md.scan(cube, np.ones(4)), cmap="magma")
    """
    if isinstance(result, Comparison):
        axis_count = np.ndim(result.statistic)
        if not axis_count:
            raise ValueError("a comparison of single matrices has no map; give compare_covariances images")
        cube_axes, along = tuple(range(1, axis_count + 1)), list(range(axis_count))[-2:]
        facts: tuple[str, ...] = f"Changes over {len(result.looks)} dates", pfa_fact(result.pfa)
    elif isinstance(result, Scan):
        cube_axes, along = result._axes, sorted(result._along)
        facts = literal(result._title), *facts_of(result.dims, pfa=result.pfa)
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
    found, xlabel = f"detected ({detected.sum():,})", names[across] if xlabel is None else xlabel
    columns = _coordinates("x", x, result.statistic.shape[across], names[across])
    if not kept:
        if y is not None or cmap is not None:
            raise ValueError("this map has one axis, which x places, and is drawn as a line; leave y and cmap out")
        ax.plot(columns, surprise, color="#0072B2", linewidth=1)
        ax.plot(columns[detected], surprise[detected], "o", color=_MARK, fillstyle="none", label=found)
        ax.axhline(level, color=ink(), linestyle=":", label="threshold")
        return finish(ax, xlabel, label if ylabel is None else ylabel, facts)
    rows = _coordinates("y", y, result.statistic.shape[kept[0]], names[kept[0]])
    if kept[0] > across:
        surprise, detected = surprise.T, detected.T
    ax.set_facecolor("0.6")
    low = 0 if result.pvalue is not None else np.nanmin(surprise[np.isfinite(surprise)], initial=min(level, 0))
    colours: dict[str, Any] = {"cmap": setting("image.cmap", "Blues") if cmap is None else cmap, "vmin": low}
    colours["vmax"] = low + _DECADES * (level - low)
    image: Any
    if x is None and y is None:
        layout: Any = {"origin": "upper", "aspect": "equal"} if down else {"origin": "lower", "aspect": "auto"}
        image = ax.imshow(surprise, interpolation="nearest", **layout, **colours)
    else:
        image = ax.pcolormesh(columns, rows, surprise, shading="nearest", rasterized=True, **colours)
        ax.yaxis.set_inverted(bool(down) and y is None)
    bar = ax.figure.colorbar(image, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label=label, extend="max")
    bar.ax.axhline(level, color=_MARK)
    if detected.mean() > _MOST_CIRCLED and min(detected.shape) > 1 and not detected.all():
        ax.contour(columns, rows, detected, [0.5], colors=[_MARK], linewidths=0.8)
        ax.plot([], [], color=_MARK, label=found)
    else:
        row, column = np.nonzero(detected)
        ax.plot(columns[column], rows[row], "o", color=_MARK, fillstyle="none", markersize=7, label=found)
    ax.grid(False)
    return finish(ax, xlabel, names[kept[0]] if ylabel is None else ylabel, facts)
