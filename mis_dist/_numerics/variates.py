"""The random entries of Bartlett factors, in the layout that the compiled samplers read."""

from typing import NamedTuple

import numpy as np

from .._support.types import Array

_WARM_UP = 12  # rounds, as in numpy's seeding of SFC64
_AT_ONCE = 2**14  # entries, which the second cache holds until they are used
_LANES = 8
_FEWEST_COLUMNS = 64  # enough for the vector loops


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
    """Parallel SFC64 streams, seeded from a numpy generator."""

    def __init__(self, rng: np.random.Generator) -> None:
        from .._kernels import variates

        self._kernels, bits = variates, np.empty(variates.BUFFER, np.uint64)
        self.state = np.ones(4 * variates.STREAMS, np.uint64)
        self.state[: 3 * variates.STREAMS] = rng.bit_generator.random_raw(3 * variates.STREAMS)
        self.streams = self.state, bits, np.empty(variates.BUFFER)
        variates.random_bits(self.state, bits[: _WARM_UP * variates.STREAMS])

    def normals(self, rows: int, columns: int) -> Array:
        out = np.empty(rows * columns)
        self._kernels.normals(self.streams, out)
        return out.reshape(rows, columns)

    def entries(self, shapes: Array, normals: int, share: float, count: int) -> Array:
        """A column a draw: sqrt(Gamma(shape) / share) for each shape, then so many standard normals."""
        out = np.empty((len(shapes) + normals, count))
        self._kernels.refill(self.streams, shapes, share, out)
        return out


class Source(NamedTuple):
    """Where a compiled sampler gets its entries. It refills them itself, so that threads seldom wait for Python."""

    entries: Array
    streams: tuple[Array, Array, Array]
    shapes: Array

    @classmethod
    def random(cls, rng: np.random.Generator, blocks: Array, share: float, count: int) -> "Source":
        shapes = pivot_shapes(blocks, share)
        rows, count = len(shapes) + normal_count(blocks, share), max(count, 1)
        refills = -(-count // max(_AT_ONCE // rows, _FEWEST_COLUMNS))
        return cls(np.empty((rows, padded(-(-count // refills)))), Variates(rng).streams, shapes)

    @classmethod
    def given(cls, entries: Array) -> "Source":
        return cls(entries, (np.empty(0, np.uint64), np.empty(0, np.uint64), np.empty(0)), np.empty(0))
