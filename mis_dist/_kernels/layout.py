"""Between lanes, and numpy's arrays of one matrix after another. Those come as float views, real or complex.

``gap`` is 1 for complex arrays, and 2 for real ones, which skip the imaginary lanes.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .._support.simd import LANES
from .._support.types import Array
from .jit import borrowing, subroutine
from .lanes import conjugate, join, load, splat, store
from .vectors import FLOAT, WORD, Vector, data

_RUN = 4  # floats of each draw, that move as one vector


def _shuffled(builder: Any, first: Any, second: Any, places: Any) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), len(places))(list(places)))


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    width, size, parts = rows[0].type.count, rows[0].type.count * len(rows), rows
    while len(parts) > 2:
        both = range(2 * parts[0].type.count)
        parts = [_shuffled(builder, parts[k], parts[k + 1], both) for k in range(0, len(parts), 2)]
    return [_shuffled(builder, parts[0], parts[-1], range(k, size, width)) for k in range(width)]


def _transposing(height: int, width: int) -> Any:
    @intrinsic
    def transpose(typing: Any, source: Any, start: Any, step: Any, target: Any, to: Any, stride: Any, by: Any) -> Any:
        """Copies a block times ``by``. Each array comes with a flat offset, and the distance between its rows."""

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            def address(array: int, row: int) -> Any:
                offset = builder.add(args[array + 1], builder.mul(args[array + 2], WORD(row)))
                return builder.gep(data(context, builder, signature, args, array), [offset])

            rows = [(Vector.load(builder, address(0, k), width, FLOAT) * args[6]).value for k in range(height)]
            for k, column in enumerate(_transposed(builder, rows)):
                Vector(builder, column).store(address(3, k))
            return context.get_dummy_value()

        index = types.intp
        return types.none(source, index, index, target, index, index, types.float64), emit

    return transpose


_run_out, _run_in = _transposing(_RUN, LANES), _transposing(LANES, _RUN)
_one_out, _one_in = _transposing(1, LANES), _transposing(LANES, 1)


@intrinsic
def _prefetch(typing: Any, array: Any, offset: Any) -> Any:
    """Asks for as many floats as a block has, from a flat offset that may lie past the end."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place = builder.gep(data(context, builder, signature, args), [args[1]])
        flags = [ir.IntType(32)(flag) for flag in (0, 3, 1)]  # to be read, in the nearest cache, data
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *(flag.type for flag in flags)])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for line in range(_RUN):
            address = builder.bitcast(builder.gep(place, [WORD(line * LANES)]), cgutils.voidptr_t)
            builder.call(function, [address, *flags])
        return context.get_dummy_value()

    return types.none(array, types.intp), emit


@subroutine
def unpack(G: Array, gap: int, factor: float, out: Array, start: int) -> None:
    """The top left of G times the factor, as the draws from ``start`` on."""
    count, rows, width = out.shape
    step = rows * width
    for i in range(rows):
        inside, outside = 2 * LANES * i * G.shape[1], start * step + i * width
        if start + LANES > count:
            for j in range(width):
                for lane in range(count - start):
                    out[start + lane, i, j] = factor * G[i, gap * j // 2, gap * j % 2 * LANES + lane]
        elif width < _RUN:
            for j in range(width):
                _one_out(G, inside + LANES * gap * j, 0, out, outside + j, step, factor)
        else:
            for j in range(0, width, _RUN):
                _prefetch(out, (start + 2 * LANES) * step + LANES * (i * width + j))  # strided stores are not foreseen
                j = j if j < width - _RUN else width - _RUN
                _run_out(G, inside + LANES * gap * j, LANES * gap, out, outside + j, step, factor)


@subroutine
def pack(T: Array, start: int, gap: int, G: Array) -> None:
    """The inverse of ``unpack``. Past the last draw it repeats that one."""
    count, rows, width = T.shape
    step = rows * width
    for i in range(rows):
        inside, outside = 2 * LANES * i * G.shape[1], start * step + i * width
        for j in range(width * (gap - 1)):
            store(G, i, j, splat(0.0))
        if start + LANES > count:
            for lane in range(LANES):
                draw = start + lane if start + lane < count else count - 1
                for j in range(width):
                    G[i, gap * j // 2, gap * j % 2 * LANES + lane] = T[draw, i, j]
        elif width < _RUN:
            for j in range(width):
                _one_in(T, outside + j, step, G, inside + LANES * gap * j, 0, 1.0)
        else:
            for j in range(0, width, _RUN):
                _prefetch(T, (start + 2 * LANES) * step + LANES * (i * width + j))
                j = j if j < width - _RUN else width - _RUN
                _run_in(T, outside + j, step, G, inside + LANES * gap * j, LANES * gap, 1.0)


@borrowing
def mirror(G: Array, dim: int) -> None:
    """Makes G Hermitian, from its upper triangle."""
    for i in range(dim):
        store(G, i, i, join(load(G, i, i), splat(0.0)))
        for j in range(i):
            store(G, i, j, conjugate(load(G, j, i)))


@borrowing
def write(G: Array, factor: float, out: Array, start: int) -> None:
    """The Hermitian matrices with the upper triangle of G, times the factor."""
    mirror(G, out.shape[1])
    unpack(G, 1 + (out.shape[1] == out.shape[2]), factor, out, start)


@subroutine
def read(T: Array, start: int, G: Array) -> None:
    """The inverse of ``write``, into the whole matrix."""
    pack(T, start, 1 + (T.shape[1] == T.shape[2]), G)
    mirror(G, T.shape[1])
