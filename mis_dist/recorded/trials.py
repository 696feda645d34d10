"""Gives recorded data to functions of raw data, a bounded number of trials at a time."""

from collections.abc import Callable

import numpy as np

from .._support.types import Array

_AT_ONCE = 2**19  # entries of raw data


def of_raw_data(
    functions: list[Callable[[Array], Array]], gather: Callable[[Array], Array], count: int, entries: int
) -> Array:
    """A row of values for each function. ``gather`` gives the trials of some numbers, each of so many entries."""
    values, step = np.empty((len(functions), count)), max(_AT_ONCE // entries, 1)
    for start in range(0, count, step):
        numbers = np.arange(start, min(start + step, count))
        X = gather(numbers)
        values[:, numbers] = [function(X) for function in functions]
    return values
