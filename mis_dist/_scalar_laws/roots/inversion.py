"""The law of the trace near one level, from its Laplace transform.

A root past a cut, a little over the level, decides the matter alone. Under the cut the trace is bounded, so its
transform exists everywhere, however heavy its tail. The law is tilted until its mean is near the level. A Fourier
series of the tilted law is then summed there, where it is large. The series is filtered, since the cut leaves jumps.

With the tilt s, the characteristic function phi of the tilted law, the period L and the step h = 2 pi / L,

    f(x) = E[exp(s trace)] exp(-s x) / L  sum_k filter(k) phi(k h) exp(-i k h x)

and a tail integrates that term by term. See Abate and Whitt, "The Fourier-Series Method for Inverting Transforms of
Probability Distributions", and Gottlieb and Shu, "On the Gibbs Phenomenon and Its Resolution".
"""

from dataclasses import replace

import numpy as np
import scipy

from ..._support.types import Array
from ..tails import PROMISED, Quantity
from .ensembles import FARTHEST, Ensemble
from .expectation import Value, added, better, complement
from .integrands import ORDER, Integrands, Measure, between
from .under_signal import expectation_of
from .window import Window

_GAP = 0.25  # from the level to the cut, relative
_REACH = 175.0  # radians: the filter's top frequency times the distance past which it does not feel a jump
_BANDWIDTH = 50.0  # that frequency times the tilted law's standard deviation, at least
_STEEPNESS = 5.6  # of the filter, which is erfc of minus and plus this at its two ends
_COARSER = 0.85  # the top frequency of a second filter, by which the error is judged
_PANEL_PHASE = 36.0  # radians of the top frequency in one panel
_BLOCK = 32  # frequencies at a time
_MOST_FREQUENCIES, _MOST_NODES = 20_000, 40_000
_TILT_STEPS = 40
_NEAR = 0.7  # standard deviations, between the tilted mean and the level
_FIRST_STEP = 8.0  # e-folds across the roots' range, by which a tilt of 0 may grow


def _filter(fractions: Array) -> Array:
    return scipy.special.erfc(_STEEPNESS * (2 * fractions - 1)) / 2


def _root_range(integrands: Integrands) -> tuple[Array, Array]:
    """The roots at the start and at the end of each panel that has any mass."""
    measure, starts = integrands.measure, integrands.starts[integrands.live]
    ends = starts + integrands.widths[integrands.live]
    return measure.ensemble.root(starts, measure.less_one), measure.ensemble.root(ends, measure.less_one)


def _moments(integrands: Integrands) -> tuple[float, float, float]:
    """The trace's mean and standard deviation under the first signal, and the range of one root."""
    starts, ends = _root_range(integrands)
    m, extent = integrands.measure.ensemble.m, ends[-1] - starts[0]
    frequency = 0.02 / (m * extent)
    phases = np.exp(1j * frequency * (integrands.roots - starts[0]).clip(0, extent))
    log = np.log(expectation_of(integrands).characteristic(phases[None])[0, 0])
    return m * starts[0] + log.imag / frequency, np.sqrt(max(-2 * log.real, 1e-13)) / frequency, extent


def _tilted(measure: Measure, ends: tuple[float, float], level: float) -> tuple[Integrands, float]:
    """Searches from the measure's own tilt, by Newton's method. Also returns the standard deviation."""
    low, high, integrands = -np.inf, np.inf, between(measure, *ends)
    for _ in range(_TILT_STEPS):
        tilt, (mean, deviation, extent) = integrands.measure.tilt, _moments(integrands)
        if not abs(mean - level) > _NEAR * deviation:
            break
        low, high = (tilt, high) if mean < level else (low, tilt)
        # This step is exact for a gamma law. But a heavy tail does not answer to a slight tilt, and then leaps.
        step, longest = (level - mean) / deviation**2 * mean / level, max(abs(tilt), _FIRST_STEP / extent)
        if mean < level and not measure.less_one:
            step = longest if mean < level / 20 else min(step, longest)
        tilt = tilt + step if low < tilt + step < high else (low + high) / 2
        integrands = replace(integrands, measure=measure._replace(tilt=tilt)).resolved()
    return integrands, deviation


class Inversion:
    """For the levels from ``low`` to ``high`` and each of the signals, with the tilt that suits the first.

    A finer one has its cut nearer to the levels.
    """

    def __init__(self, ensemble: Ensemble, low: float, high: float, nc: Array, fineness: float) -> None:
        m, gap, level = ensemble.m, _GAP / fineness, low * np.sqrt(high / low)
        # Near the top of its range, m less a bounded trace is a small sum of roots, and the cut is from below.
        less_one = ensemble.bounded and level > m / 2
        self._shift, self._cut_is_over = m * less_one, not less_one
        distance = m - low if less_one else high
        self._reach = (1 + gap) * distance
        if ensemble.bounded and self._reach >= 1:
            self._reach, distance, ends, tilt = np.inf, 1.0, (-FARTHEST, FARTHEST), 0.0
            none = np.zeros(len(nc))
            self._within, self._beyond = Value(none, none), Value(none - np.inf, none)
        else:
            window = Window(ensemble, nc, float(ensemble.position(self._reach)) * (-1) ** less_one, less_one)
            (self._within, self._beyond), ends = window.probabilities, window.ends
            heavy = not less_one and level > 2 * m * ensemble.root(ensemble.centre)
            tilt = -self._beyond.log[0] / self._reach if heavy else 0.0
        lead, deviation = _tilted(Measure(ensemble, nc[:1], tilt, less_one), ends, level - self._shift)
        integrands = lead if len(nc) == 1 else replace(lead, measure=lead.measure._replace(nc=nc)).resolved()
        self._tilt, self._top = lead.measure.tilt, max(_REACH / (gap * distance), _BANDWIDTH / deviation)
        self._transform(integrands)

    def _transform(self, integrands: Integrands) -> None:
        """Computes the characteristic function, until it has died away or the filter ends."""
        m, (starts, ends) = integrands.measure.ensemble.m, _root_range(integrands)
        margin = _REACH / self._top
        self._start, self._period = m * starts[0] - margin, m * (ends[-1] - starts[0]) + 2 * margin
        step = 2 * np.pi / self._period
        self._top = min(self._top, _MOST_FREQUENCIES * step)
        fine = replace(integrands, given=integrands.basis).split(integrands.live.astype(int))
        while len(fine.z) < _MOST_NODES:
            roots = fine.roots.reshape(-1, ORDER)
            parts = np.ceil((roots[:, -1] - roots[:, 0]) * self._top / _PANEL_PHASE).clip(1, 8).astype(int)
            if (parts == 1).all():
                break
            fine = fine.split(parts)
        expectation, roots, blocks = expectation_of(fine), fine.roots - self._start / m, list[Array]()
        phases = np.vander(np.exp(1j * step * roots), _BLOCK, increasing=True).T
        onward = np.exp(1j * step * _BLOCK * roots)
        self._noise, self._mass = expectation.errors, expectation.value
        while _BLOCK * len(blocks) * step < self._top:
            blocks.append(expectation.characteristic(phases))
            if (np.abs(blocks[-1]) < self._noise).all():
                break
            phases *= onward
        self._values = np.concatenate(blocks)
        self._values[0] /= 2
        self._frequencies = step * np.arange(len(self._values))
        if len(fine.z) >= _MOST_NODES:
            self._noise = self._noise + 1

    @property
    def floor(self) -> Array:
        """The relative error of the integrals, where it is small enough to be accepted."""
        errors = np.maximum(self._mass.error, self._within.error)
        return np.where(errors < PROMISED / 5, errors, 0)

    def covers(self, level: float) -> bool:
        y = level - self._shift
        return bool(abs(y) < self._reach and 0 < y - self._start < self._period)

    def _summed(self, kind: Quantity, level: float) -> Value:
        """The density at the level, or the mass within the cut on one side of it."""
        y, rates = level - self._shift, self._tilt + 1j * self._frequencies
        terms = np.exp(-1j * self._frequencies * (y - self._start)) * 2 / self._period
        if kind != "pdf":
            length = self._start - y + (self._period if kind == "sf" else 0)
            terms *= abs(length) * np.where(rates == 0, 1, -np.expm1(-rates * length) / (rates * length + 1e-300))
        values, fractions = self._values, self._frequencies / self._top
        fine, coarse = (((terms * _filter(fractions / top)) @ values).real for top in (1, _COARSER))
        # The errors at different frequencies are mostly one relative error, which does not add up.
        rounding = self._noise * np.sqrt(np.abs(terms) ** 2 @ np.abs(values).clip(1e-4) ** 2)
        error = np.abs(fine - coarse) + rounding
        size = np.maximum(fine, error).clip(1e-300)
        log = self._mass.log - self._tilt * y + np.log(size)
        return Value(log, error / size + self._mass.error)

    def __call__(self, kind: Quantity, level: float) -> Value:
        if kind == "pdf":
            return self._summed(kind, level)
        upper = self._tilt > 0  # the tail in which the tilt's factor falls
        own = self._summed("sf" if upper else "cdf", level)
        within, beyond = self._within, self._beyond
        if upper == self._cut_is_over:
            own, other = added(own, beyond), added(within, own, -1)
            own = better(own, complement(other))
        else:
            other = complement(own)
        return own if upper == (kind == "sf") else other
