"""The moments of a matrix beta whose noncentrality has rank one at most, nc = power v v' for a unit vector v.

The density then depends on nc only through x = v' X v, which is a scalar noncentral beta. Given x, the block across v
is a corner of U diag(1, ..., 1, 1 - x, 0, ..., 0) U', for a uniformly random unitary U of the size a + b - 1.
"""

from typing import Any, NamedTuple

import numpy as np

from .._numerics.linalg import gram, trace
from .._support.types import Array
from .base import per_matrix
from .moments import crossed, diagonal_products, outer
from .parameters import factor_ranks, first_bad

_COUNTS = np.arange(-70, 71)  # steps from the mode of a Poisson law, at which it is summed
_STEPS_A_DEVIATION = 3  # a wide Poisson law is smooth, so this many terms give its sums to rounding


def _poisson_rule(mean: Array) -> tuple[Array, Array]:
    """Counts and their weights, along a new last axis."""
    from .._kernels.gamma import log_poissons

    mean = mean[..., None]
    counts = np.floor(mean) + np.maximum(np.floor(np.sqrt(mean) / _STEPS_A_DEVIATION), 1) * _COUNTS
    logs = log_poissons(counts.clip(0).ravel(), np.broadcast_to(mean, counts.shape).flatten()).reshape(counts.shape)
    weights = np.where(counts >= 0, np.exp(logs), 0)
    return counts.clip(0), weights / weights.sum(axis=-1, keepdims=True)


class BetaMoments(NamedTuple):
    """The covariance is made of the projections along v and across it."""

    mean: Array
    along: Array
    across: Array
    slope: Array  # of the mean of X given x
    var_x: Array
    coupling: Array  # the variance of an entry between v and a direction across it
    spread: Array  # that of an entry off the diagonal, across v
    size: Array  # a + b - 1

    @classmethod
    def of(cls, dim: int, a: Any, b: Any, D: Array) -> "BetaMoments":
        if D.shape[-2] > 1:
            member, rank = first_bad(factor_ranks(D) > 1, "nc", factor_ranks(D))
            raise ValueError(
                f"the moments of a matrix beta have a closed form only for an nc of rank one, but {member} has rank "
                f"{rank:g}; average the draws of rvs"
            )
        power = trace(nc := gram(D))
        counts, weights = _poisson_rule(np.asarray(power)) if D.shape[-2] else (np.zeros(1), np.ones(1))
        first, second = per_matrix(a, 1) + counts, per_matrix(b, 1)
        total = first + second

        def expected(values: Array) -> Array:
            return per_matrix((weights * values).sum(axis=-1))

        x, rest, product = (expected(each / total) for each in (first, second, first * second / (total + 1)))
        var_x = expected(first * second / (total**2 * (total + 1)) + (second / total - rest[..., 0]) ** 2)
        along = np.where(per_matrix(power) > 0, nc / per_matrix(power).clip(1e-300), np.diag(np.eye(dim)[0]))
        across, a, b = np.eye(dim) - along, per_matrix(a), per_matrix(b)
        size = a + b - 1 if dim > 1 else np.full((1, 1), 2.0)  # nothing lies across v where dim is 1
        # size times the sum of the squared deviations of the diagonal (1, ..., 1, 1 - x, 0, ..., 0) from its mean
        scatter = (a - 1) * (b - 1) + (a - 1) * (x - product) + (b - 1) * (rest - product)
        spread = scatter / (size * (size**2 - 1)) if dim > 2 else scatter / (size**2 * (size + 1))
        mean = x * along + (a - x) / size * across
        # With one direction across v, the two terms of ``spread`` are one, and are merged so that size may be 1.
        return cls(
            mean, along, across, along - across / size, var_x, product / size, spread, np.where(dim > 2, size, np.inf)
        )

    def _second(self, product: Any, square: Any, axes: int) -> Array:
        var_x, coupling, spread, size = (per_matrix(each[..., 0, 0], axes) for each in self[-4:])
        mixed = product(self.along, self.across) + product(self.across, self.along)
        within = product(self.across, self.across) - square(self.across, self.across) / size
        return var_x * square(self.slope, self.slope) + coupling * mixed + spread * within

    def var(self) -> Array:
        return self._second(diagonal_products, lambda A, B: (A * B.conj()).real, 2)

    def cov(self) -> Array:
        return self._second(crossed, outer, 4)
