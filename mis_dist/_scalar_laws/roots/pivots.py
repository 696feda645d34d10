"""Makes a signal's functions, and the polynomials that they are integrated against, unlike one another.

A determinant keeps its value where a function loses a multiple of another. So:

1. Each function in turn gets a pivot: the position where the next root is likeliest, given roots at the earlier ones.
2. The other functions lose the multiple of it that makes them vanish there. That cancels, and is done in wide numbers.
3. Their polynomials are Lagrange's for the pivots.
4. The polynomials that the signal leaves get a factor that vanishes at every pivot.

Each function times its polynomial is then the density of one root, given the others at their pivots. So the matrix of
integrals is near a diagonal one, and doubles serve for the rest.
"""

from typing import NamedTuple

import numpy as np

from ..._support.types import Array
from .ensembles import Ensemble
from .signal import Functions

_LARGEST_LOG = 300.0  # of a scaled value, so that a product of two is still a double
_NO_GAP = -1e4  # stands for the log of 0
_LOG_2 = np.log(2)


class Pivots(NamedTuple):
    positions: Array  # (signals, k)
    values: Array  # (signals, k, k) of wide numbers: all the functions at each pivot, when it was chosen


class Reduced(NamedTuple):
    """Each array but the last two is (signals, k, points). Where k = 1, the rows are given once for all signals."""

    rows: Array  # the polynomials, each of which is 1 at its own pivot
    columns: Array  # the functions, each over its scale
    floors: Array  # bounds on their rounding errors
    log_scales: Array  # (signals, k)
    log_vandermonde: Array  # (signals,): that of the pivots, by which the polynomials' determinant is under 1


def log_magnitudes(values: Array, exponent: Array | float = 0.0) -> Array:
    """Of wide numbers, over 2 to that power."""
    with np.errstate(divide="ignore"):
        return (np.log(np.abs(values[..., 0])) + _LOG_2 * (values[..., 2] - exponent)).clip(-1e300)


def _eliminated(
    ensemble: Ensemble, z: Array, values: Array, log_density: Array, given: Pivots | None
) -> tuple[Array, Pivots]:
    """Changes the values. Returns the sizes of what has gone into each, and the pivots."""
    from ..._kernels.divided import eliminate

    (signals, k), sizes = values.shape[:2], values.copy()
    pivots = given or Pivots(np.zeros((signals, k)), np.zeros((signals, k, k, 3)))
    for j in range(k):
        if given is None:
            if j:
                log_density = log_density + ensemble.log_gap(z, pivots.positions[:, j - 1, None])
            best = (log_magnitudes(values[:, j]) + log_density).argmax(axis=1)
            pivots.positions[:, j], pivots.values[:, j] = z[best], values[np.arange(signals), :, best]
        eliminate(values, sizes, j, np.ascontiguousarray(pivots.values[:, j]))
    return sizes, pivots


def _lagrange(ensemble: Ensemble, z: Array, positions: Array) -> tuple[Array, Array, Array]:
    """The signs and the logs of Lagrange's polynomials, and the log of the Vandermonde determinant of their zeros."""
    zeros, others = positions[..., None], 1 - np.eye(positions.shape[1])
    own = (ensemble.log_gap(positions[:, None], zeros).clip(_NO_GAP) * others).sum(axis=1)
    logs = others @ ensemble.log_gap(z, zeros).clip(_NO_GAP) - own[..., None]
    under = z < zeros
    # A polynomial changes its sign at each pivot but its own, and is positive at that one.
    odd = np.logical_xor.reduce(positions[:, None] > zeros, axis=2, keepdims=True)
    odd = odd ^ under ^ np.logical_xor.reduce(under, axis=1, keepdims=True)
    return np.where(odd, -1.0, 1.0), logs.clip(max=_LARGEST_LOG), own.sum(axis=1) / 2


def reduced(
    ensemble: Ensemble, z: Array, functions: Functions, log_factors: Array, log_density: Array, given: Pivots | None
) -> tuple[Reduced, Pivots | None]:
    """The values are multiplied by exp(``log_factors``), and the pivots are sought under ``log_density``."""
    values = sizes = functions.values
    signs, log_rows, log_vandermonde, pivots = np.ones((1, 1, len(z))), np.zeros(1), np.zeros(1), None
    if ensemble.rank > 1:
        sizes, pivots = _eliminated(ensemble, z, values, log_density, given)
        signs, log_rows, log_vandermonde = _lagrange(ensemble, z, pivots.positions)
    # The large exponent that a point's functions share is added last, so that its rounding is theirs in common.
    shared = sizes[..., 2].max(axis=1, keepdims=True).clip(-1e200)
    common = _LOG_2 * shared + log_factors[:, None]
    logs, log_floors = log_magnitudes(values, shared), log_magnitudes(sizes, shared)
    log_scales = (logs + common + log_rows).max(axis=2)
    common = common - log_scales[..., None]
    columns = np.sign(values[..., 0]) * np.exp((logs + common).clip(max=_LARGEST_LOG))
    floors = np.exp((log_floors + common).clip(max=_LARGEST_LOG)) * functions.errors.clip(max=1)[:, None, None]
    return Reduced(signs * np.exp(log_rows), columns, floors, log_scales, log_vandermonde), pivots


def with_the_others(
    own: Reduced, ensemble: Ensemble, z: Array, positions: Array, others: Array, log_masses: Array, log_last: Array
) -> Reduced:
    """Step 4, which puts the m - k polynomials that the signal leaves before its own k rows and columns.

    Without it, pivots that lie close together and far from the other roots would cost the determinant its digits.
    ``others`` has those polynomials, as (m - k, points). ``log_last`` has the log of the next one, which is monic, at
    each pivot.
    """
    (signals, k), count = positions.shape, len(others)
    log_unit = log_last.sum(axis=1) / count  # With the factor over this, the determinant stays as it is.
    logs = ensemble.log_gap(z, positions[..., None]).clip(_NO_GAP).sum(axis=1) - log_unit[:, None]
    signs = 1 - 2 * ((z < positions[..., None]).sum(axis=1) % 2)
    # Lagrange's polynomials are about this large among the other roots. The rows gain that, and the columns lose it.
    gaps = (ensemble.log_gap(positions[:, None], positions[..., None]).clip(_NO_GAP) * (1 - np.eye(k))).sum(axis=1)
    balance = (log_unit * (k - 1) / k - gaps.min(axis=1)).clip(0)[:, None]
    log_scale = (log_masses + logs).max(axis=1, keepdims=True)
    rows = (signs * np.exp((logs + balance).clip(max=_LARGEST_LOG)))[:, None] * others
    columns = np.exp((log_masses - log_scale - balance).clip(max=_LARGEST_LOG))[:, None] * others
    first = rows, columns, np.zeros(rows.shape), np.broadcast_to(log_scale, (signals, count))
    return Reduced._make([*map(np.hstack, zip(first, own, strict=False)), own.log_vandermonde])
