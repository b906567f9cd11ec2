"""Apply: solving the whole layer into a new one, with progress and Cancel."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Image
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QHBoxLayout, QProgressBar, QWidget

from napari_tv.models.base import Model
from napari_tv.solving.recipe import recipe_of, summary
from napari_tv.solving.result import Progress, Result
from napari_tv.solving.solve import solving
from napari_tv.steps import reported
from napari_tv.widgets import geometry, layers
from napari_tv.widgets.dock import button
from napari_tv.widgets.jobs import Job, Runner
from napari_tv.widgets.settings import Settings
from napari_tv.widgets.source import Source
from napari_tv.widgets.status import duration, exactness, status

_BETWEEN_REPORTS = 0.05  # seconds


@dataclass(frozen=True)
class _Done:
    result: Result
    data: np.ndarray
    seconds: float


class ApplyBar(QWidget):
    """The Apply button, which gives way to a progress bar and Cancel while it works."""

    said = Signal(str)
    failed = Signal(str)
    adding = Signal()  # a result is about to be added

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._settings, self._viewer = settings, settings.viewer
        self._layer: Any = None  # that is being solved
        self.apply_button = button("Apply", "Denoise the whole image into a new layer.")
        self.apply_button.setMinimumHeight(30)
        self.cancel_button = button("Cancel", "Stop, and add no layer.")
        self.cancel_button.setMinimumHeight(30)
        self.progress = QProgressBar()
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        for widget in (self.apply_button, self.progress, self.cancel_button):
            row.addWidget(widget)
        self._work_on(None)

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
            self.runner.start(_applying(settings.source, settings.model))

    def _work_on(self, layer: Any) -> None:
        self._layer = layer
        self.progress.setValue(0)
        self.apply_button.setVisible(layer is None)
        self.progress.setVisible(layer is not None)
        self.cancel_button.setVisible(layer is not None)

    def _check_layer(self) -> None:
        if self._layer is not None and layers.index_of(self._viewer, self._layer) is None:
            self.cancel()

    def _on_failure(self, message: str) -> None:
        self._work_on(None)
        self.failed.emit(message)

    def _on_step(self, step: float | _Done) -> None:
        if not isinstance(step, _Done):
            self.progress.setValue(int(100 * step))
            return
        source, result = self._layer, step.result
        self._work_on(None)
        if step.data.shape != geometry.full_resolution(source).shape:
            self.failed.emit("The layer's shape changed meanwhile. Apply again.")
            return
        self.adding.emit()
        layer = Image(
            step.data,
            name=f"{source.name} {summary(result.model)}",
            rgb=source.rgb,
            metadata={"recipe": recipe_of(result), layers.SOURCE: str(source.unique_id)},
            **layers.look(source),
            **geometry.placement(source),
        )
        layer.contrast_limits_range = source.contrast_limits_range
        family = layers.family(self._viewer, source)
        if layers.is_see_through(self._viewer, source):
            for other in family.values():
                other.visible = False
        self._viewer.layers.insert(max(family) + 1, layer)

        iterations = f"{result.iterations:,} iterations"
        report = status(exactness(result.error_bound), iterations, duration(step.seconds))
        if result.converged:
            self.said.emit(f"Added a layer.\n{report}")
        else:
            self.failed.emit(f"Added a layer, but stopped short of the tolerance.\n{report}")


def _applying(source: Source, model: Model) -> Job:
    """Yield the fraction done now and then, and at last the result."""
    began = last = time.perf_counter()

    def report(progress: Progress) -> float | None:
        nonlocal last
        if time.perf_counter() < last + _BETWEEN_REPORTS:
            return None
        last = time.perf_counter()
        return progress.fraction

    steps = solving(source.request(model), keep_state=False, statistics=source.statistics)
    result = yield from reported(steps, report)
    yield _Done(result, source.drawable(result.image), time.perf_counter() - began)
