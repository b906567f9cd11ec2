"""The parts that can be asked for, as boxes of a layer's pixels."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_tv.preview.tiles import Box
from napari_tv.widgets.viewer import axes, geometry
from napari_tv.widgets.viewer.layer_settings import LayerSettings

_NOUNS = {
    axes.DEPTH: "slice",
    axes.TIME: "frame",
    axes.BANDS: "band",
    axes.BINS: "bin",
    axes.SEPARATE: "image",
}


@dataclass(frozen=True)
class LayerPart:
    """Some of a layer's pixels."""

    box: Box  # the axes that it lacks are taken whole
    name: str  # such as "frames 10–19", counted as napari's sliders count

    def origin(self, ndim: int) -> tuple[int, ...]:
        """Its first pixel."""
        return tuple(self.box[axis].start if axis in self.box else 0 for axis in range(ndim))


def stack_axes(settings: LayerSettings) -> dict[int, str]:
    """The axes that a range can be taken along, each with the word for one step on it."""
    letters, plane = axes.letters(settings), settings.plane()
    found = [a for a in axes.stacked(settings) if letters[a] != axes.CHANNELS and a not in plane]
    return {axis: _NOUNS.get(letters[axis], "frame") for axis in found}


def frame_axes(settings: LayerSettings) -> dict[int, str]:
    """Those of them that pick one frame. A frame of a film of volumes is a whole volume."""
    shown = geometry.displayed_axes(settings.viewer, settings.layer)
    found = {axis: noun for axis, noun in stack_axes(settings).items() if axis not in shown}
    return {axis: noun for axis, noun in found.items() if noun != _NOUNS[axes.DEPTH]} or found


def this_frame(settings: LayerSettings) -> LayerPart:
    """The frame that napari's sliders are on."""
    seen = geometry.visible_box(settings.viewer, settings.layer)
    if seen is None:
        raise ValueError(f"no part of {settings.layer.name} is on screen.")
    return frames(settings, {axis: seen[axis] for axis in frame_axes(settings)})


def frames(settings: LayerSettings, spans: Box) -> LayerPart:
    """These ranges, as far as the layer goes. Their axes are counted from the layer's first."""
    shape, nouns = geometry.full_resolution(settings.layer).shape, stack_axes(settings)
    box = {a: range(it.start, min(it.stop, shape[a])) for a, it in spans.items() if a in nouns}
    if not box or not all(box.values()):
        raise ValueError(f"{settings.layer.name} has no such frames.")
    return LayerPart(box, ", ".join(_named(nouns[axis], span) for axis, span in box.items()))


def rectangle(settings: LayerSettings, shapes: Any, vertices: np.ndarray) -> LayerPart:
    """In every frame, the pixels whose centres lie in the box round one of a layer's `shapes`."""
    layer, plane = settings.layer, sorted(settings.plane())
    corners = np.array([_as_pixel(layer, shapes, vertex) for vertex in vertices])
    shape, box = geometry.full_resolution(layer).shape, {}
    for axis in plane:
        low, high = corners[:, axis].min(), corners[:, axis].max()
        box[axis] = range(max(math.ceil(low), 0), min(math.floor(high) + 1, shape[axis]))
    if not all(box.values()):
        raise ValueError(f"the rectangle holds no pixel of {layer.name}.")
    return LayerPart(box, ", ".join(map(_named, ("row", "column"), box.values())))


def _as_pixel(layer: Any, shapes: Any, vertex: np.ndarray) -> np.ndarray:
    """napari converts no units on the way from one layer to another."""
    place, world = np.array(layer.data_to_world((0,) * layer.ndim)), shapes.data_to_world(vertex)
    for axis in range(-min(layer.ndim, shapes.ndim), 0):
        given, own = shapes.units[axis], layer.units[axis]
        factor = (1 * given).to(own).magnitude if given.is_compatible_with(own) else 1
        place[axis] = factor * world[axis]
    return np.round(layer.world_to_data(place), 4)  # shapes are kept as float32


def _named(noun: str, span: range) -> str:
    return f"{noun} {span[0]}" if len(span) == 1 else f"{noun}s {span[0]}–{span[-1]}"
