"""Calls a user's function of raw data, which may take one trial or a batch, and says what is wrong with it."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._support.types import Array
from .output import real_numbers

FORMS = "(X), (x, Z), (x, Z, A_r) or (x, Z, A_r, A_t)"
_COMPARED = 4  # trials of a batch, that are checked for changes


class Failed(ValueError):
    """The user's function has raised."""


def required_count(function: Callable[..., Any]) -> int:
    """Of its parameters. A function that does not tell, or takes any number, is given one."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return 1
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD, p.VAR_POSITIONAL)]
    return max(sum(p.default is p.empty and p.kind != p.VAR_POSITIONAL for p in positional), min(len(positional), 1))


def _numbers(output: Any, count: int | None, name: str) -> Array:
    """Axes of length 1 do no harm: a product of a row and a column has them."""
    shape = () if count is None else (count,)
    try:
        given = np.shape(output)
    except ValueError:
        raise TypeError(
            f"the detector {name} returned a {type(output).__name__} of several things; return one number"
        ) from None
    if given[: len(shape)] == shape and set(given[len(shape) :]) == {1}:
        output = np.reshape(np.asanyarray(output) if count else np.asarray(output), shape)
    elif count is None and given:
        raise ValueError(f"the detector {name} returned shape {given} for one trial; it must give one real number")
    return real_numbers(output, shape, name)


@dataclass(frozen=True)
class Caller:
    """Gives the function copies of each trial's arrays, and then the fixed ones."""

    function: Callable[..., Any]
    name: str
    fixed: tuple[Array, ...] = ()
    checked: Callable[[Any, int | None, str], Array] = _numbers  # of the output, the batch's length and the name
    batched: bool = True
    vectors: bool = False  # an N x 1 matrix is passed as a vector
    batches_of_one: bool = False  # where it is not batched, each trial still has a batch axis

    def _called(self, arrays: list[Array], count: int | None) -> Array:
        try:
            output = self.function(*arrays)
        except Exception as error:  # a user's function may fail in any way
            shapes = ", ".join(str(array.shape) for array in arrays)
            raise Failed(
                f"the detector {self.name} raised {type(error).__name__}: {error}; it was given the shapes {shapes}"
            ) from error
        return self.checked(output, count, self.name)

    def arguments(self, *data: Array) -> list[Array]:
        return [array[..., 0] if self.vectors and array.shape[-1] == 1 else array for array in (*data, *self.fixed)]

    def _values(self, arrays: list[Array], fixed: list[Array]) -> Array:
        if self.batched:
            return self._called([*arrays, *fixed], len(arrays[0]))
        trials = zip(*arrays, strict=True)
        if self.batches_of_one:
            return np.concatenate([self._called([*(array[None] for array in trial), *fixed], 1) for trial in trials])
        return np.array([self._called([*trial, *fixed], None) for trial in trials])

    def __call__(self, *data: Array) -> Array:
        given = self.arguments(*data)
        copies = [array.copy() for array in given]
        with np.errstate(all="ignore"):
            values = self._values(copies[: len(data)], copies[len(data) :])
        # A function that changes its input does so in the first trials too, and to compare all would slow each call.
        for number, (array, copy) in enumerate(zip(given, copies, strict=True), 1):
            rows = slice(_COMPARED) if number <= len(data) else slice(None)
            if array[rows].tobytes() != copy[rows].tobytes():
                raise ValueError(
                    f"the detector {self.name} changes its input, argument {number}; work on a copy, as in x = x.copy()"
                )
        return values


def or_nan(function: Callable[[Array], Array], X: Array) -> Array:
    """With NaN for the trials on which it raises."""
    try:
        return function(X)
    except Failed:
        return np.full(1, np.nan) if len(X) == 1 else np.concatenate([or_nan(function, x[None]) for x in X])
