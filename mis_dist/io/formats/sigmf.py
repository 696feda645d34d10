"""SigMF's recordings and collections, loose or in archives. Channels go down the rows; one channel gives a vector."""

import hashlib
import json
import os
import posixpath
import tarfile
import zipfile
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._support.types import Array
from .raw import Opener, sample_type, samples_variable
from .variable import MAX_TEXT_BYTES, Refusal, Variable, Variables

_META, _DATA, _COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
_ARCHIVES = ".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.bz2", ".sigmf.zip"


class _File(NamedTuple):
    opener: Opener
    size: int


Finder = Callable[[str], _File | None]  # by a name with slashes


def is_sigmf(path: Path) -> bool:
    return path.name.endswith((_META, _DATA, _COLLECTION, *_ARCHIVES))


def _json(find: Finder, name: str) -> Any:
    if (file := find(name)) is None:
        raise Refusal(f"its metadata, {posixpath.basename(name)}, is missing; restore that, or give dtype and shape")
    if file.size > MAX_TEXT_BYTES:
        raise Refusal(
            f"{posixpath.basename(name)} is past the limit of {MAX_TEXT_BYTES >> 20} MiB; drop its annotations"
        )
    with file.opener() as text:
        return json.loads(text.read().decode("utf-8-sig"))


def _count(facts: dict[str, Any], key: str, default: int = 0) -> int:
    value = facts.get(key, default)
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < 2**64 or value % 1:
        raise Refusal(f"its {key} is {value!r}, not a count; correct the metadata")
    return int(value)


def _spans(description: dict[str, Any], size: int, frame: int) -> list[tuple[int, int]]:
    """Of the bytes that are samples. Each capture may have a header of its own."""
    facts, spans, start, done = description["global"], [], 0, 0
    for capture in description.get("captures", []):
        if header := _count(capture, "core:header_bytes"):
            sample = _count(capture, "core:sample_start") - _count(facts, "core:offset")
            spans.append((start, start + (sample - done) * frame))
            start, done = spans[-1][1] + header, sample
    spans.append((start, size - _count(facts, "core:trailing_bytes")))
    if any(start > end for start, end in spans):
        raise Refusal("its captures, header bytes and trailing bytes do not fit its dataset; correct the metadata")
    return spans


def _recording(find: Finder, stem: str) -> Variable:
    description = _json(find, stem + _META)
    if "core:datatype" not in (facts := description.get("global", {})):
        raise Refusal("its metadata lacks core:datatype; add that, or give dtype and shape")
    for extension in facts.get("core:extensions", []):
        if isinstance(extension, dict) and extension.get("optional") is False:
            raise Refusal(
                f"it needs the SigMF extension {extension.get('name')}, which is unknown here; give dtype and shape"
            )
    name = (
        posixpath.join(posixpath.dirname(stem), posixpath.basename(facts["core:dataset"]))
        if facts.get("core:dataset")
        else stem + _DATA
    )
    if (file := find(name)) is None:
        raise Refusal(f"its samples, {posixpath.basename(name)}, are missing; restore them")
    (dtype, parts), channels = sample_type(facts["core:datatype"]), _count(facts, "core:num_channels", 1)
    spans = _spans(description, file.size, channels * parts * dtype.itemsize)
    interleaved = samples_variable(
        file.opener, spans, facts["core:datatype"], (-1,) if channels == 1 else (-1, channels)
    )

    def load() -> Array:
        if digest := facts.get("core:sha512"):
            with file.opener() as data:
                if hashlib.file_digest(data, "sha512").hexdigest() != digest.lower():
                    raise ValueError("its samples do not have the core:sha512 of its metadata")
        assert interleaved.load is not None
        return interleaved.load().T

    return interleaved._replace(shape=interleaved.shape[::-1], load=load)


def _collection(find: Finder, name: str) -> Variables:
    """Its recordings as channels, and each on its own."""
    folder, found = posixpath.dirname(name), Variables()
    for stream in _json(find, name)["collection"].get("core:streams", []):
        own = stream["name"] if isinstance(stream, dict) else stream[0]
        stems = [posixpath.join(folder, own), posixpath.join(folder, own, own)]
        found[own] = _recording(find, next((stem for stem in stems if find(stem + _META)), stems[0]))
    if len(lengths := {variable.shape[-1] for variable in found.values()}) != 1:
        return found
    loads, channels = [v.load for v in found.values() if v.load], sum((1, *v.shape)[-2] for v in found.values())
    bits = max(variable.unsigned_bits or 0 for variable in found.values()) or None
    whole = Variable((channels, *lengths), lambda: np.vstack([load() for load in loads]), unsigned_bits=bits)
    title = posixpath.basename(name).removesuffix(_COLLECTION)
    return {own: v._replace(secondary=True) for own, v in found.items()} | {title + "_all" * (title in found): whole}


def _members(path: Path, stack: ExitStack) -> dict[str, _File]:
    if path.suffix == ".zip":
        zipped = stack.enter_context(zipfile.ZipFile(path))
        return {m.filename: _File(partial(zipped.open, m), m.file_size) for m in zipped.infolist()}
    archive = stack.enter_context(tarfile.open(path))  # noqa: SIM115
    return {posixpath.normpath(m.name): _File(partial(archive.extractfile, m), m.size) for m in archive if m.isfile()}


def _archive(members: dict[str, _File]) -> Variables:
    """A recording goes by its own name, or by its whole path where another has that name too."""
    members = {name: file for name, file in members.items() if not posixpath.basename(name).startswith("._")}
    stems = [name.removesuffix(_META) for name in members if name.endswith(_META)]
    counts, found = Counter(map(posixpath.basename, stems)), Variables()
    for stem in stems:
        name = stem if counts[posixpath.basename(stem)] > 1 else posixpath.basename(stem)
        try:
            found[name] = _recording(members.get, stem)
        except Refusal as error:
            found[name] = Variable.refused((2,), error)
    for name in (name for name in members if name.endswith(_COLLECTION)):
        found |= _collection(members.get, name)
    return found


def sigmf_variables(path: Path, stack: ExitStack) -> Variables:
    def beside(name: str) -> _File | None:
        file = path.parent / name
        return _File(partial(file.open, "rb"), file.stat().st_size) if file.is_file() else None

    if path.name.endswith(_ARCHIVES):
        return _archive(_members(path, stack))
    return _collection(beside, path.name) if path.suffix == _COLLECTION else {path.stem: _recording(beside, path.stem)}


def is_foreign_dataset(path: Path) -> bool:
    """Whether metadata beside the file names it as its dataset."""
    meta = path.with_suffix(_META)
    if not os.path.isfile(meta):  # unlike pathlib's, it takes a name that is too long for the file system
        return False
    return meta.stat().st_size < MAX_TEXT_BYTES and json.dumps(path.name).encode() in meta.read_bytes()
