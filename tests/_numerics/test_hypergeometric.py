import numpy as np
import pytest

from mis_dist._numerics.hypergeometric import log_hyp0f1, log_hyp1f1, log_scaled_hyp0f0
from tests.support import H, normal, tr, z_scores
from validation.references import log_hypergeometric


def test_reference_values():
    assert np.exp(log_hyp0f1(4, np.array([1.0, 2]))) == pytest.approx(2.07118111864333, rel=1e-13)
    assert np.exp(log_hyp1f1(3, 5, np.array([1.0, 2]))) == pytest.approx(6.54029181261428, rel=1e-13)


PATTERNS = {
    "one": [1],
    "distinct": [1, 0.6, 0.3, 0.01],
    "repeated": [1] * 8,
    "nearly repeated": [1, 1 - 1e-12, 1 - 1e-9, 1 - 1e-6, 1 - 1e-4, 1 - 1e-3, 0.99, 0.9],
    "zeros and pairs": [1, 1, 0.5, 0.5 + 1e-8, 1e-7, 0, 0, 0],
}


@pytest.mark.parametrize("db", [-60, -10, 5, 15, 30, 45, 60])
@pytest.mark.parametrize("pattern", PATTERNS)
def test_against_mpmath(pattern, db):
    x = 10 ** (db / 10) * np.array(PATTERNS[pattern])
    assert log_hyp1f1(31, 9, x) == pytest.approx(log_hypergeometric(31, 9, x), abs=1e-8, rel=0)
    assert log_hyp0f1(8.5, x) == pytest.approx(log_hypergeometric(None, 8.5, x), abs=1e-8, rel=0)


@pytest.mark.parametrize(
    ("a", "b", "x"), [(1e5, 3, [1e-3, 2e-3, 2e-3]), (9.3, 2.05, [40, 41, 0.2]), (50.5, 7.25, [3e3] * 3)]
)
def test_real_and_large_parameters(a, b, x):
    assert log_hyp1f1(a, b, np.array(x)) == pytest.approx(log_hypergeometric(a, b, x), abs=1e-9, rel=0)


def test_equal_parameters_give_the_exponential_beyond_double_precision():
    x = np.linspace(1, 6, 18)  # so many close eigenvalues that mpmath takes over
    assert log_hyp1f1(20, 20, x) == pytest.approx(x.sum(), abs=1e-8)


def test_batch_axes_and_order():
    x = np.random.default_rng(0).exponential(5, (2, 3, 4))
    assert log_hyp1f1(9, 4, x)[1, 2] == log_hyp1f1(9, 4, x[1, 2, ::-1])


@pytest.mark.parametrize("x", [[0.3, 1, 2], [0, 0, 2], [1, 1 + 1e-9, 2]])
@pytest.mark.parametrize("y", [[-1, -0.2, 0.5], [-1, -1, 0.5]])
def test_two_arguments_against_an_average_over_unitaries(x, y):
    U = np.linalg.qr(normal(np.random.default_rng(0), 50_000, 3, 3))[0]
    value = np.exp(log_scaled_hyp0f0(np.array([x], float), np.array(y, float)) + np.sort(x) @ np.sort(y))[0]
    assert z_scores(np.exp(tr(np.diag(x) @ U @ np.diag(y) @ H(U))), value).max() < 4
