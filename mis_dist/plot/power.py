"""Figures of the probability of detection."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.types import Array
from ..detection.api.performance import detection_probability
from ..detection.api.planning import matched_filter_pd
from ..detection.detectors.checked import DetectorLike
from ..detection.detectors.names import means_mpi
from ..detection.estimate import Estimate, gathered
from ..distributions.mis import law_of
from ..problem.dimensions import sizes_of
from ..problem.forms import Problem, with_training
from ..problem.scene import Scene
from .contours import draw_mesa
from .detection import signal_law
from .lines import DOTTED, SOLID, Facts, Pen
from .style import COS2, PD, PFA, SINR, Detectors, axes, bars_of, facts_of, finish, labelled, title_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CONTOURS = 0.1, 0.5, 0.9
KNOWN = "known covariance"
TOLERANCES: dict[str, Any] = {"rtol": 0.03, "atol": 0.003}  # which the eye cannot tell from less
_FIRST_PD = 0.01  # a default range starts where even a known covariance gives no more than this
_WIDEST_DB = 50.0
_SETTLED = 0.01  # and ends where every curve is this near to its last value
_COSTLY_POINTS = 13  # of a bound that has no exact law, as each point is a detector of its own


class Curve(NamedTuple):
    x: Array
    pd: Estimate
    reference: bool = False  # a bound, and no detector


def _first_db(pfa: float, dims: Problem, swerling: int) -> float:
    grid = np.arange(-20.0, 60)
    rising = matched_filter_pd(pfa, dims, grid, swerling).value > pfa + _FIRST_PD * (1 - pfa)
    return grid[max(rising.argmax() - 1, 0)]


def references(
    x: Array, along: str, pfa: ArrayLike, dims: Problem, bound: bool, known: bool, options: dict[str, Any]
) -> dict[str, Curve]:
    """The MPI bound and the known-covariance curve, where the argument ``along`` takes the values x."""
    curves = {}
    arguments: dict[str, Any] = {"pfa": pfa, "dims": dims, **TOLERANCES, **options, "method": None}
    if bound and not options.get("swerling") and not isinstance(dims, Scene):
        probe = detection_probability("mpi", **arguments | {along: x[-1]})
        points = x if probe.method == "exact" else x[np.unique(np.linspace(0, len(x) - 1, _COSTLY_POINTS).astype(int))]
        name = title_of("mpi", dims)
        if np.any(arguments.get("cos2", 1) != 1) or along == "cos2" or arguments.get("noise_ratio", 1) != 1:
            name = (
                "MPI bound (knows the signal and the noise)"
                if "noise_ratio" in options
                else "MPI bound (knows the signal)"
            )
        arguments[along] = points
        curves[name] = Curve(points, detection_probability("mpi", **arguments), True)
    if known:
        if isinstance(dims, Scene) and not dims._is_homogeneous:
            raise ValueError(
                "known_covariance is for homogeneous Gaussian noise, which this scene has not; leave it out"
            )
        if np.any(arguments.get("noise_ratio", 1) != 1) or (
            options.get("swerling") in (2, 4) and options.get("signal") is not None
        ):
            raise ValueError("known_covariance is for equal noise and the default spread of the signal; leave it out")
        arguments[along] = x
        with np.errstate(divide="ignore"):
            matched = arguments["sinr_db"] + 10 * np.log10(arguments.get("cos2", 1))
        curves[KNOWN] = Curve(x, matched_filter_pd(arguments["pfa"], dims, matched, options.get("swerling", 0)), True)
    return curves


def draw_curves(ax: Axes, pen: Pen, curves: dict[str, Curve], xlabel: str, facts: Facts) -> Axes:
    for name, (x, pd, reference) in curves.items():
        if reference:
            pen.bound(ax, x, pd.value, name, facts, DOTTED if name == KNOWN else SOLID, bars_of(pd))
        else:
            pen.curve(ax, x, pd.value, name, facts, bars_of(pd))
    ax.set_ylim(-0.02, 1.02)
    return finish(ax, xlabel, PD, facts)


def _powers(named: dict[str, DetectorLike], x: Array, dims: Problem, **arguments: Any) -> dict[str, Curve]:
    curves = {}
    for name, detector in named.items():
        pd = detection_probability(detector, dims=dims, **TOLERANCES | arguments)
        curves[name] = Curve(x, pd, means_mpi(detector))
    return curves


def has_bound(curves: dict[str, Curve]) -> bool:
    return any(curve.reference and name != KNOWN for name, curve in curves.items())


def pd_vs_sinr(
    detectors: Detectors,
    pfa: float,
    dims: Problem,
    sinr_db: ArrayLike | None = None,
    *,
    bound: bool = True,
    known_covariance: bool = False,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Pd against SINR, with markers and 95% bars where it is simulated. The default range fits the curves.

    `bound` adds the MPI bound, which knows the signal that the detectors must do without. It is for a steady target,
    and is left out with `swerling` or a Scene. `known_covariance` adds `mis_dist.matched_filter_pd`.
    """
    named, pen = labelled(detectors, dims, options)
    pfa = checks.fraction("pfa", pfa)
    if sinr_db is None:
        grid = _first_db(pfa, dims, options.get("swerling", 0)) + np.arange(0, _WIDEST_DB, 0.5)
    else:
        grid = checks.real_array("sinr_db", sinr_db).ravel()
    curves = _powers(named, grid, dims, pfa=pfa, sinr_db=grid, **options)
    if sinr_db is None and curves:
        values = np.array([curve.pd.value for curve in curves.values()])
        moving = (
            np.abs(values - values[:, -1:]) > _SETTLED + 3 * np.array([c.pd.stderr for c in curves.values()])
        ).any(axis=0)
        grid = grid[: np.flatnonzero(moving).max(initial=30) + 4]
        curves = {name: curve._replace(x=grid, pd=curve.pd[: len(grid)]) for name, curve in curves.items()}
    curves |= references(grid, "sinr_db", pfa, dims, bound and not has_bound(curves), known_covariance, options)
    return draw_curves(axes(ax), pen, curves, SINR, facts_of(dims, pfa=pfa, **options))


def pd_vs_cos2(
    detectors: Detectors,
    pfa: float,
    dims: Problem,
    sinr_db: float,
    cos2: ArrayLike | None = None,
    *,
    bound: bool = False,
    known_covariance: bool = False,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Pd against the matched share of a signal (0 to 1 by default). A robust detector stays high."""
    named, pen = labelled(detectors, dims, options)
    pfa, options["sinr_db"] = checks.fraction("pfa", pfa), checks.real("sinr_db", sinr_db)
    grid = np.linspace(0, 1, 41) if cos2 is None else checks.cos2(cos2).ravel()
    curves = _powers(named, grid, dims, pfa=pfa, cos2=grid, **options)
    curves |= references(grid, "cos2", pfa, dims, bound and not has_bound(curves), known_covariance, options)
    return draw_curves(axes(ax), pen, curves, COS2, facts_of(dims, pfa=pfa, **options))


def pd_vs_training(
    detectors: Detectors,
    pfa: float,
    dims: Problem,
    sinr_db: float,
    training: ArrayLike | None = None,
    *,
    known_covariance: bool | None = None,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Pd against the training size (N + 2 to 8 N by default). `dims` gives N, M, r and t.

    `known_covariance` is drawn by default, but not for a Scene.
    """
    named, pen = labelled(detectors, dims, options)
    known_covariance = not isinstance(dims, Scene) if known_covariance is None else known_covariance
    pfa, options["sinr_db"], N = checks.fraction("pfa", pfa), checks.real("sinr_db", sinr_db), sizes_of(dims).N
    sizes = np.unique(np.geomspace(N + 2, 8 * max(N, 4), 24).round()) if training is None else np.ravel(training)
    problems, curves = [with_training(dims, size) for size in sizes], {}
    for name, detector in named.items():
        points = [detection_probability(detector, pfa, each, **TOLERANCES | options) for each in problems]
        pd = gathered(list(enumerate(points)), sizes.shape)
        curves[name] = Curve(sizes, pd, means_mpi(detector))
    for name, curve in references(np.full(len(sizes), pfa), "pfa", pfa, dims, False, known_covariance, options).items():
        curves[name] = curve._replace(x=sizes)
    facts = facts_of(dims, training=False, pfa=pfa, **options)
    return draw_curves(axes(ax), pen, curves, "training snapshots, $K - M$", facts)


def roc(
    detectors: Detectors,
    dims: Problem,
    T_p: ArrayLike | None = None,
    *,
    sinr_db: float | None = None,
    pfa: ArrayLike | None = None,
    bound: bool = True,
    known_covariance: bool = False,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Pd against Pfa (1e-8 to 0.5 by default), for one signal."""
    named, pen = labelled(detectors, dims, options)
    law = signal_law(dims, T_p, sinr_db)
    with np.errstate(divide="ignore"):
        options["sinr_db"] = float(10 * np.log10(law.sinr))
    if T_p is not None and law.sinr:
        options["signal"] = law_of(law).T_p
    grid = np.geomspace(1e-8, 0.5, 25) if pfa is None else checks.probability("pfa", pfa).ravel()
    curves = _powers(named, grid, dims, pfa=grid, **options)
    curves |= references(grid, "pfa", grid, dims, bound and not has_bound(curves), known_covariance, options)
    (ax := axes(ax)).set_xscale("log")
    return draw_curves(ax, pen, curves, PFA, facts_of(dims, **options))


def mesa(
    detectors: Detectors,
    pfa: float,
    dims: Problem,
    sinr_db: ArrayLike | None = None,
    cos2: ArrayLike | None = None,
    *,
    levels: ArrayLike = CONTOURS,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Contours of Pd, at `levels`, over SINR and the matched share of the signal."""
    named, pen = labelled(detectors, dims, options)
    pfa, points = checks.fraction("pfa", pfa), 61 if sizes_of(dims).M == 1 else 21
    first = _first_db(pfa, dims, options.get("swerling", 0))
    x = first + np.linspace(0, 30, points) if sinr_db is None else np.unique(checks.real_array("sinr_db", sinr_db))
    y = np.linspace(0, 1, points) if cos2 is None else np.unique(checks.cos2(cos2))
    if min(len(x), len(y)) < 2:
        raise ValueError(f"contours need two values or more of both sinr_db and cos2, got {len(x)} and {len(y)}")
    curves = _powers(named, x, dims, pfa=pfa, sinr_db=x, cos2=y[:, None], **options)
    contours = np.unique(checks.probability("levels", levels))
    surfaces = {name: curve.pd.value for name, curve in curves.items()}
    reached = np.any([(curve.pd.value >= contours[0]).any(axis=0) for curve in curves.values()], axis=0)
    left = max(x[0], x[reached][0] - 2) if sinr_db is None and reached.any() else x[0]
    return draw_mesa(axes(ax), pen, x, y, surfaces, contours, facts_of(dims, pfa=pfa, **options), left)
