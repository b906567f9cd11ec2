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

_NEGLIGIBLE = 1e-7  # a weight, beside that of 1 for the pixel itself, or their sum if that is 1
_FAR = 1e18  # beyond every value


@inner
def _sort(keys: Array, carried: Array, first: int, pairs: Array) -> None:
    for pair in range(len(pairs)):
        i, j = first + LANES * pairs[pair, 0], first + LANES * pairs[pair, 1]
        a, b, x, y = load(keys, i), load(keys, j), load(carried, i), load(carried, j)
        store(keys, i, least(a, b))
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
        # The weights are distances at first, and NaN where a value is missing.
        store(values, first, load(image, cell))
        store(weights, first, 0 * load(image, cell) - 1)
        for j in range(1, count):
            o, backward = divmod(j - 1, 2)
            other = cell - offsets[o] if backward else cell + offsets[o]
            value = load(image, other)
            store(values, first + j * LANES, value)
            store(
                weights, first + j * LANES, load(distances, o * size + min(cell, other)) + 0 * value
            )
        for at in range(first, first + count * LANES, LANES):
            square = load(weights, at)
            store(weights, at, where(square == square, square, np.inf))
        _sort(weights, values, first, by_distance)
        total = zeros(weights)
        for j in range(count):
            at = first + j * LANES
            square = load(weights, at)
            if nearest:
                weight = zeros(weights) + int(j < nearest)
            else:
                weight = exp_of_negative(where(square > 0, square * sharpness, 0))
            weight = where(square < np.inf, weight, 0)
            total += weight
            store(weights, at, weight)
            store(values, at, where(weight > 0, load(values, at), _FAR))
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
    end = 0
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
                if slope >= -steepest and weight > _NEGLIGIBLE and value != out[end, 0]:
                    end += 1
                    out[end, 0] = value
                out[end, 1] = slope
            low, high = begin + 1, end
            while low < end and out[low, 1] < -1e-5:
                low += 1
            while high > low and out[high - 1, 1] > 1e-5:
                high -= 1
            medians[block, lane] = (out[low, 0] + out[high, 0]) / 2 if end > begin else 0
            out[end + 1, 0], out[end + 1, 1] = np.inf, slope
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
