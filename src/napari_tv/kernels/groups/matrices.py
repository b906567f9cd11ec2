"""Small float32 matrices, flat and row by row. Their sides are multiples of 16."""

import numba
import numpy as np
from numba.core.codegen import get_host_cpu_features

from napari_tv.kernels.groups.runs import turn_square
from napari_tv.kernels.jit import helper, inner
from napari_tv.kernels.lanes import LANES, load, repeat, store, zeros

Array = np.ndarray

# Whether a vector takes one register of 32, and not several of 16.
_WIDE = "+avx512f" in (numba.config.CPU_FEATURES or get_host_cpu_features())


@helper
def room(size: int) -> Array:
    """So many zeros, starting on a cache line."""
    raw = np.zeros(size + LANES, np.float32)
    skip = (64 - np.int64(raw.ctypes.data) % 64) % 64 // 4
    return raw[skip : skip + size]


@helper
def multiply(
    left: Array, right: Array, out: Array, rows: int, terms: int, columns: int, lower: bool
) -> None:
    """out ← left·right; if `lower`, only its blocks of 16 × 16 on and below the diagonal.

    As many rows of one vector as there is room for stay in registers.
    """
    for row in range(0, rows, 8 if _WIDE else 4):
        for column in range(0, row + 1 if lower else columns, LANES):
            a = b = c = d = e = f = g = h = zeros(out)
            for term in range(terms):
                vector, at = load(right, term * columns + column), row * terms + term
                a += repeat(left, at) * vector
                b += repeat(left, at + terms) * vector
                c += repeat(left, at + 2 * terms) * vector
                d += repeat(left, at + 3 * terms) * vector
                if _WIDE:
                    e += repeat(left, at + 4 * terms) * vector
                    f += repeat(left, at + 5 * terms) * vector
                    g += repeat(left, at + 6 * terms) * vector
                    h += repeat(left, at + 7 * terms) * vector
            at = row * columns + column
            store(out, at, a)
            store(out, at + columns, b)
            store(out, at + 2 * columns, c)
            store(out, at + 3 * columns, d)
            if _WIDE:
                store(out, at + 4 * columns, e)
                store(out, at + 5 * columns, f)
                store(out, at + 6 * columns, g)
                store(out, at + 7 * columns, h)


@inner
def _turn(matrix: Array, side: int, row: int, column: int) -> None:
    """Copy a block of a symmetric matrix across the diagonal."""
    for y in range(row, row + LANES, 8):
        for x in range(column, column + LANES, 8):
            turn_square(matrix, y * side + x, side, matrix, x * side + y, side)


@helper
def transposed(matrix: Array, out: Array, rows: int, columns: int) -> None:
    """out ← matrixᵀ."""
    for y in range(0, rows, 8):
        for x in range(0, columns, 8):
            turn_square(matrix, y * columns + x, columns, out, x * rows + y, rows)


@helper
def invert(matrix: Array, side: int, identity: Array, scratch: Array) -> None:
    """Invert a symmetric positive definite matrix in place, and negate it, by Beaton's sweeps.

    A sweep takes away s·sᵀ/d, for a pivot d and its row s less 1 at the pivot. That loses no digits
    if no pivot is over 1. Four are applied at once. The blocks above the diagonal need not be
    given, and are worked out only while their rows are pivots. `scratch` is room for eight rows.
    """
    for first in range(0, side, 4):
        top = first - first % LANES
        if first == top:
            for row in range(top + LANES, side, LANES):
                _turn(matrix, side, row, top)
        _pivot_rows(matrix, side, first, identity, scratch)
        for column in range(0, side, LANES):
            _sweep(matrix, side, column, column, side, scratch)
            if column > top:
                _sweep(matrix, side, column, first + 4, top + LANES, scratch)
        for pivot in range(first, first + 4):
            matrix[pivot * side + pivot] -= 2
    for row in range(LANES, side, LANES):
        for column in range(0, row, LANES):
            _turn(matrix, side, row, column)


@inner
def _pivot_rows(matrix: Array, side: int, first: int, identity: Array, scratch: Array) -> None:
    """Put four rows s in `scratch`, each as the sweeps before it leave it; and then each s/d.

    The pivots and factors come first, from the 4 × 4 block alone, so that no row waits for another.
    """
    a = first * side + first
    b, c, d = a + side, a + 2 * side, a + 3 * side
    over_a = np.float32(1) / matrix[a]
    ab, ac, ad = matrix[a + 1], matrix[a + 2], matrix[a + 3]
    over_b = np.float32(1) / (matrix[b + 1] - ab * (ab * over_a))
    bc, bd = matrix[b + 2] - ab * (ac * over_a), matrix[b + 3] - ab * (ad * over_a)
    over_c = np.float32(1) / (matrix[c + 2] - ac * (ac * over_a) - bc * (bc * over_b))
    cd = matrix[c + 3] - ac * (ad * over_a) - bc * (bd * over_b)
    last = matrix[d + 3] - ad * (ad * over_a) - bd * (bd * over_b) - cd * (cd * over_c)
    over_d = np.float32(1) / last
    for column in range(0, side, LANES):
        at = first * side + column
        row = load(matrix, at) - load(identity, at)
        p = row * over_a
        store(scratch, column, row)
        row = load(matrix, at + side) - ab * p - load(identity, at + side)
        q = row * over_b
        store(scratch, side + column, row)
        row = load(matrix, at + 2 * side) - ac * p - bc * q - load(identity, at + 2 * side)
        r = row * over_c
        store(scratch, 2 * side + column, row)
        row = load(matrix, at + 3 * side) - ad * p - bd * q - cd * r - load(identity, at + 3 * side)
        store(scratch, 3 * side + column, row)
        store(scratch, 4 * side + column, p)
        store(scratch, 5 * side + column, q)
        store(scratch, 6 * side + column, r)
        store(scratch, 7 * side + column, row * over_d)


@inner
def _sweep(matrix: Array, side: int, column: int, start: int, stop: int, scratch: Array) -> None:
    a, b = load(scratch, 4 * side + column), load(scratch, 5 * side + column)
    c, d = load(scratch, 6 * side + column), load(scratch, 7 * side + column)
    for k in range(start, stop):
        row = load(matrix, k * side + column) - repeat(scratch, k) * a
        row -= repeat(scratch, side + k) * b
        row -= repeat(scratch, 2 * side + k) * c
        store(matrix, k * side + column, row - repeat(scratch, 3 * side + k) * d)
