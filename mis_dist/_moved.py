"""The private places that pickles of earlier releases name, and the objects that they stand for now."""

import sys
from types import ModuleType

from .detection.api.laws import statistic_law
from .detection.api.performance import detection_probability
from .detection.api.planning import matched_filter_pd, required_training
from .detection.api.required_sinr import required_sinr_db
from .detection.api.thresholds import false_alarm_probability, threshold
from .detection.detectors.checked import Detector
from .detection.laws.base import StatisticLaw
from .detection.laws.computed import ExactLaw
from .detection.laws.simulated import SimulatedLaw
from .detection.quadrature.law import PlaneLaw
from .detection.quadrature.resolution import Resolution
from .detection.simulation.core.survival import Survival
from .detection.simulation.general.scene import Trials
from .recorded.compare.api import Comparison, compare_covariances
from .recorded.compare.equality import Equality
from .recorded.detect import Detection, detect
from .recorded.scan.api import scan
from .recorded.scan.maps import Scan
from .recorded.scan.window import Ring, Side, Window

_LAWS: list[object] = [ExactLaw, SimulatedLaw, StatisticLaw]
_MOVED: dict[str, list[object]] = {
    "detect": [Detection, detect],
    "law_objects": _LAWS,
    "laws": [*_LAWS, statistic_law],
    "performance": [detection_probability],
    "plane.law": [PlaneLaw],
    "plane.resolution": [Resolution],
    "planning": [matched_filter_pd, required_training],
    "registry": [Detector],
    "required_sinr": [required_sinr_db],
    "simulation.raw.trials": [Trials],
    "simulation.survival": [Survival],
    "thresholds": [false_alarm_probability, threshold],
}
_MOVED = {f"detection.{place}": members for place, members in _MOVED.items()} | {
    "recorded.compare": [Comparison, compare_covariances],
    "recorded.equality": [Equality],
    "recorded.maps": [Scan],
    "recorded.scan": [Scan, scan],
    "recorded.window": [Ring, Side, Window],
}


def keep_old_names() -> None:
    for place, members in _MOVED.items():
        name = f"mis_dist.{place}"
        module = sys.modules.setdefault(name, ModuleType(name))
        for member in members:
            setattr(module, member.__name__, member)  # type: ignore[attr-defined]
