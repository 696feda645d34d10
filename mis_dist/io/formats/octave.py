"""Octave's own text format, which its save writes by default."""

import math
import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from ..._support.types import Array
from .variable import Variable, Variables, complex_of

_NAME = re.compile(r"^[#%] name: (.*)\n[#%] type: (?:global )?(.*)\n((?:[#%] (?!name:)\w+: .*\n)*)", re.M)
_PUNCTUATION = str.maketrans("(),", "   ")
Entry = tuple[str, str, dict[str, str], str]  # its name, type, other keys and body


def is_octave(text: str) -> bool:
    return _NAME.search(text, 0, 4096) is not None


def _entries(text: str) -> Iterator[Entry]:
    matches = list(_NAME.finditer(text))
    for match, end in zip(matches, [*(m.start() for m in matches[1:]), len(text)], strict=True):
        yield match[1].strip(), match[2].strip(), dict(re.findall(r"(\w+): (.*)", match[3])), text[match.end() : end]


def _numbers(body: str, kind: str, shape: tuple[int, ...], order: str) -> Array:
    plain = re.sub(r"^[#%].*", "", body, flags=re.M).translate(_PUNCTUATION).replace("NA", "NaN")
    integers = re.match(r"u?int\d+", kind)
    values = np.fromstring(plain, integers[0] if integers else float, sep=" ")
    if "complex" in kind:
        values = complex_of(values[::2], values[1::2])
    if "diagonal" in kind:
        return np.pad(np.diag(values), [(0, length - len(values)) for length in shape])
    return values.reshape(shape, order="F" if order == "F" else "C")


def _variables(entries: Iterator[Entry], name: str, entry: Entry, secondary: bool) -> Variables:
    _, kind, keys, body = entry
    sizes: tuple[int, ...] = int(keys.get("rows", 1)), int(keys.get("columns", 1))
    order = "C"
    if "ndims" in keys and "string" not in kind:
        line, _, body = body.partition("\n")
        sizes, order = tuple(map(int, line.split())), "F"
    if kind.endswith(("matrix", "scalar")) and not kind.startswith(("sparse", "bool", "permutation", "null")):
        return {name: Variable(sizes, partial(_numbers, body, kind, sizes, order), secondary=secondary)}
    found = {name: Variable.other(f"an Octave {kind}")}
    if kind == "cell":
        for i in range(math.prod(sizes)):
            found |= _variables(entries, f"{name}{{{i + 1}}}", next(entries), True)
    elif length := re.search(r"length: (\d+)", body) if "struct" in kind or kind == "class" else None:
        for _ in range(int(length[1])):
            field = next(entries)
            members = _variables(entries, f"{name}.{field[0]}", field, True)
            if kind != "scalar struct":  # each field is a cell over the array
                start = len(f"{name}.{field[0]}{{")
                parts = {tuple(key[start:].split("}", 1)): member for key, member in members.items() if key[start:]}
                members = {f"{name}({i}).{field[0]}{rest}": member for (i, rest), member in parts.items()}
            found |= members
    return found


def octave_variables(text: str) -> Variables:
    entries, found = _entries(text), Variables()
    for entry in entries:
        found |= _variables(entries, entry[0], entry, False)
    return found
