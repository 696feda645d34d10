"""How a curve looks, and how it is told from those that are on the axes already."""

from __future__ import annotations

import zlib
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

Facts = tuple[str, ...]

# Okabe and Ito's colours, which stay apart for readers with any colour vision.
_COLOURS = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#777777"
_DASHES = "-", (0, (5, 2)), (0, (6, 1.5, 1.5, 1.5)), (0, (1.5, 1.5)), (0, (9, 2.5)), (0, (4, 1.2, 1, 1.2, 1, 1.2))
_STEPS = 0, 2, 3, 1, 4, 5  # through the dashes, for further curves of one colour: the least alike first
_MARKERS = "os^Dv<>PXh"
_LOOKS = 210  # different ones, that those three give
# In the order of their looks: those that papers compare most come first, and so differ most.
_BUILT_IN = "Kelly", "AMF", "ACE", "Rao", "ABORT", "W-ABORT", "GLR", "Gradient", "Lawley-Hotelling", "Roy", "AED"
_FIXED = {name: index for index, name in enumerate(_BUILT_IN)} | {"H0": 0, "H1": 1}
_MOST_MARKS = 12  # on a simulated curve
_COINCIDING = 0.01  # of a curve's range
_WIDENING = 1.7  # line widths, by which a curve grows so that it shows under another
_BOUND_WIDTH = 0.6  # of the usual


class Entry(NamedTuple):
    """What a line stands for. The title and the legend are made from all those of the axes."""

    name: str
    facts: Facts
    note: str | None  # the user's label
    dashes: Any


def entries(ax: Axes) -> list[tuple[Line2D, Entry]]:
    return [(line, vars(line)["_entry"]) for line in ax.lines if "_entry" in vars(line)]


def setting(key: str, ours: Any) -> Any:
    """The user's, where rcParams has one."""
    import matplotlib as mpl

    params: Any = mpl.rcParams, mpl.rcParamsDefault
    return ours if params[0][key] == params[1][key] else params[0][key]


def ink() -> Any:
    return setting("text.color", "black")


def _look(name: str) -> dict[str, Any]:
    """It depends on the name alone, so a detector keeps it from one figure to the next."""
    index = _FIXED.get(name, len(_BUILT_IN) + zlib.crc32(name.encode()) % (_LOOKS - len(_BUILT_IN)))
    cycle = setting("axes.prop_cycle", None)
    colours = _COLOURS if cycle is None else cycle.by_key().get("color", _COLOURS)
    return {
        "color": colours[index % len(colours)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "marker": _MARKERS[index % len(_MARKERS)],
    }


def _free_dashes(ax: Axes, colour: Any, wanted: Any) -> Any:
    from matplotlib.colors import same_color

    taken = [entry.dashes for line, entry in entries(ax) if same_color(line.get_color(), colour)]
    first = _DASHES.index(wanted)
    choices = [*(_DASHES[(first + step) % len(_DASHES)] for step in _STEPS), (0, (2 * len(taken), 2, 1, 2))]
    return next((dashes for dashes in choices if dashes not in taken), wanted)


def _widen_those_under(ax: Axes, top: Line2D) -> None:
    points = np.asarray(top.get_xydata())
    if len(points) < 2 or not np.isfinite(points).all():
        return
    for line, _ in entries(ax):
        other = np.asarray(line.get_xydata())
        if other.shape == points.shape and (np.abs(other - points) <= _COINCIDING * np.ptp(points, axis=0)).all():
            line.set(linewidth=line.get_linewidth() + _WIDENING * top.get_linewidth(), alpha=0.55)


class Pen:
    """Draws the curves of one call. It takes the label and the line properties out of that call's options."""

    def __init__(self, options: dict[str, Any], count: int = 1) -> None:
        from matplotlib.cbook import normalize_kwargs
        from matplotlib.lines import Line2D

        self._label, self._alone = options.pop("label", None), count == 1
        properties = {key: options.pop(key) for key in list(options) if hasattr(Line2D, f"set_{key}")}
        self._properties = normalize_kwargs(properties, Line2D)

    def _enter(self, ax: Axes, x: ArrayLike, y: ArrayLike, entry: Entry, style: dict[str, Any]) -> Line2D:
        (line,) = ax.plot(x, y, **style)
        _widen_those_under(ax, line)
        vars(line)["_entry"] = entry
        return line

    def curve(
        self,
        ax: Axes,
        x: ArrayLike,
        y: ArrayLike,
        name: str,
        facts: Facts,
        *,
        look: str | None = None,
        bars: tuple[Any, Any] | None = None,
        along_x: bool = False,
    ) -> Line2D:
        """A line. With the ``bars`` of a simulation, which lie along y or x, it has markers too."""
        x, y, style = np.asarray(x, float), np.asarray(y, float), _look(look or name)
        style["linestyle"] = _free_dashes(ax, self._properties.get("color", style["color"]), style["linestyle"])
        if bars is None:
            style["marker"] = "+" if len(x) == 1 else "None"
        else:
            step = -(-len(x) // _MOST_MARKS)
            marked = slice(len(entries(ax)) % step, None, step)
            style |= {"markevery": marked, "markersize": setting("lines.markersize", 3.5)}
            style["markerfacecolor"] = setting("lines.markerfacecolor", "none")
        if self._alone and self._label is not None:
            entry = Entry(self._label, facts, "", style["linestyle"])
        else:
            entry = Entry(name, facts, self._label, style["linestyle"])
        line = self._enter(ax, x, y, entry, style | self._properties)
        if bars is not None:
            draw, places = (ax.hlines, y) if along_x else (ax.vlines, x)
            draw(places[marked], bars[0][marked], bars[1][marked], color=line.get_color(), linewidth=1)
        return line

    def bound(self, ax: Axes, x: ArrayLike, y: ArrayLike, name: str, facts: Facts, dashes: Any) -> Line2D:
        """A thin line that is no detector. One that is there already is not drawn again."""
        for line, entry in entries(ax):
            if entry.name == name and np.array_equal(line.get_xydata(), np.column_stack([x, y])):
                vars(line)["_entry"] = entry._replace(note="")
                return line
        dashes, width = _free_dashes(ax, ink(), dashes), _BOUND_WIDTH * setting("lines.linewidth", 1.5)
        (line,) = ax.plot(x, y, color=ink(), linestyle=dashes, linewidth=width, marker="None", zorder=2.1)
        vars(line)["_entry"] = Entry(name, facts, self._label, dashes)
        return line


SOLID, DOTTED = _DASHES[0], _DASHES[3]
