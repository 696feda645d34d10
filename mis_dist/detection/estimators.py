"""Estimators of a covariance, for `mis_dist.detectors.plug_in`. Each maps training data Z, (..., N, L), to (..., N, N).

Examples
--------
>>> import numpy as np, mis_dist as md
>>> md.estimators.loaded(2.0)(np.ones((2, 4)))
array([[3., 1.],
       [1., 3.]])
"""

import numpy as np
from numpy.typing import ArrayLike

from .._numerics.linalg import adjoint, for_kernel, gram, trace
from .._support import checks
from .._support.immutable import Immutable
from .._support.types import Array
from .._support.warn import warn

__all__ = ["loaded", "persymmetric", "tyler"]

_TOLERANCE = 1e-10  # of the relative changes in Tyler's weights
_DOUBTFUL = 1e-9  # a smaller weight, or determinant of the correlations, may be rounding's work
_UNEVEN = 0.01  # a relative gap in the leverages
_ROUNDINGS = 16  # a relative singular value under so many times the data's precision is zero
_MOST_ITERATIONS = 5000  # a few dozen serve where L = 2 N, and the number grows as L nears N


def _training(Z: ArrayLike) -> Array:
    data = checks.finite("Z", Z)
    if data.ndim < 2 or not data.shape[-2]:
        raise ValueError(f"Z must have shape (..., N, L), with a column a snapshot; got {data.shape}")
    return data.astype(np.result_type(data, float), copy=False)


def _sample_covariance(Z: ArrayLike) -> Array:
    data = _training(Z)
    return gram(adjoint(data)) / max(data.shape[-1], 1)


class loaded(Immutable):
    r"""Diagonal loading of the sample covariance. Call the result on training data Z, (..., N, L).

    .. math:: Z Z' / L + \mathrm{level} \, I

    Parameters
    ----------
    level : float
        A power, in the units of the data.

    See Also
    --------
    mis_dist.detectors.plug_in, tyler

    Examples
    --------
    >>> import numpy as np, mis_dist as md
    >>> md.estimators.loaded(2.0)(np.ones((2, 4)))[0]
    array([3., 1.])
    """

    level: float

    def __init__(self, level: float) -> None:
        if (value := checks.real("level", level)) < 0:
            raise ValueError(f"level must not be negative, got {value:g}; it is a linear power, not dB")
        self._set(level=value)

    def __call__(self, Z: ArrayLike) -> Array:
        covariance = _sample_covariance(Z)
        return covariance + self.level * np.eye(covariance.shape[-1])

    def __repr__(self) -> str:
        return f"loaded({self.level:g})"


def persymmetric(Z: ArrayLike) -> Array:
    """The mean of Z Z' / L and its flipped conjugate: the estimate for an array that is symmetric about its centre.

    Parameters
    ----------
    Z : array_like, shape (..., N, L)
        The training data, with a snapshot in each column.

    Returns
    -------
    ndarray, shape (..., N, N)
        One estimate for each matrix of training data.

    See Also
    --------
    mis_dist.detectors.plug_in, loaded

    Examples
    --------
    >>> import mis_dist as md
    >>> md.estimators.persymmetric([[1.0], [3.0]])[0]
    array([5., 3.])
    """
    covariance = _sample_covariance(Z)
    return (covariance + covariance[..., ::-1, ::-1].conj()) / 2


def _is_degenerate(weighted: Array, scatter: Array, weights: Array, epsilon: float) -> Array:
    """Where there is no fixed point, the iteration runs on until rounding makes one. So a doubtful one is checked.

    At a true one the weighted snapshots span all the channels, and have equal leverages.
    """
    N, L = weighted.shape[1:]
    sizes = np.sqrt(np.einsum("nii->ni", scatter).real)
    determinants = np.linalg.det(scatter / sizes[:, :, None] / sizes[:, None, :]).real
    degenerate = ~np.isfinite(determinants)
    if (doubtful := ~degenerate & (np.minimum(determinants, weights.min(axis=1, initial=1)) < _DOUBTFUL)).any():
        _, values, rows = np.linalg.svd(weighted[doubtful] / sizes[doubtful, :, None], full_matrices=False)
        uneven = np.abs((np.abs(rows) ** 2).sum(axis=1) * L / N - 1).max(axis=1) > _UNEVEN
        degenerate[doubtful] = uneven | (values[:, -1] < _ROUNDINGS * epsilon * values[:, 0])
    return degenerate


def tyler(Z: ArrayLike) -> Array:
    r"""Tyler's estimate of the covariance, scaled to the trace N. The snapshots' powers do not matter to it.

    .. math:: R = \frac{N}{L} \sum_k \frac{z_k z_k'}{z_k' R^{-1} z_k}

    It needs L > N, and is refused where too many snapshots lie in one subspace. An `AccuracyWarning` says where the
    iteration has not converged.

    Parameters
    ----------
    Z : array_like, shape (..., N, L)
        The training data, with a snapshot in each column.

    Returns
    -------
    ndarray, shape (..., N, N)
        One estimate for each matrix of training data.

    See Also
    --------
    mis_dist.detectors.plug_in, loaded

    References
    ----------
    D. E. Tyler, "A Distribution-Free M-Estimator of Multivariate Scatter", 1987.

    Examples
    --------
    >>> import numpy as np, mis_dist as md
    >>> Z = np.random.default_rng(0).standard_normal((3, 20))
    >>> np.allclose(md.estimators.tyler(Z * np.arange(1, 21)), md.estimators.tyler(Z))
    True
    """
    from .._kernels.lane_matrices import workspaces
    from .._kernels.tyler import iterate

    data = _training(Z)
    N, L = data.shape[-2:]
    if L <= N and not L == N == 1:
        raise ValueError(f"Tyler's estimator needs more snapshots than the N={N} channels, got {L}; add training data")
    peaks = np.abs(data).max(axis=-2, keepdims=True)
    if not peaks.all():
        *batch, _, column = np.argwhere(peaks == 0)[0].tolist()
        raise ValueError(
            f"snapshot {column} of Z{batch or ''} is zero, and has no direction for Tyler's estimator; drop it"
        )
    data = data / peaks
    flat = for_kernel(data)
    out = np.empty((len(flat), L + 1))
    iterate(flat, np.arange(L)[None], workspaces((N, L), (N, N), (1, L + 1)), _TOLERANCE, _MOST_ITERATIONS, out)
    cause = "too many snapshots lie in one subspace; look for dead or repeated channels and repeated snapshots"
    with np.errstate(all="ignore"):
        weights = out[:, :L] / out[:, :L].max(axis=1, keepdims=True, initial=0)
        weighted = data.reshape(-1, N, L) * np.sqrt(weights)[:, None, :]
        scatter = gram(adjoint(weighted))
        failed = ~np.isfinite(out).all(axis=1) | _is_degenerate(
            weighted, scatter, weights, checks.epsilon(np.asarray(Z))
        )
    if failed.any():
        raise ValueError(f"Tyler's estimator does not exist for {failed.sum()} of {len(out)} matrices, as {cause}")
    if (slow := out[:, L] > _TOLERANCE**2).any():
        warn(
            f"Tyler's iteration has not converged in {_MOST_ITERATIONS:,} steps for {slow.sum()} of {len(out)} "
            f"matrices, as {cause}"
        )
    return (scatter * (N / trace(scatter))[:, None, None]).reshape(*data.shape[:-1], N)
