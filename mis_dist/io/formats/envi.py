"""ENVI's images. GDAL reads them, and spectral reads the libraries and the headers that GDAL does not take.

GDAL guesses what a header leaves out and pads a short file with zeros, so both are checked here first.
"""

import codecs
import math
import os
import re
import warnings
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ..._support.types import Array
from .gdal import Dataset, Unopened
from .image import Image, InMemory
from .variable import MAX_TEXT_BYTES, Refusal, Variable, Variables, optional

_TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 6: "c8", 9: "c16", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}
_INTERLEAVES = "bsq", "bil", "bip"
_NO_DATA_FILES = ".hdr", ".tif", ".tiff", ".png", ".jpg", ".mat", ".npy", ".npz", ".h5", ".nc", ".aux", ".sta", ".zip"
_SUFFIXES = "", ".img", ".dat", ".raw", ".bin", ".bsq", ".bil", ".bip", ".sli", ".hyspex", ".cube", ".slc"
_FILE_TYPES = "envi standard", "envi classification", "envi spectral library", "envi", "other"
_UNREAD = "file compression", "major frame offsets", "minor frame offsets", "read procedures"


def _is_header(path: Path) -> bool:
    if not os.path.isfile(path):  # unlike pathlib's, it takes a name that is too long for the file system
        return False
    with path.open("rb") as file:
        return file.read(64).removeprefix(b"\xef\xbb\xbf").split()[:1] == [b"ENVI"]


def _may_be_data(path: Path) -> bool:
    """For a file with none of the usual suffixes: whether it is neither text nor named as another format."""
    if not path.is_file() or path.suffix.lower() in _NO_DATA_FILES:
        return False
    with path.open("rb") as file:
        return re.search(rb"[\0-\x08]", head := file.read(4096)) is not None and not head.startswith(
            codecs.BOM_UTF16_LE
        )


def header_of(path: Path, any_suffix: bool = False) -> Path | None:
    """The file itself, or the header beside it."""
    stems = [
        path.name,
        *([path.stem] if path.suffix.lower() in _SUFFIXES or (any_suffix and _may_be_data(path)) else []),
    ]
    beside = [path.with_name(stem + suffix) for stem in stems for suffix in (".hdr", ".HDR")]
    return next(filter(_is_header, [path, *beside]), None)


def _data_file(header: Path) -> Path:
    names = {header.stem + suffix for each in _SUFFIXES for suffix in (each, each.upper())}
    found = [
        path for path in sorted(header.parent.iterdir()) if path.name in names and path.is_file() and path != header
    ]
    found = found or [
        path for path in sorted(header.parent.iterdir()) if path.stem == header.stem and _may_be_data(path)
    ]
    if len(found) != 1:
        raise Refusal(
            f"its data file could be {' or '.join(path.name for path in found)}; name that one"
            if found
            else f"its data file, such as {header.stem}.img, is missing; restore that"
        )
    return found[0]


def _by_gdal(data: Path) -> tuple[Dataset, dict[str, Any]] | None:
    """With the header's entries. None where GDAL refuses the header, or has passed over a key with two spaces in it."""
    try:
        dataset = Dataset(data, "ENVI")
    except Unopened:
        return None
    facts = {
        key.lower().replace("_", " "): text.strip("{ }").split(",") if text.startswith("{") else text
        for key, text in dataset.tags("ENVI").items()
    }
    return None if any("  " in key for key in facts) else (dataset, facts)


def _facts_by_spectral(header: Path) -> dict[str, Any]:
    envi = optional("spectral.io.envi", "this ENVI file")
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


def _checked_layout(facts: dict[str, Any], data: Path) -> dict[str, Any]:
    """The header's entries that place the numbers in the file."""
    for key in _UNREAD:
        if set(np.ravel(facts.get(key, "0")).tolist()) != {"0"}:
            raise Refusal(f"its header has {key} = {facts[key]}, which is not read here; export it plainly")
    if " ".join(str(facts.get("file type", "envi")).lower().split()) not in _FILE_TYPES:
        raise Refusal(f"its header has file type = {facts['file type']}, which is no plain image; name the data file")
    shape = tuple(_whole(facts, key, range(1, 2**40)) for key in ("lines", "samples", "bands"))
    dtype = np.dtype(_TYPES[_whole(facts, "data type", _TYPES)])
    dtype = dtype.newbyteorder(">" if _whole(facts, "byte order", (0, 1), 0 if dtype.itemsize == 1 else None) else "<")
    if (interleave := str(facts.get("interleave", "bip" if shape[2] == 1 else "nothing")).lower()) not in _INTERLEAVES:
        raise Refusal(f"its header has {interleave} for the interleave, not bsq, bil or bip; correct that")
    offset, size = _whole(facts, "header offset", range(2**62), 0), data.stat().st_size
    if size < (needed := offset + math.prod(shape) * dtype.itemsize):
        raise EOFError(f"{data.name} has {size:,} of the {needed:,} bytes that its header describes")
    if size > needed:
        raise Refusal(f"{data.name} has {size:,} bytes, but its header describes {needed:,}; correct the header")
    entries = dict(zip(("lines", "samples", "bands"), shape, strict=True)) | {"interleave": interleave}
    return entries | {
        "data type": _whole(facts, "data type", _TYPES),
        "byte order": int(dtype.str[0] == ">"),
        "header offset": offset,
    }


def _by_spectral(facts: dict[str, Any], layout: dict[str, Any], data: Path) -> Image:
    envi = optional("spectral.io.envi", "this ENVI file")
    with TemporaryDirectory() as folder:
        envi.write_envi_header(plain := str(Path(folder) / "plain.hdr"), layout)
        array = envi.open(plain, str(data.absolute())).open_memmap()
    nodata = float(_numbers(facts, "data ignore value", 1)[0]) if "data ignore value" in facts else None
    gains, offsets = (
        _numbers(facts, f"data {key} values", layout["bands"], x) for key, x in (("gain", 1), ("offset", 0))
    )
    return Image(InMemory(array, nodata), gains, offsets)


def envi_variables(path: Path, header: Path) -> Variables:
    if header.stat().st_size > MAX_TEXT_BYTES:
        raise Refusal(f"its header is past the limit of {MAX_TEXT_BYTES >> 20} MiB")
    data = _data_file(header) if path == header else path
    dataset, facts = (_by_gdal(data) if header_of(data, True) == header else None) or (None, _facts_by_spectral(header))
    layout = _checked_layout(facts, data)
    for key, count in ("ignore value", 1), ("gain values", layout["bands"]), ("offset values", layout["bands"]):
        _numbers(facts, f"data {key}", count, 0)  # GDAL would pass over these in silence, if they are no such numbers
    image = _by_spectral(facts, layout, data) if dataset is None else dataset.image()
    if not 0 < (scale := _numbers(facts, "reflectance scale factor", 1, 1)[0]) < np.inf:
        raise Refusal(f"its header has reflectance scale factor = {scale:g}; correct that")
    with np.errstate(over="ignore"):
        image = replace(image, gains=image.gains / scale, offsets=image.offsets / scale)
    # A library has a spectrum in each line, so its bands are its samples.
    is_library = "library" in str(facts.get("file type")).lower()
    if (good := _numbers(facts, "bbl", layout["samples" if is_library else "bands"], 1) != 0).all():
        return {path.stem: image.variable()}
    note = (
        f"{path.name} lists {(~good).sum()} bad bands, which are left out: {np.flatnonzero(~good).tolist()} (from 0); "
        f"leave them out of the steering vectors too, or read {path.name}:all_bands"
    )
    kept = Variable.of(image[:][:, good]) if is_library else replace(image, bands=np.flatnonzero(good)).variable()
    return {path.stem: kept._replace(note=note), "all_bands": image.variable()._replace(secondary=True)}
