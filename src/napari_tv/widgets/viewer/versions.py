"""All that differs between the versions of napari, from 0.7 on.

0.9 moved the camera to `viewer.scene` and the grid to `viewer.canvas`, and made the canvas's size
and overlays public. The private names below are used only on the versions before it, which no
longer change.
"""

from typing import Any
from weakref import WeakKeyDictionary

from napari.components import ViewerModel
from napari.utils.events import EventEmitter

_HAS_CANVAS = "canvas" in ViewerModel.model_fields
_resized: WeakKeyDictionary[Any, Any] = WeakKeyDictionary()  # an emitter for each window


def camera(viewer: Any) -> Any:
    """The viewer's camera."""
    return viewer.scene.camera if _HAS_CANVAS else viewer.camera


def grid(viewer: Any) -> Any:
    """The settings of grid mode."""
    return viewer.canvas.grid if _HAS_CANVAS else viewer.grid


def canvas_size(viewer: Any) -> tuple[int, int]:
    """The canvas's height and width."""
    return viewer.canvas.size if _HAS_CANVAS else _unwrapped(viewer)._canvas_size


def canvas_resized(viewer: Any) -> Any:
    """The emitter that tells of a new `canvas_size`."""
    if _HAS_CANVAS:
        return viewer.canvas.events.size
    window = _unwrapped(viewer).window
    if window not in _resized:
        # Only vispy tells of it, and unlike napari it hands every callback an event.
        emitter = _resized[window] = EventEmitter(type_name="size")
        window._qt_viewer.canvas.events.resize.connect(lambda _: emitter(), position="last")
    return _resized[window]


def canvas_overlays(viewer: Any) -> Any:
    """What napari draws over the layers, by name. Unlike a Qt widget, it is in a screenshot."""
    plain = _unwrapped(viewer)
    return plain.canvas.overlays if _HAS_CANVAS else plain._overlays


def _unwrapped(viewer: Any) -> Any:
    """A plugin is given a proxy, which warns of private names."""
    return getattr(viewer, "__wrapped__", viewer)
