"""The results as the papers judge them: their residuals, level lines or false colour."""

from typing import Any

import numpy as np
from qtpy.QtCore import QObject, Signal

from napari_tv.analysis.views import brightness, level_lines
from napari_tv.solving.arrays import read
from napari_tv.widgets import geometry, layers
from napari_tv.widgets.board import Board
from napari_tv.widgets.jobs import Job, Runner

RESULTS, RESIDUAL, LEVEL_LINES, FALSE_COLOUR = "Results", "Residual", "Level lines", "False colour"


class JudgingViews(QObject):
    """Layers of its own stand in for the board's, whose pixels are never touched."""

    failed = Signal(str)

    def __init__(self, parent: QObject, viewer: Any, board: Board) -> None:
        super().__init__(parent)
        self._viewer, self._board, self.view = viewer, board, RESULTS
        self.overlays: dict[Any, tuple[Any, layers.Overlay]] = {}  # with the layer it stands for
        self._asked: list[Any] = []
        self.runner = Runner(self)
        self.runner.yielded.connect(self._draw)
        self.runner.failed.connect(self.failed)

    def choose(self, view: str) -> None:
        """Show this view in place of the last."""
        if view != self.view:
            self.view, self._asked = view, []
            self.runner.cancel()
            self._take_away(list(self.overlays))
        self.refresh()

    def refresh(self) -> None:
        """Follow the board."""
        source, shown = self._board.source, self._board.layers()
        shown = [] if self.view == RESULTS else shown[self.view == RESIDUAL :]
        keys = [layer.unique_id for layer in shown]
        if keys == self._asked:
            return
        self._asked = keys
        self._take_away([key for key in self.overlays if key not in keys])
        new = [
            (it, geometry.full_resolution(it)) for it in shown if it.unique_id not in self.overlays
        ]
        if not new:
            self.runner.cancel()
            return
        plane = tuple(a - source.ndim for a in geometry.displayed_axes(self._viewer, source)[-2:])
        look = (bool(source.rgb), tuple(source.contrast_limits), plane)
        self.runner.start(_viewing(self.view, new, self._board.rows[0].data, *look))

    def _draw(self, step: tuple[Any, np.ndarray, dict[str, Any]]) -> None:
        layer, image, look = step
        if (place := layers.index_of(self._viewer, layer)) is None:
            return
        others = [overlay.layer for _, overlay in self.overlays.values() if not overlay.deleted]
        if others:
            look["contrast_limits"] = others[0].contrast_limits
        overlay = layers.Overlay(self._viewer)
        self.overlays[layer.unique_id] = layer, overlay
        name = f"{self.view.lower()}: {layer.name}"
        layer.visible = False
        overlay.show(image, place + 1, name=name, rgb=False, **look, **geometry.placement(layer))
        overlay.layer.name_overlay.visible = True
        self._viewer.layers.link_layers([*others, overlay.layer], ("contrast_limits", "colormap"))

    def _take_away(self, keys: list[Any]) -> None:
        for key in keys:
            layer, overlay = self.overlays.pop(key)
            overlay.remove()
            layer.visible = True


def _viewing(
    view: str,
    images: list[tuple[Any, Any]],
    source: Any,
    rgb: bool,
    limits: tuple[float, float],
    plane: tuple[int, ...],
) -> Job:
    for key, data in images:
        image = brightness(read(data[...]), rgb)
        if view == RESIDUAL:
            image = brightness(read(source[...]), rgb) - image
            values = image.ravel()[:: image.size // 10_000 | 1]
            limit = 3 * float(np.sqrt(np.mean(np.nan_to_num(values).astype(float) ** 2))) or 1.0
            yield key, image, {"contrast_limits": (-limit, limit)}
        elif view == LEVEL_LINES:
            lines = level_lines(image, limits, plane)
            yield key, lines, {"contrast_limits": (0, 1), "interpolation2d": "linear"}
        else:
            yield key, image, {"contrast_limits": limits, "colormap": "turbo"}
