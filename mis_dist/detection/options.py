"""The settings of a simulation, and its rounds of chunks."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._support import checks, execution, progress
from .._support.streams import Streams
from .._support.types import Seed, Workers
from .._support.warn import warn
from ..problem.dimensions import Dimensions

EXACT, QUADRATURE, PLAIN, WEIGHTED = METHODS = "exact", "quadrature", "monte_carlo", "importance_sampling"
FIRST_ROUND = 16384  # draws: enough for a first estimate of the variance
_MOST_GROWTH = 7  # of a run in one round, as an early variance can be far too large


@dataclass(frozen=True)
class Options:
    method: str | None
    rtol: float
    max_draws: int
    chunk: int
    streams: Streams
    workers: Workers
    atol: float = 0.0

    @classmethod
    def of(
        cls,
        dims: Dimensions,
        method: str | None,
        rtol: float,
        max_draws: int | None,
        random_state: Seed,
        rng: Seed,
        workers: Workers,
    ) -> "Options":
        if method not in (None, "auto", *METHODS):
            raise ValueError(f"method must be None or one of {', '.join(METHODS)}; got {method!r}")
        if max_draws is None:  # about a minute
            max_draws = min(max(13 * 10**8 // dims.M**3, 3 * 10**5), 2 * 10**7)
        return cls(
            None if method == "auto" else method,
            checks.fraction("rtol", rtol),
            checks.integer("max_draws", max_draws, 100, 10**13),
            min(execution.chunk_length(2 * dims.M**2), 8192),
            Streams.of(random_state, rng).child("detection"),
            execution.checked(workers),
        )

    def child(self, key: int | str) -> "Options":
        return replace(self, streams=self.streams.child(key))

    def wanted(self, drawn: int, error: float) -> int:
        """How many more draws should bring a relative error to rtol; 0 where it is met or the budget is spent."""
        if drawn == 0:
            return min(FIRST_ROUND, self.max_draws)
        progress.report(error, self.rtol)
        if error <= self.rtol:
            return 0
        growth = min(1.1 * (error / self.rtol) ** 2 - 1, _MOST_GROWTH)
        return min(max(math.ceil(drawn * growth / self.chunk), 2) * self.chunk, self.max_draws - drawn)

    def run(self, reduce: Callable[[np.random.Generator, int], Any], start: int, count: int) -> Iterator[Any]:
        """Yields sums of ``reduce(rng, n)`` over draws start to start + count. Only these leave a worker."""
        span = self.chunk * min(max(count // (16 * self.chunk), 1), 8)
        task = partial(_run_span, reduce, self.streams, self.chunk, span, start + count)
        return execution.ordered_map(task, range(start, start + count, span), self.workers, "simulating")


def _run_span(reduce: Callable[..., Any], streams: Streams, chunk: int, span: int, end: int, start: int) -> Any:
    total = None
    for first in range(start, min(start + span, end), chunk):
        # By position, not by the chunk's number: a round may end inside a chunk.
        part = reduce(streams.child(first).generator(), min(chunk, end - first))
        total = part if total is None else total + part
    return total


def warn_of_budget(error: float, rtol: float, draws: int) -> None:
    if error > rtol:
        warn(
            f"the budget ended after {draws:,} draws, at a relative error of {error:.2%} where rtol is "
            f"{rtol:.2%}; raise max_draws"
        )
