"""The data term g(t) = Σ weights[j]·|t − values[j]|ᵖ of each pixel, for 16 pixels at a time.

Arrays are float32, with the axes (block of 16 pixels, term or node, pixel in the block).
"""

import numpy as np

from napari_tv.kernels.jit import inner, kernel
from napari_tv.kernels.lanes import (
    LANES,
    exp_of_negative,
    least,
    load,
    log,
    magnitude,
    most,
    sqrt,
    store,
    where,
    zeros,
)

Array = np.ndarray

_FINEST = 2.5e-4  # of the steepest slope, or of 2 if that is less: a lesser bend is put off
_FAR = 1e18  # beyond every value


@inner
def _sort(keys: Array, carried: Array, first: int, pairs: Array) -> None:
    # LLVM would turn the first store into a masked one, which takes AMD processors 40 cycles.
    one = zeros(keys) + min(first + 1, 1)
    for pair in range(len(pairs)):
        i, j = first + LANES * pairs[pair, 0], first + LANES * pairs[pair, 1]
        a, b, x, y = load(keys, i), load(keys, j), load(carried, i), load(carried, j)
        store(keys, i, one * least(a, b))
        store(keys, j, most(a, b))
        store(carried, i, where(b < a, y, x))
        store(carried, j, where(b < a, x, y))


@kernel
def gather(
    image: Array,
    distances: Array,
    offsets: Array,
    cells: Array,
    sharpness: float,
    normalise: bool,
    nearest: int,
    by_distance: Array,
    by_value: Array,
    values: Array,
    weights: Array,
) -> None:
    """The search window of the blocks at `cells`, with the weights exp(−sharpness·d²).

    With `nearest`, so many come first, and have the weight 1. `by_distance` and `by_value` are
    sorting networks. A missing value has no weight.
    """
    count, size = values.shape[1], distances.shape[1]
    for block in range(len(cells)):
        cell, first = cells[block], block * count * LANES
        # The weights are distances at first, and infinite where a value is missing.
        store(values, first, load(image, cell))
        store(
            weights, first, where(load(image, cell) == load(image, cell), zeros(image) - 1, np.inf)
        )
        for j in range(1, count):
            o, backward = divmod(j - 1, 2)
            other = cell - offsets[o] if backward else cell + offsets[o]
            value, square = load(image, other), load(distances, o * size + min(cell, other))
            store(values, first + j * LANES, value)
            store(weights, first + j * LANES, where(value == value, square, np.inf))
        _sort(weights, values, first, by_distance)
        total = zeros(weights)
        for j in range(count):
            at = first + j * LANES
            square = load(weights, at)
            if nearest:
                weight = zeros(weights) + int(j < nearest)
            else:
                weight = exp_of_negative(where(square > 0, square * sharpness, 0))
            weight, value = where(square < np.inf, weight, 0), load(values, at)
            total += weight
            store(weights, at, weight)
            store(values, at, where(weight > 0, value, _FAR))
        for at in range(first, first + count * LANES * normalise, LANES):
            store(weights, at, load(weights, at) / where(total > 0, total, 1))
        _sort(values, weights, first, by_value)


@kernel
def knots(
    values: Array, weights: Array, steepest: float, out: Array, counts: Array, medians: Array
) -> int:
    """For p = 1 and sorted values, where each pixel's g bends, while its slope is within bounds.

    A row of `out` is a value and the slope after it. Each pixel's rows begin at −∞ and end at +∞,
    and `counts` gets how many they are. It returns their number in all. `medians` gets where the
    slope is zero, or the middle of that.
    """
    end, finest = 0, _FINEST * min(steepest, 2)
    for block in range(len(values)):
        for lane in range(LANES):
            slope, begin = 0.0, end
            for j in range(values.shape[1]):
                slope -= weights[block, j, lane]
            out[end, 0], out[end, 1] = -np.inf, slope
            for j in range(values.shape[1]):
                value, weight = values[block, j, lane], weights[block, j, lane]
                if slope > steepest and value != out[end, 0]:
                    break
                slope += 2 * weight
                if slope < -steepest or value == out[end, 0]:
                    out[end, 1] = slope
                elif slope - out[end, 1] > finest:
                    end += 1
                    out[end, 0], out[end, 1] = value, slope
            low, high = begin + 1, end
            while low < end and out[low, 1] < -1e-5:
                low += 1
            while high > low and out[high - 1, 1] > 1e-5:
                high -= 1
            medians[block, lane] = (out[low, 0] + out[high, 0]) / 2 if end > begin else 0
            out[end + 1, 0], out[end + 1, 1] = np.inf, out[end, 1]
            end += 2
            counts[block, lane] = end - begin
    return end


@kernel
def evaluate(values: Array, weights: Array, nodes: Array, power: float, signed: bool) -> Array:
    """Σ weights·|node − values|^power at each node, with each term's sign if `signed`. 0⁰ = 0."""
    out, count = np.empty_like(nodes), values.shape[1]
    for block in range(len(values)):
        first = block * count * LANES
        for node in range(nodes.shape[1]):
            place = (block * nodes.shape[1] + node) * LANES
            here, total = load(nodes, place), zeros(out)
            for at in range(first, first + count * LANES, LANES):
                difference = here - load(values, at)
                size = magnitude(difference)
                if power == 0.5:
                    size = sqrt(size)
                elif power == 0:
                    size = where(size > 0, zeros(out) + 1, 0)
                elif power != 1:
                    size = where(size > 0, exp_of_negative(-power * log(size)), 0)
                if signed:
                    size = where(difference < 0, 0 - size, size)
                total += load(weights, at) * size
            store(out, place, total)
    return out
