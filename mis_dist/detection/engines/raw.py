"""The engines that take only the general estimator: for raw data, and for the draws of a matrix law."""

from dataclasses import dataclass, replace
from functools import cached_property

from ..._support.types import Array
from ..curve_thresholds import Thresholds
from ..detectors.checked import RawDetector
from ..detectors.of_law import LawDetector, LawDraws
from ..estimate import Estimate
from ..fading import Band
from ..laws.base import StatisticLaw
from ..laws.simulated import SimulatedLaw
from ..options import PLAIN, SPLITTING, WEIGHTED, Options
from ..simulation.core.scores import Fading
from ..simulation.core.statistic import Statistic
from ..simulation.core.tail import TailSimulator
from ..simulation.general.matrix_law import LawStatistic, MatrixSpace, normals_of
from ..simulation.general.scene import Trials, statistics_of
from ..simulation.general.tail import SubsetSimulator, require_size
from ..simulation.power.curve import PowerCurve
from ..simulation.power.estimator import simulated_power
from ..simulation.power.rounds import Points
from ..simulation.power.separate import separate_points
from .base import Test
from .simulated import Simulated


def _named(result: Estimate) -> Estimate:
    """The weights of raw data all come from splitting, or from the law that is fitted to it."""
    if result.method != WEIGHTED:
        return result
    return Estimate(result.value, result.stderr, SPLITTING, result.draws, result.ess)


class General(Simulated):
    def threshold(self, pfa: Array) -> Estimate:
        return _named(super().threshold(pfa))

    def probability(self, levels: Array) -> Estimate:
        return _named(super().probability(levels))

    def law(self, depth: float) -> StatisticLaw:
        survival = self._survival(depth)
        return SimulatedLaw(self.detector, self._source, survival, SPLITTING if survival.weighted else survival.method)


@dataclass(frozen=True)
class OfLaw(General):
    detector: LawDetector

    @property
    def _source(self) -> LawDraws:
        return LawDraws(self.detector.law)

    def _tail(self, options: Options) -> TailSimulator:
        if options.method == PLAIN:
            return SubsetSimulator(self.detector, self._source, [], options)
        require_size(normals_of(self.detector.law), "a smaller dimension")
        space = MatrixSpace(self.detector.law)
        parts: list[Statistic] = [LawStatistic(part, space) for part in self.detector.parts]
        return SubsetSimulator(self.detector, self._source, parts, options)


@dataclass(frozen=True)
class Raw(General):
    detector: RawDetector

    @cached_property
    def _source(self) -> Trials:
        return Trials.of(self.detector, self.signal)

    def _tail(self, options: Options) -> TailSimulator:
        return SubsetSimulator(
            self.detector,
            self._source,
            statistics_of(self.detector, self._source, options.streams.child("pool")),
            options,
        )

    def _statistics(self, sinr: float, band: Band | None) -> list[Statistic]:
        return statistics_of(self.detector, self._source.scaled(sinr), self.options.streams.child("pool"), band)

    def _rare_points(self, points: Points, thresholds: Thresholds, options: Options) -> PowerCurve:
        thresholds.refine(points.pfa)
        points = replace(points, levels=thresholds.levels(points.pfa))
        return separate_points(self._statistics, Fading(*self.signal.fading), points, options)

    def _curve(self, sinr: Array, pfa: Array, thresholds: Thresholds, options: Options) -> PowerCurve:
        points = Points(sinr, pfa, thresholds.levels(pfa))
        return simulated_power(self.detector, self._source, self._rare_points, points, thresholds, options)

    def power(self, sinr: Array, pfa: Array, thresholds: Thresholds) -> Estimate:
        return _named(super().power(sinr, pfa, thresholds))

    def required_sinr(self, pd: float, pfa: float, thresholds: Thresholds) -> Estimate:
        return _named(super().required_sinr(pd, pfa, thresholds))

    def test(self, key: Array, pfa: Array) -> Test:
        test = super().test(key, pfa)
        return test._replace(threshold=_named(test.threshold))
