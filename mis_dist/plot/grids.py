"""Chooses the points of a figure's curves: as few as draw them, to about the width of a line."""

from collections.abc import Callable

import numpy as np
import scipy

from .._support.estimate import Estimate, gathered
from .._support.types import Array
from ..detection.api.curves import LINE_WIDTH

# Line widths, by which a chord may miss a curve: that has no markers; that has; whose every marker takes a threshold.
_SMOOTH, _MARKED, _COSTLY = 0.5, 1.0, 3.0
_NOISE = 0.5  # standard errors, by which a chord may miss a simulated curve by chance
_SLACK = 1.5  # An interval that misses its aim by a smaller factor is not worth another round.
_FLAT = LINE_WIDTH / 100  # A Pd that is nearer to 0 or 1 is taken to be this near.
_MOST_PARTS = 6  # into which one round cuts an interval
_PROBES = np.linspace(0, 1, 7)  # the places along a chord at which it is compared with the curve
_ROUNDS = 6

Evaluate = Callable[[Array], list[Estimate]]  # several curves at the same points


def _misses(x: Array, pd: Array) -> Array:
    """By how much chords would miss the curve, with the intervals in one part, in two, and so on: (parts, intervals).

    Pd is nearly straight on the scale of normal quantiles, so a spline on that scale predicts it from few points.
    """
    spline = scipy.interpolate.CubicSpline(x, scipy.special.ndtri(pd.clip(_FLAT, 1 - _FLAT)), bc_type="natural")
    misses = []
    for parts in range(1, _MOST_PARTS + 1):
        fractions = (np.arange(parts)[:, None] + _PROBES) / parts
        places = x[:-1, None, None] + np.diff(x)[:, None, None] * fractions
        curve = scipy.special.ndtr(spline(places))
        chords = curve[..., :1] + (curve[..., -1:] - curve[..., :1]) * _PROBES
        misses.append(np.abs(curve - chords).max(axis=(1, 2)))
    return np.array(misses)


def _parts(x: Array, pd: Estimate, marked: float) -> Array:
    """Into how many each interval must be cut, for its chords to follow the curve."""
    misses = _misses(x, pd.value) - _NOISE * np.maximum(pd.stderr[:-1], pd.stderr[1:])
    allowed = LINE_WIDTH * (_SMOOTH if pd.method in ("exact", "quadrature") else marked)
    parts = (1 + (misses > allowed).sum(axis=0)).clip(max=_MOST_PARTS)
    return np.where(misses[0] > _SLACK * allowed, parts, 1)


def refined(evaluate: Evaluate, x: Array, sizes: bool = False) -> tuple[Array, list[Estimate]]:
    """From the first points, which rise, to as many as all the curves need. ``sizes`` are numbers of snapshots."""
    curves = evaluate(x)
    for _ in range(_ROUNDS if len(x) > 2 else 0):
        parts = np.max([_parts(x, pd, _COSTLY if sizes else _MARKED) for pd in curves], axis=0)
        new = np.concatenate([np.linspace(x[i], x[i + 1], count + 1)[1:-1] for i, count in enumerate(parts)])
        if not len(new := np.setdiff1d(new.round() if sizes else new, x)):
            break
        old, x = x, np.union1d(x, new)
        places = np.isin(x, old), np.isin(x, new)
        curves = [
            gathered(list(zip(places, both, strict=True)), x.shape) for both in zip(curves, evaluate(new), strict=True)
        ]
    return x, curves
