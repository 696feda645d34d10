"""ENVI's images. spectral reads the header; the numbers are read here, as it would load them whole."""

import math
import warnings
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ..._support.types import Array
from .image import Image, Plain, unless
from .variable import MAX_TEXT_BYTES, Refusal, Variables, optional

_TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 6: "c8", 9: "c16", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}
_ORDERS = {"bsq": "brc", "bil": "rbc", "bip": "rcb"}
_SUFFIXES = "", ".img", ".dat", ".raw", ".bin", ".bsq", ".bil", ".bip", ".sli", ".hyspex", ".cube", ".slc"
_FILE_TYPES = "envi standard", "envi classification", "envi spectral library", "envi", "other"
_UNREAD = "file compression", "major frame offsets", "minor frame offsets", "read procedures"


def _is_header(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(64).removeprefix(b"\xef\xbb\xbf").split()[:1] == [b"ENVI"]


def header_of(path: Path) -> Path | None:
    """The file itself, or the header beside it."""
    stems = [path.name, *([path.stem] if path.suffix.lower() in _SUFFIXES else [])]
    beside = [path.with_name(stem + suffix) for stem in stems for suffix in (".hdr", ".HDR")]
    return next(filter(_is_header, [path, *beside]), None)


def _data_file(header: Path) -> Path:
    names = {header.stem + suffix for each in _SUFFIXES for suffix in (each, each.upper())}
    found = [
        path for path in sorted(header.parent.iterdir()) if path.name in names and path.is_file() and path != header
    ]
    if len(found) != 1:
        raise Refusal(
            f"its data file could be {' or '.join(path.name for path in found)}; name that one"
            if found
            else f"its data file, such as {header.stem}.img, is missing; restore that"
        )
    return found[0]


def _facts(header: Path) -> dict[str, Any]:
    envi = optional("spectral.io.envi", "an ENVI file")
    if header.stat().st_size > MAX_TEXT_BYTES:
        raise Refusal(f"its header is past the limit of {MAX_TEXT_BYTES >> 20} MiB")
    # spectral takes only a file in the locale's encoding, with no mark before its first word.
    with TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):  # of keys in upper case
        text = header.read_bytes().decode("utf-8-sig", "replace")
        (plain := Path(folder) / "plain.hdr").write_bytes(text.encode("ascii", "replace"))
        return {" ".join(key.lower().split()): value for key, value in envi.read_envi_header(str(plain)).items()}


def _numbers(facts: dict[str, Any], key: str, count: int, default: float | None = None) -> Array:
    if key not in facts and default is not None:
        return np.array([default], float)
    if key not in facts:
        raise Refusal(f"its header lacks {key!r}; add that")
    try:
        values = np.array(facts[key], float).reshape(count)
    except ValueError:
        raise Refusal(f"its header has {key} = {str(facts[key])[:40]}, not {count} number(s); correct that") from None
    return values


def _whole(facts: dict[str, Any], key: str, allowed: Any, default: int | None = None) -> int:
    (value,) = _numbers(facts, key, 1, default).tolist()
    if not value.is_integer() or int(value) not in allowed:
        raise Refusal(f"its header has {key} = {value:g}, which ENVI does not define; correct that")
    return int(value)


def _layout(facts: dict[str, Any], data: Path) -> Plain:
    for key in _UNREAD:
        if set(np.ravel(facts.get(key, "0")).tolist()) != {"0"}:
            raise Refusal(f"its header has {key} = {facts[key]}, which is not read here; export it plainly")
    if " ".join(str(facts.get("file type", "envi")).lower().split()) not in _FILE_TYPES:
        raise Refusal(f"its header has file type = {facts['file type']}, which is no plain image; name the data file")
    shape = tuple(_whole(facts, key, range(1, 2**40)) for key in ("lines", "samples", "bands"))
    dtype = np.dtype(_TYPES[_whole(facts, "data type", _TYPES)])
    dtype = dtype.newbyteorder(">" if _whole(facts, "byte order", (0, 1), 0 if dtype.itemsize == 1 else None) else "<")
    if (interleave := str(facts.get("interleave", "bip" if shape[2] == 1 else "nothing")).lower()) not in _ORDERS:
        raise Refusal(f"its header has {interleave} for the interleave, not bsq, bil or bip; correct that")
    offset, size = _whole(facts, "header offset", range(2**62), 0), data.stat().st_size
    if size < (needed := offset + math.prod(shape) * dtype.itemsize):
        raise EOFError(f"{data.name} has {size:,} of the {needed:,} bytes that its header describes")
    if size > needed:
        raise Refusal(f"{data.name} has {size:,} bytes, but its header describes {needed:,}; correct the header")
    return Plain(data, offset, dtype, shape, _ORDERS[interleave])


def envi_variables(path: Path, header: Path) -> Variables:
    facts = _facts(header)
    plain = _layout(facts, _data_file(header) if path == header else path)
    bands = plain.shape[2]
    if not 0 < (scale := _numbers(facts, "reflectance scale factor", 1, 1)[0]) < np.inf:
        raise Refusal(f"its header has reflectance scale factor = {scale:g}; correct that")
    with np.errstate(over="ignore"):
        gains, offsets = (
            _numbers(facts, f"data {key} values", bands, x) / scale for key, x in (("gain", 1), ("offset", 0))
        )
    nodata = float(_numbers(facts, "data ignore value", 1)[0]) if "data ignore value" in facts else None
    image = Image(plain, plain.shape, plain.dtype, nodata, unless(gains, 1), unless(offsets, 0))
    if (good := _numbers(facts, "bbl", bands, 1) != 0).all():
        return {path.stem: image.variable()}
    note = (
        f"{path.name} lists {(~good).sum()} bad bands, which are left out: {np.flatnonzero(~good).tolist()} (from 0); "
        f"leave them out of the steering vectors too, or read {path.name}:all_bands"
    )
    kept = replace(image, bands=np.flatnonzero(good)).variable()._replace(note=note)
    return {path.stem: kept, "all_bands": image.variable()._replace(secondary=True)}
