"""Octave's own text format, which its save writes by default.

Variables nest with no mark of where they end. So each type is read by its own rule, and an unknown one is refused.
"""

import math
import re
from functools import partial

import numpy as np

from ..._support.types import Array
from .variable import MAX_DEPTH, Refusal, Variable, Variables, checked_shape, complex_of, demoted

_START = re.compile(r"^[#%] name: (.*)\n[#%] type: (?:global )?(.*)(?:\n|\Z)", re.M)
_KEY = re.compile(r"[#%] (?!name:)(\w+): (.*)(?:\n|\Z)")
_LENGTH = re.compile(r"^[#%] length: (\d+)", re.M)
_NUMERIC = re.compile(
    r"(?:float )?(complex )?(?:(diagonal) matrix|matrix|scalar)"
    r"|(u?int(?:8|16|32|64)) (?:matrix|scalar)|(bool)(?: matrix)?"
)
_FLAT = re.compile(r"sparse (complex |bool )?matrix|permutation matrix|null_matrix|inline function|magic-colon")
_STRINGS = "string", "sq_string", "null_string", "null_sq_string"
_PUNCTUATION = str.maketrans("(),", "   ")
_ROUNDING = 3 * np.finfo(float).eps  # of a range's length


def is_octave(text: str) -> bool:
    return _START.search(text, 0, 4096) is not None


def range_variable(base: float, limit: float, step: float) -> Variable:
    """With a step of zero, the limit is the length."""
    if not np.isfinite([base, limit, step]).all() or not math.isfinite(
        steps := (limit - base) / step if step else limit - 1
    ):
        return Variable.other("an Octave range without end")
    count = max(math.floor(steps + _ROUNDING * max(abs(steps), abs(base / step) if step else 0)) + 1, 0)

    def load() -> Array:
        values = base + step * np.arange(count)[None]
        return values.clip(min(base, limit), max(base, limit)) if step else values

    return Variable((1, count), load, secondary=True)


def _numbers(body: str, kind: re.Match[str], shape: tuple[int, ...], order: str) -> Array:
    is_complex, diagonal, integers, logical = kind.groups()
    words = body.translate(_PUNCTUATION).replace("NA", "NaN").split()
    if len(words) != (count := min(shape) if diagonal else math.prod(shape)) * (2 if is_complex else 1):
        raise ValueError(f"a matrix of {count:,} entries has {len(words):,} numbers")
    values = np.array(words, integers or ("uint8" if logical else float))
    if is_complex:
        values = complex_of(values[::2], values[1::2])
    if diagonal:
        matrix = np.zeros(shape, values.dtype)
        np.fill_diagonal(matrix, values)
        return matrix
    return values.reshape(shape, order="F" if order == "F" else "C")


class _Parser:
    def __init__(self, text: str) -> None:
        self.text, self.place = text, 0

    def _keys(self) -> dict[str, str]:
        keys = {}
        while match := _KEY.match(self.text, self.place):
            keys[match[1]], self.place = match[2].strip(), match.end()
        return keys

    def _key(self, *names: str) -> tuple[str, int]:
        match = _KEY.match(self.text, self.place)
        if match is None or match[1] not in names:
            raise ValueError(f"a string lacks its {names[0]}")
        self.place = match.end()
        return match[1], checked_shape([match[2]])[0]

    def _body(self) -> str:
        """All up to the next variable."""
        following, start = _START.search(self.text, self.place), self.place
        self.place = following.start() if following else len(self.text)
        return self.text[start : self.place]

    def _skip_string(self) -> None:
        """By its length, as it may hold what looks like a variable."""
        key, count = self._key("elements", "ndims", "length")
        if key == "ndims":
            end = self.text.index("\n", self.place)
            self.place = end + 1 + math.prod(checked_shape(self.text[self.place : end].split()))
        for _ in range(count if key == "elements" else 0):
            length = self._key("length")[1]
            self.place += length + 1
        self.place = min(self.place + (count if key == "length" else 0), len(self.text))

    def _nested(self, depth: int) -> tuple[str, Variables]:
        if (found := self.variable(depth + 1)) is None:
            raise EOFError("it ends inside a cell or a struct")
        return found

    def _fields(self, kind: str, count: int, depth: int) -> Variables:
        found = Variables()
        for field, members in (self._nested(depth) for _ in range(count)):
            for suffix, member in members.items():
                if kind == "scalar struct":
                    found[f".{field}{suffix}"] = member
                elif suffix:  # each field is a cell over the array
                    index, rest = suffix[1:].split("}", 1)
                    found[f"({index}).{field}{rest}"] = member
        return found

    def _value(self, name: str, kind: str, depth: int) -> Variables:
        """By what follows the variable's name, which is nothing for the variable itself."""
        other = {"": Variable.other(f"an Octave {kind}")}
        if kind in _STRINGS:
            self._skip_string()
            return other
        keys, body, order = self._keys(), self._body(), "C"
        sizes = [keys.get("rows", "1"), keys.get("columns", "1")]
        if "ndims" in keys:
            line, _, body = body.partition("\n")
            sizes, order = line.split(), "F"
        length = keys.get("length") or "".join(_LENGTH.findall(body)[-1:])
        if numeric := _NUMERIC.fullmatch(kind):
            shape = checked_shape(sizes)
            if kind.endswith("matrix") and not keys:
                raise ValueError(f"the matrix {name} lacks its size")
            plain = re.sub(r"(?m)^[#%].*", "", body)
            return {"": Variable(shape, partial(_numbers, plain, numeric, shape, order), secondary=bool(numeric[4]))}
        if kind in ("range", "double_range"):
            numbers = [float(word) for word in re.sub(r"(?m)^[#%].*", "", body).split()]
            return other if any(numbers[3:]) else {"": range_variable(*numbers[:3])}
        if kind == "lazy_index":  # what find gives
            return self._nested(depth)[1]
        if kind == "cell":
            members = (self._nested(depth)[1] for _ in range(math.prod(checked_shape(sizes))))
            return other | demoted({f"{{{i}}}{key}": x for i, each in enumerate(members, 1) for key, x in each.items()})
        if kind in ("scalar struct", "struct", "class"):
            return other | demoted(self._fields(kind, int(length), depth))
        if kind == "function handle" and keys.get("subtype", "simple") == "simple":
            for _ in range(int(length or 0)):  # the variables that it has captured
                self._nested(depth)
            return other
        if not _FLAT.fullmatch(kind):
            raise Refusal(f"{name} is an Octave {kind[:40]}, whose extent cannot be told; save the arrays without it")
        return other

    def variable(self, depth: int = 0) -> tuple[str, Variables] | None:
        if depth > MAX_DEPTH:
            raise Refusal(f"its cells or structs lie more than {MAX_DEPTH} deep; save the arrays on their own")
        if (match := _START.search(self.text, self.place)) is None:
            return None
        self.place, name = match.end(), match[1].strip()
        return name, self._value(name, match[2].strip(), depth)


def octave_variables(text: str) -> Variables:
    parser, found = _Parser(text), Variables()
    while (variable := parser.variable()) is not None:
        name, members = variable
        found |= {name + suffix: member for suffix, member in members.items()}
    return found
