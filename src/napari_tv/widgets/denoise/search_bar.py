"""What Automatic and Match noise level share: a search that sets the controls when it is done."""

from typing import Any, ClassVar

from qtpy.QtWidgets import QPushButton, QWidget

from napari_tv.widgets.controls.parts import column_of
from napari_tv.widgets.controls.progress import ProgressRow
from napari_tv.widgets.controls.status import StatusLine
from napari_tv.widgets.viewer.settings import Settings
from napari_tv.widgets.viewer.workers import Job, Runner


class SearchBar(QWidget):
    """A `row` with a button, which gives way to a progress bar; and a line on how it went."""

    _meanwhile: ClassVar[str] = ""  # what that line says during the search

    def __init__(self, settings: Settings, button: QPushButton, *row: QWidget) -> None:
        super().__init__()
        self._settings, self.button = settings, button
        self.bar = ProgressRow("Stop, and leave the settings.", *row)
        self.bar.layout().setStretchFactor(button, 1)
        self.note = StatusLine(lines=1)
        self.note.hide()
        column_of(self, self.bar, self.note)

        self.runner = Runner(self)
        self.runner.yielded.connect(self._on_step)
        self.runner.failed.connect(self._on_failure)
        button.clicked.connect(self._start)
        self.bar.cancel_button.clicked.connect(self.cancel)
        for signal in (settings.model_changed, settings.source_changed):
            signal.connect(self.cancel)
            signal.connect(self.offer)

    def offer(self) -> None:
        """Show the settings."""

    def cancel(self) -> None:
        """Stop, if at work, and take back what was said."""
        self.runner.cancel()
        if self.bar.is_busy:
            self.bar.show_fraction(None)
        self.note.hide()

    def _search(self) -> Job:
        """Yields the fraction done, and at last a tuple for `_adopt`."""
        raise NotImplementedError

    def _adopt(self, found: Any) -> tuple[str, bool]:
        """Change the settings. Give what to say, and whether that is an error."""
        raise NotImplementedError

    def _start(self) -> None:
        if self._settings.source is not None:
            self.runner.start(self._search())
            self.bar.show_fraction(0)
            self.note.say(self._meanwhile)
            self.note.setVisible(bool(self._meanwhile))

    def _on_step(self, step: Any) -> None:
        if isinstance(step, tuple):
            self._end(*self._adopt(step))
        else:
            self.bar.show_fraction(step)

    def _on_failure(self, message: str) -> None:
        self._end(message, True)

    def _end(self, words: str, error: bool) -> None:
        self.bar.show_fraction(None)
        self.note.say(words, error=error)
        self.note.show()
