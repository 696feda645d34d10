"""The private places that pickles of earlier releases name, and the objects that they stand for now."""

import sys
from types import ModuleType

from .detection.detectors.checked import Detector
from .detection.law_objects import ExactLaw, SimulatedLaw, StatisticLaw
from .recorded.detect import Detection, detect

_MOVED: dict[str, list[object]] = {
    "mis_dist.detection.detect": [Detection, detect],
    "mis_dist.detection.laws": [ExactLaw, SimulatedLaw, StatisticLaw],
    "mis_dist.detection.registry": [Detector],
}


def keep_old_names() -> None:
    for place, members in _MOVED.items():
        module = sys.modules.setdefault(place, ModuleType(place))
        for member in members:
            setattr(module, member.__name__, member)  # type: ignore[attr-defined]
