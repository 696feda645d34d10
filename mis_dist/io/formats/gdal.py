"""Opens local files through rasterio. GDAL defines what a GeoTIFF or an ENVI image means: its masks, and its scales."""

import math
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..._support.types import Array
from .image import Image
from .variable import MAX_ENTRIES, Refusal, optional

TIFF_MARKS = b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"
_LEAST_CACHE = 2**26  # bytes of decoded blocks, which the next window is likely to touch again
_MOST_CACHE = 2**31
_KEPT_ROWS = 2  # of blocks, as a window may straddle two
_NO_NETWORK = {"CPL_VSIL_CURL_ALLOWED_FILENAME": "none"}


class Unopened(ValueError):
    """GDAL does not take the file."""


@contextmanager
def _session(cache: int = _LEAST_CACHE) -> Iterator[Any]:
    rasterio = optional("rasterio", "a GeoTIFF or an ENVI image")
    with warnings.catch_warnings(), rasterio.Env(GDAL_CACHEMAX=cache, **_NO_NETWORK):
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        warnings.simplefilter("ignore", rasterio.errors.NodataShadowWarning)
        yield rasterio


def _require_plain_sidecars(path: Path) -> None:
    """GDAL opens a mask or an overview with any of its drivers, and some of those follow links to other places."""
    for other in path.parent.iterdir():
        name = other.name.lower()
        if name.startswith(path.name.lower() + ".") and name.endswith((".msk", ".ovr")) and other.is_file():
            with other.open("rb") as file:
                if not file.read(4).startswith(TIFF_MARKS):
                    raise Refusal(f"{other.name} beside it is no TIFF, and could lead to another file; remove that")


class Dataset:
    """A ``Raster``. It stays open, since GDAL keeps decoded blocks only for an open file."""

    def __init__(self, path: Path, driver: str, prefix: str = "") -> None:
        """The prefix is GDAL's, for one page of a TIFF or for its colours as they are stored."""
        _require_plain_sidecars(path)
        self._path, self._lock = path, threading.Lock()
        with _session() as rasterio:
            try:
                self._file = file = rasterio.open(f"{prefix}{path.absolute()}", driver=driver)
            except rasterio.errors.RasterioIOError as error:
                raise Unopened(str(error).replace(str(path.absolute()), path.name)) from None
            if file.tags(ns="OVERVIEWS"):
                raise Refusal("its metadata names another file for its overviews; remove that entry, or its .aux.xml")
            self._masks = {flag.name for flags in file.mask_flag_enums for flag in flags} - {"all_valid"}
        # An alpha band that GDAL takes for the others' mask is no data.
        self._bands = list(file.indexes[:-1] if "alpha" in self._masks else file.indexes)
        self.shape = file.height, file.width, len(self._bands)
        self.dtype = np.dtype(np.complex64 if file.dtypes[0] == "complex_int16" else file.dtypes[0])
        self.has_gaps, (height, width) = bool(self._masks), file.block_shapes[0]
        if (
            height * width * (file.count if self.tags("IMAGE_STRUCTURE").get("INTERLEAVE") == "PIXEL" else 1)
            > MAX_ENTRIES
        ):
            raise Refusal(f"one of its tiles or strips is past the limit of {MAX_ENTRIES:,} entries; save it in tiles")
        row = height * math.ceil(file.width / width) * width * file.count * (self.dtype.itemsize + 1)
        self._cache = min(_LEAST_CACHE + _KEPT_ROWS * row, _MOST_CACHE)

    def tags(self, domain: str | None = None) -> dict[str, str]:
        with _session():
            return self._file.tags(ns=domain)

    def image(self) -> Image:
        count = len(self._bands)
        return Image(self, np.array(self._file.scales[:count]), np.array(self._file.offsets[:count]))

    def read(self, rows: slice, columns: slice) -> tuple[Array, Array | None]:
        window, missing = ((rows.start, rows.stop), (columns.start, columns.stop)), None
        with self._lock, _session(self._cache) as rasterio:
            try:
                stored = self._file.read(self._bands, window=window)
                if self.dtype.kind == "c" and self._masks == {"nodata"}:
                    # GDAL looks at the real part alone, and would drop a sample such as 5j where the value is 0.
                    missing = stored == np.array(self._file.nodatavals, self.dtype)[:, None, None]
                elif self.has_gaps:
                    missing = self._file.read_masks(self._bands, window=window) == 0
            except rasterio.errors.RasterioIOError as error:  # a scan reads after the reader has returned
                raise ValueError(
                    f"a tile or strip of {self._path.name} is damaged: {error.__cause__ or error}"
                ) from None
        return np.moveaxis(stored, 0, -1), None if missing is None else np.moveaxis(missing, 0, -1)
