"""The exact distribution functions of single features, by the features' names."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy

from .._numerics.linalg import diagonal
from .._support.types import Array
from ..detection import exact
from ..detection.exact.glr import MAX_RATES, log_glr_law
from ..detection.exact.tails import Tails
from ..distributions.departure import Departure
from ..distributions.invwishart import complex_invwishart
from ..distributions.matrix_beta import complex_matrix_beta
from ..distributions.matrix_f import complex_matrix_f
from ..distributions.matrix_normal import complex_matrix_normal
from ..distributions.mis import departure_of, mis
from ..distributions.wishart import complex_wishart
from ..problem.dimensions import Dimensions

Marginals = dict[str, Callable[[Array], Array]]


def _cdf(law: Tails, sinr: float, x: Array) -> Array:
    return -np.expm1(law.log("sf", x, sinr))


def _diagonals(name: str, laws: list[Any]) -> Marginals:
    return {f"{name}[{i},{i}]" if len(laws) > 1 else f"tr {name}": law.cdf for i, law in enumerate(laws)}


def _of_roots(name: str, signal: Departure) -> Marginals:
    """For the T_1a of that signal's dimensions."""
    dims = signal.dims
    if min(dims.r, dims.M) == 1:
        laws = {f"tr {name}": exact.roy_law(signal)}
    elif signal.is_nominal:  # otherwise the GLR's exact law would cost more than all the other checks together
        laws = {f"log det(I + {name})": log_glr_law(dims), f"largest eigenvalue of {name}": exact.roy_law(signal)}
    else:
        return {}
    return {feature: partial(_cdf, law, signal.sinr) for feature, law in laws.items() if law is not None}


def _of_central_f(name: str, dim: int, dfn: float, dfd: float, real: bool) -> Marginals:
    half = 0.5 if real else 1
    marginals = _diagonals(name, [scipy.stats.betaprime(half * dfn, half * (dfd - dim + 1))] * dim)
    if dim > 1 and dfn % 1 == dfd % 1 == 0 and dfn <= 1024 and dfd <= 10**6 and dfn * dim <= MAX_RATES:
        rows = int(dfn)  # it is the T_a of a problem with J = N
        dims = Dimensions(N=rows, r=rows, M=dim, training=int(dfd) - dim + rows, real=real)
        marginals |= _of_roots(name, Departure.none(dims))
    return marginals


def _of_mis(law: mis) -> Marginals:
    dims, signal, marginals = law.dims, departure_of(law), Marginals()
    whitened = "T_1a" if dims.q else "T_a"
    if dims.q and not len(signal.D_q):
        marginals |= _of_central_f("T_b", dims.M, dims.q, dims.nu + dims.M, dims.real)
    if len(signal.D_p):
        marginals |= _of_roots(whitened, signal)
    else:
        marginals |= _of_central_f(whitened, dims.M, dims.r, dims.nu + dims.M - dims.r, dims.real)
    if dims.M == 1 and (wald := exact.wald_law(signal)) is not None:
        marginals["tr T_a"] = partial(_cdf, wald, law.sinr)
    return marginals


def exact_marginals(law: Any) -> Marginals:
    stats = scipy.stats
    if isinstance(law, mis):
        return _of_mis(law)
    if isinstance(law, complex_wishart):
        pairs = zip(diagonal(law.scale), diagonal(law.nc), strict=True)
        return _diagonals(
            "X",
            [
                stats.ncx2(2 * law.df, 2 * nc / s, scale=s / 2) if nc > 0 else stats.gamma(law.df, scale=s)
                for s, nc in pairs
            ],
        )
    if isinstance(law, complex_invwishart):
        return _diagonals("X", [stats.invgamma(law.df - law.dim + 1, scale=s) for s in diagonal(law.scale)])
    if isinstance(law, complex_matrix_f) and not len(law._D) and (law.scale == np.eye(law.dim)).all():
        return _of_central_f("X", law.dim, law.dfn, law.dfd, law._dtype is float)
    if isinstance(law, complex_matrix_beta) and not len(law._D):
        return _diagonals("X", [stats.beta(law.a, law.b)] * law.dim)
    if isinstance(law, complex_matrix_normal):
        spread = np.sqrt(law.var() / 2)
        return {
            f"{part} X[{i},{j}]": partial(stats.norm.cdf, loc=mean[i, j], scale=spread[i, j])
            for part, mean in (("Re", law.loc.real), ("Im", law.loc.imag))
            for i, j in np.ndindex(law.shape)
        }
    return {}
