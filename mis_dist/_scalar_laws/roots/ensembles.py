"""The joint densities of the m nonzero eigenvalues, or roots, of a random matrix.

A complex matrix's is a Vandermonde determinant times the determinant of m functions. Most often those are polynomials
times one weight. A real matrix's is the Vandermonde determinant times the product of a weight at each root.

Each root is written as a function of a real number z, its position, in which the weights are smooth and fall at both
ends. A weight is a density in z, up to a constant factor.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import scipy

from ..._numerics.quadrature import unit_rules
from ..._numerics.special import log_excess
from ..._support.types import Array

FARTHEST = 340.0  # positions lie within this of 0
_INNER_NODES, _INNER_NODES_A_ROOT = 64, 6
_INNER_DROP, _INNER_DROP_A_ROOT = 34.0, 3.0  # e-folds: polynomials of a higher degree reach further into the tails
_KEPT_PANELS = 400


class Weight(NamedTuple):
    """Where the functions are no polynomials, each is the weight times a polynomial's mean over some inner nodes."""

    log: Array
    inner: Array | None = None  # the positions of those nodes, along a last axis
    log_shares: Array | None = None  # of each of them
    error: Array | None = None  # a relative one, of that inner rule


@dataclass(frozen=True)
class Noncentral:
    """A signal whose nonzero eigenvalues are nc times these shares, which rise.

    Where q is not 0, the roots are a detector's, and the signal is weakened by the loss factors of so many channels.
    """

    shares: tuple[float, ...] = (1.0,)
    q: int = 0


@dataclass(frozen=True)
class Spike:
    """A Wishart's scale I + nc v v'."""

    df: float
    shares = (1.0,)


@dataclass(frozen=True)
class Scale:
    """Any scale of a Wishart or an F, by its eigenvalues, which rise. It acts wherever nc is not 0."""

    df: float
    values: tuple[float, ...]


def _log_power(shape: float, log_ratio: Array) -> Array:
    """shape (log r - r + 1). In this form a large shape's power and exponential do not cancel."""
    with np.errstate(over="ignore"):
        return shape * (log_ratio - np.expm1(log_ratio))


def _log_beta(first: float, second: float, u: Array, rest: Array) -> Array:
    """The log of u^first (1 - u)^second over its largest value. ``rest`` is 1 - u."""
    ratios = u * (1 + second / first), rest * (1 + first / second)
    return -first * log_excess(ratios[0].clip(1e-300)) - second * log_excess(ratios[1].clip(1e-300))


@dataclass(frozen=True)
class Ensemble:
    m: int
    a: float
    real: bool = False
    scale: float = 1.0  # of every root
    signal: Noncentral | Spike | Scale = field(default=Noncentral(), kw_only=True)
    _kept: dict[Any, Any] = field(default_factory=dict, compare=False, repr=False, kw_only=True)

    bounded = False  # whether the roots lie under 1

    @property
    def share(self) -> float:
        return 0.5 if self.real else 1.0

    @property
    def rank(self) -> int:
        """The number of functions that the signal changes."""
        return self.m if isinstance(self.signal, Scale) else len(self.signal.shares)

    def places(self, nc: float) -> Array:
        """Roughly, the positions of the m roots under that signal, if they did not repel one another."""
        signal = self.signal
        if isinstance(signal, Scale):
            return self.centre + np.log(signal.values[-self.m :] if nc else np.ones(self.m))
        gain = signal.df if isinstance(signal, Spike) else self._mean_loss(signal.q)
        powers = np.pad(gain * nc * np.array(signal.shares), (self.m - self.rank, 0))
        return self.centre + np.log1p(powers / (self.a + self.m))

    def _mean_loss(self, q: int) -> float:
        return 1.0

    @property
    def centre(self) -> float:
        """A position among the roots."""
        raise NotImplementedError

    @property
    def spread(self) -> float:
        """About the width of all their positions, and no more than 1."""
        raise NotImplementedError

    def root(self, z: Any, less_one: bool = False) -> Array:
        """The root at a position. Bounded ones may be asked for less 1, which keeps the digits of those near 1."""
        raise NotImplementedError

    def position(self, x: Any) -> Array:
        raise NotImplementedError

    def variable(self, z: Array, high: bool) -> Array:
        """That of the polynomials. For ``high`` positions it may be shifted by a constant, to keep its digits."""
        return -scipy.special.expit(-z) if high else scipy.special.expit(z)

    def log_slope(self, z: Array) -> Array:
        """That of the variable."""
        return scipy.special.log_expit(z) + scipy.special.log_expit(-z)

    def log_gap(self, z: Array, other: Array) -> Array:
        """The log of the distance between the variables at two positions, with no cancellation."""
        half = np.abs(z - other) / 2
        with np.errstate(divide="ignore"):
            return half + np.log(-np.expm1(-2 * half)) + (self.log_slope(z) + self.log_slope(other)) / 2

    def weight(self, z: Array) -> Weight:
        """At a row of positions for each panel of a quadrature rule."""
        raise NotImplementedError


@dataclass(frozen=True)
class Laguerre(Ensemble):
    """A Wishart matrix's roots, whose weight is x^a exp(-x) for complex data."""

    @property
    def unit(self) -> float:
        return self.a + 1

    @property
    def centre(self) -> float:
        return float(np.log((self.a + self.m) / self.unit))

    @property
    def spread(self) -> float:
        return min(2 * np.sqrt(self.m / (self.a + self.m)), 1)

    def root(self, z: Any, less_one: bool = False) -> Array:
        return self.scale * self.unit * np.exp(z)

    def position(self, x: Any) -> Array:
        return np.log(x / (self.scale * self.unit))

    def variable(self, z: Array, high: bool) -> Array:
        return np.exp(z)

    def log_slope(self, z: Array) -> Array:
        return z

    def weight(self, z: Array) -> Weight:
        return Weight(_log_power(self.share * self.unit, z))


@dataclass(frozen=True, kw_only=True)
class Jacobi(Ensemble):
    """A matrix beta's roots u, with the weight u^a (1 - u)^b for complex data; or else a matrix F's, u / (1 - u)."""

    b: float
    bounded: bool = False

    @property
    def top(self) -> float:
        """The first parameter of a signal's 1F1."""
        return self.a + self.b + self.m + 1

    def _mean_loss(self, q: int) -> float:
        return self.top / (self.top + q)

    @property
    def centre(self) -> float:
        return float(np.log((self.a + self.m) / (self.b + self.m)))

    @property
    def spread(self) -> float:
        return min(2 * np.sqrt(self.m / (self.a + self.m) + self.m / (self.b + self.m)), 1)

    def root(self, z: Any, less_one: bool = False) -> Array:
        return self.variable(z, less_one) if self.bounded else self.scale * np.exp(z)

    def position(self, x: Any) -> Array:
        return np.log(x / (1 - x if self.bounded else self.scale))

    def weight(self, z: Array) -> Weight:
        u, rest = scipy.special.expit(z), scipy.special.expit(-z)
        return Weight(_log_beta(self.share * (self.a + 1), self.share * (self.b + 1), u, rest))


@dataclass(frozen=True, kw_only=True)
class Logged(Jacobi):
    """The roots -log(1 - u), whose sum is the log of the GLR."""

    def root(self, z: Any, less_one: bool = False) -> Array:
        return np.logaddexp(0, z)

    def position(self, x: Any) -> Array:
        return x + np.log(-np.expm1(-x))


@dataclass(frozen=True, kw_only=True)
class Product(Jacobi):
    """A complex Jacobi ensemble, each of whose functions is mixed over one factor that is Beta(alpha, q)."""

    alpha: float
    q: float

    def _inner(self, z: Array, v: Array, rest: Array) -> Array:
        """The position in the Jacobi ensemble, for an integral over v in (0, 1). ``rest`` is 1 - v."""
        raise NotImplementedError

    def _log_integrand(self, z: Array, v: Array, rest: Array) -> Array:
        raise NotImplementedError

    def _rules(self, z: Array) -> list[Array]:
        flat = z.ravel()
        count, drop = _INNER_NODES + _INNER_NODES_A_ROOT * self.m, _INNER_DROP + _INNER_DROP_A_ROOT * self.m
        v, rest, logs = unit_rules(lambda rows, *v: self._log_integrand(flat[rows], *v), len(flat), count, drop)
        peak = logs.max(axis=1, keepdims=True)
        terms = np.exp(logs - peak)
        total = terms.sum(axis=1, keepdims=True)
        # The rule converges geometrically, so its error is about the square of that of every other node's rule.
        error = np.abs(2 * terms[:, ::2].sum(axis=1) / total[:, 0] - 1) ** 1.8
        log = peak + np.log(total)
        parts = log[:, 0], self._inner(flat[:, None], v, rest), logs - log, error
        return [part.reshape(z.shape + part.shape[1:]) for part in parts]

    def weight(self, z: Array) -> Weight:
        """Each panel's inner rules are kept, since a search comes back to most panels."""
        keys, kept = [row.tobytes() for row in z], self._kept
        panels = {key: kept.get(key) for key in keys}
        if missing := [i for i, key in enumerate(keys) if panels[key] is None]:
            panels |= zip([keys[i] for i in missing], zip(*self._rules(z[missing]), strict=True), strict=True)
        if len(kept) > _KEPT_PANELS:
            kept.clear()
        kept.update(panels)
        return Weight(*(np.array(part) for part in zip(*(panels[key] for key in keys), strict=True)))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kept": {}}


@dataclass(frozen=True, kw_only=True)
class Quotient(Product):
    """The roots of T_a: a matrix F's over the factor. The scale must be about the reciprocal of the factor's mean."""

    def _inner(self, z: Array, v: Array, rest: Array) -> Array:
        return z + np.log(self.scale) + np.log(v)

    def _log_integrand(self, z: Array, v: Array, rest: Array) -> Array:
        odds = self.scale * np.exp(z) * v  # of the Jacobi ensemble's u
        u_rest = 1 / (1 + odds)
        factor = _log_beta(self.alpha, self.q, v, rest) - np.log(v * rest)
        # Polynomials in the root are those in the variable times a power, which joins the weight.
        power = (self.m - 1) * (np.log(u_rest) - scipy.special.log_expit(-z))
        return _log_beta(self.a + 1, self.b + 1, odds * u_rest, u_rest) + factor + power


@dataclass(frozen=True, kw_only=True)
class Shrunk(Product):
    """The roots behind Rao's test: a matrix beta's times the factor, which takes the share v of the root's log."""

    bounded: bool = True

    @property
    def centre(self) -> float:
        mean = (self.a + self.m) * self.alpha
        return float(np.log(mean / ((self.a + self.m) * self.q + (self.b + self.m) * (self.alpha + self.q))))

    def _inner(self, z: Array, v: Array, rest: Array) -> Array:
        log = scipy.special.log_expit(z) * rest
        return log - np.log(-np.expm1(log))

    def _log_integrand(self, z: Array, v: Array, rest: Array) -> Array:
        log_root = scipy.special.log_expit(z)
        total = np.log(-log_root) + scipy.special.log_expit(-z)
        for shapes, log in ((self.a + 1, self.b + 1), log_root * rest), ((self.alpha, self.q), log_root * v):
            under_one = -np.expm1(log)
            total = total + _log_beta(*shapes, np.exp(log), under_one) - np.log(under_one)
        return total
