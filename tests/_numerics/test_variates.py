import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from mis_dist._kernels.variates import refill
from mis_dist._numerics.variates import normals, random_entries, stream_state
from mis_dist._support.simd import STREAMS
from tests.support import ks_pvalue


def numpys_streams(state, count):
    """Its SFC64's outputs from each stream's state, and the states after them."""
    generators = [np.random.SFC64() for _ in range(STREAMS)]
    for generator, start in zip(generators, state[:4].T, strict=True):
        generator.state = generator.state | {"state": {"state": start.copy()}}
    words = np.array([generator.random_raw(count) for generator in generators]).T
    return words, np.array([generator.state["state"]["state"] for generator in generators]).T


@pytest.mark.parametrize("first", [0, 1, 2**20, 2**63, 2**64 - 1])  # the first radius, from the largest to the least
def test_normals_are_box_and_mullers_transform_of_numpys_sfc64(first):
    state, out = stream_state(np.random.default_rng(0)), np.empty((1000, STREAMS))
    state[[0, 1, 3], 0] = first, 0, 0
    words, after = numpys_streams(state, len(out))
    refill(state, np.empty(0), 1.0, out)
    assert_array_equal(state[:4], after)
    x, y, radii, angles = out[::2], out[1::2], words[::2], words[1::2]
    assert_allclose(np.exp(-(x * x + y * y) / 2), (radii + 0.5) / 2.0**64, rtol=1e-13)
    sine, cosine = np.where(angles & 2, x, y), np.where(angles & 2, y, x)
    assert_allclose(sine, cosine * np.tan(angles.view(np.int64) * (np.pi / 2.0**65)), rtol=1e-13)
    assert (np.where(angles & 1, -cosine, cosine) >= 0).all()


@pytest.mark.parametrize("shape", [0.05, 0.5, 1, 1.5, 4, 21, 1e6])
def test_gammas_and_normals(shape):
    pivots, others = random_entries(np.random.default_rng(0), np.array([float(shape)]), 1, 0.5, 10**6)
    assert ks_pvalue(pivots**2 / 2, stats.gamma(shape).cdf) > 1e-3 < ks_pvalue(others, "norm")
    assert ks_pvalue(pivots**2 / 2, stats.gamma(shape + 0.02 * shape**0.5).cdf) < 1e-3
    assert abs(stats.spearmanr(pivots, others).statistic) < 4e-3


@pytest.mark.parametrize("count", [0, 1, 63, 64, 65, 200])
def test_any_number_of_normals_is_filled(count):
    x = normals(np.random.default_rng(count), count)
    assert len(np.unique(x)) == count
    assert ((np.abs(x) > 1e-9) & (np.abs(x) < 6)).all()
