"""The engine that simulates the MIS."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from ..._support.types import Array
from ..._support.warn import warn
from ...distributions.mis import law_of
from ..curve_thresholds import Thresholds
from ..estimate import Estimate
from ..laws.base import StatisticLaw
from ..laws.simulated import SimulatedLaw
from ..limits import warn_of_ties
from ..options import PLAIN, Options, warn_if_past_cap, warn_of_budget
from ..simulation.core.runs import DataSource
from ..simulation.core.survival import Survival
from ..simulation.core.tail import TailSimulator, require_hits, simulated_probability, threshold_runs, warn_if_tied
from ..simulation.core.whole_law import joined, null_bands, signal_band
from ..simulation.general.latent import mis_statistics
from ..simulation.general.tail import SubsetSimulator
from ..simulation.mis.estimator import ImportanceSampler
from ..simulation.power.curve import PowerCurve
from ..simulation.power.estimator import simulated_power
from ..simulation.power.rare import rare_points, warn_of_rounding
from ..simulation.power.rounds import Points
from ..simulation.power.thresholds import SimulatedThresholds
from .base import Engine, Test, in_parts
from .sinr_search import needed_rtol, searched

_UNSEEN = 0.3  # a simulated p-value with a larger relative error is replaced by a bound
_COMMON_PD = 0.05  # above this, a search for an SINR takes plain draws
_FEWEST_ROUNDS = 2  # at each SINR of that search


class Simulated(Engine):
    @property
    def _source(self) -> DataSource:
        return self.signal

    def _tail(self, options: Options) -> TailSimulator:
        if not self.signal.sinr:
            return ImportanceSampler(self.detector, self.signal, options)
        parts = mis_statistics(self.detector, self.signal, 1.0, None)  # the proposals are made for H0 alone
        return SubsetSimulator(self.detector, self.signal, parts, options)

    def _curve(self, sinr: Array, pfa: Array, thresholds: Thresholds, options: Options) -> PowerCurve:
        signal = self.signal.aligned() if self.detector.record.symmetric else self.signal
        warn_of_rounding(signal, sinr.max(initial=0))
        rare = partial(rare_points, self.detector, signal)
        return simulated_power(
            self.detector, signal, rare, Points(sinr, pfa, thresholds.levels(pfa)), thresholds, options
        )

    def threshold(self, pfa: Array) -> Estimate:
        tail = self._tail(self.options.child("threshold"))
        threshold, runs = threshold_runs(tail, pfa, tail.options)
        warn_if_tied(runs)
        warn_if_past_cap(threshold.draws, self.options)
        return threshold

    def probability(self, levels: Array) -> Estimate:
        result = simulated_probability(self._tail(self.options.child("probability")), levels)
        warn_if_past_cap(result.draws, self.options)
        return result

    def thresholds(self, pfa: Array) -> Thresholds:
        return SimulatedThresholds(pfa, self._tail(self.options.child("threshold")))

    def power(self, sinr: Array, pfa: Array, thresholds: Thresholds) -> Estimate:
        options = self.options.child("power")
        curve = self._curve(sinr, pfa, thresholds, options)
        if ((curve.value == 0) & (curve.own_error > options.atol)).any():
            warn("no draw was detected at some SINR, so Pd is given as 0 there, with an upper bound as its stderr")
        if len(seen := np.flatnonzero(curve.value > 0)):
            errors = curve.relative_error(options)
            worst = seen[errors[seen].argmax()]
            warn_of_budget(errors[worst], options.rtol, curve.draws[worst])
        return curve.estimate()

    def required_sinr(self, pd: float, pfa: float, thresholds: Thresholds) -> Estimate:
        options, rtol = self.options.child("power"), needed_rtol(pd, self.options)
        settings = replace(options, rtol=2**0.5 * rtol)  # with the threshold's share
        if pd > _COMMON_PD and options.method in (None, PLAIN):  # the same draws at every SINR, enough for the root
            draws = int(
                min(max(1.2 * (1 - pd) / pd / rtol**2, _FEWEST_ROUNDS * options.first_round), options.max_draws)
            )
            settings = replace(options, method=PLAIN, rtol=0, max_draws=draws)

        @cache
        def power_at(db: float) -> Estimate:
            return self._curve(np.array([10 ** (db / 10)]), np.array([pfa]), thresholds, settings).estimate()[0]

        result = searched(power_at, pd)
        warn_of_budget(((1 - pd) / max(result.ess, 1)) ** 0.5, 1.1 * options.rtol, result.draws)
        return result

    def _survival(self, depth: float) -> Survival:
        if self.signal.sinr or self.options.method == PLAIN:
            return signal_band(self.detector, self._source, self.options).survival
        return joined(null_bands(self._tail(self.options), depth))

    def law(self, depth: float) -> StatisticLaw:
        survival = self._survival(depth)
        return SimulatedLaw(self.detector, law_of(self.signal), survival, survival.method)

    def test(self, key: Array, pfa: Array) -> Test:
        runs = null_bands(self._tail(self.options), float(pfa.min()), np.fmax.reduce(key, axis=None, initial=-np.inf))
        law = joined(runs)
        require_hits(law, pfa)
        level = law.isf(pfa)
        warn_of_ties(pfa, level, law.sf(level))
        draws = sum(run.evaluations for run in runs)
        k = max(run.pareto_k for run in runs) if law.weighted else None
        threshold = Estimate(level, law.quantile_error(pfa), law.method, draws, law.ess(level), k)
        seen = law.p[law.stderr <= _UNSEEN * law.p]
        bound, bounded = max(seen[seen > 0].min(), law.audited), 0

        def pvalues(statistic: Array) -> tuple[Array, Array]:
            nonlocal bounded
            under = np.nextafter(statistic, -np.inf)  # a p-value counts ties
            pvalue, stderr = np.where(statistic == -np.inf, 1, law.sf(under)), law.error(under)
            # Past the last band's audit, the draws say little however many they are.
            beyond = (stderr > _UNSEEN * pvalue) | (pvalue < law.audited)
            bounded += int(beyond.sum())
            least = np.where(beyond, bound, 0)
            return np.maximum(pvalue, least), np.maximum(stderr, least)

        test = Test(threshold, *in_parts(pvalues, key))
        if bounded:
            warn(f"{bounded} p-values lie beyond the simulated tail, and are given as the upper bound {bound:.1g}")
        return test
