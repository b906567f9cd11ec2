"""The Influence map dock."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np
from qtpy.QtWidgets import QHBoxLayout, QLabel

from napari_tv.analysis.influence import mapping_influence
from napari_tv.analysis.influence_figure import Figure
from napari_tv.models.base import Model
from napari_tv.steps import reported
from napari_tv.widgets import geometry
from napari_tv.widgets.dock import Dock, button, compiling, soon
from napari_tv.widgets.falloff import FalloffPlot
from napari_tv.widgets.heat_maps import COLORMAP, HeatMaps
from napari_tv.widgets.jobs import Job, Runner
from napari_tv.widgets.settings import Settings
from napari_tv.widgets.source import Resolved, Source
from napari_tv.widgets.status import duration, status
from napari_tv.widgets.strength import NumberBox

Pixel = tuple[int, ...]

_SLOP = 4  # screen pixels that the mouse may move during a click
_INVITATION = "Click a pixel of the image to see how far it reaches in the result."


@dataclass(frozen=True)
class _Mapped:
    figure: Figure
    resolved: Resolved
    seconds: float


class InfluenceDock(Dock):
    """A click on a pixel x draws C_x(y) over the image."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self._pixels: list[Pixel] = []  # those that are pinned, then the one last clicked
        self._pinned: set[Pixel] = set()
        self._figures: dict[Pixel, Figure] = {}
        self._fresh: set[Pixel] = set()  # whose figures are for the present settings
        self._of: Any = None  # the layer and the shape that the pixels belong to
        self._heat_maps = HeatMaps(self.viewer)

        self.threshold = NumberBox()
        self.threshold.setRange(1e-4, 0.9)
        self.threshold.setValue(0.01)
        self.threshold.setToolTip("The outline and the radius take in all influence above this.")
        self.plot = FalloffPlot(COLORMAP)
        self.zoom_button = button("Zoom to map", "Fill the canvas with the last map.")
        self.pin_button = button("Pin", "Keep this map when you click another pixel.")
        self.pin_button.setCheckable(True)
        self.clear_button = button("Clear", "Take away all maps.")
        for widgets in (
            (QLabel("Threshold ε"), self.threshold),
            (self.plot,),
            (self.zoom_button, self.pin_button, self.clear_button),
            (self.status,),
        ):
            row = QHBoxLayout()
            for widget in widgets:
                row.addWidget(widget)
            self.column.addLayout(row)

        self.runner = Runner(self)
        self.runner.yielded.connect(self._on_mapped)
        self.runner.failed.connect(self._on_failure)
        self._timer = soon(self, self._start_over)
        self.threshold.valueChanged.connect(self._remap)
        self.zoom_button.clicked.connect(self._zoom)
        self.pin_button.clicked.connect(self._pin)
        self.clear_button.clicked.connect(self._clear)
        self.settings.model_changed.connect(self._remap)
        self.settings.source_changed.connect(self._on_source)
        self.settings.plane_changed.connect(self._on_source)
        self.settings.layer_changed.connect(self._on_layer)

    def opened(self) -> None:
        self.viewer.mouse_drag_callbacks.append(self._on_mouse)
        self.viewer.scene.camera.events.zoom.connect(self._on_zoom)
        self._start_over()

    def closed(self) -> None:
        self.viewer.mouse_drag_callbacks.remove(self._on_mouse)
        self.viewer.scene.camera.events.zoom.disconnect(self._on_zoom)
        self._figures = {}
        self._draw()

    @staticmethod
    def warming(model: Model) -> Job:
        import_module("pandas")  # or napari would, on the GUI thread, for the first outline
        yield from compiling(model, np.float64)

    def pick(self, pixel: Pixel) -> None:
        """Map this pixel, in place of the last one unless that is pinned."""
        self._pixels = [*(p for p in self._pixels if p in self._pinned and p != pixel), pixel]
        self._fresh.discard(pixel)
        self.status.say(f"Mapping {pixel}…")
        self._run(patiently=False)

    def _on_mouse(self, viewer: Any, event: Any) -> Iterator[None]:
        start, position, direction = np.array(event.pos), event.position, event.view_direction
        active = viewer.layers.selection.active
        # A click that paints, or adds a point, is not meant for this dock.
        if event.button != 1 or (active is not None and active.mode != "pan_zoom"):
            return
        yield
        while event.type == "mouse_move":
            if np.abs(event.pos - start).max() > _SLOP:
                return
            yield
        if self.is_open and self.settings.source is not None:
            try:
                self.pick(_clicked_pixel(self.settings, position, direction))
            except LookupError as reason:
                self.status.say(str(reason))

    def _on_source(self) -> None:
        self.runner.cancel()
        self._timer.start()

    def _on_layer(self, event: str) -> None:
        if event == "translate":
            self._on_source()

    def _on_zoom(self) -> None:
        if self.settings.layer is not None:
            self._heat_maps.follow_zoom(self.settings.layer)

    def _start_over(self) -> None:
        """Keep the pixels for as long as they mean the same."""
        if not self.is_open:
            return
        settings = self.settings
        of = settings.source and (settings.layer.unique_id, settings.source.template.layout.shape)
        if of != self._of or not self._pixels:
            self._of = of
            self._clear()
        self._remap()

    def _remap(self) -> None:
        self._fresh.clear()
        self._run(patiently=True)

    def _run(self, *, patiently: bool) -> None:
        settings = self.settings
        if self.is_open and settings.source is not None:
            pixels = [pixel for pixel in reversed(self._pixels) if pixel not in self._fresh]
            job = _mapping(
                settings.source, settings.model, pixels, self.threshold.value(), settings.plane()
            )
            self.runner.start(job, patiently=patiently)

    def _on_mapped(self, mapped: Resolved | _Mapped) -> None:
        if isinstance(mapped, Resolved):
            self.settings.learn(mapped)
            return
        influence = mapped.figure.map
        self.settings.learn(mapped.resolved)
        self._figures[influence.pixel] = mapped.figure
        asked = (mapped.resolved.asked, influence.threshold)
        if asked == (self.settings.model, self.threshold.value()):
            self._fresh.add(influence.pixel)
        self._draw()
        if influence.pixel == self._pixels[-1]:
            self.status.say(_describe(mapped))

    def _on_failure(self, message: str) -> None:
        self._pixels = [pixel for pixel in self._pixels if pixel in self._figures]
        self._draw()
        self.status.complain(message)

    def _draw(self) -> None:
        self._figures = {p: self._figures[p] for p in self._pixels if p in self._figures}
        figures = list(self._figures.values())
        self._heat_maps.draw(figures, self.settings.layer)
        self.plot.plot(figures, self.threshold.value())
        for widget in (self.zoom_button, self.pin_button, self.clear_button):
            widget.setEnabled(bool(figures))
        self.pin_button.setChecked(bool(figures) and self._pixels[-1] in self._pinned)

    def _pin(self, pinned: bool) -> None:
        (self._pinned.add if pinned else self._pinned.discard)(self._pixels[-1])

    def _clear(self) -> None:
        self.runner.cancel()
        self._pixels, self._pinned = [], set()
        self._draw()
        self.status.say(self.settings.problem or _INVITATION, error=bool(self.settings.problem))

    def _zoom(self) -> None:
        figure = self.plot.figures[-1]
        reach = max(12, 1.5 * len(figure.falloff))
        geometry.look_at(self.viewer, self.settings.layer, figure.map.pixel, reach)


def _describe(mapped: _Mapped) -> str:
    influence = mapped.figure.map
    count = int(np.count_nonzero(influence.values > influence.threshold))
    parts = [
        f"{influence.pixel} reaches {count:,} pixel{'s' * (count != 1)}",
        f"radius {influence.radius:.3g}",
        duration(mapped.seconds),
    ]
    return status(*parts, "" if influence.converged else "stopped at the iteration limit")


def _clicked_pixel(settings: Settings, position: Any, direction: Any) -> Pixel:
    """In the 3D view, the brightest on the line of sight, which the default rendering shows."""
    viewer, layer = settings.viewer, settings.layer
    if viewer.dims.ndisplay == 2:
        if pixel := geometry.pixel_at(viewer, layer, position):
            return pixel
    elif not isinstance(data := geometry.full_resolution(layer), np.ndarray):
        raise LookupError("This image is not in memory, so click it in the 2D view.")
    elif len(pixels := geometry.pixels_along(viewer, layer, position, direction)):
        brightness = data[tuple(pixels.T)].reshape(len(pixels), -1)[:, :3].mean(axis=1)
        return tuple(map(int, pixels[np.nan_to_num(brightness, nan=-np.inf).argmax()]))
    raise LookupError(f"That is outside {layer.name}.")


def _mapping(
    source: Source, model: Model, pixels: list[Pixel], threshold: float, plane: tuple[int, ...]
) -> Job:
    resolved = source.resolve(model)
    if not pixels:
        yield resolved
    for pixel in pixels:
        began = time.perf_counter()
        steps = mapping_influence(source.request(model), pixel, None, threshold, source.statistics)
        influence = yield from reported(steps, lambda _: None)
        yield _Mapped(Figure.of(influence, plane), resolved, time.perf_counter() - began)
