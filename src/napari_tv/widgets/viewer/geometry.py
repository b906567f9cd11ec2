"""Where a layer's pixels lie in the viewer. A layer's axes are the last of the world's."""

import itertools
import math
from typing import Any

import numpy as np
from napari.utils.transforms import CompositeAffine
from scipy.linalg import block_diag

from napari_tv.preview.tiles import Box
from napari_tv.widgets.viewer import versions

_SNAP = 64  # samples; a small pan then stays within what is solved already
_LONGEST_LINE = 8192  # samples
_LARGEST_VOLUME = 2**23  # samples that a preview shows in 3D


def full_resolution(layer: Any) -> Any:
    """The layer's array, or its finest level."""
    return layer.data[0] if layer.multiscale else layer.data


def displayed_axes(viewer: Any, layer: Any) -> tuple[int, ...]:
    """The layer's axes that are on screen, in the screen's order."""
    dims = viewer.dims
    extra = dims.ndim - layer.ndim
    return tuple(axis - extra for axis in dims.order if axis >= extra)[-dims.ndisplay :]


def pixel_sizes(layer: Any, axes: tuple[int, ...]) -> tuple[float, ...]:
    """The distance between neighbouring pixels along `axes`, in one unit.

    An axis whose unit cannot be compared with the last one's (seconds, beside metres) gets the
    finest of the other steps.
    """
    steps = np.linalg.norm(_linear_part(layer), axis=0)
    units = layer.units
    sizes = [steps[axis] * _factor(units[axis], units[axes[-1]]) for axis in axes]
    return tuple(float(np.nanmin(sizes) if math.isnan(size) else size) for size in sizes)


def has_scale(layer: Any) -> bool:
    """Whether anything has said how large its pixels are."""
    is_plain = np.array_equal(_linear_part(layer), np.eye(layer.ndim))
    return not is_plain or any(unit.is_compatible_with("metre") for unit in layer.units)


def placement(
    layer: Any, origin: tuple[int, ...] | None = None, steps: tuple[int, ...] | None = None
) -> dict[str, Any]:
    """The settings that lay a new layer on every `steps`-th pixel of `layer`, from `origin`."""
    scale, rotate, shear = np.array(layer.scale), np.array(layer.rotate), np.array(layer.shear)
    translate = np.array(layer.translate)
    if origin is not None:
        translate = CompositeAffine(scale, translate, rotate=rotate, shear=shear)(origin)
    return {
        "scale": scale * (steps or 1),
        "translate": np.array(translate),
        "rotate": rotate,
        "shear": shear,
        "affine": np.array(layer.affine.affine_matrix),
        "units": tuple(layer.units),
        "axis_labels": tuple(layer.axis_labels),
    }


def placement_of_box(layer: Any, box: Box) -> dict[str, Any]:
    """The settings that lay a new layer on the samples of `box`."""
    origin, steps = zip(*((span.start, span.step) for span in box.values()), strict=True)
    return placement(layer, origin, steps)


def with_first_axis(
    settings: dict[str, Any], label: str, unit: Any = "pixel", scale: float = 1, at: float = 0
) -> dict[str, Any]:
    """A `placement`, for a layer that has one more axis before the others."""
    own = CompositeAffine(settings["scale"], shear=settings["shear"], ndim=len(settings["scale"]))
    sheared = own.linear_matrix / np.array(settings["scale"])
    return {
        "scale": (scale, *settings["scale"]),
        "translate": (at, *settings["translate"]),
        "rotate": block_diag(1, settings["rotate"]),
        "shear": block_diag(1, sheared),
        "affine": block_diag(1, settings["affine"]),
        "units": (unit, *settings["units"]),
        "axis_labels": (label, *settings["axis_labels"]),
    }


def spanning(viewer: Any, axis: int) -> dict[str, Any]:
    """For `with_first_axis`: one pixel, so thick that it shows all along an axis of the world."""
    (start, stop, step), units = viewer.dims.range[axis], viewer.layers.units
    return {
        "label": viewer.dims.axis_labels[axis],
        "unit": "pixel" if units is None else units[axis],
        "scale": 2 * (stop - start) + step,
        "at": start,
    }


def is_projected(viewer: Any, layer: Any) -> bool:
    """Whether napari draws a projection of several of the layer's slices."""
    thickness = viewer.dims.thickness_step[-layer.ndim :]
    hidden = set(range(layer.ndim)) - set(displayed_axes(viewer, layer))
    return layer.projection_mode != "none" and any(thickness[axis] for axis in hidden)


def visible_box(viewer: Any, layer: Any) -> Box | None:
    """The pixels on screen, sampled no more finely than the screen shows them; None if none are."""
    shape = full_resolution(layer).shape[: layer.ndim]
    shown = displayed_axes(viewer, layer)
    box = {}
    for axis, index in enumerate(_slice_indices(viewer, layer)):
        box[axis] = range(shape[axis]) if axis in shown else range(index, index + 1)
        if axis not in shown and not 0 <= index < shape[axis]:
            return None

    if viewer.dims.ndisplay == 2 and _faces_screen(viewer, layer):
        camera = versions.camera(viewer)
        half = np.array(versions.canvas_size(viewer)) / camera.zoom / 2
        signs = np.array(list(itertools.product((-1, 1), repeat=2)))
        corners = _to_pixels(viewer, layer, camera.center[-2:] + signs * half)
        for axis in shown:
            step = max(1, int(1 / (camera.zoom * world_pixel_size(viewer, layer, axis))))
            low, high = corners[:, axis].min(), corners[:, axis].max()
            if high < -0.5 or low > shape[axis] - 0.5:
                return None
            snap = _SNAP * step
            start, stop = math.floor(low / snap) * snap, math.floor((high + 1) / snap + 1) * snap
            box[axis] = range(max(start, 0), min(stop, shape[axis]), step)
    else:
        while math.prod(map(len, box.values())) > _LARGEST_VOLUME:
            axis = max(box, key=lambda axis: len(box[axis]))
            box[axis] = range(0, shape[axis], box[axis].step + 1 + box[axis].step // 8)
    return box


def left_of(viewer: Any, layer: Any, box: Box, fraction: float) -> np.ndarray:
    """Which samples of `box` lie left of an upright line, at this fraction of the canvas."""
    camera, across = versions.camera(viewer), displayed_axes(viewer, layer)[-1]
    way = -1 if str(camera.orientation[-1]) == "left" else 1
    width = versions.canvas_size(viewer)[1] / camera.zoom
    line = camera.center[-1] + way * (fraction - 0.5) * width
    places = np.full((1,) * layer.ndim, layer.data_to_world((0,) * layer.ndim)[across])
    for slope, indices in zip(_linear_part(layer)[across], np.ix_(*box.values()), strict=True):
        places = places + slope * indices if slope else places
    return way * (places / _unit_factors(viewer, layer)[across] - line) < 0


def overlaps(layer: Any, other: Any) -> bool:
    """Whether two layers may share a place in the plane of their last axes."""
    if tuple(layer.units[-2:]) != tuple(other.units[-2:]):
        return True
    (low, high), (start, stop) = (np.array(each.extent.world)[:, -2:] for each in (layer, other))
    return bool(np.all((low <= stop) & (start <= high)))


def pixel_at(viewer: Any, layer: Any, position: Any) -> tuple[int, ...] | None:
    """The pixel at a world `position` in the 2D view, if there is one."""
    if not _faces_screen(viewer, layer):
        return None
    on_screen = np.array(position)[list(viewer.dims.displayed)]
    pixel = np.floor(_to_pixels(viewer, layer, on_screen[None])[0] + 0.5).astype(int)
    inside = (pixel >= 0) & (pixel < full_resolution(layer).shape[: layer.ndim])
    return tuple(map(int, pixel)) if inside.all() else None


def pixels_along(viewer: Any, layer: Any, position: Any, direction: Any) -> np.ndarray:
    """The pixels on a line of sight in the 3D view, one a row."""
    displayed = list(viewer.dims.displayed)
    point, direction = np.array(position)[displayed], np.array(direction)[displayed]
    start, ahead = _to_pixels(viewer, layer, np.array([point, point + direction]))
    shape, way = full_resolution(layer).shape[: layer.ndim], ahead - start
    if not way.any():
        return np.empty((0, layer.ndim), int)
    fastest = np.abs(way).argmax()
    along = (np.arange(shape[fastest]) - start[fastest]) / way[fastest]
    pixels = np.rint(start + along[:, None] * way).astype(int)
    return pixels[((pixels >= 0) & (pixels < shape)).all(axis=1)]


def on_screen(viewer: Any) -> dict[str, Any]:
    """The settings of a 2D layer whose coordinates are the world's."""
    units = viewer.layers.units
    return {} if units is None else {"units": tuple(units[-2:])}


def pixels_between(viewer: Any, layer: Any, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pixels on a line in the 2D view, a pixel's length apart; and which lie in the layer."""
    start, stop = _to_pixels(viewer, layer, ends)
    count = min(round(float(np.linalg.norm(stop - start))) + 1, _LONGEST_LINE)
    pixels = np.floor(np.linspace(start, stop, count) + 0.5).astype(int)
    nearest = pixels.clip(0, np.array(full_resolution(layer).shape[: layer.ndim]) - 1)
    return nearest, (nearest == pixels).all(axis=1)


def look_at(viewer: Any, layer: Any, pixel: tuple[int, ...], reach: float) -> None:
    """Go to a pixel's slice, centre it, and zoom until `reach` pixels round it fill the canvas."""
    shown, extra = displayed_axes(viewer, layer), viewer.dims.ndim - layer.ndim
    position = np.array(layer.data_to_world(pixel))
    for axis in set(range(layer.ndim)) - set(shown):
        viewer.dims.set_point(extra + axis, position[axis])
    camera = versions.camera(viewer)
    camera.center = (0, 0, *(position / _unit_factors(viewer, layer))[list(shown)])[-3:]
    size = min(world_pixel_size(viewer, layer, axis) for axis in shown)
    camera.zoom = min(versions.canvas_size(viewer)) / (2 * reach * size)


def world_pixel_size(viewer: Any, layer: Any, axis: int) -> float:
    """How long a pixel is drawn along one of its axes, in the world's units."""
    return float(np.linalg.norm(_linear_part(layer)[:, axis] / _unit_factors(viewer, layer)))


def screen_pixel_size(viewer: Any, layer: Any) -> float:
    """How many of the screen's pixels one of the layer's is wide."""
    axis = displayed_axes(viewer, layer)[-1]
    return world_pixel_size(viewer, layer, axis) * versions.camera(viewer).zoom


def _faces_screen(viewer: Any, layer: Any) -> bool:
    return min(viewer.dims.displayed) >= viewer.dims.ndim - layer.ndim


def _slice_indices(viewer: Any, layer: Any) -> list[int]:
    """The slice on screen. napari finds it without converting units, and so must this."""
    shown = displayed_axes(viewer, layer)
    hidden = [axis for axis in range(layer.ndim) if axis not in shown]
    point = np.array(viewer.dims.point[-layer.ndim :])
    inverse = np.linalg.inv(_linear_part(layer))
    offset = -inverse @ layer.data_to_world((0,) * layer.ndim)
    return [int(index) for index in np.rint(inverse[:, hidden] @ point[hidden] + offset)]


def _to_pixels(viewer: Any, layer: Any, points: np.ndarray) -> np.ndarray:
    """The layer's coordinates of `points`, which are given along the displayed world axes."""
    shown = list(displayed_axes(viewer, layer))
    world = points[:, -len(shown) :] * _unit_factors(viewer, layer)[shown]
    origin = np.array(layer.data_to_world((0,) * layer.ndim))[shown]
    pixels = np.tile(np.array(_slice_indices(viewer, layer), float), (len(points), 1))
    pixels[:, shown] = (world - origin) @ np.linalg.pinv(_linear_part(layer)[shown][:, shown]).T
    return pixels


def _linear_part(layer: Any) -> np.ndarray:
    """The matrix that takes a step in pixels to a step in the layer's units."""
    own = CompositeAffine(layer.scale, rotate=layer.rotate, shear=layer.shear, ndim=layer.ndim)
    return layer.affine.linear_matrix @ own.linear_matrix


def _unit_factors(viewer: Any, layer: Any) -> np.ndarray:
    """How many of the layer's units make one of the world's, along each of its axes."""
    world = viewer.layers.units
    if world is None:
        return np.ones(layer.ndim)
    factors = [_factor(*pair) for pair in zip(world[-layer.ndim :], layer.units, strict=True)]
    return np.nan_to_num(factors, nan=1.0)


def _factor(unit: Any, other: Any) -> float:
    """How many of `other` make one `unit`; NaN if they measure different things."""
    if unit == other:
        return 1.0
    return float((1 * unit).to(other).magnitude) if unit.is_compatible_with(other) else math.nan
