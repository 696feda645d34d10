"""From raw data to decisions."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.types import Array, Seed, Workers
from ..detection.detectors.checked import DetectorLike
from ..detection.detectors.resolving import resolve
from ..detection.engines import ask, chosen
from ..detection.estimate import Estimate
from ..detection.options import Options
from ..distributions.departure import Departure
from ..problem.model import Model
from ..problem.sample import MIS
from .assumptions import check_training


@dataclass(frozen=True, eq=False)
class Detection:
    """The result of `detect`. The arrays have the batch axes of the data.

    Attributes
    ----------
    statistic : float or ndarray
    threshold : Estimate
    pvalue, pvalue_stderr : float or ndarray
        The probability under H0 of a statistic at least as large, and its standard error (0 where exact).
    detected : bool or ndarray
        statistic > threshold.
    mis : MIS
    """

    statistic: Any
    threshold: Estimate
    pvalue: Any
    pvalue_stderr: Any
    detected: Any
    mis: MIS

    @property
    def method(self) -> str:
        """How the threshold and the p-values were computed."""
        return self.threshold.method


def _joined(X: ArrayLike, training: Array, model: Model) -> Array:
    N, M, primary = model.dims.N, model.dims.M, checks.finite("X", X)
    if model._C is not None:
        raise ValueError("the model's C spans all the snapshots, so give them together in X, without training")
    if M == 1 and primary.shape[-2:] != (N, 1) and primary.shape[-1:] == (N,):
        primary = primary[..., None]
    primary = checks.matrices("X, the primary data,", primary, (N, M))
    try:
        batch = np.broadcast_shapes(primary.shape[:-2], training.shape[:-2])
    except ValueError:
        raise ValueError(f"X has the trials {primary.shape[:-2]}, but training has {training.shape[:-2]}") from None
    return np.concatenate([np.broadcast_to(part, batch + part.shape[-2:]) for part in (primary, training)], axis=-1)


def detect(
    X: ArrayLike,
    model: Model,
    detector: DetectorLike = "glr",
    pfa: ArrayLike = 1e-6,
    *,
    training: ArrayLike | None = None,
    method: str | None = None,
    rtol: float = 0.01,
    max_draws: int | None = None,
    random_state: Seed = None,
    rng: Seed = None,
    workers: Workers = None,
) -> Detection:
    """Tests data X, shape (..., N, K), for a target. The threshold and the null law are computed once.

    With `training`, (..., N, K - M), X holds the primary data alone: (..., N, M), or (..., N) where M = 1. One training
    matrix may serve every trial. An `AccuracyWarning` says where the training data breaks the model.

    The other arguments are those of `mis_dist.threshold`.

    Examples
    --------
    >>> import numpy as np, mis_dist as md
    >>> model = md.Model(np.ones(8), training=24)
    >>> X = model.simulate(2, B_r=[[[0]], [[5]]], random_state=0)
    >>> md.detect(X, model).detected
    array([False,  True])
    """
    if not isinstance(model, Model):
        raise TypeError(f"model must be a Model, got {type(model).__name__}; use Model(A_r, K=...)")
    found, rates = resolve(detector, model.dims), checks.probability("pfa", pfa)
    options = Options.of(model.dims, method, rtol, max_draws, random_state, rng, workers).child("law")
    if training is None:
        data = model._data(X, finite=False)
        sample = model.statistic(data)
        if model._C is None:
            check_training("X", data[..., model.dims.M :], np.arange(model.dims.M, model.dims.K))
        elif len(columns := np.flatnonzero(~model.C.any(axis=0))):  # the snapshots that C leaves out
            check_training("X", data[..., columns], columns)
    else:
        data = checks.matrices("training", training, (model.dims.N, model.dims.training))
        sample = model.statistic(_joined(X, data, model))
        check_training("training", data, np.arange(model.dims.training))
    null = Departure.none(model.dims)
    statistic, key = chosen(found, null, options).statistic(sample)
    threshold, pvalue, stderr = ask(found, null, options, lambda engine: engine.test(key, rates))
    return Detection(statistic[()], threshold, pvalue[()], stderr[()], (statistic > threshold.value)[()], sample)
