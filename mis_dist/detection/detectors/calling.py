"""Calls a user's function of raw data, which may take one trial or a batch, and says what is wrong with it."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._support.types import Array
from .output import real_numbers

FORMS = "(X), (x, Z), (x, Z, A_r) or (x, Z, A_r, A_t)"
_AGREEMENT = 1e-5  # relative, between a batch and its trials one by one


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


def probe_length(*sizes: int) -> int:
    """A batch length that no other axis shares, so that a wrong reduction cannot look right."""
    return next(n for n in (3, 5, 7, 11, 13, 17, 19) if n not in sizes)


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

    def _called(self, arrays: list[Array], count: int | None) -> Array:
        try:
            output = self.function(*arrays)
        except Exception as error:  # a user's function may fail in any way
            shapes = ", ".join(str(array.shape) for array in arrays)
            raise Failed(
                f"the detector {self.name} raised {type(error).__name__}: {error}; it was given the shapes {shapes}"
            ) from error
        return self.checked(output, count, self.name)

    def __call__(self, *data: Array) -> Array:
        given = [array[..., 0] if self.vectors and array.shape[-1] == 1 else array for array in (*data, *self.fixed)]
        copies, split = [array.copy() for array in given], len(data)
        with np.errstate(all="ignore"):
            if self.batched:
                values = self._called(copies, len(data[0]))
            else:
                values = np.array(
                    [self._called([*trial, *copies[split:]], None) for trial in zip(*copies[:split], strict=True)]
                )
        for number, (array, copy) in enumerate(zip(given, copies, strict=True), 1):
            if not np.array_equal(array, copy) and not np.array_equal(array, copy, equal_nan=True):
                raise ValueError(
                    f"the detector {self.name} changes its input, argument {number}; work on a copy, as in x = x.copy()"
                )
        return values

    def _fitted(self, *data: Array) -> "Caller":
        whole, single = None, replace(self, batched=False)
        try:
            whole = self(*data)
        except (ValueError, TypeError) as error:  # a function for one trial may fail in any way on a batch
            batch_error = error
        try:
            values = single(*data)
        except (ValueError, TypeError) as error:
            if whole is not None:
                return self
            # A function for batches may be at fault too, and then its output tells more than what one trial raises.
            if isinstance(error, Failed) and not isinstance(batch_error, Failed):
                raise batch_error from None
            raise
        same = whole is not None and np.allclose(whole, values, _AGREEMENT, 0, equal_nan=True)
        return self if same else single

    def fitted(self, *data: Array) -> "Caller":
        """In the way that works on these few trials: whole, where that gives what one at a time gives."""
        try:
            return self._fitted(*data)
        except (ValueError, TypeError) as error:
            try:
                return replace(self, vectors=True)._fitted(*data)
            except (ValueError, TypeError) as other:
                raise (
                    other if isinstance(error, Failed) and not isinstance(other, Failed) else error
                ) from error.__cause__


def or_nan(function: Callable[[Array], Array], X: Array) -> Array:
    """With NaN for the trials on which it raises."""
    try:
        return function(X)
    except Failed:
        return np.full(1, np.nan) if len(X) == 1 else np.concatenate([or_nan(function, x[None]) for x in X])
