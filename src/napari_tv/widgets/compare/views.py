"""The results as the papers judge them: their residuals, level lines or false colour."""

from contextlib import nullcontext
from typing import Any

import numpy as np
from qtpy.QtCore import QObject, Signal

from napari_tv.analysis.comparison.views import brightness, level_lines
from napari_tv.solving.arrays import read
from napari_tv.solving.residual import pooled
from napari_tv.widgets.compare.results_grid import ResultsGrid
from napari_tv.widgets.viewer import geometry, layers
from napari_tv.widgets.viewer.workers import Job, Runner

RESULTS, RESIDUAL, LEVEL_LINES, FALSE_COLOUR = "Results", "Residual", "Level lines", "False colour"


class ResultViews(QObject):
    """Layers of its own stand in for the results, whose pixels are never touched."""

    failed = Signal(str)

    def __init__(self, parent: QObject, viewer: Any, results: ResultsGrid) -> None:
        super().__init__(parent)
        self._viewer, self._results = viewer, results
        self.overlays: dict[Any, layers.Overlay] = {}  # by the `unique_id` of each one's result
        self._asked: tuple[str, list[Any]] = (RESULTS, [])
        self.runner = Runner(self, self._draw, self.failed)

    @property
    def is_broken(self) -> bool:
        """Whether the user has deleted one of its layers."""
        return any(overlay.deleted for overlay in self.overlays.values())

    def show(self, view: str) -> None:
        """Show this view of the results as it now is."""
        source, shown = self._results.source, self._results.layers()
        shown = [] if view == RESULTS else shown if view == FALSE_COLOUR else shown[1:]
        asked = (view, [layer.unique_id for layer in shown])
        if asked == self._asked:
            return
        self._asked = asked
        if not shown:
            self.runner.cancel()
            self._draw([])
            return
        images = [(layer, geometry.full_resolution(layer)) for layer in shown]
        plane = tuple(a - source.ndim for a in geometry.displayed_axes(self._viewer, source)[-2:])
        look = (bool(source.rgb), tuple(source.contrast_limits), plane)
        self.runner.start(_viewing(view, images, self._results.rows[0].data, *look))

    def _draw(self, pictures: list[tuple[Any, np.ndarray, dict[str, Any]]]) -> None:
        viewer, keys = self._viewer, [layer.unique_id for layer, *_ in pictures]
        same, gone = set(keys) == set(self.overlays), set(self.overlays) - set(keys)
        with nullcontext() if same else self._results.stage.rearranging(removing=bool(gone)):
            for key in gone:
                self.overlays.pop(key).remove()
            for layer, image, look in pictures:
                if (place := layers.index_of(viewer, layer)) is not None:
                    overlay = self.overlays.setdefault(layer.unique_id, layers.Overlay(viewer))
                    new = {"rgb": False} if overlay.index is None else {}
                    name = f"{self._asked[0].lower()}: {layer.name}"
                    overlay.show(image, place + 1, name=name, **new, **geometry.placement(layer))
                    for setting, value in look.items():
                        setattr(overlay.layer, setting, value)
        substitutes = [overlay.layer for overlay in self.overlays.values()]
        if len(substitutes) > 1:
            viewer.layers.link_layers(substitutes, ("contrast_limits", "colormap"))
        if not same:
            self._results.stage.arrange()

    def in_place_of(self, layer: Any) -> Any:
        """The layer that is shown for this one: a view of it, or itself."""
        overlay = self.overlays.get(layer.unique_id)
        return overlay.layer if overlay and not overlay.deleted else layer


def _viewing(
    view: str,
    images: list[tuple[Any, Any]],
    source: Any,
    rgb: bool,
    limits: tuple[float, float],
    plane: tuple[int, ...],
) -> Job:
    pictures, colormap = [], "turbo" if view == FALSE_COLOUR else "gray"
    for key, data in images:
        image = brightness(read(data[...]), rgb)
        if view == RESIDUAL:
            image = brightness(read(source[...]), rgb) - image
        elif view == LEVEL_LINES:
            image = level_lines(image, limits, plane)
        pictures.append((key, image))
        yield None
    if view == RESIDUAL:
        samples = [image.ravel()[:: image.size // 10_000 | 1] for _, image in pictures]
        limit = 3 * pooled(np.nan_to_num(np.concatenate(samples, dtype=float))) or 1.0
        limits = (-limit, limit)
    limits = (0, 1) if view == LEVEL_LINES else limits
    look = {"contrast_limits_range": limits, "contrast_limits": limits, "colormap": colormap}
    yield [(key, image, look) for key, image in pictures]
