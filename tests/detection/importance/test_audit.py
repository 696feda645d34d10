"""Events of several regions, which one search alone would miss."""

import numpy as np
import pytest

import mis_dist as md
from mis_dist import detectors as D
from mis_dist._rare_events.core.audit import TopWeights
from mis_dist.detection.importance import search
from mis_dist.detection.importance.proposals import mixture as proposal
from mis_dist.detection.importance.proposals.beams import Bank, random_beams
from mis_dist.detection.importance.proposals.coordinates import Coordinates
from mis_dist.detection.importance.proposals.narrow import NarrowLaw
from mis_dist.detection.sources.mis_space import Latent
from mis_dist.distributions.mis import departure_of
from tests.support import dims_of, t_a, t_b, within, z_scores
from validation import rules

OPTIONS = {"rtol": 0.05, "random_state": 0}
SPREAD, COLUMN = dims_of(4, 16, 4, 1, 0), dims_of(4, 13, 1, 1, 0)
SHAPES = [(16, 36, 4, 2, 2), (5, 9, 3, 3, 1), (3, 8, 2, 3, 0), (5, 9, 1, 2, 0)]


def cell_ace(sample, j=0):
    return t_a(sample, j) / (t_a(sample, j) + t_b(sample, j))


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_every_part_of_a_proposal_reweights_to_h0(shape, real):
    dims, rng = dims_of(*shape, real), np.random.default_rng(0)
    plain, beams = md.mis(dims).rvs(40_000, 0), random_beams(dims, rng, 2)
    elite = Coordinates.of(dims, md.mis(dims, 10).rvs(2000, 1))
    fitted = proposal.fitted(dims, elite, np.full(2000, 1 / 2000), np.zeros(2000), 2, beams)[0]

    def bounded(sample):
        size = 1 + np.einsum("nii->n", sample.T_a + sample.T_b).real[:, None, None]
        parts = sample.T_a / size, sample.T_b / size, sample.T_a @ sample.T_b / size**2, 1 / size
        return np.hstack([part.reshape(len(size), -1) for part in parts])

    directed = Coordinates.of(dims, md.mis(dims, 6 * np.outer(beams[:, 0], beams[:, 0].conj())).rvs(2000, 2))
    narrow = proposal.Proposal(dims, [NarrowLaw.fit(dims, directed, np.full(2000, 1 / 2000))], np.ones(1))
    exploring = proposal.Proposal.exploring(dims, 2, beams)
    for source in exploring, proposal.Proposal.mixed([exploring, narrow], np.array([0.3, 0.7])), fitted:
        x = source.draw(rng, 40_000)
        values = np.exp(source.log_weights(x))[:, None] * bounded(x.sample(real))
        values = np.pad(values, [(0, 40_000 - len(x)), (0, 0)])
        assert z_scores(values - bounded(plain), 0).max() < 4.5
    assert z_scores(bounded(x.sample(real)) - bounded(plain)[: len(x)], 0).max() > 10  # unweighted, the fit is far off


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_normals_of_splitting_give_the_law_and_can_be_recovered(shape, real):
    dims, rng = dims_of(*shape, real), np.random.default_rng(0)
    law, null = md.mis(dims, 4, cos2=0.7 if dims.q else 1), Latent(departure_of(md.mis(dims)))
    latent = Latent(departure_of(law))
    assert md.goodness_of_fit(latent.sample(rng.standard_normal((10_000, latent.size))), law, 1e-3, 0).passed
    sample = law.rvs(50, 0)
    x = Coordinates.of(dims, sample)
    np.testing.assert_allclose(list(null.sample(null.near(x.V, x.Y, rng))), list(sample), atol=1e-6)


@pytest.fixture(scope="module")
def levels():
    return md.threshold("glr", 1e-10, SPREAD).value, md.threshold("ace", 1e-8, COLUMN).value


def test_the_glr_or_one_snapshots_ace(levels):
    def rule(sample):
        return np.maximum(D.glr(sample) / levels[0], cell_ace(sample) / levels[1])

    assert within(md.false_alarm_probability(rule, 1, SPREAD, **OPTIONS), 1.01e-8)
    assert within(md.threshold(rule, 1.01e-8, SPREAD, **OPTIONS), 1)


def test_the_largest_or_the_smallest_root():
    def rule(sample):
        roots = np.linalg.eigvalsh(sample.T_1a)
        return np.maximum(roots[..., -1] / 41.02218142, roots[..., 0] / 0.6155980984)

    assert within(md.false_alarm_probability(rule, 1, dims_of(8, 20, 4, 4, 0), **OPTIONS), 2e-10)


@pytest.mark.slow
def test_the_trace_or_any_of_32_diagonal_entries():
    def rule(sample):
        return np.maximum(D.wald(sample) / 3.91093, np.einsum("...ii->...i", sample.T_a).real.max(axis=-1) / 0.991452)

    assert within(md.false_alarm_probability(rule, 1, dims_of(16, 96, 32, 1, 0), **OPTIONS), 2e-10)


def test_functions_of_single_snapshots():
    level, pair = md.threshold("ace", 1e-10, COLUMN), dims_of(4, 14, 2, 1, 0)
    assert within(md.threshold(cell_ace, 1e-10, pair, **OPTIONS), level)
    assert within(
        md.threshold(lambda s: np.max([cell_ace(s, j) for j in range(4)], 0), 4e-10, SPREAD, **OPTIONS), level
    )
    assert within(md.threshold(t_b, 1e-10, pair, **OPTIONS), md.threshold("wald", 1e-10, dims_of(3, 13, 1, 3, 0)))


def test_the_gradient_test_with_eight_roots_has_sound_weights():
    case = "gradient", 1e-10, dims_of(8, 20, 8, 8, 0)
    simulated = md.threshold(*case, method="importance_sampling", rtol=0.02, random_state=0)
    assert simulated.pareto_k < 0.7 and within(simulated, md.threshold(*case, method="exact").value)


@pytest.mark.parametrize("seed", [3, 14, 29, 53, 158])
def test_generated_rules(seed):
    """A p-value, a null along a random beam, a small Pd, a whole law, and a part that hides behind the other."""
    outcome = rules.outcome(False, False, seed)
    assert abs(outcome.errors) < 4 and not outcome.warned


@pytest.mark.slow
def test_two_beams_that_one_scaling_reaches():
    """Rao's test along a random beam at M = 32, beside a rarer one. Its chains take over a hundred sweeps to settle."""
    assert abs(rules.outcome(False, False, 4151).errors) < 4


@pytest.fixture
def no_beams(monkeypatch):
    """Leaves a proposal that cannot express an event of one snapshot."""
    monkeypatch.setattr(Bank, "with_new_beam", lambda *_: None)
    monkeypatch.setattr(
        proposal.Proposal, "draw", lambda self, *rest, draw=proposal.Proposal.draw: draw(only(self), *rest)
    )
    monkeypatch.setattr(proposal.Proposal, "log_weights", lambda self, x: -self.components[0].log_ratio(x))
    monkeypatch.setattr(search, "_ROUNDS", 2)

    def only(source):
        return proposal.Proposal(source.dims, source.components[:1], np.ones(1))


def test_a_region_that_the_proposal_misses_is_left_to_splitting(no_beams, levels):
    result = md.false_alarm_probability(cell_ace, levels[1], SPREAD, rtol=0.1, random_state=0)
    assert within(result, 1e-8) and result.stderr < 0.1 * result.value


def test_a_region_that_nothing_can_measure_is_warned_of(no_beams, levels):
    def rule(sample):
        return np.maximum((D.glr(sample) / levels[0]) ** 0.01, (1e-3 / t_b(sample)) ** 6)

    with pytest.warns(md.AccuracyWarning, match="could measure"):
        md.false_alarm_probability(rule, 1, SPREAD, **OPTIONS)


def test_heavy_weights_are_warned_of():
    with pytest.warns(md.AccuracyWarning, match="cannot be trusted"):
        TopWeights.of(np.append(0.9 * np.random.default_rng(0).exponential(size=10_000), 15)).checked_pareto_k()


def test_unions_and_intersections(levels):
    union = D.any_of(("glr", levels[0]), D.any_of((cell_ace, levels[1])).parts[0])
    assert within(md.false_alarm_probability(union, 0, SPREAD, **OPTIONS), 1.01e-8)
    assert within(md.threshold(D.any_of((union, 1)), 1.01e-8, SPREAD, **OPTIONS), -1)
    # T_b and the GLR are independent.
    large, often = md.threshold(t_b, 1e-4, COLUMN).value, md.threshold("glr", 1e-4, SPREAD).value
    assert within(md.false_alarm_probability(D.all_of(("glr", often), (t_b, large)), 0, SPREAD, **OPTIONS), 1e-8)
    sample = md.mis(SPREAD).rvs(5, 0)
    np.testing.assert_array_equal(
        D.all_of(("amf", 1), (t_b, 2))(sample), np.minimum(D.amf(sample) - 1, t_b(sample) - 2)
    )
    for parts, message in [
        ((), "pairs"),
        (("glr", 3), "pairs"),
        ([("glr", np.nan)], "level"),
        ([("nope", 1)], "unknown"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            D.any_of(*parts)


def test_exactly_parallel_rows_give_one_root():
    V = np.random.default_rng(0).standard_normal((2000, 4, 1)) * np.array([1, 0, 0, 0j])
    roots = Coordinates.of_factors(V, np.zeros_like(V)).roots
    np.testing.assert_allclose(roots, (np.abs(V) ** 2).sum(axis=1), atol=1e-12)


def test_a_thresholds_error_takes_the_flatter_side_of_a_kink():
    from mis_dist._rare_events.core.survival import Survival

    p = np.array([1, 2e-3, 1e-3, 5e-4, 0])
    survival = Survival(np.array([0, 0.999, 1, 2, 3]), p, 0.05 * p, 1000, True)
    assert survival.quantile_error(np.array(1e-3)) == pytest.approx(1 - np.exp(-0.1))
    short_of_it = np.array(1e-3 * np.exp(0.15))  # by three errors, so that four reach 0.1 past the kink
    assert 0.02 < survival.quantile_error(short_of_it) < 0.03
