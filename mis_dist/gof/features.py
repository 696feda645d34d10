"""The real quantities through which two batches of matrices are compared."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._numerics.linalg import adjoint, gram, trace
from .._support.types import Array
from ..problem.sample import MIS

_MOST_ENTRIES = 136  # every entry of a Hermitian matrix up to dimension 17


class Feature(NamedTuple):
    name: str
    values: Array
    main: bool = False  # has its tails tested too
    scale: float = 0.0  # what its rounding errors are relative to, if not to itself


def resolution(*arrays: Array) -> float:
    """The ratio of eigenvalues under which rounding decides; single precision shows in the values themselves."""
    with np.errstate(over="ignore"):
        single = any(x[:200].any() and (x[:200].astype(np.complex64) == x[:200]).all() for x in arrays)
    return 1e-5 if single else 1e-11


def _entries(name: str, X: Array, rows: Array, columns: Array) -> Iterator[Feature]:
    for k in np.unique(np.linspace(0, len(rows) - 1, min(len(rows), _MOST_ENTRIES)).astype(int)):
        entry, label = X[:, rows[k], columns[k]], f"{name}[{rows[k]},{columns[k]}]"
        scale = float(np.median(np.abs(entry[:1000])))
        yield Feature(f"Re {label}", entry.real, scale=scale)
        yield Feature(f"Im {label}", entry.imag, scale=scale)


def hermitian_features(
    name: str, X: Array, eigenvalues: Array, floor: float, rank: int | None = None
) -> Iterator[Feature]:
    dim, largest = X.shape[-1], eigenvalues[:, -1]
    yield Feature(f"tr {name}", trace(X), True)
    if dim == 1 or not X.any():
        return
    seen = int(((eigenvalues > floor * largest[:, None]).mean(axis=0) > 0.01).sum())
    rank = max(min(seen, dim if rank is None else rank), 1)
    nonzero = np.maximum(eigenvalues[:, -rank:], floor * largest[:, None]).clip(1e-300)
    if rank > 1:
        yield Feature(f"log det {name}" + " on its range" * (rank < dim), np.log(nonzero).sum(axis=1), True, 1.0)
        yield Feature(f"log det(I + {name})", np.log1p(eigenvalues[:, -rank:].clip(0)).sum(axis=1), True)
        yield Feature(f"largest eigenvalue of {name}", largest, True)
        yield Feature(f"smallest {'nonzero ' * (rank < dim)}eigenvalue of {name}", nonzero[:, 0], True)
    for i in range(dim):
        yield Feature(f"{name}[{i},{i}]", X[:, i, i].real)
    yield from _entries(name, X, *np.triu_indices(dim, 1))


def rectangular_features(X: Array, floor: float) -> Iterator[Feature]:
    yield from _entries("X", X, *np.indices(X.shape[1:]).reshape(2, -1))
    E = X - X.mean(axis=0)
    yield Feature("Re tr E^T E, for E = X - mean (circularity)", np.einsum("nij,nij->n", E, E).real, True)
    for name, G in (("E'E", gram(E)), ("EE'", gram(adjoint(E)))):
        yield from hermitian_features(name, G, np.linalg.eigvalsh(G), floor, min(X.shape[1:]))


def alignment_features(sample: MIS) -> Iterator[Feature]:
    """How the eigenvectors of T_a lie to those of T_b. The transposed form shows a misplaced conjugate."""
    for name, T in (("T_a", sample.T_a), ("T_1a", sample.T_1a)):
        sizes = (trace(T) * trace(sample.T_b)).clip(1e-300)
        for suffix, indices in (("", "nij,nji->n"), ("^T", "nij,nij->n")):
            overlap = np.einsum(indices, T, sample.T_b).real
            yield Feature(f"dependence: tr({name} T_b{suffix}) / (tr {name} tr T_b)", overlap / sizes)
