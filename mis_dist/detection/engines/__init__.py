"""The ways to a detector's law, which all meet the interface in `base`, and the choice among them."""

from collections.abc import Callable
from typing import TypeVar

from ..._support import progress
from ...distributions.departure import Departure
from .. import cost
from ..detectors.checked import Detector, RawDetector
from ..detectors.of_law import LawDetector
from ..exact.tails import Imprecise
from ..options import EXACT, PLAIN, QUADRATURE, SPLITTING, Options
from ..quadrature.boundary import TooRough
from ..quadrature.law import PlaneLaw
from .base import Engine
from .computed import Exact, Quadrature
from .raw import OfLaw, Raw
from .simulated import Simulated

Answer = TypeVar("Answer")


def _require_general(method: str | None, otherwise: str) -> None:
    if method not in (None, SPLITTING, PLAIN):
        raise ValueError(f"method={method!r} {otherwise}, so leave method out, or use {SPLITTING!r} or {PLAIN!r}")


def chosen(detector: Detector, signal: Departure, options: Options) -> Engine:
    """The most precise engine that the method allows."""
    dims, method = detector.dims, options.method
    if (
        method in (None, EXACT)
        and "imprecise" not in detector.scratch
        and (law := detector.exact_law(signal)) is not None
    ):
        return Exact(detector, signal, options, law)
    if isinstance(detector, RawDetector):
        _require_general(
            method, "is for a function of the MIS in homogeneous Gaussian noise; here the raw data is simulated"
        )
        return Raw(detector, signal, options)
    if isinstance(detector, LawDetector):
        _require_general(method, f"does not serve {detector.name} under {detector.law}")
        return OfLaw(detector, signal, options)
    if method == EXACT:
        hypothesis = "under H0" if signal.is_nominal else "for this signal"
        raise ValueError(f"{detector.name} has no exact law {hypothesis} at {dims}; leave method out")
    if method == QUADRATURE and dims.M > 1:
        raise ValueError(f"method={QUADRATURE!r} needs M = 1, got M={dims.M}; leave method out")
    if method == QUADRATURE or (method is None and dims.M == 1 and "too rough" not in detector.scratch):
        return Quadrature(detector, signal, options, PlaneLaw(detector, signal))
    return Simulated(detector, signal, options)


def _answer(engine: Engine, question: Callable[[Engine], Answer]) -> Answer:
    name = f"{type(engine).__name__.lower()} engine"
    cost.note("%s takes the %s", engine.detector.name, name)
    with cost.stage(name):
        return question(engine)


def ask(detector: Detector, signal: Departure, options: Options, question: Callable[[Engine], Answer]) -> Answer:
    """The chosen engine's answer; or the next one's, if a law doubts its value or is too rough for quadrature."""
    with progress.watched():
        while True:
            try:
                return _answer(chosen(detector, signal, options), question)
            except (Imprecise, TooRough) as refusal:
                cause = "imprecise" if isinstance(refusal, Imprecise) else "too rough"
                if options.method is not None or cause in detector.scratch:
                    raise
                detector.scratch[cause] = True
