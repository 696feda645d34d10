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


def log_least_scaled(values: Array, exponent: float) -> Array:
    """The minimum over c > 0 of exponent log c + sum log(1 + values / c), along the last axis; convex in log c."""
    with np.errstate(divide="ignore"):
        logs = np.log(np.sort(values, axis=-1)[..., ::-1])
    bounded = (values > 0).sum(axis=-1) > exponent  # otherwise it falls without end as c does
    logs = np.where(bounded[..., None], logs, 0)
    log_c = logs[..., int(exponent)]
    for _ in range(200):
        shares = 1 / (1 + np.exp((log_c[..., None] - logs).clip(max=700)))
        step = (shares.sum(axis=-1) - exponent) / (shares * (1 - shares)).sum(axis=-1).clip(1e-300)
        log_c = log_c + step.clip(-1, 1)  # Newton's steps overshoot where the curvature is slight
        if np.abs(step).max(initial=0) < 1e-6:
            break
    return np.where(bounded, exponent * log_c + np.logaddexp(0, logs - log_c[..., None]).sum(axis=-1), -np.inf)
