"""Filters along the two axes of each of a stack of float32 planes.

SciPy's are several times slower, for they take a column at a time, in float64.
"""

import numpy as np

from napari_tv.kernels.jit import inner, kernel
from napari_tv.kernels.lanes import LANES, load, repeat, store, zeros

Array = np.ndarray
Pair = tuple[int, int]


@inner
def _mirrored(index: int, length: int) -> int:
    index %= 2 * length
    return min(index, 2 * length - 1 - index)


@inner
def _weighted_sum(
    values: Array, starts: Array, taps: Array, length: int, out: Array, at: int
) -> None:
    """out[at + x] = Σ taps[n]·values[starts[n] + x], for each x below `length`."""
    x = 0
    while x + 4 * LANES <= length:
        a = b = c = d = zeros(out)
        for n in range(len(taps)):
            tap, first = repeat(taps, n), starts[n] + x
            a += tap * load(values, first)
            b += tap * load(values, first + LANES)
            c += tap * load(values, first + 2 * LANES)
            d += tap * load(values, first + 3 * LANES)
        store(out, at + x, a)
        store(out, at + x + LANES, b)
        store(out, at + x + 2 * LANES, c)
        store(out, at + x + 3 * LANES, d)
        x += 4 * LANES
    while length >= LANES and x < length:
        x = min(x, length - LANES)  # the last vector goes over some values again
        a = zeros(out)
        for n in range(len(taps)):
            a += repeat(taps, n) * load(values, starts[n] + x)
        store(out, at + x, a)
        x += LANES
    for rest in range(x, length):
        total = np.float32(0)
        for n in range(len(taps)):
            total += taps[n] * values[starts[n] + rest]
        out[at + rest] = total


@kernel
def correlate(
    planes: Array, taps: tuple[Array, Array], first: Pair, mirrors: bool, lines: Pair, out: Array
) -> None:
    """out[y, x] = Σ down[j]·across[i]·planes[y + first[0] + j, x + first[1] + i].

    It does the rows from lines[0] up to lines[1], which are counted on through all the planes.
    Unless it `mirrors`, zeros lie beyond the ends.
    """
    (_, rows, columns), (down, across) = planes.shape, taps
    values, flat = planes.reshape(-1), out.reshape(-1)
    before, after = max(-first[1], 0), max(first[1] + len(across) - 1, 0)
    wide, own = np.zeros(before + columns + after, np.float32), down.copy()
    starts, shifts = np.empty(len(down), np.int64), np.arange(len(across)) + first[1] + before
    places = np.empty(before + after, np.int64)  # that the pixels beyond the ends are mirrors of
    for x in range(before + after):
        places[x] = before + _mirrored(x - before if x < before else columns + x - before, columns)
    for line in range(*lines):
        y = line % rows
        for j in range(len(down)):
            row = y + first[0] + j
            is_inside = 0 <= row < rows
            starts[j] = (line - y + (row if is_inside else _mirrored(row, rows))) * columns
            own[j] = down[j] if is_inside or mirrors else 0
        _weighted_sum(values, starts, own, columns, wide, before)
        for x in range(before + after if mirrors else 0):
            wide[x if x < before else columns + x] = wide[places[x]]
        _weighted_sum(wide, shifts, across, columns, flat, line * columns)
