"""Methods that work on a frozen law, and also on its class when they are given the law's parameters."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import wraps
from types import MethodType
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar

Own = ParamSpec("Own")  # a method's arguments
Result = TypeVar("Result")


class Unfreezable(Generic[Own, Result]):
    """On the class, the order is scipy's: the method's required arguments, the parameters, then its other arguments.

    The subclasses in ``signatures`` differ only in what they tell a type checker.
    """

    def __init__(self, method: Callable[Concatenate[Any, Own], Result]) -> None:
        self._method: Callable[..., Result] = method
        self.__doc__ = method.__doc__
        self._unfrozen: dict[type, Callable[..., Result]] = {}

    def __get__(self, law: Any, family: Any) -> Any:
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
