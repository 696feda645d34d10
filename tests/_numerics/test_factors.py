import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mis_dist._numerics import factors
from mis_dist._numerics.linalg import adjoint, pivoted_factor
from mis_dist._numerics.spectrum import signal_parts
from mis_dist._support.streams import complex_normal

# Draws, then the rows of V and of Y, then the columns: whole lanes and a part, and rows shorter than a vector.
SHAPES = [(19, 2, 4, 4), (8, 1, 1, 1), (3, 3, 0, 3), (17, 5, 2, 7), (0, 2, 2, 2)]


@pytest.mark.parametrize(("count", "m", "p", "M"), SHAPES)
def test_operations_agree_with_numpy(count, m, p, M):
    rng = np.random.default_rng(0)
    V, Y, B = (complex_normal(rng, count, *shape) for shape in [(m, M), (p, M), (M, 3)])
    shifted = np.eye(M) + adjoint(Y) @ Y
    U, T_a = adjoint(np.linalg.cholesky(shifted)), factors.grams(V)
    assert_allclose(T_a, adjoint(V) @ V, atol=1e-13)
    assert_array_equal(T_a, adjoint(T_a))
    assert_allclose(factors.product(V, B), V @ B, atol=1e-13)
    assert_allclose(factors.coloured(V, Y), V @ U, atol=1e-13)
    assert_allclose(factors.whitened(V, Y) @ U, V, atol=1e-13)
    beams = complex_normal(rng, M, 11)
    assert_allclose(factors.powers(Y, beams), (np.abs(Y @ beams) ** 2).sum(axis=1), rtol=1e-12)
    assert_allclose(factors.roots(V), np.linalg.svd(V, compute_uv=False) ** 2, rtol=1e-12)
    pencil = factors.pencil(V, Y)
    assert_allclose(pencil.roots, np.linalg.svd(V @ np.linalg.inv(U), compute_uv=False) ** 2, rtol=1e-12)
    assert_allclose(pencil.squares.prod(axis=1), np.linalg.det(V @ adjoint(V)).real, rtol=1e-11)
    w = pencil.direction[:, :, None]
    assert (np.abs(w).max(axis=1) > 1e-3).all()
    assert_allclose(T_a @ w, pencil.roots[:, :1, None] * shifted @ w, atol=1e-11)


@pytest.mark.parametrize(("count", "m", "p", "M"), SHAPES)
@pytest.mark.parametrize("rank", [1, 3])
def test_a_signals_parts_agree_with_their_definition(count, m, p, M, rank):
    rng = np.random.default_rng(1)
    V, Y, D = (complex_normal(rng, count, rows, M) for rows in (m, p, rank))
    alone = np.linalg.inv(np.eye(M) + adjoint(Y) @ Y)
    Q = alone - np.linalg.inv(np.eye(M) + adjoint(Y) @ Y + adjoint(V) @ V)
    matched, power = signal_parts(V, Y, D)
    assert_allclose(matched, np.linalg.eigvalsh(D @ Q @ adjoint(D))[:, ::-1][:, : min(rank, m)], atol=1e-12)
    assert_allclose(power, np.einsum("nii->n", D @ alone @ adjoint(D)).real)


@pytest.mark.parametrize(("count", "m", "p", "M"), [(19, 2, 4, 4), (8, 1, 1, 1), (17, 5, 2, 7), (3, 3, 3, 3)])
@pytest.mark.parametrize("size", [1e-30, 1, 30])
def test_factors_from_pivots_agree_with_their_definition(count, m, p, M, size):
    rng = np.random.default_rng(4)
    Z, radii = complex_normal(rng, count, p, M), size * rng.uniform(0.2, 1, (count, M))
    roots = np.sort(rng.uniform(0.1, 3, (count, m)))[:, ::-1]
    V, Y = np.split(factors.from_pivots(Z, radii, roots), [m], axis=1)
    X, A = np.triu(Z), np.eye(p)
    for j in range(M):
        z = X[:, :, j, None] * np.sqrt(radii[:, j] / (np.abs(X[:, :, j]) ** 2).sum(axis=1))[:, None, None]
        values, vectors = np.linalg.eigh(np.eye(p) + z @ adjoint(z))
        X[:, :, j], A = (A @ z)[:, :, 0], A @ (vectors * np.sqrt(values)[:, None]) @ adjoint(vectors)
    assert_allclose(np.linalg.svd(Y, compute_uv=False), np.linalg.svd(X, compute_uv=False), rtol=1e-6)
    pencil = factors.pencil(V, Y)
    assert_allclose(pencil.roots, roots, rtol=1e-9)
    assert_allclose(pencil.squares / roots, 1 + radii[:, :m], rtol=1e-9)
    assert (np.abs(pencil.direction[:, 1:]) < 1e-8 * np.abs(pencil.direction[:, :1])).all()


@pytest.mark.parametrize(("rank", "rows"), [(0, 0), (0, 2), (1, 3), (3, 3), (5, 5)])
def test_a_pivoted_factor_keeps_small_columns_and_gains_no_rank(rank, rows):
    sizes = np.array([1e-20, 1e30, 1, 1e10, 3])
    T = factors.grams(complex_normal(np.random.default_rng(5), 500, rank, 5) * sizes)
    V = pivoted_factor(T, rows)
    assert_allclose((adjoint(V) @ V - T) / np.outer(sizes, sizes), 0, atol=1e-9)
    assert not V[:, rank:].any()


def test_a_signals_parts_stay_bounded_where_rounding_hides_a_root():
    rng = np.random.default_rng(6)
    V = 1e19 * complex_normal(rng, 500, 2, 1) * complex_normal(rng, 500, 1, 2)
    matched, power = signal_parts(V, complex_normal(rng, 500, 2, 2), complex_normal(rng, 1, 2))
    assert (matched.sum(axis=1) <= power * (1 + 1e-12)).all()


def test_small_roots_keep_their_digits_beside_huge_ones():
    V = complex_normal(np.random.default_rng(2), 4, 4, 5) * np.array([1e-20, 1e30, 1, 1e10])[:, None]
    with mpmath.workdps(150):
        exact = [[float(x) ** 2 for x in mpmath.svd_c(mpmath.matrix(v.tolist()), compute_uv=False)] for v in V]
    assert_allclose(factors.roots(V), exact, rtol=1e-12)


def test_a_draw_that_overflows_spoils_no_other():
    V = complex_normal(np.random.default_rng(3), 8, 3, 3)
    spoilt = V.copy()
    spoilt[2], spoilt[5] = np.nan, 1e200
    kept = [0, 1, 3, 4, 6, 7]
    assert_allclose(factors.roots(spoilt)[kept], factors.roots(V)[kept], rtol=1e-12)
