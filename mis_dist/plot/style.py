"""What all figures share: names, titles, legends."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from .._support.estimate import Estimate
from ..detection.detectors.checked import DetectorLike
from ..detection.detectors.names import means_mpi, named, spelled
from ..detection.detectors.records import label, record_of
from ..distributions.any_law import ProblemOrLaw, as_matrix_law
from ..distributions.mis import departure_of, mis
from ..problem.dimensions import sizes_of
from ..problem.scene import Scene
from .lines import Bars, Facts, Pen, entries, setting

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Detectors: TypeAlias = DetectorLike | Sequence[DetectorLike] | Mapping[str, DetectorLike]
PD, PFA, COS2, SINR = r"$P_\mathrm{d}$", r"$P_\mathrm{fa}$", r"$\cos^2\theta$", "SINR (dB)"
_ALIASES = {
    "glrt": "GLRT", "wald": "Wald", "gamf": "GAMF", "two_step_glr": "two-step GLR", "durbin": "Durbin",
    "pillai": "Pillai", "anmf": "ANMF", "gasd": "GASD", "energy": "Energy", "rx": "RX",
}  # fmt: skip
_MOST_EIGENVALUES = 4  # of a signal, that a title lists
_TITLE_INCHES, _LEGEND_INCHES = 2.7, 2.9  # which fit over and under the axes in a journal's column
_MOST_COLUMNS = 4
_LEGEND_SHARE = 0.32  # of the figure's height, at most
_SMALLER_FONTS = 7, 6, 5  # points, that a crowded legend tries in turn
_SHORT_DECADES = 2  # of a logarithmic axis that may have only one major tick
_PLAIN_DECADES = 3  # from 1, within which a tick needs no exponent
_LINE_HEIGHT = 1.25  # font sizes


def literal(name: str) -> str:
    """matplotlib would take what lies between two dollar signs for mathematics."""
    return name.replace("$", r"\$")


def _own_title(detector: DetectorLike, dims: ProblemOrLaw | None) -> str:
    """The one that all the names of a detector share."""
    sizes = None if dims is None or as_matrix_law(dims) is not None else sizes_of(dims)
    if sizes is not None and means_mpi(detector):
        return "MPI bound (knows the signal)" if sizes.M > 1 else "MPI bound (knows the SINR)"
    with suppress(ValueError, TypeError):  # The function that computes says what is wrong with a name.
        return literal(record_of(named(detector, sizes)).title)
    return literal(label(detector))


def title_of(detector: DetectorLike, dims: ProblemOrLaw | None) -> str:
    """By the name that was asked for."""
    return (isinstance(detector, str) and _ALIASES.get(spelled(detector))) or _own_title(detector, dims)


def labelled(
    detectors: Detectors, dims: ProblemOrLaw | None, options: dict[str, Any]
) -> tuple[dict[str, DetectorLike], Pen]:
    """The detectors by their labels, and their pen. A look goes by a detector's own name, where it has one."""
    if isinstance(detectors, Mapping):
        given: list[tuple[str | None, DetectorLike]] = [(str(key), each) for key, each in detectors.items()]
    else:
        given = [
            (None, each) for each in ([detectors] if isinstance(detectors, str) or callable(detectors) else detectors)
        ]
    titled: dict[str, DetectorLike] = {}
    looks = {}
    for i, (name, detector) in enumerate(given):
        title, own = title_of(detector, dims), _own_title(detector, dims)
        if name is None:
            name = f"{title} ({i + 1})" if title in titled else title
        titled[name], looks[name] = detector, name if label(detector) == "<lambda>" else own
    return titled, Pen(options, looks)


def bars_of(estimate: Estimate, along_x: bool = False) -> Bars | None:
    return None if estimate.method in ("exact", "quadrature") else Bars(*estimate.interval(), along_x)


def pfa_fact(pfa: float) -> str:
    mantissa, exponent = f"{pfa:.2e}".split("e")
    factor = "" if float(mantissa) == 1 else rf"{float(mantissa):g}\times"
    number = f"{pfa:g}" if pfa >= 0.01 else f"{factor}10^{{{int(exponent)}}}"
    return rf"$P_\mathrm{{fa}}={number}$"


def _sizes(problem: ProblemOrLaw | None, training: bool) -> list[str]:
    if problem is None:
        return []
    if (law := as_matrix_law(problem)) is not None:
        return repr(law).strip("<>").replace("_", " ").replace(" x ", r"$\times$").split(", ")
    dims = sizes_of(problem)
    facts = [f"$N={dims.N}$", *([f"{dims.training} training snapshots"] if training else [])]
    facts += [f"${name}={x}$" for name, usual in (("M", 1), ("r", 1), ("t", 0)) if (x := getattr(dims, name)) != usual]
    return facts + (["real data"] if dims.real else [])


def facts_of(dims: ProblemOrLaw | None, training: bool = True, **conditions: Any) -> Facts:
    """The sizes, and those conditions that are one number. What is usual is left out."""
    facts = _sizes(dims, training)
    if isinstance(dims, mis):
        sinr_db = 10 * np.log10(dims.sinr) if dims.sinr else None
        conditions |= {"sinr_db": sinr_db, "cos2": departure_of(dims).cos2, "noise_ratio": dims.noise_ratio}
    forms: dict[str, Any] = {
        "pfa": (pfa_fact, None),
        "sinr_db": ("SINR {:.3g} dB".format, None),
        "cos2": (r"$\cos^2\theta={:g}$".format, 1),
        "noise_ratio": ("noise ratio {:g}".format, 1),
        "swerling": ("Swerling {}".format, 0),
    }
    for name, (form, nominal) in forms.items():
        if np.isscalar(value := conditions.get(name)) and value != nominal:
            facts.append(form(value))
    return tuple(facts)


def signal_of(dims: Any, facts: Facts, options: dict[str, Any]) -> Facts:
    """With the signal's shape, on which Pd depends where M > 1."""
    if dims is None or sizes_of(dims).M == 1:
        return facts
    if isinstance(signal := options.get("signal"), str):
        return (*facts, "random signal")
    if isinstance(dims, Scene):
        return (*facts, "the scene's signal")
    values = np.linalg.eigvalsh(mis(dims, 1 if signal is None else signal).T_p)[::-1]
    values = values[values > 1e-12 * values[0]]
    if not 1 < len(values) <= _MOST_EIGENVALUES:
        return (*facts, f"signal of rank {len(values)}")
    return (*facts, f"signal's eigenvalues {' : '.join(f'{x:.3g}' for x in values / values[-1])}")


def axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def _shared_facts(ax: Axes, facts: Facts) -> list[str]:
    """Those that hold for every curve. Each curve's label gets its others, unless the user has labelled it."""
    shared = [fact for fact in facts if all(fact in entry.facts for _, entry in entries(ax))]
    labels = []
    for _, entry in entries(ax):
        own = [fact.replace("training snapshots", "training") for fact in entry.facts if fact not in shared]
        labels.append(
            (", ".join(filter(None, [entry.name, *(own if entry.note is None else [entry.note])])), entry.simulated)
        )
    for (line, _), (text, simulated) in zip(entries(ax), labels, strict=True):
        method = ", simulated" if simulated else ", exact"
        line.set_label(text + method * ((text, not simulated) in labels))
    return shared


def _title(ax: Axes, facts: list[str]) -> None:
    """In lines that break between the facts."""
    title = ax.set_title("", fontsize=setting("axes.titlesize", "small"))

    def width(text: str) -> float:
        title.set_text(text)
        return title.get_window_extent().width

    # Each fact is measured once, since matplotlib is slow to parse mathematics.
    lines, used, comma = list[str](), np.inf, width("x, x") - width("xx")
    for fact, own in zip(facts, map(width, facts), strict=True):
        if (used := used + comma + own) <= _TITLE_INCHES * ax.figure.dpi:
            lines[-1] += f", {fact}"
        else:
            lines, used = [*lines, fact], own
    title.set_text("\n".join(lines))


def _under(ax: Axes) -> dict[str, Any]:
    """A legend's place, which is clear of the curves at any size of the figure."""
    from matplotlib.transforms import ScaledTranslation

    sizes = [text.get_fontproperties().get_size_in_points() for text in (ax.xaxis.label, *ax.get_xticklabels()[:1])]
    points = _LINE_HEIGHT * sum(sizes) + ax.xaxis.labelpad + ax.xaxis.get_tick_padding() + setting("xtick.major.pad", 4)
    place = ax.transAxes + ScaledTranslation(0, -points / 72, ax.figure.dpi_scale_trans)
    return {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": place, "borderaxespad": 0}


def _legend(ax: Axes) -> None:
    from matplotlib.lines import Line2D

    own = [line for line, _ in entries(ax)]
    if not (handles := own + [artist for artist in ax.get_legend_handles_labels()[0] if artist not in own]):
        return
    ours = {"fontsize": "small", "frameon": False, "borderpad": 0.1, "labelspacing": 0.25}
    ours |= {"handlelength": 2.4, "handletextpad": 0.4, "columnspacing": 0.8}
    style = {key: setting(f"legend.{key}", value) for key, value in ours.items()}
    place = _under(ax) if setting("legend.loc", None) is None else {}

    def fits(shown: list[Any], **changes: Any) -> bool:
        for columns in range(min(len(shown), _MOST_COLUMNS) if place else 1, 0, -1):
            # matplotlib leaves out a label that starts with an underscore, so ours get their texts afterwards.
            legend = ax.legend(shown, ["label"] * len(shown), ncols=columns, **style | changes, **place)
            for text, handle in zip(legend.get_texts(), shown, strict=True):
                text.set_text(handle.get_label())
            if (box := legend.get_window_extent()).width <= max(_LEGEND_INCHES * ax.figure.dpi, ax.bbox.width):
                break
        return bool(box.height <= _LEGEND_SHARE * ax.figure.bbox.height)

    if fits(handles) or any(fits(handles, fontsize=size, labelspacing=0.1) for size in _SMALLER_FONTS):
        return
    for count in range(len(handles) - 2, 0, -1):  # what has no room even so is counted
        rest = Line2D([], [], linestyle="none", label=f"and {len(handles) - count} more")
        if fits([*handles[:count], rest], fontsize=_SMALLER_FONTS[-1], labelspacing=0.1):
            return


def _make_room(figure: Any) -> None:
    """Where nobody lays the figure out, the title and the legend would fall off it."""
    import matplotlib as mpl
    from matplotlib.layout_engine import PlaceHolderLayoutEngine

    if not isinstance(figure, mpl.figure.Figure) or any(ax.get_subplotspec() is None for ax in figure.axes):
        return
    defaults: Any = mpl.rcParams
    untouched = all(x == defaults[f"figure.subplot.{key}"] for key, x in vars(figure.subplotpars).items())
    engine = figure.get_layout_engine()
    if (engine is None and untouched) or isinstance(engine, PlaceHolderLayoutEngine):
        for _ in range(2):  # the ticks change once the axes have moved
            figure.tight_layout(pad=0.5)


def _decades(ax: Axes) -> float:
    return float(np.ptp(np.log10(ax.get_xlim())))


def _major_label(ax: Axes, x: float, position: int) -> str:
    """Plain where the minor labels beside it are."""
    plain = _decades(ax) <= _SHORT_DECADES and abs(np.log10(x)) <= _PLAIN_DECADES
    return f"{x:g}" if plain else f"$10^{{{np.log10(x):.3g}}}$"


def _minor_label(ax: Axes, x: float, position: int) -> str:
    """On a short logarithmic axis, matplotlib's own labels run into each other."""
    decades, exponent = _decades(ax), np.floor(np.log10(x))
    plain, mantissa = abs(exponent) < _PLAIN_DECADES, round(x / 10**exponent, 2)
    wanted = position % 3 == 0 if decades < 0.5 else mantissa in ((2, 5) if plain else (3,))
    if decades > _SHORT_DECADES or not wanted:
        return ""
    return f"{x:.3g}" if plain else rf"${mantissa:g}\times10^{{{exponent:.0f}}}$"


def finish(ax: Axes, xlabel: str, ylabel: str, facts: Facts) -> Axes:
    ax.set(xlabel=xlabel, ylabel=ylabel)
    if ax.get_xscale() == "log":
        ax.xaxis.set_minor_formatter(partial(_minor_label, ax))
        if _decades(ax) <= _SHORT_DECADES:
            ax.xaxis.set_major_formatter(partial(_major_label, ax))
    _title(ax, _shared_facts(ax, facts))
    _legend(ax)
    _make_room(ax.figure)
    return ax
