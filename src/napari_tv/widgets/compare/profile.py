"""The line profile: a line to drag over the image, and a plot of every result along it."""

import math
from typing import Any

import numpy as np
from napari.layers import Shapes
from qtpy.QtCore import QEvent, QRectF, Qt, Signal
from qtpy.QtGui import QColor, QPainter, QPen, QPolygonF
from qtpy.QtWidgets import QWidget

from napari_tv.widgets.compare.results_grid import ResultsGrid
from napari_tv.widgets.controls.parts import soon
from napari_tv.widgets.controls.plot_axes import CURVES, Axes, round_levels
from napari_tv.widgets.viewer import geometry, layers, versions
from napari_tv.widgets.viewer.workers import Job, Runner

COLOURS = ("#8a8f98", *CURVES)  # the image's, and then the results'
_WAITING = "Making the line…\nThe first time, this takes some seconds."


class ProfilePlot(QWidget):
    """While it is on, the layers lie on each other, so that the line crosses them all."""

    dismissed = Signal()  # the user deleted the line's layer, or went to 3D
    failed = Signal(str)

    def __init__(self, viewer: Any, results: ResultsGrid) -> None:
        super().__init__()
        self._viewer, self._results = viewer, results
        self.line = layers.Overlay(viewer, Shapes)
        self.curves: dict[Any, np.ndarray] = {}  # by each layer's `unique_id`
        self._timer = soon(self, self._sample)
        self._runner = Runner(self, self._lay_line, self.failed)
        self.setFixedHeight(130)
        self.setToolTip("Each result along the line. Drag the line, or its ends, on the canvas.")
        self.hide()

    def switch(self, on: bool) -> None:
        """Lay a line across the middle of the view, or take it away."""
        if on != self.isHidden():
            return
        self.setVisible(on)
        if on:
            self._runner.start(_compiling())
            return
        self._runner.cancel()
        if self.line.layer is not None:
            self._viewer.dims.events.disconnect(self.refresh)
            self.line.remove()
            self.curves = {}
        self._results.stage.arrange()

    def _lay_line(self) -> None:
        viewer = self._viewer
        viewer.dims.ndisplay = 2
        self._results.stage.insist()
        camera = versions.camera(viewer)
        row, column = camera.center[-2:]
        half = min(versions.canvas_size(viewer)) / camera.zoom / 6
        ends = np.array([[[row, column - half], [row, column + half]]])
        look = {"edge_color": COLOURS[1], "edge_width": 3 / camera.zoom, "shape_type": "line"}
        self.line.show(ends, name="line profile", **look, **geometry.on_screen(viewer))
        viewer.layers.selection.active = self.line.layer
        self.line.layer.mode = "direct"
        self.line.layer.selected_data = {0}
        self.line.layer.events.set_data.connect(self.refresh)
        viewer.dims.events.connect(self.refresh)
        self.refresh()

    def refresh(self) -> None:
        """Follow the line, the slice and the results."""
        self._timer.start()

    def paintEvent(self, event: QEvent) -> None:
        values = np.concatenate([[], *self.curves.values()])
        values = values[np.isfinite(values)]
        painter = QPainter(self)
        if not values.size:
            text = _WAITING if self.line.layer is None else "Draw a line over the image."
            painter.drawText(QRectF(self.rect()), int(Qt.AlignmentFlag.AlignCenter), text)
            painter.end()
            return
        labels = round_levels(values.min(), np.ptp(values) or 1.0, 4)
        length, widest = max(map(len, self.curves.values())), max(labels.values(), key=len)
        ends = (min(labels), max(labels))
        axes = Axes(painter, self, (0, max(1, length - 1)), ends, widest=f"0{widest}")
        axes.rule_rows(labels)
        axes.rule_columns("pixels along the line")
        for key, curve in self.curves.items():
            colour = self.colour_of(key)
            painter.setPen(QPen(QColor(colour), 0.8 if colour == COLOURS[0] else 1.6))
            points = [axes.at(*point) for point in enumerate(curve) if math.isfinite(point[1])]
            painter.drawPolyline(QPolygonF(points))
        painter.end()

    def colour_of(self, key: Any) -> str:
        """The colour of the curve of the layer with this `unique_id`."""
        place = [*(layer.unique_id for layer in self._results.layers()), key].index(key)
        return CURVES[(place - 1) % len(CURVES)] if place else COLOURS[0]

    def _sample(self) -> None:
        if self.line.layer is None:
            return
        if self.line.deleted or self._viewer.dims.ndisplay == 3:
            self.dismissed.emit()
            return
        self.line.lift(len(self._viewer.layers))
        shapes, self.curves = self.line.layer.data, {}
        for layer in self._results.layers() if shapes else ():
            # A lazy image could take long to read, and this is the GUI's thread.
            if isinstance(data := geometry.full_resolution(layer), np.ndarray):
                pixels, inside = geometry.pixels_between(self._viewer, layer, shapes[-1][[0, -1]])
                values = data[tuple(pixels.T)].reshape(len(pixels), -1)[:, :3].mean(axis=1)
                self.curves[layer.unique_id] = np.where(inside, values, np.nan)
        self.update()


def _compiling() -> Job:
    """napari compiles for seconds at its first shape, so that is made off the GUI thread."""
    Shapes([np.eye(2)], shape_type="line").selected_data = {0}
    yield True
