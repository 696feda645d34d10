"""The exact laws of detectors, and which of them applies."""

import numpy as np

from ...distributions.mis import mis
from .. import detectors
from ..registry import Detector
from .glr import log_glr_law
from .likelihood_ratio import LikelihoodRatioLaw
from .loss_factor import AceLaw, RaoLaw, WaldLaw
from .roy import RoyLaw
from .tails import FRACTION, GLR, ROOT, Monotone, Tails


def exact_law(detector: Detector, signal: mis | None = None) -> Tails | None:
    """The detector's law under H0, or along the multiples of ``signal``'s T_p; None where none is known."""
    dims, name = detector.dims, detector.built_in
    rank = 0 if signal is None else len(signal._D)
    if rank > 1:
        return None
    if isinstance(detector.function, detectors.mpi):
        design = detector.function.law
        if len(design._D) > 1 or (signal is not None and rank and not _parallel(design, signal)):
            return None
        return LikelihoodRatioLaw(dims, design.sinr)
    if dims.q == 0:  # T_b is zero
        name = {"wald": "lawley_hotelling", "rao": "gradient"}.get(name or "", name)
    monotone = {"glr": GLR, "kelly": FRACTION}
    if min(dims.r, dims.M) == 1:
        monotone |= {"gradient": FRACTION, "lawley_hotelling": ROOT, "roy": ROOT}
    if name in monotone:
        base = log_glr_law(dims)
        return None if base is None else Monotone(base, monotone[name])
    if dims.M == 1 and name is not None:
        return {"wald": WaldLaw, "rao": RaoLaw, "ace": AceLaw}[name](dims)
    if name == "roy" and rank == 0:
        return Monotone(RoyLaw(dims), ROOT)
    return None


def _parallel(first: mis, second: mis) -> bool:
    return np.allclose(first.T_p / first.sinr, second.T_p / second.sinr, rtol=0, atol=1e-13)
