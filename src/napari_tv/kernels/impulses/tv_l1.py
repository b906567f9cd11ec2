"""Chambolle and Pock's iteration for Σ g(x) + TV(x), where each pixel's g is piecewise linear.

The arrays and the dual half-step are those of `primal_dual`. Either g(t) = |t − f|, or g is given
by `knots` as in `nonlocal_term`, and each cell's cursor is the row at which it last was.
"""

import numpy as np

from napari_tv.kernels.jit import inner, kernel
from napari_tv.kernels.lanes import LANES, least, load, most, store, total, where, wide, zeros
from napari_tv.kernels.variation.primal_dual import CHUNK, Form, ascend, divergence_at
from napari_tv.kernels.wavefront import cells_at, fronts

Array = np.ndarray


@inner
def _proximal(knots: Array, cursors: Array, cell: int, value: float, step: float) -> float:
    """Proposition 3's median, found by walking from where it last was."""
    row = np.uintp(cursors[cell])
    one = np.uintp(1)
    while value >= knots[row + one, 0] + step * knots[row, 1]:
        row += one
    while value < knots[row, 0] + step * knots[row - one, 1]:
        row -= one
    cursors[cell] = row
    return max(knots[row, 0], value - step * knots[row, 1])


@kernel
def sweep(
    x: Array,
    f: Array,
    u: Array,
    p: Array,
    flux: Array,
    form: Form,
    knots: Array,
    cursors: Array,
    rho: float,
    steps: Array,
    spans: Array,
) -> None:
    """Alternate dual and primal half-steps in place, as `primal_dual.sweep` does."""
    for front in fronts(len(steps), spans, CHUNK):
        for h in range(len(steps)):
            (lo, hi), step = cells_at(front, h, spans, CHUNK), steps[h]
            if h % 2 == 0:
                ascend(u, p, form, False, step, rho, lo, hi)
                continue
            for i in range(lo, hi, LANES):
                value = load(x, i) + step * divergence_at(flux, form, i)
                if not len(knots):
                    value = most(value - step, least(value + step, load(f, i)))
                store(u, i, value)
            for i in range(lo, hi if len(knots) else lo):
                if u[i] == u[i]:
                    u[i] = _proximal(knots, cursors, i, u[i], step)
            for i in range(lo, hi, LANES):
                old, new = load(x, i), load(u, i)
                store(u, i, new + (new - old))
                store(x, i, rho * new + (1 - rho) * old)


@kernel
def data_gap(
    x: Array,
    f: Array,
    flux: Array,
    form: Form,
    knots: Array,
    cursors: Array,
    low: float,
    high: float,
    lo: int,
    hi: int,
) -> float:
    """Σ g(x) − s·x − min (g(t) − s·t) over low ≤ t ≤ high, where s = div p."""
    slopes = np.empty(LANES, x.dtype)
    sums, rest = zeros(np.empty(0)), 0.0
    for i in range(lo, hi, LANES):
        if not len(knots):
            s, here = wide(divergence_at(flux, form, i)), wide(load(x, i))
            data = least(most(wide(load(f, i)), 0 * s + low), 0 * s + high)
            gap = most(here - data, data - here) - s * (here - data)
            gap += most((s - 1) * (high - data), 0 * s) + most((s + 1) * (low - data), 0 * s)
            sums += where(here == here, gap, 0)
            continue
        store(slopes, 0, divergence_at(flux, form, i))
        for lane in range(LANES):
            at, slope, row = float(x[i + lane]), slopes[lane], cursors[i + lane]
            if at != at:
                continue
            while knots[row + 1, 0] <= at:
                row += 1
            while knots[row, 0] > at:
                row -= 1
            # Downhill to the right, or else to the left.
            while knots[row, 1] < slope and at < high:
                end = min(knots[row + 1, 0], high)
                rest += (slope - knots[row, 1]) * (end - at)
                at, row = end, row + 1
            for _ in range(len(knots) if at == x[i + lane] else 0):
                end = max(knots[row, 0], low)
                if end < at and knots[row, 1] <= slope:
                    break
                rest += (knots[row, 1] - slope) * (at - end)
                at, row = end, row - 1
                if at <= low:
                    break
    return total(sums) + rest
