"""Solving (ω − r·div ∇) u = b on 16 of Local TV's windows at once.

The matrix is block tridiagonal, with a block for each row of the window: eliminate down the rows,
and substitute back up. If the window is its own mirror image, a row is first folded into its even
and odd parts, which do not mix, and that halves the work.

A row of u takes `stride` vectors, of which the first `width` are its cells. Folded, the even part
of cells k and width − 1 − k lies at k, and their odd part at `odd` − k.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from napari_tv.kernels.grid import round_up
from napari_tv.kernels.jit import inner
from napari_tv.kernels.lanes import LANES, load, repeat, store, zeros

Array = np.ndarray

_TILE = 7  # rows and columns of a matrix that are multiplied at once


class System(NamedTuple):
    """The factored matrix."""

    tiles: Array  # of each row's inverse, once the rows above are eliminated
    plan: Array  # each tile's first input and first output
    couplings: Array  # (row, column), with the row above
    width: int
    pairs: int  # of cells in a row that are folded together
    odd: int
    stride: int


@lru_cache(maxsize=64)
def factored(
    cells: bytes, shape: tuple[int, int], penalty: float, dtype: type[np.floating]
) -> System:
    """The system for these `cells`: ω and the gains downwards and to the right, in float64."""
    height, width = shape
    omega, down, right = np.frombuffer(cells).reshape(height, width, 3).transpose(2, 0, 1)
    down, right = penalty * down**2, penalty * right**2
    symmetric = np.array_equal(omega, omega[:, ::-1]) and np.array_equal(down, down[:, ::-1])
    symmetric &= np.array_equal(right[:, :-1], right[:, -2::-1])
    pairs = width // 2 if symmetric else 0
    evens = round_up(width - pairs, _TILE)
    stride, odd = evens + round_up(pairs, _TILE), evens + pairs - 1
    unfold = np.eye(width, stride)  # the inverse of folding by sums and differences
    unfold[:, width - pairs :] = 0
    for k in range(pairs):
        unfold[np.ix_([k, -1 - k], [k, odd - k])] = [[0.5, 0.5], [0.5, -0.5]]

    inverses, couplings = np.zeros((height, stride, stride)), np.zeros((height, width))
    inverse, above = np.zeros((width, width)), np.zeros(width)
    for row in range(height):
        block = np.diag(omega[row] + above + down[row] + right[row] + np.roll(right[row], 1))
        block -= np.diag(right[row, :-1], 1) + np.diag(right[row, :-1], -1)
        inverse = np.linalg.inv(block - above[:, None] * inverse * above)
        inverses[row], couplings[row], above = unfold.T @ inverse @ unfold, above, down[row]
    couplings[:, :pairs] *= 2
    parts = range(0, evens, _TILE), range(evens, stride, _TILE)
    plan = [(i, j) for part in parts for j in part for i in part]
    tiles = np.stack([inverses[:, i : i + _TILE, j : j + _TILE] for i, j in plan], axis=1)
    arrays = np.ascontiguousarray(tiles, dtype), np.array(plan), couplings.astype(dtype)
    return System(*arrays, width, pairs, odd, stride)


@inner
def eliminate(system: System, row: int, b: Array, x: Array, u: Array) -> None:
    """Take in a `row` of the right-hand side, once those above it are in. x is a spare row."""
    width, odd = system.width, system.odd * LANES
    above = max(row - 1, 0) * system.stride * LANES  # the first row's couplings are 0
    for k in range(system.pairs):
        i, coupling = k * LANES, repeat(system.couplings, row * width + k)
        first, last = load(b, i), load(b, (width - 1 - k) * LANES)
        store(x, i, first + last + coupling * load(u, above + i))
        store(x, odd - i, first - last + coupling * load(u, above + odd - i))
    for k in range(system.pairs, width - system.pairs):
        i, coupling = k * LANES, repeat(system.couplings, row * width + k)
        store(x, i, load(b, i) + coupling * load(u, above + i))
    _multiply(system, row, x, u, row * system.stride * LANES)


@inner
def substitute(system: System, u: Array, x: Array, z: Array) -> None:
    """Finish u, once all rows are eliminated. x and z are spare rows."""
    width, odd = system.width, system.odd * LANES
    for i in range(0, system.stride * LANES, LANES):
        store(z, i, zeros(z))
    for row in range(len(system.tiles) - 1, -1, -1):
        start = row * system.stride * LANES
        for k in range(system.pairs - 1, -1, -1):  # so that each odd part is read before it is lost
            i, coupling = k * LANES, repeat(system.couplings, row * width + k)
            even_part = load(u, start + i) + load(z, i)
            odd_part = load(u, start + odd - i) + load(z, odd - i)
            store(x, i, coupling * even_part)
            store(x, odd - i, coupling * odd_part)
            store(u, start + i, even_part + odd_part)
            store(u, start + (width - 1 - k) * LANES, even_part - odd_part)
        for k in range(system.pairs, width - system.pairs):
            i = k * LANES
            value = load(u, start + i) + load(z, i)
            store(x, i, repeat(system.couplings, row * width + k) * value)
            store(u, start + i, value)
        if row:
            _multiply(system, row - 1, x, z, 0)


@inner
def _multiply(system: System, row: int, x: Array, out: Array, start: int) -> None:
    """`out`, from `start` on, = a row's inverse · x."""
    tiles, plan = system.tiles, system.plan
    a = b = c = d = e = f = g = zeros(out)
    for n in range(len(plan)):
        i, j = plan[n, 0] * LANES, start + plan[n, 1] * LANES
        for k in range(_TILE):
            value, m = load(x, i + k * LANES), ((row * len(plan) + n) * _TILE + k) * _TILE
            a += value * repeat(tiles, m)
            b += value * repeat(tiles, m + 1)
            c += value * repeat(tiles, m + 2)
            d += value * repeat(tiles, m + 3)
            e += value * repeat(tiles, m + 4)
            f += value * repeat(tiles, m + 5)
            g += value * repeat(tiles, m + 6)
        if n + 1 == len(plan) or plan[n + 1, 1] != plan[n, 1]:
            store(out, j, a)
            store(out, j + LANES, b)
            store(out, j + 2 * LANES, c)
            store(out, j + 3 * LANES, d)
            store(out, j + 4 * LANES, e)
            store(out, j + 5 * LANES, f)
            store(out, j + 6 * LANES, g)
            a = b = c = d = e = f = g = zeros(out)
