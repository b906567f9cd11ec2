"""The layers that hold results: each lies on its source, looks like it, and knows it."""

import re
from typing import Any

from napari.layers import Image

from napari_tv.formats.image_file import LENS
from napari_tv.widgets.viewer import geometry, layers

ORIGIN = "napari_tv_origin"  # in the metadata of a part's result: its first pixel in the source


def result_layer(source: Any, data: Any, name: str, **settings: Any) -> Image:
    """A layer of `data`, made from the layer `source`. `settings` take the place of its own.

    Where they give the contrast limits, `data` is in units of its own.
    """
    metadata = {layers.SOURCE: str(source.unique_id)} | settings.pop("metadata", {})
    if {"recipe", "recipes", layers.STACK} & set(metadata):  # it is the user's, to keep and to save
        name = _as_file_name(name)
    metadata |= {
        key: source.metadata[key] for key in (layers.CHANNEL, LENS) if key in source.metadata
    }
    inherited = {"rgb": source.rgb, **layers.look(source), **geometry.placement(source)}
    layer = Image(data, name=name, metadata=metadata, **inherited | settings)
    if "contrast_limits" not in settings:
        layer.contrast_limits_range = source.contrast_limits_range
    return layer


def stack_layer(viewer: Any, source: Any, images: Any, name: str, label: str) -> tuple[Image, Any]:
    """A result with a first axis for napari's slider; and the index that gives it its axes."""
    # Its steps are an axis of their own, before any that only other layers have.
    others = [layer.ndim - (layers.STACK in layer.metadata) for layer in viewer.layers]
    shared = range(-max(others), -source.ndim)
    index = (slice(None), *(None for _ in shared))
    if source.ndim == 2 and viewer.dims.ndisplay == 3:
        viewer.dims.ndisplay = 2  # or the steps would be drawn as one volume
    placement = geometry.placement(source)
    for axis in reversed(shared):
        placement = geometry.with_first_axis(placement, **geometry.spanning(viewer, axis))
    placement = geometry.with_first_axis(placement, label)
    layer = result_layer(source, images[index], name, metadata={layers.STACK: True}, **placement)
    return layer, index


def go_to_step(viewer: Any, layer: Any, step: int) -> None:
    """Move napari's slider to one of the images of a `stack_layer`."""
    viewer.dims.set_point(viewer.dims.ndim - layer.ndim, layer.translate[0] + step * layer.scale[0])


def go_to_layer(viewer: Any, layer: Any) -> None:
    """Move each of napari's sliders that is off a layer to that layer's first slice."""
    here, first = layer.world_to_data(viewer.dims.point), layer.data_to_world((0,) * layer.ndim)
    for axis in set(range(layer.ndim)) - set(geometry.displayed_axes(viewer, layer)):
        if not 0 <= round(here[axis]) < layer.data.shape[axis]:
            viewer.dims.set_point(viewer.dims.ndim - layer.ndim + axis, first[axis])


def _as_file_name(name: str) -> str:
    """napari offers a layer's name as its file's, and takes any dot in that for an ending."""
    name = re.sub(r"(?<=\d)[./](?=\d)", lambda mark: "·" if mark[0] == "." else ",", name)
    return name.replace(".", "_")
