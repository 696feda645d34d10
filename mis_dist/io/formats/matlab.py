"""MATLAB's files of v4 to v7.

scipy's reader cannot list a file that has a string or another object, and rounds a complex double whose parts are
stored as 32-bit integers. So the few elements that hold numbers are read here.
"""

import math
import mmap
import struct
import zlib
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ..._support.types import Array
from .variable import (
    MAX_DEPTH,
    Refusal,
    Variable,
    Variables,
    checked_shape,
    complex_of,
    demoted,
    unsigned_bits,
)

_STORED = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_NUMERIC = dict(enumerate(["f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"], 6))
_CELL, _STRUCT, _OPAQUE = 1, 2, 17
_OTHER = {1: "cell", 2: "struct", 3: "object", 4: "char", 5: "sparse matrix; save full() of it", 16: "function"}
_COMPRESSED, _COMPLEX, _LOGICAL = 15, 0x800, 0x200
_HEADER_BYTES = 4096  # of a compressed variable: enough for its name and shape
_MOST_UNPACKED = 2**31 + _HEADER_BYTES  # MATLAB's own limit for a variable
_PADDING = 7  # bytes, which some writers count and leave out
_V4_STORED = "f8", "f4", "i4", "i2", "u2", "u1"


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    position = 0
    while position + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, position)
        if kind >> 16:  # a small one, packed into its own tag
            yield kind & 0xFFFF, data[position + 4 : position + 4 + (kind >> 16)]
            position += 8
        else:
            yield kind, data[position + 8 : position + 8 + size]
            position += 8 + (size if kind == _COMPRESSED else -(-size // 8) * 8)


class _Matrix:
    """The start of a variable. ``rest`` goes on with its contents."""

    def __init__(self, data: memoryview, order: str) -> None:
        self.order, self.rest = order, _elements(data, order)
        self.flags = struct.unpack_from(f"{order}I", next(self.rest)[1])[0]
        self.kind = self.flags & 0xFF
        self.shape = () if self.kind == _OPAQUE else checked_shape(np.frombuffer(next(self.rest)[1], f"{order}i4"))
        self.name = bytes(next(self.rest)[1]).decode("utf-8", "replace")

    def numbers(self) -> Array:
        parts = []
        for _ in range(2 if self.flags & _COMPLEX else 1):
            stored, data = next(self.rest)
            with np.errstate(invalid="ignore", over="ignore"):
                values = np.frombuffer(data, self.order + _STORED[stored]).astype(_NUMERIC[self.kind])
            parts.append(values.reshape(self.shape, order="F"))
        return complex_of(*parts) if len(parts) > 1 else parts[0]

    def members(self) -> Iterator[tuple[str, memoryview]]:
        """Of a cell or a struct, each with what follows the variable's name in MATLAB."""
        count = math.prod(self.shape)
        if self.kind == _CELL:
            suffixes: Iterator[str] = (f"{{{i + 1}}}" for i in range(count))
        else:
            width, names = struct.unpack_from(f"{self.order}i", next(self.rest)[1])[0], bytes(next(self.rest)[1])
            fields = [names[i : i + width].split(b"\0")[0].decode() for i in range(0, len(names), width or 1)]
            elements = (f"({i + 1})" if count > 1 else "" for i in range(count if fields else 0))
            suffixes = (f"{element}.{field}" for element in elements for field in fields)
        return zip(suffixes, (data for _, data in self.rest), strict=False)


def _members(name: str, whole: Callable[[], _Matrix], depth: int) -> Variables:
    matrix = whole()
    found = {name: Variable(matrix.shape, None, f"a MATLAB {_OTHER[matrix.kind]}")}
    for suffix, data in matrix.members():
        if len(data):
            member = partial(_Matrix, data, matrix.order)
            variable = _variable(name + suffix, member(), member, depth + 1)
            found |= demoted(variable.opened() if variable.opened else {name + suffix: variable})
    return found


def _variable(name: str, head: _Matrix, whole: Callable[[], _Matrix], depth: int = 0) -> Variable:
    if head.kind in _NUMERIC:
        bits, logical = unsigned_bits(np.dtype(_NUMERIC[head.kind])), bool(head.flags & _LOGICAL)
        return Variable(head.shape, lambda: whole().numbers(), secondary=logical, unsigned_bits=bits)
    opened = partial(_members, name, whole, depth) if head.kind in (_CELL, _STRUCT) and depth < MAX_DEPTH else None
    return Variable(
        head.shape, None, f"a MATLAB {_OTHER.get(head.kind, 'object, such as a string or a table')}", opened=opened
    )


def _start(data: memoryview) -> bytes:
    return zlib.decompressobj().decompress(data[: 4 * _HEADER_BYTES], _HEADER_BYTES)


def _inflated(data: memoryview, order: str) -> _Matrix:
    """Its tag has its length. Some writers do not end the stream, which is no loss where all of that is there."""
    start = _start(data)
    head, length = _Matrix(memoryview(start)[8:], order), 8 + struct.unpack_from(f"{order}II", start)[1]
    if head.kind in _NUMERIC and length > 16 * math.prod(head.shape) + _HEADER_BYTES:
        raise ValueError(f"a matrix of the shape {head.shape} claims {length:,} bytes")
    if length > _MOST_UNPACKED:
        raise Refusal(
            f"{head.name} unpacks to {length >> 20:,} MiB, past the limit of {_MOST_UNPACKED >> 20:,}; use -v7.3"
        )
    content = zlib.decompressobj().decompress(data, length + _HEADER_BYTES)  # room for it to reach its checksum
    if len(content) < length - _PADDING:
        raise EOFError("a compressed variable does not end")
    return _Matrix(memoryview(content)[8:], order)


def mat5_variables(file: mmap.mmap) -> Variables:
    order, found = "<" if file[126:128] == b"IM" else ">", Variables()
    position = 128
    while position < len(file):
        kind, size = struct.unpack(f"{order}II", file[position : position + 8].ljust(8, b"\xff"))
        if position + 8 + size > len(file):
            raise EOFError(f"it ends inside a variable, at {len(file):,} bytes")
        data, position = memoryview(file)[position + 8 : position + 8 + size], position + 8 + size
        whole = partial(_inflated if kind == _COMPRESSED else _Matrix, data, order)
        head = _Matrix(memoryview(_start(data))[8:], order) if kind == _COMPRESSED else whole()
        if head.name:  # the one without is MATLAB's hidden workspace
            found[head.name] = _variable(head.name, head, whole)
    return found


def _v4_header(head: bytes) -> tuple[str, int, int, int, int, int] | None:
    for machine, order in enumerate("<>") if len(head) >= 20 else ():
        code, rows, columns, imaginary, length = struct.unpack_from(f"{order}5i", head)
        digits = code - 1000 * machine
        if 0 <= digits < 10 * len(_V4_STORED) and digits % 10 < 3 and imaginary in (0, 1) and 1 < length < 256:
            named = head[20:21].isalpha() and head[19 + length : 20 + length] in (b"\0", b"")
            return (order, digits, rows, columns, imaginary, length) if named and min(rows, columns) >= 0 else None
    return None


def is_mat4(head: bytes) -> bool:
    return _v4_header(head) is not None


def _v4_numbers(file: mmap.mmap, start: int, dtype: str, shape: tuple[int, int, int]) -> Array:
    parts = np.frombuffer(file, dtype, math.prod(shape), start).reshape(shape, order="F").astype(float)
    return complex_of(parts[..., 0], parts[..., 1]) if shape[2] > 1 else parts[..., 0]


def mat4_variables(file: mmap.mmap) -> Variables:
    position, found = 0, Variables()
    while position < len(file):
        if (header := _v4_header(file[position : position + 300])) is None:
            raise EOFError(f"no variable starts at byte {position:,}")
        order, digits, rows, columns, imaginary, length = header
        start, dtype = position + 20 + length, order + _V4_STORED[digits // 10]
        name, shape = file[position + 20 : start - 1].decode("latin-1"), (rows, columns, 1 + imaginary)
        position = start + math.prod(shape) * np.dtype(dtype).itemsize
        if position > len(file):
            raise EOFError(f"it ends inside a variable, at {len(file):,} bytes")
        found[name] = Variable((rows, columns), partial(_v4_numbers, file, start, dtype, shape))
        if digits % 10:
            found[name] = Variable.other(f"a MATLAB {_OTHER[3 + digits % 10]}")
    return found
