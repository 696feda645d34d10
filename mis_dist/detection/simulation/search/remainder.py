"""The part of an event that a proposal misses, estimated by independent runs of splitting."""

from typing import NamedTuple

import numpy as np

from ...._support.streams import Streams
from ...._support.types import Array
from ....distributions.departure import Departure
from ...detectors.checked import Detector
from ..evaluation import values_or_nan
from ..proposals.coordinates import Coordinates
from ..proposals.signal import log_ratio
from .audit import Plan
from .latent import Latent
from .splitting import Splitting, Stage

FEWEST_RUNS = 16  # their spread is the error, and they are skewed: fewer would understate it too often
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
