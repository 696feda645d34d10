"""Draws of the MIS as factors, with the coordinates that the proposals' densities are functions of."""

from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from ..._numerics.linalg import adjoint, for_kernel
from ..._numerics.special import log_vandermonde
from ..._support.types import Array
from ...problem.dimensions import Dimensions
from ...problem.sample import MIS, unchecked_mis

_TINY = 1e-300
_ROUNDING = 1e-16  # a root or radius under this share of its neighbours is unknown, and is taken to be that


class RootSums(NamedTuple):
    """What the laws of a set of roots x depend on."""

    log: Array  # the sum of log x
    log1p: Array  # the sum of log(1 + x)
    top_log: Array  # those two for the largest root alone
    top_log1p: Array
    gap: Array  # between the two largest, in log(1 + x)
    repulsion: Array  # the sum of log(largest - x) over the others
    vandermonde: Array

    @staticmethod
    def table(roots: Array) -> Array:
        """The fields as columns, for rows of descending roots."""
        if not roots.shape[1]:
            return np.zeros((len(roots), len(RootSums._fields)))
        roots = roots.clip(_TINY)
        log, log1p = np.log(roots), np.log1p(roots)
        gap = (log1p[:, 0] - log1p[:, 1:2].sum(axis=1)).clip(_TINY)
        repulsion = np.log((roots[:, :1] - roots[:, 1:]).clip(_TINY)).sum(axis=1)
        vandermonde = log_vandermonde(roots).clip(-1e100)
        return np.column_stack(
            [log.sum(axis=1), log1p.sum(axis=1), log[:, 0], log1p[:, 0], gap, repulsion, vandermonde]
        )


@dataclass(frozen=True)
class Coordinates:
    """T_a = V'V and T_b = Y'Y."""

    V: Array
    Y: Array
    roots: Array  # of T_1a, largest first
    ancillary_roots: Array  # of T_b
    root_sums: Array  # RootSums.table of each
    ancillary_sums: Array
    pivots: Array  # log(1 + radius) for the pivot that each root meets, then the sum over the other pivots

    @classmethod
    def of_factors(cls, V: Array, Y: Array) -> "Coordinates":
        from ..._kernels.proposal import disassemble, grams

        roots, pivots = disassemble(V, Y)
        own = np.linalg.eigvalsh(grams(np.ascontiguousarray(adjoint(Y))))[:, ::-1]
        own = np.maximum(own, _ROUNDING * own[:, :1])
        pivots = np.nan_to_num(pivots, nan=0, neginf=0).clip(_ROUNDING)
        return cls(V, Y, roots, own, RootSums.table(roots), RootSums.table(own), pivots)

    @classmethod
    def of(cls, dims: Dimensions, sample: MIS) -> "Coordinates":
        from ..._kernels.proposal import factors

        V = factors(for_kernel(sample.T_a), min(dims.r, dims.M))
        return cls.of_factors(V, factors(for_kernel(sample.T_b), min(dims.q, dims.M)))

    @classmethod
    def joined(cls, parts: list["Coordinates"]) -> "Coordinates":
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def select(self, index: Any) -> "Coordinates":
        return Coordinates(*(getattr(self, field.name)[index] for field in fields(self)))

    def sample(self, real: bool) -> MIS:
        from ..._kernels.proposal import grams

        pair = (grams(np.ascontiguousarray(factor)) for factor in (self.V, self.Y))
        return unchecked_mis(*(np.ascontiguousarray(T.real) if real else T for T in pair))

    def __len__(self) -> int:
        return len(self.V)


def empty_factors(dims: Dimensions, count: int) -> tuple[Array, Array]:
    return (
        np.zeros((count, min(dims.r, dims.M), dims.M), complex),
        np.zeros((count, min(dims.q, dims.M), dims.M), complex),
    )
