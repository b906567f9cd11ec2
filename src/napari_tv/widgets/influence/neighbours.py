"""The clicked pixel's edges in nonlocal ROF's graph, drawn over its influence map."""

from typing import Any

import numpy as np
from napari.layers import Image, Points, Vectors
from qtpy.QtCore import QObject

from napari_tv.analysis.influence.neighbours import Pixel, neighbours
from napari_tv.models import Model, NonlocalROF
from napari_tv.steps import reported
from napari_tv.widgets.controls.parts import check_box
from napari_tv.widgets.controls.status import StatusLine
from napari_tv.widgets.viewer import geometry
from napari_tv.widgets.viewer.layers import Overlay
from napari_tv.widgets.viewer.settings import Settings
from napari_tv.widgets.viewer.source import Source
from napari_tv.widgets.viewer.workers import Job, Runner

_COLOUR = "#a3e635"
_LEGIBLE = 20  # screen pixels that one of the image's must span for its weight to be written


class NeighbourLayers(QObject):
    """A box that only nonlocal ROF has. Ticked, it draws a line to each neighbour, and its g."""

    def __init__(self, parent: QObject, settings: Settings) -> None:
        super().__init__(parent)
        self._settings, self._viewer = settings, settings.viewer
        self._pixel: Pixel | None = None
        self.found: dict[Pixel, float] = {}
        self.lines, self.marks = Overlay(self._viewer, Vectors), Overlay(self._viewer, Points)
        self.box = check_box(
            "Graph",
            "Show the last pixel's neighbours in the graph. Zoom in to read each edge's weight.",
        )
        self.note = StatusLine(lines=1)
        self.note.hide()
        self.runner = Runner(self, self._draw, self.note.complain)
        self.box.toggled.connect(self._refresh)
        for signal in (settings.model_changed, settings.group_changed):
            signal.connect(self.offer)
        settings.model_changed.connect(self._refresh)

    def follow(self, pixel: Pixel | None) -> None:
        """Show this pixel's edges, or none."""
        if pixel != self._pixel or (pixel is None and self.found):
            self._pixel = pixel
            self._refresh()

    def pause(self) -> None:
        """Do nothing until the next `follow`: the pixel may no longer be the source's."""
        self._pixel = None
        self.runner.cancel()

    def lift(self) -> None:
        """Bring the lines and marks above all images."""
        for overlay in (self.lines, self.marks):
            stack = enumerate(self._viewer.layers)
            below = [i for i, layer in stack if isinstance(layer, Image) or i == self.lines.index]
            if overlay.index != (top := max(below, default=-1)):
                overlay.lift(top + 1)

    def follow_zoom(self) -> None:
        """Keep the lines equally thick on screen, and write the weights where they fit."""
        if self.found and self._settings.layer is not None:
            size = geometry.screen_pixel_size(self._viewer, self._settings.layer)
            self.lines.update(edge_width=min(0.5, 1.5 / size))
            self.marks.layer.text.visible = size >= _LEGIBLE
            self.marks.layer.face_color = "#00000090" if size >= _LEGIBLE else "transparent"

    def offer(self) -> None:
        """Show the box, if the model has a graph."""
        self.box.setVisible(isinstance(self._settings.model, NonlocalROF))

    def _refresh(self) -> None:
        source, model = self._settings.source, self._settings.model
        if self._pixel and source and self.box.isChecked() and isinstance(model, NonlocalROF):
            self.runner.start(_finding(source, model, self._pixel), patiently=True)
        else:
            self.runner.cancel()
            self._draw(((), {}))

    def _draw(self, answer: tuple[Pixel, dict[Pixel, float]]) -> None:
        pixel, self.found = answer
        self.note.setVisible(bool(self.found))
        if not self.found:
            self.lines.remove()
            self.marks.remove()
            return
        others, weights = np.array(list(self.found), float), np.array(list(self.found.values()))
        listed = [f"{weight:.2f}" for weight in sorted(weights, reverse=True)]
        listed = listed if len(listed) <= 16 else [*listed[:14], "…", listed[-1]]
        edges = "1 edge" if len(others) == 1 else f"{len(others)} edges"
        self.note.say(f"{edges}, of weight {' '.join(listed)}")
        shared = geometry.placement(self._settings.layer)
        shared |= {"blending": "translucent_no_depth", "opacity": 1.0, "visible": True}
        strokes = np.stack(np.broadcast_arrays(np.array(pixel), others - pixel), axis=1)
        self.lines.show(
            strokes, name="graph edges", edge_color=_COLOUR, vector_style="line", **shared
        )
        look: dict[str, Any] = {"size": 1, "symbol": "square", "border_color": _COLOUR}
        self.marks.show(others, name="graph neighbours", **look, **shared)
        self.marks.layer.features = {"weight": weights}
        self.marks.layer.text = {"string": "{weight:.2f}", "color": "white", "size": 7}
        self.follow_zoom()


def _finding(source: Source, model: Model, pixel: Pixel) -> Job:
    steps = neighbours(source.plan.with_model(model), pixel)
    yield pixel, (yield from reported(steps, lambda _: None))
