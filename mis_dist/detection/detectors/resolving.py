"""From what a user calls a detector, and a problem, to the form that the engines take."""

from collections.abc import Callable
from typing import Any

from ..._support.types import Array
from ...distributions.any_law import as_matrix_law
from ...problem.dimensions import as_dimensions, sizes_of
from ...problem.forms import model_of
from ...problem.model import Model
from ...problem.scene import Scene
from .calling import required_count
from .checked import Detector, DetectorLike, RawDetector
from .combinations import leaves, mapped
from .guard import INVARIANT, KINDS, NOT_INVARIANT, OF_MIS, Kind
from .names import named
from .of_law import LawDetector
from .output import checked_output
from .raw import Lifted, OfData, ThroughMis
from .records import label, record_of


def not_invariant(name: str, kind: Kind, remedy: str) -> ValueError:
    return ValueError(f"the detector {name} is not invariant, so its law depends on R: {kind.reason}. {remedy}")


def kind_in(function: Any, *models: Model) -> Kind:
    """Of a rule, that of its least invariant part."""
    kinds = [leaf.kind(model) for leaf in leaves(function) if isinstance(leaf, OfData) for model in models]
    return max(kinds, key=lambda kind: KINDS.index(kind.name), default=Kind(OF_MIS, "it is written as one"))


def on_data(function: Any, problem: Model | Scene) -> Any:
    """As a function of raw data."""

    def bound(leaf: Any) -> Any:
        if isinstance(leaf, OfData):
            return leaf.on(problem)
        dims = problem.dims
        if required_count(leaf) > 1:
            raise TypeError(
                f"the detector {label(leaf)} seems to be a function of raw data; wrap it in detectors.from_data"
            )
        if dims.training < dims.N:
            raise ValueError(
                f"{label(leaf)} needs at least N={dims.N} training snapshots, but the scene has {dims.training}; use "
                "detectors.plug_in with a loaded estimator, or detectors.from_data"
            )
        record_of(leaf).require(dims)
        return ThroughMis(Detector(leaf, dims).uncounted, problem, name=label(leaf))

    return mapped(function, bound)


def of_users_data(function: Callable[[Array], Array], problem: Model | Scene, X: Array) -> Array:
    """The checked values of a function from ``on_data``, for data whose snapshots are in the user's own order."""
    X = problem._primary_first(X) if isinstance(problem, Model) else X
    return checked_output(function(X), X.shape[:1], label(function))


def in_white_noise(function: Any, model: Model) -> RawDetector:
    """For an invariant function."""
    dims = model.dims
    scene = Scene(model.A_r, model.A_t, dims.training, dims.M, real=dims.real)
    return RawDetector(on_data(function, model), dims, scene=scene, nominal=True)


def of_kind(function: Any, model: Model, kind: Kind) -> Detector:
    """For a function that is invariant."""
    if kind.name == INVARIANT:
        return in_white_noise(function, model)
    found = Detector(
        mapped(function, lambda leaf: Lifted(leaf.on(model), model) if isinstance(leaf, OfData) else leaf), model.dims
    )
    found.record.require(model.dims)
    return found


def resolve(detector: DetectorLike, problem: Any, method: str | None = None) -> Detector:
    """For a ``Problem``, a law of the MIS or a matrix law."""
    if (law := as_matrix_law(problem)) is not None:
        return LawDetector.of(detector, law)
    function = named(detector, sizes_of(problem))
    if isinstance(problem, Scene):
        return RawDetector(on_data(function, problem), problem.dims, scene=problem, nominal=False)
    if method != "splitting" and not any(isinstance(leaf, OfData) for leaf in leaves(function)):
        found = Detector(function, as_dimensions(problem))
        found.record.require(found.dims)
        return found
    model = model_of(problem)
    if (kind := kind_in(function, model)).name == NOT_INVARIANT:
        hint = "check that A_r is that one" if isinstance(problem, Model) else "give a Model with it"
        raise not_invariant(
            label(function), kind, f"Give a Scene that has your noise. If it has a steering vector of its own, {hint}"
        )
    return in_white_noise(function, model) if method == "splitting" else of_kind(function, model, kind)
