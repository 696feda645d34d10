"""A numba type for eight complex numbers held in SIMD registers, one from each of eight draws.

A matrix of them is a float array (rows, columns, 16): the real parts, then the imaginary parts.
Explicit vectors keep sums in registers and the working set in the first cache, which loops over a lane
axis do not. LLVM splits them to fit whatever registers the machine has.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from .._support.simd import LANES
from .vectors import FLOAT, Vector, data, field

_VECTOR = ir.VectorType(FLOAT, LANES)
_PAIR = ir.LiteralStructType([_VECTOR, _VECTOR])
_FUSE = ("contract",)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="mis_dist.Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _PAIR)


def _pack(builder: Any, parts: Any) -> Any:
    return cgutils.make_anonymous_struct(builder, parts, _PAIR)


def _addresses(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    i, j = (context.cast(builder, args[k], signature.args[k], types.intp) for k in (1, 2))
    shape = field(context, builder, signature.args[0], args[0], "shape")
    entry = builder.add(builder.mul(i, builder.extract_value(shape, 1)), j)
    pairs = builder.bitcast(data(context, builder, signature, args), _PAIR.as_pointer())
    return [builder.gep(pairs, [entry, ir.IntType(32)(part)]) for part in (0, 1)]


@intrinsic
def load(typing: Any, A: Any, i: Any, j: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _pack(builder, [builder.load(p, align=8) for p in _addresses(context, builder, signature, args)])

    return _lanes(A, i, j), emit


@intrinsic
def store(typing: Any, A: Any, i: Any, j: Any, z: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        for part, address in enumerate(_addresses(context, builder, signature, args)):
            builder.store(builder.extract_value(args[3], part), address, align=8)
        return context.get_dummy_value()

    return types.none(A, i, j, z), emit


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """One number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        number = context.cast(builder, args[0], signature.args[0], types.complex128)
        like = Vector(builder, _VECTOR(None))
        return _pack(builder, [like.operand(builder.extract_value(number, part)) for part in (0, 1)])

    return _lanes(value), emit


def _operation(count: int, parts: Callable[..., Any]) -> Any:
    """The signature and code of an operation on ``count`` values, given on their (real, imaginary) parts."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _pack(builder, parts(builder, *(builder.extract_value(z, k) for z in args for k in (0, 1))))

    return _lanes(*[_lanes] * count), emit


def _accumulate(*signs: int) -> Any:
    def parts(builder: Any, re: Any, im: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
        def term(total: Any, outer: int, inner: int, x: Any, y: Any, u: Any, v: Any) -> Any:
            # The product is finished first, so that a running sum waits for one addition only.
            first, second = builder.fmul(x, y, flags=_FUSE), builder.fmul(u, v, flags=_FUSE)
            product = (builder.fadd if outer == inner else builder.fsub)(first, second, flags=_FUSE)
            return (builder.fadd if outer > 0 else builder.fsub)(total, product)

        return term(re, signs[0], signs[1], a, c, b, d), term(im, signs[2], signs[3], a, d, b, c)

    return _operation(3, parts)


@intrinsic
def add_product(typing: Any, total: Any, x: Any, y: Any) -> Any:
    """total + x y"""
    return _accumulate(1, -1, 1, 1)


@intrinsic
def add_inner(typing: Any, total: Any, x: Any, y: Any) -> Any:
    """total + conj(x) y"""
    return _accumulate(1, 1, 1, -1)


@intrinsic
def subtract_inner(typing: Any, total: Any, x: Any, y: Any) -> Any:
    """total - conj(x) y"""
    return _accumulate(-1, -1, -1, 1)


@intrinsic
def add(typing: Any, x: Any, y: Any) -> Any:
    return _operation(2, lambda builder, a, b, c, d: (builder.fadd(a, c), builder.fadd(b, d)))


@intrinsic
def scale(typing: Any, x: Any, y: Any) -> Any:
    """x Re(y)"""
    return _operation(2, lambda builder, a, b, c, d: (builder.fmul(a, c), builder.fmul(b, c)))


@intrinsic
def reciprocal(typing: Any, x: Any) -> Any:
    """1 / Re(x)"""
    return _operation(1, lambda builder, a, b: (builder.fdiv(_VECTOR([1.0] * LANES), a), _VECTOR(None)))


@intrinsic
def root(typing: Any, x: Any) -> Any:
    """sqrt(Re(x))"""
    return _operation(1, lambda builder, a, b: (Vector(builder, a).sqrt().value, _VECTOR(None)))


@intrinsic
def load_real(typing: Any, values: Any, offset: Any) -> Any:
    """Eight numbers of a contiguous array, from a flat offset, as real parts."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        start = builder.gep(data(context, builder, signature, args), [args[1]])
        return _pack(builder, [Vector.load(builder, start, LANES, FLOAT).value, _VECTOR(None)])

    return _lanes(values, types.intp), emit


@intrinsic
def load_complex(typing: Any, values: Any, offset: Any) -> Any:
    """Eight numbers of a contiguous complex array, from a flat offset."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        start = builder.gep(data(context, builder, signature, args), [args[1]])
        both = Vector.load(builder, start, 2 * LANES, FLOAT).value
        masks = (ir.VectorType(ir.IntType(32), LANES)(list(range(part, 2 * LANES, 2))) for part in (0, 1))
        return _pack(builder, [builder.shuffle_vector(both, both, mask) for mask in masks])

    return (_lanes(values, types.intp), emit) if values.dtype == types.complex128 else None


@intrinsic
def join(typing: Any, x: Any, y: Any) -> Any:
    """Re(x) + i Re(y)"""
    return _operation(2, lambda builder, a, b, c, d: (a, c))


@intrinsic
def subtract(typing: Any, x: Any, y: Any) -> Any:
    return _operation(2, lambda builder, a, b, c, d: (builder.fsub(a, c), builder.fsub(b, d)))


@intrinsic
def conjugate(typing: Any, x: Any) -> Any:
    return _operation(1, lambda builder, a, b: (a, builder.fneg(b)))


@intrinsic
def choose(typing: Any, test: Any, x: Any, y: Any) -> Any:
    """x in the lanes where Re(test) > 0, and y in the others."""

    def parts(builder: Any, test: Any, _: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
        mask = builder.fcmp_ordered(">", test, _VECTOR(None))
        return builder.select(mask, a, c), builder.select(mask, b, d)

    return _operation(3, parts)


@intrinsic
def positives(typing: Any, x: Any) -> Any:
    """The number of lanes whose real part is positive."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctpop((Vector(builder, builder.extract_value(args[0], 0)) > 0.0).as_bits())

    return types.int64(_lanes), emit
