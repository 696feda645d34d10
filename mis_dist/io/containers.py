"""The numeric variables of binary files, listed without being loaded. Nothing is ever unpickled."""

import math
import os
import struct
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import scipy

from .._support.types import Array

_HDF5 = b"\x89HDF\r\n\x1a\n"
_MATLAB_NUMBERS = {"double", "single", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64))}
_PAIRS = ("r", "i"), ("real", "imag"), ("re", "im")


class Variable(NamedTuple):
    """``load`` is None for what is not numeric, and ``kind`` then says what it is."""

    shape: tuple[int, ...]
    load: Callable[[], Array] | None
    kind: str = ""
    part: Callable[[slice], Array] | None = None  # reads a range of the first axis alone


Variables = dict[str, Variable]


def _npy(opener: Callable[[], IO[bytes]], length: int) -> Variable:
    with opener() as file:
        major, _ = np.lib.format.read_magic(file)
        read_header = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
        shape, _, dtype = read_header(file)
        needed = file.tell() + math.prod(shape) * dtype.itemsize
    if dtype.hasobject:
        return Variable(shape, None, "pickled Python objects, which are never loaded")
    if dtype.kind not in "iufc" and _pair(dtype.names or ()) is None:
        return Variable(shape, None, str(dtype))
    if length < needed:
        raise EOFError(f"{length:,} of {needed:,} bytes")

    def load() -> Array:
        with opener() as file:
            return _joined(np.lib.format.read_array(file, allow_pickle=False))

    return Variable(shape, load)


def _pair(names: Any) -> tuple[str, str] | None:
    spelled = {name.lower(): name for name in names}
    return next(((spelled[a], spelled[b]) for a, b in _PAIRS if spelled.keys() == {a, b}), None)


def _joined(array: Array) -> Array:
    if (pair := _pair(array.dtype.names or ())) is None:
        return array
    out = np.empty(array.shape, np.result_type(array[pair[0]], array[pair[1]], np.complex64))
    out.real, out.imag = array[pair[0]], array[pair[1]]
    return out


def _mat5(path: Path, order: str) -> Variables:
    with path.open("rb") as file:  # scipy would list the variables before a cut, and say nothing
        position, length = 128, path.stat().st_size
        while position < length:
            file.seek(position + 4)
            position += 8 + struct.unpack(f"{order}I", file.read(4).ljust(4, b"\xff"))[0]
    if position > length:
        raise EOFError(f"it ends inside a variable, at {length:,} bytes")

    def load(name: str, kind: str) -> Array:
        array = scipy.io.loadmat(path, appendmat=False, variable_names=[name])[name]
        return array.astype(float) if kind == "double" and array.dtype.kind in "iu" else array

    return {
        name: Variable(shape, partial(load, name, kind) if kind in _MATLAB_NUMBERS else None, f"a MATLAB {kind}")
        for name, shape, kind in scipy.io.whosmat(os.fspath(path), appendmat=False)
    }


def _dataset(dataset: Any, matlab: bool) -> Variable:
    import h5py

    stored, kind = dataset.id.get_type(), dataset.attrs.get("MATLAB_class")
    kind = kind.decode() if isinstance(kind, bytes) else kind
    if dataset.shape is None or dataset.external or "MATLAB_empty" in dataset.attrs:
        return Variable((), None, "empty, or stored in another file")
    reverse = matlab or kind is not None
    shape, dtype = dataset.shape[::-1] if reverse else dataset.shape, None
    if stored.get_class() == h5py.h5t.COMPOUND:
        # By the stored members: h5py maps r/i to a complex type, and numpy has none for half precision.
        members = range(stored.get_nmembers())
        if pair := _pair([stored.get_member_name(i).decode() for i in members]):
            part = np.result_type(*(stored.get_member_type(i).dtype for i in members), np.float32)
            dtype = np.dtype([(name, part) for name in pair])
    elif dataset.dtype.kind in "iufc":
        dtype = dataset.dtype
    if dtype is None or kind not in (None, *_MATLAB_NUMBERS):
        return Variable(shape, None, f"a MATLAB {kind}" if kind else "neither numbers nor an r/i or real/imag compound")

    def load() -> Array:
        array = np.empty(dataset.shape, dtype)
        if array.size:
            dataset.id.read(h5py.h5s.ALL, h5py.h5s.ALL, array)
        return _joined(array).T if reverse else _joined(array)

    return Variable(shape, load, part=None if reverse else dataset.__getitem__)


@contextmanager
def open_container(path: Path) -> Iterator[Variables | None]:
    """The variables of a file whose first bytes mark a known format, and otherwise None."""
    with path.open("rb") as file:
        head = file.read(4096 + len(_HDF5))
    if head.startswith(b"\x93NUMPY"):
        yield {path.stem: _npy(lambda: path.open("rb"), path.stat().st_size)}
    elif head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with zipfile.ZipFile(path) as archive:
            members = [m for m in archive.infolist() if m.filename.endswith(".npy")]
            if archive.infolist() and not members:
                raise TypeError("it is a zip archive with no numpy arrays; export a spreadsheet as CSV")
            yield {m.filename[:-4]: _npy(partial(archive.open, m), m.file_size) for m in members}
    elif any(head[offset:].startswith(_HDF5) for offset in (0, 512, 1024, 2048, 4096)):
        import h5py

        with h5py.File(path, "r") as root:
            found: Variables = {}

            def visit(name: str, node: Any) -> None:
                if isinstance(node, h5py.Dataset) and not name.startswith("#"):
                    found[name] = _dataset(node, head.startswith(b"MATLAB"))

            root.visititems(visit)
            yield found
    elif head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        yield _mat5(path, "<" if head[126:128] == b"IM" else ">")
    elif head.startswith(b"MATLAB") and path.suffix.lower() == ".mat":
        raise EOFError("it has a MATLAB header and no data")
    else:
        yield None
