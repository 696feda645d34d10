"""The one place that calls arviz, whose versions 0.23 and 1.x differ."""

import importlib
import os
import tempfile
import warnings
from functools import cache
from typing import Any

import numpy as np

from .types import Array


@cache
def _arviz() -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # 0.23 announces its successor on import
        try:
            return importlib.import_module("arviz")
        except OSError:  # and notes that in the user's cache, which may be read-only
            from unittest.mock import patch

            with tempfile.TemporaryDirectory() as folder, patch.dict(os.environ, XDG_CACHE_HOME=folder):
                return importlib.import_module("arviz")


def effective_size(chains: Array) -> float:
    """Of a real (chain, draw) array, as are the next two."""
    return float(np.asarray(_arviz().ess(chains)).item())


def r_hat(chains: Array) -> float:
    return float(np.asarray(_arviz().rhat(chains)).item())


def quantile_error(chains: Array, probability: float) -> float:
    return float(np.asarray(_arviz().mcse(chains, method="quantile", prob=probability)).item())


def dataset(variables: dict[str, Array], dims: list[str]) -> Any:
    """An xarray Dataset of complex (chain, draw, row, column) arrays, split into real and imaginary parts."""
    parts = {f"{name}_{part}": getattr(x, part) for name, x in variables.items() for part in ("real", "imag")}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "More chains|Found chain dimension")
        return _arviz().dict_to_dataset(parts, dims=dict.fromkeys(parts, dims))
