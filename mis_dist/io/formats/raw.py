"""Raw interleaved samples, by their SigMF type."""

import math
import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._support.types import Array
from .variable import Refusal, Variable, Variables, complex_of, unsigned_bits

_TYPE = re.compile(r"([cr])([fiu])(8|16|32|64)(?:_([lb])e)?")
_TWO_BY_TWO = "_iiqq"  # after a complex type: two samples' I, then their Q, as TI's DCA1000 writes them
Opener = Callable[[], Any]
Spans = list[tuple[int, int]]  # of bytes


def sample_type(name: str) -> tuple[np.dtype, int]:
    """The type of one number, and how many make a sample."""
    match = _TYPE.fullmatch(str(name).lower().replace("cs", "ci").removesuffix(_TWO_BY_TWO))
    if (
        match is None
        or match.group(2, 3) == ("f", "8")
        or (match[1] == "r" and str(name).lower().endswith(_TWO_BY_TWO))
    ):
        raise Refusal(f"dtype must be a SigMF type, such as cf32, ci16, cu8, rf32, ci16_be or ci16_iiqq; got {name!r}")
    return np.dtype(f"{'>' if match[4] == 'b' else '<'}{match[2]}{int(match[3]) // 8}"), 2 if match[1] == "c" else 1


def _samples(opener: Opener, spans: Spans, name: str, shape: tuple[int, ...]) -> Array:
    dtype, parts = sample_type(name)
    numbers, done = np.empty(sum(end - start for start, end in spans), np.uint8), 0
    with opener() as file:
        for start, end in spans:
            file.seek(start)
            if file.readinto(numbers.data[done : done + end - start]) != end - start:
                raise EOFError("its samples end early")
            done += end - start
    numbers = numbers.view(dtype)
    if str(name).lower().endswith(_TWO_BY_TWO):
        if len(numbers) % 4:
            raise Refusal(f"it has an odd number of samples, but {name} has them in pairs; check dtype")
        numbers = numbers.reshape(-1, 2, 2).swapaxes(1, 2).ravel()
    return (complex_of(numbers[::2], numbers[1::2]) if parts == 2 else numbers).reshape(shape)


def samples_variable(opener: Opener, spans: Spans, name: str, shape: Sequence[int]) -> Variable:
    (dtype, parts), size = sample_type(name), sum(end - start for start, end in spans)
    count, spare = divmod(size, parts * dtype.itemsize)
    known, free = math.prod(n for n in shape if n != -1), list(shape).count(-1)
    if spare or free > 1 or min(shape, default=0) < -1 or not known or (count % known if free else count != known):
        samples = f"{count:,} samples of {name}" + (" and a part" if spare else "")
        raise Refusal(f"it has {samples}, which do not fill the shape {tuple(shape)}; check dtype and shape")
    full = tuple(count // known if n == -1 else n for n in shape)
    return Variable(full, partial(_samples, opener, spans, name, full), unsigned_bits=unsigned_bits(dtype))


def raw_variables(path: Path, dtype: str, shape: Sequence[int]) -> Variables:
    return {path.stem: samples_variable(partial(path.open, "rb"), [(0, path.stat().st_size)], dtype, shape)}
