"""The arguments that the public functions share, checked."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._support import checks
from ..._support.types import Seed, Workers
from ...distributions.departure import Departure
from ...distributions.mis import departure_of, mis
from ...problem.dimensions import sizes_of
from ...problem.forms import Problem
from ...problem.scene import Scene
from ..detectors.checked import Detector, DetectorLike, RawDetector
from ..detectors.names import means_mpi
from ..detectors.resolving import resolve
from ..options import Options, require_trial_size

_NOMINAL = {"cos2": 1, "noise_ratio": 1}
_IN_A_SCENE = {"noise_ratio": "R, with a matrix for each snapshot"}


def prepared(
    detector: DetectorLike, problem: Problem, method: str | None, rtol: float | None, max_draws: int | None,
    random_state: Seed, rng: Seed, workers: Workers,
) -> tuple[Detector, Options]:  # fmt: skip
    if isinstance(problem, Scene):
        require_trial_size(problem.dims)
    found = resolve(detector, problem, method)
    return found, Options.of(
        found.dims, method, rtol, max_draws, random_state, rng, workers, isinstance(found, RawDetector)
    )


def refuse_beside_scene(problem: Problem, **arguments: Any) -> None:
    for name, value in arguments.items() if isinstance(problem, Scene) else ():
        if value is not None and (name not in _NOMINAL or np.any(np.asarray(value) != _NOMINAL[name])):
            raise ValueError(
                f"{name} cannot be given beside a Scene, which says that itself; give the Scene its "
                f"{_IN_A_SCENE.get(name, 'signal, and the call sinr_db')}"
            )


def is_bound(detector: DetectorLike, problem: Problem) -> bool:
    """Whether the detector is the MPI bound."""
    if means_mpi(detector) and isinstance(problem, Scene):
        raise ValueError("the mpi bound holds in homogeneous Gaussian noise, not in a Scene; give it scene.dims")
    return means_mpi(detector)


def unit_signal(problem: Problem, signal: ArrayLike | None, swerling: int) -> Departure:
    """``signal``, a T_p, scaled to an SINR of 1. For a Scene it stands for the scene's own."""
    dims = sizes_of(problem)
    if isinstance(swerling, np.ndarray) or swerling not in range(5):
        raise ValueError(f"swerling must be 0 (a steady target), 1, 2, 3 or 4, got {swerling!r}")
    if swerling and dims.real:
        raise ValueError(f"swerling={swerling} has no accepted meaning for real data, which has no phase; leave it out")
    if isinstance(problem, Scene):
        return replace(Departure.none(dims), D_p=np.eye(1, dims.M, dtype=complex), swerling=int(swerling))
    if signal is None:
        signal = np.ones((dims.M, dims.M)) if swerling in (2, 4) else 1
    direction = departure_of(mis(dims, signal))
    if not direction.sinr:
        raise ValueError("signal is zero, so it has no direction; leave it out for a rank-one T_p")
    return replace(direction.scaled(1 / direction.sinr), swerling=int(swerling))


def hypothesis(
    problem: Problem, T_p: ArrayLike | None, sinr_db: float | None, T_q: ArrayLike | None = None, cos2: float = 1,
    noise_ratio: float = 1,
) -> Departure:  # fmt: skip
    """From the arguments of `mis`."""
    if not isinstance(problem, Scene):
        return departure_of(mis(problem, T_p, sinr_db=sinr_db, T_q=T_q, cos2=cos2, noise_ratio=noise_ratio))
    refuse_beside_scene(problem, T_p=T_p, T_q=T_q, cos2=cos2, noise_ratio=noise_ratio)
    if sinr_db is None:
        return Departure.none(problem.dims)
    return unit_signal(problem, None, 0).scaled(checks.real("sinr_db", checks.linear_sinr(sinr_db)))
