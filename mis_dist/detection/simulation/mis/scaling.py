"""Finds regions where T_a or T_b is small or large along an unknown beam, by scaling the whole matrix."""

from itertools import product

import numpy as np

from ...._numerics.linalg import adjoint
from ...._support.streams import normal
from ...._support.types import Array
from ....problem.dimensions import field
from ..core.regions import inside
from ..core.subset import Stage, accept
from ..general.latent import MisStatistic

# What a factor's entries are multiplied by, down to where a double ends, and up to where rounding hides T's identity.
_SCALINGS = 0.5 ** np.geomspace(0.5, 50, 14), 2 ** np.geomspace(0.5, 20, 12)
_SCALED = 128  # chains for each factor and each way
_ENOUGH_HITS = 0.5
_ENSEMBLE_MOVES = 80  # the free directions then grow by 15 decades in power, if they need to


def _relax(statistic: MisStatistic, stage: Stage, part: slice, held: int, rng: np.random.Generator) -> None:
    """Steps in proportion to the chains' own spread along each beam, so that those that are free return fast."""
    dims, scales = statistic.detector.dims, np.full(2, 0.5)
    unit = 1 if dims.real else 2**0.5
    for count in range(_ENSEMBLE_MOVES):
        rows = np.ascontiguousarray(stage.z[:, part]).view(field(dims)).reshape(-1, dims.M) / unit
        powers, beams = np.linalg.eigh(adjoint(rows) @ rows / len(rows))
        steps = (scales[count % 2] * np.sqrt(powers.clip(0))).clip(max=1)
        if count % 2:  # the beam that the event needs holds the others back, so every other move leaves it alone
            steps[held] = 0
        rows = (rows @ beams * np.sqrt(1 - steps**2) + steps * normal(rng, dims.real, *rows.shape)) @ adjoint(beams)
        z = stage.z.copy()
        z[:, part] = (unit * rows).view(float).reshape(len(z), -1)
        scales[count % 2] = min(scales[count % 2] * np.exp(accept(statistic, stage, z)[0].mean() - 0.35), 10)


def from_scaling(statistic: MisStatistic, level: float, rng: np.random.Generator) -> Array:
    """Starts in a region where T_a or T_b is small or large along a beam that the exploring draws cannot guess.

    The whole matrix is scaled until that region is met, and then all other beams are let return.
    """
    starts = [np.empty((0, statistic.size))]
    for part, (held, factors) in product(statistic.latent.dense_numerators, zip((0, -1), _SCALINGS, strict=True)):
        typical = rng.standard_normal((_SCALED, statistic.size))
        for factor in factors if statistic.detector.dims.M > 1 else ():
            z = typical.copy()
            z[:, part] *= factor
            try:
                stage = inside(statistic, z, level)
            except (ValueError, ArithmeticError):  # a detector need not work that far out
                break
            if len(stage.z) >= _ENOUGH_HITS * _SCALED:
                _relax(statistic, stage, part, held, rng)
                starts.append(stage.z)
                break
    return np.concatenate(starts)
