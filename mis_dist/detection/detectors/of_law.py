"""A statistic of the draws of a matrix law: one of the named ones, or a user's function."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..._support import checks
from ..._support.execution import draw_chunks
from ..._support.streams import Streams
from ..._support.types import Array, Seed, Workers
from ...distributions.base import MatrixLaw, require_single
from ...distributions.departure import Departure
from ...problem.dimensions import Dimensions
from .. import cost
from ..exact import Tails
from ..exact.matrix_laws import named_law
from . import matrix_statistics
from .calling import Caller, required_count
from .checked import Detector, DetectorLike
from .combinations import mapped
from .names import named
from .probing import fitted_to_draws
from .raw import OnData
from .records import Rule, is_built_in, label

_NAMED = ", ".join(matrix_statistics.NAMES)


def sizes_of_draws(law: MatrixLaw) -> Dimensions:
    """Those of a problem whose raw data is about as large as a draw's factors. They set the size of a chunk."""
    rows, columns = law.shape
    return Dimensions(N=rows, M=columns, training=rows, real=law._dtype is float)


def _require_defined(name: str, law: MatrixLaw) -> None:
    dim = law.shape[0]
    if law._rank is None:
        raise ValueError(f"{name} is a statistic of a Hermitian matrix, which {law} does not draw; give a function")
    if name in ("logdet", "sphericity") and law._rank < dim:
        raise ValueError(
            f"{name} is infinite for every draw of {law}, whose rank is {law._rank}; it needs more than {dim - 1} "
            "degrees of freedom"
        )
    if name == "sphericity" and dim == 1:
        raise ValueError(f"sphericity is 0 for every draw of {law}; it needs a dimension of 2 or more")


class OnLaw(OnData):
    """A function of a flat batch of a law's draws."""

    _function: Callable[[Array], Array]

    def __init__(self, function: Callable[..., Any], law: MatrixLaw) -> None:
        self.__name__, self.dims = label(function), sizes_of_draws(law)
        self.named = function in matrix_statistics.BY_NAME.values()
        if self.named:
            _require_defined(self.__name__, law)
            self._function = partial(function, rank=law._rank)
        elif is_built_in(function) or isinstance(function, Rule) or required_count(function) > 1:
            raise TypeError(
                f"{self.__name__} is no function of one matrix, which is what {law} draws; give a function of a draw, "
                f"or one of {_NAMED}"
            )
        else:
            self._function = fitted_to_draws(Caller(function, self.__name__), law)

    def _values(self, X: Array) -> Array:
        return self._function(X)


@dataclass(frozen=True, kw_only=True)
class LawDetector(Detector):
    """Its function takes a flat batch of the draws of ``law``."""

    law: MatrixLaw

    @classmethod
    def of(cls, statistic: DetectorLike, law: MatrixLaw) -> LawDetector:
        require_single(law, "the law of a statistic")
        law._blocks()  # refuses a law that is not random
        law._warn_of_draws()
        return cls(mapped(named(statistic), partial(OnLaw, law=law)), sizes_of_draws(law), law=law)

    def exact_law(self, signal: Departure) -> Tails | None:
        return named_law(self.name, self.law) if getattr(self.function, "named", False) else None

    def unchecked(self, sample: Any) -> Array:
        cost.count(len(sample))
        return self.function(sample)


@dataclass(frozen=True)
class LawDraws:
    """The plain draws that such a detector takes."""

    law: MatrixLaw
    sinr = 0.0  # a law has no signal beside its own parameters

    def scaled(self, factor: float) -> LawDraws:
        return self

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        X: Array = np.empty((count, *self.law.shape), self.law._dtype)
        self.law._draw(rng, X)
        return X

    def batches(self, size: int, random_state: Seed, workers: Workers, *, rng: Seed) -> Iterator[Array]:
        law, streams = self.law, Streams.of(random_state, rng)
        chunks = draw_chunks(
            law._draw, [law.shape], checks.integer("size", size), streams, workers, np.dtype(law._dtype)
        )
        return (X for (X,) in chunks)

    def __repr__(self) -> str:
        return repr(self.law)
