"""The one way in which kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba

from .cache import KernelCache

if numba.config.DISABLE_JIT:
    raise OSError("NUMBA_DISABLE_JIT is set, but the kernels of mis_dist run only when compiled; unset it")


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    return numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)


def _cached(function: Callable[..., Any], **options: Any) -> Any:
    dispatcher = _compile(function, **options)
    with suppress(RuntimeError, OSError):  # neither the install folder nor the user's cache is writable
        dispatcher._cache = KernelCache(function)
    return dispatcher


def kernel(function: Callable[..., Any]) -> Any:
    return _cached(function)


def reassociating(function: Callable[..., Any]) -> Any:
    """Lets sums be reordered, so that dot products vectorise."""
    return _cached(function, fastmath={"reassoc", "contract"})


def borrowing(function: Callable[..., Any]) -> Any:
    """For the steps of a hot loop, which only kernels call. They allocate nothing, so they count no references."""
    return _cached(function, _nrt=False, forceinline=True, no_cpython_wrapper=True)


def subroutine(function: Callable[..., Any]) -> Any:
    """``borrowing``, for a step that is too long to be worth a copy at each call. It may fuse multiplications."""
    return _cached(function, _nrt=False, no_cpython_wrapper=True, fastmath={"contract"})
