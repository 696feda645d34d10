"""Random, deliberately awkward instances of a problem, and their direct simulation."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._numerics.linalg import adjoint, hermitian_part
from .._support.execution import ordered_map
from .._support.streams import Streams, complex_normal
from .._support.types import Array, Workers
from ..distributions.mis import mis
from ..problem.model import Model
from ..problem.sample import MIS, unchecked_mis


def random_covariance(rng: np.random.Generator, N: int, condition: float) -> Array:
    basis = np.linalg.qr(complex_normal(rng, N, N))[0]
    return hermitian_part(basis * np.geomspace(1, condition, N) @ adjoint(basis))


@dataclass(frozen=True)
class Scenario:
    model: Model
    R: Array | None = None
    B_r: Array | None = None
    B_t: Array | None = None

    @classmethod
    def random(cls, law: mis, rng: np.random.Generator) -> "Scenario":
        """Random subspaces, a general C, a covariance of condition 1e4 and interference 60 dB above it."""
        N, K, M, r, t = law.dims.to_dict().values()
        A_r, A_t, C = complex_normal(rng, N, r), complex_normal(rng, N, t), complex_normal(rng, M, K)
        R = random_covariance(rng, N, 1e4)
        # T_p = (CC')^1/2 B_r' H B_r (CC')^1/2, and a model with C = [I 0] and B_r = I has H as its T_p.
        H = Model(A_r, A_t, M=r, training=N).induced_invariant(np.eye(r), R)
        values, vectors = np.linalg.eigh(C @ adjoint(C))
        D = np.pad(law._D, [(0, r - len(law._D)), (0, 0)])
        B_r = np.linalg.solve(adjoint(np.linalg.cholesky(H)), D) @ (vectors / np.sqrt(values)) @ adjoint(vectors)
        return cls(Model(A_r, A_t, C), R, B_r, 1e5 * complex_normal(rng, t, M))

    def without_signal(self) -> "Scenario":
        return replace(self, B_r=None)

    def apply(self, function: Callable[[Array], Any], size: int, streams: Streams, workers: Workers) -> list[Any]:
        """``function`` of each block of raw data. The data itself stays on the workers."""
        block = max(1, 2**19 // (self.model.dims.N * self.model.dims.K))
        task = partial(self._block, function, size, block, streams)
        return list(ordered_map(task, range(0, size, block), workers, "simulating"))

    def _block(self, function: Callable[[Array], Any], size: int, block: int, streams: Streams, start: int) -> Any:
        seed = streams.child(start // block).root
        return function(self.model.simulate(min(block, size - start), self.R, self.B_r, self.B_t, seed))

    def statistics(self, size: int, streams: Streams, workers: Workers) -> MIS:
        blocks = self.apply(self.model.statistic, size, streams, workers)
        return unchecked_mis(*(np.concatenate(parts) for parts in zip(*blocks, strict=True)))
