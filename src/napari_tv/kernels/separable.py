"""Filters along the two axes of each of a stack of float32 planes, which are mirrored at the ends.

SciPy's are several times slower, for they take a column at a time, in float64.
"""

import numpy as np

from napari_tv.kernels.jit import inner, kernel

Array = np.ndarray


@inner
def _mirrored(index: int, length: int) -> int:
    index %= 2 * length
    return min(index, 2 * length - 1 - index)


@kernel
def correlate(
    planes: Array, down: Array, across: Array, first: tuple[int, int], out: Array
) -> None:
    """out[y, x] = Σ down[j]·across[i]·planes[y + first[0] + j, x + first[1] + i]."""
    count, rows, columns = planes.shape
    line, wide = np.empty(columns, "f4"), np.empty(columns + len(across), "f4")
    places = np.empty(len(wide), np.int64)
    for x in range(len(wide)):
        places[x] = _mirrored(x + first[1], columns)
    for plane in range(count):
        for y in range(rows):
            line[:] = 0
            for j in range(len(down)):
                row, tap = planes[plane, _mirrored(y + first[0] + j, rows)], down[j]
                for x in range(columns):
                    line[x] += tap * row[x]
            for x in range(len(wide)):
                wide[x] = line[places[x]]
            target = out[plane, y]
            target[:] = 0
            for i in range(len(across)):
                shifted, tap = wide[i:], across[i]
                for x in range(columns):
                    target[x] += tap * shifted[x]
