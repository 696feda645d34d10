"""Inverts an increasing function for a batch of targets."""

from collections.abc import Callable

import numpy as np

from .._support.types import Array


def invert_increasing(
    function: Callable[[Array, Array], Array],
    targets: Array,
    start: float,
    limits: tuple[float, float],
    step: float = 0.5,
) -> Array:
    """Solves ``function(z, index) = targets[index]`` within ``limits``; -inf or inf where it has no root there."""
    from scipy.optimize.elementwise import find_root

    def gap(z: Array, index: Array) -> Array:
        return function(z, index).clip(-1e100, 1e100) - targets[index]

    todo = everything = np.arange(len(targets))
    if not len(todo):
        return np.empty(0)
    near = np.full(len(targets), np.clip(start, *limits))
    far, sign = near.copy(), np.where(gap(near, todo) < 0, 1.0, -1.0)
    found = np.zeros(len(targets), bool)
    while len(todo):  # The steps grow slowly, because a point far past the root can be costly.
        near[todo], far[todo] = far[todo], (far[todo] + sign[todo] * step).clip(*limits)
        found[todo] = sign[todo] * gap(far[todo], todo) >= 0
        todo, step = todo[~found[todo] & (far[todo] != near[todo])], 1.4 * step
    roots = sign * np.inf
    if found.any():
        bracket = np.sort([near[found], far[found]], axis=0)
        tolerances = {"xatol": 1e-15, "fatol": 1e-14}
        result = find_root(gap, tuple(bracket), args=(everything[found],), tolerances=tolerances)
        # An end that is a root to rounding can make the bracket look invalid.
        ends = np.where(np.abs(result.f_bracket[0]) < np.abs(result.f_bracket[1]), *bracket)
        roots[found] = np.where(result.success, result.x, ends)
    return roots
