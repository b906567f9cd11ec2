"""The parts of an input and its result that are checked: all of a small file, or a sample."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from napari_tv.analysis.evidence.blurring import blurred_stack
from napari_tv.models.inverse.observations import Convolution
from napari_tv.solving.arrays import read
from napari_tv.solving.axes.layout import Layout

Box = dict[int, slice]

_BOXES = 4  # that a large image's sample comes in
_FLATNESS = 16  # how many times as wide a box is as it is deep


@dataclass(frozen=True)
class CheckedParts:
    """Boxes of one size, along a first axis."""

    layout: Layout  # of these arrays
    boxes: list[Box]  # where each lies in the image
    raw: np.ndarray
    result: np.ndarray
    expected: np.ndarray  # what `raw` would be without its noise, if the result is right

    @classmethod
    def of(cls, raw: Any, result: Any, layout: Layout, most: int, blur: Convolution | None) -> Self:
        """With at most so many values. A deconvolved result is blurred again by its `blur`."""
        boxes = boxes_in(layout, most)
        before, after = (
            np.stack([read(image[layout.index(slice(None), box)]) for box in boxes])
            for image in (raw, result)
        )
        stacked = dataclasses.replace(layout.stacked(len(boxes)), shape=before.shape)
        expected = blurred_stack(after, before, stacked, blur) if blur else after
        return cls(stacked, boxes, before, after, expected)

    def in_image(self, place: tuple[int, ...]) -> tuple[int, ...]:
        """The image's own index of one of their pixels."""
        box = self.boxes[place[0]]
        return tuple(at + (box[a].start if a in box else 0) for a, at in enumerate(place[1:]))


def boxes_in(layout: Layout, most: int) -> list[Box]:
    """The whole image, or boxes that do not overlap and hold at most so many values in all."""
    lengths = {axis: layout.shape[axis] for axis in layout.spatial}
    if math.prod(layout.shape) <= most:
        return [{axis: slice(0, length) for axis, length in lengths.items()}]
    channels = math.prod(layout.shape) // math.prod(lengths.values())
    sides, room = dict(lengths), max(1, most // (_BOXES * channels))

    def excess(axis: int) -> tuple[bool, float]:
        """Planes that are solved apart are given up first."""
        is_spare = axis not in layout.axes and sides[axis] > 1
        return is_spare, (sides[axis] - 1) / (_FLATNESS if axis in layout.plane else 1)

    while math.prod(sides.values()) > room:
        axis = max(sides, key=excess)
        sides[axis] //= 2
    counts = [lengths[axis] // side for axis, side in sides.items()]
    # One from each quarter of the grid, by chance, as even steps could all meet one column.
    ends = np.linspace(0, math.prod(counts), min(_BOXES, math.prod(counts)) + 1).astype(np.int64)
    cells = np.transpose(
        np.unravel_index(np.random.default_rng(0).integers(ends[:-1], ends[1:]), counts)
    )
    return [
        {a: slice(n * sides[a], (n + 1) * sides[a]) for a, n in zip(sides, cell, strict=True)}
        for cell in cells.tolist()
    ]
