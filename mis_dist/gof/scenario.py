"""Random, deliberately awkward instances of a problem, and their direct simulation."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._numerics.linalg import adjoint, hermitian_part
from .._support.execution import ordered_map
from .._support.streams import Streams, normal
from .._support.types import Array, Workers
from ..distributions.mis import departure_of, mis
from ..problem.model import Model
from ..problem.sample import MIS, unchecked_mis


def random_covariance(rng: np.random.Generator, N: int, condition: float, real: bool = False) -> Array:
    basis = np.linalg.qr(normal(rng, real, N, N))[0]
    return hermitian_part(basis * np.geomspace(1, condition, N) @ adjoint(basis))


@dataclass(frozen=True)
class Scenario:
    model: Model
    R: Array | None = None
    B_r: Array | None = None
    B_t: Array | None = None
    stray: Array | None = None  # the part of the primary data's mean that lies outside the subspaces
    noise_ratio: float = 1.0

    @classmethod
    def random(cls, law: mis, rng: np.random.Generator) -> Scenario:
        """Random subspaces, a general C, a covariance of condition 1e4 and interference 60 dB above it."""
        dims, signal, real = law.dims, departure_of(law), law.dims.real
        N, M, r = dims.N, dims.M, dims.r
        A_r, A_t, C = normal(rng, real, N, r), normal(rng, real, N, dims.t), normal(rng, real, M, dims.K)
        R = random_covariance(rng, N, 1e4, real)
        D_p, D_q = (np.sqrt(law.noise_ratio) * (D.real if real else D) for D in (signal.D_p, signal.D_q))
        # T_p = (CC')^1/2 B_r' H B_r (CC')^1/2, and a model with C = [I 0] and B_r = I has H as its T_p.
        H = Model(A_r, A_t, M=r, training=N, real=real).induced_invariant(np.eye(r), R)
        values, vectors = np.linalg.eigh(C @ adjoint(C))
        D = np.pad(D_p, [(0, r - len(D_p)), (0, 0)])
        B_r = np.linalg.solve(adjoint(np.linalg.cholesky(H)), D) @ (vectors / np.sqrt(values)) @ adjoint(vectors)
        # Whitened, the stray part is orthogonal to both subspaces.
        root = np.linalg.cholesky(R)
        outside = np.linalg.qr(np.linalg.solve(root, np.hstack([A_t, A_r])), mode="complete")[0][:, dims.J :]
        stray = root @ outside[:, : len(D_q)] @ D_q
        return cls(Model(A_r, A_t, C, real=real), R, B_r, 1e5 * normal(rng, real, dims.t, M), stray, law.noise_ratio)

    def nominal(self) -> Scenario:
        return Scenario(self.model, self.R, B_t=self.B_t)

    def apply(self, function: Callable[[Array], Any], size: int, streams: Streams, workers: Workers) -> list[Any]:
        """``function`` of each block of raw data. The data itself stays on the workers."""
        block = max(1, 2**19 // (self.model.dims.N * self.model.dims.K))
        task = partial(self._block, function, size, block, streams)
        return list(ordered_map(task, range(0, size, block), workers, "simulating"))

    def _block(self, function: Callable[[Array], Any], size: int, block: int, streams: Streams, start: int) -> Any:
        seed = streams.child(start // block).root
        count = min(block, size - start)
        X = self.model.simulate(
            count, self.R, self.B_r, self.B_t, seed, signal=self.stray, noise_ratio=self.noise_ratio
        )
        return function(X)

    def statistics(self, size: int, streams: Streams, workers: Workers) -> MIS:
        blocks = self.apply(self.model.statistic, size, streams, workers)
        return unchecked_mis(*(np.concatenate(parts) for parts in zip(*blocks, strict=True)))
