"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import Any

import numba


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    options.update(nogil=True, error_model="numpy")
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the install folder nor the user's cache is writable
        return numba.njit(**options)(function)


def kernel(function: Callable[..., Any]) -> Any:
    return _compile(function)


def borrowing(function: Callable[..., Any]) -> Any:
    """For the steps of a hot loop. They allocate nothing, so they need not count references to arrays."""
    return _compile(function, _nrt=False, forceinline=True)


def reassociating(function: Callable[..., Any]) -> Any:
    """Lets sums be reordered, so that dot products vectorise."""
    return _compile(function, fastmath={"reassoc", "contract"})
