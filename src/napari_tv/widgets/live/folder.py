"""Folder…: restoring every image in a folder, from the dock."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np
from qtpy.QtCore import QEvent, QUrl
from qtpy.QtGui import QDesktopServices
from qtpy.QtWidgets import (
    QApplication,
    QCheckBox,
    QFileDialog,
    QLineEdit,
    QPlainTextEdit,
    QRadioButton,
    QScrollArea,
    QWidget,
)

from napari_tv.widgets.controls.parts import button, column_of, form_layout, row_of, soon
from napari_tv.widgets.controls.progress import ProgressRow
from napari_tv.widgets.controls.status import StatusLine
from napari_tv.widgets.live.folder_job import FolderOrder, FolderState, running
from napari_tv.widgets.live.results import Task
from napari_tv.widgets.live.save import file_of
from napari_tv.widgets.viewer.settings import Settings
from napari_tv.widgets.viewer.workers import Runner

_RESUMING = "Run the same folder again to go on where it stopped."


class FolderPanel(QWidget):
    """It unfolds below the buttons, once a folder is chosen."""

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._settings = settings
        self.inputs, self.outputs = QLineEdit(), QLineEdit()
        self.inputs.setToolTip("The folder of images. Its own folders are included.")
        self.outputs.setToolTip("The folder for the results. It is made if it is not there.")
        browse = [
            button("…", f"Choose the folder {it}.") for it in ("of images", "for the results")
        ]
        self.anew = QRadioButton("Measure each file anew")
        self.anew.setToolTip("Use this method, with the noise that each file has.")
        self.exact = QRadioButton("Use these exact settings")
        self.exact.setToolTip("Treat every file the same, as for images that are to be compared.")
        self.anew.setChecked(True)
        self.stack_box, self.replace_box = QCheckBox("Stack numbered files"), QCheckBox("Replace")
        self.stack_box.setToolTip("Take files that are numbered alike as the planes of one stack.")
        self.replace_box.setToolTip("Write every result again, in place of any that is there.")
        self.run_button = button(
            "Run", "Restore the files. Those that are done already are skipped."
        )
        self.close_button = button("Close", "Fold these controls away.")
        self.report_button = button(
            "Open report", "See each file's noise, verdict and pictures, in your browser."
        )
        self._report: Path | None = None
        self._listed: tuple[str, ...] = ()
        buttons = self.run_button, self.report_button, self.close_button
        self.bar = ProgressRow(f"Stop. {_RESUMING}", *buttons)
        self.status, self.problems = StatusLine(lines=3), QPlainTextEdit()
        self.problems.setPlaceholderText("Failures and warnings are listed here.")
        self.problems.setReadOnly(True)
        self.problems.setFixedHeight(84)

        self._controls = QWidget()
        form = form_layout(self._controls)
        form.setVerticalSpacing(3)
        form.addRow("From", row_of(self.inputs, browse[0]))
        form.addRow("To", row_of(self.outputs, browse[1]))
        for row in (self.anew, self.exact, row_of(self.stack_box, self.replace_box)):
            form.addRow(row)
        column_of(self, self._controls, self.bar, self.status, self.problems).setSpacing(4)
        self._show(FolderState("", None))

        self._revealing = soon(self, self._reveal)
        self.runner = Runner(self, self._show, self._on_failure)
        browse[0].clicked.connect(self.begin)
        browse[1].clicked.connect(self._choose_outputs)
        self.run_button.clicked.connect(self._start)
        self.report_button.clicked.connect(self._open_report)
        self.close_button.clicked.connect(self.hide)
        self.bar.cancel_button.clicked.connect(self.cancel)

    def begin(self) -> None:
        """Ask for the folder of images, and unfold."""
        if self.bar.is_busy or self._settings.source is None:
            return
        file, adjective = file_of(self._settings.layer), self._settings.source.adjective
        near = self.inputs.text() or str(file.parent if file else "")
        if name := QFileDialog.getExistingDirectory(self, "Choose the folder of images", near):
            folder = Path(name)
            self.inputs.setText(str(folder))
            self.outputs.setText(str(folder.parent / f"{folder.name} {adjective}".strip()))
            self._show(FolderState("", None))
            self.show()
            self._revealing.start()

    def cancel(self) -> None:
        """Stop, if at work."""
        if self.bar.is_busy:
            self._end()
            self.status.say(f"Cancelled. {_RESUMING}")

    def interrupt(self) -> str:
        """Stop because the dock closes, and say what was lost."""
        if not self.bar.is_busy:
            return ""
        self.cancel()
        return f"The run on {self.inputs.text()} stopped, as its dock closed. {_RESUMING}"

    def _reveal(self) -> None:
        """Scroll the dock until all of the panel shows, down to its list of failures."""
        area = self.parentWidget()
        while area is not None and not isinstance(area, QScrollArea):
            area = area.parentWidget()
        if area is not None:
            QApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)  # it has just grown
            area.ensureVisible(0, self.mapTo(area.widget(), self.rect().bottomLeft()).y(), 0, 6)

    def _open_report(self) -> None:
        if self._report is None or not self._report.is_file():
            self.status.complain("The report is no longer there. Press Run to write it again.")
        elif not QDesktopServices.openUrl(QUrl.fromLocalFile(str(self._report.resolve()))):
            self.status.complain(f"No browser could be started. Open {self._report} yourself.")

    def _choose_outputs(self) -> None:
        title, near = "Choose the folder for the results", self.outputs.text()
        if name := QFileDialog.getExistingDirectory(self, title, near):
            self.outputs.setText(name)

    def _start(self) -> None:
        settings, names = self._settings, (self.inputs.text().strip(), self.outputs.text().strip())
        inputs, outputs = (Path(name).expanduser() for name in names)
        if not all(names) or not inputs.is_dir():
            self.status.complain("Choose a folder of images, and one for the results.")
        elif not settings.group or any(each.source is None for each in settings.group):
            self.status.complain(settings.problem or "Open one of the images first.")
        else:
            options = (box.isChecked() for box in (self.exact, self.stack_box, self.replace_box))
            tasks = list(map(Task.of, settings.group))
            order = FolderOrder(inputs, outputs, *options)
            self.runner.start(running(order, tasks, _for_all(Task.of(settings.chosen), tasks)))
            self._show(FolderState("Looking for images…", 0))

    def _show(self, state: FolderState) -> None:
        self.bar.show_fraction(state.fraction)
        self._controls.setEnabled(state.fraction is None)
        self.status.say(state.words)
        self._report = state.report
        self.report_button.setEnabled(state.report is not None)
        if state.problems != self._listed:
            place = self.problems.verticalScrollBar().value()
            self._listed = state.problems
            self.problems.setPlainText("\n".join(state.problems))
            self.problems.verticalScrollBar().setValue(place)

    def _end(self) -> None:
        self.runner.cancel()
        self.bar.show_fraction(None)
        self._controls.setEnabled(True)

    def _on_failure(self, message: str) -> None:
        self._end()
        self.status.complain(message)


def _for_all(chosen: Task, tasks: list[Task]) -> Task:
    """The chosen layer's task, with the rounds and the background that each channel has fixed."""
    options = chosen.source.options
    if options.blur is None or len(tasks) == 1:
        return chosen
    fixed: dict[str, Any] = {}
    for name in ("rounds", "background"):
        own = [getattr(task.source.options.blur, name) for task in tasks]
        values = tuple(value for each in own for value in np.ravel(each).tolist())
        fixed[name] = values if len(set(values)) > 1 else values[0]
    options = dataclasses.replace(options, blur=dataclasses.replace(options.blur, **fixed))
    return dataclasses.replace(chosen, source=dataclasses.replace(chosen.source, options=options))
