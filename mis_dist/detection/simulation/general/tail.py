"""Estimates a detector's upper tail in a scene, by the general estimator."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...._support.types import Array
from ...detectors.checked import Detector
from ...detectors.output import constant
from ...options import Options
from ..core.runs import AUDIT_REACH, Error, Run
from ..core.subset import IRRELEVANT, SubsetRun
from ..core.survival import Survival
from ..core.tail import MOST_LEVELS, TailSimulator, ends_of, probability_error
from .estimator import Replications
from .runs import PILOT, pilot_of, rough_probability
from .scene import Trials, statistics_of

_NEEDED_ABOVE = 30.0  # in probability: a pilot must still remember its stages from this far over a goal


class SubsetSimulator(TailSimulator):
    deepest = 1e-15  # a texture's table ends at 1e-19
    span = 1000.0

    def __init__(self, detector: Detector, trials: Trials, options: Options) -> None:
        super().__init__(detector, trials, options)
        self._parts = statistics_of(detector, trials, options.streams.child("pool"))
        self._pilots: list[SubsetRun] = []
        self._replications: dict[tuple[float, float], tuple[Replications, float]] = {}

    def _pilots_for(self, probability: float) -> list[SubsetRun]:
        """The last ones, unless they have climbed too far to serve that probability."""
        if not self._pilots or any(p.stages[0].probability < min(_NEEDED_ABOVE * probability, 1) for p in self._pilots):
            streams = self.options.streams.child("pilot").child(self._runs)
            self._pilots = [pilot_of(part, streams.child(number)) for number, part in enumerate(self._parts)]
        return self._pilots

    def _refuse_constant(self, options: Options) -> None:
        pilots = self._pilots_for(0)
        for pilot in pilots:
            pilot.reach(np.inf, PILOT.kept * 2)
        if all(pilot.stalled and not pilot.route for pilot in pilots):
            raise constant(self.detector.name, max(pilot.stages[0].values[0] for pilot in pilots))

    def _run(self, replications: Replications, level: float, least: float, error: Error, options: Options) -> Run:
        while True:
            survival = replace(replications.survivals()[0], audited=least / AUDIT_REACH)
            if not replications.extend(error(survival), options.rtol):
                return Run(survival, level, error(survival), -np.inf)

    def _rare_quantiles(self, p: Array, error: Error, options: Options) -> Run:
        if (p[0], p[-1]) not in self._replications:  # a finer run goes on with the runs that there are
            pilots = self._pilots_for(p[0])
            self._refuse_constant(options)
            levels = np.array([max(pilot.level_for(end) for pilot in pilots) for end in ends_of(p)])
            self._replications[p[0], p[-1]] = Replications(pilots, levels, options), levels[0]
        return self._run(*self._replications[p[0], p[-1]], p[-1], error, options)

    def _rough(self, level: float, least: float) -> float:
        for pilot in self._pilots:
            pilot.reach(level, least)
        return sum(rough_probability(pilot, level) for pilot in self._pilots)

    def _rare_probabilities(self, x: Array, options: Options) -> tuple[Run, int]:
        self._pilots_for(0)
        first = self._rough(x[0], IRRELEVANT * self.deepest)
        if not first:
            return self._unseen(), len(x)
        count = 1
        while count < min(len(x), MOST_LEVELS) and self._rough(x[count], first / self.span) >= first / self.span:
            count += 1
        x = x[:count]
        replications, least = Replications(self._pilots, x, options, beside=x), self._rough(x[-1], np.inf)
        return self._run(replications, x[0], least, partial(probability_error, x, True), options), count

    def _unseen(self) -> Run:
        """No way up was found. The bound is that of one particle of the last stages, or the limit."""
        last = sum(pilot.stages[-1].probability for pilot in self._pilots) / (PILOT.chains * PILOT.length)
        evaluations, top = sum(pilot.evaluations for pilot in self._pilots), -np.finfo(float).max
        p = np.array([last, 0, 0])
        return Run(Survival(np.array([-np.inf, top, np.inf]), p, p, evaluations, True), top, 0.0, -np.inf)
