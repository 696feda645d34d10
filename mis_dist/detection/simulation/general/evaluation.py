"""Calls a detector of the MIS on draws far more extreme than it meets in use."""

import numpy as np

from ...._numerics.spectrum import log_determinant
from ...._support.checks import DIAGONAL_LIFT
from ...._support.types import Array
from ....problem.sample import MIS, unchecked_mis
from ...detectors.checked import Detector


def _lifted(detector: Detector, sample: MIS) -> MIS:
    """The draws, with the diagonal raised by a few roundings wherever rounding could make them indefinite."""
    dims = detector.dims
    lift = DIAGONAL_LIFT * dims.M * np.eye(dims.M)
    doubtful = ~np.isfinite(log_determinant((sample.T_a + sample.T_b) * (1 - lift), 1))
    for T, rows in zip(sample, (dims.r, dims.q), strict=True):
        doubtful |= ~np.isfinite(log_determinant(T * (1 - lift), 0 if rows >= dims.M else 1))
    return unchecked_mis(*(T * (1 + doubtful[:, None, None] * lift) for T in sample))


def values_or_nan(detector: Detector, sample: MIS) -> Array:
    """The statistic, with NaN where it fails even on the lifted draws. The caller judges whether those matter."""
    with np.errstate(all="ignore"):
        try:
            values = detector.unchecked(sample)
        except ValueError:  # LinAlgError is one
            return detector.unchecked(_lifted(detector, sample))
        if (failed := np.isnan(values)).any():
            values = values.copy()
            values[failed] = detector.unchecked(_lifted(detector, sample.select(failed)))
    return values
