"""From raw data to decisions."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from .._support import checks
from .._support.types import Seed, Workers
from ..problem.model import Model
from ..problem.sample import MIS
from .estimate import Estimate
from .pvalues import statistic_and_key, threshold_and_pvalues
from .registry import DetectorLike, resolve
from .simulation.options import Options
from .thresholds import or_simulated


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


def detect(
    X: ArrayLike,
    model: Model,
    detector: DetectorLike = "glr",
    pfa: ArrayLike = 1e-6,
    *,
    method: str | None = None,
    rtol: float = 0.01,
    max_draws: int | None = None,
    random_state: Seed = None,
    rng: Seed = None,
    workers: Workers = None,
) -> Detection:
    """Tests data X, shape (..., N, K), for a target. The threshold and the null law are computed once.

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
    sample = model.statistic(X)
    statistic, key = statistic_and_key(found, options, sample)
    threshold, pvalue, stderr = or_simulated(partial(threshold_and_pvalues, found, key, rates), options)
    return Detection(statistic[()], threshold, pvalue[()], stderr[()], (statistic > threshold.value)[()], sample)
