"""The part of a proposal that no rotation of the snapshots changes: a law for the roots of T_1a, and one for T_b."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..._numerics import factors
from ..._numerics.linalg import adjoint
from ..._support.types import Array
from ...distributions.bartlett import bartlett
from ...problem.dimensions import Dimensions, share
from .coordinates import Coordinates, RootSums
from .mixing import effective_size, fit_shares, log_mixture, responsibilities
from .tilts import LARGEST_SHAPE, Radii, Roots, Spacings, Spike

# The least share of each kind of component. H0 bounds the weights; the rest keep every guess alive.
_NULL_FLOOR = 0.05
_SCOUT_FLOOR = 0.01
_FIT_FLOOR = 0.02
_WIDE_FLOOR = 0.05
_EXPLORING_NULL = 0.4  # before any fit: a scout on one matrix is mostly wanted with the other left alone
_FEWEST = 8  # effective draws that a fit needs
_LIFTS = 0.5, 2.0  # times the depth: added degrees of freedom, which lift even the smallest root
_FAR = 3.0  # a log density over H0 past which a draw is plainly none of H0's
_KIN = 0.01  # each fit also sees this share of the others' draws, so that one which starts badly can recover


class Component(NamedTuple):
    law: Roots | Spike | Spacings | Radii
    floor: float


def _root_scouts(null: Roots, rows: int, depth: float) -> list[Roots | Spike]:
    """Wide laws that reach ``depth`` e-folds into each tail: one root large, most, all; one small, and all.

    All are small by as much as their sum needs, and by as much as any one beam does.
    """
    entries = null.share * null.m * (null.low + null.m - 1)
    others = replace(null, m=null.m - 1, high=null.high + 1)
    stretch = 1 + depth / entries + np.sqrt(2 * depth / entries)
    along_beam = np.exp(min(depth / (null.share * rows), 100))
    shrinks = stretch * np.exp(min(depth / entries, 100)), 4 * along_beam
    return [
        Spike(others, 1, null.share * null.high / depth),
        null.scaled(1, 1 / stretch),
        *(replace(null, low=null.low + lift * depth / null.share) for lift in _LIFTS),
        null.scaled(1 / (1 + depth / 2), 1),
        *(null.scaled(1, min(shrink, LARGEST_SHAPE / null.high)) for shrink in shrinks),
    ]


@dataclass(frozen=True)
class Side:
    """A mixture of laws for the roots of one matrix. For T_b it also has laws for its pivots."""

    null: Roots
    null_radii: Radii | None
    scouts: list[Component]
    fits: list[Component]
    shares: Array

    @classmethod
    def exploring(cls, null: Roots, null_radii: Radii | None, rows: int, depth: float) -> "Side":
        laws: list[Any] = _root_scouts(null, rows, depth)
        if null_radii is not None:
            reach = 1 + depth / (null.share * null_radii.low[0])
            laws += [null_radii.with_first(1, 1 / reach), null_radii.with_first(1 / reach, 1)]
        scouts = [Component(null, _NULL_FLOOR), *(Component(law, _SCOUT_FLOOR) for law in laws)]
        shares = np.append(_EXPLORING_NULL, np.full(len(laws), (1 - _EXPLORING_NULL) / len(laws)))
        return cls(null, null_radii, scouts, [], shares)

    @property
    def laws(self) -> list[Any]:
        return [component.law for component in self.scouts + self.fits]

    def draw(self, rng: np.random.Generator, count: int) -> dict[type, Array]:
        """The draws of each family that has any."""
        counts, drawn = rng.multinomial(count, self.shares), dict[type, Array]()
        for family in Roots, Spike, Spacings, Radii:
            if members := [i for i, law in enumerate(self.laws) if isinstance(law, family) and counts[i]]:
                drawn[family] = family.draw(rng, [self.laws[i] for i in members], counts[members])
        return drawn

    def _own(self, x: Coordinates) -> tuple[Array, RootSums]:
        if self.null_radii is None:
            return x.roots, RootSums(*x.root_sums.T)
        return x.ancillary_roots, RootSums(*x.ancillary_sums.T)

    def log_ratios(self, x: Coordinates) -> Array:
        (roots, sums), log_radii = self._own(x), _log_radii(x)
        null, rows = self.null.log_density(sums), []
        for law in self.laws:
            if isinstance(law, Radii) and self.null_radii is not None:
                rows.append(law.log_ratio(self.null_radii, x.pivots, log_radii))
            elif isinstance(law, Spacings):
                rows.append(law.log_density(roots, sums) - null)
            else:
                rows.append(law.log_density(sums) - null)
        return np.array(rows)

    def refitted(self, x: Coordinates, masses: Array) -> "Side":
        """One step of EM: each family is fitted to the draws that its members explain."""
        (roots, sums), ratios = self._own(x), self.log_ratios(x)
        owners = responsibilities(self.shares, ratios)

        def explained(*families: type) -> Array:
            members = [i for i, law in enumerate(self.laws) if i and isinstance(law, families)]
            own = masses * (owners[members].sum(axis=0) + _KIN)
            return own / own.sum() if effective_size(own) >= _FEWEST else masses

        bulk = explained(Roots, Spacings)
        laws: list[Any] = [
            self.null.fitted(bulk @ sums.log, bulk @ sums.log1p),
            Spike.fit(self.null, sums, explained(Spike)),
        ]
        if self.null_radii is not None:
            laws.append(self.null_radii.fitted(x.pivots, _log_radii(x), explained(Radii)))
        fits = [Component(law, _FIT_FLOOR) for law in laws] + [Component(law.widened(), _WIDE_FLOOR) for law in laws]
        fits.append(Component(self.null.with_tail(bulk @ sums.log1p), _WIDE_FLOOR))
        if self.null.m > 1:
            fits.append(Component(Spacings.fit(roots, bulk, self.null.share), _FIT_FLOOR))
        # In a union, one part's draws may leave this matrix alone, and would dilute the fits to the other's.
        far = bulk * (log_mixture(self.shares, ratios) > _FAR)
        if far.sum() < 0.9 and effective_size(far) >= _FEWEST:
            far = far / far.sum()
            own = self.null.fitted(far @ sums.log, far @ sums.log1p), self.null.with_tail(far @ sums.log1p)
            fits += [Component(law, _FIT_FLOOR) for law in own]
        side = replace(self, fits=fits)
        floors = np.array([component.floor for component in side.scouts + fits])
        return replace(side, shares=fit_shares(floors, side.log_ratios(x), masses))


def _log_radii(x: Coordinates) -> Array:
    met = x.pivots[:, :-1]
    return met + np.log(-np.expm1(-met))


def _spread(rng: np.random.Generator, dims: Dimensions, roots: Array) -> Array:
    """Factors with those roots, and uniformly distributed eigenvectors."""
    return np.sqrt(roots)[:, :, None] * factors.random_frames(rng, share(dims), len(roots), roots.shape[1], dims.M)


def _with_pivots(rng: np.random.Generator, dims: Dimensions, roots: Array, radii: Array) -> tuple[Array, Array]:
    """Factors of U diag(roots) U' and U U' - I in a random basis, where U'U = I + V'V has the squared pivots 1 + radii.

    Column j of V is A z, where z has a uniform direction and |z|^2 = radii[j], and A A' is I + V V' over the
    columns before it.
    """
    count, M = radii.shape
    Z = bartlett(rng, count, dims.q, M, dims.real).astype(complex)
    Z *= np.sqrt(radii / (np.abs(Z) ** 2).sum(axis=1))[:, None, :]
    V, A = np.empty_like(Z), np.tile(np.eye(Z.shape[1], dtype=complex), (count, 1, 1))
    for j in range(M):
        V[:, :, j] = np.einsum("nik,nk->ni", A, Z[:, :, j])
        A += V[:, :, j, None] * (Z[:, :, j].conj() / (1 + np.sqrt(1 + radii[:, j, None])))[:, None, :]
    U = factors.coloured(np.broadcast_to(np.eye(M), (count, M, M)), V)
    Y = adjoint(A) @ factors.whitened(V, V)  # unlike U U' - I, this does not cancel where T_b is small
    V_a = np.sqrt(roots)[:, :, None] * adjoint(U)[:, : roots.shape[1]]
    basis = factors.random_frames(rng, share(dims), count, M, M)
    return factors.product(V_a, basis), factors.product(Y, basis)


@dataclass(frozen=True)
class Invariant:
    dims: Dimensions
    sides: list[Side]  # T_1a, then T_b unless J = N

    @classmethod
    def exploring(cls, dims: Dimensions, depth: float) -> "Invariant":
        half, M = share(dims), dims.M
        m = min(dims.r, M)
        sides = [Side.exploring(Roots(m, abs(dims.r - M) + 1, dims.nu - dims.r + 1, half), None, dims.r, depth)]
        if dims.q:
            radii = Radii(m, np.full(M, float(dims.q)), dims.nu + 1 + np.arange(float(M)), half)
            sides.append(
                Side.exploring(Roots(min(dims.q, M), abs(dims.q - M) + 1, dims.nu + 1, half), radii, dims.q, depth)
            )
        return cls(dims, sides)

    def log_ratio(self, x: Coordinates) -> Array:
        return np.sum([log_mixture(side.shares, side.log_ratios(x)) for side in self.sides], axis=0)

    def refitted(self, x: Coordinates, masses: Array) -> "Invariant":
        if effective_size(masses) < _FEWEST:
            return self
        return replace(self, sides=[side.refitted(x, masses / masses.sum()) for side in self.sides])

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
        dims = self.dims
        roots = np.concatenate(list(self.sides[0].draw(rng, count).values()))
        if not dims.q:
            return _spread(rng, dims, roots), np.empty((count, 0, dims.M), complex)
        roots, drawn, parts = roots[rng.permutation(count)], self.sides[1].draw(rng, count), []
        if (radii := drawn.pop(Radii, None)) is not None:
            parts.append(_with_pivots(rng, dims, roots[: len(radii)], radii))
        if drawn:
            Y = _spread(rng, dims, np.concatenate(list(drawn.values())))
            parts.append((factors.coloured(_spread(rng, dims, roots[-len(Y) :]), Y), Y))
        V, Y = (np.concatenate(part) for part in zip(*parts, strict=True))
        return V, Y
