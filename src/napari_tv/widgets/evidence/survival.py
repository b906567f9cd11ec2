"""What survives: how much of a planted spot's height the result keeps."""

from qtpy.QtWidgets import QLabel, QWidget

from napari_tv.analysis.evidence.recovery import Recovery, recovering
from napari_tv.widgets.controls.number_box import NumberBox
from napari_tv.widgets.controls.parts import column_of, count_box, row_of
from napari_tv.widgets.controls.status import StatusLine
from napari_tv.widgets.evidence.pair import Subject
from napari_tv.widgets.evidence.parts import heading, seldom
from napari_tv.widgets.evidence.plots import SurvivalPlot
from napari_tv.widgets.viewer.workers import Job, Runner

_PLANTING = "Planting spots in the image…"
_UNKNOWN = "This needs the method that made the result, and that layer has no recipe."


class SurvivalPanel(QWidget):
    """A plot and a sentence, for spots of the width and the duration that its boxes give."""

    def __init__(self) -> None:
        super().__init__()
        self._subject: Subject | None = None
        self.spot_width = NumberBox(0.5, 8)
        self.spot_width.setValue(1.5)
        self.spot_width.setToolTip(
            "The spots' width, as a Gaussian's standard deviation in pixels."
        )
        self.spot_frames = count_box(1, 100, 1, "How many frames or slices each spot lasts.")
        self.spot_frames.setKeyboardTracking(False)
        for box in (self.spot_width, self.spot_frames):
            box.setFixedWidth(92)
        self.plot, self.sentence = SurvivalPlot(), StatusLine(lines=2)
        boxes = (self.spot_width, QLabel("Frames"), self.spot_frames)
        row = row_of(QLabel("Spot width"), *boxes, stretching=None)
        row.addStretch()
        column_of(self, heading("What survives"), row, self.plot, self.sentence).setSpacing(2)
        self.runner = Runner(self, self._on_step, self._on_failure)
        self.spot_width.valueChanged.connect(self.begin)
        self.spot_frames.valueChanged.connect(self.begin)

    def follow(self, subject: Subject | None, *, has_frames: bool = False) -> None:
        """Stop, and take this for the next time that it begins."""
        self._subject = subject
        self.spot_frames.setEnabled(has_frames)
        if subject is not None:
            self.setVisible(not subject.source.options.blur)  # spots are planted only for denoisers
        self._clear()
        self.plot.say("This comes after the check." if subject else "")

    def begin(self) -> None:
        """Find what survives."""
        self._clear()
        if (subject := self._subject) is None or self.isHidden():
            self.plot.say("")
        elif subject.result is not None and subject.recipe is None:
            self.plot.say(_UNKNOWN)
        else:
            self.plot.say(_PLANTING)
            frames = self.spot_frames.value() if self.spot_frames.isEnabled() else 1
            self.runner.start(_recovering(subject, self.spot_width.value(), frames))

    def _clear(self) -> None:
        self.runner.cancel()
        self.plot.recovery = None
        self.sentence.say("")

    def _on_step(self, step: float | Recovery) -> None:
        if isinstance(step, Recovery):
            self.plot.recovery = step
            self.plot.say("")
            self.sentence.say(step.findings)
        else:
            self.plot.say(f"{_PLANTING} {step:.0%}")

    def _on_failure(self, message: str) -> None:
        self.plot.say(f"{message.rstrip('.')}.")


def _recovering(subject: Subject, width: float, frames: int) -> Job:
    plan = yield from subject.planning()
    yield (yield from seldom(recovering(plan, width, frames)))
