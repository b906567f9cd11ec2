"""Match noise level: the strength that removes just as much as the noise."""

from qtpy.QtWidgets import QLabel, QWidget

from napari_tv.models.model import Model
from napari_tv.models.parameters import Strength
from napari_tv.tuning.match_residual import Match, describe_miss, matching, on_sample
from napari_tv.widgets.controls.noise_box import NoiseBox
from napari_tv.widgets.controls.parts import button, column_of
from napari_tv.widgets.controls.progress import ProgressRow, now_and_then
from napari_tv.widgets.controls.status import StatusLine
from napari_tv.widgets.viewer.settings import Settings
from napari_tv.widgets.viewer.source import Source
from napari_tv.widgets.viewer.workers import Job, Runner

_SAMPLE = 2**20  # pixels, which stand for a layer of more than twice as many


class MatchBar(QWidget):
    """σ and the button, which give way to a progress bar; and a line on how it went."""

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._settings = settings
        self.noise, self.note = NoiseBox(settings), StatusLine(lines=0)
        self.button = button("Match", "Set the strength so that what is removed is as large as σ.")
        self.bar = ProgressRow(
            "Stop, and leave the settings.", QLabel("Noise σ"), self.noise, self.button
        )
        self.bar.layout().setStretchFactor(self.button, 1)
        column_of(self, self.bar, self.note)
        self.note.hide()

        self.runner = Runner(self)
        self.runner.yielded.connect(self._on_step)
        self.runner.failed.connect(self._on_failure)
        self.button.clicked.connect(self._start)
        self.bar.cancel_button.clicked.connect(self.cancel)
        for signal in (settings.model_changed, settings.source_changed):
            signal.connect(self.cancel)
            signal.connect(self.offer)

    def offer(self) -> None:
        """Show it, unless the model is for impulses, which have no σ, or has a σ of its own."""
        model = self._settings.model
        has_sigma = isinstance(model.parameters().get("sigma"), Strength)
        self.setHidden(model.removes_impulses or has_sigma or not model.strengths())

    def cancel(self) -> None:
        """Stop, if at work, and take back what was said."""
        self.runner.cancel()
        if self.bar.is_busy:
            self.bar.show_fraction(None)
        self.note.say("")

    def _start(self) -> None:
        self.noise.interpretText()
        settings = self._settings
        if settings.source is not None:
            self.runner.start(_matching(settings.source, settings.model, settings.chosen.sigma))
            self.bar.show_fraction(0)

    def _on_step(self, step: float | tuple[Match, bool]) -> None:
        if not isinstance(step, tuple):
            self.bar.show_fraction(step)
            return
        (match, sampled), name = step, self._settings.model.strengths()[0]
        self._settings.choose_model(self._settings.model.edited(name, getattr(match.model, name)))
        where = "on a sample" if sampled else "over the layer"
        done = f"It removes {match.residual:.3g} RMS, {where}."
        self.bar.show_fraction(None)
        self.note.say(done if match.met else describe_miss(match), error=not match.met)

    def _on_failure(self, message: str) -> None:
        self.bar.show_fraction(None)
        self.note.complain(message)


def _matching(source: Source, model: Model, sigma: float | None) -> Job:
    whole = source.plan.with_model(model)
    plan = on_sample(whole, _SAMPLE)
    match = yield from now_and_then(matching(plan, sigma))
    yield match, plan is not whole
