"""A cube in pieces of bounded size."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._support.simd import LANES
from ..._support.types import Array
from ..checks.assumptions import sampled
from .cube import Cube
from .window import Ring, Tile, Window

_OUTPUT_ENTRIES = 2**16  # of T_a in one piece, which then stays in cache until the detector has read it
_WINDOW_ENTRIES = 2**19  # of its table of windows, and of its data
_WORK = 2**26  # multiplications, so that progress shows and threads share the work evenly
_SHARING = 150_000  # N^2 K, from which neighbouring rings had better share their sums
_SHARED_CELLS = 2048  # in one piece, at most
_SHARED_ENTRIES = 2**21  # of its table of windows, or its whitened vectors
_WIDER = 4  # than high, is a tile: the sums start anew in each of its rows
_PATCH_A_CHANNEL, _LEAST_PATCH = 16, 128  # snapshots in a patch of a line
_IMAGE_PATCH_A_CHANNEL, _LEAST_IMAGE_PATCH = 4, 1024  # and of an image


class Slab(NamedTuple):
    lines: slice
    tile: Tile
    data: Array  # (lines, N, the snapshots that its windows take)


@dataclass(frozen=True)
class Slabs:
    cube: Cube
    window: Window | Ring
    vectors: int  # in all the subspaces

    @property
    def shares_sums(self) -> bool:
        return len(self.cube.axes) == 2 and self.cube.N**2 * self.window.training > _SHARING

    @property
    def _steps(self) -> tuple[int, tuple[int, ...]]:
        """The lines that one slab has, and its cells along each axis."""
        N, M, K = self.cube.N, self.window.M, self.window.M + self.window.training
        cells = _OUTPUT_ENTRIES // (max(self.vectors, 1) * M * M)
        if self.shares_sums:
            cells = min(_SHARED_CELLS, _SHARED_ENTRIES // max(K, N * (M + self.vectors)))
        elif self.window.training:
            cells = min(cells, _WINDOW_ENTRIES // K, _WORK // (N * N * K))
        else:
            cells = min(cells, _WINDOW_ENTRIES // (N * M))
        cells, ranges = max(cells // LANES, 1) * LANES, self.window.ranges
        lines = max(min(cells // math.prod(map(len, ranges)), _WINDOW_ENTRIES // (N * self.window.length)), 1)
        if len(ranges) == 1:
            return lines, (cells,)
        width = min(
            len(ranges[1]), max(math.isqrt(_WIDER * cells), cells // len(ranges[0])) if self.window.training else cells
        )
        width = -(-len(ranges[1]) // -(-len(ranges[1]) // width))  # so that the last tile is no sliver
        return lines, (max(cells // width, 1), width)

    def __len__(self) -> int:
        lines, steps = self._steps
        tiles = math.prod(len(tested[::step]) for tested, step in zip(self.window.ranges, steps, strict=True))
        return -(-self.cube.line_count // lines) * tiles

    def boxes(self) -> Iterator[tuple[slice, ...]]:
        """The cells of each tile."""
        spans = [
            [slice(start, min(start + step, tested.stop)) for start in tested[::step]]
            for tested, step in zip(self.window.ranges, self._steps[1], strict=True)
        ]
        return itertools.product(*spans)

    def tiles(self) -> Iterator[Tile]:
        return map(self.window.tile, self.boxes())

    def __iter__(self) -> Iterator[Slab]:
        step, count = self._steps[0], self.cube.line_count
        for tile in self.tiles():
            for first in range(0, count, step):
                lines = range(first, min(first + step, count))
                yield Slab(slice(lines.start, lines.stop), tile, self.cube.read(lines, tile.places))

    def sample(self) -> Array:
        """Patches of neighbouring snapshots from all over the cube, (count, N, *sides), for the checks."""
        N, lengths = self.cube.N, self.cube.lengths
        if len(lengths) == 1:
            sides = [min(lengths[0], max(self.window.span, _PATCH_A_CHANNEL * N, _LEAST_PATCH))]
        else:
            size = max(_IMAGE_PATCH_A_CHANNEL * N, _LEAST_IMAGE_PATCH)
            height = min(lengths[0], max(math.isqrt(size), size // lengths[1]))
            sides = [height, min(lengths[1], size // height)]
        counts = self.cube.line_count, *(length // side for length, side in zip(lengths, sides, strict=True))
        patches = []
        for line, *places in zip(
            *np.unravel_index(sampled(math.prod(counts), N * math.prod(sides)), counts), strict=True
        ):
            runs = tuple(place * side + np.arange(side) for place, side in zip(places, sides, strict=True))
            patches.append(self.cube.read(range(line, line + 1), runs))
        return np.concatenate(patches).reshape(-1, N, *sides)
