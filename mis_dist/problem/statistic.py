"""The MIS of data in canonical form, by one QR factorisation."""

import numpy as np

from .._numerics.linalg import gram, triangular_factor
from .._support.types import Array
from .dimensions import Dimensions

# Condition numbers of the training data (the square root of the scatter matrix's).
SIX_DIGITS = 1e10
SINGULAR = 1e13


def whitened_statistic(Z: Array, dims: Dimensions) -> tuple[Array, Array, Array]:
    """T_a, T_b and an estimate of the training data's condition number, for Z of shape (n, N, K)."""
    N, M, q = dims.N, dims.M, dims.q
    Z = Z[:, ::-1]  # block 3 first, the interference last
    # The scatter matrix is L L', and is never formed: that would square the condition number.
    L = triangular_factor(Z[..., M:].swapaxes(1, 2)).swapaxes(1, 2)
    # A pivot can look healthy in a singular matrix. Solving for generic vectors shows the truth.
    probes = np.exp(2j * np.pi * np.sqrt(np.arange(3 * N) + 0.5**0.5).reshape(N, 3) * 100)
    if dims.real:
        probes = probes.real
    W = np.concatenate([Z[..., :M], np.abs(L).max(axis=(1, 2), keepdims=True) * probes], axis=2)
    with np.errstate(all="ignore"):
        for i in range(N):
            W[:, i] = (W[:, i] - (L[:, i : i + 1, :i] @ W[:, :i])[:, 0]) / L[:, i, i, None]
        condition = np.nan_to_num(np.abs(W[..., M:]).max(axis=(1, 2)), nan=np.inf, posinf=np.inf)
        return gram(W[:, q : q + dims.r, :M]), gram(W[:, :q, :M]), condition


def singular_cause(training: Array) -> str:
    """Says what is wrong with one singular N x (K - M) block of training data."""
    peaks = np.abs(training).max(axis=1)
    if (dead := np.flatnonzero(peaks <= peaks.max() / SINGULAR * 100)).size:
        return f"channel {dead[0]} (counting from 0) is dead; remove it from the data and the subspaces"
    rows = training / peaks[:, None]
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    if len(twins := np.argwhere(np.triu(np.abs(rows @ rows.conj().T), 1) > 1 - 1e-13)):
        return f"channel {twins[0, 1]} duplicates channel {twins[0, 0]} (counting from 0); remove one of them"
    return "its channels are linearly dependent; look for combined channels or repeated snapshots"
