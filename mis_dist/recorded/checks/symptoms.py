"""Tells ordinary mistakes in recorded data by their symptoms. Only the first is named, as it causes others.

Blocks are (count, N, n): runs of neighbouring snapshots, in the type that they were given in.
"""

from typing import NamedTuple

import numpy as np
import scipy

from ..._numerics.linalg import adjoint
from ..._support import checks
from ..._support.types import Array
from ...problem.statistic import SINGULAR

_FALSE_ALARM = 1e-6
_FEWEST = 24  # so many numbers of one sign, or so many snapshots with one value in a channel, are no chance
_USUAL_FILLS = -99999, -32768, -32767, -9999, -999, 9999, 32767, 65535, 99999
_HUGE = 1e19  # a number past this is as usual a fill value
_ISOLATED = 3.0  # a fill value lies this many times further from the median than any other on its side
_WORD_BITS = 8, 10, 12, 14, 16, 24, 32
_ROUNDING = 1.0  # of the input's precision: a singular value under this is rounding alone
_GROWN_ROUNDING = 300.0  # and under this, where it lies _GAP under the median one, the rounding of larger numbers
_GAP = 1000.0
_HARMLESS_MEAN = 0.25  # its power over the noise's, whitened: a target like it loses 1 dB
_OVER_DRIFT = 4.0  # times the power at the next few frequencies, which correlation raises as much
_SLOW_TURNS = np.geomspace(0.01, 6, 24)  # radians over a block
_OVER_MEAN = 2.0  # times the mean's power, that such a tone must have
_DB_SPREAD = 4.5, 7.0  # an exponential power has a standard deviation of 5.57 dB, and a skewness of -1.14 in dB
_FEWEST_FOR_SHAPE = 100  # numbers


class Symptom(NamedTuple):
    message: str
    singular: float = SINGULAR  # the condition number past which a window is not valid
    explains_real: bool = False


def fill_value(data: Array) -> float | None:
    """An isolated least or greatest value of (..., N, n) that is a usual one, or that fills a whole snapshot."""
    parts = data.real
    if not parts.size:
        return None
    for sign, extreme in (-1, np.fmin.reduce(parts, axis=None)), (1, np.fmax.reduce(parts, axis=None)):
        if not extreme or not np.isfinite(extreme):
            continue
        usual = float(extreme) in _USUAL_FILLS or abs(float(extreme)) > _HUGE
        first = parts[..., 0, :] == extreme
        if not usual and not (
            first.any() and data.shape[-2] > 1 and (parts.swapaxes(-1, -2)[first] == extreme).all(axis=1).any()
        ):
            continue
        others = parts[(parts != extreme) & np.isfinite(parts)].astype(float)
        others = others[np.abs(others) < _HUGE] if (np.abs(others) < _HUGE).any() else others
        if (
            len(others)
            and sign * (float(extreme) - (middle := np.median(others)))
            > _ISOLATED * (sign * (others - middle)).max()
            > 0
        ):
            return float(extreme)
    return None


def filled(name: str, value: float, remedy: str) -> Symptom:
    text = str(int(value)) if value.is_integer() and abs(value) < 2**53 else repr(value)  # it must match when pasted
    return Symptom(
        f"{name} holds the value {text} far from all others, like a fill value; it is detected as a target, and "
        f"blinds the cells that train on it; {remedy.format(text)}"
    )


def is_complex(data: Array) -> bool:
    return data.dtype.kind == "c" and bool(data.imag.any())


def _numbers(blocks: Array) -> Array:
    parts = np.append(blocks.real, blocks.imag) if is_complex(blocks) else blocks.real.ravel("K")
    return parts[np.isfinite(parts)].astype(float, copy=False)


def _unsigned(name: str, blocks: Array, columns: Array, center: bool) -> Symptom | None:
    parts = _numbers(blocks)
    if (parts < 0).any() or (parts != np.round(parts)).any() or np.count_nonzero(parts) < _FEWEST:
        return None
    for bits in _WORD_BITS:
        low, high = (parts < 2**bits / 8).mean(), ((parts >= 2**bits * 7 / 8) & (parts < 2**bits)).mean()
        if parts.max() < 2**bits and min(low, high) > 0.15 and low + high > 0.7:
            return Symptom(
                f"{name} holds signed {bits}-bit integers that were stored as unsigned, so its sign bit drowns the "
                f"rest; subtract {2**bits} from each real or imaginary part over {2 ** (bits - 1) - 1}"
            )
    if center or _detected(name, columns):
        return None
    return Symptom(
        f"{name} holds unsigned samples with an offset of about {parts.mean():.4g}, which acts as a jammer and hides "
        "targets like it; subtract it (offset= in read_array, or --offset), or use center=True"
    )


def _snapshots(blocks: Array) -> Array:
    """(N, n) in double precision, without those that are blank or not finite."""
    columns = np.concatenate(list(blocks), axis=1)
    kept = np.isfinite(columns).all(axis=0) & columns.any(axis=0)
    return (columns if kept.all() else columns[:, kept]).astype(np.result_type(blocks, float), copy=False)


def _listed(channels: Array) -> str:
    more = f" and {len(channels) - 10} more" if len(channels) > 10 else ""
    return (
        f"{'channels' if len(channels) > 1 else 'channel'} {', '.join(map(str, channels[:10]))}{more} (counting from 0)"
    )


def bad_channels(name: str, columns: Array) -> Symptom | None:
    """Of snapshots (N, n)."""
    constant, remedy = (columns == columns[:, :1]).all(axis=1), "remove it from the data and the subspaces"
    if columns.shape[1] < _FEWEST // 3 or constant.all():
        return None
    if (dead := constant & (columns[:, 0] == 0)).any():
        return Symptom(f"{_listed(np.flatnonzero(dead))} of {name} is dead, so the training data is singular; {remedy}")
    if constant.any() and len(np.unique(columns[:, :_FEWEST])) > _FEWEST // 3:
        return Symptom(
            f"{_listed(np.flatnonzero(constant))} of {name} is stuck at {columns[constant][0, 0]:.6g}, and holds "
            f"no noise; {remedy}"
        )
    first: dict[bytes, int] = {}
    twins = np.array([first.setdefault(row.tobytes(), i) for i, row in enumerate(columns[:, : 4 * _FEWEST] + 0.0)])
    alike = np.flatnonzero(twins != np.arange(len(twins)))  # in their first snapshots
    if len(copies := alike[(columns[alike] == columns[twins[alike]]).all(axis=1)]):
        return Symptom(
            f"{_listed(copies)} of {name} repeats {_listed(twins[copies])}, so the training data is singular; {remedy}"
        )
    return None


def _dependent(name: str, blocks: Array, columns: Array) -> Symptom | None:
    """In single precision. In double precision each window's own condition number shows it."""
    N, precision = len(columns), checks.epsilon(blocks)
    if precision < 1e-10 or columns.shape[1] < 2 * N or N < 2:
        return None
    # Each snapshot and each channel is rounded on its own scale.
    columns = columns / np.abs(columns).max(axis=0)
    columns /= np.linalg.norm(columns, axis=1, keepdims=True).clip(1e-300)
    values = np.linalg.svd(columns, compute_uv=False) / precision
    if values[-1] > _ROUNDING and not (
        values[-1] < _GROWN_ROUNDING and values[N // 2 - (N == 2)] > _GAP * values[-1] and N > 2
    ):
        return None
    return Symptom(
        f"the channels of {name} are linearly dependent, to the precision of {blocks.dtype}, as after subtracting "
        "their average; only rounding keeps the training data from being singular, so false alarms would be too many; "
        "remove a channel",
        singular=1 / (30 * precision * max(values[-1], _ROUNDING)),
    )


def _detected(name: str, columns: Array) -> Symptom | None:
    """Powers, magnitudes or dB of complex noise, whose channels are skewed alike and hardly correlated."""
    N, n = columns.shape
    if is_complex(columns) or N * n < _FEWEST_FOR_SHAPE or n < _FEWEST:
        return None
    scale = np.abs(columns).max()
    scores = columns.real / scale
    mean = scores.mean(axis=1, keepdims=True)
    scores -= mean
    spread = np.sqrt(np.einsum("kn,kn->k", scores, scores) / n).clip(1e-300)[:, None]
    scores /= spread
    if N > 1 and np.abs(np.einsum("kn,kn->k", scores[1:], scores[:-1]) / n).mean() > 0.6:
        return None
    skewness, chance = np.einsum("kn,kn,kn->", scores, scores, scores) / (N * n), 5 * np.sqrt(6 / (N * n))
    if columns.real.min() >= 0 and skewness > 0.4 and (spread > 0.4 * mean).all():
        kind = "powers or magnitudes"
    elif skewness < -max(0.6, chance) and _DB_SPREAD[0] < scale * np.median(spread) < _DB_SPREAD[1]:
        kind = "powers in dB"
    else:
        return None
    return Symptom(
        f"{name} looks like a map of {kind}, which has lost its phases and is not Gaussian, so no threshold here holds "
        "for it; give the complex (I/Q) samples that it was made from",
        explains_real=True,
    )


def _tone_powers(Q: Array) -> Array:
    """For each block, that of the slow tone that lies most in the channels' span. Its phase turns, so it is no mean."""
    n = Q.shape[1]
    tones = np.exp(1j / n * np.outer(np.append(-_SLOW_TURNS, _SLOW_TURNS), np.arange(n)))
    shares = ((np.abs(tones @ Q) ** 2).sum(axis=2).max(axis=1) / n).clip(0, 1 - 1e-15)
    return shares / (1 - shares)


def _mean(name: str, blocks: Array) -> Symptom | None:
    N, n = blocks.shape[1:]
    finite = np.isfinite(blocks).all(axis=1, keepdims=True)
    blocks = np.where(finite, blocks, 0).astype(np.result_type(blocks, float))
    counts = blocks.any(axis=1).sum(axis=1)
    blocks, counts = blocks[counts > N + 1], counts[counts > N + 1]
    if not len(blocks):
        return None
    Q, half = np.linalg.qr(adjoint(blocks))[0], 1 if blocks.imag.any() else 0.5
    waves = np.cos(np.pi / n * np.outer(np.arange(9), np.arange(n) + 0.5)) * blocks.any(axis=1)[:, None, :]
    # The share of each wave that lies in the channels' span. Without a mean that of the first is a beta variable.
    shares = ((np.abs(waves @ Q) ** 2).sum(axis=2) / (waves**2).sum(axis=2).clip(1e-300)).clip(0, 1 - 1e-15)
    powers = shares / (1 - shares)
    least = scipy.special.betaincc(half * N, half * (counts - N), shares[:, 0])
    pvalue = min(
        len(least) * least.min(),
        scipy.special.betainc(len(least) // 2 + 1, (len(least) + 1) // 2, np.sort(least)[len(least) // 2]),
    )
    drift = np.median(powers[:, 1:], axis=1)
    if pvalue > _FALSE_ALARM or np.median(powers[:, 0] - _OVER_DRIFT * drift) < _HARMLESS_MEAN:
        return None
    if half == 1 and np.median(_tone_powers(Q) / powers[:, 0].clip(1e-300)) > _OVER_MEAN:
        return None
    hint = "" if half == 1 else "; but if it holds powers or dB, give the samples that they were made from"
    return Symptom(
        f"{name} has a mean that is not zero, {10 * np.log10(np.median(powers[:, 0])):.0f} dB over its noise, which "
        f"acts as a jammer and hides targets like it; use center=True (--center){hint}"
    )


def first_symptom(name: str, blocks: Array, center: bool) -> Symptom | None:
    columns = _snapshots(blocks)
    with np.errstate(all="ignore"):
        return (
            bad_channels(name, columns)
            or _unsigned(name, blocks, columns, center)
            or _dependent(name, blocks, columns)
            or _detected(name, columns)
            or (None if center else _mean(name, blocks))
        )
