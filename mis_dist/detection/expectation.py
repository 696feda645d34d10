"""Expectations under a scalar law, as integrals of its quantile function over the logit of the probability."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy

from .._support.warn import warn
from .exact import Tails

# Steps of a quarter in the bulk leave a quintic spline 1e-9 off. A tail's quantiles are all but linear on the line.
_SIDE = np.concatenate([np.arange(0.25, 6, 0.25), np.geomspace(6, 70, 24)])
_FLAT = 2e-3  # an integrand that falls by less than this a unit of logit is taken to diverge
_PIECES = 0, 2, 5, 12, 30


class QuantileCurve(NamedTuple):
    at: Callable[[float], float]  # of the logit
    low: float
    high: float
    precision: float  # relative; a less certain integral comes with a warning


def curve_of(tails: Tails, sinr: float) -> QuantileCurve:
    p, logits = scipy.special.expit(-_SIDE), np.concatenate([-_SIDE[::-1], [0], _SIDE])
    x = np.append(tails.quantile("cdf", np.append(p[::-1], 0.5), sinr), tails.quantile("sf", p, sinr))
    with np.errstate(divide="ignore", invalid="ignore"):
        z = tails._to_line(x)
        # Towards a bound the quantiles run out of digits, and the curve ends there.
        sound = np.isfinite(z[1:] + z[:-1]) & (np.diff(x) > 1e-11 * np.abs(x[1:]))
    centre = len(_SIDE)
    first = centre - np.argmin(np.append(sound[:centre][::-1], False))
    last = centre + np.argmin(np.append(sound[centre:], False))
    if min(-logits[first], logits[last]) < 12:
        warn("the law has ties, so its expectations are interpolated between quantiles, and may be off by a percent")
        return QuantileCurve(lambda logit: x[np.abs(logits - logit).argmin()], logits[0], logits[-1], np.inf)
    spline = scipy.interpolate.make_interp_spline(logits[first : last + 1], z[first : last + 1], 5)
    return QuantileCurve(lambda logit: float(tails._from_line(spline(logit))), logits[first], logits[last], 1e-6)


def expectation(curve: QuantileCurve, function: Callable[[float], float], low: float, high: float) -> float:
    """The integral between two logits. Past the curve's ends the integrand is taken to go on as a power law."""

    def integrand(logit: float) -> float:
        with np.errstate(over="ignore"):
            return function(np.float64(curve.at(logit))) / (2 + 2 * np.cosh(logit))

    cuts = np.unique(
        np.clip([curve.low, *np.negative(_PIECES), *_PIECES, curve.high], max(low, curve.low), min(high, curve.high))
    )
    pieces = [
        scipy.integrate.quad(integrand, a, b, epsabs=0, epsrel=1e-10, limit=100, full_output=True)[0]
        for a, b in pairwise(cuts)
    ]
    beyond = 0.0
    for end, wanted in (curve.low, low == -np.inf), (curve.high, high == np.inf):
        outer, inner = integrand(end), integrand(0.8 * end)
        if wanted and outer and inner:
            rate = np.log(abs(inner / outer)) / (0.2 * abs(end)) if np.isfinite(outer) else 0
            beyond += outer / rate if rate > _FLAT else outer * np.inf
    if curve.precision > 1e-6 and abs(beyond) > curve.precision * np.abs(pieces).sum():
        warn("much of this expectation lies beyond the simulated tails, and is extrapolated; it may not exist")
    return float(sum(pieces) + beyond)
