"""The locality survey: the radii of the influence maps of random pixels."""

import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel, QSpinBox, QWidget

from napari_tv.analysis.influence.survey import surveying
from napari_tv.models.model import Model
from napari_tv.recipes.summary import summary
from napari_tv.widgets.controls.number_box import NumberBox
from napari_tv.widgets.controls.parts import button, column_of
from napari_tv.widgets.controls.progress import ProgressRow
from napari_tv.widgets.controls.status import StatusLine, status
from napari_tv.widgets.influence.histogram import Histogram
from napari_tv.widgets.viewer.settings import Settings
from napari_tv.widgets.viewer.source import Resolved, Source
from napari_tv.widgets.viewer.workers import Job, Runner


class SurveyPanel(QWidget):
    """A survey is of the settings that it began with, and its caption names them."""

    def __init__(self, settings: Settings, threshold: NumberBox) -> None:
        super().__init__()
        self._settings, self._threshold = settings, threshold
        self._subject = ""
        self.radii: list[float] = []
        self.count = QSpinBox()
        self.count.setRange(1, 100_000)
        self.count.setValue(100)
        self.count.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.count.setToolTip("How many pixels to map. They are the same in every survey.")
        self.start_button = button("Survey", "Map random pixels, and count their radii.")
        idle = (QLabel("Pixels"), self.count, self.start_button)
        self.bar = ProgressRow("Stop, and keep the pixels so far.", *idle)
        self.histogram, self.status = Histogram(), StatusLine()
        self.status.say("How local is the method? Map random pixels, and see how far they reach.")
        column_of(self, self.bar, self.histogram, self.status).addStretch()

        self.runner = Runner(self)
        self.runner.yielded.connect(self._on_step)
        self.runner.failed.connect(self._on_failure)
        self.start_button.clicked.connect(self._start)
        self.bar.cancel_button.clicked.connect(self.cancel)
        settings.source_changed.connect(self.cancel)

    def cancel(self) -> None:
        """Stop, if at work."""
        if self.bar.is_busy:
            self.runner.cancel()
            self.bar.show_fraction(None)
            self.status.say(f"Cancelled.\n{self._describe()}" if self.radii else "Cancelled.")

    def _start(self) -> None:
        settings, threshold = self._settings, self._threshold.value()
        if settings.source is not None:
            self._subject = f"ε = {threshold:g}\n{settings.layer.name}"
            self._show([])
            self.status.say("Surveying…")
            job = _surveying(settings.source, settings.model, self.count.value(), threshold)
            self.runner.start(job)

    def _on_step(self, step: Resolved | list[float]) -> None:
        if isinstance(step, Resolved):
            self._subject = status(summary(step.model), self._subject)
        else:
            self._show(step)
            self.status.say(self._describe())

    def _show(self, radii: list[float]) -> None:
        self.radii, fraction = radii, len(radii) / self.count.value()
        self.histogram.plot(radii)
        self.bar.show_fraction(fraction if fraction < 1 else None)

    def _on_failure(self, message: str) -> None:
        self.bar.show_fraction(None)
        self.status.complain(message)

    def _describe(self) -> str:
        found = f"Median radius {np.median(self.radii):.3g}, largest {max(self.radii):.3g}"
        return f"{status(found, f'n = {len(self.radii):,}')}\n{self._subject}"


def _surveying(source: Source, model: Model, count: int, threshold: float) -> Job:
    yield source.resolve(model)
    yield from surveying(source.request(model), count, threshold, source.statistics)
