"""The law of the maximal invariant statistic."""

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._numerics.linalg import for_kernel, trace
from .._numerics.special import log_multibeta
from .._numerics.spectrum import log_determinant, spectrum
from .._support import checks
from .._support.execution import draw_all, draw_chunks
from .._support.immutable import Immutable
from .._support.streams import Streams
from .._support.types import Array, Seed, Size, Workers
from ..problem.dimensions import Dimensions, as_dimensions
from ..problem.sample import MIS, as_mis, matrix_pair, unchecked_mis
from . import base
from .base import MatrixLaw, unfreezable
from .matrix_f import complex_matrix_f, log_noncentral_ratio
from .mis_parts import ConditionalLaw, ZeroMatrix

MAX_STREAMED = 10**12


class mis(Immutable):
    """The law of the MIS (T_a, T_b). A draw costs the same for every N and K.

    With K_s = (I + T_b)^-1/2 and T_1a = K_s T_a K_s::

        T_b        ~ complex_matrix_f(M, N - J, K - N + J)
        T_1a | T_b ~ complex_matrix_f(M, r, K - N + t, nc=K_s T_p K_s)

    Parameters
    ----------
    dims : Dimensions
    T_p : array_like, optional
        The induced invariant, of rank min(r, M) at most: an M x M matrix, a vector of eigenvalues, or one
        number, the linear SINR of a rank-one T_p. None is H0.
    sinr_db : float, optional
        In place of `T_p`: the SINR in dB of a rank-one T_p, which lies in its first diagonal entry.

    Examples
    --------
    >>> import mis_dist as md
    >>> law = md.mis(md.Dimensions(N=16, K=36, M=4, r=2, t=2), sinr_db=13)
    >>> T_a, T_b = law.rvs(1000, random_state=0)
    >>> T_a.shape
    (1000, 4, 4)
    """

    dims: Dimensions
    T_p: Array
    _D: Array  # T_p = D'D, with as many rows as its rank

    def __init__(self, dims: Dimensions, T_p: ArrayLike | None = None, *, sinr_db: float | None = None) -> None:
        dims = as_dimensions(dims)
        if sinr_db is not None:
            if T_p is not None:
                raise ValueError("give T_p or sinr_db, not both")
            T_p = checks.linear_sinr(sinr_db)
            if T_p.ndim:
                raise TypeError(f"sinr_db must be one number for one law, got shape {T_p.shape}")
        given = checks.finite("T_p", 0 if T_p is None else T_p)
        if given.ndim < 2:
            if given.size > dims.M:
                raise ValueError(f"T_p has {given.size} eigenvalues, but it is M x M with M={dims.M}")
            given = np.pad(given.ravel(), (0, dims.M - given.size))
        rank = min(dims.r, dims.M)
        T_p, D = checks.semidefinite("T_p", given, dims.M, rank, f"min(r, M) = {rank}")
        if trace(T_p) > 1.001 * 10 ** (checks.MAX_SINR_DB / 10):
            raise ValueError(f"T_p has the trace {trace(T_p):.3g}, past the limit of {checks.MAX_SINR_DB:g} dB")
        self._set(dims=dims, T_p=T_p, _D=D)

    @property
    def sinr(self) -> float:
        """The linear SINR, tr T_p."""
        return float(trace(self.T_p))

    @property
    def ancillary(self) -> MatrixLaw:
        """The law of T_b, the same under both hypotheses. Where J = N it is always zero."""
        dims = self.dims
        return complex_matrix_f(dims.M, dims.q, dims.nu + dims.M) if dims.q else ZeroMatrix(dims.M)

    @property
    def _dfd(self) -> int:
        return self.dims.K - self.dims.N + self.dims.t

    @unfreezable
    def given(self, T_b: ArrayLike) -> MatrixLaw:
        """The law of T_a given one M x M value of T_b. Its attribute `whitened` is the law of T_1a."""
        dims = self.dims
        rank = min(dims.q, dims.M)
        T_b, _ = checks.semidefinite("T_b", T_b, dims.M, rank, f"min(N - J, M) = {rank}")
        return ConditionalLaw(dims.r, self._dfd, self.T_p, T_b)

    def _scaled(self, factor: float) -> "mis":
        """The law of a multiple of T_p, with the rank kept."""
        law = copy.copy(self)
        law._set(T_p=factor * self.T_p, _D=np.sqrt(factor) * self._D)
        return law

    def _draw(self, rng: np.random.Generator, T_a: Array, T_b: Array) -> None:
        draw_mis(self.dims, self._D, rng, T_a, T_b)

    @unfreezable
    def rvs(self, size: Size = None, random_state: Seed = None, workers: Workers = None, *, rng: Seed = None) -> MIS:
        """Draws, with the batch axes `size` first.

        `workers` is a thread count (one a core by default), a concurrent.futures executor or a dask Client.
        One seed gives the same draws for every `workers`.
        """
        shapes = [self.T_p.shape] * 2
        return unchecked_mis(*draw_all(self._draw, shapes, size, Streams.of(random_state, rng), workers))

    @unfreezable
    def batches(
        self, size: int, random_state: Seed = None, workers: Workers = None, *, rng: Seed = None
    ) -> Iterator[MIS]:
        """The draws of ``rvs(size)``, a few megabytes at a time."""
        count, streams = checks.integer("size", size, 0, MAX_STREAMED), Streams.of(random_state, rng)
        chunks = draw_chunks(self._draw, [self.T_p.shape] * 2, count, streams, workers)
        return (unchecked_mis(*chunk) for chunk in chunks)

    @unfreezable
    def mean(self) -> MIS:
        """(E T_a, E T_b)."""
        r, q, nu, identity = self.dims.r, self.dims.q, self.dims.nu, np.eye(self.dims.M)
        base.require(nu > r, "the mean of T_a", "K - M > N - t, one more training snapshot", "K", self.dims.K)
        return MIS((self.T_p + r * (1 + q / nu) * identity) / (nu - r), q / nu * identity)

    @unfreezable
    def logpdf(self, sample: MIS) -> Array:
        """The joint log density, which exists for M <= r and M <= N - J; -inf outside the support.

        Where J = N it is the density of T_a.
        """
        r, q, M = self.dims.r, self.dims.q, self.dims.M
        if r < M or 0 < q < M:
            name, limit = ("T_a", f"r={r}") if r < M else ("T_b", f"N - J = {q}")
            raise ValueError(
                f"there is no density: {name} is singular, as M={M} exceeds {limit}; "
                "log_likelihood_ratio works at every rank"
            )
        pair: Any = sample
        T_a, T_b = as_mis(unchecked_mis(*matrix_pair(*pair)) if isinstance(pair, tuple) else pair, M)
        batch, T_a, T_b = T_a.shape[:-2], for_kernel(T_a), for_kernel(T_b)
        ancillary = self.ancillary.logpdf(T_b) if q else np.where(T_b.any(axis=(1, 2)), -np.inf, 0)
        log_det = log_determinant(T_a)

        def formula(i: Array) -> Array:
            # The central density of T_1a, with det T_1a = det T_a / det(I + T_b), and the Jacobian
            value = (r - M) * log_det[i] - r * log_determinant(T_b[i], 1) - log_multibeta(r, self._dfd, M)
            parts = spectrum(T_a[i], T_b[i], self._D)
            value -= (r + self._dfd) * np.log1p(parts.roots).sum(axis=1)
            return value + ancillary[i] + log_noncentral_ratio(r, self._dfd, parts)

        return base.on_support(np.isfinite(log_det + ancillary), formula).reshape(batch)[()]

    @unfreezable
    def pdf(self, sample: MIS) -> Array:
        """The exponential of `logpdf`."""
        return np.exp(self.logpdf(sample))

    @unfreezable
    def log_likelihood_ratio(self, sample: MIS) -> Array:
        """The log of this law's density over that of H0. It exists at every rank."""
        T_a, T_b = as_mis(sample, self.dims.M)
        return log_noncentral_ratio(self.dims.r, self._dfd, spectrum(T_a, T_b, self._D))[()]

    def __repr__(self) -> str:
        signal = f"SINR {10 * np.log10(self.sinr):.4g} dB of rank {len(self._D)}" if len(self._D) else "H0"
        return f"<mis: {self.dims}, {signal}>"


def draw_mis(dims: Dimensions, D: Array, rng: np.random.Generator, T_a: Array, T_b: Array) -> None:
    """Fills T_a and T_b. The random numbers used depend on D's shape alone, so a curve can share them."""
    from .._kernels import sampling

    sampling.draw_mis(dims.r, dims.q, dims.nu, for_kernel(D)[0], rng, T_a, T_b)
