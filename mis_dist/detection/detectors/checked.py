"""A detector for one problem, whose output is checked."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from ..._support.streams import complex_normal
from ..._support.types import Array
from ...distributions.departure import Departure
from ...problem.dimensions import Dimensions
from ...problem.sample import MIS, unchecked_mis
from ...problem.scene import Scene
from .. import cost
from ..exact import Tails
from .calling import required_count
from .combinations import alternatives
from .output import real_numbers, refuse_nan
from .records import Record, label, record_of

DetectorLike: TypeAlias = str | Callable[..., Any]
_LARGEST_TRIAL = 10**6  # entries of the raw data that a failing function is tried on


@dataclass(frozen=True)
class Detector:
    function: Callable[[MIS], Any]
    dims: Dimensions
    scale: float = 1.0  # multiplies the MIS first, as a noise ratio does

    @property
    def name(self) -> str:
        return label(self.function)

    @property
    def record(self) -> Record:
        return record_of(self.function)

    @cached_property
    def scratch(self) -> dict[Any, Any]:
        """For work that one call's steps share. It is not pickled."""
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "scratch"}

    @property
    def parts(self) -> list[Detector]:
        """Detectors of which this one is the largest."""
        return [replace(self, function=part) for part in alternatives(self.function)]

    def at_noise(self, law: Departure) -> tuple[Detector, Departure]:
        """The same statistic, with the law's noise ratio moved into the detector."""
        return replace(self, scale=self.scale * law.noise_ratio), replace(law, noise_ratio=1.0)

    def exact_law(self, signal: Departure) -> Tails | None:
        """Along the multiples of a signal. A fluctuating one must act as a steady one of a gamma distributed SINR."""
        if signal.fading[0] > 1 and not (self.record.symmetric and signal.is_even):
            return None
        return self.record.law(signal)

    def unchecked(self, sample: MIS) -> Array:
        """The statistic, which may be NaN."""
        cost.count(math.prod(sample.shape))
        return self.uncounted(sample)

    def uncounted(self, sample: MIS) -> Array:
        """For a caller that counts the evaluations itself."""
        if 0 in sample.shape:
            return np.empty(sample.shape)
        if self.scale != 1:
            sample = unchecked_mis(self.scale * sample.T_a, self.scale * sample.T_b)
        try:
            output = self.function(sample)
        except (TypeError, AttributeError, IndexError, ValueError) as error:
            if "'MIS' object is not subscriptable" in str(error) or self._takes_raw_data():
                raise TypeError(
                    f"the detector {self.name} seems to be a function of raw data, but it is given an MIS; wrap it in "
                    "detectors.from_data, or test it as it is with check_cfar"
                ) from error
            raise
        return real_numbers(output, sample.shape, self.name)

    def _takes_raw_data(self) -> bool:
        N, K = self.dims.N, self.dims.K
        if required_count(self.function) > 1:
            return True
        for shape in [(N, K), (2, N, K)] if N * K <= _LARGEST_TRIAL else []:
            try:
                self.function(complex_normal(np.random.default_rng(0), *shape))  # type: ignore[arg-type]
            except Exception:  # a user's function may fail in any way
                continue
            return True
        return False

    def __call__(self, sample: MIS) -> Array:
        values = self.unchecked(sample)
        refuse_nan(self.name, np.isnan(values))
        return values


@dataclass(frozen=True, kw_only=True)
class RawDetector(Detector):
    """Its function takes a flat batch of raw data, with the primary snapshots first, which ``scene`` gives."""

    scene: Scene
    nominal: bool  # the scene is white noise that stands for any covariance, and the hypothesis says what is in it

    def exact_law(self, signal: Departure) -> None:
        return None

    def unchecked(self, sample: Any) -> Array:
        cost.count(len(sample))
        return self.function(sample)
