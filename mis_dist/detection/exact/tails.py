"""What the exact scalar laws share: the ends of the support, large batches and quantiles."""

from collections.abc import Callable, Mapping
from functools import partial
from types import MappingProxyType
from typing import Any, Literal, NamedTuple

import numpy as np
import scipy

from ..._numerics.interpolation import Interpolant
from ..._numerics.roots import invert_increasing
from ..._support.types import Array
from ..fading import average

Quantity = Literal["sf", "cdf", "pdf"]
QUANTITIES: tuple[Quantity, ...] = ("sf", "cdf", "pdf")  # in the kernels' order
_MANY = 400
_FADED_TOLERANCE = 1e-9  # that of the integral over the fade


def _limit(farther: Array, nearer: Array) -> Array:
    """Of a log density that goes as a power of the distance to an end."""
    with np.errstate(invalid="ignore"):
        return np.where(np.abs(nearer - farther) < 0.5, nearer, np.where(nearer > farther, np.inf, -np.inf))


class Tails:
    """The law of a statistic as a function of the SINR. A subclass supplies ``_inside`` and ``typical``."""

    lower, upper = 0.0, np.inf
    limits = -690.0, 690.0  # for quantiles, on the line that _to_line maps the support onto
    typical: float
    method = "exact"
    relative_error = 0.0  # a bound on that of every probability that it has given
    _steady_curves: Mapping[tuple[Quantity, float], Interpolant] = MappingProxyType({})
    tolerance = 5e-12  # how smooth its logs are

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_steady_curves"}

    def _inside(self, kind: Quantity, x: Array, sinr: Array) -> Array:
        """The log of ``kind`` at points inside the support. Both arrays have one axis."""
        raise NotImplementedError

    def _to_line(self, x: Any) -> Array:
        return np.log(x - self.lower) - (np.log(self.upper - x) if self.upper < np.inf else 0)

    def _from_line(self, z: Array) -> Array:
        if self.upper == np.inf:
            return self.lower + np.exp(z)
        share = (self.upper - self.lower) * scipy.special.expit(-np.abs(z))
        return np.where(z < 0, self.lower + share, self.upper - share)

    def log(self, kind: Quantity, x: Any, sinr: Any = 0.0) -> Array:
        """The log sf, cdf or pdf. ``x`` and ``sinr`` broadcast."""
        if np.size(x) <= _MANY or np.ndim(sinr):
            return self._direct(kind, x, sinr)
        inside = (x > self.lower) & (x < self.upper)
        out = np.empty(x.shape)
        out[~inside] = self._direct(kind, x[~inside], sinr)
        out[inside] = Interpolant(lambda z: self._direct(kind, self._from_line(z), sinr), 50, self.tolerance)(
            self._to_line(x[inside])
        )
        return out if kind == "pdf" else np.minimum(out, 0)

    def _direct(self, kind: Quantity, x: Any, sinr: Any) -> Array:
        x, sinr = np.broadcast_arrays(np.asarray(x, float), np.asarray(sinr, float))
        certain = {"sf": x <= self.lower, "cdf": x >= self.upper, "pdf": np.zeros(x.shape, bool)}[kind]
        out, inside = np.where(certain, 0, -np.inf), (x > self.lower) & (x < self.upper)
        if inside.any():
            values = self._inside(kind, x[inside], sinr[inside])
            out[inside] = values if kind == "pdf" else np.minimum(values, 0)
        for end in (self.lower, self.upper) if kind == "pdf" else ():
            if np.isfinite(end) and (there := x == end).any():
                out[there] = self._end_density(end, sinr[there])
        return out

    def _end_density(self, end: float, sinr: Array) -> Array:
        """The limit of the log pdf, from two points as near to that end as a double allows."""
        offsets = np.array([60.0, 80.0] if end == 0 else [26.0, 32.0])
        near = self._from_line(-offsets if end == self.lower else offsets)
        return _limit(*(self._inside("pdf", np.full(len(sinr), x), sinr) for x in near))

    def quantile(self, kind: Quantity, probability: Array, sinr: float = 0.0) -> Array:
        """The inverse of the sf or the cdf, at probabilities in (0, 1)."""
        wanted, position = np.unique(probability, return_inverse=True)
        z = np.empty(len(wanted))
        for tail, sign in (QUANTITIES[0], 1), (QUANTITIES[1], -1):  # each from its smaller tail
            chosen = wanted <= 0.5 if tail == kind else wanted > 0.5
            log_p = np.log(wanted[chosen]) if tail == kind else np.log1p(-wanted[chosen])

            def straightened(z: Array, _: Array, tail: Quantity = tail, sign: int = sign) -> Array:
                return sign * np.log(1e-3 - self.log(tail, self._from_line(z), sinr))

            start = float(self._to_line(self.typical))
            z[chosen] = invert_increasing(straightened, sign * np.log(1e-3 - log_p), start, self.limits)
        return self._from_line(z)[position].reshape(probability.shape)

    def log_fluctuating(self, kind: Quantity, x: Array, sinr: Array, shape: int) -> Array:
        """``log`` for a Swerling target: averaged over a gamma distributed SINR of that mean and shape."""
        if not shape:
            return self.log(kind, x, sinr)
        out = np.empty(len(x))
        for value in np.unique(x):
            out[x == value] = self._fluctuating(kind, value, sinr[x == value], shape)
        return out if kind == "pdf" else np.minimum(out, 0)

    def faded(self, shape: int) -> "Tails":
        """The law for a Swerling target, as a function of its mean SINR."""
        return Faded(self, shape)

    def _fluctuating(self, kind: Quantity, x: float, means: Array, shape: int) -> Array:
        steady = self._steady_curves.get((kind, x)) or Interpolant(
            partial(self._steady, kind, x), tolerance=self.tolerance
        )
        self._steady_curves = {(kind, x): steady}  # a search for an SINR comes back to it
        return average(shape, lambda powers: steady(np.log1p(powers)), means)

    def _steady(self, kind: Quantity, x: float, log1p_sinr: Array) -> Array:
        return self.log(kind, x, np.expm1(log1p_sinr))


class Faded(Tails):
    def __init__(self, steady: Tails, shape: int) -> None:
        self.steady, self.shape, self.typical = steady, shape, steady.typical
        self.lower, self.upper, self.limits = steady.lower, steady.upper, steady.limits
        self.tolerance = _FADED_TOLERANCE

    def _inside(self, kind: Quantity, x: Array, sinr: Array) -> Array:
        return self.steady.log_fluctuating(kind, x, sinr, self.shape)


class Change(NamedTuple):
    """An increasing function of s >= 0: its range, itself, its inverse and its slope."""

    lower: float
    upper: float
    forward: Callable[[Array], Array]
    backward: Callable[[Array], Array]
    growth: int  # the slope is exp(growth s)


def _fraction(s: Array) -> Array:
    return -np.expm1(-s)


def _unfraction(x: Array) -> Array:
    return -np.log1p(-x)


GLR = Change(1.0, np.inf, np.exp, np.log, 1)
ROOT = Change(0.0, np.inf, np.expm1, np.log1p, 1)
FRACTION = Change(0.0, 1.0, _fraction, _unfraction, -1)


class Monotone(Tails):
    """The law of an increasing function of a statistic whose law is ``base``."""

    def __init__(self, base: Tails, change: Change) -> None:
        self.base, self.change, self.lower, self.upper = base, change, change.lower, change.upper

    def _to_line(self, x: Any) -> Array:
        return self.base._to_line(self.change.backward(x))

    def _from_line(self, z: Array) -> Array:
        return self.change.forward(self.base._from_line(z))

    def _inside(self, kind: Quantity, x: Array, sinr: Array) -> Array:
        s = self.change.backward(x)
        return self.base._inside(kind, s, sinr) - (self.change.growth * s if kind == "pdf" else 0)

    def faded(self, shape: int) -> Tails:
        return Monotone(self.base.faded(shape), self.change)

    def _end_density(self, end: float, sinr: Array) -> Array:
        if end == self.lower:  # every change has the slope 1 there
            return self.base._end_density(self.base.lower, sinr)
        return _limit(*(self.base._inside("pdf", np.full(len(sinr), s), sinr) + s for s in (100.0, 120.0)))

    def quantile(self, kind: Quantity, probability: Array, sinr: float = 0.0) -> Array:
        with np.errstate(over="ignore"):
            return self.change.forward(self.base.quantile(kind, probability, sinr))
