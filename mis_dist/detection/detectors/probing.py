"""Finds how a user's function wants to be called: with a batch or one trial, and with columns or vectors.

A function that is called in the wrong way often runs, and gives wrong numbers. So a batch is used only where it gives
what single trials give, on data for which the function takes several values.
"""

import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._support.streams import normal
from ..._support.types import Array
from ..._support.warn import warn
from ...distributions.base import MatrixLaw
from ...problem.model import Model
from ...problem.scene import Scene
from .calling import Caller, Failed
from .tracing import signs_of

_AGREEMENT = 1e-5  # relative, between a batch of noise and its trials one by one
_LOOSE_AGREEMENT = 1e-3  # for the varied trials, whose rounding errors are larger
_VARIED_BATCHES = 6
_PROBE_ENTRIES = 2**22  # of all the varied batches, where that allows fewer
_GAINS_DB = 40  # each varied trial has its own gain, of up to so much either way
_TARGETS_DB = -10, 60
_FEWEST_VALUES = 2  # trials whose values differ from the commonest one: with fewer, the probes cannot tell
_CHOICE = (
    "to choose, start it with x = x[:, 0] if x is a vector, or with x = x[:, :1] if it is a column, and likewise for "
    "a steering vector"
)
_TWO_FACED = (
    "the detector {} runs both on one trial and on a batch, with different results, and it is given one trial at a "
    "time; to choose, index from the right, as in x[..., 0]"
)

Arguments = Callable[[Array], list[Array]]  # what the function takes of a batch of raw data


def _noise(problem: Model | Scene, rng: np.random.Generator, count: int) -> Array:
    dims = problem.dims
    return problem._noise(rng, count) if isinstance(problem, Scene) else normal(rng, dims.real, count, dims.N, dims.K)


def _varied(problem: Model | Scene, rng: np.random.Generator, count: int, number: int) -> Array:
    """Trials with targets of many strengths, which pass a clip or a gate, and with unequal gains in most batches."""
    dims, X = problem.dims, _noise(problem, rng, count)
    directions = np.where(
        rng.random((count, 1, 1)) < 0.5,
        problem.A_r @ normal(rng, dims.real, count, dims.r, dims.M) / np.abs(problem.A_r).max(),
        normal(rng, dims.real, count, dims.N, dims.M),
    )
    strengths = 10 ** (rng.permutation(np.linspace(*_TARGETS_DB, count)) / 20)
    X[..., : dims.M] += directions * (strengths * np.abs(X).mean())[:, None, None]
    if number % 3 == 1:
        X[..., : dims.M] /= strengths[:, None, None] ** 2
    return X * 10 ** (rng.uniform(-_GAINS_DB, _GAINS_DB, (count, 1, 1)) / 20) if number % 3 < 2 else X


def _lengths(sizes: tuple[int, ...]) -> list[int]:
    """Two lengths of a batch that no other axis has, so that a wrong reduction cannot look right."""
    return [n for n in (3, 5, 7, 11, 13, 17, 19, 23) if n not in sizes][:2]


def _probes(problem: Model | Scene) -> list[Array]:
    """A batch of noise, then varied ones."""
    dims, rng = problem.dims, np.random.default_rng(0)
    lengths = _lengths((dims.N, dims.K, dims.M, dims.training, dims.r, dims.t))
    batches = min(_PROBE_ENTRIES // (lengths[1] * dims.N * dims.K), _VARIED_BATCHES)
    return [_noise(problem, rng, lengths[0]), *(_varied(problem, rng, lengths[1], i) for i in range(batches))]


def _tried(caller: Caller, data: list[Array]) -> Array | None:
    try:
        return caller(*data)
    except (ValueError, TypeError):  # a function may fail in any way on what it was not written for
        return None


def _agree(first: Array, second: Array, rtol: float) -> bool:
    return first.shape == second.shape and np.allclose(first, second, rtol, 0, equal_nan=True)


def _differ(first: Caller, second: Caller, probes: list[list[Array]]) -> bool:
    """Whether two ways to call the function give different values, on a batch where both run."""
    for number, data in enumerate(probes):
        own, other = _tried(first, data), _tried(second, data)
        if own is not None and other is not None and not _agree(own, other, _LOOSE_AGREEMENT if number else _AGREEMENT):
            return True
    return False


def _keeps_trials_apart(whole: Caller, single: Caller, probes: list[list[Array]]) -> bool:
    """Whether the probes show that a batch gives what its trials give one by one."""
    if _differ(whole, single, probes):
        return False
    values = [_tried(whole, data) for data in probes]
    for data, clean in zip(probes, values, strict=True):  # a sum over the batch spreads one trial's NaN to the others
        spoiled = _tried(whole, [np.concatenate([np.nan * array[:1], array[1:]]) for array in data])
        if clean is not None and spoiled is not None and np.isnan(spoiled[1:]).sum() > np.isnan(clean[1:]).sum():
            return False
    seen = np.concatenate([each.reshape(len(each), -1) for each in values if each is not None])
    _, counts = np.unique(np.nan_to_num(seen), axis=0, return_counts=True)
    return len(seen) - counts.max() >= _FEWEST_VALUES


def _batched_or_not(caller: Caller, probes: list[list[Array]]) -> tuple[Caller, bool]:
    """Also says whether it is a sound function of a batch, but another one than it is of a trial."""
    single, ones = replace(caller, batched=False), replace(caller, batched=False, batches_of_one=True)
    try:
        caller(*probes[0])
    except (ValueError, TypeError) as batch_error:
        try:
            single(*probes[0])
        except (ValueError, TypeError) as error:
            # A function for batches may be at fault too, and then its output tells more than what one trial raises.
            if isinstance(error, Failed) and not isinstance(batch_error, Failed):
                raise batch_error from None
            raise
        return single, False
    if _tried(single, probes[0]) is None:
        apart = _tried(ones, probes[0]) is None or _keeps_trials_apart(caller, ones, probes)
        return caller if apart else ones, False
    if _keeps_trials_apart(caller, single, probes):
        return caller, False
    runs_on_one = _tried(ones, probes[0]) is not None
    return single, runs_on_one and _differ(caller, single, probes) and _keeps_trials_apart(caller, ones, probes)


def _check_columns(caller: Caller, probes: list[list[Array]]) -> str | None:
    """For a function of one trial that runs on columns. Returns a doubt, or raises where it seems to take vectors."""
    other = replace(caller, vectors=True)
    if caller.batched or caller.batches_of_one or not _differ(caller, other, probes):
        return None
    if _differ(caller, caller, probes):  # it has random numbers of its own
        return None
    both = f"the detector {caller.name} runs both on N x 1 columns and on vectors, with different results"
    as_columns, as_vectors = (signs_of(each.function, _first_trial(each, probes[0])) for each in (caller, other))
    if as_columns.broadcast and not as_vectors.broadcast:
        raise ValueError(f"{both}, since numpy broadcasts a column against a vector to N x N; {_CHOICE}")
    for_columns = not as_columns.broadcast and (as_vectors.broadcast or as_vectors.as_matrix)
    return None if for_columns else f"{both}, and it is given columns; {_CHOICE}"


def _first_trial(caller: Caller, data: list[Array]) -> list[Array]:
    return [array[0] if i < len(data) else array for i, array in enumerate(caller.arguments(*data))]


def _either(caller: Caller, probes: list[list[Array]]) -> tuple[Caller, bool]:
    """With columns, or else with vectors."""
    try:
        return _batched_or_not(caller, probes)
    except (ValueError, TypeError) as error:
        try:
            return _batched_or_not(replace(caller, vectors=True), probes)
        except (ValueError, TypeError) as other:
            raise (other if isinstance(error, Failed) and not isinstance(other, Failed) else error) from error.__cause__


def fitted_caller(caller: Caller, problem: Model | Scene, arguments: Arguments) -> Caller:
    """The caller, set to the way in which its function was written."""
    probes = [arguments(X) for X in _probes(problem)]
    with warnings.catch_warnings(action="ignore"):  # such as those of a function of one trial that is given a batch
        found, two_faced = _either(caller, probes)
        doubt = None if found.vectors else _check_columns(found, probes)
    if two_faced:
        doubt = _TWO_FACED.format(caller.name)
    if doubt:
        warn(doubt)
    return found


def fitted_to_draws(caller: Caller, law: MatrixLaw) -> Caller:
    """``fitted_caller``, for a function of one of a law's matrices."""
    rng, (plain, varied) = np.random.default_rng(0), _lengths(law.shape)
    batches = min(_PROBE_ENTRIES // (varied * law.shape[0] * law.shape[1]), _VARIED_BATCHES)
    with warnings.catch_warnings(action="ignore"):
        probes = [[law.rvs(plain, rng, workers=1)]]
        for _ in range(batches):  # unequal gains of the rows and columns pass a clip or a gate, and keep X Hermitian
            gains = 10 ** (rng.uniform(-_GAINS_DB, _GAINS_DB, (varied, max(law.shape))) / 40)
            probes.append(
                [law.rvs(varied, rng, workers=1) * gains[:, : law.shape[0], None] * gains[:, None, : law.shape[1]]]
            )
        found, two_faced = _batched_or_not(caller, probes)
    if two_faced:
        warn(_TWO_FACED.format(caller.name))
    return found
