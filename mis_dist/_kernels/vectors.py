"""SIMD vectors with Python's operators, for the bodies of intrinsics. Each operation emits one instruction.

numba then has nothing to type or to vectorise, which is quick to compile and does not depend on its heuristics.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from llvmlite import ir
from numba.core import cgutils

FLOAT, WORD = ir.DoubleType(), ir.IntType(64)


def field(context: Any, builder: Any, kind: Any, array: Any, name: str) -> Any:
    """A member of an array of that numba type. ``make_array`` would copy all members, at each use."""
    return context.data_model_manager[kind].get(builder, array, name)


def data(context: Any, builder: Any, signature: Any, args: Any, position: int = 0) -> Any:
    """The address of an argument that is a contiguous array."""
    if signature.args[position].layout != "C":
        raise TypeError(f"vectors need a contiguous array, got {signature.args[position]}")
    # Such code is already vectorised. Unrolling its short loops would slow both it and the compiler.
    builder.function.attributes.add("optsize")
    return field(context, builder, signature.args[position], args[position], "data")


@dataclass(frozen=True)
class Vector:
    """Of doubles, or of 64-bit words. The other operand may be a Python number, or a scalar of the kernel."""

    builder: Any
    value: Any

    @classmethod
    def load(cls, builder: Any, address: Any, width: int, element: Any) -> Vector:
        return cls(builder, builder.load(builder.bitcast(address, ir.VectorType(element, width).as_pointer()), align=8))

    def store(self, address: Any) -> None:
        self.builder.store(self.value, self.builder.bitcast(address, self.value.type.as_pointer()), align=8)

    def operand(self, other: Any) -> Any:
        """As a value of this vector's type."""
        kind = self.value.type
        if isinstance(other, Vector):
            return other.value
        if not isinstance(other, ir.Value):
            return kind([other] * kind.count)
        first = self.builder.insert_element(kind(ir.Undefined), other, ir.IntType(32)(0))
        return self.builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), kind.count)(None))

    def _apply(self, name: str, other: Any) -> Vector:
        if self.value.type.element == FLOAT:
            return Vector(
                self.builder, getattr(self.builder, "f" + name)(self.value, self.operand(other), flags=["contract"])
            )
        return Vector(self.builder, getattr(self.builder, name)(self.value, self.operand(other)))

    def __add__(self, other: Any) -> Vector:
        return self._apply("add", other)

    def __sub__(self, other: Any) -> Vector:
        return self._apply("sub", other)

    def __mul__(self, other: Any) -> Vector:
        return self._apply("mul", other)

    def __truediv__(self, other: Any) -> Vector:
        return self._apply("div", other)

    def __xor__(self, other: Any) -> Vector:
        return self._apply("xor", other)

    def __or__(self, other: Any) -> Vector:
        return self._apply("or_", other)

    def __lshift__(self, other: Any) -> Vector:
        return self._apply("shl", other)

    def __rshift__(self, other: Any) -> Vector:
        """With zeros from the left."""
        return self._apply("lshr", other)

    def _compare(self, relation: str, other: Any) -> Vector:
        """Words count as signed."""
        compare = self.builder.fcmp_ordered if self.value.type.element == FLOAT else self.builder.icmp_signed
        return Vector(self.builder, compare(relation, self.value, self.operand(other)))

    def __lt__(self, other: Any) -> Vector:
        return self._compare("<", other)

    def __gt__(self, other: Any) -> Vector:
        return self._compare(">", other)

    def where(self, mask: Vector, otherwise: Any) -> Vector:
        return Vector(self.builder, self.builder.select(mask.value, self.value, self.operand(otherwise)))

    def view(self, element: Any) -> Vector:
        return Vector(self.builder, self.builder.bitcast(self.value, ir.VectorType(element, self.value.type.count)))

    def to_float(self, signed: bool) -> Vector:
        convert = self.builder.sitofp if signed else self.builder.uitofp
        return Vector(self.builder, convert(self.value, ir.VectorType(FLOAT, self.value.type.count)))

    def as_bits(self) -> Any:
        """A mask as one word, with lane k in bit k."""
        return self.builder.zext(self.builder.bitcast(self.value, ir.IntType(self.value.type.count)), WORD)

    def sqrt(self) -> Vector:
        kind = self.value.type
        name = f"llvm.sqrt.v{kind.count}f64"
        function = cgutils.get_or_insert_function(self.builder.module, ir.FunctionType(kind, [kind]), name)
        return Vector(self.builder, self.builder.call(function, [self.value]))

    def polynomial(self, coefficients: tuple[float, ...]) -> Vector:
        """The highest power comes first."""
        total = self * coefficients[0] + coefficients[1]
        for coefficient in coefficients[2:]:
            total = total * self + coefficient
        return total
