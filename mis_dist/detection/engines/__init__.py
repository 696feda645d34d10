"""The ways to a detector's law, which all meet the interface in `base`, and the choice among them."""

from collections.abc import Callable
from typing import TypeVar

from ..._support import progress
from ...distributions.departure import Departure
from .. import cost
from ..detectors.checked import Detector, RawDetector
from ..options import EXACT, QUADRATURE, Options
from ..quadrature.boundary import TooRough
from ..quadrature.law import PlaneLaw
from .base import Engine
from .computed import Exact, Quadrature
from .raw import Raw
from .simulated import Simulated

Answer = TypeVar("Answer")


def chosen(detector: Detector, signal: Departure, options: Options) -> Engine:
    """The most precise engine that the method allows."""
    dims, method = detector.dims, options.method
    if isinstance(detector, RawDetector):
        return Raw(detector, signal, options)
    if method in (None, EXACT) and (law := detector.exact_law(signal)) is not None:
        return Exact(detector, signal, options, law)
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
    """The chosen engine's answer, or the next one's if the detector proves too rough for quadrature."""
    with progress.watched():
        try:
            return _answer(chosen(detector, signal, options), question)
        except TooRough:
            if options.method == QUADRATURE:
                raise
        detector.scratch["too rough"] = True
        return _answer(chosen(detector, signal, options), question)
