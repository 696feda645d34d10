"""What the densities of the Hermitian families share. docs/mathematics.md gives their form."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._numerics.linalg import for_kernel
from .._numerics.special import log_beta_constant, log_det_deficit, log_eigenvalue_volume, log_excess, log_vandermonde
from .._support import checks
from .._support.types import Array
from .base import MatrixLaw, on_support, per_matrix

Law = TypeVar("Law", bound=MatrixLaw)
Family = Literal["WISHART", "INVERSE_WISHART", "MATRIX_F", "MATRIX_BETA"]


def volume_power(dim: int, share: float) -> float:
    """X -> A' X A multiplies volumes by det(A'A) to this power."""
    return share * (dim - 1) + 1


def deviances(family: Family, X: Array, scale: Array, U: Array, a: Any, b: Any = 0.0) -> tuple[Array, Array]:
    """See the kernel."""
    from .._kernels import deviance

    degrees = (np.array(df, float, ndmin=1) for df in (a, b))
    return deviance.deviances(getattr(deviance, family), for_kernel(X), for_kernel(scale), for_kernel(U), *degrees)


def mean_beta_deviance(a: Any, b: Any, dim: int, share: float) -> Array:
    """Of a central matrix F or beta."""
    first, second, both = (df * log_det_deficit(df, dim, share) for df in (a, b, a + b))
    return first + second - both


def eigenvalue_density(law: Law, x: ArrayLike, formula: Callable[[Law, Array], Array], upper: float = np.inf) -> Array:
    """Applies a log density to sets of nonzero eigenvalues, given in any order along the last axis."""
    values, ranks = np.atleast_1d(checks.real_array("x", x)), np.unique(law._rank)
    if len(ranks) > 1:
        raise ValueError(f"the members have {ranks[0]} to {ranks[-1]} nonzero eigenvalues; make a law for each rank")
    if (ranks != values.shape[-1]).any():
        raise ValueError(f"x must hold the {ranks[0]} nonzero eigenvalues on its last axis, got {values.shape}")
    members, flat, batch = law._paired(values, 1)
    inside = ((flat > 0) & (flat < upper)).all(axis=1)
    return on_support(inside, lambda i: formula(members._selected(i), flat[i])).reshape(batch)[()]


def log_eigenvalue_jacobian(roots: Array, share: float) -> Array:
    """What turns a unitarily invariant density into that of the ordered eigenvalues, with the power of det X in it."""
    count = roots.shape[-1]
    power = volume_power(count, share) * np.log(roots).sum(axis=-1)
    return log_eigenvalue_volume(count, share) + 2 * share * log_vandermonde(roots) - power


def log_f_root_density(roots: Array, dim: int, dfn: Any, dfd: Any, share: float) -> Array:
    """Of the ordered nonzero eigenvalues of a central matrix F, which are those of a regular one of their number."""
    count = roots.shape[-1]
    a, b = np.maximum(dfn, dim), dfd - dim + count
    first, second = per_matrix(a, 1), per_matrix(b, 1)
    whole = (1 + roots) / (first + second)
    deviance = (first * log_excess(roots / (first * whole)) + second * log_excess(1 / (second * whole))).sum(axis=-1)
    return log_beta_constant(a, b, count, share) - share * deviance + log_eigenvalue_jacobian(roots, share)
