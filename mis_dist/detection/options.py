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

METHODS = "exact", "quadrature", "monte_carlo", "importance_sampling", "splitting"
EXACT, QUADRATURE, PLAIN, WEIGHTED, SPLITTING = METHODS
FIRST_ROUND = 16384  # draws: enough for a first estimate of the variance
_MOST_GROWTH = 7  # of a run in one round, as an early variance can be far too large
_RAW = {"first_round": 1024, "common": 0.01, "evaluations_a_draw": 1}
_RAW_BUDGET = 10**7  # evaluations: enough for 5% at Pfa = 1e-12
_RAW_CHUNK = 512  # trials, at most


@dataclass(frozen=True)
class Options:
    method: str | None
    rtol: float
    max_draws: int
    chunk: int
    streams: Streams
    workers: Workers
    atol: float = 0.0
    first_round: int = FIRST_ROUND
    common: float = 0.05  # above this probability, plain draws are the cheaper
    evaluations_a_draw: int = 4  # of a function of normals, that the budget counts as one weighted draw of the MIS

    @classmethod
    def of(
        cls,
        dims: Dimensions,
        method: str | None,
        rtol: float | None,
        max_draws: int | None,
        random_state: Seed,
        rng: Seed,
        workers: Workers,
        raw: bool = False,
    ) -> "Options":
        """``raw`` says that the data itself is simulated, which costs far more a draw."""
        if method not in (None, "auto", *METHODS):
            raise ValueError(f"method must be None or one of {', '.join(METHODS)}; got {method!r}")
        if raw and method in (EXACT, QUADRATURE, WEIGHTED):
            raise ValueError(
                f"method={method!r} is for a function of the MIS in homogeneous Gaussian noise; here the raw data is "
                f"simulated, so leave method out, or use {SPLITTING!r} or {PLAIN!r}"
            )
        budget = min(max(13 * 10**8 // dims.M**3, 3 * 10**5), 2 * 10**7)  # about a minute
        options = cls(
            None if method == "auto" else method,
            checks.fraction("rtol", (0.05 if raw else 0.01) if rtol is None else rtol),
            checks.integer(
                "max_draws", (_RAW_BUDGET if raw else budget) if max_draws is None else max_draws, 100, 10**13
            ),
            min(execution.chunk_length(dims.N * dims.K), _RAW_CHUNK)
            if raw
            else min(execution.chunk_length(2 * dims.M**2), 8192),
            Streams.of(random_state, rng).child("detection"),
            execution.checked(workers),
        )
        return replace(options, **_RAW) if raw else options  # type: ignore[arg-type]

    def child(self, key: int | str) -> "Options":
        return replace(self, streams=self.streams.child(key))

    def wanted(self, drawn: int, error: float) -> int:
        """How many more draws should bring a relative error to rtol; 0 where it is met or the budget is spent."""
        if drawn == 0:
            return min(self.first_round, self.max_draws)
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
