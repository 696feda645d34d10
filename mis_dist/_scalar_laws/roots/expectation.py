"""E prod g(root), for g(x) = exp(s x) on a window of positions and 0 outside it.

By Andreief's identity it is a determinant of integrals for complex data, and by de Bruijn's a Pfaffian for real data.
Each result is an array with an entry for each signal, although here none of them acts.
"""

from __future__ import annotations

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ..._numerics.pfaffian import pfaffian
from ..._numerics.special import log_complement
from ..._support.types import Array
from .ensembles import FARTHEST, Ensemble
from .integrands import EPSILON, ORDER, RUNNING, Integrands, Measure, between

LINEAR = -100.0  # a determinant is linear in a change whose log is under this


class Value(NamedTuple):
    log: Array
    error: Array  # a relative one


def added(first: Value, second: Value, sign: int = 1) -> Value:
    """Their sum, or with the sign -1 their difference."""
    if sign > 0:
        log = np.logaddexp(first.log, second.log)
    else:
        log = first.log + log_complement(np.minimum(second.log - first.log, -EPSILON))
    errors = [np.exp(each.log - log + np.log(each.error)) for each in (first, second)]
    return Value(log, np.nan_to_num(errors[0] + errors[1], nan=np.inf))


def complement(value: Value) -> Value:
    return added(Value(np.zeros(len(value.log)), np.full(len(value.log), EPSILON)), value, -1)


def better(first: Value, second: Value) -> Value:
    return Value(*np.where(second.error < first.error, second, first))


def _double_integrals(masses: Array) -> Array:
    """Of sign(y - x) h_i(x) h_j(y), from the functions' masses at the nodes: (batch, functions, nodes)."""
    panels = masses.reshape(-1, ORDER)  # one large matrix product is quicker than many small ones
    running = (panels @ RUNNING.T).reshape(masses.shape)
    totals = (panels @ np.ones(ORDER)).reshape(*masses.shape[:2], -1)
    earlier = np.cumsum(totals, axis=2) - totals
    # The points x and y lie in the same panel, or x lies in an earlier one.
    products = running @ masses.swapaxes(1, 2) + earlier @ totals.swapaxes(1, 2)
    return products - products.swapaxes(1, 2)


def _bordered(double: Array, single: Array) -> Array:
    """An odd number of roots takes one more row and column."""
    if double.shape[-1] % 2 == 0:
        return double
    matrix = np.pad(double, [(0, 0), (0, 1), (0, 1)])
    matrix[:, :-1, -1], matrix[:, -1, :-1] = single, -single
    return matrix


def log_det_near_identity(G: Array) -> Array:
    """log |det(I + G)|, which keeps its digits where G is small."""
    values = np.linalg.eigvals(np.nan_to_num(G))
    return np.log1p((np.abs(values) ** 2 + 2 * values.real).clip(EPSILON - 1)).sum(axis=-1) / 2


def phased(phases: Array, products: Array) -> Array:
    """A complex matrix times a real one, without making that complex."""
    parts = np.ascontiguousarray(phases.T, complex).view(float)  # real and imaginary parts, in alternate columns
    return (products.T @ parts).view(complex).T


class Expectation:
    """Over the polynomials that no signal changes."""

    def __init__(self, integrands: Integrands) -> None:
        self.integrands, self._ensemble = integrands, integrands.measure.ensemble
        self._degree, self._signals = integrands.measure.shared, len(integrands.measure.nc)
        self._matrix = self._matrices(np.ones((1, len(integrands.z))))[0]

    @cached_property
    def _products(self) -> Array:
        own = self.integrands
        return (own.left[:, :, None] * own.right[:, None, :]).reshape(len(own.z), self._degree**2)

    def _matrices(self, phases: Array) -> Array:
        """For each row of further factors at the nodes."""
        own = self.integrands
        if self._ensemble.real:
            masses = np.ascontiguousarray(phases)[:, None, :] * np.ascontiguousarray(own.left.T)
            return _bordered(_double_integrals(masses), masses.sum(axis=2))
        if len(phases) == 1:
            return ((own.left.T * phases) @ own.right)[None]
        return phased(phases, self._products).reshape(len(phases), self._degree, self._degree)

    @cached_property
    def _inverse(self) -> Array:
        return np.linalg.pinv(self._matrix, 1e-300)

    def _errors(self) -> Array:
        condition = np.linalg.norm(self._matrix) * np.linalg.norm(self._inverse)
        return np.full(self._signals, self.integrands.error + 2 * EPSILON * condition)

    @cached_property
    def errors(self) -> Array:
        """Relative ones of the value, which are also the absolute ones of the characteristic function."""
        return self._errors()

    def log_integral(self) -> Array:
        """Before the density is normalised."""
        own, degree = self.integrands, self._degree
        log = self._ensemble.share * np.linalg.slogdet(self._matrix)[1] + (degree and degree * own.log_scale)
        left, right = (each.log_norms[: own.measure.degree].sum() for each in own.polynomials[:2])
        return np.full(self._signals, log + left + (0 if self._ensemble.real else right))

    @cached_property
    def value(self) -> Value:
        whole, norms = whole_integral(self._ensemble), np.abs(self.integrands.polynomials.left.log_norms).sum()
        return Value(self.log_integral() - whole.log, self.errors + whole.error + 2 * EPSILON * norms)

    def characteristic(self, phases: Array) -> Array:
        """The mean product of a row of factors over the roots, under the weighted law: (rows, signals)."""
        matrices = self._matrices(phases)
        if self._ensemble.real:
            unit = np.abs(self._matrix).max()
            ratios = pfaffian(matrices / unit) / pfaffian(self._matrix[None] / unit)
        else:
            ratios = np.linalg.det(self._inverse @ matrices)
        return np.repeat(ratios[:, None], self._signals, axis=1)

    def growth(self, beside: Integrands, linear: bool = False) -> Value:
        """The log of the factor by which the expectation grows where the window takes in those panels too.

        The result is the log of that, as it may be tiny. With ``linear`` it is to first order, and so a derivative.
        """
        own, log_size = self.integrands, beside.log_scale - self.integrands.log_scale
        # A tiny change is taken larger than it is, which only scales the result.
        lift = LINEAR - log_size if linear else max(LINEAR - log_size, 0)
        size = np.exp(min(log_size + lift, -LINEAR))
        if self._ensemble.real:
            masses = size * beside.left
            crossed = np.outer(own.left.sum(axis=0), masses.sum(axis=0)) * np.sign(beside.z.mean() - own.z.mean())
            change = _bordered(crossed - crossed.T + _double_integrals(masses.T[None]), masses.sum(axis=0))[0]
        else:
            change = size * beside.left.T @ beside.right
        total = self._ensemble.share * log_det_near_identity(self._inverse @ change)
        logs = np.full(self._signals, np.log(total.clip(1e-300)) - lift)
        return Value(logs, Expectation._errors(self) + beside.error + (total <= 0))


@lru_cache(64)
def whole_integral(ensemble: Ensemble) -> Value:
    """The integral of the density. By its normalisation no signal changes that."""
    expectation = Expectation(between(Measure(ensemble, np.zeros(1)), -FARTHEST, FARTHEST))
    return Value(expectation.log_integral(), expectation.errors)
