"""Boxes spread evenly over an image that is too large to take whole."""

import dataclasses
import itertools
import math
from collections.abc import Iterator

import numpy as np

from napari_tv.solving.arrays import read
from napari_tv.solving.axes.layout import Layout


def spread_boxes(
    lengths: dict[int, int], sides: dict[int, int], count: int
) -> Iterator[dict[int, slice]]:
    """`count` boxes, which is a power of two. Along each axis they take every place once."""
    for number in range(count):
        box = {}
        for axis, turn in zip(sorted(lengths, reverse=True), itertools.cycle((1, 7, 5, 3))):
            place = (number * turn + turn // 2) % count
            first = round((lengths[axis] - sides[axis]) * (place + 0.5) / count)
            box[axis] = slice(first, first + sides[axis])
        yield box


def sample(image: np.ndarray, layout: Layout, pixels: int) -> tuple[np.ndarray, Layout]:
    """Boxes of at most so many `pixels` in all, along a new first axis; and their layout."""
    lengths = {axis: layout.shape[axis] for axis in layout.spatial}
    side = {1: 2**16, 2: 256, 3: 64, 4: 32}[len(layout.axes)]
    sides = {axis: min(n, side if axis in layout.axes else 1) for axis, n in lengths.items()}
    count = 2 ** min(8, max(0, int(math.log2(pixels / math.prod(sides.values())))))
    boxes = spread_boxes(lengths, sides, count)
    stack = np.stack([read(image[layout.index(slice(None), box)]) for box in boxes])
    return stack, dataclasses.replace(layout.stacked(count), shape=stack.shape)
