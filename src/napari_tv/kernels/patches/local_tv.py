"""Local TV's windows, 16 side by side:  minimise ½Σ ω(u − f)² + Σ|∇u|, the weight scaled to 1.

Gaussian ω makes a window so ill-conditioned that explicit iterations need over a thousand steps to
close the duality gap. ADMM needs some tens, and all windows share its matrix. With the penalty r:

    p = project(t),    u = (ω − r·div ∇)⁻¹ (ω·f + div(2p − t)),    t ← t + ρ·(p + r·∇u − t).

f and t hold one and two vectors for each cell, in reading order. So does u, whose rows are longer
(see `window_system`). `cells` has a row for each cell: ω; the gains of its differences downwards
and to the right, which are 0 at the window's edge; those two times ρ·r; and 1/4ω.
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
    most,
    repeat,
    sqrt,
    store,
    where,
    zeros,
)
from napari_tv.kernels.patches.side_by_side import from_image, from_rows, to_rows
from napari_tv.kernels.patches.window_system import System, eliminate, substitute

Array = np.ndarray


@inner
def _project(
    down: Any, right: Any, f: Array, i: int, below: int, isotropic: bool, gaps: bool
) -> Any:
    """The feasible dual nearest to (down, right), at index i. `gaps` says if f holds any NaN."""
    if gaps:
        here = load(f, i)
        edge = here + load(f, below)
        down = where(edge == edge, down, 0)
        edge = here + load(f, i + LANES)
        right = where(edge == edge, right, 0)
    one = zeros(f) + 1
    if isotropic:
        shrink = 1 / sqrt(most(down * down + right * right, one))
        return down * shrink, right * shrink
    return most(least(down, one), 0 - one), most(least(right, one), 0 - one)


@inner
def _iteration(
    f: Array,
    u: Array,
    t: Array,
    rows: tuple[Array, Array, Array],
    cells: Array,
    system: System,
    factors: Any,
    isotropic: bool,
    gaps: bool,
) -> None:
    """Add ρ·r·∇u to t, solve for the next u, and leave t + ρ·(p − t) in t.

    Each row of the right-hand side is eliminated as soon as it is known, while it is in the cache.
    """
    above, x, z = rows
    gain_down, gain_right, rho = factors
    width = system.width
    for column in range(width):
        store(above, column * LANES, zeros(f))
    for row in range(len(system.tiles)):
        left, value = zeros(f), load(u, row * system.stride * LANES)
        for column in range(width):
            c, j = row * width + column, (row * system.stride + column) * LANES
            i, beside = c * LANES, load(u, j + LANES)
            g_down, g_right = load(u, j + system.stride * LANES) - value, beside - value
            t_down = load(t, 2 * i) + repeat(cells, 6 * c + 3) * g_down
            t_right = load(t, 2 * i + LANES) + repeat(cells, 6 * c + 4) * g_right
            p_down, p_right = _project(t_down, t_right, f, i, i + width * LANES, isotropic, gaps)
            rest_down, rest_right = p_down - t_down, p_right - t_right
            store(t, 2 * i, t_down + rho * rest_down)
            store(t, 2 * i + LANES, t_right + rho * rest_right)
            down, right, data = p_down + rest_down, p_right + rest_right, load(f, i)
            if gaps:
                data = where(data == data, data, 0)
            data = repeat(cells, 6 * c) * data + gain_down * (down - load(above, column * LANES))
            store(z, column * LANES, data + gain_right * (right - left))
            store(above, column * LANES, down)
            left, value = right, beside
        eliminate(system, row, z, x, u)
    substitute(system, u, x, z)


@inner
def _certify(
    f: Array,
    u: Array,
    t: Array,
    above: Array,
    cells: Array,
    system: System,
    isotropic: bool,
    gaps: bool,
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
    width = system.width
    for column in range(width):
        store(above, column * LANES, zeros(f))
    for row in range(len(system.tiles)):
        left = zeros(f)
        for column in range(width):
            c, j = row * width + column, (row * system.stride + column) * LANES
            i, below = c * LANES, (c + width) * LANES
            gain_down, gain_right = repeat(cells, 6 * c + 1), repeat(cells, 6 * c + 2)
            value, data, omega = load(u, j), load(f, i), repeat(cells, 6 * c)
            g_down, g_right = load(u, j + system.stride * LANES) - value, load(u, j + LANES) - value
            t_down = load(t, 2 * i) + repeat(cells, 6 * c + 3) * g_down
            t_right = load(t, 2 * i + LANES) + repeat(cells, 6 * c + 4) * g_right
            store(t, 2 * i, t_down)
            store(t, 2 * i + LANES, t_right)
            p_down, p_right = _project(t_down, t_right, f, i, below, isotropic, gaps)
            g_down, g_right, pull = gain_down * g_down, gain_right * g_right, omega * (data - value)
            if gaps:
                edge = data + load(f, below)
                g_down = where(edge == edge, g_down, 0)
                edge = data + load(f, i + LANES)
                g_right = where(edge == edge, g_right, 0)
                pull, data = where(data == data, pull, 0), where(data == data, data, 0)
            length = magnitude(g_down) + magnitude(g_right)
            if isotropic:
                length = sqrt(g_down * g_down + g_right * g_right + tiny)
            slack += length - g_down * p_down - g_right * p_right

            down, right = gain_down * p_down, gain_right * p_right
            up = load(above, column * LANES)
            terms = magnitude(down) + magnitude(up) + magnitude(right) + magnitude(left)
            blur = 4 * epsilon * (terms + magnitude(pull))
            residual = magnitude(pull + (down - up) + (right - left)) + blur
            store(above, column * LANES, down)
            left = right
            give = repeat(cells, 6 * c + 5)
            reach, yielding = magnitude(value) + largest, residual * give
            mismatch += residual * (yielding if c == len(cells) // 2 else least(yielding, reach))
            floor += 8 * epsilon * length + blur * least(blur * give, reach)
            size += omega * data * data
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
    system: System,
    factors: Array,
    isotropic: bool,
    count: int,
    tol: float,
    chosen: Array,
    states: Array,
    stretches: Array,
    scratch: Array,
    out: Array,
) -> None:
    """Take `count` iterations on the `chosen` windows of the flat `image`, which has 16 to spare.

    They start from t = 0 if their stretches are 0. Otherwise each starts from its row of `states`,
    where t − p is first stretched to suit a new penalty. Its row of `out` gets the change of its
    centre, and the four numbers of `_certify`. Its state is kept unless the bound is within `tol`.
    `outside` is NaN for cells that are not in the window. `factors` are the two gains, and ρ.
    """
    size, width, stride = len(cells), system.width, system.stride
    part = (len(system.tiles) + 1) * stride * LANES + LANES * LANES
    f, u, t = scratch[:part], scratch[part : 2 * part], scratch[2 * part : 4 * part]
    above, x = scratch[4 * part :], scratch[4 * part + stride * LANES :]
    z, stretch = x[stride * LANES :], x[2 * stride * LANES :]
    repeated = repeat(factors, 0), repeat(factors, 1), repeat(factors, 2)
    group, middles, levels = np.empty(LANES, np.intp), np.empty(LANES, np.intp), np.empty(LANES)
    for first in range(0, len(chosen), LANES):
        # The last window fills any lanes that are left.
        for lane in range(LANES):
            n = group[lane] = chosen[min(first + lane, len(chosen) - 1)]
            middles[lane], stretch[lane] = centres[n], stretches[n]
            levels[lane] = image[centres[n]] + means[n]  # rounding is least for values near zero
        from_image(image, middles, levels, offsets, width, f)
        gaps, rows = _mask(f, outside), group * states.shape[1]
        u[:] = 0
        if stretch[0]:
            from_rows(states, rows, states.shape[1], t)
            _stretch(t, stretch, f, size, width, isotropic)
        else:
            t[:] = 0

        for _ in range(count):
            if gaps or not isotropic:
                _iteration(f, u, t, (above, x, z), cells, system, repeated, isotropic, gaps)
            else:  # the usual case, compiled with no branch
                _iteration(f, u, t, (above, x, z), cells, system, repeated, True, False)
        _certify(f, u, t, above, cells, system, isotropic, gaps, z)

        centre = len(system.tiles) // 2 * stride + width // 2
        for lane, n in enumerate(group):
            out[n, 0] = u[centre * LANES + lane] + means[n]
            for k in range(4):
                out[n, 1 + k] = z[k * LANES + lane]
        if any_of(load(z, 0) > 0.99 * tol):
            to_rows(t, rows, states.shape[1], states)


@inner
def _mask(f: Array, outside: Array) -> bool:
    """Put NaN in the cells that are not in the window. Say whether any cell is NaN."""
    nans = zeros(f)
    for c in range(len(outside)):
        values = load(f, c * LANES) + outside[c]
        store(f, c * LANES, values)
        nans = where(values == values, nans, 1)
    return any_of(nans > 0)


@inner
def _stretch(t: Array, stretch: Array, f: Array, size: int, width: int, isotropic: bool) -> None:
    """Stretch t − p, to suit a new penalty."""
    for i in range(0, size * LANES, LANES):
        t_down, t_right = load(t, 2 * i), load(t, 2 * i + LANES)
        p_down, p_right = _project(t_down, t_right, f, i, i + width * LANES, isotropic, True)
        store(t, 2 * i, p_down + load(stretch, 0) * (t_down - p_down))
        store(t, 2 * i + LANES, p_right + load(stretch, 0) * (t_right - p_right))


def scratch_size(system: System) -> int:
    """How many numbers `iterate` works in."""
    return ((4 * len(system.tiles) + 7) * system.stride + 4 * LANES + 1) * LANES
