"""The arguments that the public functions share, checked."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._support import checks
from ..._support.types import Seed, Workers
from ...distributions.any_law import ProblemOrLaw, as_matrix_law
from ...distributions.departure import Departure
from ...distributions.mis import departure_of, mis
from ...problem.dimensions import Dimensions, sizes_of
from ...problem.forms import Problem
from ...problem.scene import Scene
from ..detectors.checked import Detector, DetectorLike, RawDetector
from ..detectors.names import means_mpi
from ..detectors.of_law import LawDetector, sizes_of_draws
from ..detectors.resolving import resolve
from ..options import Options, require_trial_size

_NOMINAL = {"cos2": 1, "noise_ratio": 1, "swerling": 0}
_IN_A_SCENE = {"noise_ratio": "R, with a matrix for each snapshot"}


def prepared(
    detector: DetectorLike, problem: ProblemOrLaw, method: str | None, rtol: float | None, max_draws: int | None,
    random_state: Seed, rng: Seed, workers: Workers,
) -> tuple[Detector, Options]:  # fmt: skip
    if isinstance(problem, Scene):
        require_trial_size(problem.dims)
    found = resolve(detector, problem, method)
    general = isinstance(found, RawDetector | LawDetector)
    return found, Options.of(found.dims, method, rtol, max_draws, random_state, rng, workers, general)


def is_law(problem: ProblemOrLaw) -> bool:
    return isinstance(problem, mis) or as_matrix_law(problem) is not None


def _given(arguments: dict[str, Any]) -> list[str]:
    """The names of those that are not left at their defaults."""
    return [
        name
        for name, value in arguments.items()
        if value is not None and (name not in _NOMINAL or np.any(np.asarray(value) != _NOMINAL[name]))
    ]


def refuse_beside_scene(problem: ProblemOrLaw, **arguments: Any) -> None:
    if isinstance(problem, Scene) and (names := _given(arguments)):
        raise ValueError(
            f"{names[0]} cannot be given beside a Scene, which says that itself; give the Scene its "
            f"{_IN_A_SCENE.get(names[0], 'signal, and the call sinr_db')}"
        )


def is_bound(detector: DetectorLike, problem: Problem) -> bool:
    """Whether the detector is the MPI bound."""
    if means_mpi(detector) and isinstance(problem, Scene):
        raise ValueError("the mpi bound holds in homogeneous Gaussian noise, not in a Scene; give it scene.dims")
    return means_mpi(detector)


def _require_swerling(swerling: int, dims: Dimensions) -> None:
    if isinstance(swerling, np.ndarray) or swerling not in range(5):
        raise ValueError(f"swerling must be 0 (a steady target), 1, 2, 3 or 4, got {swerling!r}")
    if swerling and dims.real:
        raise ValueError(f"swerling={swerling} has no accepted meaning for real data, which has no phase; leave it out")


def unit_signal(problem: Problem, signal: ArrayLike | None, swerling: int) -> Departure:
    """``signal``, a T_p, scaled to an SINR of 1. For a Scene it stands for the scene's own."""
    if is_law(problem):
        raise ValueError(
            f"a signal cannot be added to {problem}, which says it all; for a Pd, give that law and a threshold to "
            "false_alarm_probability"
        )
    dims = sizes_of(problem)
    _require_swerling(swerling, dims)
    if isinstance(problem, Scene):
        return replace(Departure.none(dims), D_p=np.eye(1, dims.M, dtype=complex), swerling=int(swerling))
    if signal is None:
        signal = np.ones((dims.M, dims.M)) if swerling in (2, 4) else 1
    direction = departure_of(mis(dims, signal))
    if not direction.sinr:
        raise ValueError("signal is zero, so it has no direction; leave it out for a rank-one T_p")
    return replace(direction.scaled(1 / direction.sinr), swerling=int(swerling))


def _own_hypothesis(law: Any) -> Departure:
    """A matrix law has none, and its detector holds the law itself."""
    matrices = as_matrix_law(law)
    return departure_of(law) if matrices is None else Departure.none(sizes_of_draws(matrices))


def hypothesis(
    problem: ProblemOrLaw, T_p: ArrayLike | None = None, sinr_db: float | None = None, T_q: ArrayLike | None = None,
    cos2: float = 1, noise_ratio: float = 1, swerling: int = 0,
) -> Departure:  # fmt: skip
    """From the arguments of `mis`, and a Swerling case."""
    departures = {"T_p": T_p, "T_q": T_q, "cos2": cos2, "noise_ratio": noise_ratio}
    if is_law(problem):
        if names := _given(departures | {"sinr_db": sinr_db, "swerling": swerling}):
            raise ValueError(f"{names[0]} cannot be given beside a law, which says it all; change the law's parameters")
        return _own_hypothesis(problem)
    dims = sizes_of(problem)
    _require_swerling(swerling, dims)
    refuse_beside_scene(problem, **departures)
    if isinstance(problem, Scene):
        sinr = 0 if sinr_db is None else checks.real("sinr_db", checks.linear_sinr(sinr_db))
        return Departure.none(dims) if sinr_db is None else unit_signal(problem, None, swerling).scaled(sinr)
    if not _given(departures | {"sinr_db": sinr_db, "noise_ratio": None}):
        return Departure.none(dims, float(checks.noise_ratio(checks.real("noise_ratio", noise_ratio))))
    signal = departure_of(mis(dims, T_p, sinr_db=sinr_db, T_q=T_q, cos2=cos2, noise_ratio=noise_ratio))
    if sinr_db is not None and swerling in (2, 4):  # the default signal is then spread evenly over the snapshots
        even = np.full(dims.M, dims.M**-0.5)
        signal = replace(signal, D_p=signal.D_p[:, :1] * even, D_q=signal.D_q[:, :1] * even)
    return replace(signal, swerling=int(swerling) if signal.sinr else 0)
