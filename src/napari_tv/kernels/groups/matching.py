"""Block matching: for each reference patch, the patches near it that are most like it.

An image is flat, with the axes (time, depth, row, column), and `SLACK` more values at its end. A
patch is named by the flat index of its first corner.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from napari_tv.kernels.jit import inner, kernel
from napari_tv.kernels.lanes import (
    LANES,
    bits_of,
    count_of,
    least,
    load,
    most,
    repeat,
    store,
    where,
    zeros,
)

Array = np.ndarray

SLACK = 2 * LANES
_FAR = np.float32(1e30)  # the distance of a place where no patch fits


class Search(NamedTuple):
    """Where to look. Each array but the last has a value for each of the four axes."""

    strides: Array
    places: Array  # at which a patch fits in the image
    sides: Array  # of the window, which is moved inwards at a border
    pixels: Array  # the offsets from a patch's corner of those that are compared


@inner
def _distances(guide: Array, corner: int, starts: Array, pixels: Array, out: Array) -> None:
    """From the patch at `corner` to the 16 in a row from each of `starts` beyond that."""
    for n in range(0, len(starts), 4):
        a = b = c = d = zeros(guide)
        first, second, third, fourth = starts[n], starts[n + 1], starts[n + 2], starts[n + 3]
        for pixel in pixels:
            at = corner + pixel
            own = repeat(guide, at)
            difference = load(guide, first + at) - own
            a += difference * difference
            difference = load(guide, second + at) - own
            b += difference * difference
            difference = load(guide, third + at) - own
            c += difference * difference
            difference = load(guide, fourth + at) - own
            d += difference * difference
        store(out, n * LANES, a)
        store(out, (n + 1) * LANES, b)
        store(out, (n + 2) * LANES, c)
        store(out, (n + 3) * LANES, d)


@inner
def _below(values: Array, length: int, limit: np.float32) -> int:
    count = 0
    for i in range(0, length, LANES):
        count += count_of(load(values, i) < limit)
    return count


@inner
def _limit(values: Array, length: int, count: int, scratch: Array) -> np.float32:
    """A limit that `count` of the values lie below, and seldom more than a few others."""
    smallest = largest = zeros(values)
    smallest += _FAR
    for i in range(0, length, LANES):
        value = load(values, i)
        smallest = least(smallest, where(value > 0, value, _FAR))
        largest = most(largest, where(value < _FAR, value, 0))
    store(scratch, 0, smallest)
    store(scratch, LANES, largest)
    low, high = scratch[0], scratch[LANES]
    for lane in range(LANES):
        low, high = min(low, scratch[lane]), max(high, scratch[LANES + lane])
    high *= np.float32(1.001)
    for _ in range(24):
        middle = np.float32(np.sqrt(np.float64(low) * high))
        found = _below(values, length, middle)
        if found < count:
            low = middle
        else:
            high = middle
            if found < count + LANES // 2:
                break
    return high


@inner
def _lay_window(first: Array, search: Search, starts: Array, steps: Array, columns: Array) -> None:
    """For each vector of a window that begins at `first`, all counted from the reference patch."""
    strides, sides, n = search.strides, search.sides, 0
    for t in range(first[0], first[0] + sides[0]):
        for z in range(first[1], first[1] + sides[1]):
            for y in range(first[2], first[2] + sides[2]):
                for x in range(first[3], first[3] + sides[3], LANES):
                    starts[n] = t * strides[0] + z * strides[1] + y * strides[2] + x
                    steps[n], columns[n] = t * t + z * z + y * y, x
                    n += 1


@kernel
def match(guide: Array, references: Array, search: Search, nearness: float, groups: Array) -> None:
    """Fill a row of `groups` for each reference: itself, and then the others, the most alike first.

    A distance grows by `nearness` times the squared steps between two patches, which breaks ties.
    """
    strides, sides, count = search.strides, search.sides, groups.shape[1]
    vectors = sides[0] * sides[1] * sides[2] * -(-sides[3] // LANES)
    starts = np.zeros(-(-vectors // 4) * 4, np.int64)
    distances = np.empty(len(starts) * LANES, np.float32)
    kept, places = np.empty(len(distances) + SLACK, np.float32), np.empty(len(distances), np.uint64)
    steps, columns = np.empty(vectors, np.float32), np.empty(vectors, np.float32)
    lanes, first = np.arange(LANES).astype(np.float32), np.ones(4, np.int64)
    ranks, length = np.empty(len(distances) + 1, np.int64), vectors * LANES
    for number in range(len(references)):
        corner, has_moved = 0, False
        for axis in range(4):
            at = references[number, axis]
            own = min(max(-(sides[axis] // 2), -at), search.places[axis] - sides[axis] - at)
            has_moved |= own != first[axis]
            first[axis] = own
            corner += at * strides[axis]
        if has_moved:  # which it does only near a border
            _lay_window(first, search, starts, steps, columns)
        _distances(guide, corner, starts, search.pixels, distances)
        end = np.float32(first[3] + sides[3])
        for n in range(vectors):
            column = load(lanes, 0) + columns[n]
            squares = column * column + steps[n]
            distance = least(load(distances, n * LANES) + nearness * squares, 0 * column + 1e29)
            store(distances, n * LANES, where(column < end, distance, _FAR))

        limit, found = _limit(distances, length, count, kept), 0
        for n in range(vectors, len(starts)):
            store(distances, n * LANES, zeros(distances) + _FAR)
        # Four vectors go at a time, as each end of the inner loop is a jump that is not foreseen.
        for i in range(0, len(distances), 4 * LANES):
            bits = 0
            for n in range(4):
                bits |= bits_of(load(distances, i + n * LANES) < limit) << (n * LANES)
            while bits:
                places[np.uint64(found)] = i + trailing_zeros(bits)
                found, bits = found + 1, bits & (bits - 1)
        for n in range(found):
            kept[n] = distances[places[n]]
        store(kept, found, zeros(kept) + _FAR)
        # A patch's place is the count of those that are nearer. Equal ones keep their order.
        ranks[:found] = 0
        for n in range(found):
            rank = _below(kept, found, kept[n])
            place = rank + ranks[rank]
            ranks[rank] += 1
            if place < count:
                vector, lane = divmod(np.int64(places[n]), LANES)
                groups[number, place] = corner + starts[vector] + lane
