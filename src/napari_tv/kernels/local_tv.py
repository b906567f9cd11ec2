"""Local TV's windows, 16 side by side:  minimise ½Σ ω(u − f)² + Σ|∇u|, the weight scaled to 1.

Gaussian ω makes a window so ill-conditioned that explicit iterations need over a thousand steps to
close the duality gap. ADMM needs some tens, and all windows share its matrix. With the penalty r:

    p = project(t),    u = (ω − r·div ∇)⁻¹ (ω·f + div(2p − t)),    t ← t + ρ·(p + r·∇u − t).

An array holds a vector for each cell in reading order, and a spare row. `cells` has a row for each:
ω; the gains of its differences downwards and to the right, which are 0 at the window's edge; those
two times ρ·r; and r times the square of the first.
NaN in f marks a cell that is missing or not in the window, and holds its edges' duals at 0.
"""

from typing import Any

import numpy as np
from numba import uintp

from napari_tv.kernels.jit import inner, kernel
from napari_tv.kernels.lanes import (
    LANES,
    any_of,
    least,
    load,
    magnitude,
    repeat,
    sqrt,
    store,
    where,
    zeros,
)

Array = np.ndarray
Inverses = tuple[Array, Array, int, int]  # the tiles, their plan, the width, and where rows fold

TILE = 7  # rows and columns of a matrix that are multiplied at once


@inner
def _project(down: Any, right: Any, f: Array, i: int, below: int, isotropic: bool) -> Any:
    """The feasible dual nearest to (down, right), at index i."""
    here = load(f, i)
    edge = here + load(f, below)
    down = where(edge == edge, down, 0)
    edge = here + load(f, i + LANES)
    right = where(edge == edge, right, 0)
    if isotropic:
        norm = down * down + right * right
        shrink = where(norm > 1, 1 / sqrt(norm), 1)
        return down * shrink, right * shrink
    down, right = where(down > 1, 1, down), where(right > 1, 1, right)
    return where(down < -1, -1, down), where(right < -1, -1, right)


@inner
def _update(
    f: Array,
    u: Array,
    t: Array,
    above: Array,
    cells: Array,
    width: int,
    rho: float,
    isotropic: bool,
) -> None:
    """Add ρ·r·∇u to t. Then leave the next right-hand side in u, and t + ρ·(p − t) in t."""
    above[:] = 0
    for row in range(0, len(cells), width):
        left = zeros(f)
        for column in range(width):
            c = row + column
            i, below = c * LANES, (c + width) * LANES
            gain_down, gain_right = repeat(cells, 6 * c + 1), repeat(cells, 6 * c + 2)
            value = load(u, i)
            t_down = load(t, 2 * i) + repeat(cells, 6 * c + 3) * (load(u, below) - value)
            t_right = load(t, 2 * i + LANES) + repeat(cells, 6 * c + 4) * (
                load(u, i + LANES) - value
            )
            p_down, p_right = _project(t_down, t_right, f, i, below, isotropic)
            rest_down, rest_right = p_down - t_down, p_right - t_right
            store(t, 2 * i, t_down + rho * rest_down)
            store(t, 2 * i + LANES, t_right + rho * rest_right)
            down, right = gain_down * (p_down + rest_down), gain_right * (p_right + rest_right)
            data = load(f, i)
            data = repeat(cells, 6 * c) * where(data == data, data, 0)
            store(u, i, data + (down - load(above, column * LANES)) + (right - left))
            store(above, column * LANES, down)
            left = right


@inner
def _multiply(tiles: Array, row: int, plan: Array, vectors: Array, start: int, out: Array) -> None:
    """out = a row's matrix · (the vectors from `start` on).

    The matrix is a list of 7 × 7 tiles. `plan` gives each one's first input and first output.
    """
    a = b = c = d = e = f = g = zeros(out)
    for n in range(len(plan)):
        i, j = start + plan[n, 0] * LANES, plan[n, 1] * LANES
        for k in range(TILE):
            x, m = load(vectors, i + k * LANES), ((row * len(plan) + n) * TILE + k) * TILE
            a += x * repeat(tiles, m)
            b += x * repeat(tiles, m + 1)
            c += x * repeat(tiles, m + 2)
            d += x * repeat(tiles, m + 3)
            e += x * repeat(tiles, m + 4)
            f += x * repeat(tiles, m + 5)
            g += x * repeat(tiles, m + 6)
        if n + 1 == len(plan) or plan[n + 1, 1] != plan[n, 1]:
            store(out, j, a)
            store(out, j + LANES, b)
            store(out, j + 2 * LANES, c)
            store(out, j + 3 * LANES, d)
            store(out, j + 4 * LANES, e)
            store(out, j + 5 * LANES, f)
            store(out, j + 6 * LANES, g)
            a = b = c = d = e = f = g = zeros(out)


@inner
def _fold(u: Array, row: int, width: int, split: int) -> None:
    """Turn a row into its even part up to `split` and its odd part after it, or back."""
    for k in range(width - split):
        i, j = (row * width + k) * LANES, ((row + 1) * width - 1 - k) * LANES
        a, b = load(u, i) * 0.5**0.5, load(u, j) * 0.5**0.5
        store(u, i, a + b)
        store(u, j, a - b)


@inner
def _solve(u: Array, inverses: Inverses, cells: Array, x: Array, y: Array) -> None:
    """u ← (ω − r·div ∇)⁻¹ u. The matrix is block tridiagonal: eliminate down the rows, and back.

    If the window is its own mirror image, the even and odd parts of the rows do not mix, which
    halves the work. Otherwise `split` is the width.
    """
    tiles, plan, width, split = inverses
    height = len(tiles)
    for row in range(height):
        _fold(u, row, width, split)
    for row in range(height):
        _multiply(tiles, row, plan, u, row * width * LANES, y)
        for column in range(width):
            c = row * width + column
            value, below = load(y, column * LANES), (c + width) * LANES
            store(u, c * LANES, value)
            store(u, below, load(u, below) + repeat(cells, 6 * c + 5) * value)
    for row in range(height - 2, -1, -1):
        for column in range(width):
            c = row * width + column
            store(x, column * LANES, repeat(cells, 6 * c + 5) * load(u, (c + width) * LANES))
        _multiply(tiles, row, plan, x, 0, y)
        for column in range(width):
            i = (row * width + column) * LANES
            store(u, i, load(u, i) + load(y, column * LANES))
    for row in range(height):
        _fold(u, row, width, split)


@inner
def _certify(
    f: Array,
    u: Array,
    t: Array,
    above: Array,
    cells: Array,
    width: int,
    isotropic: bool,
    out: Array,
) -> None:
    """Finish the update of t, and write four vectors: the bound, its rounding part, and two sums.

    With the error e = u − u* and the residual s = ω(f − u) + div p, optimality gives
    Σ ωe² + se ≤ slack = Σ |∇u| − ⟨∇u, p⟩. For s = 0 this is the paper's (53). Away from the centre
    a term is at least −s²/4ω, and at least −|s|·(|u| + max|f|); their sum is `mismatch`. At the
    centre ω = 1, so |e| ≤ √(slack + mismatch) + |s|/2.
    """
    epsilon, tiny = np.finfo(f.dtype).eps, 100 * np.finfo(f.dtype).tiny
    largest = slack = mismatch = size = floor = centre = zeros(f)
    for c in range(len(cells)):
        data = magnitude(load(f, c * LANES))
        largest = where(data > largest, data, largest)
    above[:] = 0
    for row in range(0, len(cells), width):
        left = zeros(f)
        for column in range(width):
            c = row + column
            i, below = c * LANES, (c + width) * LANES
            gain_down, gain_right = repeat(cells, 6 * c + 1), repeat(cells, 6 * c + 2)
            value, data, omega = load(u, i), load(f, i), repeat(cells, 6 * c)
            g_down, g_right = load(u, below) - value, load(u, i + LANES) - value
            t_down = load(t, 2 * i) + repeat(cells, 6 * c + 3) * g_down
            t_right = load(t, 2 * i + LANES) + repeat(cells, 6 * c + 4) * g_right
            store(t, 2 * i, t_down)
            store(t, 2 * i + LANES, t_right)
            p_down, p_right = _project(t_down, t_right, f, i, below, isotropic)
            edge = data + load(f, below)
            g_down = where(edge == edge, gain_down * g_down, 0)
            edge = data + load(f, i + LANES)
            g_right = where(edge == edge, gain_right * g_right, 0)
            length = magnitude(g_down) + magnitude(g_right)
            if isotropic:
                length = sqrt(g_down * g_down + g_right * g_right + tiny)
            slack += length - g_down * p_down - g_right * p_right

            down, right = gain_down * p_down, gain_right * p_right
            pull = where(data == data, omega * (data - value), 0)
            up = load(above, column * LANES)
            terms = magnitude(down) + magnitude(up) + magnitude(right) + magnitude(left)
            blur = 4 * epsilon * (terms + magnitude(pull))
            residual = magnitude(pull + (down - up) + (right - left)) + blur
            store(above, column * LANES, down)
            left = right
            reach, yielding = magnitude(value) + largest, residual / (4 * omega)
            mismatch += residual * (yielding if c == len(cells) // 2 else least(yielding, reach))
            floor += 8 * epsilon * length + blur * least(blur / (4 * omega), reach)
            size += where(data == data, omega * data * data, 0)
            if c == len(cells) // 2:
                centre = residual
    # Rounding f moves the minimiser no further than it moves f.
    moved = epsilon * sqrt(size + tiny)
    total = where(slack > 0, slack, 0) + mismatch + floor
    store(out, 0, sqrt(total + tiny) + centre / 2 + moved)
    store(out, LANES, sqrt(floor + tiny) + moved)
    store(out, 2 * LANES, slack)
    store(out, 3 * LANES, mismatch)


@kernel
def moments(
    image: Array, centres: Array, offsets: Array, omega: Array, outside: Array, out: Array
) -> None:
    """Each window's weighted mean and variance, less its centre's value; and Σ|f − centre|."""
    for n in range(len(centres)):
        own = image[centres[n]]
        total = first = second = unevenness = 0.0
        for c in range(len(offsets)):
            difference = image[uintp(centres[n] + offsets[c])] - own + outside[c]
            present = difference == difference
            total += omega[c] if present else 0.0
            first += omega[c] * difference if present else 0.0
            second += omega[c] * difference * difference if present else 0.0
            unevenness += abs(difference) if present else 0.0
        out[n, 0] = first / total
        out[n, 1] = second / total - (first / total) ** 2
        out[n, 2] = unevenness


@kernel
def iterate(
    image: Array,
    centres: Array,
    means: Array,
    offsets: Array,
    outside: Array,
    cells: Array,
    inverses: Inverses,
    rho: float,
    isotropic: bool,
    count: int,
    tol: float,
    chosen: Array,
    states: Array,
    stretches: Array,
    scratch: Array,
    out: Array,
) -> None:
    """Take `count` iterations on the `chosen` windows of the flat `image`.

    They start from t = 0 if their stretches are 0. Otherwise each starts from its row of `states`,
    where t − p is first stretched to suit a new penalty. Its row of `out` gets the change of its
    centre, and the four numbers of `_certify`. Its state is kept unless the bound is within `tol`.
    `outside` is NaN for cells that are not in the window.
    """
    size, width = len(cells), inverses[2]
    padded = width + TILE
    part = (size + padded) * LANES
    f, u, t = scratch[:part], scratch[part : 2 * part], scratch[2 * part : 4 * part]
    x, y = scratch[4 * part :][: padded * LANES], scratch[4 * part + padded * LANES :]
    stretch = y[padded * LANES :]
    group, middles, levels = np.empty(LANES, uintp), np.empty(LANES, np.intp), np.empty(LANES)
    for first in range(0, len(chosen), LANES):
        # The last window fills any lanes that are left.
        for lane in range(LANES):
            n = group[lane] = chosen[min(first + lane, len(chosen) - 1)]
            middles[lane], stretch[lane] = centres[n], stretches[n]
            levels[lane] = image[centres[n]] + means[n]  # rounding is least for values near zero
        for c in range(size):
            for lane in range(LANES):
                value = image[uintp(middles[lane] + offsets[c])]
                f[uintp(c * LANES + lane)] = value - levels[lane] + outside[c]
        u[:] = t[:] = 0
        if stretch[0]:
            for k in range(2 * size):
                for lane in range(LANES):
                    t[uintp(k * LANES + lane)] = states[group[lane], uintp(k)]
        for c in range(size):
            i = c * LANES
            t_down, t_right = load(t, 2 * i), load(t, 2 * i + LANES)
            p_down, p_right = _project(t_down, t_right, f, i, i + width * LANES, isotropic)
            store(t, 2 * i, p_down + load(stretch, 0) * (t_down - p_down))
            store(t, 2 * i + LANES, p_right + load(stretch, 0) * (t_right - p_right))

        for _ in range(count):
            _update(f, u, t, x, cells, width, rho, isotropic)
            _solve(u, inverses, cells, x, y)
        _certify(f, u, t, x, cells, width, isotropic, y)

        for lane, n in enumerate(group):
            out[n, 0] = u[size // 2 * LANES + lane] + means[n]
            for k in range(4):
                out[n, 1 + k] = y[k * LANES + lane]
        if any_of(load(y, 0) > 0.99 * tol):
            for k in range(2 * size):
                for lane in range(LANES):
                    states[group[lane], uintp(k)] = t[uintp(k * LANES + lane)]


def scratch_size(height: int, width: int) -> int:
    """How many numbers `iterate` works in."""
    return (4 * height * width + 6 * (width + TILE) + 1) * LANES
