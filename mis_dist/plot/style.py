"""What all figures share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from ..detection.detectors.checked import DetectorLike
from ..detection.detectors.names import means_mpi, named
from ..detection.detectors.records import label, record_of
from ..problem.dimensions import sizes_of
from ..problem.forms import Problem

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Detectors: TypeAlias = DetectorLike | Sequence[DetectorLike] | Mapping[str, DetectorLike]
# Okabe and Ito's colours, which stay apart for readers with any colour vision.
_COLOURS = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#777777"
_DASHES = "-", (0, (5, 2)), (0, (6, 1.5, 1.5, 1.5)), (0, (1.5, 1.5)), (0, (9, 2.5)), (0, (4, 1.2, 1, 1.2, 1, 1.2))
_MARKERS = "os^Dv<>PXh"
NAMED = "detector"  # the gid of a line whose label is a detector's name
_MARKER_GAP = 0.11  # of the axes' diagonal
_GOLDEN = 0.618  # offsets by multiples of this never coincide


def line_style(index: int, marked: bool = True) -> dict[str, Any]:
    """Colour, dash and marker all differ, and markers are staggered, so a curve shows where it lies on another."""
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "marker": _MARKERS[index % len(_MARKERS)] if marked else "",
        "markevery": (_MARKER_GAP * (index * _GOLDEN % 1), _MARKER_GAP),
        "markersize": 5,
        "markerfacecolor": "white",
        "linewidth": 1.4,
    }


def literal(name: str) -> str:
    """matplotlib would take what lies between two dollar signs for mathematics."""
    return name.replace("$", r"\$")


def title_of(detector: DetectorLike, dims: Problem) -> str:
    if means_mpi(detector):
        return "MPI bound (knows the signal)" if sizes_of(dims).M > 1 else "MPI bound (knows the SINR)"
    with suppress(ValueError):  # the function that computes says what is wrong with a name
        return literal(record_of(named(detector, sizes_of(dims))).title)
    return literal(label(detector))


def labelled(detectors: Detectors, dims: Problem) -> dict[str, DetectorLike]:
    if isinstance(detectors, Mapping):
        return dict(detectors)
    titled: dict[str, DetectorLike] = {}
    for i, detector in enumerate([detectors] if isinstance(detectors, str) or callable(detectors) else detectors):
        name = title_of(detector, dims)
        titled[f"{name} ({i + 1})" if name in titled else name] = detector
    return titled


def title(dims: Problem, training: bool = True, **conditions: Any) -> str:
    """The problem on one line, and on another those conditions that are one number and not the nominal one."""
    dims = sizes_of(dims)
    sizes = [f"N={dims.N}", *([f"{dims.training} training snapshots"] if training else [])]
    sizes += [f"M={dims.M}", f"r={dims.r}", f"t={dims.t}", *(["real data"] if dims.real else [])]
    forms = {
        "pfa": ("Pfa={:g}", None),
        "sinr_db": ("SINR={:.3g} dB", None),
        "cos2": ("cos\N{SUPERSCRIPT TWO}\N{GREEK SMALL LETTER THETA}={:g}", 1),
        "noise_ratio": ("noise ratio {:g}", 1),
        "swerling": ("Swerling {}", 0),
    }
    given = {name: conditions.get(name) for name in forms}
    facts = [
        form.format(x) for name, (form, nominal) in forms.items() if np.isscalar(x := given[name]) and x != nominal
    ]
    return "\n".join(filter(None, [", ".join(sizes), ", ".join(facts)]))


def axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def finish(ax: Axes, xlabel: str, ylabel: str, heading: str, loc: Any = "best") -> Axes:
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.set_title(heading, fontsize="medium", parse_math=False)
    ax.grid(alpha=0.3)
    shown = ax.get_legend_handles_labels()[0]
    # matplotlib leaves out a label that starts with an underscore, so ours get their texts afterwards.
    own = [line for line in ax.lines if line.get_gid() == NAMED or line in shown]
    if handles := own + [artist for artist in shown if artist not in own]:
        legend = ax.legend(handles, ["label"] * len(handles), loc=loc, fontsize="small", handlelength=3.2)
        for text, handle in zip(legend.get_texts(), handles, strict=True):
            text.set_text(handle.get_label())
    return ax
