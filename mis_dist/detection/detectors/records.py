"""What the package knows about a detector beside its function."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from ..._support.immutable import Immutable
from ...distributions.departure import Departure
from ...problem.dimensions import Dimensions
from ..exact import Tails

Function = TypeVar("Function", bound=Callable[..., Any])


def _no_law(signal: Departure) -> None:
    return None


def _anywhere(dims: Dimensions) -> None:
    return None


class Record(NamedTuple):
    title: str  # as papers write it
    law: Callable[[Departure], Tails | None] = _no_law
    require: Callable[[Dimensions], None] = _anywhere  # raises where it is undefined
    symmetric: bool = True  # no rotation of the snapshots changes it
    costly: bool = False  # too slow for the finest quadrature


# By identity: an attribute would pass to a user's wrapper through functools.wraps, and the exact law with it.
_RECORDS: dict[int, Record] = {}


def built_in(*fields: Any, **named: Any) -> Callable[[Function], Function]:
    """Files a `Record` for the function."""

    def register(function: Function) -> Function:
        _RECORDS[id(function)] = Record(*fields, **named)
        return function

    return register


def is_built_in(function: Any) -> bool:
    return id(function) in _RECORDS


class Rule(Immutable):
    """A detector with parameters, which makes its own record."""

    @property
    def _record(self) -> Record:
        raise NotImplementedError

    def __call__(self, sample: Any) -> Any:
        raise NotImplementedError


def record_of(function: Any) -> Record:
    if isinstance(function, Rule):
        return function._record
    return _RECORDS.get(id(function)) or Record(label(function).strip("<>"), symmetric=False)


def label(detector: Any) -> str:
    return detector if isinstance(detector, str) else getattr(detector, "__name__", type(detector).__name__)
