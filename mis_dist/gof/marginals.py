"""The exact distribution functions of single features, by the features' names."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy

from .._numerics.linalg import diagonal
from .._support.types import Array
from ..detection.exact.glr import log_glr_law
from ..detection.exact.loss_factor import WaldLaw
from ..detection.exact.roy import RoyLaw
from ..detection.exact.tails import ROOT, Monotone, Tails
from ..distributions.invwishart import complex_invwishart
from ..distributions.matrix_beta import complex_matrix_beta
from ..distributions.matrix_f import complex_matrix_f
from ..distributions.matrix_normal import complex_matrix_normal
from ..distributions.mis import mis
from ..distributions.wishart import complex_wishart
from ..problem.dimensions import Dimensions

Marginals = dict[str, Callable[[Array], Array]]


def _cdf(law: Tails, sinr: float, x: Array) -> Array:
    return -np.expm1(law.log("sf", x, sinr))


def _diagonals(name: str, laws: list[Any]) -> Marginals:
    return {f"{name}[{i},{i}]" if len(laws) > 1 else f"tr {name}": law.cdf for i, law in enumerate(laws)}


def _of_roots(name: str, dims: Dimensions, sinr: float = 0.0) -> Marginals:
    """For the T_1a of ``dims``."""
    glr = log_glr_law(dims)
    if glr is None:
        return {}
    if min(dims.r, dims.M) == 1:
        return {f"tr {name}": partial(_cdf, Monotone(glr, ROOT), sinr)}
    if sinr:  # the GLR's exact law would cost more than all the other checks together
        return {}
    return {
        f"log det(I + {name})": partial(_cdf, glr, 0.0),
        f"largest eigenvalue of {name}": partial(_cdf, Monotone(RoyLaw(dims), ROOT), 0.0),
    }


def _of_central_f(name: str, dim: int, dfn: float, dfd: float) -> Marginals:
    marginals = _diagonals(name, [scipy.stats.betaprime(dfn, dfd - dim + 1)] * dim)
    if dim > 1 and dfn % 1 == dfd % 1 == 0 and dfn <= 1024 and dfd <= 10**6:
        rows = int(dfn)  # it is the T_a of a problem with J = N
        marginals |= _of_roots(name, Dimensions(N=rows, r=rows, M=dim, training=int(dfd) - dim + rows))
    return marginals


def _of_mis(law: mis) -> Marginals:
    dims, marginals = law.dims, Marginals()
    whitened = "T_1a" if dims.q else "T_a"
    if dims.q:
        marginals |= _of_central_f("T_b", dims.M, dims.q, dims.nu + dims.M)
    if not law.sinr:
        marginals |= _of_central_f(whitened, dims.M, dims.r, law._dfd)
    elif len(law._D) == 1:
        marginals |= _of_roots(whitened, dims, law.sinr)
    if dims.M == 1:
        marginals["tr T_a"] = partial(_cdf, WaldLaw(dims), law.sinr)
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
    if isinstance(law, complex_matrix_f) and not len(law._D):
        return _of_central_f("X", law.dim, law.dfn, law.dfd)
    if isinstance(law, complex_matrix_beta):
        return _diagonals("X", [stats.beta(law.a, law.b)] * law.dim)
    if isinstance(law, complex_matrix_normal):
        spread = np.sqrt(law.var() / 2)
        return {
            f"{part} X[{i},{j}]": partial(stats.norm.cdf, loc=mean[i, j], scale=spread[i, j])
            for part, mean in (("Re", law.loc.real), ("Im", law.loc.imag))
            for i, j in np.ndindex(law.shape)
        }
    return {}
