"""Functions of a normal score that are tabulated at even steps, and their inverses."""

import numpy as np

from .._support.types import Array


def tabulated(scores: Array, tables: Array, reach: float) -> Array:
    """For scores of the shape (draws, columns). ``tables`` has a row for each column, or one for all."""
    from .._kernels.tables import look_up

    look_up(np.array(scores, order="C"), np.array(tables, ndmin=2), reach, out := np.empty(scores.shape))
    return out


def scores_of(values: Array, tables: Array, reach: float) -> Array:
    """The inverse of ``tabulated``."""
    from .._kernels.tables import look_back

    look_back(np.array(values, order="C"), np.array(tables, ndmin=2), reach, out := np.empty(values.shape))
    return out
