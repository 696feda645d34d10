"""Regions that only a search from the valley, or several spikes at once, can reach."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

import mis_dist as md
from mis_dist._rare_events.core import regions
from mis_dist._rare_events.core.chains import Stage
from mis_dist._rare_events.core.valley import from_the_valley
from mis_dist._rare_events.general.population import _exchange
from tests.support import slow, within


@dataclass
class Plain:
    """A function of normals, with all that the search asks of a space."""

    function: object
    size: int
    sides = groups = (slice(None),)
    name = "a function of normals"

    @property
    def space(self):
        return self

    @property
    def pieces(self):
        return list(np.arange(self.size)[:, None])

    @property
    def exchangeable(self):
        return np.array(self.pieces)

    def __call__(self, z):
        return self.function(z)


def test_a_steep_slope_does_not_hide_a_gentle_or_a_thin_one():
    def rule(z):
        thin = 1e-4 / np.hypot(z[:, 1] - z[:, 2], z[:, 3])
        return np.maximum(z[:, 0] ** 2 / 30, thin)

    z = from_the_valley(Plain(rule, 6), 96, 1.0, 1e-9, np.random.default_rng(0))
    assert (rule(z) > 1).all() and min((z[:, 0] > 5).sum(), (z[:, 0] < -5).sum(), (np.abs(z[:, 0]) < 5).sum()) >= 3


def test_far_fetched_chains_are_moved_until_they_lie_where_the_event_has_its_mass(monkeypatch):
    """They stop once the fall of their energy is lost in its noise, which leaves it a few percent too high."""
    rng, half_space = np.random.default_rng(0), Plain(lambda z: z[:, 0], 64)
    starts = 8 * rng.standard_normal((1000, 64))
    energies = (regions.burnt_in(half_space, starts, 6.0, rng).z ** 2).sum(axis=1)
    low, high = np.quantile(rng.chisquare(63, 4000) + stats.truncnorm(6, np.inf).rvs(4000, rng) ** 2, [0.25, 0.75])
    assert low < np.median(energies) < high
    monkeypatch.setattr(regions, "_MOST_LOOKS", 2)
    with pytest.warns(md.AccuracyWarning, match="had not settled after 24 sweeps"):
        assert np.median((regions.burnt_in(half_space, starts, 6.0, rng).z ** 2).sum(axis=1)) > 2 * high


def test_chains_spread_evenly_over_mirror_images():
    """The event needs any two of the first four normals, and every chain starts with the first two."""
    rng, statistic = np.random.default_rng(0), Plain(lambda z: np.sort(z[:, :4], axis=1)[:, -2], 6)
    z = np.hstack([np.full((3000, 2), 6.0), rng.standard_normal((3000, 4))])
    stage = Stage(5.0, np.nan, z, statistic(z))
    assert _exchange(statistic, stage, rng)
    _, counts = np.unique(stage.z > 5, axis=0, return_counts=True)
    assert len(counts) == 6 and stats.chisquare(counts).pvalue > 1e-3


def test_many_normals_that_the_statistic_ignores_stay_nearly_typical():
    z = from_the_valley(Plain(lambda z: z[:, 0], 300), 96, 4.0, 1e-6, np.random.default_rng(0))
    assert len(z) > 48 and 1 < z[:, 1:].var() < 1.25


@pytest.mark.parametrize("seed", [0, slow(1), slow(2)])
@pytest.mark.parametrize(
    "N, t, training, sinr, miss", [(3, 1, 3, 36_000, 3e-9), (2, 0, 4, 67_000, 2e-11)], ids=["t=1", "t=0"]
)
def test_a_miss_in_which_a_huge_t_b_lets_the_noise_cancel_a_strong_signal(N, t, training, sinr, miss, seed):
    law = md.mis(md.Dimensions(N=N, training=training, M=3, t=t, real=True), T_p=[sinr, 0, 0])
    exact = md.statistic_law("direction", law).ppf(miss)
    assert within(md.threshold(lambda sample: -md.detectors.direction(sample), miss, law, rtol=0.1, rng=seed), -exact)


@pytest.mark.parametrize("seed", [102, slow(103), slow(107)])
def test_one_broad_region_is_left_to_the_pilots_runs(seed):
    lags = np.subtract.outer(np.arange(8), np.arange(8))
    R, v = 0.9 ** np.abs(lags) * np.exp(1j * lags), np.exp(0.4j * (np.arange(8) - 3.5))
    scene = md.Scene(v, R=R, texture=stats.gamma(0.5, scale=2))
    assert md.threshold("ace", 1e-6, scene, method="splitting", rng=seed, max_draws=1_500_000).draws < 1_200_000


def power(a):
    return np.abs(a) ** 2


@pytest.mark.parametrize("under, over", [(5e-7, 5e-7), (1e-7, 1e-9)])
def test_both_sides_of_a_test_along_a_beam(under, over):
    v, low, high = np.array([1, np.exp(0.5j)]) / 2**0.5, stats.gamma(5).ppf(under), stats.gamma(5).isf(over)

    def rule(X):
        q = (X @ v @ v.conj()).real
        return np.maximum(q / high, low / q)

    assert within(md.false_alarm_probability(rule, 1, md.complex_wishart(5, np.eye(2)), rng=0), under + over)


def test_a_cause_that_needs_two_spikes():
    noise = {"R": np.diag([1, 0, 0]), "noise": np.diag([1e-9, 1, 1]), "texture": stats.invgamma(1.5)}
    scene, a, b = (
        md.Scene(np.exp(0.5j * np.arange(3)), training=2, **noise),
        1e7 ** (1 / 3) - 1,
        stats.gamma(3).isf(1e-10),
    )
    rule = md.detectors.from_data(
        lambda X: np.maximum(power(X[..., 0, :2]).min(axis=-1) / a, power(X[..., 2, :]).sum(axis=-1) / b)
    )
    assert within(md.false_alarm_probability(rule, 1, scene, rng=0), 1.001e-7)


@pytest.mark.parametrize("seed", [0, 1, *map(slow, range(2, 14))])
def test_any_two_spikes_among_four(seed):
    scene = md.Scene([1, 0], training=3, R=0.01, noise=1, texture=stats.invgamma(1.5, scale=0.5))
    second = md.detectors.from_data(lambda X: np.sort(power(X[..., 0, :]), axis=-1)[..., -2])
    assert within(md.false_alarm_probability(second, 22.26, scene, rng=seed), 9.99e-11)
