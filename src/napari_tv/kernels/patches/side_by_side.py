"""Moving 16 windows between an image, a row each, and the lanes of vectors."""

import numpy as np

from napari_tv.kernels.jit import inner
from napari_tv.kernels.lanes import LANES, converted, load, store, transpose

Array = np.ndarray


@inner
def from_image(
    image: Array, middles: Array, levels: Array, offsets: Array, width: int, out: Array
) -> None:
    """Give `out` a vector for each cell of the windows round `middles`, less their `levels`.

    `offsets` lead to the cells in reading order, `width` to a row. The flat `image` has 16 numbers
    to spare at its end, and `out` 16 vectors.
    """
    for row in range(0, len(offsets), width):
        for c in range(row, row + width, LANES):  # the next row overwrites any excess
            for lane in range(LANES):
                values = load(image, middles[lane] + offsets[c]) - levels[lane]
                store(out, (c + lane) * LANES, converted(values, out))
            transpose(out, c * LANES)


@inner
def from_rows(rows: Array, starts: Array, length: int, out: Array) -> None:
    """Give `out` a vector for each of the `length` numbers from `starts` on, a multiple of 16."""
    for k in range(0, length, LANES):
        for lane in range(LANES):
            store(out, (k + lane) * LANES, load(rows, starts[lane] + k))
        transpose(out, k * LANES)


@inner
def to_rows(vectors: Array, starts: Array, length: int, rows: Array) -> None:
    """The reverse of `from_rows`. It spoils `vectors`."""
    for k in range(0, length, LANES):
        transpose(vectors, k * LANES)
        for lane in range(LANES):
            store(rows, starts[lane] + k, load(vectors, (k + lane) * LANES))
