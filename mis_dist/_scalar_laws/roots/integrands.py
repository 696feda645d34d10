"""Puts an ensemble's functions on the nodes of Gauss' rule, in panels that are halved until they resolve them.

Every law here is made of the integrals  int p_i(x) f_j(x) g(x) dx,  for polynomials p_i, the ensemble's functions f_j
and a factor g: see `expectation`. The p_i are orthonormal for the weight times g, which keeps the matrix near I.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ..._numerics.polynomials import Polynomials
from ..._support.types import Array
from .ensembles import FARTHEST, Ensemble, Scale
from .pivots import Pivots, Reduced, log_magnitudes, reduced, with_the_others
from .signal import Functions, functions_at

ORDER = 32  # nodes in a panel
NODES, WEIGHTS = legendre.leggauss(ORDER)
_TO_SERIES = np.linalg.inv(legendre.legvander(NODES, ORDER - 1))
_LAST_TERMS = _TO_SERIES[-3:].T / WEIGHTS[:, None]  # from masses at the nodes
# From those masses to the integrals from the panel's start to each node.
RUNNING = legendre.legvander(NODES, ORDER) @ legendre.legint(_TO_SERIES, lbnd=-1) / WEIGHTS
CONSTANT = Polynomials(np.zeros(1), np.zeros(0))
EPSILON = float(np.finfo(float).eps)
_RESOLVED = 1e-9  # of the whole mass, in a panel's last Legendre terms; the rule's own error is far smaller
_NEGLIGIBLE = 1e-19  # of the whole mass
_DEEP, _DEEP_A_ROOT = 60.0, 8.0  # e-folds under the weight's peak, past which no node shapes the polynomials
_GRADING = 4.0  # no panel is so many times wider than a neighbour whose mass reaches up to it
_SLIVER = 4.0  # a first panel may be up to so many times narrower than both of its neighbours
_AROUND = -4, -1, 1, 4  # spreads from a root of a scale, at which the first panels have edges
_MOST_ROUNDS, _MOST_PANELS = 40, 1500
_HOPELESS = 1e-3  # a relative error from rounding, past which no panel is halved


class Measure(NamedTuple):
    """An ensemble with each root weighted by exp(tilt root), for each of some signals."""

    ensemble: Ensemble
    nc: Array
    tilt: float = 0.0
    less_one: bool = False  # whether the roots are taken less 1

    @property
    def degree(self) -> int:
        """The number of polynomials that no signal changes."""
        return self.ensemble.m - self.ensemble.rank * bool(self.nc.any())

    @property
    def shared(self) -> int:
        """The size of the determinant's block that all the signals share. A signal that has pivots shares none."""
        return 0 if self.ensemble.rank > 1 and self.nc.any() else self.degree


class Basis(NamedTuple):
    left: Polynomials
    right: Polynomials
    high: bool
    inner_high: bool
    pivots: Pivots | None = None


def _without_slivers(edges: Array) -> Array:
    """Joins each panel that is far narrower than its neighbours to one of them, as they would be halved to match it."""
    widths = np.diff(edges)
    padded = np.pad(widths, 1, constant_values=np.inf)
    slivers = np.flatnonzero(_SLIVER * widths < np.minimum(padded[:-2], padded[2:]))
    return edges if len(widths) < 2 else np.delete(edges, np.maximum(slivers, 1))


def first_edges(ensemble: Ensemble, low: float, high: float) -> Array:
    """Panels that widen away from the ensemble's centre and from any end that cuts it."""
    steps = ensemble.spread * 2.0 ** np.arange(40)
    edges = [ensemble.centre + np.concatenate([-steps, [0], steps]), [low, high]]
    if isinstance(ensemble.signal, Scale):  # its roots may lie far apart
        places = np.unique(np.round((ensemble.places(1) - ensemble.centre) / ensemble.spread))
        edges.append(ensemble.centre + ensemble.spread * np.add.outer(places, _AROUND).ravel())
    edges += [end + sign * steps[::2] for end, sign in ((low, 1), (high, -1)) if abs(end) < FARTHEST]
    return _without_slivers(np.unique(np.concatenate(edges).clip(low, high)))


@dataclass(frozen=True)
class Integrands:
    """The polynomials, and the functions that they are integrated against, at the nodes of some panels.

    Each has a column of ``left`` or ``right``. For complex data the integrals are ``left.T @ right``, and for real data
    the sums of ``left``'s columns. Both are to be multiplied by exp(``log_scale``). Under a signal those are only
    the polynomials that it leaves, and ``signals`` has the rest.
    """

    measure: Measure
    starts: Array
    widths: Array  # a panel of no width is one point, and gives the functions' values there
    given: Basis | None = None  # by default, the orthonormal one for the weight on these panels

    @cached_property
    def z(self) -> Array:
        return (self.starts[:, None] + self.widths[:, None] * (NODES + 1) / 2).ravel()

    @cached_property
    def roots(self) -> Array:
        return self.measure.ensemble.root(self.z, self.measure.less_one)

    @cached_property
    def _weight(self) -> list[Array]:
        parts = self.measure.ensemble.weight(self.z.reshape(-1, ORDER))
        return [part.reshape(len(self.z), *part.shape[2:]) for part in parts if part is not None]

    @cached_property
    def _log_density(self) -> Array:
        return (self._weight[0] + self.measure.tilt * self.roots).clip(-1e300)

    @cached_property
    def _log_rule(self) -> Array:
        return np.log(np.outer(np.where(self.widths > 0, self.widths, 1), WEIGHTS / 2)).ravel()

    @cached_property
    def _log_masses(self) -> Array:
        return self._log_density + self._log_rule

    @property
    def basis(self) -> Basis:
        """What other panels must be given, for their integrals to be added to these."""
        return self.polynomials._replace(pivots=self._reduced[1] if self.measure.nc.any() else None)

    @cached_property
    def polynomials(self) -> Basis:
        if self.given is not None:
            return self.given
        ensemble, degree = self.measure.ensemble, self.measure.degree
        if not degree:
            return Basis(CONSTANT, CONSTANT, False, False)
        logs = self._log_masses + (self._log_density if ensemble.real else 0)
        peak, live = logs.argmax(), logs >= logs.max() - _DEEP - _DEEP_A_ROOT * ensemble.m
        high = bool(self.z[peak] > 0)
        left = Polynomials.of_masses(ensemble.variable(self.z[live], high), logs[live], min(degree + 1, ensemble.m))
        if len(self._weight) == 1:
            return Basis(left, left, high, high)
        _, inner, log_shares, _ = self._weight
        inner_high, inner_logs = bool(inner[peak, log_shares[peak].argmax()] > 0), logs[live, None] + log_shares[live]
        right = Polynomials.of_masses(
            ensemble.variable(inner[live], inner_high).ravel(), inner_logs.ravel(), ensemble.m
        )
        return Basis(left, right, high, inner_high)

    @cached_property
    def _polynomials(self) -> tuple[Array, Array]:
        return self.polynomials.left.at(self.measure.ensemble.variable(self.z, self.polynomials.high))

    @cached_property
    def _log_sizes(self) -> Array:
        """About the expected number of roots at each node."""
        return self._log_masses + (1 if self.measure.ensemble.real else 2) * self._polynomials[1]

    @cached_property
    def log_scale(self) -> float:
        return float(self._log_sizes.max())

    @cached_property
    def _sizes(self) -> Array:
        return np.exp(self._log_sizes - self.log_scale)

    @cached_property
    def left(self) -> Array:
        return self.directions * (self._sizes if self.measure.ensemble.real else np.sqrt(self._sizes))[:, None]

    @cached_property
    def right(self) -> Array:
        if len(self._weight) == 1:
            return self.left
        _, inner, log_shares, _ = self._weight
        basis = self.polynomials
        directions, logs = basis.right.at(self.measure.ensemble.variable(inner, basis.inner_high))
        logs += log_shares + ((self._log_masses - self.log_scale) / 2)[:, None]
        return (np.exp(logs)[:, None, :] @ directions)[:, 0]

    @property
    def directions(self) -> Array:
        """The polynomials of the shared block, over the length that they have together with the next."""
        return self._polynomials[0][:, : self.measure.shared]

    @property
    def masses(self) -> Array:
        """The same times the masses, to be integrated against ``directions`` or a signal's rows."""
        return self.directions * self._sizes[:, None]

    @cached_property
    def _functions(self) -> Functions:
        measure, basis = self.measure, self.polynomials
        arrays = self.z, self._weight[0].clip(-1e300), measure.tilt * self.roots
        return functions_at(measure.ensemble, measure.nc, basis.left, basis.high, *arrays)

    @cached_property
    def _reduced(self) -> tuple[Reduced, Pivots | None]:
        functions, (directions, log_length) = self._functions, self._polynomials
        following, log_monic = directions[:, -1], log_length + self.polynomials.left.log_norms[-1]
        logs = functions.logs + self.measure.tilt * self.roots + np.where(functions.whole, 1, 2) * log_monic
        density = logs + np.log((following**2).clip(1e-300))
        own, pivots = reduced(
            self.measure.ensemble, self.z, functions, logs + self._log_rule, density, self.polynomials.pivots
        )
        factors = np.where(functions.whole, 1, following)[:, None]
        own = own._replace(
            rows=own.rows * following, columns=own.columns * factors, floors=own.floors * np.abs(factors)
        )
        return own, pivots

    @cached_property
    def signals(self) -> Reduced:
        """Each signal's functions as columns, to be integrated against ``directions`` and that signal's rows."""
        (own, pivots), measure, basis = self._reduced, self.measure, self.polynomials
        if pivots is None or not measure.degree:
            return own
        directions, log_length = basis.left.at(measure.ensemble.variable(pivots.positions.ravel(), basis.high))
        log_last = (np.log(np.abs(directions[:, -1])) + log_length + basis.left.log_norms[-1]).reshape(
            len(measure.nc), -1
        )
        others = self._polynomials[0][:, : measure.degree].T
        return with_the_others(own, measure.ensemble, self.z, pivots.positions, others, self._log_sizes, log_last)

    def _position_noise(self, peaks: Array) -> Array:
        """What the rounding of a position does to the mass there."""
        steepness = np.abs(self.measure.tilt * self.roots[peaks]) + 1 / self.measure.ensemble.spread
        return EPSILON * steepness * (2 + np.abs(self.z[peaks]))

    @cached_property
    def _null_profiles(self) -> tuple[Array, Array]:
        if not self.measure.degree:
            return np.empty((0, len(self.z))), np.empty(0)
        peaks = np.full(2, self._sizes.argmax())
        noise = self._position_noise(peaks) + EPSILON * np.abs(self._weight[0][peaks]) * (2 + np.abs(self.z[peaks]))
        return np.array([self._sizes, self._sizes * self._polynomials[0][:, -1] ** 2]), noise

    @cached_property
    def _signal_profiles(self) -> tuple[Array, Array, Array]:
        """(signals, k, nodes); and the relative errors from rounding, that the functions share and that they do not."""
        own, functions = self._reduced[0], self._functions
        masses = own.rows * own.columns
        each, peaks = np.arange(len(masses))[:, None], np.abs(masses).argmax(axis=2)
        logs = functions.rounding[each, peaks] + np.abs(
            log_magnitudes(functions.values[each, np.arange(peaks.shape[1]), peaks])
        )
        floors = (np.abs(own.rows) * own.floors).sum(axis=2) / np.abs(masses).sum(axis=2).clip(1e-300)
        return masses, self._position_noise(peaks) + EPSILON * logs, floors

    @cached_property
    def _profiles(self) -> tuple[Array, Array]:
        """Masses as (profiles, panels, nodes), each over its whole size; and their relative error from rounding."""
        masses, noise = self._null_profiles
        if self.measure.nc.any():
            own, shared, floors = self._signal_profiles
            masses, noise = np.vstack([masses, own.reshape(-1, len(self.z))]), np.append(noise, shared + floors)
        totals = np.abs(masses).sum(axis=1, keepdims=True).clip(1e-300)
        return (masses / totals).reshape(len(masses), -1, ORDER), noise

    @cached_property
    def _remainders(self) -> Array:
        masses, _ = self._profiles
        return np.abs(masses @ _LAST_TERMS).max(axis=2)

    @cached_property
    def _rule_errors(self) -> Array:
        return np.where(self._remainders > _RESOLVED, self._remainders, 0).sum(axis=1)

    @property
    def error(self) -> float:
        """The relative one of the integrals that no signal changes."""
        noise = self._null_profiles[1]
        inner = self._sizes @ self._weight[3] / self._sizes.sum() if len(self._weight) > 1 else 0
        return (self._rule_errors[: len(noise)] + noise).max(initial=0) + inner

    @property
    def signal_errors(self) -> tuple[Array, Array]:
        """Relative ones of the masses, for each signal; and of the rule, for each of its functions."""
        _, shared, _ = self._signal_profiles
        rule = self._rule_errors[-shared.size :].reshape(shared.shape)
        rule = np.pad(rule, [(0, 0), (self.measure.degree - self.measure.shared, 0)])
        return shared.sum(axis=1) + self._functions.errors, rule + EPSILON * (4 + np.abs(self.signals.log_scales))

    def _too_wide(self) -> Array:
        masses, noise = self._profiles
        hopeful = noise < _HOPELESS
        wide = (self._remainders > _RESOLVED + 30 * noise[:, None])[hopeful].any(axis=0)
        # A narrow peak could hide between a wide panel's end and its first node.
        reaches = np.abs(masses[hopeful][..., [0, -1]]).max(axis=0, initial=0) > _NEGLIGIBLE
        wide[1:] |= reaches[:-1, 1] & (self.widths[1:] > 2 * _GRADING * self.widths[:-1])
        wide[:-1] |= reaches[1:, 0] & (self.widths[:-1] > 2 * _GRADING * self.widths[1:])
        return wide

    def split(self, parts: Array) -> Integrands:
        """With each panel in so many equal parts. A panel with none is left out."""
        widths, places = np.repeat(self.widths / parts.clip(1), parts), np.arange(parts.sum())
        starts = np.repeat(self.starts, parts) + widths * (places - np.repeat(np.cumsum(parts) - parts, parts))
        return replace(self, starts=starts, widths=widths)

    def resolved(self) -> Integrands:
        fine = self
        for _ in range(_MOST_ROUNDS):
            if not (wide := fine._too_wide()).any() or len(wide) > _MOST_PANELS:
                break
            fine = fine.split(1 + wide)
        return fine

    @property
    def live(self) -> Array:
        """Which panels have any mass to speak of."""
        return np.abs(self._profiles[0]).sum(axis=2).max(axis=0) > _NEGLIGIBLE


def between(measure: Measure, low: float, high: float, basis: Basis | None = None) -> Integrands:
    """Over the positions from ``low`` to ``high``."""
    edges = first_edges(measure.ensemble, low, high)
    return Integrands(measure, edges[:-1], np.diff(edges), basis).resolved()
