"""The random entries of Bartlett factors, in the layout that the compiled samplers read."""

from collections.abc import Iterator

import numpy as np

from .._support.checks import SMALLEST_PIVOT
from .._support.types import Array

_WARM_UP = 12  # rounds, as in numpy's seeding of SFC64
_AT_ONCE = 2**16  # entries, which the second cache holds until they are used
_LANES = 8


def padded(count: int) -> int:
    return -(-count // _LANES) * _LANES


def pivot_shapes(blocks: Array, share: float) -> Array:
    """Each row of ``blocks`` has a factor's dense rows, rows, columns and degrees of freedom."""
    return share * np.concatenate([df - np.arange(float(rows - dense)) for dense, rows, _, df in blocks])


def normal_count(blocks: Array, share: float) -> int:
    dense, rows, columns, _ = blocks.T
    triangular = rows - dense
    return int(2 * share * (rows * columns - triangular * (triangular + 1) // 2).sum())


class Variates:
    """Parallel SFC64 streams, seeded from a numpy generator. Each result overwrites the last: new pages are slow."""

    def __init__(self, rng: np.random.Generator) -> None:
        from .._kernels import variates

        self._rng, self._kernels, self._bits = rng, variates, np.empty(variates.BUFFER, np.uint64)
        self.state = np.append(rng.bit_generator.random_raw(3 * variates.STREAMS), np.ones(variates.STREAMS, np.uint64))
        self._out, self._rejected = np.empty(0), np.empty(0, np.int64)
        variates.random_bits(self.state, self._bits[: _WARM_UP * variates.STREAMS])

    def normals(self, rows: int, columns: int) -> Array:
        size = -(-rows * columns // len(self._bits)) * len(self._bits)
        if size > len(self._out):
            self._out, self._rejected = np.empty(size), np.empty(size, np.int64)
        out = self._out[:size]
        self._kernels.normals(self.state, self._bits, out)
        return out[: rows * columns].reshape(rows, columns)

    def entries(self, shapes: Array, normals: int, share: float, count: int) -> Array:
        """A column a draw: sqrt(Gamma(shape) / share) for each shape, then so many standard normals."""
        out = self.normals(len(shapes) + normals, padded(count))
        rejected = self._rejected[: self._kernels.pivots(self.state, self._bits, shapes, share, out, self._rejected)]
        if len(rejected):
            gammas = self._rng.standard_gamma(shapes[rejected // out.shape[1]])
            out.ravel()[rejected] = np.sqrt(np.maximum(gammas, SMALLEST_PIVOT) / share)
        return out


def entry_batches(rng: np.random.Generator, blocks: Array, share: float, count: int) -> Iterator[tuple[slice, Array]]:
    """The entries of so many draws, some at a time."""
    variates, shapes, normals = Variates(rng), pivot_shapes(blocks, share), normal_count(blocks, share)
    step = padded(max(_AT_ONCE // (len(shapes) + normals), 64))
    for start in range(0, count, step):
        yield slice(start, start + step), variates.entries(shapes, normals, share, min(step, count - start))
