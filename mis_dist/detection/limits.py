"""The limits of a threshold that is not exact: how far into the tail it may lie, and what ties do to it."""

from .._support.types import Array
from .._support.warn import warn

DEEPEST = 1e-50


def require_reachable(pfa: float, deepest: float = DEEPEST) -> None:
    if pfa < deepest:
        raise ValueError(f"pfa={pfa:g} is past the limit of {deepest:g} for simulation; use a larger pfa")


def warn_of_ties(pfa: Array, threshold: Array, achieved: Array, tolerance: float = 0.02) -> bool:
    if (tied := achieved < (1 - tolerance) * pfa).any():
        warn(
            f"the detector has ties at {threshold[tied][0]:g}, so no threshold gives pfa={pfa[tied][0]:g}; "
            f"statistic > {threshold[tied][0]:g} gives {achieved[tied][0]:.3g}"
        )
    return bool(tied.any())
