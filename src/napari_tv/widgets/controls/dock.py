"""What all docks share: their frame, and when they are at work."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
from qtpy.QtCore import QEvent, QSize, Qt
from qtpy.QtWidgets import (
    QDockWidget,
    QMainWindow,
    QOpenGLWidget,
    QScrollArea,
    QWidget,
)

from napari_tv.models.model import Model
from napari_tv.solving.request import Request
from napari_tv.solving.solve import solving
from napari_tv.widgets.controls.forms import ModelForm, SourceForm
from napari_tv.widgets.controls.parts import button, column_of
from napari_tv.widgets.controls.status import StatusLine
from napari_tv.widgets.viewer.settings import Settings
from napari_tv.widgets.viewer.workers import Job, Runner, is_exiting

PLUGIN = "napari-tv"

_STYLE = """
QLabel[error="true"] { color: #e5484d; }
QPushButton:checked { font-weight: bold; }
"""


class Dock(QWidget):
    """Works from when it is shown until it is hidden, for closing a dock sends no other event."""

    family: ClassVar[type] = Model  # the models that it can use
    own_fields: ClassVar[tuple[str, ...]] = ()  # of theirs, for which it has controls of its own

    def __init__(self, viewer: Any, settings: Settings | None = None) -> None:
        super().__init__()
        self.viewer = viewer
        self.settings = settings or Settings.of(viewer)
        self.is_open = False
        self._canvases: list[QOpenGLWidget] = []
        self._frame: QDockWidget | None = None
        self.setStyleSheet(_STYLE)
        self.setMinimumWidth(320)

        self.sample_button = button("Open a sample", "A photograph with noise added.")
        self.sample_button.clicked.connect(self.open_sample)
        self.welcome = QWidget()
        advice = StatusLine()
        advice.say("No image is open. Drop a file on the canvas, or use File ▸ Open File(s).")
        column_of(self.welcome, advice, self.sample_button)

        self.source_form = SourceForm(self.settings, self.family)
        self.model_form = ModelForm(self.settings, self.own_fields)
        self.status = StatusLine()
        self.body = QWidget()
        self.column = column_of(self.body, self.source_form, self.model_form)
        self.page = QWidget()
        column_of(self.page, self.welcome, self.body).setContentsMargins(8, 6, 8, 6)
        self.page.layout().addStretch()
        self.scroller = QScrollArea()
        self.scroller.setWidget(self.page)
        self.scroller.setWidgetResizable(True)
        self.scroller.setFrameShape(QScrollArea.Shape.NoFrame)
        self.scroller.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.scroller.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        column_of(self, self.scroller)

        self._resolving: Runner | None = None
        self._warming, self._warm = Runner(self), set[type[Model]]()
        self.settings.model_changed.connect(self._warm_up)
        self.settings.source_changed.connect(self._show_page)

    def sizeHint(self) -> QSize:
        return QSize(330, min(self.page.sizeHint().height(), 700))

    def showEvent(self, event: QEvent) -> None:
        if not self.is_open:
            self._canvases = _canvases(self)
            self._enter_frame()
            self.viewer.layers.events.removing.connect(self._select_canvas)
            self.settings.acquire()
            self.is_open = True
            self.source_form.refresh()
            self.model_form.refresh()
            self._show_page()
            self.opened()
            self._resolve()
            self._warm_up()

    def hideEvent(self, event: QEvent) -> None:
        # Minimising the window is spontaneous, and changes nothing.
        if self.is_open and not event.spontaneous() and not is_exiting():
            self.is_open = False
            for runner in self.findChildren(Runner):
                runner.cancel()
            self.closed()
            self.settings.release()
            self.viewer.layers.events.removing.disconnect(self._select_canvas)

    def opened(self) -> None:
        """Begin to follow the viewer."""

    def closed(self) -> None:
        """Let go of the viewer, and take away the dock's layers."""

    def raised(self) -> None:
        """Its tab has come to the front."""

    def covered(self) -> None:
        """Another dock's tab has."""

    def open_sample(self) -> None:
        """Open an image to try the dock on."""
        self.viewer.open_sample(PLUGIN, "photograph")

    def keep_resolved(self) -> None:
        """Find the values that Auto stands for. A dock with no preview needs this."""
        self._resolving = Runner(self)
        self._resolving.yielded.connect(self.settings.learn)
        self._resolving.failed.connect(self.status.complain)
        self.settings.model_changed.connect(self._resolve)
        self.settings.source_changed.connect(self._resolve)

    @staticmethod
    def warming(model: Model) -> Job:
        """Do beforehand what would make the first answer slow."""
        for request in small_requests(model):
            for _ in solving(request, keep_state=False):
                yield None

    def _enter_frame(self) -> None:
        frame = self.parentWidget()
        if frame is not self._frame and isinstance(frame, QDockWidget):
            self._frame = frame
            frame.visibilityChanged.connect(self._on_tab)
            # This is its tab's text, and several tabs share the dock's width.
            frame.setWindowTitle(frame.windowTitle().removesuffix(f" ({PLUGIN})"))

    def _on_tab(self, in_front: bool) -> None:
        if self.is_open and in_front:
            self.raised()
        elif self.is_open and self.parentWidget().isVisible() and not self.window().isMinimized():
            self.covered()

    def _resolve(self) -> None:
        source, model = self.settings.source, self.settings.model
        if self._resolving and self.is_open and source is not None:
            self._resolving.start(map(source.resolve, [model]))
        elif self._resolving:
            self._resolving.cancel()

    def _warm_up(self) -> None:
        model = self.settings.model
        if self.is_open and type(model) not in self._warm:
            self._warm.add(type(model))
            self._warming.start(self.warming(model))

    def _select_canvas(self) -> None:
        """Make the canvas's OpenGL context the current one, before a layer is removed.

        napari 0.9 then sends all waiting drawing commands to whichever context is current. If that
        is the window's own, and a layer has changed since the last frame, the next one crashes.
        """
        for canvas in self._canvases:
            canvas.makeCurrent()

    def _show_page(self) -> None:
        self.welcome.setVisible(self.settings.layer is None)
        self.body.setVisible(self.settings.layer is not None)


def open_dock(viewer: Any, name: str) -> Any:
    """Bring one of the plugin's docks to the front, and return its widget."""
    frame, widget = viewer.window.add_plugin_dock_widget(PLUGIN, name, tabify=True)
    frame.show()
    frame.raise_()
    return widget


def _canvases(widget: QWidget) -> list[QOpenGLWidget]:
    """What the viewer draws on, in the main window that `widget` belongs to."""
    while widget.parentWidget() is not None:
        widget = widget.parentWidget()
    middle = widget.centralWidget() if isinstance(widget, QMainWindow) else None
    return [] if middle is None else middle.findChildren(QOpenGLWidget)


def small_requests(model: Model) -> Iterator[Request]:
    """Work that takes no time, once it has had the kernels of this kind of model compiled."""
    for ndim in range(2, min(model.most_axes, 3) + 1):
        noise = np.random.default_rng(0).normal(size=(12,) * ndim).astype(np.float32)
        noise.flat[0] = 100  # a rare patch, and an impulse
        yield Request.checked(noise, type(model)())
