"""Each constructor against the reduced formula of section V, on data that is in canonical form."""

import numpy as np
import pytest
from numpy.linalg import inv
from numpy.testing import assert_allclose

import mis_dist as md
from tests.support import H, covariance, normal, power

N, K = 6, 14
E, rng = np.eye(N), np.random.default_rng(0)
Z, R = normal(rng, N, K), covariance(rng, N)


def test_point_target():
    z_2, z_3, row, rest = Z[0, 0], Z[1:, :1], Z[:1, 1:], Z[1:, 1:]
    W = inv(rest @ H(rest))
    t_a = abs(z_2 - row @ H(rest) @ W @ z_3) ** 2 / (row @ (np.eye(K - 1) - H(rest) @ W @ rest) @ H(row))
    model = md.Model.point_target(E[:1], K)
    assert_allclose(list(model.statistic(Z)), [t_a, H(z_3) @ W @ z_3])
    assert_allclose(model.induced_invariant(2j, R), 4 / (R[0, 0] - R[:1, 1:] @ inv(R[1:, 1:]) @ R[1:, :1]))


@pytest.mark.parametrize(
    ("model", "t", "J", "M"),
    [
        (md.Model.vector_subspace(E[:, :3], K), 0, 3, 1),
        (md.Model.vector_subspace_with_interference(E[:, 2:4], E[:, :2], training=K - 1), 2, 4, 1),
        (md.Model.range_spread(E[0], K, M=3), 0, 1, 3),
        (md.Model.gmanova(E[:, :2], np.eye(3, K)), 0, 2, 3),
    ],
)
def test_partitioned_forms(model, t, J, M):
    two, three, S = slice(t, J), slice(J, N), Z[:, M:] @ H(Z[:, M:])

    def schur(A):
        return A[two, two] - A[two, three] @ inv(A[three, three]) @ A[three, two]

    Z_3, B = Z[three, :M], normal(np.random.default_rng(1), J - t, M)
    Z_23 = Z[two, :M] - S[two, three] @ inv(S[three, three]) @ Z_3
    assert_allclose(list(model.statistic(Z)), [H(Z_23) @ inv(schur(S)) @ Z_23, H(Z_3) @ inv(S[three, three]) @ Z_3])
    assert_allclose(model.induced_invariant(B, R), H(B) @ inv(schur(R)) @ B)


def test_multidimensional_signals_and_conte():
    model, S = md.Model.multidimensional(N, K, M=3), Z[:, 3:] @ H(Z[:, 3:])
    sample, Z_m = model.statistic(Z), power(S, -0.5) @ Z[:, :3]
    assert_allclose(sample.T_a, H(Z[:, :3]) @ inv(S) @ Z[:, :3])
    assert not sample.T_b.any()
    assert_allclose(md.conte_invariant(sample), np.linalg.eigvalsh(Z_m @ H(Z_m))[:-4:-1])


def test_raghavan():
    model, S = md.Model.range_spread(E[0], K, M=3), Z[:, 3:] @ H(Z[:, 3:])
    mixed = np.hstack([Z[:, :3] @ np.linalg.qr(Z[:3, :3])[0], Z[:, 3:]])
    expected = [H(Z[1:, :3]) @ inv(S[1:, 1:]) @ Z[1:, :3], H(Z[:, :3]) @ inv(S) @ Z[:, :3]]
    assert_allclose(md.raghavan_invariant(model.statistic(mixed)), np.linalg.eigvalsh(expected)[:, ::-1])
    with pytest.raises(ValueError, match="J = N"):
        md.conte_invariant(model.statistic(Z))
