"""Watches what a user's function does with its arrays, for signs that it was written for columns or for vectors."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._support.types import Array


@dataclass
class Signs:
    broadcast: bool = False  # an N x 1 column has met a vector of N, which gives N x N and is seldom meant
    as_matrix: bool = False  # a vector was transposed, or indexed along a last axis, as a column would be


def _watched_type(signs: Signs) -> type[np.ndarray]:
    class Watched(np.ndarray):
        def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
            shapes = [np.shape(x) for x in inputs]
            if method == "__call__" and ufunc.signature is None:
                signs.broadcast |= any(len(s) == 1 and s[0] > 1 and (s[0], 1) in shapes for s in shapes)
            if "out" in options:
                options["out"] = tuple(map(plain, options["out"]))
            result = getattr(ufunc, method)(*map(plain, inputs), **options)
            return result.view(Watched) if isinstance(result, np.ndarray) else result

        def __getitem__(self, index: Any) -> Any:
            signs.as_matrix |= self.ndim == 1 and isinstance(index, tuple) and all(i is not None for i in index)
            return super().__getitem__(index)

        @property
        def T(self) -> Any:
            return self.transpose()

        def transpose(self, *axes: Any) -> Any:
            signs.as_matrix |= self.ndim == 1
            return super().transpose(*axes)

    def plain(x: Any) -> Any:
        return x.view(np.ndarray) if isinstance(x, Watched) else x

    return Watched


def signs_of(function: Callable[..., Any], arguments: list[Array]) -> Signs:
    """In one call. What the function does after it has made plain arrays of them is not seen."""
    signs = Signs()
    watched = _watched_type(signs)
    with suppress(Exception), np.errstate(all="ignore"):  # a user's function may fail in any way
        function(*(array.copy().view(watched) for array in arguments))
    return signs
