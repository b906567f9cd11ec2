"""Telling a click on the canvas from a drag, and finding its pixel."""

from collections.abc import Generator
from typing import Any

import numpy as np

from napari_tv.widgets.viewer import geometry

_SLOP = 4  # screen pixels that the mouse may move during a click


def clicking(viewer: Any, event: Any) -> Generator[None, None, bool]:
    """Follow a press of the mouse as a drag callback does, and return whether it was a click."""
    start, active = np.array(event.pos), viewer.layers.selection.active
    # A click that paints, or adds a point, is not meant for a dock.
    if event.button != 1 or (active is not None and active.mode != "pan_zoom"):
        return False
    yield
    while event.type == "mouse_move":
        if np.abs(event.pos - start).max() > _SLOP:
            return False
        yield
    return True


def clicked_pixel(viewer: Any, layer: Any, position: Any, direction: Any) -> tuple[int, ...]:
    """In the 3D view, the brightest on the line of sight, which the default rendering shows."""
    if viewer.dims.ndisplay == 2:
        if pixel := geometry.pixel_at(viewer, layer, position):
            return pixel
    elif not isinstance(data := geometry.full_resolution(layer), np.ndarray):
        raise LookupError("This image is not in memory, so click it in the 2D view.")
    elif len(pixels := geometry.pixels_along(viewer, layer, position, direction)):
        brightness = data[tuple(pixels.T)].reshape(len(pixels), -1)[:, :3].mean(axis=1)
        return tuple(map(int, pixels[np.nan_to_num(brightness, nan=-np.inf).argmax()]))
    raise LookupError(f"That is outside {layer.name}.")
