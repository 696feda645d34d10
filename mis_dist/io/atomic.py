"""Writes that leave either the whole new file or the earlier one."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

PathLike: TypeAlias = str | os.PathLike[str]
_NAME_BYTES = 100  # of the target's name in the temporary one, since a name's limit is in bytes


def writable(path: PathLike) -> Path:
    """The real path, checked early so that no long run ends with nowhere to write."""
    target = Path(os.path.realpath(Path(path).expanduser()))
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: its folder does not exist")
    if target.exists() and not target.is_file():
        raise ValueError(f"cannot write {path}: it is a folder or a device; name a file")
    if not os.access(target if target.exists() else target.parent, os.W_OK):
        raise PermissionError(f"cannot write {path}: permission denied")
    return target


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yields a temporary path, which becomes ``path`` if the block ends without an error."""
    target = writable(path)
    start = os.fsencode(target.name)[:_NAME_BYTES].decode(errors="ignore")
    temporary = target.with_name(f".{start}.{secrets.token_hex(4)}.part")
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        failure = type(error)(f"cannot write {path}: {reason}; any earlier file is unchanged")
        failure.errno = error.errno
        raise failure from error
    finally:
        temporary.unlink(missing_ok=True)
