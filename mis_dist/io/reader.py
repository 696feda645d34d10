"""The one reader of users' arrays, for the library and the commands."""

import math
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from .._support.types import Array
from .atomic import PathLike
from .containers import Variable, Variables, open_container
from .text import read_text

MAX_ENTRIES = 2**28  # 4 GiB of complex doubles
MAX_TEXT_BYTES = 32 * 2**20
_BINARY = {".mat": "a MATLAB file of v5 to v7.3", ".npy": "a numpy file", ".npz": "a numpy archive"}
_BINARY |= dict.fromkeys((".h5", ".hdf5"), "an HDF5 file")
Fits = Callable[[tuple[int, ...]], bool]


@contextmanager
def _decoding(path: Path) -> Iterator[None]:
    """The libraries fail on a damaged file with a dozen kinds of error."""
    try:
        yield
    except (MemoryError, PermissionError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise ValueError(
            f"{path} is truncated, damaged or of another format ({cause}); save or copy it again"
        ) from error


@contextmanager
def variables_of(path: Path, decimal: str | None = None) -> Iterator[Variables]:
    if not path.is_file():
        raise FileNotFoundError(
            f"{path} is a folder or a device, not a file" if path.exists() else f"{path} does not exist"
        )
    with ExitStack() as stack:
        with _decoding(path):
            found = stack.enter_context(open_container(path))
        if found is None:
            found = {path.stem: _text_variable(path, decimal)}
        yield found


def _text_variable(path: Path, decimal: str | None) -> Variable:
    size = path.stat().st_size
    if expected := _BINARY.get(path.suffix.lower()):
        remedy = "it is empty" if not size else "save it again in that format, or name a text file .txt"
        raise ValueError(f"{path} is not {expected}; {remedy}")
    if size > MAX_TEXT_BYTES:
        raise ValueError(
            f"{path} has {size >> 20:,} MiB, past the limit of {MAX_TEXT_BYTES >> 20} MiB for text; "
            "save it as .mat, .npy or HDF5"
        )
    try:
        array = read_text(path.read_bytes(), decimal)
    except ValueError as error:
        raise ValueError(f"cannot read {path}: {error}") from None
    return Variable(array.shape, lambda: array)


def _listing(variables: Variables) -> str:
    names = [
        f"{name} ({' x '.join(map(str, v.shape)) or 'one number' if v.load else v.kind})"
        for name, v in variables.items()
    ]
    return ", ".join(names[:20]) + f" and {len(names) - 20} more" * (len(names) > 20) or "nothing"


def load_variable(
    path: Path, variables: Variables, name: str, limit: int = MAX_ENTRIES, rows: slice | None = None
) -> Array:
    if name not in variables:
        raise ValueError(f"{path} has no variable {name!r}; it holds {_listing(variables)}")
    shape, load, kind, part = variables[name]
    if load is None:
        raise ValueError(f"{path}:{name} is not a numeric array, but {kind}; save the numbers on their own")
    if rows is not None and part is not None:
        shape = (len(range(shape[0])[rows]), *shape[1:])
    if math.prod(shape) > limit:
        raise ValueError(f"{path}:{name} has the shape {shape}, past the limit of {limit:,} entries; split it")
    with _decoding(path):
        return load() if rows is None else load()[rows] if part is None else part(rows)


def _choose(path: Path, variables: Variables, fits: Fits) -> str:
    numeric = {name: v for name, v in variables.items() if v.load}
    fitting = {name: v for name, v in numeric.items() if fits(v.shape)} or numeric
    if not fitting:
        raise ValueError(f"{path} has no numeric array; it holds {_listing(variables)}")
    if len(fitting) > 1:
        raise ValueError(f"{path} holds several arrays: {_listing(fitting)}; choose one as {path}:NAME")
    return next(iter(fitting))


def split_source(source: PathLike) -> tuple[Path, str | None]:
    """FILE or FILE:name. A file whose own name has a colon comes first."""
    text = os.path.expanduser(os.fspath(source))
    for cut in (i for i in range(len(text), 0, -1) if text[i : i + 1] in (":", "")):
        if os.path.exists(text[:cut]):
            return Path(text[:cut]), text[cut + 1 :].strip("/") or None
    return Path(text), None


def batch_first(array: Array, batch_axis: str) -> Array:
    if batch_axis not in ("first", "last"):
        raise ValueError(f"batch_axis must be 'first' or 'last', got {batch_axis!r}")
    return np.moveaxis(array, (0, 1), (-2, -1)) if batch_axis == "last" and array.ndim > 2 else array


def _paired(source: PathLike, array: Array) -> Array:
    if array.dtype.kind == "c":
        raise ValueError(f"{source} is complex already; leave the iq option out")
    if array.ndim == 0 or array.shape[-1] % 2:
        raise ValueError(f"{source} has the shape {array.shape}, but I/Q pairs need an even number of columns")
    pairs = array[..., ::2] + 1j * array[..., 1::2]
    return pairs[..., 0] if array.ndim > 2 and array.shape[-1] == 2 else pairs


def read_fitting(source: PathLike, fits: Fits, batch_axis: str, iq: bool, decimal: str | None) -> Array:
    """``read_array``, where ``fits`` says by their shapes which variables could be meant."""
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', got {decimal!r}")
    path, name = split_source(source)
    with variables_of(path, decimal) as variables:
        array = load_variable(path, variables, name or _choose(path, variables, fits))
    return batch_first(_paired(source, array) if iq else array, batch_axis)


def read_array(source: PathLike, *, batch_axis: str = "first", iq: bool = False, decimal: str | None = None) -> Array:
    """Reads one numeric array from a .mat (v5 to v7.3), .npy, .npz, HDF5 or text file.

    The array has the axes that it had in the program that saved it. Nothing is ever unpickled.

    Parameters
    ----------
    source : path
        "FILE", or "FILE:name" to pick a variable.
    batch_axis : {"first", "last"}
        Where the file keeps its trials. "last" turns MATLAB's N x K x trials into (trials, N, K).
    iq : bool
        Whether the columns of a real array are I, Q, I, Q, ... This is never guessed.
    decimal : {".", ","}, optional
        The decimal mark of a text file, needed only where it is ambiguous.

    Examples
    --------
    >>> import pathlib, mis_dist as md
    >>> _ = pathlib.Path("steering.csv").write_text("1,5+2i; 1 - 0,5i")
    >>> md.read_array("steering.csv")
    array([[1.5+2.j , 1. -0.5j]])
    """
    return read_fitting(source, lambda shape: math.prod(shape) > 1, batch_axis, iq, decimal)
