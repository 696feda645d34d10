"""The classical invariant detectors. Each maps an MIS to one real number a draw; large means a target.

They use the scatter matrix S. With a sample covariance, Wald, Rao and gradient are K or K - M times these.

Examples
--------
>>> import mis_dist as md
>>> float(md.detectors.kelly(md.MIS([[2.0]], [[1.0]])).round(12))
0.5
"""

import numpy as np
from numpy.typing import ArrayLike

from .._numerics.linalg import trace
from .._numerics.spectrum import spectrum
from .._support.immutable import Immutable
from .._support.types import Array
from ..distributions.mis import mis
from ..problem.dimensions import Dimensions
from ..problem.sample import MIS, as_mis

__all__ = [
    "ace", "amf", "anmf", "durbin", "glr", "glrt", "gradient", "kelly", "lawley_hotelling", "mpi", "pillai",
    "rao", "roy", "two_step_glr", "wald",
]  # fmt: skip


def _roots(sample: MIS) -> Array:
    return spectrum(*as_mis(sample)).roots


def _log_glr(sample: MIS) -> Array:
    return np.log1p(_roots(sample)).sum(axis=-1)


def glr(sample: MIS) -> Array:
    """The generalised likelihood ratio, det(I + T_a + T_b) / det(I + T_b). Alias: `glrt`."""
    with np.errstate(over="ignore"):
        return (1 + _roots(sample)).prod(axis=-1)


def kelly(sample: MIS) -> Array:
    """Kelly's form of the GLR, 1 - 1 / glr."""
    return -np.expm1(-_log_glr(sample))


def wald(sample: MIS) -> Array:
    """The Wald test, or adaptive matched filter, tr T_a. Aliases: `amf`, `two_step_glr`."""
    return trace(as_mis(sample).T_a)


def rao(sample: MIS) -> Array:
    """The Rao test, tr[(I + T_b)^-1 - (I + T_a + T_b)^-1]. Alias: `durbin`."""
    return spectrum(*as_mis(sample)).rao[()]


def gradient(sample: MIS) -> Array:
    """The gradient test, tr[T_a (I + T_a + T_b)^-1]. Alias: `pillai`."""
    roots = _roots(sample)
    return (roots / (1 + roots)).sum(axis=-1)


def lawley_hotelling(sample: MIS) -> Array:
    """The Lawley-Hotelling trace, tr T_1a."""
    return _roots(sample).sum(axis=-1)


def roy(sample: MIS) -> Array:
    """Roy's largest root: the largest eigenvalue of T_1a."""
    return _roots(sample).max(axis=-1)


def ace(sample: MIS) -> Array:
    """The adaptive coherence estimator, tr T_a / tr(T_a + T_b), for J < N. Alias: `anmf`.

    Primary data that is all zero gives 0.
    """
    signal, rest = (trace(T) for T in as_mis(sample))
    if signal.any() and not rest.any():
        raise ValueError("ace is undefined where J = N, as T_b is zero; use glr or wald")
    return signal / np.where(signal + rest == 0, 1, signal + rest)


class mpi(Immutable):
    """The most powerful invariant detector for one T_p: the log likelihood ratio.

    At that T_p no invariant detector has a higher Pd. The arguments are those of `mis_dist.mis`.

    Examples
    --------
    >>> import mis_dist as md
    >>> dims = md.Dimensions(N=12, K=25)
    >>> best = md.detectors.mpi(dims, sinr_db=15)
    >>> pd = [md.detection_probability(d, 1e-6, dims, sinr_db=15) for d in (best, "kelly")]
    >>> bool(pd[0] > pd[1])
    True
    """

    law: mis

    def __init__(self, dims: Dimensions, T_p: ArrayLike | None = None, *, sinr_db: float | None = None) -> None:
        law = mis(dims, T_p, sinr_db=sinr_db)
        if not law.sinr:
            raise ValueError("mpi needs a T_p or sinr_db that is not zero: under H0 the ratio is constant")
        self._set(law=law)

    def __call__(self, sample: MIS) -> Array:
        return self.law.log_likelihood_ratio(sample)

    def __repr__(self) -> str:
        return f"<mpi detector for {self.law}>"


glrt = glr
amf = two_step_glr = wald
durbin = rao
pillai = gradient
anmf = ace
