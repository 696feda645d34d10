import inspect
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mis_dist as md
from mis_dist.distributions import departure
from tests.support import (
    STANDARD,
    H,
    covariance,
    dims_of,
    entries,
    ks_pvalue_of_two,
    normal,
    power,
    random_model,
    tr,
    z_scores,
)

REGIMES = {
    "scalar": (6, 12, 1, 2, 1),
    "full rank": (8, 16, 2, 3, 1),
    "M > r": (8, 17, 3, 1, 1),
    "M > N - J": (6, 14, 3, 3, 2),
    "J = N": (4, 11, 3, 2, 2),
    "K - M = N": (5, 8, 3, 2, 0),
}


def smallest_pvalue(first, second):
    """Bonferroni's bound over the entries and two measures of dependence."""

    def features(s):
        upper = np.triu_indices(s.M)
        entries = [part(T[:, *upper]).T for T in (*s, s.T_1a) for part in (np.real, np.imag)]
        return np.vstack([*entries, tr(s.T_a @ s.T_b), tr(s.T_a) / (1 + tr(s.T_b))])

    pvalues = [ks_pvalue_of_two(x, y) for x, y in zip(features(first), features(second), strict=True)]
    return min(pvalues) * len(pvalues)


@pytest.mark.parametrize("rank", [0, 1, 3])
@pytest.mark.parametrize("regime", REGIMES)
def test_draws_against_direct_simulation(regime, rank):
    dims, rng = dims_of(*REGIMES[regime]), np.random.default_rng(rank)
    model, R = random_model(rng, dims), covariance(rng, dims.N, 1e4)
    B_r = normal(rng, dims.r, rank) @ normal(rng, rank, dims.M)
    B_r *= np.sqrt(15 / tr(model.induced_invariant(B_r, R))) if rank else 0
    X = model.simulate(20_000, R=R, B_r=B_r, B_t=1e5 * normal(rng, dims.t, dims.M), random_state=0)
    direct, T_p = model.statistic(X), model.induced_invariant(B_r, R)
    assert smallest_pvalue(direct, md.mis(dims, T_p).rvs(20_000, 0)) > 1e-3
    one_more = dims_of(dims.N, dims.K + 1, dims.M, dims.r, dims.t)
    assert smallest_pvalue(direct, md.mis(one_more, T_p).rvs(20_000, 0)) < 1e-3
    if rank and dims.M > 1:
        assert smallest_pvalue(direct, md.mis(dims, T_p.conj()).rvs(20_000, 0)) < 1e-3


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("regime", REGIMES)
@pytest.mark.usefixtures("no_search_for_slips")
def test_mismatch_and_a_noise_ratio_against_raw_data_with_jammers(regime, real):
    dims, rng = dims_of(*REGIMES[regime], real), np.random.default_rng(0)
    model, jammers = random_model(rng, dims), entries(rng, real, dims.N, 2)
    R, signal = covariance(rng, dims.N, 100, real) + 1e4 * jammers @ H(jammers), entries(rng, real, dims.N, dims.M)
    signal *= np.sqrt(20 / model.law(signal, R, 2).sinr)
    B_t, law = 1e5 * entries(rng, real, dims.t, dims.M), model.law(signal, R, noise_ratio=2)
    direct = model.statistic(model.simulate(20_000, R, B_t=B_t, random_state=0, signal=signal, noise_ratio=2))
    assert direct.T_a.dtype == law.rvs().T_a.dtype == (float if real else complex)
    assert smallest_pvalue(direct, law.rvs(20_000, 0)) > 1e-3 and md.goodness_of_fit(direct, law, 1e-3, 0).passed
    wrong = [md.mis(dims, law.T_p, T_q=law.T_q, noise_ratio=2.3)]
    if dims.q:
        wrong.append(
            md.mis(
                dims,
                law.T_p,
                T_q=(1 + 2 / tr(law.T_q)) * law.T_q if real or dims.M == 1 else law.T_q.conj(),
                noise_ratio=2,
            )
        )
    assert not any(md.goodness_of_fit(direct, other, 1e-3, 0).passed for other in wrong)


@pytest.mark.parametrize("real", [False, True])
def test_moments_and_densities_under_departures(real):
    dims, rng = dims_of(8, 28, 2, 3, 1, real), np.random.default_rng(0)
    T_p, T_q = (H(D) @ D for D in entries(rng, real, 2, 1 if real else 2, 2))
    law, null = md.mis(dims, T_p, T_q=T_q, noise_ratio=1.2), md.mis(dims)
    sample, plain = law.rvs(200_000, 0), null.rvs(200_000, 1)
    for T, mean, var in zip(sample, law.mean(), law.var(), strict=True):
        assert z_scores(T, mean).max() < 4.5 and z_scores(np.abs(T - mean) ** 2, var).max() < 4.5
    assert_allclose([law.ancillary.mean(), law.ancillary.var()], [law.mean().T_b, law.var().T_b])
    ratio = np.exp(-law.log_likelihood_ratio(sample))
    assert z_scores(ratio, 1).max() < 4.5 and z_scores(ratio[:, None, None] * sample.T_b - plain.T_b, 0).max() < 4.5
    T_a, T_b = few = sample.select(slice(3))
    assert_allclose(law.logpdf(few) - null.logpdf(few), law.log_likelihood_ratio(few))
    assert_allclose(
        law.logpdf(few), [law.given(b).logpdf(a) + law.ancillary.logpdf(b) for a, b in zip(T_a, T_b, strict=True)]
    )
    assert (
        z_scores(
            law.given(T_b[0]).rvs(100_000, 0), (1.2 * T_p + 3 * (1.2 * np.eye(2) + T_b[0])) / (dims.nu - 3 - real)
        ).max()
        < 4.5
    )
    wider = md.mis(dims_of(8, 26, 2, 3, 1, real), noise_ratio=1.2)
    draws = wider.rvs(100_000, 2)
    assert z_scores(np.exp(law.logpdf(draws) - wider.logpdf(draws)), 1).max() < 4.5


@pytest.mark.parametrize("real", [False, True])
def test_the_sampler_for_large_matrices(real, monkeypatch):
    v = entries(np.random.default_rng(0), real, 2, 3)
    law = md.mis(dims_of(7, 15, 3, 4, 1, real), H(v) @ v, cos2=0.6, noise_ratio=2)
    compiled = law.rvs(5000, 0)
    monkeypatch.setattr(departure, "LANES_UP_TO", 0)
    assert md.compare_samples(law.rvs(5000, 1), compiled, 1e-3, 0).passed


def test_unfrozen_methods_pickle_and_signatures_are_short():
    assert pickle.loads(pickle.dumps(md.mis.rvs))(STANDARD, size=2).shape == (2,)
    assert pickle.loads(pickle.dumps(md.complex_wishart.mean))(3, 2) == 6
    for function in (
        md.threshold,
        md.scan,
        md.mis,
        md.mis.rvs,
        md.Model.simulate,
        md.complex_wishart.logpdf,
        md.plot.mesa,
    ):
        assert "numpy." not in str(inspect.signature(function))


DENSE, T_P = dims_of(8, 20, 2, 3, 1), np.array([[2, 1 + 1j], [1 - 1j, 1.5]])


@pytest.mark.parametrize("dims", [DENSE, dims_of(4, 16, 2, 2, 2), dims_of(20, 60, 2, 5, 3)])
def test_mean(dims):
    law = md.mis(dims, T_P)
    for T, mean in zip(law.rvs(400_000, 0), law.mean(), strict=True):
        assert z_scores(T, mean).max() < 4.5


def test_T_1a_uses_the_hermitian_root():
    sample = md.mis(STANDARD).rvs((2, 3), 0)
    K_s = power(np.eye(4) + sample.T_b, -0.5)
    assert_allclose(sample.T_1a, K_s @ sample.T_a @ K_s, atol=1e-14)


@pytest.mark.parametrize("dims", [DENSE, dims_of(3, 12, 2, 2, 1)])
def test_joint_density_reweights_draws_with_less_training(dims):
    law, wider = md.mis(dims, T_P), md.mis(dims_of(dims.N, dims.K - 2, dims.M, dims.r, dims.t))
    sample = wider.rvs(100_000, 0)
    weights = np.exp(law.logpdf(sample) - wider.logpdf(sample))
    assert z_scores(weights, 1).max() < 4.5
    assert z_scores(weights[:, None, None] * sample.T_a, law.mean().T_a).max() < 4.5
    assert z_scores(weights[:, None, None] * sample.T_a, law.mean().T_a.T).max() > 10


def test_the_law_is_composed_of_its_parts():
    law = md.mis(DENSE, T_P)
    T_a, T_b = sample = law.rvs(3, 0)
    parts = [law.given(b).logpdf(a) + law.ancillary.logpdf(b) for a, b in zip(T_a, T_b, strict=True)]
    assert_allclose(law.logpdf(sample), parts)
    assert_allclose(law.logpdf((T_a * [[[1]], [[-1]], [[1]]], T_b)), [parts[0], -np.inf, parts[2]])
    assert_allclose(law.given(T_b[0]).mean(), (T_P + 3 * (np.eye(2) + T_b[0])) / (DENSE.nu - 3))
    assert not md.mis(dims_of(3, 12, 2, 2, 1)).ancillary.rvs(2).any()


@pytest.mark.parametrize("regime", REGIMES)
@pytest.mark.parametrize("rank", [1, 2])
def test_likelihood_ratio_turns_h0_into_h1(regime, rank):
    dims = dims_of(*REGIMES[regime])
    D = normal(np.random.default_rng(0), min(rank, dims.r, dims.M), dims.M)
    law = md.mis(dims, 2.5 * H(D) @ D / tr(H(D) @ D))
    null, signal = md.mis(dims).rvs(100_000, 0), law.rvs(100_000, 1)
    ratio = np.exp(law.log_likelihood_ratio(null))

    def bounded(s):
        return s.T_a / (1 + tr(s.T_a))[:, None, None]

    assert z_scores(ratio, 1).max() < 4.5
    assert z_scores(ratio[:, None, None] * bounded(null) - bounded(signal), 0).max() < 4.5
    assert z_scores(bounded(null) - bounded(signal), 0).max() > 10
    assert not md.mis(dims).log_likelihood_ratio(null.select(slice(5))).any()


def test_forms_of_T_p():
    forms = [{"T_p": 100}, {"T_p": [100]}, {"T_p": np.diag([100, 0, 0, 0])}, {"sinr_db": 20}]
    for form in forms:
        assert_allclose(md.mis(STANDARD, **form).T_p, np.diag([100, 0, 0, 0]))
    v = normal(np.random.default_rng(0), 1, 4).astype(np.complex64)
    assert "rank 1" in repr(md.mis(STANDARD, H(v) @ v))
    assert "rank 1" in repr(md.mis(dims_of(8, 20, 4, 1, 0), (H(v) @ v).astype(complex)))
    assert "rank 2" in repr(md.mis(STANDARD, [1e6, 1e-6]))


def test_shapes_and_streams():
    law = md.mis(STANDARD, sinr_db=10)
    assert [law.rvs(size).T_b.shape for size in (None, 1, 0, (1, 4))] == [(4, 4), (1, 4, 4), (0, 4, 4), (1, 4, 4, 4)]
    whole = md.mis.rvs(STANDARD, sinr_db=10, size=20_003, random_state=5)
    assert_array_equal(np.concatenate([batch.T_a for batch in law.batches(20_003, 5)]), whole.T_a)
    assert len(np.unique(whole.T_a[:, 0, 0])) == 20_003
    assert md.mis(dims_of(4096, 10**7, 1, 5, 5)).rvs(1000, 0).T_b.mean() == pytest.approx(4086e-7, rel=0.01)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: md.mis(DENSE, [[1, 1j], [1j, 1]]), "T_p is not Hermitian"),
        (lambda: md.mis(DENSE, [[1, 2], [2, 1]]), "positive semidefinite"),
        (lambda: md.mis(DENSE, -3), "not dB"),
        (lambda: md.mis(STANDARD, [1e6, 1, 0.01]), r"rank 3, above min\(r, M\) = 2"),
        (lambda: md.mis(DENSE, np.nan), "NaN"),
        (lambda: md.mis(DENSE, np.eye(3)), "2 x 2"),
        (lambda: md.mis(DENSE, 1, sinr_db=3), "not both"),
        (lambda: md.mis((8, 20)), "Dimensions"),
        (lambda: md.mis(DENSE).rvs(10**11), "limit"),
        (lambda: md.mis(dims_of(4, 5, 1, 1, 0)).mean(), "one more training snapshot"),
        (lambda: md.mis(STANDARD).logpdf(md.mis(STANDARD).rvs()), "T_a is singular"),
        (lambda: md.mis(DENSE).log_likelihood_ratio(md.mis(STANDARD).rvs()), "M=2"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
