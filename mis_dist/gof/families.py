"""Tests draws against a family whose parameters are fitted to them.

A law that is fitted to the draws lies closer to them than the true one does, so an ordinary test would rarely fail.
Durbin's remedy is to fit a random half of the draws, and to test all of them. With many draws, every statistic then has
the law that it has for known parameters ("Distribution Theory for Tests Based on the Sample Distribution Function").
For few draws of numbers, scipy's parametric bootstrap is affordable, and is more precise.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from .._support import checks
from .._support.types import Array
from ..distributions.base import MatrixLaw
from ..distributions.matrix_beta import complex_matrix_beta
from ..distributions.matrix_f import complex_matrix_f
from . import scalar_tests
from .report import Findings, Report
from .samples import counted, matrices, numbers

_MOST_FOR_BOOTSTRAP = 1000  # draws
_RESAMPLES_TIMES_ALPHA, _MOST_RESAMPLES = 2, 2000
_DRAWS_A_ROW = 20  # of the matrix, under which half of the draws fit it too roughly for Durbin's method
_HALF = "The test allows for the fit: it takes the law that is fitted to a random half of the draws."


def is_family(law: Any) -> bool:
    if isinstance(law, type):
        return issubclass(law, MatrixLaw)
    return isinstance(law, scipy.stats.rv_continuous) and not isinstance(law, scipy.stats.rv_histogram)


def _half(draws: Array, rng: np.random.Generator) -> Array:
    return draws[rng.permutation(len(draws))[: len(draws) // 2]]


def _fitted_matrix_law(family: Any, X: Array) -> MatrixLaw:
    dim = [X.shape[-1]] if issubclass(family, complex_matrix_f | complex_matrix_beta) else []
    return family(*dim, *family.fit(X))


def _fitted_parameters(family: Any, values: Array) -> tuple[float, ...]:
    """scipy's search often ends far from the best fit, unless it starts from the best law that begins at 0."""
    fits, failure = [], None
    for anchored in (False, True) if values.min() > 0 and family.a == 0 else (False,):
        try:
            if anchored:
                fits.append(start := family.fit(values, floc=0))
                fits.append(family.fit(values, *start[:-2], loc=0, scale=start[-1]))
            else:
                fits.append(family.fit(values))
        except (RuntimeError, ValueError) as error:
            failure = error
    costs = [family.nnlf(parameters, values) for parameters in fits]
    if not np.isfinite(costs).any():
        raise ValueError(f"scipy cannot fit {family.name} to sample; give a frozen law") from failure
    return tuple(float(each) for each in fits[int(np.nanargmin(costs))])


def _against_scalar_family(values: Array, family: Any, alpha: float, rng: np.random.Generator) -> Report:
    findings, size = Findings(), counted("sample", len(values))
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    parameters = dict(zip(names, _fitted_parameters(family, values), strict=True))
    resamples = math.ceil(_RESAMPLES_TIMES_ALPHA / alpha) - 1
    if size <= _MOST_FOR_BOOTSTRAP and resamples <= _MOST_RESAMPLES:
        # Anderson and Darling's statistic is infinite where a fitted end of the support is a draw.
        result = scipy.stats.goodness_of_fit(
            family,
            values,
            fit_params=parameters,
            guessed_params=parameters,
            statistic="cvm",
            n_mc_samples=resamples,
            rng=rng,
        )
        findings.test("x", f"Cramer-von Mises, {resamples} refits", result.statistic, result.pvalue)
        how = "The test allows for the fit by a parametric bootstrap."
    else:
        cdf, how = family(*_fitted_parameters(family, _half(values, rng))).cdf, _HALF
        scalar_tests.one_sample(findings, "x", scalar_tests.uniforms(cdf, values, rng), True)
    findings.quantiles.append(scalar_tests.quantiles("x", values, family(**parameters).ppf))
    fitted = ", ".join(f"{name}={value:.6g}" for name, value in parameters.items())
    report = findings.report(f"Goodness of fit to the family {family.name}", alpha, size)
    return replace(report, _notes=(f"The fitted law is {family.name}({fitted}).", how))


def against_family(
    sample: Any, family: Any, test: Callable[[Any, Any], Report], alpha: float, rng: np.random.Generator
) -> Report:
    """``test`` takes draws and one law."""
    if not isinstance(family, type):
        values = checks.finite("sample", numbers("sample", sample))
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore", RuntimeWarning)  # scipy's search tries parameters that overflow
            return _against_scalar_family(values, family, alpha, rng)
    if len(shape := getattr(sample, "shape", None) or np.shape(sample)) < 3 and not isinstance(sample, tuple):
        raise ValueError(f"sample has the shape {shape}; {family.__name__} needs a batch of matrices, batch axes first")
    X = matrices("sample", sample, shape[-2:])
    if len(X) < (fewest := _DRAWS_A_ROW * max(X.shape[1:])):
        raise ValueError(f"sample has {len(X)} draws, and a fitted family needs {fewest}; give more, or a frozen law")
    report = test(X, _fitted_matrix_law(family, _half(X, rng)))
    fitted = f"The fitted law is {repr(_fitted_matrix_law(family, X)).strip('<>')}."
    return replace(report, title=f"Goodness of fit to the family {family.__name__}", _notes=(fitted, _HALF))
