"""Operations on factors of matrices, eight draws at a time. Rotations keep a small root accurate beside a huge one.

They share one kernel, as most of the time that one takes to compile goes into reading and writing its arrays.
"""

from typing import Any

import numpy as np

from .._support.simd import LANES
from .._support.types import Array
from .jit import borrowing, kernel, subroutine
from .lane_matrices import gram, multiply, set_identity, solve
from .lanes import (
    add,
    add_inner,
    add_product,
    choose,
    conjugate,
    load,
    positives,
    reciprocal,
    root,
    scale,
    splat,
    store,
    subtract,
    subtract_inner,
)
from .layout import mirror, pack, unpack

# From ROOTS on, the results are real.
GRAM, PRODUCT, COLOUR, WHITEN, QUOTIENT, STRETCH, ORTHONORMAL, PIVOTS, ROOTS, POWERS, PENCIL = range(11)
_SETTLED = 1e-16  # the squared cosine between two rows; the sweep that finds all under it still squares them
_MOST_SWEEPS = 60


@borrowing
def _overlap(A: Array, i: int, j: int, columns: int) -> Any:
    """Row j times the adjoint of row i."""
    total = splat(0.0)
    for k in range(columns):
        total = add_inner(total, load(A, i, k), load(A, j, k))
    return total


@subroutine
def _shifted_factor(Y: Array, U: Array) -> None:
    """The upper triangular U with U'U = I + Y'Y. It overwrites Y."""
    set_identity(U)
    for k in range(len(Y)):
        for i in range(len(U)):
            u, y = load(U, i, i), load(Y, k, i)
            inverse = reciprocal(root(add_inner(scale(u, u), y, y)))
            c, s = scale(u, inverse), scale(y, inverse)
            minus = subtract(splat(0.0), s)
            for j in range(i, len(U)):
                u, y = load(U, i, j), load(Y, k, j)
                store(U, i, j, add_inner(scale(u, c), s, y))
                store(Y, k, j, add_product(scale(y, c), minus, u))


@subroutine
def _divide(A: Array, U: Array) -> None:
    """A <- A U^-1"""
    for j in range(len(U)):
        inverse = reciprocal(load(U, j, j))
        for i in range(len(A)):
            total = splat(0.0)
            for k in range(j):
                total = add_product(total, load(A, i, k), load(U, k, j))
            store(A, i, j, scale(subtract(load(A, i, j), total), inverse))


@subroutine
def _orthogonalise(A: Array, columns: int, S: Array) -> None:
    """One-sided Jacobi: turns the rows until they are orthogonal, longest first. S gets their squared lengths."""
    for _ in range(_MOST_SWEEPS):
        unsettled = 0
        for i in range(len(A)):
            for j in range(i + 1, len(A)):
                a = b = cross = splat(0.0)
                for k in range(columns):
                    x, y = load(A, i, k), load(A, j, k)
                    a, b, cross = add_inner(a, x, x), add_inner(b, y, y), add_inner(cross, y, x)
                size, lead = add_inner(splat(0.0), cross, cross), scale(subtract(a, b), splat(0.5))
                unsettled += positives(subtract(size, scale(scale(a, splat(_SETTLED)), b)))
                sign = choose(lead, splat(1.0), splat(-1.0))
                divisor = add(add(scale(lead, sign), root(add(size, scale(lead, lead)))), splat(1e-300))
                tangent = scale(cross, scale(reciprocal(divisor), sign))
                c = reciprocal(root(add_inner(splat(1.0), tangent, tangent)))
                s = scale(tangent, c)
                for k in range(columns):
                    x, y = load(A, i, k), load(A, j, k)
                    x, y = add_product(scale(x, c), s, y), subtract_inner(scale(y, c), s, x)
                    store(A, i, k, choose(lead, x, y))
                    store(A, j, k, choose(lead, y, x))
        if not unsettled:
            break
    for i in range(len(A)):
        store(S, 0, i, _overlap(A, i, i, columns))


@subroutine
def _orthonormalise(A: Array, columns: int, S: Array) -> None:
    """Gram and Schmidt's process. The second row of S gets each row's squared length across those above it."""
    for i in range(len(A)):
        for j in range(i):
            overlap = subtract(splat(0.0), _overlap(A, j, i, columns))
            for k in range(columns):
                store(A, i, k, add_product(load(A, i, k), overlap, load(A, j, k)))
        square = _overlap(A, i, i, columns)
        store(S, 1, i, square)
        inverse = reciprocal(root(square))
        for k in range(columns):
            store(A, i, k, scale(load(A, i, k), inverse))


@subroutine
def _stretch(A: Array, columns: int, radius: Any) -> None:
    square = splat(0.0)
    for i in range(len(A)):
        square = add_inner(square, load(A, i, 0), load(A, i, 0))
    one, inverse = splat(1.0), reciprocal(square)
    growth = scale(subtract(root(scale(add(one, radius), reciprocal(add(one, square)))), one), inverse)
    for j in range(1, columns):
        overlap = splat(0.0)
        for i in range(len(A)):
            overlap = add_inner(overlap, load(A, i, 0), load(A, i, j))
        for i in range(len(A)):
            store(A, i, j, add_product(load(A, i, j), load(A, i, 0), scale(overlap, growth)))
    for i in range(len(A)):
        store(A, i, 0, scale(load(A, i, 0), root(scale(radius, inverse))))


@subroutine
def _from_pivots(Z: Array, B: Array, L: Array, C: Array, S: Array) -> None:
    """C gets V over Y, L gets U', and the first row of S gets the first column of L^-1.

    Each new column z multiplies those before it by (I + z z')^(1/2). Unlike U U' - I, that cancels nothing.
    """
    m, one = len(C) - len(Z), splat(1.0)
    for j in range(len(L)):
        top = j + 1 if j < len(Z) else len(Z)
        radius, square = load(B, 0, j), splat(0.0)
        for k in range(top):
            square = add_inner(square, load(Z, k, j), load(Z, k, j))
        length, pivot = root(scale(radius, reciprocal(square))), root(add(one, radius))
        for k in range(len(Z)):
            store(C, m + k, j, scale(load(Z, k, j), length) if k < top else splat(0.0))
        store(L, j, j, pivot)
        total, shrink = splat(0.0 if j else -1.0), reciprocal(add(one, pivot))
        for i in range(j):
            overlap = splat(0.0)
            for k in range(m, m + top):
                overlap = add_inner(overlap, load(C, k, j), load(C, k, i))
            for k in range(m, m + top):
                store(C, k, i, add_product(load(C, k, i), load(C, k, j), scale(overlap, shrink)))
            store(L, j, i, overlap)
            total = add_product(total, overlap, load(S, 0, i))
        store(S, 0, j, scale(total, subtract(splat(0.0), reciprocal(pivot))))
    for k in range(m):
        length = root(load(B, 1, k))
        for j in range(len(L)):
            store(C, k, j, scale(load(L, k, j), length))


@subroutine
def _reflect(C: Array, columns: int, S: Array) -> None:
    """C <- C H, where the reflection H swaps the first axis with the first row of S, whose first entry is positive."""
    square = splat(0.0)
    for j in range(columns):
        square = add_inner(square, load(S, 0, j), load(S, 0, j))
    store(S, 0, 0, add(load(S, 0, 0), root(square)))
    inverse = reciprocal(scale(load(S, 0, 0), root(square)))
    for k in range(len(C)):
        overlap = splat(0.0)
        for j in range(columns):
            overlap = add_product(overlap, load(C, k, j), load(S, 0, j))
        for j in range(columns):
            store(C, k, j, subtract_inner(load(C, k, j), load(S, 0, j), scale(overlap, inverse)))


@subroutine
def _powers(A: Array, B: Array, columns: int, S: Array) -> None:
    for b in range(len(B)):
        power = splat(0.0)
        for i in range(len(A)):
            total = splat(0.0)
            for k in range(columns):
                total = add_product(total, load(A, i, k), load(B, b, k))
            power = add_inner(power, total, total)
        store(S, 0, b, power)


@subroutine
def _report(X: Array, U: Array, S: Array) -> None:
    """Rows 2 to 4 of S get U's diagonal, and the real and imaginary parts of U^-1 x', for X's first row x."""
    for i in range(len(U) - 1, -1, -1):
        total = splat(0.0)
        for k in range(i + 1, len(U)):
            total = add_product(total, load(U, i, k), load(S, 3, k))
        value = scale(subtract(conjugate(load(X, 0, i)), total), reciprocal(load(U, i, i)))
        store(S, 2, i, load(U, i, i))
        store(S, 3, i, value)
        store(S, 4, i, add_product(splat(0.0), value, splat(-1j)))


@kernel
def apply(operation: int, work: tuple[Array, ...], first: Array, second: Array, out: Array) -> None:
    """``_numerics/factors.py`` says what each operation does. ``second`` may be one matrix for all draws."""
    A, B, C, U, S = work
    rows, columns = len(A), first.shape[2] >> 1
    gap = np.intp(1)  # numba would compile its callees again for a literal
    for start in range(0, len(first), LANES):
        pack(first, start, gap, A)
        if start < len(second):
            pack(second, start, gap, B)
        result = A
        if operation == GRAM:
            gram(A, U, rows, columns, rows)
            mirror(U, columns)
            result = U
        elif operation == PRODUCT:
            multiply(A, B, C, second.shape[2] >> 1)
            result = C
        elif operation == QUOTIENT:
            for i in range(rows):
                for j in range(i):
                    store(A, i, j, splat(0.0))
            solve(B, A, rows, columns)
        elif operation == STRETCH:
            _stretch(A, columns, load(B, 0, 0))
        elif operation == ORTHONORMAL:
            _orthonormalise(A, columns, S)
        elif operation == PIVOTS:
            _from_pivots(A, B, U, C, S)
            _reflect(C, columns, S)
            result = C
        elif operation == POWERS:
            _powers(A, B, columns, S)
        elif operation == ROOTS:
            _orthogonalise(A, columns, S)
        else:
            _shifted_factor(B, U)
            if operation != COLOUR:
                _divide(A, U)
            if operation == PENCIL:
                _orthogonalise(A, columns, S)
            if operation != WHITEN:
                multiply(A, U, C, columns)
                result = C
            if operation == PENCIL:
                _orthonormalise(C, columns, S)
                _report(A, U, S)
        if operation >= ROOTS:
            result = S
        unpack(result, gap + (operation >= ROOTS), 1.0, out, start)
