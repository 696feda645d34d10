"""Figures of detectors' performance."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.types import Array
from ..detection.estimate import Estimate
from ..detection.laws import statistic_law
from ..detection.performance import detection_probability
from ..detection.records import label
from ..detection.registry import DetectorLike, resolve
from ..detection.thresholds import threshold
from ..distributions.mis import mis
from ..problem.dimensions import Dimensions
from ..problem.sample import MIS
from .style import axes, finish

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_Detectors: TypeAlias = DetectorLike | Sequence[DetectorLike] | Mapping[str, DetectorLike]
_BOUND = "MPI bound"


def _labelled(detectors: _Detectors) -> dict[str, DetectorLike]:
    if isinstance(detectors, Mapping):
        return dict(detectors)
    named: dict[str, DetectorLike] = {}
    for i, detector in enumerate([detectors] if isinstance(detectors, str) or callable(detectors) else detectors):
        name = label(detector).strip("<>_")
        named[f"{name} ({i + 1})" if name in named else name] = detector
    return named


def _title(dims: Dimensions, pfa: float | None = None, law: mis | None = None) -> str:
    parts = [f"{name}={value}" for name, value in dims.to_dict().items()]
    parts += [] if pfa is None else [f"Pfa={pfa:g}"]
    parts += [] if law is None or not law.sinr else [f"SINR={10 * np.log10(law.sinr):.3g} dB"]
    return ", ".join(parts)


def _signal(dims: Dimensions, T_p: ArrayLike | None, sinr_db: float | None) -> mis:
    if T_p is None and sinr_db is None:
        raise ValueError("give the signal, as T_p or sinr_db")
    return mis(dims, T_p, sinr_db=sinr_db)


def _powers(detectors: _Detectors, bound: bool, rtol: float = 0.03, **arguments: Any) -> dict[str, Estimate]:
    curves = {name: detection_probability(d, rtol=rtol, **arguments) for name, d in _labelled(detectors).items()}
    if bound and not arguments.get("swerling"):
        arguments.pop("method", None)
        curves[_BOUND] = detection_probability("mpi", rtol=rtol, **arguments)
    return curves


def _curves(ax: "Axes", x: Array, curves: Mapping[str, Estimate]) -> None:
    for name, estimate in curves.items():
        style: dict[str, Any] = {"color": "black", "linestyle": "--"} if name == _BOUND else {}
        (line,) = ax.plot(x, estimate.value, label=name, marker="o" if len(x) == 1 else "", **style)
        if estimate.method != "exact":
            ax.fill_between(x, *estimate.interval(), color=line.get_color(), alpha=0.25, linewidth=0)
    ax.set_ylim(-0.02, 1.02)


def _draw_pd(ax: "Axes", sinr_db: Array, curves: Mapping[str, Estimate], dims: Dimensions, pfa: float) -> "Axes":
    _curves(ax, sinr_db, curves)
    return finish(ax, "SINR (dB)", "Pd", _title(dims, pfa))


def pd_vs_sinr(
    detectors: _Detectors,
    pfa: float,
    dims: Dimensions,
    sinr_db: ArrayLike | None = None,
    *,
    bound: bool = True,
    ax: "Axes | None" = None,
    **options: Any,
) -> "Axes":
    """Pd against SINR (0 to 30 dB by default), with 95% bands where it is simulated.

    `bound` adds the MPI bound, which is for a steady target and is left out with ``swerling=1``.
    """
    pfa = checks.fraction("pfa", pfa)
    grid = np.arange(0, 30.5, 0.5) if sinr_db is None else checks.real_array("sinr_db", sinr_db).ravel()
    curves = _powers(detectors, bound, pfa=pfa, dims=dims, sinr_db=grid, **options)
    return _draw_pd(axes(ax), grid, curves, dims, pfa)


def roc(
    detectors: _Detectors,
    dims: Dimensions,
    T_p: ArrayLike | None = None,
    *,
    sinr_db: float | None = None,
    pfa: ArrayLike | None = None,
    bound: bool = True,
    ax: "Axes | None" = None,
    **options: Any,
) -> "Axes":
    """Pd against Pfa (1e-8 to 0.5 by default), for one signal."""
    law = _signal(dims, T_p, sinr_db)
    grid = np.geomspace(1e-8, 0.5, 25) if pfa is None else checks.probability("pfa", pfa).ravel()
    curves = _powers(detectors, bound, pfa=grid, dims=dims, T_p=law.T_p, **options)
    ax = axes(ax)
    _curves(ax, grid, curves)
    ax.set_xscale("log")
    return finish(ax, "Pfa", "Pd", _title(dims, law=law))


def pfa_vs_threshold(
    detectors: _Detectors, dims: Dimensions, pfa: ArrayLike | None = None, *, ax: "Axes | None" = None, **options: Any
) -> "Axes":
    """Pfa (1e-10 to 0.5 by default) against the threshold."""
    grid = np.geomspace(1e-10, 0.5, 40) if pfa is None else checks.probability("pfa", pfa).ravel()
    levels = {name: threshold(d, grid, dims, **options) for name, d in _labelled(detectors).items()}
    ax = axes(ax)
    for name, level in levels.items():
        (line,) = ax.semilogy(level.value, grid, label=name)
        if level.method != "exact":
            ax.fill_betweenx(grid, *level.interval(), color=line.get_color(), alpha=0.25, linewidth=0)
    return finish(ax, "threshold", "Pfa", _title(dims))


def laws(
    detector: DetectorLike,
    pfa: float,
    dims: Dimensions,
    T_p: ArrayLike | None = None,
    *,
    sinr_db: float | None = None,
    ax: "Axes | None" = None,
    **options: Any,
) -> "Axes":
    """The densities of the statistic under H0 and H1, with the threshold. The shaded area is Pd."""
    signal, pfa = _signal(dims, T_p, sinr_db), checks.fraction("pfa", pfa)
    level = float(threshold(detector, pfa, dims, **options))
    null, target = (statistic_law(detector, dims, T, min_pfa=1e-3, **options) for T in (None, signal.T_p))
    low, high = float(null.ppf(0.005)), max(float(target.isf(0.01)), level)
    x = np.union1d(np.linspace(low, high + 0.05 * (high - low), 120), np.linspace(low, float(null.isf(0.005)), 60))
    x = np.union1d(x, [level])
    ax, density = axes(ax), target.pdf(x)
    ax.plot(x, null.pdf(x), label="H0")
    (line,) = ax.plot(x, density, label="H1")
    ax.fill_between(x[x >= level], density[x >= level], color=line.get_color(), alpha=0.25, linewidth=0)
    ax.axvline(level, color="black", linestyle="--", label=f"threshold {level:.4g}")
    ax.set_ylim(bottom=0)
    return finish(ax, label(detector), "density", _title(dims, pfa, signal))


def decision_regions(
    detectors: _Detectors,
    pfa: float,
    dims: Dimensions,
    *,
    sinr_db: float | None = None,
    ax: "Axes | None" = None,
    **options: Any,
) -> "Axes":
    """For M = 1, the (t_a, t_b) plane with each detector's region shaded, and draws under H0 and at `sinr_db`."""
    named, pfa = _labelled(detectors), checks.fraction("pfa", pfa)
    sources = {"H0": mis(dims)} | ({} if sinr_db is None else {"H1": mis(dims, sinr_db=sinr_db)})
    if dims.M != 1 or dims.q == 0:
        raise ValueError(f"the (t_a, t_b) plane needs M = 1 and J < N, got {dims}")
    levels = {name: float(threshold(d, pfa, dims, **options)) for name, d in named.items()}
    points = {name: np.array(list(law.rvs(400, i))).real[..., 0, 0] for i, (name, law) in enumerate(sources.items())}
    wald, null = float(threshold("wald", pfa, dims)), points["H0"]
    t_a = np.geomspace(np.median(null[0]) / 5, max(20 * wald, *(p[0].max() for p in points.values())), 300)
    t_b = np.geomspace(null[1].min() / 10, null[1].max() * 10, 300)
    grid, ax = MIS(*(T[..., None, None] for T in np.meshgrid(t_a, t_b))), axes(ax)
    for name, detector in named.items():
        margin = np.nan_to_num(resolve(detector, dims)(grid), posinf=1e100, neginf=-1e100) - max(levels[name], -1e99)
        colour = ax.plot([], [], label=f"{name} detects")[0].get_color()
        if margin.max() > 0:
            ax.contourf(t_a, t_b, margin, [1e-300, np.inf], colors=[colour], alpha=0.12)
            ax.contour(t_a, t_b, margin, [1e-300], colors=[colour])
    for (name, (x, y)), colour in zip(points.items(), ("0.55", "black"), strict=False):
        ax.plot(x, y, ".", color=colour, markersize=3, label=f"draws under {name}")
    ax.set(xscale="log", yscale="log", xlim=t_a[[0, -1]], ylim=t_b[[0, -1]])
    return finish(ax, "$t_a$", "$t_b$", _title(dims, pfa, sources.get("H1")), "upper left")
