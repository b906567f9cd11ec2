"""Letting the user drag a rectangle on the canvas."""

from typing import Any

import numpy as np
from napari.layers import Shapes
from qtpy.QtCore import QObject, Signal

from napari_tv.widgets.controls.parts import soon
from napari_tv.widgets.viewer import geometry, layers

_EDGE = 2  # screen pixels


class RectangleTool(QObject):
    """A Shapes layer that is there only until its first shape is drawn."""

    drawn = Signal(object, object)  # that layer, and the shape's vertices
    abandoned = Signal()  # the user deleted the layer, or selected another

    def __init__(self, parent: QObject, viewer: Any) -> None:
        super().__init__(parent)
        self._viewer, self._selected = viewer, list[Any]()
        self.shapes: Any = None
        self._timer = soon(self, self._look)

    def begin(self, source: Any) -> None:
        """Lay it on this layer, so that the rectangle follows that one's rows and columns."""
        self.end()
        stack, width = self._viewer.layers, _EDGE / geometry.screen_pixel_size(self._viewer, source)
        self._selected = [getattr(it, "__wrapped__", it) for it in stack.selection]
        look = {"face_color": "transparent", "edge_color": "yellow", "edge_width": width}
        shapes = Shapes(ndim=source.ndim, name="rectangle", **look, **geometry.placement(source))
        shapes.metadata[layers.OVERLAY] = str(shapes.unique_id)
        layers.insert(self._viewer, shapes)
        stack.selection.active = self.shapes = shapes
        shapes.mode = "add_rectangle"
        shapes.events.data.connect(self._on_data)
        stack.selection.events.changed.connect(self._on_selection)

    def end(self) -> None:
        """Take the layer away, and give the selection back."""
        shapes, self.shapes, stack = self.shapes, None, self._viewer.layers
        if shapes is None:
            return
        self._timer.stop()
        shapes.events.data.disconnect(self._on_data)
        stack.selection.events.changed.disconnect(self._on_selection)
        if layers.same(stack.selection.active, shapes):
            stack.selection.clear()
            stack.selection.update(it for it in self._selected if layers.is_in(self._viewer, it))
        if (index := layers.index_of(self._viewer, shapes)) is not None:
            del stack[index]

    def _on_data(self, event: Any) -> None:
        if event.action == "added":
            self._timer.start()

    def _on_selection(self) -> None:
        self._timer.start()

    def _look(self) -> None:
        shapes = self.shapes
        if shapes.nshapes:
            vertices = np.array(shapes.data[-1])
            self.end()
            self.drawn.emit(shapes, vertices)
        elif not layers.same(self._viewer.layers.selection.active, shapes):
            self.end()
            self.abandoned.emit()
