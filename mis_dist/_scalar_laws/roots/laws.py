"""The laws of an ensemble's largest root, smallest root and trace. Their nc multiplies the ensemble's signal."""

from collections.abc import Iterator
from functools import lru_cache
from typing import TypeGuard

import numpy as np
import scipy

from ..._support.types import Array
from ..tails import Estimated, Quantity, moved_by_limits
from .ensembles import FARTHEST, Ensemble, Jacobi, Logged
from .expectation import Value, better, complement
from .inversion import Inversion
from .pair import sum_of_two
from .signal import has_closed_form
from .window import Window

_LAST_LEVEL = 0.75 * FARTHEST  # the position of a level, which leaves room for the tail of a weight beyond it
# The inversions that are tried in turn: the span on the line of the levels that share one, and its fineness.
_ATTEMPTS = (3.0, 1), (0.75, 2), (0.2, 4), (0.0, 4), (0.0, 16)
_WIDEST_SPAN = 1.0  # in the log of the level
_STRENGTHS = (
    np.exp([0.0, 2, 4, 6, 8, 10, 12]) - 1
)  # values of nc, at which it is asked whether more would change a tail
_COSTLY = _STRENGTHS[4]  # from here on that is asked for a steady signal too
_CERTAIN = np.log(1e-12)  # a relative change that may be neglected
_SERVED = 2e-10  # a relative error for which no further inversion is made
_FLOOR = 4.5  # An error within this factor of the integrals' own, which any inversion has, is served too.
_ALIKE = 400.0, 1.5  # An inversion is tried for the signals up to the first of these, plus the second times its own nc.
_FAR_OUT = 1e6  # times the typical trace
_KINK = 0.25  # over the fineness: an inversion feels the kink of a bounded trace at 1 from so far
_OTHERS = 10.0  # a margin on the mean of the other roots' sum
_UNDERFLOW = -750.0
_KEPT_INVERSIONS = 48


def _is_of_matrix_f(ensemble: Ensemble) -> TypeGuard[Jacobi]:
    """Whether the largest root has a tail that falls as a power."""
    return isinstance(ensemble, Jacobi) and not ensemble.bounded and not isinstance(ensemble, Logged)


class RootLaw(Estimated):
    """The law of a sum of ``count`` roots, whose positions have about the standard deviation ``width``."""

    _stretch = 2.0  # A panel then ends at each of _STRENGTHS.

    def __init__(self, ensemble: Ensemble, count: int, position: float, width: float) -> None:
        super().__init__()
        self.ensemble, self.upper, self.width = ensemble, count if ensemble.bounded else np.inf, width
        self._position = position
        self.typical = count * float(ensemble.root(position))
        last = 37.0 if ensemble.bounded else np.log(_LAST_LEVEL) if isinstance(ensemble, Logged) else _LAST_LEVEL
        self.limits = -_LAST_LEVEL / width, last / width
        if _is_of_matrix_f(ensemble):
            self._decay = ensemble.share * (ensemble.b + 1) * width

    def _typical_roots(self, nc: float) -> Array:
        return self.ensemble.root(self.ensemble.places(nc) + self._position - self.ensemble.centre)

    def _at(self, kind: Quantity, x: float, nc: Array) -> Value:
        """For rising and distinct values of nc."""
        raise NotImplementedError

    def _bounds_on_miss(self, x: float, nc: Array) -> Iterator[Value]:
        """Upper bounds on the cdf. The cheapest comes first, and the last is the cdf itself."""
        yield self._at("cdf", x, nc)

    def _certain(self, kind: Quantity, x: float, nc: Array) -> Array:
        """Where the upper tail is 1. It rises with nc, so stronger signals, which are slow, need not be computed."""
        if kind == "sf":
            for strength in _STRENGTHS[(_STRENGTHS >= _COSTLY) & (nc.max() > _STRENGTHS)]:
                if x > self.typical_under(strength):  # a miss is then likely
                    continue
                misses = self._bounds_on_miss(x, np.array([strength]))
                if any(miss.log[0] + np.log1p(miss.error[0]) < _CERTAIN for miss in misses):
                    return nc >= strength
        return np.zeros(len(nc), bool)

    def _strongest(self, x: float, means: Array, shape: float) -> float:
        if has_closed_form(self.ensemble):
            return np.inf
        least = np.full((2, len(means)), -np.inf)  # bounds on the two tails, from the strengths that have been tried
        for strength in _STRENGTHS[:-1]:  # Panels up to the last would take minutes.
            with np.errstate(all="ignore"):
                miss, hit = (self._at(kind, x, np.array([strength])).log[0] for kind in ("cdf", "sf"))
                gain = np.nan_to_num(shape * strength / means, nan=np.inf, posinf=np.inf)
                under, over = np.log(scipy.special.gammainc(shape, gain)), np.log(scipy.special.gammaincc(shape, gain))
            least = np.maximum(least, [miss + under, hit + np.where(strength, over, 0)])
            if (miss + over < least.min(axis=0) + _CERTAIN).all():
                return max(strength, _STRENGTHS[1])
        return np.nan

    def _estimated(self, kind: Quantity, x: Array, nc: Array) -> tuple[Array, Array]:
        logs, errors = np.zeros(len(x)), np.full(len(x), np.exp(_CERTAIN))
        levels = x.clip(*self._from_line(np.array(self.limits)))
        for level in np.unique(levels):
            here = levels == level
            with np.errstate(all="ignore"):  # far tails overflow and underflow, and their errors say so
                here[here] = ~self._certain(kind, level, nc[here])
                if here.any():
                    distinct, columns = np.unique(nc[here], return_inverse=True)
                    logs[here], errors[here] = np.array(self._at(kind, level, distinct))[:, columns]
        return logs, errors + moved_by_limits(x, levels, logs)


@lru_cache(2)
def _window(ensemble: Ensemble, nc: tuple[float, ...], cut: float, over: bool) -> Window:
    """A search asks for the density right after the tail."""
    return Window(ensemble, np.array(nc), cut, over)


class ExtremeRoot(RootLaw):
    many = 72, 24  # Each level takes panels of its own, so a few dozen are worth interpolating.

    def __init__(self, ensemble: Ensemble, largest: bool) -> None:
        position = ensemble.centre + (1 if largest else -1) * ensemble.spread * (1 - 1 / ensemble.m)
        super().__init__(ensemble, 1, position, ensemble.spread / (ensemble.m ** (1 / 3) if largest else 1))
        self.largest = largest
        self._decay *= 1 if largest else ensemble.m  # The smallest root is far out only where they all are.

    def typical_under(self, nc: float) -> float:
        return float(self._typical_roots(nc)[-1 if self.largest else 0])

    def _at(self, kind: Quantity, x: float, nc: Array) -> Value:
        window = _window(self.ensemble, tuple(nc), float(self.ensemble.position(x)), not self.largest)
        if kind == "pdf":
            log, error = window.slope
            return Value(log - np.log(x * (1 - x) if self.ensemble.bounded else x), error)
        return window.probabilities[self.largest == (kind == "sf")]


def _unknown(count: int) -> Value:
    return Value(np.full(count, -np.inf), np.full(count, np.inf))


class Trace(RootLaw):
    def __init__(self, ensemble: Ensemble) -> None:
        super().__init__(ensemble, ensemble.m, ensemble.centre, ensemble.spread / ensemble.m)
        self._inversions: dict[tuple[float, ...], Inversion] = {}

    def typical_under(self, nc: float) -> float:
        return float(self._typical_roots(nc).sum())

    def _bounds_on_miss(self, x: float, nc: Array) -> Iterator[Value]:
        """The trace is no less than the largest root, nor than m times the smallest. Their laws need no inversion."""
        for largest, level in (True, x), (False, x / self.ensemble.m):
            if level < (root := ExtremeRoot(self.ensemble, largest)).upper:
                yield root._at("cdf", level, nc)
        yield from super()._bounds_on_miss(x, nc)

    def _attempts(self, x: float) -> Iterator[tuple[float, float, int]]:
        """The levels and the fineness of each inversion that is tried. They depend on x alone, and so does a value."""
        for span, fineness in _ATTEMPTS:
            span *= min(1, _WIDEST_SPAN / (_ATTEMPTS[0][0] * self.width))
            ends = self._from_line(span * (np.floor(self._to_line(x) / span) + np.array([0, 1]))) if span else [x, x]
            yield float(ends[0]), float(ends[1]), fineness

    def _inversion(self, nc: Array, low: float, high: float, fineness: int) -> Inversion:
        key = low, high, fineness, *nc
        inversion = self._inversions.pop(key, None) or Inversion(self.ensemble, low, high, nc, fineness)
        self._inversions = dict([*list(self._inversions.items())[-_KEPT_INVERSIONS:], (key, inversion)])
        return inversion

    def _far_out(self, kind: Quantity, x: float, nc: Array) -> Value:
        """Far out in a matrix F's tail one root makes the trace. The others add about their usual sum to it."""
        ensemble = self.ensemble
        if not _is_of_matrix_f(ensemble) or kind == "cdf":
            return _unknown(len(nc))
        error = _OTHERS * (ensemble.b + 2) * ensemble.m**2 * self._typical_roots(nc[-1])[-2] / x
        if error >= 1:
            return _unknown(len(nc))
        largest = ExtremeRoot(ensemble, largest=True)._at(kind, x, nc)
        return Value(largest.log.copy(), largest.error + error)

    def _at(self, kind: Quantity, x: float, nc: Array) -> Value:
        """One inversion serves many nearby levels and signals."""
        ensemble = self.ensemble
        if kind == "cdf" and not ensemble.bounded and x > _FAR_OUT * self.typical_under(nc[-1]):
            return complement(self._at("sf", x, nc))
        found = self._far_out(kind, x, nc)
        todo = ~(found.error < _SERVED)
        has_kink = type(ensemble) is Jacobi and ensemble.bounded and ensemble.m == 2
        while todo.any():
            first = todo.argmax()
            near = nc <= _ALIKE[0] + _ALIKE[1] * nc[first]
            for low, high, fineness in self._attempts(x):
                if has_kink and fineness > 2 and abs(x - 1) < _KINK / fineness:
                    assert isinstance(ensemble, Jacobi)
                    found.log[todo], found.error[todo] = sum_of_two(ensemble, kind, x, nc[todo])
                    return found
                before, here = found.error[first], todo & near
                if not (inversion := self._inversion(nc[here], low, high, fineness)).covers(x):
                    continue
                best = better(Value(found.log[here], found.error[here]), inversion(kind, x))
                found.log[here], found.error[here] = best
                served = np.maximum(_SERVED * np.maximum(1, best.log / _UNDERFLOW * 10), _FLOOR * inversion.floor)
                todo[here] = ~(best.error < served)
                stalled = low == high and before < min(2 * found.error[first], 0.5)
                if not todo[first] or stalled or -np.inf < found.log[first] < _UNDERFLOW:
                    break
            todo[first] = False
        return found
