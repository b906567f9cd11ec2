"""The locality survey: the radii of the influence maps of random pixels."""

import numpy as np
from qtpy.QtWidgets import QLabel, QWidget

from napari_tv.analysis.influence.survey import Surveyed, surveying
from napari_tv.models.model import Model
from napari_tv.recipes.summary import caption
from napari_tv.widgets.controls.number_box import NumberBox
from napari_tv.widgets.controls.parts import button, column_of, count_box
from napari_tv.widgets.controls.progress import ProgressRow
from napari_tv.widgets.controls.status import StatusLine, status
from napari_tv.widgets.influence.export import Exports, writing_table
from napari_tv.widgets.influence.histogram import Histogram
from napari_tv.widgets.viewer.automatic import Automatic
from napari_tv.widgets.viewer.settings import Settings
from napari_tv.widgets.viewer.source import Readout, Source
from napari_tv.widgets.viewer.workers import Job, Runner


class SurveyPanel(QWidget):
    """A survey is of the settings that it began with, and its caption names them."""

    def __init__(self, settings: Settings, threshold: NumberBox, exports: Exports) -> None:
        super().__init__()
        self._settings, self._threshold = settings, threshold
        self._exports, self._subject, self._row = exports, "", list[object]()
        self.pixels: list[list[int]] = []
        self.radii: list[float] = []
        tooltip = "How many pixels to map. They are the same in every survey."
        self.count = count_box(1, 100_000, 100, tooltip)
        self.start_button = button("Survey", "Map random pixels, and count their radii.")
        self.export_button = button("Export…", "Save each pixel's radius as a CSV file.")
        self.export_button.setEnabled(False)
        idle = (QLabel("Pixels"), self.count, self.start_button, self.export_button)
        self.bar = ProgressRow("Stop, and keep the pixels so far.", *idle)
        self.histogram, self.status = Histogram(), StatusLine()
        self.status.say("How local is the method? Map random pixels, and see how far they reach.")
        column_of(self, self.bar, self.histogram, self.status).addStretch()

        self.runner = Runner(self, self._on_step, self._on_failure)
        self._saving = Runner(self, self.status.say, self.status.complain)
        self.export_button.clicked.connect(self._export)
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
            self._row = [settings.layer.name, threshold]
            self._show([])
            self.status.say("Surveying…")
            job = _surveying(settings.source, settings.model, self.count.value(), threshold)
            self.runner.start(job)

    def _on_step(self, step: Readout | list[Surveyed]) -> None:
        if isinstance(step, Readout):
            method = caption(step.asked if isinstance(step.asked, Automatic) else step.model)
            self._subject, self._row = status(method, self._subject), [*self._row, method]
        else:
            self._show(step)
            self.status.say(self._describe())

    def _show(self, found: list[Surveyed]) -> None:
        self.pixels, self.radii = [pixel for pixel, _ in found], [radius for _, radius in found]
        self.export_button.setEnabled(bool(found))
        self.histogram.plot(self.radii)
        fraction = len(found) / self.count.value()
        self.bar.show_fraction(fraction if fraction < 1 else None)

    def _export(self) -> None:
        if self.radii and (path := self._exports.ask("survey", ".csv")):
            indices = [f"index_{axis}" for axis in range(len(self.pixels[0]))]
            found = zip(self.pixels, self.radii, strict=True)
            rows = [[*self._row, *pixel, radius] for pixel, radius in found]
            heading = ["layer", "threshold", "method", *indices, "radius_in_pixels"]
            self._saving.start(writing_table(path, [heading, *rows]))

    def _on_failure(self, message: str) -> None:
        self.bar.show_fraction(None)
        self.status.complain(message)

    def _describe(self) -> str:
        found = f"Median radius {np.median(self.radii):.3g}, largest {max(self.radii):.3g}"
        return f"{status(found, f'n = {len(self.radii):,}')}\n{self._subject}"


def _surveying(source: Source, model: Model, count: int, threshold: float) -> Job:
    readout = yield from source.reading_out(model)
    yield readout
    yield from surveying(readout.plan, count, threshold)
