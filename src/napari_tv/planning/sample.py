"""A small image that stands for a large one: typical boxes of it, laid side by side."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from napari_tv.solving.arrays import read
from napari_tv.solving.axes.boxes import spread_boxes
from napari_tv.solving.axes.layout import Layout
from napari_tv.solving.plan import Plan

# By the number of smoothed axes.
_SIDES, _MARGINS = {1: 2048, 2: 80, 3: 40, 4: 24}, {1: 32, 2: 8, 3: 4, 4: 4}
_DEPTHS = {3: 16, 4: 6}  # of a box, across the plane
_CHOICE = 4  # boxes that are looked at, for each that is taken


@dataclass(frozen=True)
class Sample:
    """It has the image's own axes."""

    source: Layout
    boxes: list[dict[int, slice]]
    channels: slice  # that it holds

    @classmethod
    def of(cls, plan: Plan, pixels: int, fitted: slice | None = None) -> Self:
        """One of about so many pixels; or the whole image, if that has no more.

        One for fitting a blend holds only the channels that are `fitted`, in wider boxes.
        """
        layout, held, width = plan.layout, fitted or slice(None), 2 if fitted else 1
        lengths = {axis: layout.shape[axis] for axis in layout.spatial}
        if math.prod(lengths.values()) <= pixels:
            return cls(layout, [{axis: slice(0, length) for axis, length in lengths.items()}], held)
        long = [axis for axis in layout.axes if lengths[axis] > 1] or [layout.axes[-1]]
        sides = dict.fromkeys(lengths, 1) | dict.fromkeys(long, width * _SIDES[len(long)])
        sides |= {
            axis: _DEPTHS[len(long)] for axis in long if len(long) > 2 and axis not in layout.plane
        }
        sides = {axis: min(side, lengths[axis]) for axis, side in sides.items()}
        count = 2 ** min(8, max(0, int(math.log2(pixels / math.prod(sides.values())))))
        # Reading a lazy array is dear, but its recipe must be the same as that of one in memory.
        choice = _CHOICE if fitted or isinstance(plan.original, np.ndarray) else 1
        boxes, seen = (
            list(spread_boxes(lengths, sides, count * choice)),
            fitted or slice(layout.channels),
        )
        # Evenly through the order of their contrast, but for the empty ones.
        contrasts = np.array([_contrast(plan.original[layout.index(seen, box)]) for box in boxes])
        order = np.argsort(contrasts, kind="stable")
        order = order[contrasts[order] > 0] if contrasts.any() else order
        places = ((np.arange(count) + 0.5) * len(order) / count).astype(int)
        return cls(layout, [boxes[order[place]] for place in places], held)

    def cut(self, image: Any) -> np.ndarray:
        """The sample of an image of the source's shape."""
        return self._laid(
            [read(image[self.source.index(self.channels, box)]) for box in self.boxes]
        )

    def scored(self) -> np.ndarray:
        """Which pixels lie far enough from the cuts, with a channel axis of length 1."""
        source = self.source
        margin = _MARGINS[max(1, sum(length > 1 for length in source.piece_shape))]
        sides = {axis: part.stop - part.start for axis, part in self.boxes[0].items()}
        inner = {
            axis: slice(min(margin, sides[axis] // 4), sides[axis] - min(margin, sides[axis] // 4))
            for axis in source.plane
            if len(self.boxes) > 1 or sides[axis] < source.shape[axis]
        }
        mask = np.zeros([sides.get(axis, 1) for axis in range(len(source.shape))], bool)
        mask[source.index(slice(None), inner)] = True
        return self._laid([mask] * len(self.boxes))

    def plan(self, whole: Plan, values: np.ndarray) -> Plan:
        """`whole`, on these `values` of the sample."""
        layout, model = dataclasses.replace(whole.layout, shape=values.shape), whole.model
        if values.shape != whole.layout.shape and model.border != "neumann":
            model = model.edited("boundary", "neumann")  # the boxes' sides are not the image's
        return whole.on(values, layout).with_model(model.fastest())

    def _laid(self, parts: list[np.ndarray]) -> np.ndarray:
        """Side by side in rows of up to four, so that one solve takes them all."""
        axes = [axis for axis in self.source.plane if self.source.shape[axis] > 1]
        down, across = (2 * list(axes or self.source.axes))[-2:]
        rows = [np.concatenate(parts[n : n + 4], across) for n in range(0, len(parts), 4)]
        return np.concatenate(rows, down)


def _contrast(part: Any) -> float:
    values = read(part).astype(float)
    values = values[~np.isnan(values)]
    return float(values.std()) if values.size and np.ptp(values) else 0.0
