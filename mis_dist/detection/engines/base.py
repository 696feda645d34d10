"""What every engine answers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._support.types import Array
from ...distributions.departure import Departure
from ...problem.sample import MIS
from ..curve_thresholds import Thresholds
from ..detectors.checked import Detector
from ..estimate import Estimate
from ..laws.base import StatisticLaw
from ..options import Options

_AT_ONCE = 2**19  # p-values, which bounds the temporaries


class Test(NamedTuple):
    threshold: Estimate
    pvalue: Array
    pvalue_stderr: Array


@dataclass(frozen=True)
class Engine(ABC):
    """For one detector, along the multiples of one signal. For a test, and for a curve's thresholds, that is none."""

    detector: Detector
    signal: Departure
    options: Options

    @abstractmethod
    def threshold(self, pfa: Array) -> Estimate: ...

    @abstractmethod
    def probability(self, levels: Array) -> Estimate:
        """Of exceeding each level, under the signal as it is."""

    def thresholds(self, pfa: Array) -> Thresholds:
        """For ``power``, at rising and distinct rates."""
        return Thresholds(pfa, self.threshold(pfa))

    @abstractmethod
    def power(self, sinr: Array, pfa: Array, thresholds: Thresholds) -> Estimate:
        """Pd at each linear SINR and Pfa. The signal has an SINR of 1."""

    @abstractmethod
    def required_sinr(self, pd: float, pfa: float, thresholds: Thresholds) -> Estimate:
        """In dB."""

    @abstractmethod
    def law(self, depth: float) -> StatisticLaw:
        """Under the signal as it is. A null law holds down to ``depth``."""

    def statistic(self, sample: MIS) -> tuple[Array, Array]:
        """The statistic, and the key: the number that its p-value is best computed from."""
        values = self.detector(sample)
        return values, values

    @abstractmethod
    def test(self, key: Array, pfa: Array) -> Test:
        """From one computation of the null law. A key that is NaN, for a cell without a statistic, gives NaN."""


def in_parts(pvalues: Callable[[Array], tuple[Array, Array | None]], key: Array) -> tuple[Array, Array]:
    """The p-values and their errors, by a function of keys that are not NaN. Its errors are None where exact."""
    keys, pvalue, stderr = key.ravel(), np.full(key.size, np.nan), np.zeros(key.size)
    for part in (slice(start, start + _AT_ONCE) for start in range(0, key.size, _AT_ONCE)):
        missing = np.isnan(keys[part])
        known = ~missing if missing.any() else slice(None)
        pvalue[part][known], errors = pvalues(keys[part][known])
        if errors is not None:
            stderr[part][known] = errors
    return pvalue.reshape(key.shape), stderr.reshape(key.shape)
