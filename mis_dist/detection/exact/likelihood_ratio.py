"""The law of the log likelihood ratio for a rank-one T_p.

Along T_p's direction the problem is one with M = 1 and the same K. With u = t_1a / (1 + t_1a) and
z = design b u, the statistic is log 1F1(nu + M; r; z) - design b = P(z) + z - design b. By Kummer's
transformation P is the log of a polynomial with positive terms, increasing and concave.
"""

import numpy as np

from ..._support.types import Array
from ...problem.dimensions import Dimensions
from .loss_factor import LossFactorLaw


class LikelihoodRatioLaw(LossFactorLaw):
    limits = -45.0, 45.0

    def __init__(self, dims: Dimensions, design: float, cos2: float = 1.0) -> None:
        from ..._kernels.tail import log_kummer

        super().__init__(dims, cos2)
        self.design, self.typical = design, 0.0
        self.lower, self.upper = -design, log_kummer(float(self.a), float(self.d), design)[0]

    def _solve(self, target: Array, tilt: float) -> tuple[Array, ...]:
        """The z with P(z) + tilt z = target, P(z) and P'(z)."""
        from ..._kernels.tail import invert_kummer

        parts = invert_kummer(float(self.a), float(self.d), tilt, target.ravel())
        return tuple(part.reshape(target.shape) for part in parts)

    def _floor(self, x: Array) -> tuple[Array, Array, Array]:
        # Given b, the statistic lies between -design b and P(design b).
        floor = np.minimum(np.where(x < 0, -x, self._solve(x.clip(0), 0.0)[0]) / self.design, 1)
        return floor, np.where(x < 0, (self.design + x) / self.design, 1 - floor).clip(1e-300), x < 0

    def _level(self, x: Array, b: Array, rest: Array, excess: Array) -> tuple[Array, Array]:
        z, value, slope = self._solve(np.where(x < 0, self.design * excess, x + self.design * b), 1.0)
        room = (value - x).clip(1e-300)  # design b - z, which would cancel
        return np.log1p(z / room), 1 / ((1 + slope) * room)
