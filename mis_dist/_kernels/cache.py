"""numba's cache of compiled kernels, keyed on every source that goes into them, and never a cause of failure."""

import hashlib
import pickle
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile


@cache
def source_digest() -> str:
    """numba looks at a kernel's own file alone, though it compiles helpers and constants from others into it."""
    folder = Path(__file__).parent
    digest = hashlib.sha256()
    for path in [
        *sorted(folder.glob("*.py")),
        *(folder.parent / "_support" / name for name in ("checks.py", "simd.py")),
    ]:
        digest.update(path.read_bytes())
    return digest.hexdigest()


@cache
def _say_compiling() -> None:
    if sys.stderr is not None and sys.stderr.isatty():
        print("mis_dist: compiling kernels, which takes some seconds once after an install", file=sys.stderr)


class _CheckedFile(IndexDataCacheFile):
    """Machine code with a flipped bit would load and then crash, so each entry carries a checksum."""

    def save(self, key: Any, data: Any) -> None:
        payload = self._dump(data)
        super().save(key, (key, self._source_stamp, hashlib.sha256(payload).digest(), payload))

    def load(self, key: Any) -> Any:
        entry = super().load(key)
        if entry is None:
            return None
        *labels, payload = entry
        if labels != [key, self._source_stamp, hashlib.sha256(payload).digest()]:
            return None
        return pickle.loads(payload)


class KernelCache(FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file = _CheckedFile(self.cache_path, self._impl.filename_base, source_digest())

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        loaded = None
        try:
            loaded = super().load_overload(sig, target_context)
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError):
                self.flush()
        if loaded is None:
            _say_compiling()
        return loaded

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # a full disk, or a damaged index that could not be replaced
            super().save_overload(sig, data)
