"""Algorithm 2 of Delon, Desolneux, Sutour and Viano, with their diagonal preconditioning.

Arrays are flat, with the axes (row, level, column). φ[k] stands for "u is at level k or above", so
it is 1 in the first place and 0 in a last one past all levels. NaN in `ahead` cuts the edges
of a pixel. The rows of `dual` go down, right and up a level.
"""

from typing import Any

import numpy as np

from napari_tv.kernels.jit import inner, kernel
from napari_tv.kernels.lanes import LANES, least, load, most, store, where, zeros
from napari_tv.kernels.variation.primal_dual import CHUNK
from napari_tv.kernels.wavefront import cells_at, fronts

Array = np.ndarray


@inner
def _ascend(
    ahead: Array, dual: Array, at: int, i: int, offset: int, step: float, bound: Any
) -> None:
    value = load(dual, at) + step * bound * (load(ahead, i + offset) - load(ahead, i))
    store(dual, at, most(0 - bound, least(bound, where(value == value, value, 0))))


@inner
def _spatial_divergence(dual: Array, i: int, row: int) -> Any:
    right = dual.shape[1] + i
    return load(dual, i) - load(dual, i - row) + load(dual, right) - load(dual, right - 1)


@kernel
def sweep(
    costs: Array,
    sizes: Array,
    phi: Array,
    ahead: Array,
    dual: Array,
    pitches: tuple[int, int],
    weights: tuple[float, float],
    steps: Array,
    spans: Array,
) -> None:
    """Alternate dual and primal half-steps in place. A cell's primal step is times its size."""
    row, level = pitches
    size, zero = len(phi), zeros(phi)
    for front in fronts(len(steps), spans, CHUNK):
        for h in range(len(steps)):
            (lo, hi), step = cells_at(front, h, spans, CHUNK), steps[h]
            for i in range(lo, lo if h % 2 else hi, LANES):
                _ascend(ahead, dual, i, i, row, step, zero + weights[0])
                _ascend(ahead, dual, size + i, i, 1, step, zero + weights[1])
                _ascend(ahead, dual, 2 * size + i, i, level, step, load(costs, i))
            for i in range(lo, hi if h % 2 else lo, LANES):
                pull = _spatial_divergence(dual, i, row)
                pull += load(dual, 2 * size + i) - load(dual, 2 * size + i - level)
                old = load(phi, i)
                new = most(zero, least(zero + 1, old + step * load(sizes, i) * pull))
                store(phi, i, new)
                store(ahead, i, 2 * new - old + 0 * load(ahead, i))


@kernel
def round_off(
    costs: Array,
    phi: Array,
    dual: Array,
    pitches: tuple[int, int],
    rows: Array,
    labels: Array,
    excess: Array,
) -> None:
    """Each pixel's level, where φ falls below ½; and its cost there less its share of the bound.

    With the spatial dual held, each pixel's best level can be found alone, and the sum of those
    costs is a lower bound on the energy.
    """
    row, level = pitches
    for y in rows:
        for column in range(0, level, LANES):
            i = y * row + column
            label, tilt = zeros(phi), zeros(phi)
            cost = bound = load(costs, i)
            for k in range(1, row // level - 1):
                at = i + k * level
                tilt += _spatial_divergence(dual, at, row)
                bound = least(bound, load(costs, at) - tilt)
                above = where(label == k - 1, load(phi, at), 0) > 0.5
                label = where(above, label + 1, label)
                cost = where(above, load(costs, at), cost)
            store(labels, y * level + column, label)
            store(excess, y * level + column, cost - bound)
