"""The built-in detectors as a paper writes them, for batches or single trials. They share no code with the package."""

import functools
from collections.abc import Callable

import numpy as np


def H(A: np.ndarray) -> np.ndarray:
    return A.conj().swapaxes(-1, -2)


def trace(A: np.ndarray) -> np.ndarray:
    return np.trace(A, axis1=-2, axis2=-1).real


def det(A: np.ndarray) -> np.ndarray:
    return np.linalg.det(A).real


def largest(A: np.ndarray) -> np.ndarray:
    return np.linalg.eigvals(A).real.max(axis=-1)


def explained(x: np.ndarray, S: np.ndarray, A: np.ndarray) -> np.ndarray:
    W = np.linalg.solve(S, np.broadcast_to(A, S.shape[:-1] + A.shape[-1:]))
    return H(x) @ W @ np.linalg.solve(H(A) @ W, H(W) @ x)


def scaled_glr(T_a: np.ndarray, T_b: np.ndarray, identity: np.ndarray, exponent: float) -> np.ndarray:
    def least(T: np.ndarray) -> np.ndarray:
        roots = np.linalg.eigvalsh(T).clip(1e-300)
        low, high = np.log(roots.max(axis=-1, keepdims=True)) + np.array([-60, 20]).reshape(2, *[1] * roots.ndim)
        for _ in range(40):
            middle = (low + high) / 2
            falling = (roots / (roots + np.exp(middle))).sum(axis=-1, keepdims=True) > exponent
            low, high = np.where(falling, middle, low), np.where(falling, high, middle)
        return exponent * low[..., 0] + np.log1p(roots / np.exp(low)).sum(axis=-1)

    return np.exp(least(T_a + T_b) - least(T_b))


inv = np.linalg.inv
FORMULAS = {
    "glr": lambda a, b, eye, _: det(eye + a + b) / det(eye + b),
    "kelly": lambda a, b, eye, _: 1 - det(eye + b) / det(eye + a + b),
    "amf": lambda a, b, eye, _: trace(a),
    "rao": lambda a, b, eye, _: trace(inv(eye + b) - inv(eye + a + b)),
    "gradient": lambda a, b, eye, _: trace(a @ inv(eye + a + b)),
    "lawley_hotelling": lambda a, b, eye, _: trace(a @ inv(eye + b)),
    "roy": lambda a, b, eye, _: largest(a @ inv(eye + b)),
    "ace": lambda a, b, eye, _: trace(a) / trace(a + b),
    "abort": lambda a, b, eye, _: det(eye + a) / (det(eye + a) + det(eye + b)),
    "w_abort": lambda a, b, eye, _: det(eye + a + b) / det(eye + b) ** 2,
    "energy": lambda a, b, eye, _: trace(a + b),
    "direction": lambda a, b, eye, _: largest(a),
    "kalson(0.3)": lambda a, b, eye, _: trace(a @ inv(eye + 0.3 * (a + b))),
    "glr_scaled": scaled_glr,
}


def written(name: str) -> Callable[..., np.ndarray]:
    def detector(x: np.ndarray, Z: np.ndarray, A_r: np.ndarray, A_t: np.ndarray) -> np.ndarray:
        S, (N, M) = Z @ H(Z), x.shape[-2:]
        both = explained(x, S, np.hstack([A_t, A_r]))
        T_a = both - explained(x, S, A_t) if A_t.size else both
        return FORMULAS[name](T_a, H(x) @ np.linalg.solve(S, x) - both, np.eye(M), N * M / (M + Z.shape[-1]))

    detector.__name__ = name
    return detector


def cell_averaging(x: np.ndarray, Z: np.ndarray) -> np.ndarray:
    return (np.abs(x) ** 2).sum(axis=(-1, -2)) / (np.abs(Z) ** 2).sum(axis=(-1, -2))


def order_statistic(k: int) -> Callable[..., np.ndarray]:
    return lambda x, Z: np.abs(x[..., 0, 0]) ** 2 / np.sort(np.abs(Z[..., 0, :]) ** 2, axis=-1)[..., k - 1]


def decided(function: Callable[..., np.ndarray], level: float) -> Callable[..., np.ndarray]:
    """Whether that function exceeds the level. It has the same parameters."""

    @functools.wraps(function)
    def decision(*data: np.ndarray) -> np.ndarray:
        return function(*data) > level

    return decision
