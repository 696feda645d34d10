"""Turns what a user calls a detector into a function whose output is checked."""

import difflib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .._support.types import Array
from ..problem.dimensions import Dimensions, as_dimensions
from ..problem.sample import MIS
from . import detectors

DetectorLike: TypeAlias = str | Callable[[MIS], Any]
BUILT_IN = {name: getattr(detectors, name) for name in detectors.__all__ if name != "mpi"}


@dataclass(frozen=True)
class Detector:
    function: Callable[[MIS], Any]
    dims: Dimensions

    @property
    def built_in(self) -> str | None:
        """The main name of a built-in detector."""
        return self.function.__name__ if any(self.function is f for f in BUILT_IN.values()) else None

    def __call__(self, sample: MIS) -> Array:
        if 0 in sample.shape:
            return np.empty(sample.shape)
        return checked_output(self.function(sample), sample.shape, label(self.function))


def label(detector: Any) -> str:
    return detector if isinstance(detector, str) else getattr(detector, "__name__", type(detector).__name__)


def means_mpi(detector: Any) -> bool:
    """Whether it is the MPI detector with no T_p yet, which stands for the bound at each SINR."""
    return detector is detectors.mpi or (isinstance(detector, str) and detector.strip().lower() == "mpi")


def resolve(detector: DetectorLike, dims: Dimensions) -> Detector:
    dims = as_dimensions(dims)
    if means_mpi(detector):
        raise ValueError("the detector mpi depends on the signal; use detectors.mpi(dims, T_p)")
    if isinstance(detector, str):
        name = detector.strip().lower().replace("-", "_").replace(" ", "_")
        if name not in BUILT_IN:
            guess = "".join(f"did you mean {n!r}? " for n in difflib.get_close_matches(name, BUILT_IN, 1))
            raise ValueError(f"unknown detector {detector!r}; {guess}The names are {', '.join(BUILT_IN)}")
        detector = BUILT_IN[name]
    if not callable(detector):
        raise TypeError(f"detector must be a name or a function of an MIS, got {detector!r}")
    if detector is detectors.ace and dims.q == 0:
        raise ValueError(f"ace is undefined where J = N, as in {dims}: T_b is zero; use glr or wald")
    if isinstance(detector, detectors.mpi) and detector.law.dims != dims:
        raise ValueError(f"this mpi detector is for {detector.law.dims}, not {dims}")
    return Detector(detector, dims)


def checked_output(output: Any, shape: tuple[int, ...], name: str) -> Array:
    """One real number a draw. Infinities are allowed: -inf is "never detect"."""
    values = np.asarray(np.ma.filled(output, np.nan) if np.ma.is_masked(output) else output)
    if values.dtype.kind == "c":
        raise TypeError(f"the detector {name} returned complex values; return .real or abs() of them")
    if values.dtype.kind not in "biuf":
        raise TypeError(f"the detector {name} returned {type(output).__name__}, not real numbers")
    if values.shape != shape:
        constant = "; a constant is no detector" if not values.ndim else ""
        raise ValueError(
            f"the detector {name} returned shape {values.shape} for a batch of shape {shape}; it must give one "
            f"number a draw, so index from the right, as in T_a[..., 0, 0]{constant}"
        )
    if (missing := np.isnan(values)).any():
        raise ValueError(
            f"the detector {name} returned NaN for {missing.sum()} of {values.size} draws; return -inf where it "
            "should not detect"
        )
    return values.astype(float, copy=False)
