"""TIFF and GeoTIFF, through tifffile. Only the tiles or strips that a window touches are decoded."""

import itertools
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..._support.types import Array
from .image import Image, Plain, unless
from .variable import MAX_ENTRIES, Refusal, Variable, Variables, optional

MARKS = b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"
_NODATA, _METADATA, _ORIENTATION = 42113, 42112, 274  # tags
_KEPT_BYTES = 2**26  # of decoded segments, which the next window is likely to touch again
_MOST_PAGES = 10_000


class _Segments:
    def __init__(self, path: Path, page: Any, fill: float) -> None:
        self._path, self._decode, self._tables, self._dtype = path, page.decode, page.jpegtables, page.dtype
        self._places, self._fill = list(zip(page.dataoffsets, page.databytecounts, strict=True)), fill
        self._planes, _, height, width, self._samples = page.shaped
        self._sides = (page.tilelength, page.tilewidth) if page.is_tiled else (min(page.rowsperstrip, height), width)
        self._counts = (
            self._planes,
            *(-(-size // side) for size, side in zip((height, width), self._sides, strict=True)),
        )
        self._kept: dict[int, Array] = {}
        if math.prod(self._sides) * self._samples > MAX_ENTRIES:
            raise Refusal(f"one of its tiles or strips is past the limit of {MAX_ENTRIES:,} entries; save it in tiles")
        if len(self._places) != math.prod(self._counts):
            raise ValueError(f"it has {len(self._places)} of its {math.prod(self._counts)} tiles or strips")

    def _segment(self, index: int) -> Array:
        if (segment := self._kept.get(index)) is None:
            offset, size = self._places[index]
            if not size:  # a sparse file leaves out what holds no data
                return np.full((*self._sides, self._samples), self._fill).astype(self._dtype)
            with self._path.open("rb") as file:
                file.seek(offset)
                data = file.read(size)
            try:
                segment = self._decode(data, index, jpegtables=self._tables)[0][0]
            except NotImplementedError as error:
                raise Refusal(f"its encoding is not read here ({error}); save it with another") from None
            except RuntimeError as error:  # imagecodecs' kind; a scan reads after the reader has returned
                raise ValueError(f"a tile or strip of {self._path.name} is damaged: {error}") from None
            while self._kept and len(self._kept) * segment.nbytes > _KEPT_BYTES:
                del self._kept[next(iter(self._kept))]
            self._kept[index] = segment
        return segment

    def __call__(self, rows: slice, columns: slice) -> Array:
        out = np.empty((rows.stop - rows.start, columns.stop - columns.start, self._planes, self._samples), self._dtype)
        touched = (
            range(s.start // side, -(-s.stop // side)) for s, side in zip((rows, columns), self._sides, strict=True)
        )
        for plane, *place in itertools.product(range(self._planes), *touched):
            source, target = [], []
            for span, k, side in zip((rows, columns), place, self._sides, strict=True):
                start, stop = max(span.start, k * side), min(span.stop, (k + 1) * side)
                source.append(slice(start - k * side, stop - k * side))
                target.append(slice(start - span.start, stop - span.start))
            segment = self._segment(int(np.ravel_multi_index((plane, *place), self._counts)))
            out[target[0], target[1], plane] = segment[source[0], source[1]]
        return out.reshape(*out.shape[:2], -1)


def _window(path: Path, page: Any, fill: float) -> Callable[[slice, slice], Array]:
    if page.dtype is None or page.imagedepth > 1:
        raise Refusal("its samples are of an unknown type, or form a volume; save it as an image of plain numbers")
    if page.tags.valueof(_ORIENTATION, 1) != 1:
        raise Refusal("its Orientation tag turns or mirrors it; save it with its first row at the top")
    if max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))) > path.stat().st_size:
        raise EOFError("it ends inside the image")
    shape = page.imagelength, page.imagewidth, page.samplesperpixel
    if page.is_final and page.bitspersample == 8 * page.dtype.itemsize:
        dtype = page.dtype.newbyteorder(page.parent.byteorder)
        return Plain(path, page.dataoffsets[0], dtype, shape, "brc" if page.shaped[0] > 1 else "rcb")
    if page.compression != 1 or page.predictor != 1:
        optional("imagecodecs", "a compressed TIFF")
        if page.compression not in optional("tifffile", "a TIFF").TIFF.DECOMPRESSORS:
            raise Refusal(f"its compression, {page.compression!r}, is not read here; save it with another")
    return _Segments(path, page, fill)


def _image(path: Path, page: Any, mask: Any) -> Image:
    text, bands = page.tags.valueof(_NODATA), page.samplesperpixel
    try:
        nodata = None if text is None else float(text)
    except ValueError:
        raise Refusal(f"its no-data value is {text!r}, which is no number; correct that") from None
    scaling = {"scale": np.ones(bands), "offset": np.zeros(bands)}
    for item in ElementTree.fromstring(page.tags.valueof(_METADATA) or "<none/>").iter("Item"):
        if item.get("role") in scaling:
            scaling[item.attrib["role"]][int(item.attrib["sample"])] = float(item.text or "")
    window, shape = _window(path, page, nodata or 0), (page.imagelength, page.imagewidth, bands)
    masking = None if mask is None else _window(path, mask, 0)
    dtype = np.dtype(np.uint8) if page.dtype.kind == "b" else page.dtype
    return Image(window, shape, dtype, nodata, unless(scaling["scale"], 1), unless(scaling["offset"], 0), mask=masking)


def tiff_variables(path: Path) -> Variables:
    """Overviews are passed over. Several pages are listed, since they could be bands, dates or trials."""
    with optional("tifffile", "a TIFF").TiffFile(path) as file:
        pages = [page for page in itertools.islice(file.pages, _MOST_PAGES + 1) if not page.is_reduced]
        if not 0 < len(pages) <= _MOST_PAGES:
            raise Refusal(f"it has no image, or more than {_MOST_PAGES:,} pages")
        masks, pages = [page for page in pages if page.is_mask], [page for page in pages if not page.is_mask]
        if masks and (len(masks), len(pages), masks[0].shaped[2:4]) != (1, 1, pages[0].shaped[2:4]):
            raise Refusal("it has masks that do not belong to one image; save one image with a no-data value")
        images = [_image(path, page, masks[0] if masks else None) for page in pages]
    if len(images) == 1:
        return {path.stem: images[0].variable()}
    found = {f"page{number}": image.variable() for number, image in enumerate(images, 1)}
    if len({image.shape for image in images}) > 1:
        return found
    shape = (*images[0].shape[:2], len(images) * images[0].shape[2])
    return {"pages_as_bands": Variable(shape, lambda: np.dstack([image[:] for image in images]))} | found
