"""Detectors and T_1a by Cholesky factors and products alone, eight draws at a time.

That is accurate for matrices of a moderate size. Other draws are marked, for the careful kernel to do again.
"""

import numpy as np

from .._support.simd import LANES
from .._support.types import Array
from .jit import borrowing, kernel, subroutine
from .lane_matrices import factor_shifted, inner, multiply, set_identity, solve, trace, workspaces
from .lanes import add, conjugate, load, positives, reciprocal, root, scale, splat, store, subtract, subtract_inner
from .layout import read, write

EXCESS, TRACE, GRADIENT, RAO, LARGEST = range(5)  # EXCESS is the GLR less 1
_MODERATE = 1e4  # (1 + tr T_a)(1 + tr T_b) bounds the loss of accuracy, so up to here 12 digits are left
_SLACK = 1e-9  # of the trace: how negative an eigenvalue may be, before the careful kernel is asked
_MOST_STEPS = 60


def scratch(M: int) -> tuple[Array, ...]:
    """Five matrices and three numbers."""
    return workspaces(*[(M, M)] * 5, *[(1, 1)] * 3)


@subroutine
def _copy(A: Array, factor: Array, out: Array) -> None:
    """out <- A times the first entry of ``factor``."""
    for i in range(len(A)):
        for j in range(len(A)):
            store(out, i, j, scale(load(A, i, j), load(factor, 0, 0)))


@subroutine
def _mark_indefinite(T: Array, spare: Array, number: Array, out: Array, start: int) -> None:
    store(number, 0, 0, reciprocal(add(scale(trace(T), splat(_SLACK)), splat(1e-300))))
    _copy(T, number, spare)
    factor_shifted(spare, len(T))
    for lane in range(min(LANES, len(out) - start)):
        if not (spare[len(T) - 1, len(T) - 1, lane] > 0 and number[0, 0, lane] > 0):  # a failure leaves NaN
            out[start + lane] = np.nan


@borrowing
def _excess(F: Array, G: Array) -> object:
    """det(I + F) - 1 with nothing to cancel, given G'G = I + F."""
    total = splat(0.0)
    for i in range(len(F)):
        pivot = load(F, i, i)
        for k in range(i):
            pivot = subtract_inner(pivot, load(G, k, i), load(G, k, i))
        total = add(add(total, pivot), scale(total, pivot))
    return total


@subroutine
def _largest(F: Array, P: Array, Q: Array, number: Array) -> None:
    """Squares F until only its largest eigenvalue is left, and puts that in ``number``."""
    store(number, 0, 0, reciprocal(add(trace(F), splat(1e-300))))
    _copy(F, number, P)
    for _ in range(_MOST_STEPS):
        multiply(P, P, Q, len(P))
        purity = trace(Q)
        store(number, 0, 0, reciprocal(add(purity, splat(1e-300))))
        _copy(Q, number, P)
        if positives(subtract(purity, scale(trace(P), splat(1 - 1e-7)))) == LANES:  # what is left is then squared
            break
    store(number, 0, 0, inner(P, F))


@kernel
def statistic(kind: int, work: tuple[Array, ...], T_a: Array, T_b: Array) -> Array:
    """NaN marks a draw that is too large, or not plainly semidefinite."""
    M, out = T_a.shape[1], np.zeros(len(T_a))
    A, U, F, G, P, number, size, one = work
    store(one, 0, 0, splat(1.0))
    for start in range(0, len(T_a), LANES):
        read(T_a, start, A)
        read(T_b, start, U)
        store(size, 0, 0, scale(add(trace(A), splat(1.0)), add(trace(U), splat(1.0))))
        _mark_indefinite(A, G, number, out, start)
        _mark_indefinite(U, G, number, out, start)
        factor_shifted(U, M)
        solve(U, A, M, M)
        for i in range(M):
            for j in range(M):
                store(F, i, j, conjugate(load(A, j, i)))
        solve(U, F, M, M)  # F now has the eigenvalues of T_1a
        if kind == TRACE:
            store(number, 0, 0, trace(F))
        elif kind == LARGEST:
            _largest(F, P, G, number)
        else:
            _copy(F, one, G)
            factor_shifted(G, M)
            if kind == EXCESS:
                store(number, 0, 0, _excess(F, G))
            else:  # tr P' F (I + F)^-1 P
                set_identity(P)
                if kind == RAO:
                    solve(U, P, M, M)
                multiply(F, P, A, M)
                solve(G, A, M, M)
                solve(G, P, M, M)
                store(number, 0, 0, inner(A, P))
        for lane in range(min(LANES, len(out) - start)):
            out[start + lane] += number[0, 0, lane] if size[0, 0, lane] < _MODERATE else np.nan
    return out


@kernel
def whiten(work: tuple[Array, ...], T_a: Array, T_b: Array, out: Array) -> Array:
    """out <- T_1a, by Newton and Schulz' iteration for (I + T_b)^-1/2. Returns NaN at the draws to do again."""
    M, marks = T_a.shape[1], np.zeros(len(T_a))
    Y, Z, W, P, _, number, size, _ = work
    for start in range(0, len(T_a), LANES):
        read(T_b, start, Y)
        _mark_indefinite(Y, P, number, marks, start)
        store(size, 0, 0, root(inner(Y, Y)))  # at least the largest eigenvalue
        for lane in range(LANES):
            if not size[0, 0, lane] < _MODERATE**0.5 and start + lane < len(marks):
                marks[start + lane] = np.nan
        for i in range(M):
            store(Y, i, i, add(load(Y, i, i), splat(1.0)))
        store(size, 0, 0, reciprocal(add(scale(load(size, 0, 0), splat(0.5)), splat(1.0))))
        _copy(Y, size, Y)  # its eigenvalues now lie in (0, 2)
        set_identity(Z)
        for _ in range(_MOST_STEPS // 3):
            multiply(Z, Y, W, M)
            for i in range(M):
                store(W, i, i, subtract(load(W, i, i), splat(1.0)))
            converged = positives(subtract(splat(1e-16), inner(W, W))) == LANES  # this step squares the error
            store(number, 0, 0, splat(-0.5))
            _copy(W, number, W)
            for i in range(M):
                store(W, i, i, add(load(W, i, i), splat(1.0)))
            multiply(W, Z, P, M)
            Z, P = P, Z
            if converged:
                break
            multiply(Y, W, P, M)
            Y, P = P, Y
        read(T_a, start, Y)
        multiply(Z, Y, W, M)
        multiply(W, Z, P, M)
        _copy(P, size, P)
        write(P, 1.0, out, start)
    return marks
