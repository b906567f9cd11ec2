"""Match noise level: the strength that removes just as much as the noise."""

from qtpy.QtWidgets import QLabel, QWidget

from napari_tv.analysis.matching import Match, describe_miss, matching, on_sample
from napari_tv.models.base import Model
from napari_tv.models.impulse_model import ImpulseModel
from napari_tv.widgets.dock import button, column_of
from napari_tv.widgets.jobs import Job, Runner
from napari_tv.widgets.noise_box import NoiseBox
from napari_tv.widgets.progress import ProgressRow, now_and_then
from napari_tv.widgets.settings import Settings
from napari_tv.widgets.source import Source
from napari_tv.widgets.status import StatusLine

_SAMPLE = 2**20  # pixels, which stand for a layer of more than twice as many


class MatchBar(QWidget):
    """σ and the button, which give way to a progress bar; and a line on how it went."""

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._settings = settings
        self.noise = NoiseBox(settings)
        self.button = button(
            "Match noise level",
            "Set the strength so that what is removed is as large as the noise σ.",
        )
        self.bar = ProgressRow(
            "Stop, and leave the strength.", QLabel("σ"), self.noise, self.button
        )
        self.bar.layout().setStretchFactor(self.button, 1)
        self.note = StatusLine(lines=1)
        self.note.hide()
        column_of(self, self.bar, self.note)

        self.runner = Runner(self)
        self.runner.yielded.connect(self._on_step)
        self.runner.failed.connect(self._on_failure)
        self.button.clicked.connect(self._start)
        for signal in (
            self.bar.cancel_button.clicked,
            settings.model_changed,
            settings.source_changed,
        ):
            signal.connect(self.cancel)
        settings.model_changed.connect(self.offer)
        settings.source_changed.connect(self.offer)

    def offer(self) -> None:
        """Show it, unless the model is for impulses, which have no σ."""
        self.setHidden(isinstance(self._settings.model, ImpulseModel))

    def cancel(self) -> None:
        """Stop, if at work, and take back what was said."""
        self.runner.cancel()
        if self.bar.is_busy:
            self.bar.show_fraction(None)
        self.note.hide()

    def _start(self) -> None:
        settings = self._settings
        if settings.source is not None:
            self.noise.interpretText()
            self.runner.start(_matching(settings.source, settings.model, settings.sigma))
            self.bar.show_fraction(0)
            self.note.hide()

    def _on_step(self, step: float | tuple[Match, bool]) -> None:
        if not isinstance(step, tuple):
            self.bar.show_fraction(step)
            return
        self.bar.show_fraction(None)
        (match, sampled), name = step, self._settings.model.strengths()[0]
        self._settings.choose_model(self._settings.model.edited(name, getattr(match.model, name)))
        where = "on a sample" if sampled else "over the layer"
        done = f"It removes {match.residual:.3g} RMS, {where}."
        self.note.say(done if match.met else describe_miss(match), error=not match.met)
        self.note.show()

    def _on_failure(self, message: str) -> None:
        self.bar.show_fraction(None)
        self.note.complain(message)
        self.note.show()


def _matching(source: Source, model: Model, sigma: float | None) -> Job:
    whole = source.request(model)
    request = on_sample(whole, _SAMPLE)
    match = yield from now_and_then(matching(request, sigma, source.statistics))
    yield match, request is not whole
