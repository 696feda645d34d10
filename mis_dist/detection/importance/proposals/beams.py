"""The part of a proposal that singles out directions among the snapshots.

Along a unit vector u, a beam, (u' T_a u, u' T_b u) has the law of M = 1. A draw picks a beam, takes that pair from a
histogram over the plane of (t_1a, t_b), which assumes no shape, and takes all else from H0 given the pair.
The beams are the snapshots, the Doppler filters, and directions that are learnt from the event's draws.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from ...._numerics import factors, random_factors
from ...._numerics.linalg import adjoint
from ...._rare_events.core.mixing import effective_size, fit_shares, log_mixture, responsibilities
from ...._support.streams import normal
from ...._support.types import Array
from ....problem.dimensions import Dimensions, share
from ...exact.marginals import Marginal, marginals
from .coordinates import Coordinates

_EVEN_CELLS = 40  # cells are an e-fold of probability wide this far into each tail, and grow in proportion beyond
_GUIDE = 4096  # entries in the table from which a search for a cell starts
_REACH = 2.5  # exploring draws go this many times as deep as the event, to meet a region beside their beam
_RING = 3.0  # e-folds: most exploring draws fall in the cells that are about as likely as the event
_DEEP_SHARE = 0.25
_EXPLORING_SHARE = 0.1  # of a fitted histogram
_BLURS = {0.6: 0.6, 2.0: 0.3}  # widths in cells, and their shares: the second gives the histogram tails
_BLUR_REACH = 4  # widths
_BEAM_FLOOR = 0.1  # spread over all beams: a region found on one snapshot suggests its permutations
_MOST_LEARNT = 12
_CELLS_A_REGION = 10  # about so many cells share a region's mass, which dilutes a histogram's density
_SUSPECTS = 0.25  # the share of the draws, the worst covered, in which a new beam is sought
_WORTHWHILE = 0.02  # of the event's mass, that a new beam must explain

Located = tuple[Array, Array]


def standard_beams(dims: Dimensions) -> Array:
    """As columns: the snapshots, and the Doppler filters over them."""
    identity = np.eye(dims.M, dtype=complex)
    if dims.M == 1:
        return identity
    if not dims.real:
        return np.hstack([identity, np.fft.fft(identity, norm="ortho")])
    cosines = np.cos(np.pi / dims.M * np.outer(np.arange(dims.M) + 0.5, np.arange(dims.M)))
    return np.hstack([identity, cosines / np.linalg.norm(cosines, axis=0)])


def random_beams(dims: Dimensions, rng: np.random.Generator, count: int) -> Array:
    beams = normal(rng, dims.real, dims.M, count).astype(complex)
    return beams / np.linalg.norm(beams, axis=0)


@lru_cache(16)
def _blur(size: int, width: float) -> Array:
    """Each column spreads one cell's mass over its neighbours."""
    distances = np.abs(np.subtract.outer(np.arange(size), np.arange(size))) / width
    weights = np.exp(-(distances**2) / 2) * (distances <= _BLUR_REACH)
    return weights / weights.sum(axis=0)


def _blurred(counts: Array, width: float) -> Array:
    for _ in counts.shape:
        counts = (_blur(len(counts), width) @ counts).T
    return counts


def turns(beams: Array) -> Array:
    """For each beam, a unitary matrix that moves a factor's first column onto it: a reflection, and a phase."""
    mirror, lead = adjoint(beams).copy(), np.abs(beams[0])
    phase = np.exp(1j * np.angle(mirror[:, 0]))
    mirror[:, 0] += phase
    unitary = np.eye(len(beams)) - mirror.conj()[:, :, None] * (mirror / (1 + lead[:, None]))[:, None, :]
    unitary[:, 0] *= -phase[:, None]
    return unitary


@dataclass(frozen=True)
class Cells:
    """A grid over the plane, in log t_1a and, unless J = N, log t_b."""

    laws: list[Marginal]
    edges: list[Array]

    @classmethod
    def of(cls, dims: Dimensions, depth: float) -> "Cells":
        far = np.geomspace(_EVEN_CELLS, 690, 3 * _EVEN_CELLS)[1:]
        side = np.concatenate([np.arange(1, _EVEN_CELLS + 1), far])
        side = side[side <= _REACH * depth + 10]
        laws = marginals(dims)
        return cls(laws, [np.unique(np.log(law.quantiles(np.concatenate([-side, [0], side])))) for law in laws])

    @cached_property
    def log_masses(self) -> Array:
        """Under H0, roughly."""
        logs = [law.log_density((e[1:] + e[:-1]) / 2) for law, e in zip(self.laws, self.edges, strict=True)]
        return self._outer(logs) + self.log_areas

    @cached_property
    def log_areas(self) -> Array:
        return self._outer([np.log(np.diff(edges)) for edges in self.edges])

    @cached_property
    def _guides(self) -> list[Array]:
        return [np.searchsorted(e[1:-1], np.linspace(e[0], e[-1], _GUIDE)) for e in self.edges]

    @staticmethod
    def _outer(logs: list[Array]) -> Array:
        return logs[0] if len(logs) == 1 else np.add.outer(*logs)

    def locate(self, x: Coordinates, beams: Array) -> Located:
        """For each beam and draw: its cell, and the log density of H0 there, which is huge outside the grid."""
        from ...._kernels.proposal import locate

        t_b, shape = factors.powers(x.Y, beams), (beams.shape[1], len(x))
        plane = factors.powers(x.V, beams) / (1 + t_b), t_b
        index, density = np.zeros(shape, int), np.zeros(shape)
        for law, edges, guide, t in zip(self.laws, self.edges, self._guides, plane, strict=False):
            log = np.log(t + 1e-300)
            locate(edges, guide, log, law.log_density(log, t), index, density)
        return index, density

    def draw(self, rng: np.random.Generator, histogram: Array, count: int) -> Array:
        cells = np.unravel_index(rng.choice(histogram.size, count, p=histogram.ravel()), histogram.shape)
        planes = np.ones((count, 2))
        for column, edges, cell in zip(planes.T, self.edges, cells, strict=False):
            column[:] = np.exp(edges[cell] + np.diff(edges)[cell] * rng.random(count))
        return planes

    def exploring(self, depth: float) -> Array:
        surprise = -self.log_masses
        ring = 1 / np.cosh(((surprise - depth - _RING / 2) / _RING).clip(-50, 50)) ** 2
        deep = 1 / (1 + (surprise / (_REACH * depth)) ** 12) / (1 + np.abs(surprise))
        return (1 - _DEEP_SHARE) * ring / ring.sum() + _DEEP_SHARE * deep / deep.sum()


@dataclass(frozen=True)
class Bank:
    dims: Dimensions
    cells: Cells
    wide: Array  # the histogram that explores
    histogram: Array
    beams: Array  # columns; those from ``fixed`` on were learnt from an event
    fixed: int
    shares: Array

    @classmethod
    def exploring(cls, dims: Dimensions, depth: float, more: Array) -> "Bank":
        cells, standard = Cells.of(dims, depth), standard_beams(dims)
        wide, beams = cells.exploring(depth), np.hstack([standard, more])
        return cls(dims, cells, wide, wide, beams, standard.shape[1], np.full(beams.shape[1], 1 / beams.shape[1]))

    def learnt(self, masses: Array, seen: Located) -> Array:
        """Those of the learnt beams that explain enough of these masses to be kept."""
        owned = responsibilities(self.shares, self._log_ratios(*seen)) @ masses
        return self.beams[:, self.fixed :][:, owned[self.fixed :] > _WORTHWHILE]

    def _log_ratios(self, index: Array, null: Array) -> Array:
        return self._log_densities.take(index) - null

    @cached_property
    def _log_densities(self) -> Array:
        return np.log(self.histogram) - self.cells.log_areas

    def seen(self, x: Coordinates, known: Located | None = None) -> Located:
        """Where the draws lie along each beam, which a fit's steps hand on. The first beams may be known."""
        if known is None:
            return self.cells.locate(x, self.beams)
        index, null = self.cells.locate(x, self.beams[:, len(known[0]) :])
        return np.vstack([known[0], index]), np.vstack([known[1], null])

    def mixture(self, seen: Located) -> Array:
        return log_mixture(self.shares, self._log_ratios(*seen))

    def log_ratio(self, x: Coordinates) -> Array:
        return self.mixture(self.seen(x))

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
        dims, planes, parts = self.dims, self.cells.draw(rng, self.histogram, count), []
        for dfn, spare, radii in zip((dims.r, dims.q), (dims.nu - dims.r, dims.nu), planes.T, strict=True):
            degrees = np.full(count, dfn), np.full(count, spare)
            null = random_factors.quotients(rng, share(dims), *degrees, min(dfn, dims.M), dims.M)
            parts.append(factors.stretched(null, radii))
        X, Y = parts
        turn = turns(self.beams)[rng.choice(len(self.shares), count, p=self.shares)]
        return factors.product(factors.coloured(X, Y), turn), factors.product(Y, turn)

    def refitted(self, x: Coordinates, masses: Array, seen: Located) -> "Bank":
        """One step of EM. It updates ``seen``."""
        if masses.sum() < 1e-6:
            return self
        masses, beams = masses / masses.sum(), self.beams.copy()
        index, null = seen
        owned = masses * responsibilities(self.shares, self._log_ratios(index, null))
        for b in range(self.fixed, len(owned)):
            if owned[b].sum() > _WORTHWHILE and effective_size(owned[b]) > 2:
                others = _extreme_directions(x, owned[b])
                cells, densities = self.cells.locate(x, others)
                scores = self._log_ratios(cells, densities).clip(-1e6) @ owned[b]
                if scores.max() > self._log_ratios(index[b], null[b]).clip(-1e6) @ owned[b]:
                    best = scores.argmax()
                    beams[:, b], index[b], null[b] = others[:, best], cells[best], densities[best]
        counts = np.bincount(index.ravel(), owned.ravel(), self.wide.size).reshape(self.wide.shape)
        histogram = _EXPLORING_SHARE * self.wide
        for width, part in _BLURS.items():
            histogram = histogram + part * _blurred(counts, width)
        bank = replace(self, histogram=histogram / histogram.sum(), beams=beams)
        floors = np.full(len(owned), _BEAM_FLOOR / len(owned))
        return replace(bank, shares=fit_shares(floors, bank._log_ratios(index, null), masses))

    def with_new_beam(self, x: Coordinates, masses: Array, log_ratio: Array, log_weights: Array) -> "Bank | None":
        """With a beam along which the worst covered draws are rarer than the proposal, ``log_ratio``, allows for."""
        if self.dims.M == 1 or self.beams.shape[1] >= self.fixed + _MOST_LEARNT:
            return None

        def gains(beams: Array) -> Array:
            index, null = self.cells.locate(x, beams)
            return -(null + self.cells.log_areas.ravel()[index]) - np.log(_CELLS_A_REGION) - log_ratio

        suspects = _top(log_weights, masses, _SUSPECTS)
        beams = _extreme_directions(x, suspects)
        for _ in range(3):  # each is drawn towards the draws that it explains best
            for k, gain in enumerate(gains(beams)):
                beams[:, k] = _extreme_directions(x, _top(gain, suspects, 0.5), k)[:, 0]
        explained = (gains(beams) > 1) @ masses
        if explained.max() < _WORTHWHILE:
            return None
        shares = np.append(self.shares, 1) / 2
        return replace(self, beams=np.column_stack([self.beams, beams[:, explained.argmax()]]), shares=shares)


def _top(scores: Array, masses: Array, part: float) -> Array:
    """The masses of the draws with the highest scores, that make up that part of the whole; the others' are 0."""
    order = np.argsort(-scores)
    kept = np.zeros(len(masses))
    chosen = order[: np.searchsorted(np.cumsum(masses[order]), part * masses.sum()) + 1]
    kept[chosen] = masses[chosen]
    return kept


def _extreme_directions(x: Coordinates, masses: Array, only: int | None = None) -> Array:
    """The beams along which T_a is least and greatest on average, then those for T_b."""
    chosen, columns = np.flatnonzero(masses > 1e-3 * masses.max()), []
    both = [x.V, x.Y] if x.Y.shape[1] else [x.V]
    for factor in both if only is None else [both[only // 2]]:
        rows = factor.take(chosen, axis=0)
        floats = rows.view(float)
        floats *= np.sqrt(masses[chosen] / np.einsum("nij,nij->n", floats, floats).clip(1e-300))[:, None, None]
        rows = rows.reshape(-1, rows.shape[-1])
        mean = adjoint(rows) @ rows
        columns.append(np.linalg.eigh(mean if mean.imag.any() else mean.real)[1][:, [0, -1]])
    beams = np.hstack(columns).astype(complex)
    return beams if only is None else beams[:, [only % 2]]
