"""Raw interleaved samples, by a type that the user gives or by SigMF's metadata."""

import json
import math
import re
import tarfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from ..._support.types import Array
from .variable import Refusal, Variable, Variables, complex_of, unsigned_bits

_TYPE = re.compile(r"([cr])([fiu])(8|16|32|64)(?:_([lb])e)?")
SIGMF = ".sigmf", ".sigmf-meta", ".sigmf-data"


def _sample_type(name: str) -> tuple[np.dtype, int]:
    """The type of one number, and how many make a sample."""
    match = _TYPE.fullmatch(str(name).lower().replace("cs", "ci"))
    if match is None or match.group(2, 3) == ("f", "8"):
        raise Refusal(f"dtype must be a SigMF type, such as cf32, ci16, cu8, rf32 or ci16_be; got {name!r}")
    return np.dtype(f"{'>' if match[4] == 'b' else '<'}{match[2]}{int(match[3]) // 8}"), 2 if match[1] == "c" else 1


def _samples(path: Path, spans: list[tuple[int, int]], dtype: np.dtype, parts: int, shape: tuple[int, ...]) -> Array:
    pieces = [np.fromfile(path, dtype, (end - start) // dtype.itemsize, offset=start) for start, end in spans]
    numbers = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
    return (complex_of(numbers[::2], numbers[1::2]) if parts == 2 else numbers).reshape(shape)


def _variable(path: Path, spans: list[tuple[int, int]], name: str, shape: Sequence[int]) -> Variable:
    (dtype, parts), size = _sample_type(name), sum(end - start for start, end in spans)
    count, spare = divmod(size, parts * dtype.itemsize)
    known, free = math.prod(n for n in shape if n != -1), list(shape).count(-1)
    if spare or free > 1 or min(shape, default=0) < -1 or not known or (count % known if free else count != known):
        samples = f"{count:,} samples of {name}" + (" and a part" if spare else "")
        raise Refusal(f"it has {samples}, which do not fill the shape {tuple(shape)}; check dtype and shape")
    full = tuple(count // known if n == -1 else n for n in shape)
    return Variable(full, partial(_samples, path, spans, dtype, parts, full), unsigned_bits=unsigned_bits(dtype))


def raw_variables(path: Path, dtype: str, shape: Sequence[int]) -> Variables:
    return {path.stem: _variable(path, [(0, path.stat().st_size)], dtype, shape)}


def _recording(metadata: bytes, path: Path, start: int, end: int) -> Variable:
    """Channels down the rows; one channel gives a vector."""
    description = json.loads(metadata.decode("utf-8-sig"))
    facts, spans, done = description["global"], [], 0
    (dtype, parts), channels = _sample_type(facts["core:datatype"]), facts.get("core:num_channels", 1)
    for capture in description.get("captures", []):  # each may have a header of its own
        if header := capture.get("core:header_bytes"):
            sample = capture["core:sample_start"] - facts.get("core:offset", 0)
            spans.append((start, start + (sample - done) * channels * parts * dtype.itemsize))
            start, done = spans[-1][1] + header, sample
    spans.append((start, end - facts.get("core:trailing_bytes", 0)))
    interleaved = _variable(path, spans, facts["core:datatype"], (-1, channels) if channels > 1 else (-1,))
    return interleaved._replace(shape=interleaved.shape[::-1], load=lambda: interleaved.load().T)  # type: ignore[misc]


def sigmf_variables(path: Path) -> Variables:
    if path.suffix == ".sigmf":
        with tarfile.open(path, "r:") as archive:
            found = Variables()
            for member in archive.getmembers():
                if member.name.endswith(".sigmf-meta") and (text := archive.extractfile(member)):
                    data = archive.getmember(member.name.removesuffix("meta") + "data")
                    found[Path(member.name).stem] = _recording(
                        text.read(), path, data.offset_data, data.offset_data + data.size
                    )
            return found
    if not (meta := path.with_suffix(".sigmf-meta")).is_file():
        raise Refusal(f"its metadata, {meta.name}, is missing; restore that, or give dtype and shape")
    metadata = meta.read_bytes()
    other = json.loads(metadata.decode("utf-8-sig"))["global"].get("core:dataset")
    if not (samples := path.with_name(Path(other).name) if other else path.with_suffix(".sigmf-data")).is_file():
        raise Refusal(f"its samples, {samples.name}, are missing; restore them")
    return {path.stem: _recording(metadata, samples, 0, samples.stat().st_size)}
