"""Showing how far a long job is, and letting the user cancel it."""

import time
from collections.abc import Generator
from typing import TypeVar

from qtpy.QtWidgets import QProgressBar, QWidget

from napari_tv.solving.solution import Progress
from napari_tv.steps import reported
from napari_tv.widgets.controls.parts import button, row_of

Value = TypeVar("Value")

_BETWEEN_REPORTS = 0.05  # seconds


class ProgressRow(QWidget):
    """Some widgets, which give way to a progress bar and Cancel while a job works."""

    def __init__(self, cancelling: str, *idle: QWidget) -> None:
        super().__init__()
        self._idle = idle
        self.progress = QProgressBar()
        self.cancel_button = button("Cancel", cancelling)
        self.setLayout(row_of(*idle, self.progress, self.cancel_button, stretching=None))
        self.show_fraction(None)

    def feature(self, *buttons: QWidget) -> None:
        """Make these of its buttons a dock's main ones: tall, and sharing the spare width."""
        for widget in (*buttons, self.cancel_button):
            widget.setMinimumHeight(30)
        for widget in buttons:
            self.layout().setStretchFactor(widget, 1)

    @property
    def is_busy(self) -> bool:
        """Whether the progress bar is showing."""
        return not self.cancel_button.isHidden()

    def show_fraction(self, fraction: float | None) -> None:
        """Show how much is done, or with None that no job is at work."""
        self.progress.setValue(int(100 * (fraction or 0)))
        busy = (self.progress, self.cancel_button)
        hidden, shown = (busy, self._idle) if fraction is None else (self._idle, busy)
        if any(widget.hasFocus() for widget in hidden):
            self.setFocus()  # or Qt would pass it to the next box, which would take napari's keys
        for widget in hidden:
            widget.hide()
        for widget in shown:
            widget.show()


def now_and_then(
    steps: Generator[Progress, None, Value], delay: float = _BETWEEN_REPORTS
) -> Generator[float | None, None, Value]:
    """`steps` as part of a job that shows the fraction done, once `delay` seconds have passed."""
    due = time.perf_counter() + delay

    def report(progress: Progress) -> float | None:
        nonlocal due
        if time.perf_counter() < due:
            return None
        due = time.perf_counter() + _BETWEEN_REPORTS
        return progress.fraction

    return reported(steps, report)
