"""The settings of a simulation, and its rounds of chunks."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._support import checks, execution, progress
from .._support.streams import Streams
from .._support.types import Seed, Workers
from .._support.warn import warn
from ..problem.dimensions import Dimensions
from . import cost

METHODS = "exact", "quadrature", "monte_carlo", "importance_sampling", "splitting"
EXACT, QUADRATURE, PLAIN, WEIGHTED, SPLITTING = METHODS
FIRST_ROUND = 16384  # draws: enough for a first estimate of the variance
_MOST_GROWTH = 7  # of a run in one round, as an early variance can be far too large
_RAW_FIRST_ROUND = 1024
_RAW_COMMON = 0.009  # above this probability, raw data always takes plain draws
_RARE_COST = 200_000  # evaluations that pilots, a search and runs take at a mild Pfa: plain draws serve up to this
_HELD_BYTES = 2**29  # by all the threads of a simulation together
_RAW_BUDGET = 10**7  # evaluations: enough for 5% at Pfa = 1e-12
_RAW_CHUNK = 4096  # trials, at most
_LARGEST_TRIAL = 2**21  # entries: the few trials that probe a function then stay under 2 GB
_BYTES_AN_ENTRY = 128  # that a chunk of raw data takes, with its copies
_RAW_ENTRIES = 2**16  # of a chunk, which then stays in the cache
OF_A_COVARIANCE = (
    ". A statistic of the sample covariance of Gaussian snapshots costs the same for any number of them: give "
    "complex_wishart(snapshots, R / snapshots) in place of the Scene, and a function of that matrix"
)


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
    cap: int | None = None  # max_draws, where the user has given it
    raw: bool = False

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
        """``raw`` says that there is no MIS to draw, so that a rare event takes the general estimator."""
        if method not in (None, "auto", *METHODS):
            raise ValueError(f"method must be None or one of {', '.join(METHODS)}; got {method!r}")
        budget = min(max(13 * 10**8 // dims.M**3, 3 * 10**5), 2 * 10**7)  # about a minute
        options = cls(
            None if method == "auto" else method,
            checks.fraction("rtol", (0.05 if raw else 0.01) if rtol is None else rtol),
            checks.integer(
                "max_draws", (_RAW_BUDGET if raw else budget) if max_draws is None else max_draws, 100, 10**13
            ),
            max(min(_RAW_ENTRIES // (dims.N * dims.K), _RAW_CHUNK), 1)
            if raw
            else min(execution.chunk_length(2 * dims.M**2), 8192),
            Streams.of(random_state, rng).child("detection"),
            execution.checked(workers),
        )
        options = replace(options, cap=None if max_draws is None else options.max_draws)
        if not raw:
            return options
        common = min(1 / (_RARE_COST * options.rtol**2), _RAW_COMMON)
        workers = options.workers_holding(_BYTES_AN_ENTRY * options.chunk * dims.N * dims.K)
        return replace(options, first_round=_RAW_FIRST_ROUND, common=common, raw=True, workers=workers)

    def budgeted(self, name: str) -> AbstractContextManager[cost.Account]:
        """A stage that holds all its evaluations to max_draws, if the user has given that.

        A default budget only ends the final draws, and what prepares them comes on top.
        """
        return cost.stage(name, np.inf if self.cap is None else self.max_draws, strict=self.raw)

    def halved(self) -> "Options":
        """With half of a budget that the user has given."""
        return self if self.cap is None else replace(self, max_draws=self.max_draws // 2)

    def workers_holding(self, size: int) -> Workers:
        """With no more threads than can each hold so many bytes."""
        return min(self.workers, max(_HELD_BYTES // max(size, 1), 1)) if isinstance(self.workers, int) else self.workers

    def child(self, key: int | str) -> "Options":
        return replace(self, streams=self.streams.child(key))

    def wanted(self, drawn: int, error: float) -> int:
        """How many more draws should bring a relative error to rtol; 0 where it is met or the budget is spent."""
        allowed = int(min(self.max_draws - drawn, cost.left()))
        if drawn == 0:
            return max(min(self.first_round, allowed), 1)
        progress.report(error, self.rtol)
        if error <= self.rtol:
            return 0
        growth = min(1.1 * (error / self.rtol) ** 2 - 1, _MOST_GROWTH)
        return min(max(math.ceil(drawn * growth / self.chunk), 2) * self.chunk, allowed)

    def run(self, reduce: Callable[[np.random.Generator, int], Any], start: int, count: int) -> Iterator[Any]:
        """Yields sums of ``reduce(rng, n)`` over draws start to start + count. Only these leave a worker."""
        span = self.chunk * min(max(count // (16 * self.chunk), 1), 8)
        task = partial(_run_span, reduce, self.streams, self.chunk, span, start + count)
        return cost.counted_map(task, range(start, start + count, span), self.workers, "simulating")


def _run_span(reduce: Callable[..., Any], streams: Streams, chunk: int, span: int, end: int, start: int) -> Any:
    total = None
    for first in range(start, min(start + span, end), chunk):
        # By position, not by the chunk's number: a round may end inside a chunk.
        part = reduce(streams.child(first).generator(), min(chunk, end - first))
        total = part if total is None else total + part
    return total


def require_trial_size(dims: Dimensions) -> None:
    if dims.N * dims.K > _LARGEST_TRIAL:
        raise ValueError(
            f"one trial of N={dims.N} channels and K={dims.K} snapshots has {dims.N * dims.K:,} entries, past the "
            f"limit of {_LARGEST_TRIAL:,} for a simulation of raw data; use fewer snapshots or "
            f"channels{OF_A_COVARIANCE}"
        )


def warn_of_budget(error: float, rtol: float, draws: int) -> None:
    if error > rtol:
        reached = f"at a relative error of {error:.2%}" if error < np.inf else "with no bound on the error"
        warn(f"the budget ended after {draws:,} draws, {reached} where rtol is {rtol:.2%}; raise max_draws")


def warn_if_past_cap(draws: Any, options: Options) -> None:
    if options.cap is not None and (most := int(np.max(draws, initial=0))) > options.cap:
        warn(
            f"this took {most:,} draws, more than max_draws={options.cap:,}, since the search for the event's regions "
            f"is never cut short; a max_draws of {2 * most:,} would hold"
        )
