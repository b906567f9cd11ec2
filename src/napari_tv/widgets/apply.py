"""Apply: solving the whole layer into a new one, with progress and Cancel."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Image
from qtpy.QtCore import Signal

from napari_tv.models.base import Model
from napari_tv.models.observations import Observation
from napari_tv.solving.result import Result
from napari_tv.solving.solve import solving
from napari_tv.solving.summary import summary
from napari_tv.widgets import geometry, layers
from napari_tv.widgets.dock import button
from napari_tv.widgets.jobs import Job, Runner
from napari_tv.widgets.map_layers import MapLayers, look_of_map
from napari_tv.widgets.progress import ProgressRow, now_and_then
from napari_tv.widgets.settings import Settings
from napari_tv.widgets.source import Source
from napari_tv.widgets.status import duration, exactness, status


@dataclass(frozen=True)
class _Done:
    result: Result
    observation: Observation | None
    shape: tuple[int, ...]  # of the layer that it was made from
    data: np.ndarray
    seconds: float


class ApplyBar(ProgressRow):
    """The Apply button, which gives way to a progress bar and Cancel while it works."""

    said = Signal(str)
    failed = Signal(str)

    def __init__(self, settings: Settings, maps: MapLayers) -> None:
        apply_button = button("Apply", "Restore the whole image into a new layer.")
        super().__init__("Stop, and add no layer.", apply_button)
        self.apply_button = apply_button
        self._settings, self._viewer, self._maps = settings, settings.viewer, maps
        self._layer: Any = None  # that is being solved
        for widget in (self.apply_button, self.cancel_button):
            widget.setMinimumHeight(30)

        self.runner = Runner(self)
        self.runner.yielded.connect(self._on_step)
        self.runner.failed.connect(self._on_failure)
        self.apply_button.clicked.connect(self._start)
        self.cancel_button.clicked.connect(self.cancel)
        settings.images_changed.connect(self._check_layer)

    def cancel(self) -> None:
        """Stop, if at work."""
        if self._layer is not None:
            self.runner.cancel()
            self._work_on(None)
            self.said.emit("Cancelled. No layer was added.")

    def _start(self) -> None:
        settings = self._settings
        if settings.source is not None:
            self._work_on(settings.layer)
            shape = geometry.full_resolution(settings.layer).shape
            self.runner.start(_applying(settings.source, settings.model, shape))

    def _work_on(self, layer: Any) -> None:
        self._layer = layer
        self.show_fraction(None if layer is None else 0)

    def _check_layer(self) -> None:
        if self._layer is not None and layers.index_of(self._viewer, self._layer) is None:
            self.cancel()

    def _on_failure(self, message: str) -> None:
        self._work_on(None)
        self.failed.emit(message)

    def _on_step(self, step: float | _Done) -> None:
        if not isinstance(step, _Done):
            self.show_fraction(step)
            return
        source, result = self._layer, step.result
        self._work_on(None)
        if step.shape != geometry.full_resolution(source).shape:
            self.failed.emit("The layer's shape changed meanwhile. Apply again.")
            return
        self._settings.adding.emit()
        added = self._add_layers(source, step)
        iterations = f"{result.iterations:,} iterations"
        counted = result.error_bound is not None or step.observation is not None
        report = status(exactness(result.error_bound), iterations * counted, duration(step.seconds))
        if result.converged:
            self.said.emit(f"Added {added}.\n{report}")
        else:
            self.failed.emit(f"Added {added}, but stopped short of the tolerance.\n{report}")

    def _add_layers(self, source: Any, done: _Done) -> str:
        """Add the result, and above it the maps that are ticked. Say how many that makes."""
        result, observation = done.result, done.observation
        family = layers.family(self._viewer, source)
        layers.uncover(self._viewer, source)

        def add(values: np.ndarray, name: str, **look: Any) -> Image:
            metadata = {
                "recipe": result.recipe,
                layers.SOURCE: str(source.unique_id),
            }
            layer = Image(
                values, name=name, metadata=metadata, **look, **geometry.placement(source)
            )
            self._viewer.layers.insert(max(family) + 1, layer)
            return layer

        name = f"{source.name} {observation.adjective}" if observation else source.name
        name += f" {summary(result.model, result.noise)}"
        maps = [key for key in self._maps.chosen if key in result.maps]
        for key in reversed(maps):
            values = result.maps[key]
            add(values, f"{result.model.maps[key].label} of {name}", **look_of_map(values))
        layer = add(done.data, name, rgb=done.data.ndim > source.ndim, **layers.look(source))
        layer.contrast_limits_range = source.contrast_limits_range
        return f"{1 + len(maps)} layers" if maps else "a layer"


def _applying(source: Source, model: Model, shape: tuple[int, ...]) -> Job:
    """Yield the fraction done now and then, and at last the result."""
    began = time.perf_counter()
    steps = solving(source.request(model), keep_state=False, statistics=source.statistics)
    result = yield from now_and_then(steps)
    data, seconds = source.drawable(result.image), time.perf_counter() - began
    yield _Done(result, source.template.observation, shape, data, seconds)
