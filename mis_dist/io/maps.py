"""The maps of a scan or a comparison in a file. docs/your-data.md and docs/changes.md describe the formats."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import scipy

from ..recorded.compare.api import Comparison
from ..recorded.scan.maps import Scan
from .atomic import PathLike, replacing, writable

MAPS_VERSION = 1
COMPARISON_VERSION = 1
_SUFFIXES = ".npz", ".mat", ".h5", ".hdf5"


def checked_suffix(path: PathLike) -> str:
    """For a file of several arrays."""
    if (suffix := Path(path).suffix.lower()) not in _SUFFIXES:
        raise ValueError(f"cannot tell the format of {path}; end it in .npz, .mat, .h5 or .hdf5")
    writable(path)
    return suffix


def _of_comparison(result: Comparison) -> dict[str, Any]:
    fields: dict[str, Any] = {name: getattr(result, name) for name in ("statistic", "pvalue", "pfa", "looks")}
    fields |= {name: np.asarray(getattr(result, name), np.uint8) for name in ("detected", "valid", "changes")}
    fields |= {name: int(getattr(result._test, name)) for name in ("p", "diagonal", "real")}
    return fields | {"comparison_version": COMPARISON_VERSION, "threshold": result.threshold.value}


def _of_scan(result: Scan) -> dict[str, Any]:
    fields: dict[str, Any] = {name: getattr(result, name) for name in ("statistic", "pvalue", "pvalue_stderr", "pfa")}
    if result.pvalue is None:  # of a detector that is not invariant
        unknown = np.full(result.statistic.shape, np.nan)
        fields |= {"pvalue": unknown, "pvalue_stderr": unknown, "pfa": np.nan}
    fields |= {name: getattr(result, name).astype(np.uint8) for name in ("detected", "valid")}
    fields |= {"maps_version": MAPS_VERSION, "threshold": result.threshold.value}
    fields |= {"threshold_stderr": result.threshold.stderr, **result.dims.to_dict(), "real": int(result.dims.real)}
    return fields


def save_maps(path: PathLike, result: Scan | Comparison) -> None:
    suffix, fields = checked_suffix(path), _of_scan(result) if isinstance(result, Scan) else _of_comparison(result)
    with replacing(path) as temporary, temporary.open("xb+") as file:
        if suffix == ".npz":
            np.savez(file, **fields)
        elif suffix == ".mat":
            try:
                scipy.io.savemat(file, {name: float(x) if isinstance(x, int) else x for name, x in fields.items()})
            except scipy.io.matlab.MatWriteError:
                raise ValueError("the maps are past the limit of a .mat file; use .h5") from None
        else:
            import h5py

            with h5py.File(file, "w") as root:
                root.update(fields)
