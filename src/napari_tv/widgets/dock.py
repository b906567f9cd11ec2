"""What all docks share: their frame, and when they are at work."""

from typing import Any

import numpy as np
from qtpy.QtCore import QEvent, QSize, QTimer
from qtpy.QtWidgets import QPushButton, QVBoxLayout, QWidget

from napari_tv.models.base import Model
from napari_tv.solving.request import Request
from napari_tv.solving.solve import solving
from napari_tv.widgets.forms import ModelForm, SourceForm
from napari_tv.widgets.jobs import Job, Runner, is_exiting
from napari_tv.widgets.settings import Settings
from napari_tv.widgets.status import StatusLine

PLUGIN = "napari-tv"

_STYLE = """
QLabel[error="true"] { color: #e5484d; }
QPushButton:checked { font-weight: bold; }
"""


class Dock(QWidget):
    """Works from when it is shown until it is hidden, for closing a dock sends no other event."""

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self.viewer = viewer
        self.settings = Settings.of(viewer)
        self.is_open = False
        self.setStyleSheet(_STYLE)
        self.setMinimumWidth(300)

        self.sample_button = button("Open a sample", "A photograph with noise added.")
        self.sample_button.clicked.connect(self._open_sample)
        self.welcome = QWidget()
        advice = StatusLine()
        advice.say("No image is open. Drop a file on the canvas, or use File ▸ Open File(s).")
        _column(self.welcome, advice, self.sample_button)

        self.source_form, self.model_form = SourceForm(self.settings), ModelForm(self.settings)
        self.status = StatusLine()
        self.body = QWidget()
        self.column = _column(self.body, self.source_form, self.model_form)
        _column(self, self.welcome, self.body).setContentsMargins(8, 6, 8, 6)
        self.layout().addStretch()

        self._warming = Runner(self)
        self.settings.source_changed.connect(self._show_page)

    def sizeHint(self) -> QSize:
        return QSize(320, super().sizeHint().height())

    def showEvent(self, event: QEvent) -> None:
        if not self.is_open:
            self.settings.acquire()
            self.is_open = True
            self.source_form.refresh()
            self.model_form.refresh()
            self._show_page()
            self.opened()
            self._warming.start(self.warming(self.settings.model))

    def hideEvent(self, event: QEvent) -> None:
        # Minimising the window is spontaneous, and changes nothing.
        if self.is_open and not event.spontaneous() and not is_exiting():
            self.is_open = False
            for runner in self.findChildren(Runner):
                runner.cancel()
            self.closed()
            self.settings.release()

    def opened(self) -> None:
        """Begin to follow the viewer."""

    def closed(self) -> None:
        """Let go of the viewer, and take away the dock's layers."""

    @staticmethod
    def warming(model: Model) -> Job:
        """Do beforehand what would make the first answer slow."""
        return compiling(model, np.float32)

    def _show_page(self) -> None:
        self.welcome.setVisible(self.settings.layer is None)
        self.body.setVisible(self.settings.layer is not None)

    def _open_sample(self) -> None:
        self.viewer.open_sample(PLUGIN, "photograph")


def open_dock(viewer: Any, name: str) -> Any:
    """Bring one of the plugin's docks to the front, and return its widget."""
    frame, widget = viewer.window.add_plugin_dock_widget(PLUGIN, name, tabify=True)
    frame.show()
    frame.raise_()
    return widget


def button(text: str, tooltip: str) -> QPushButton:
    """A push button."""
    widget = QPushButton(text)
    widget.setToolTip(tooltip)
    return widget


def soon(parent: Any, callback: Any) -> QTimer:
    """A timer that, however often it is started, calls back once when the events in hand are done.

    A viewer's event can come while napari is half-way through changing its layers.
    """
    timer = QTimer(parent)
    timer.setSingleShot(True)
    timer.setInterval(0)
    timer.timeout.connect(callback)
    return timer


def _column(parent: QWidget, *widgets: QWidget) -> QVBoxLayout:
    column = QVBoxLayout(parent)
    column.setContentsMargins(0, 0, 0, 0)
    column.setSpacing(8)
    for widget in widgets:
        column.addWidget(widget)
    return column


def compiling(model: Model, dtype: type[np.floating]) -> Job:
    """Have the model's kernels compiled before they are needed."""
    for ndim in range(2, model.most_axes + 1):
        noise = np.random.default_rng(0).normal(size=(8,) * ndim).astype(dtype)
        request = Request.checked(noise, type(model)(), tol=1e-6 if dtype is np.float64 else None)
        for _ in solving(request, keep_state=False):
            yield None
