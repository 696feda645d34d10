import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from mis_dist._kernels import variates
from mis_dist._numerics.variates import Variates


def test_each_stream_is_numpys_sfc64():
    state = Variates(np.random.default_rng(0)).state
    starts, bits = state.reshape(4, -1).T.copy(), np.empty(1000 * variates.STREAMS, np.uint64)
    variates.random_bits(state, bits)
    for start, stream in zip(starts, bits.reshape(1000, -1).T, strict=True):
        generator = np.random.SFC64()
        generator.state = generator.state | {"state": {"state": start}}
        assert_array_equal(stream, generator.random_raw(1000))


def test_the_transform_is_box_and_mullers():
    source = Variates(np.random.default_rng(0))
    for first in 0, 1, 2**20, 2**63:  # sets the first radius, down to the smallest uniform
        source.state[0], source.state[variates.STREAMS], source.state[3 * variates.STREAMS] = first, 0, 0
        bits = np.empty(variates.BUFFER, np.uint64)
        variates.random_bits(source.state.copy(), bits)
        (x, y), (radii, angles) = source.normals(2, variates.BUFFER // 2), bits.reshape(2, -1)
        assert_allclose(np.exp(-(x * x + y * y) / 2), (radii + 0.5) / 2.0**64, rtol=1e-13)
        assert_allclose(
            np.where(angles & 2, x / y, y / x), np.tan(angles.view(np.int64) * (np.pi / 2.0**65)), rtol=1e-13
        )


@pytest.mark.parametrize("shape", [0.05, 0.5, 1, 1.5, 4, 21, 1e6])
def test_gammas_and_normals(shape):
    pivots, normals = Variates(np.random.default_rng(0)).entries(np.array([float(shape)]), 1, 0.5, 10**6)
    assert stats.kstest(pivots**2 / 2, stats.gamma(shape).cdf).pvalue > 1e-3 < stats.kstest(normals, "norm").pvalue
    assert stats.kstest(pivots**2 / 2, stats.gamma(shape + 0.02 * shape**0.5).cdf).pvalue < 1e-3
    assert abs(stats.spearmanr(pivots, normals).statistic) < 4e-3
