"""What a trace is of and what it runs along, as the viewer's layers tell."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Labels, Shapes

from napari_tv.analysis.evidence.traces import Course, Region, label_regions, moved, shape_region
from napari_tv.formats.units import in_seconds, micrometres_in
from napari_tv.widgets.evidence.parts import in_view
from napari_tv.widgets.viewer import axes, geometry, layers
from napari_tv.widgets.viewer.layer_settings import LayerSettings

# Finds the regions. It touches no layer, so that a job can call it.
Outlining = Callable[[], list[Region]]

# For each kind of axis, the likeliest first: its name, and what is counted along it.
_KINDS = {
    axes.TIME: ("time", "frame"),
    axes.BANDS: ("spectrum", "band"),
    axes.BINS: ("lifetime", "bin"),
    axes.DEPTH: ("depth", "slice"),
    axes.UNKNOWN: ("planes", "plane"),
    axes.SEPARATE: ("images", "image"),
    axes.CHANNELS: ("channels", "channel"),
}


def trace_axes(settings: LayerSettings) -> dict[int, str]:
    """The axes that a trace can run along, the likeliest first, and their names."""
    shape, letters = geometry.full_resolution(settings.layer).shape, axes.letters(settings)
    found = [a for a in range(len(letters)) if a not in settings.plane() and shape[a] > 1]
    ranks = [*_KINDS, "Y", "X"]
    found.sort(key=lambda axis: ranks.index(letters[axis]))
    return {axis: _KINDS.get(letters[axis], (letters[axis].lower(),))[0] for axis in found}


def course_along(settings: LayerSettings, axis: int, pixel: tuple[int, ...] | None) -> Course:
    """Through a pixel, or else the slice on screen. It is in seconds or µm if the layer is."""
    layer = settings.layer
    at = pixel or tuple(span[len(span) // 2] for span in in_view(settings.viewer, layer).values())
    size, unit = abs(layer.scale[axis]), str(layer.units[axis])
    heading, step = _KINDS.get(axes.letters(settings)[axis], ("", "pixel"))[1], 1.0
    if seconds := in_seconds(size, unit):
        heading, step = "time (s)", seconds
    elif heading != "band" and math.isfinite(micrometres_in(unit)):
        heading, step = "depth (µm)", size * micrometres_in(unit)
    shape = tuple(geometry.full_resolution(layer).shape)
    return Course(shape, settings.plane(), axis, at, heading, step)


def region_layers(viewer: Any) -> list[Any]:
    """The user's Shapes and Labels layers, from the top down."""
    found = [it for it in viewer.layers if isinstance(it, Shapes | Labels)]
    return [layer for layer in reversed(found) if not layers.is_overlay(layer)]


def outlining(holder: Any, layer: Any, course: Course) -> Outlining:
    """The regions of a Shapes or Labels layer, in the planes of the image `layer`."""
    extra = holder.ndim - layer.ndim
    plane = [axis + extra for axis in course.plane]
    if min(plane) < 0:
        raise ValueError(f"the regions of {holder.name} do not lie in the plane on screen.")
    matrix = np.linalg.inv(_to_world(layer, list(course.plane), layer.units, extra=0))
    matrix = matrix @ _to_world(holder, plane, layer.units, extra=extra)
    lengths = [course.shape[axis] for axis in course.plane]
    if isinstance(holder, Shapes):
        corners = [moved(np.array(it)[:, plane], matrix) for it in holder.data]
        return partial(_of_shapes, holder.name, list(holder.shape_type), corners, lengths)
    labels = geometry.full_resolution(holder)
    labels = getattr(labels, "__wrapped__", labels)
    place = holder.world_to_data([*[0] * extra, *layer.data_to_world(course.at)][-holder.ndim :])
    index: list[Any] = np.rint(place).clip(0, np.array(labels.shape) - 1).astype(int).tolist()
    # A region that was painted on one frame holds for all.
    whole = [*plane, *([course.axis + extra] if course.axis + extra >= 0 else [])]
    for axis in whole:
        index[axis] = slice(None)
    order = np.argsort(np.argsort(whole)).tolist()
    return partial(_of_labels, holder.name, labels, tuple(index), order, matrix, lengths)


def _to_world(layer: Any, plane: list[int], units: Any, *, extra: int) -> np.ndarray:
    """The affine matrix of a layer's plane, in the `units` of one with `extra` fewer axes."""
    points = np.zeros((3, layer.ndim))
    points[[0, 1], plane] = 1
    *ends, origin = (np.array(layer.data_to_world(point))[plane] for point in points)
    pairs = ((layer.units[axis], units[axis - extra]) for axis in plane)
    factors = np.nan_to_num([micrometres_in(own) / micrometres_in(it) for own, it in pairs], nan=1)
    matrix = np.eye(3)
    matrix[:2] = factors[:, None] * np.stack([ends[0] - origin, ends[1] - origin, origin], axis=1)
    return matrix


def _of_shapes(
    name: str, kinds: list[str], corners: list[np.ndarray], lengths: list[int]
) -> list[Region]:
    shapes = enumerate(zip(kinds, corners, strict=True), start=1)
    return [shape_region(f"{name} {number}", *shape, lengths) for number, shape in shapes]


def _of_labels(
    name: str, labels: Any, index: Any, order: list[int], matrix: np.ndarray, lengths: list[int]
) -> list[Region]:
    part = labels[index].transpose(order)
    plane = np.asarray(part.max(axis=2) if part.ndim == 3 else part)
    return label_regions(name, plane, matrix, lengths)
