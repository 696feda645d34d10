"""What every family shares: one class that works frozen and unfrozen, and the checks around its formulas."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import wraps
from types import MethodType
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.execution import draw_all
from .._support.immutable import Immutable
from .._support.streams import Streams
from .._support.types import Array, Seed, Size, Workers
from .._support.warn import warn

Result = TypeVar("Result")
_NOTICEABLE = 1e-3  # a share of singular draws that a sample of ordinary size would show


class unfreezable(Generic[Result]):
    """A method that can also be called on the class, with the law's parameters.

    The order is scipy's: the method's required arguments, the parameters, then its other arguments.
    """

    def __init__(self, method: Callable[..., Result]) -> None:
        self._method, self.__doc__ = method, method.__doc__
        self._unfrozen: dict[type, Callable[..., Result]] = {}

    def __get__(self, law: Any, family: Any) -> Callable[..., Result]:
        method = self._method
        if law is not None:
            return MethodType(method, law)
        if family in self._unfrozen:
            return self._unfrozen[family]
        own = list(inspect.signature(method).parameters.values())[1:]
        required = [p for p in own if p.default is p.empty]
        parameters = list(inspect.signature(family).parameters.values())
        signature = inspect.Signature(sorted(required + parameters + own[len(required) :], key=lambda p: p.kind))

        @wraps(method)
        def unfrozen(*args: Any, **kwargs: Any) -> Result:
            if args and isinstance(args[0], family):
                return method(*args, **kwargs)
            given = dict(signature.bind(*args, **kwargs).arguments)
            frozen = family(**{p.name: given.pop(p.name) for p in parameters if p.name in given})
            return method(frozen, **given)

        unfrozen.__signature__ = signature  # type: ignore[attr-defined]
        # pickle finds a function by these names, and checks that it is the same object.
        unfrozen.__module__ = family.__module__
        unfrozen.__qualname__ = f"{family.__qualname__}.{method.__name__}"
        return self._unfrozen.setdefault(family, unfrozen)


class MatrixLaw(Immutable):
    """A law of complex matrices. A family supplies ``_draw``, ``_logpdf``, ``_mean`` and ``_var``."""

    shape: tuple[int, int]
    _rank: int | None = None  # of every draw, where they are positive semidefinite
    _dtype: type = complex

    @unfreezable
    def rvs(self, size: Size = None, random_state: Seed = None, workers: Workers = None, *, rng: Seed = None) -> Array:
        """Draws, with the batch axes `size` first. One seed gives the same draws for every `workers`."""
        self._warn_of_draws()
        return draw_all(self._draw, [self.shape], size, Streams.of(random_state, rng), workers, np.dtype(self._dtype))[
            0
        ]

    @unfreezable
    def logpdf(self, x: ArrayLike) -> Array:
        """The log density at a matrix or a batch; -inf outside the support."""
        X = checks.in_field("x", checks.matrices("x", x, self.shape), self._dtype is float)
        return self._logpdf(X.astype(complex, copy=False).reshape(-1, *self.shape)).reshape(X.shape[:-2])[()]

    @unfreezable
    def pdf(self, x: ArrayLike) -> Array:
        """The density, over the real diagonal and the real and imaginary parts of the other free entries."""
        return np.exp(self.logpdf(x))

    @unfreezable
    def mean(self) -> Array:
        """E X."""
        return self._mean().astype(self._dtype)

    @unfreezable
    def var(self) -> Array:
        """`E |X_ij - E X_ij|^2`, entry by entry."""
        return self._var()

    @unfreezable
    def mode(self) -> Array:
        """Where the density is largest."""
        return self._mode().astype(self._dtype)

    @unfreezable
    def entropy(self) -> float:
        """The differential entropy, in nats."""
        return float(self._entropy())

    def _warn_of_draws(self) -> None:
        """Most families' draws need no warning."""

    def _draw(self, rng: np.random.Generator, out: Array) -> None:
        raise NotImplementedError

    def _logpdf(self, X: Array) -> Array:
        raise NotImplementedError

    def _mean(self) -> Array:
        raise NotImplementedError

    def _var(self) -> Array:
        raise NotImplementedError

    def _mode(self) -> Array:
        raise NotImplementedError

    def _entropy(self) -> float:
        raise NotImplementedError

    def __repr__(self) -> str:
        parts = [f"{type(self).__name__}: {self.shape[0]} x {self.shape[1]}"]
        parts += [f"{name}={x:g}" for name, x in vars(self).items() if isinstance(x, float) and name[0] != "_"]
        return f"<{', '.join(parts)}{', noncentral' * bool(len(getattr(self, '_D', ())))}>"


def degrees(name: str, value: Any, dim: int, *, singular: bool) -> float:
    """Degrees of freedom for which a law exists: above dim - 1, or whole where it may be singular."""
    df = checks.real(name, value)
    if not (df > dim - 1 or (singular and df >= 1 and df.is_integer())):
        other = " or be a positive integer" * singular
        raise ValueError(f"{name} must exceed dim - 1 = {dim - 1}{other}, got {df:g}: no such law exists")
    return df


def require_density(name: str, df: float, dim: int) -> None:
    if df <= dim - 1:
        raise ValueError(
            f"there is no density: with {name}={df:g} below the dimension {dim} every draw is singular; "
            f"a density needs {name} > {dim - 1}"
        )


def require(holds: bool, what: str, condition: str, name: str, value: float) -> None:
    if not holds:
        raise ValueError(f"{what} does not exist for {name}={value:g}: it needs {condition}")


def require_central(what: str, D: Array) -> None:
    if len(D):
        raise ValueError(f"{what} is available in closed form for the central law only; leave nc out")


def warn_if_unbounded(name: str, df: float, dim: int) -> None:
    """Draws that divide by a gamma of tiny shape can pass the range of a double."""
    if (share := checks.SMALLEST_PIVOT ** (df - dim + 1)) > 1e-9:
        warn(f"with {name}={df:g} so near dim - 1, about {share:.1g} of the draws pass 1e200 and are capped there")


def warn_if_singular(name: str, df: float, dim: int) -> None:
    """The last pivot is a gamma of the shape df - dim + 1. If that is small, it can be lost in the others' rounding."""
    if dim > 1 and df > dim - 1 and (share := np.finfo(float).eps ** (df - dim + 1)) > _NOTICEABLE:
        warn(
            f"with {name}={df:g} so near dim - 1 = {dim - 1}, about {share:.1g} of the draws have an eigenvalue that "
            "rounding hides beside the others, so they look singular: logpdf gives them -inf and fit refuses them; "
            f"that is rare from {name}={dim - 0.8:g}"
        )


def on_support(inside: Any, formula: Callable[[Any], Array]) -> Array:
    """``formula(index)`` where ``inside`` holds, and -inf elsewhere."""
    if inside.all():
        return formula(slice(None))
    values = np.full(inside.shape, -np.inf)
    values[inside] = formula(inside)
    return values


def nonzero_eigenvalues(x: ArrayLike, count: int, formula: Callable[[Array], Array]) -> Array:
    """Applies a log density to sets of ``count`` eigenvalues, given in any order along the last axis."""
    values = np.atleast_1d(checks.real_array("x", x))
    if values.shape[-1] != count:
        raise ValueError(f"x must hold the {count} nonzero eigenvalues on its last axis, got {values.shape}")
    flat = values.reshape(-1, count)
    return on_support((flat > 0).all(axis=1), lambda i: formula(flat[i])).reshape(values.shape[:-1])[()]


def noncentrality(nc: ArrayLike | None, dim: int, name: str, df: float) -> tuple[Array, Array]:
    """nc and D, with D'D = nc. A singular law has too few rows for a noncentrality of higher rank."""
    if nc is not None and np.ndim(nc) == 0 and dim > 1 and checks.finite("nc", nc) != 0:
        raise ValueError(f"nc must be a {dim} x {dim} matrix or its diagonal, got the one number {nc!r}")
    return checks.semidefinite("nc", 0 if nc is None else nc, dim, min(dim, int(np.ceil(df))), f"{name}={df:g}")
