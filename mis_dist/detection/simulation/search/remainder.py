"""The part of an event that a proposal misses, estimated by independent runs of splitting."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ...._support.execution import ordered_map
from ...._support.streams import Streams
from ...._support.types import Array
from ....distributions.departure import Departure
from ...detectors.checked import Detector
from ...options import Options
from ..evaluation import values_or_nan
from ..proposals.coordinates import Coordinates
from ..proposals.signal import log_ratio
from .audit import Plan
from .latent import Latent
from .splitting import Splitting, Stage

_MOVES_A_DRAW = 4  # a move of splitting costs about a quarter of a weighted draw, and counts so in the budget
_FEWEST_RUNS = 16  # their spread is the error, and they are skewed: fewer would understate it too often
_MARGIN = 30.0  # a run records from this factor above the plan's probabilities to this factor under them


class Replicate(NamedTuple):
    """One run's missed particles, in rising order, with their masses."""

    values: Array
    masses: Array
    evaluations: int

    def sf(self, x: Array) -> Array:
        return np.append(np.cumsum(self.masses[::-1])[::-1], 0)[np.searchsorted(self.values, x, side="right")]


def replicate(detector: Detector, law: Departure, plan: Plan, streams: Streams, index: int) -> Replicate:
    rng, latent, parts = streams.child(index).generator(), Latent(law), detector.parts
    values, masses, evaluations = [np.empty(0)], [np.empty(0)], 0

    def record(stage: Stage, chosen: Array, part: int) -> None:
        if stage.probability > _MARGIN * plan.audits[0].probability and stage.values[chosen].max() < plan.level:
            return
        z = stage.z[chosen]
        sample = latent.sample(z)
        x = Coordinates.of(law.dims, sample)
        missed = plan.proposal.log_weights(x) + log_ratio(law, x, latent.amplitudes(z)) > np.log(plan.cutoff)
        if len(parts) > 1:  # a draw belongs to the part that gives the union its value
            missed &= np.argmax([values_or_nan(other, sample) for other in parts], axis=0) == part
        values.append(stage.values[chosen][missed])
        masses.append(np.full(missed.sum(), stage.probability / len(stage.z)))

    for number, part in enumerate(parts):
        splitting = Splitting(part, latent, rng)
        for stage, following in splitting.climb(np.inf, plan.least / _MARGIN):
            record(stage, stage.values <= following, number)
        last = splitting.stages[-1]
        record(last, np.ones(len(last.z), bool), number)
        evaluations += splitting.evaluations
    order = np.argsort(np.concatenate(values))
    return Replicate(np.concatenate(values)[order], np.concatenate(masses)[order], evaluations)


class Remainder:
    def __init__(self, detector: Detector, law: Departure, plan: Plan, options: Options) -> None:
        self._task, self._options = partial(replicate, detector, law, plan, options.streams.child("splitting")), options
        self._runs: list[Replicate] = []
        self._add(_FEWEST_RUNS)

    def _add(self, count: int) -> None:
        indices = range(len(self._runs), len(self._runs) + count)
        self._runs += ordered_map(self._task, indices, self._options.workers, "splitting")

    def at(self, levels: Array) -> Array:
        """A row a run."""
        return np.array([run.sf(levels) for run in self._runs])

    def extend(self, error: float) -> bool:
        options, done = self._options, len(self._runs)
        affordable = _MOVES_A_DRAW * options.max_draws // self._runs[0].evaluations - done
        count = int(min(np.ceil(done * min(1.1 * (error / options.rtol) ** 2 - 1, 3)), affordable))
        if error <= options.rtol or count <= 0:
            return False
        self._add(count)
        return True
