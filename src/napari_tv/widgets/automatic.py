"""Automatic: the treatment of the noise, the method and the strength, chosen from the image."""

from qtpy.QtWidgets import QCheckBox, QWidget
from superqt.utils import signals_blocked

from napari_tv.analysis.findings import findings
from napari_tv.models import ROF, Model
from napari_tv.models.impulse_model import ImpulseModel
from napari_tv.solving.solve import creeping
from napari_tv.widgets.dock import button, column_of
from napari_tv.widgets.jobs import Job, Runner
from napari_tv.widgets.progress import ProgressRow, now_and_then
from napari_tv.widgets.settings import Settings
from napari_tv.widgets.source import Source
from napari_tv.widgets.status import StatusLine


class AutomaticBar(QWidget):
    """The button and the box for shot noise, which give way to a progress bar; and a sentence."""

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._settings = settings
        self.button = button(
            "Automatic",
            "Measure the noise, try a few methods and strengths, and set the controls to the best.",
        )
        self.shot_box = QCheckBox("Shot noise")
        self.shot_box.setToolTip(
            "Allow for noise that grows with brightness, as in fluorescence: bright parts are "
            "smoothed more, and dim ones less."
        )
        self.bar = ProgressRow("Stop, and leave the settings.", self.button, self.shot_box)
        self.bar.layout().setStretchFactor(self.button, 1)
        self.note = StatusLine(lines=1)
        self.note.hide()
        column_of(self, self.bar, self.note)

        self.runner = Runner(self)
        self.runner.yielded.connect(self._on_step)
        self.runner.failed.connect(self._on_failure)
        self.button.clicked.connect(self.start)
        self.shot_box.toggled.connect(settings.choose_shot_noise)
        self.bar.cancel_button.clicked.connect(self.cancel)
        for signal in (settings.model_changed, settings.source_changed):
            signal.connect(self.cancel)

    def start(self) -> None:
        """Begin to choose."""
        settings = self._settings
        if settings.source is not None:
            self.runner.start(_choosing(settings.source_for(ROF(), False), settings.plane()))
            self.bar.show_fraction(0)
            self.note.hide()

    def cancel(self) -> None:
        """Stop, if at work, take back what was said, and show the settings."""
        self.runner.cancel()
        if self.bar.is_busy:
            self.bar.show_fraction(None)
        self.note.hide()
        with signals_blocked(self.shot_box):
            self.shot_box.setChecked(bool(self._settings.shot_noise))
        self.shot_box.setEnabled(not isinstance(self._settings.model, ImpulseModel))
        self.button.setEnabled(self._settings.source is not None)

    def _on_step(self, step: float | tuple[Model, bool, str]) -> None:
        if not isinstance(step, tuple):
            self.bar.show_fraction(step)
            return
        model, shot_noise, sentence = step
        self.cancel()
        self._settings.choose_shot_noise(shot_noise)
        self._settings.choose_model(model)
        self.note.say(sentence)
        self.note.show()

    def _on_failure(self, message: str) -> None:
        self.cancel()
        self.note.complain(message)
        self.note.show()


def _choosing(source: Source, plane: tuple[int, ...]) -> Job:
    steps = source.choosing(plane)
    choice = yield from now_and_then(creeping(steps, 100))
    yield choice.request.model, bool(choice.request.stabilised), findings(choice, source.statistics)
