"""The classical invariant detectors. Each maps an MIS to one real number a draw; large means a target.

They use the scatter matrix S. With a sample covariance, Wald, Rao and gradient are K or K - M times these.

Examples
--------
>>> import mis_dist as md
>>> float(md.detectors.kelly(md.MIS([[2.0]], [[1.0]])).round(12))
0.5
"""

from __future__ import annotations

import difflib
import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from .._numerics.linalg import trace
from .._numerics.roots import log_least_scaled
from .._numerics.spectrum import spectrum, statistic
from .._support import checks
from .._support.types import Array
from ..distributions.mis import departure_of, mis
from ..problem.dimensions import Dimensions, as_dimensions
from ..problem.sample import MIS, as_mis, unchecked_mis
from . import exact
from .output import real_numbers
from .records import Record, Rule, built_in, label, record_of

__all__ = [
    "abort", "ace", "aed", "all_of", "amf", "anmf", "any_of", "direction", "durbin", "energy", "gamf", "gasd", "glr",
    "glr_scaled", "glrt", "gradient", "kalson", "kelly", "lawley_hotelling", "mpi", "pillai", "rao", "roy", "rx",
    "two_step_glr", "w_abort", "wald",
]  # fmt: skip


def _eigenvalues(T: Array) -> Array:
    """In no order, with exact zeros where T is singular."""
    return spectrum(T, np.zeros_like(T)).roots


def _log_shifted(T: Array) -> Array:
    """log det(I + T)"""
    return statistic("log_glr", T, np.zeros_like(T))


def _log_glr(sample: MIS) -> Array:
    return statistic("log_glr", *as_mis(sample))


@built_in("GLR", exact.glr_law)
def glr(sample: MIS) -> Array:
    """The generalised likelihood ratio, det(I + T_a + T_b) / det(I + T_b). Alias: `glrt`."""
    with np.errstate(over="ignore"):
        return np.exp(_log_glr(sample))


glrt = glr


@built_in("Kelly", exact.kelly_law)
def kelly(sample: MIS) -> Array:
    """Kelly's form of the GLR, 1 - 1 / glr."""
    return -np.expm1(-_log_glr(sample))


@built_in("AMF", exact.wald_law)
def wald(sample: MIS) -> Array:
    """The Wald test, or adaptive matched filter, tr T_a. Aliases: `amf`, `gamf`, `two_step_glr`."""
    return trace(as_mis(sample).T_a)


amf = gamf = two_step_glr = wald


@built_in("Rao", exact.rao_law)
def rao(sample: MIS) -> Array:
    """The Rao test, tr[(I + T_b)^-1 - (I + T_a + T_b)^-1]. Alias: `durbin`."""
    return statistic("rao", *as_mis(sample))


durbin = rao


@built_in("Gradient", exact.gradient_law)
def gradient(sample: MIS) -> Array:
    """The gradient test, tr[T_a (I + T_a + T_b)^-1]. Alias: `pillai`."""
    return statistic("gradient", *as_mis(sample))


pillai = gradient


@built_in("Lawley-Hotelling", exact.lawley_hotelling_law)
def lawley_hotelling(sample: MIS) -> Array:
    """The Lawley-Hotelling trace, tr T_1a."""
    return statistic("trace", *as_mis(sample))


@built_in("Roy", exact.roy_law)
def roy(sample: MIS) -> Array:
    """Roy's largest root: the largest eigenvalue of T_1a."""
    return statistic("largest", *as_mis(sample))


def _require_T_b(dims: Dimensions) -> None:
    if dims.q == 0:
        raise ValueError(f"ace is undefined where J = N, as in {dims}: T_b is zero; use glr or wald")


@built_in("ACE", exact.ace_law, _require_T_b)
def ace(sample: MIS) -> Array:
    """The adaptive coherence estimator, tr T_a / tr(T_a + T_b), for J < N. Aliases: `anmf`, `gasd`.

    Primary data that is all zero gives 0.
    """
    signal, rest = (trace(T) for T in as_mis(sample))
    if signal.any() and not rest.any():
        raise ValueError("ace is undefined where J = N, as T_b is zero; use glr or wald")
    return signal / np.where(signal + rest == 0, 1, signal + rest)


anmf = gasd = ace


@built_in("ABORT")
def abort(sample: MIS) -> Array:
    """The adaptive beamformer orthogonal rejection test, det(I + T_a) / (det(I + T_a) + det(I + T_b))."""
    T_a, T_b = as_mis(sample)
    return scipy.special.expit(_log_shifted(T_a) - _log_shifted(T_b))


@built_in("W-ABORT", exact.w_abort_law)
def w_abort(sample: MIS) -> Array:
    """The whitened ABORT, det(I + T_a + T_b) / det(I + T_b)^2."""
    with np.errstate(over="ignore"):
        return np.exp(_log_glr(sample) - _log_shifted(as_mis(sample).T_b))


@built_in("AED", exact.energy_law)
def energy(sample: MIS) -> Array:
    """The adaptive energy detector, tr(T_a + T_b). Aliases: `aed`, `rx`."""
    T_a, T_b = as_mis(sample)
    return trace(T_a) + trace(T_b)


aed = rx = energy


@built_in("Direction", exact.direction_law)
def direction(sample: MIS) -> Array:
    """The direction detector: the largest eigenvalue of T_a."""
    T_a = as_mis(sample).T_a
    return statistic("largest", T_a, np.zeros_like(T_a))


class kalson(Rule):
    """Kalson's detector, tr[T_a (I + epsilon (T_a + T_b))^-1]: the AMF at 0, and the gradient test at 1.

    Its name is "kalson(0.5)", say.
    """

    epsilon: float

    def __init__(self, epsilon: float) -> None:
        if (value := checks.real("epsilon", epsilon)) < 0:
            raise ValueError(f"epsilon must not be negative, got {value:g}; 0 is the AMF and 1 the gradient test")
        self._set(epsilon=value)

    @property
    def _record(self) -> Record:
        record = Record(f"Kalson ({self.epsilon:g})")
        if self.epsilon in (0, 1):
            return record._replace(law=exact.gradient_law if self.epsilon else exact.wald_law)
        return record

    def __call__(self, sample: MIS) -> Array:
        if self.epsilon == 0:
            return wald(sample)
        return gradient(unchecked_mis(*(self.epsilon * T for T in as_mis(sample)))) / self.epsilon

    def __repr__(self) -> str:
        return f"kalson({self.epsilon:g})"


class glr_scaled(Rule):
    """The GLR for an unknown noise ratio: g(T_a + T_b) / g(T_b), where g(T) = min over c of c^(N M / K) det(I + T / c).

    It exists where min(N - J, M) > N M / K. The name "glr_scaled" takes the dimensions from the call.
    """

    dims: Dimensions

    def __init__(self, dims: Dimensions) -> None:
        dims = as_dimensions(dims)
        if not dims.q or dims.training < self._least_training(dims):
            remedy = "use glr" if dims.q == 0 else f"it takes K > {self._least_training(dims) + dims.M - 1}"
            raise ValueError(f"glr_scaled needs min(N - J, M) > N M / K, and does not exist for {dims}; {remedy}")
        self._set(dims=dims)

    @staticmethod
    def _least_training(dims: Dimensions) -> int:
        return dims.N * dims.M // min(dims.q, dims.M) + 1 - dims.M

    @property
    def _record(self) -> Record:
        return Record("GLR, unknown noise ratio", exact.scaled_glr_law, partial(_require_same, self, self.dims))

    def __call__(self, sample: MIS) -> Array:
        dims = self.dims
        T_a, T_b = as_mis(sample, dims.M)
        both, alone = (log_least_scaled(_eigenvalues(T), dims.N * dims.M / dims.K) for T in (T_a + T_b, T_b))
        with np.errstate(over="ignore"):
            return np.exp(both - alone)

    def __repr__(self) -> str:
        return f"glr_scaled({self.dims})"


def _require_same(rule: Rule, own: Dimensions, dims: Dimensions) -> None:
    if own != dims:
        raise ValueError(f"this {label(rule)} detector is for {own}, not {dims}")


class mpi(Rule):
    """The most powerful invariant detector for one signal: the log likelihood ratio.

    For that signal no invariant detector has a higher Pd. The arguments are those of `mis_dist.mis`.

    Examples
    --------
    >>> import mis_dist as md
    >>> dims = md.Dimensions(N=12, K=25)
    >>> best = md.detectors.mpi(dims, sinr_db=15)
    >>> pd = [md.detection_probability(d, 1e-6, dims, sinr_db=15) for d in (best, "kelly")]
    >>> bool(pd[0] > pd[1])
    True
    """

    law: mis

    def __init__(
        self,
        dims: Dimensions,
        T_p: ArrayLike | None = None,
        *,
        sinr_db: float | None = None,
        T_q: ArrayLike | None = None,
        cos2: float = 1,
        noise_ratio: float = 1,
    ) -> None:
        law = mis(dims, T_p, sinr_db=sinr_db, T_q=T_q, cos2=cos2, noise_ratio=noise_ratio)
        if departure_of(law).is_nominal:
            raise ValueError("mpi needs a T_p or sinr_db that is not zero: under H0 the ratio is constant")
        self._set(law=law)

    @property
    def _record(self) -> Record:
        law = partial(exact.likelihood_ratio_law, departure_of(self.law))
        return Record("MPI", law, partial(_require_same, self, self.law.dims), symmetric=False)

    def __call__(self, sample: MIS) -> Array:
        return self.law.log_likelihood_ratio(sample)

    def __repr__(self) -> str:
        return f"<mpi detector for {self.law}>"


class _Combination(Rule):
    parts: tuple[tuple[Callable[[MIS], Any], float], ...]

    def __init__(self, *parts: tuple[Any, float]) -> None:
        if not parts or not all(isinstance(part, tuple | list) and len(part) == 2 for part in parts):
            raise TypeError(f"{label(self)} takes pairs (detector, level), such as ('glr', 4.1); got {parts!r}")
        self._set(parts=tuple((_named(detector), checks.real("a part's level", level)) for detector, level in parts))

    @property
    def _record(self) -> Record:
        records = [record_of(detector) for detector, _ in self.parts]

        def require(dims: Dimensions) -> None:
            for record in records:
                record.require(dims)

        title = (" or " if isinstance(self, any_of) else " and ").join(record.title for record in records)
        return Record(title, require=require, symmetric=all(record.symmetric for record in records))

    def _margins(self, sample: MIS) -> Array:
        sample = as_mis(sample)
        return np.array([real_numbers(part(sample), sample.shape, label(part)) - level for part, level in self.parts])

    def __repr__(self) -> str:
        return f"{label(self)}({', '.join(f'({label(part)}, {level:g})' for part, level in self.parts)})"


class any_of(_Combination):
    """The rule that fires where any part does. A part is (detector, level); the rule exceeds 0 where it fires.

    Its value is the largest of the parts' margins over their levels. A simulation searches each part on its own, so
    none can hide behind another.

    Examples
    --------
    >>> import mis_dist as md
    >>> rule = md.detectors.any_of(("amf", 4.0), ("ace", 0.9))
    >>> f"{md.false_alarm_probability(rule, 0, md.Dimensions(N=12, K=25)):.3g}"
    '1.3e-06'
    """

    def __call__(self, sample: MIS) -> Array:
        return self._margins(sample).max(axis=0)


class all_of(_Combination):
    """The rule that fires where all parts do, as in `any_of`. Its value is the smallest of their margins."""

    def __call__(self, sample: MIS) -> Array:
        return self._margins(sample).min(axis=0)


def _names() -> list[str]:
    """Those that stand for a detector."""
    return [name for name in __all__ if name == "glr_scaled" or not isinstance(globals()[name], type)]


def _spelled(name: str) -> str:
    return name.strip().lower().replace("-", "_").replace(" ", "_")


def _least_training(detector: Any, dims: Dimensions) -> int:
    """With which a detector that takes its dimensions from the call exists."""
    scaled = detector is glr_scaled or (isinstance(detector, str) and _spelled(detector) == "glr_scaled")
    return max(dims.N, glr_scaled._least_training(dims)) if scaled and dims.q else dims.N


def _named(detector: Any, dims: Dimensions | None = None) -> Callable[[MIS], Any]:
    """The function that a name stands for."""
    if isinstance(detector, str):
        if match := re.fullmatch(r"kalson\(([\d.]+(e-?\d+)?)\)", detector.lower().replace(" ", "")):
            return kalson(float(match[1]))
        name, names = _spelled(detector), _names()
        if name not in (*names, "mpi", "kalson"):
            guess = "".join(f"did you mean {n!r}? " for n in difflib.get_close_matches(name, names, 1))
            raise ValueError(f"unknown detector {detector!r}; {guess}The names are {', '.join(names)}, kalson(EPSILON)")
        detector = globals()[name]
    if detector is glr_scaled and dims is not None:
        return glr_scaled(dims)
    for rule, arguments in (mpi, "dims, T_p"), (kalson, "epsilon"), (glr_scaled, "dims"):
        if detector is rule:
            raise ValueError(f"the detector {label(rule)} has parameters; use detectors.{label(rule)}({arguments})")
    if not callable(detector):
        raise TypeError(f"detector must be a name or a function of an MIS, got {detector!r}")
    return detector
