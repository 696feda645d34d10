"""Checks the parameters of a matrix family. Each may be a batch, and a bad member is then named by its index.

A batch of matrices is screened by a kernel. The members that it doubts go through the checks of one matrix.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._numerics.linalg import for_kernel
from .._support import checks
from .._support.types import Array
from .._support.warn import warn

_NOTICEABLE = 1e-3  # a share of singular draws that a sample of ordinary size would show
_LEFT_OVER = checks.ROUNDING / 10  # of a semidefinite matrix's largest entry, that its factor may miss


def _indexed(name: str, index: Any) -> str:
    return f"{name}{[int(i) for i in index] or ''}"


def first_bad(bad: Any, name: str, value: Any) -> tuple[str, float]:
    """The first member where ``bad`` holds: its name with its index, and its value."""
    index = tuple(np.argwhere(bad)[0])
    return _indexed(name, index), float(np.broadcast_to(value, np.shape(bad))[index])


def common_batch(**batches: tuple[int, ...]) -> tuple[int, ...]:
    """The batch axes of a law, from those of its parameters."""
    try:
        return np.broadcast_shapes(*batches.values())
    except ValueError:
        shapes = " and ".join(f"{shape} of {name}" for name, shape in batches.items() if shape)
        raise ValueError(f"the batch axes {shapes} do not broadcast; give each the same axes, or none") from None


def degrees(name: str, value: Any, dim: int, *, singular: bool) -> Any:
    """Degrees of freedom for which a law exists: above dim - 1, or whole where it may be singular."""
    df = checks.real_array(name, value)
    if (bad := ~((df > dim - 1) | (singular & (df >= 1) & (df == np.round(df))))).any():
        (member, got), other = first_bad(bad, name, df), " or be a positive integer" * singular
        raise ValueError(f"{member} must exceed dim - 1 = {dim - 1}{other}, got {got:g}: no such law exists")
    return df if df.ndim else float(df)


def rank_of(df: Any, dim: int) -> Any:
    """Of a Wishart matrix."""
    ranks = np.minimum(np.ceil(df), dim).astype(int)
    return ranks if ranks.ndim else int(ranks)


def _square_batch(name: str, array: Array, dim: int | None) -> Array:
    wanted = checks.integer(f"the dimension of {name}", dim or array.shape[-1], 1, checks.MAX_DIMENSION)
    if array.shape[-2:] != (wanted, wanted):
        size = dim or "p"
        raise ValueError(f"{name} must have shape (..., {size}, {size}), got {array.shape}; the batch axes come first")
    checks.require_room(f"{name} of shape {array.shape}", 2 * 16 * array.size)
    return for_kernel(array)


def definite(name: str, value: ArrayLike, dim: int | None = None) -> tuple[Array, Array]:
    """``checks.positive_definite``, for one matrix or a batch."""
    if (array := checks.numeric(name, value)).ndim <= 2:
        return checks.positive_definite(name, array, dim)
    from .._kernels.parameters import definite_factors

    flat = _square_batch(name, array, dim)
    matrices, U = np.empty(flat.shape, complex), np.empty(flat.shape, complex)
    for n in np.flatnonzero(~definite_factors(flat, checks.epsilon(array), matrices, U)):
        index = np.unravel_index(n, array.shape[:-2])
        matrices[n], U[n] = checks.positive_definite(_indexed(name, index), array[index], dim)
    return matrices.reshape(array.shape), U.reshape(array.shape)


def semidefinite(name: str, value: ArrayLike, dim: int, max_rank: Any, limit: str) -> tuple[Array, Array]:
    """``checks.semidefinite``, for one matrix or a batch. A member's factor ends in rows of zeros past its rank.

    ``max_rank`` broadcasts with the batch, and takes the place of {} in ``limit``.
    """
    if (array := checks.numeric(name, value)).ndim <= 2:
        least = int(np.min(max_rank, initial=dim))
        return checks.semidefinite(name, array, dim, least, limit.format(least))
    from .._kernels.parameters import semidefinite_factors

    flat, batch = _square_batch(name, array, dim), array.shape[:-2]
    ranks = np.full(len(flat), dim)  # the least of those that each member meets
    np.minimum.at(ranks, *(a.ravel() for a in np.broadcast_arrays(np.arange(len(flat)).reshape(batch), max_rank)))
    matrices, D = np.empty(flat.shape, complex), np.zeros((len(flat), ranks.max(initial=0), dim), complex)
    sound = semidefinite_factors(flat, checks.epsilon(array), _LEFT_OVER, ranks, matrices, D)
    for n in np.flatnonzero(~sound):
        index = np.unravel_index(n, batch)
        _, factor = checks.semidefinite(_indexed(name, index), array[index], dim, ranks[n], limit.format(ranks[n]))
        D[n] = np.pad(factor, [(0, D.shape[1] - len(factor)), (0, 0)])
    return matrices.reshape(array.shape), trimmed(D.reshape(batch + D.shape[1:]))


def factor_ranks(D: Array) -> Array:
    return D.any(axis=-1).sum(axis=-1)


def trimmed(D: Array) -> Array:
    """Without the rows that are zero in every member."""
    rows = D.shape[-2]
    while rows and not D[..., rows - 1, :].any():
        rows -= 1
    return D[..., :rows, :]


def noncentrality(nc: ArrayLike | None, dim: int, name: str, df: Any) -> tuple[Array, Array]:
    """nc and D, with D'D = nc. A singular law has too few rows for a noncentrality of higher rank."""
    array = checks.numeric("nc", 0 if nc is None else nc)
    if array.ndim == 0 and dim > 1 and checks.finite("nc", array) != 0:
        raise ValueError(f"nc must be a {dim} x {dim} matrix or its diagonal, got the one number {nc!r}")
    common_batch(**{name: np.shape(df), "nc": array.shape[:-2]})
    member = _indexed(name, np.unravel_index(np.argmin(df), np.shape(df))) if array.ndim <= 2 and np.size(df) else name
    return semidefinite("nc", array, dim, rank_of(df, dim), member + "={}")


def require_density(name: str, df: Any, dim: int) -> None:
    if np.any(singular := df <= dim - 1):
        member, value = first_bad(singular, name, df)
        raise ValueError(
            f"there is no density: with {member}={value:g} below the dimension {dim} every draw is singular; "
            f"a density needs {name} > {dim - 1}"
        )


def require(holds: Any, what: str, condition: str, name: str, values: Any) -> None:
    if not np.all(holds):
        member, value = first_bad(np.logical_not(holds), name, values)
        raise ValueError(f"{what} does not exist for {member}={value:g}: it needs {condition}")


def require_central(what: str, D: Array) -> None:
    if D.shape[-2]:
        which = f", and {first_bad(factor_ranks(D) > 0, 'nc', 0)[0]} is not zero" if D.ndim > 2 else ""
        raise ValueError(f"{what} is available in closed form for the central law only{which}; leave nc out")


def _least_regular(name: str, df: Any, dim: int) -> tuple[str, float]:
    """The member whose df is the nearest above dim - 1; it is inf where there is none."""
    regular = np.where(df > dim - 1, df, np.inf)
    return first_bad(regular == regular.min(), name, regular) if regular.size else (name, np.inf)


def warn_if_unbounded(name: str, df: Any, dim: int) -> None:
    """Draws that divide by a gamma of tiny shape can pass the range of a double."""
    member, least = _least_regular(name, df, dim)
    if (share := checks.SMALLEST_PIVOT ** (least - dim + 1)) > 1e-9:
        warn(f"with {member}={least:g} so near dim - 1, about {share:.1g} of the draws pass 1e200 and are capped there")


def warn_if_singular(name: str, df: Any, dim: int) -> None:
    """The last pivot is a gamma of the shape df - dim + 1. If that is small, it can be lost in the others' rounding."""
    member, least = _least_regular(name, df, dim)
    if dim > 1 and (share := float(np.finfo(float).eps) ** (least - dim + 1)) > _NOTICEABLE:
        warn(
            f"with {member}={least:g} so near dim - 1 = {dim - 1}, about {share:.1g} of the draws have an eigenvalue "
            "that rounding hides beside the others, so they look singular: logpdf gives them -inf and fit refuses "
            f"them; that is rare from {name}={dim - 0.8:g}"
        )
