"""Writes the MIS, under any signal, as a function of independent normals, on which a Markov chain can move freely."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ...._numerics.linalg import adjoint, triangular_factor
from ...._numerics.variates import Source, block_shapes, normals
from ...._support.checks import SMALLEST_PIVOT
from ...._support.simd import aligned, padded
from ...._support.streams import Streams
from ...._support.types import Array
from ....distributions.departure import Departure
from ....problem.dimensions import share
from ....problem.sample import MIS, unchecked_mis
from ...detectors.checked import Detector
from ..core.scores import LARGEST_SCORE, SCORES, Fading, log_gamma_quantiles
from ..core.statistic import MOST_PIECES, Blocks, KnownTail, ScoreMap, TailStart
from .evaluation import values_or_nan

_REAL, _IMAGINARY, _PIVOT = range(3)
_PIVOT_CHAINS = 4  # that a search starts in each tail of a pivot


class Latent:
    """A ``NormalSpace``: the entries of the four factors of a draw, then a target's amplitudes and their phases."""

    def __init__(self, law: Departure, band: tuple[float, float] | None = None, dense: bool = True) -> None:
        self.law, self.half, self.fading = law, share(law.dims), Fading(*law.fading, band)
        # Dense numerators treat all snapshots alike, which helps a chain; tall ones would cost too much. Triangular
        # ones leave an event fewer symmetries, which helps a normal law to fit it.
        self.factors = law.blocks(dense_up_to=2 * law.dims.M if dense else 0)
        places = []
        for block, (full, rows, columns, _) in enumerate(self.factors):
            for i in range(rows):
                if i >= full:
                    places.append((block, i, i - full, _PIVOT))
                parts = (_REAL,) if law.dims.real else (_REAL, _IMAGINARY)
                places += [(block, i, j, part) for j in range(max(i - full + 1, 0), columns) for part in parts]
        self.places = np.array(places)
        self.pivots = np.flatnonzero(self.places[:, 3] == _PIVOT)
        self._order = np.append(self.pivots, np.flatnonzero(self.places[:, 3] != _PIVOT))
        self.tables = np.array([log_gamma_quantiles(shape) for shape in block_shapes(self.factors, self.half)])
        self._log_pivots = (self.tables - np.log(self.half)) / 2
        self.size = len(places) + self.fading.size
        starts = np.searchsorted(self.places[:, 0], np.arange(5))
        # Runs of normals that a chain can move on their own: each factor's, with the amplitudes last.
        self.groups = [slice(a, b) for a, b in zip(starts, [*starts[1:], self.size], strict=True) if a < b]
        whole = [k for k in (0, 2) if 0 < self.factors[k, 0] == self.factors[k, 1]]
        self.dense_numerators = [slice(starts[k], starts[k + 1]) for k in whole]
        self.sides = [slice(None)]
        if starts[2]:  # T_b's normals, and then the others
            self.sides += [slice(0, starts[2]), slice(starts[2], self.size)]

    @property
    def real(self) -> bool:
        return self.law.dims.real

    @cached_property
    def pieces(self) -> list[Array]:
        return np.array_split(np.arange(self.size), min(self.size, MOST_PIECES))

    @property
    def exchangeable(self) -> Array:
        return np.empty((0, 0), int)

    def narrow_vectors(self, z: Array) -> None:
        return None

    def blocks(self, count: int, rng: np.random.Generator) -> Blocks:
        """A whole factor, or else one row or one column of it."""
        block, row, column, _ = self.places[rng.integers(len(self.places), size=count)].T[..., None]
        kind = rng.integers(3, size=(count, 1))
        chosen = np.zeros((count, self.size), bool)
        chosen[:, : len(self.places)] = (self.places[:, 0] == block) & np.choose(
            kind, [True, self.places[:, 1] == row, self.places[:, 2] == column]
        )
        return Blocks(partial(np.multiply, chosen), rng.random(count) < 0.5)

    def blocks_beside(self, starts: list[TailStart], rng: np.random.Generator) -> Blocks:
        return self.blocks(len(starts), rng)

    def blocks_for(self, z: Array, rng: np.random.Generator) -> Blocks:
        return self.blocks(len(z), rng)

    def redrawn(self, z: Array, region: Array, rng: np.random.Generator) -> Array:
        columns = np.abs(region.mean(axis=0)) > 1
        return np.where(columns, normals(rng, *z.shape), z)

    def known_tails(self, rng: np.random.Generator) -> list[KnownTail]:
        pivots = [KnownTail(column, _PIVOT_CHAINS) for column in self.pivots[:, None]]
        return pivots + self.fading.known_tails(self.size)

    def scores(self, z: Array) -> Array:
        return z

    def score_maps(self, z: Array, masses: Array) -> list[ScoreMap]:
        return []

    def amplitudes(self, z: Array) -> Array:
        if not self.fading.count:
            return np.zeros((0, self.law.dims.M), complex)
        return self.fading.amplitudes(z) * np.ones(self.law.dims.M)

    def sample(self, z: Array) -> MIS:
        from ...._kernels import proposal

        entries, pivots = aligned(len(self.places), padded(len(z))), len(self.pivots)
        entries[:, len(z) :] = 1
        proposal.entries(z, self._order, self._log_pivots, LARGEST_SCORE, entries)
        np.exp(entries[:pivots], out=entries[:pivots])
        T_a, T_b = self.law.empty(len(z))
        self.law.assembler(self.factors)(Source.given(entries), self.amplitudes(z), T_a, T_b)
        return unchecked_mis(T_a, T_b)

    def near(self, V: Array, Y: Array, rng: np.random.Generator) -> Array:
        """Normals that give T_a = V'V and T_b = Y'Y where there is no signal, and draws like those otherwise."""
        M = self.law.dims.M
        shifted = triangular_factor(np.concatenate([np.broadcast_to(np.eye(M), (len(V), M, M)), Y], axis=1))
        shifted = _positive(shifted)
        matrices = [*self._split(Y, 0), *self._split(adjoint(np.linalg.solve(adjoint(shifted), adjoint(V))), 2)]
        z = rng.standard_normal((len(V), self.size))
        for column, (block, i, j, part) in enumerate(self.places):
            entry = matrices[block][:, i, j]
            z[:, column] = (entry.imag if part == _IMAGINARY else entry.real) / np.sqrt(0.5 / self.half)
        for column, table in zip(self.pivots.tolist(), self.tables, strict=True):
            z[:, column] = np.interp(np.log((z[:, column] ** 2 / 2).clip(SMALLEST_PIVOT)), table, SCORES)
        return z

    def _split(self, factor: Array, block: int) -> tuple[Array, Array]:
        """A likely numerator E and denominator B, for which (B')^-1 E has the Gram matrix of ``factor``."""
        (dense, rows, M, _), df = self.factors[block], self.factors[block + 1, 3]
        count, rank = factor.shape[:2]
        if not rows:
            return factor, factor
        _, values, right = np.linalg.svd(factor if factor.imag.any() else factor.real, full_matrices=False)
        values = np.pad(values, [(0, 0), (0, rows - rank)])
        pivots = np.sqrt((df + M) / (1 + values**2))
        E = np.zeros((count, rows, M), complex)
        E[:, :rank] = (pivots * values)[:, :rank, None] * right
        if dense == rows:
            return E, pivots[:, :, None] * np.eye(rows)
        # Turned so that its rows under the dense ones are triangular.
        Q, R = np.linalg.qr(E, mode="complete")
        signs = np.ones((count, rows))
        signs[:, :rank] = np.copysign(1, np.einsum("nii->ni", R[:, :rank, :rank]).real)
        Q = np.roll(Q * signs[:, None, :], dense, axis=2)
        return adjoint(Q) @ E, _positive(triangular_factor(pivots[:, :, None] * Q))


@dataclass(frozen=True)
class MisStatistic:
    """The ``Statistic`` of a detector of the MIS."""

    detector: Detector
    space: Latent

    @property
    def name(self) -> str:
        return self.detector.name

    def __call__(self, z: Array) -> Array:
        return values_or_nan(self.detector, self.space.sample(z))

    def for_run(self, streams: Streams) -> "MisStatistic":
        return self


def _positive(R: Array) -> Array:
    """A triangular factor with its rows turned so that its diagonal is positive."""
    return R * np.copysign(1, np.einsum("nii->ni", R).real)[:, :, None]
