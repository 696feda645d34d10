"""How finely quadrature works. A function that is called one trial at a time gets a tenth of the evaluations."""

from typing import NamedTuple

from ..detectors.checked import Detector


class Resolution(NamedTuple):
    tolerance: float  # relative; the stated bound is never less
    promised: float  # a larger bound comes with a warning
    useless: float  # and past this one, simulation is the safer
    stride: int  # of the grid's nodes, one in so many is kept
    thinning: int  # and of the probes' lines, and of their points


FINE = Resolution(1e-7, 1e-6, 1e-3, 1, 1)
COARSE = Resolution(1e-4, 1e-3, 1e-2, 4, 5)


def resolution_of(detector: Detector) -> Resolution:
    return COARSE if detector.record.costly else FINE
