"""A small image that stands for a large one: typical boxes of it, laid side by side."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from napari_tv.models.planes import blurred
from napari_tv.models.wiener.long_axis.parameters import long_axis_of
from napari_tv.solving.arrays import read
from napari_tv.solving.axes.boxes import spread_boxes
from napari_tv.solving.axes.layout import Layout
from napari_tv.solving.plan import Plan

# By the number of smoothed axes.
_SIDES, _MARGINS = {1: 2048, 2: 80, 3: 40, 4: 24}, {1: 32, 2: 8, 3: 4, 4: 4}
_DEPTHS = {3: 16, 4: 6}  # of a box, across the plane
_FILM_SIDE = 64  # of the boxes that a film is fitted on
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
        along = long_axis_of(layout.piece_shape, plan.plane) if fitted else None
        if is_film := along is not None and len(long) <= 3:  # which has two boxes
            sides |= {axis: min(_FILM_SIDE, lengths[axis]) for axis in layout.plane}
            area, time = math.prod(sides[axis] for axis in layout.plane), layout.axes[along or 0]
            sides[time] = min(pixels // (2 * area), lengths[time])
        count = 2 ** min(8, max(0, int(math.log2(pixels / math.prod(sides.values())))))
        # Reading a lazy array is dear, but its recipe must be the same as that of one in memory.
        choice = _CHOICE if fitted or isinstance(plan.original, np.ndarray) else 1
        choice *= 2 if is_film else 1
        boxes, seen = (
            list(spread_boxes(lengths, sides, count * choice)),
            fitted or slice(layout.channels),
        )
        # Evenly through the order of their contrast, but for the empty ones.
        parts = [read(plan.original[layout.index(seen, box)]) for box in boxes]
        contrasts = np.array(list(map(_contrast, parts)))
        order = np.argsort(contrasts, kind="stable")
        order = order[contrasts[order] > 0] if contrasts.any() else order
        typical = count - 1 if is_film and count > 1 else count
        chosen = order[((np.arange(typical) + 0.5) * len(order) / typical).astype(int)].tolist()
        if typical < count:  # things may move in only a small part of a film
            changes = np.array([_change(part, time, layout.plane) for part in parts])
            changes[chosen] = -1
            chosen.append(int(changes.argmax()))
        return cls(layout, [boxes[number] for number in chosen], held)

    @property
    def is_whole(self) -> bool:
        """Whether it is all of its channels."""
        shape = self.source.shape
        return all(part == slice(0, shape[axis]) for axis, part in self.boxes[0].items())

    def owners(self) -> np.ndarray:
        """The number of the box that each pixel is from, with a channel axis of length 1."""
        sides = {axis: part.stop - part.start for axis, part in self.boxes[0].items()}
        shape = [sides.get(axis, 1) for axis in range(len(self.source.shape))]
        return self._laid([np.full(shape, number) for number in range(len(self.boxes))])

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


def _change(part: np.ndarray, time: int, plane: tuple[int, ...]) -> float:
    """How much its broader detail varies along `time`, beyond what noise explains."""
    values = np.moveaxis(np.nan_to_num(part), (time, *plane), (0, -2, -1)).astype(float)
    values -= values.mean(axis=0)
    unit = np.abs(values).max() or 1.0
    return float(np.var(blurred(values / unit, 1.5)) / (np.var(values / unit) or 1.0))


def _contrast(part: np.ndarray) -> float:
    values = part[~np.isnan(part)].astype(float)
    return float(values.std()) if values.size and np.ptp(values) else 0.0
