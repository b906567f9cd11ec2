"""What all docks share: their frame, and when they are at work."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
from qtpy.QtCore import QEvent, QSize, Qt
from qtpy.QtWidgets import QDockWidget, QOpenGLWidget, QScrollArea, QWidget

from napari_tv.models import ROF, TVWiener
from napari_tv.models.function import FunctionModel
from napari_tv.models.model import Model
from napari_tv.planning.arguments import plan_for
from napari_tv.running.run import run
from napari_tv.solving.plan import Plan
from napari_tv.widgets.controls import frames
from napari_tv.widgets.controls.model_form import ModelForm
from napari_tv.widgets.controls.parts import button, column_of, soon
from napari_tv.widgets.controls.source_form import SourceForm
from napari_tv.widgets.controls.status import StatusLine
from napari_tv.widgets.viewer.automatic import METHODS, Automatic
from napari_tv.widgets.viewer.settings import Settings
from napari_tv.widgets.viewer.source import Source
from napari_tv.widgets.viewer.stage import Scene, Stage, plain_scene
from napari_tv.widgets.viewer.workers import Job, Runner, is_exiting

_WIDTH = 360  # pixels, which the widest dock needs beside a scroll bar
_STYLE = """
QLabel[error="true"] { color: #e5484d; }
QPushButton#veil { background: rgba(40, 44, 52, 200); color: white; font-weight: bold; }
"""


class Dock(QWidget):
    """Works from when it is shown until it is hidden, for closing a dock sends no other event."""

    offered: ClassVar[tuple[type[Model], ...]] = METHODS
    own_fields: ClassVar[tuple[str, ...]] = ()  # of theirs, for which it has controls of its own
    takes_groups: ClassVar[bool] = False  # whether it works on several layers at once
    kind_of_settings: ClassVar[type[Settings]] = Settings  # docks of one kind share them

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self.viewer, self.stage = viewer, Stage.of(viewer)
        self.settings = self.kind_of_settings.of(viewer, self.stage)
        self.is_open = self.is_front = False
        self.canvases: list[QOpenGLWidget] = []
        self._frame: QDockWidget | None = None
        self._is_new = False  # whether that frame has yet to take its place
        self.setStyleSheet(_STYLE)
        self.setMinimumWidth(_WIDTH)

        self.sample_button = button("Open a sample", "A photograph with noise added.")
        self.sample_button.clicked.connect(self.open_sample)
        self.welcome = QWidget()
        advice = StatusLine()
        advice.say("No image is open. Drop a file on the canvas, or use File ▸ Open File(s).")
        column_of(self.welcome, advice, self.sample_button)

        self.source_form = SourceForm(self.settings, self.offered, self.takes_groups)
        self.model_form = ModelForm(self.settings, self.own_fields)
        self.status = StatusLine(lines=0)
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
        # Seen only where two docks show at once, as when one floats.
        self.veil = button(
            "Click to show this on the canvas", "The canvas shows one dock at a time."
        )
        self.veil.setObjectName("veil")
        self.veil.setParent(self)
        self.veil.hide()
        self.veil.clicked.connect(self.come_forward)
        self._placing, self._coming = soon(self, self._take_place), soon(self, self.come_forward)
        soon(self, self._arrange, self.settings.group_changed)
        self._reading_out: Runner | None = None
        self._warming, self._warm = Runner(self), set[type[Model]]()
        self.settings.model_changed.connect(self._warm_up)
        self.settings.source_changed.connect(self._show_page)

    def sizeHint(self) -> QSize:
        return QSize(_WIDTH, min(self.page.sizeHint().height(), 700))

    def showEvent(self, event: QEvent) -> None:
        if not self.is_open:
            self.canvases = frames.canvases(self)
            self._enter_frame()
            self.viewer.layers.events.removing.connect(self._select_canvas)
            self.settings.acquire()
            self.is_open = True
            self.source_form.refresh()
            self.model_form.refresh()
            self._show_page()
            self.opened()
            self.come_forward()
            self._placing.start()

    def hideEvent(self, event: QEvent) -> None:
        # Minimising the window is spontaneous, and changes nothing.
        if self.is_open and not event.spontaneous() and not is_exiting():
            self.is_open = False
            for runner in self.findChildren(Runner):
                runner.cancel()
            self.closed()
            self._give_up_focus()
            self.stage.leave(self)
            self.settings.release()
            self.viewer.layers.events.removing.disconnect(self._select_canvas)

    def resizeEvent(self, event: QEvent) -> None:
        self.veil.setGeometry(self.rect())

    def opened(self) -> None:
        """Begin to follow the viewer."""

    def closed(self) -> None:
        """Let go of the viewer."""

    def come_forward(self) -> None:
        """Take the canvas, if it is open."""
        if self.is_open:
            self.stage.enter(self)

    def set_front(self, in_front: bool) -> None:
        """Put the dock's own layers on the canvas, or take them away. Only the stage calls this."""
        self.is_front = in_front
        self.veil.setVisible(not in_front)
        self._read_out()
        self._warm_up()

    def scene(self) -> Scene:
        """What it needs of the view."""
        return plain_scene(self.viewer, self.settings.layer)

    def open_sample(self) -> None:
        """Open an image to try the dock on."""
        self.viewer.open_sample(frames.PLUGIN, "photograph")

    def keep_readout(self) -> None:
        """Find the automatic values. A dock with no preview needs this."""
        self._reading_out = Runner(self, self._learn, self.status.complain)
        self.settings.model_changed.connect(self._read_out)
        self.settings.source_changed.connect(self._read_out)

    @staticmethod
    def warming(model: Model) -> Job:
        """Do beforehand what would make the first answer slow."""
        # Numba compiles one kernel at a time, and the quick first picture must not wait its turn.
        quick = [next(small_plans(ROF()))] if model.measures_noise else []
        for plan in (*quick, *small_plans(model)):
            for _ in run(plan):
                yield None

    def _enter_frame(self) -> None:
        frame, window = self.parentWidget(), frames.main_window(self)
        if window is not None and self.stage.parent() is None:
            self.stage.setParent(window)  # so that what it keeps outlasts the docks
        if frame is not self._frame and isinstance(frame, QDockWidget):
            self._frame, self._is_new = frame, True
            frame.visibilityChanged.connect(self._on_tab)
            # This is its tab's text, and several tabs share the dock's width.
            frame.setWindowTitle(frame.windowTitle().split(" (")[0])

    def _take_place(self) -> None:
        if self._frame is not None and self.is_open and self._is_new:
            self._is_new, front = False, self.stage.front
            frames.take_place(self, self._frame, Dock)
            self._raise(front if front in self.stage.docks else self)
        elif self.is_front:
            self._raise(self)

    def _raise(self, dock: Any) -> None:
        self.stage.enter(dock)
        if dock._frame is not None:
            dock._frame.raise_()

    def _on_tab(self, in_front: bool) -> None:
        """Qt also tells of a tab when it lays the window out, half-way through adding a layer."""
        (self._coming.start if in_front else self._coming.stop)()

    def _arrange(self) -> None:
        if self.is_front:
            self.stage.insist()

    def _read_out(self) -> None:
        source, model = self.settings.source, self.settings.model
        if self._reading_out and self.is_front and source is not None:
            self._reading_out.start(_reading_out(source, model))
        elif self._reading_out:
            self._reading_out.cancel()

    def _learn(self, readout: Any) -> None:
        self.settings.chosen.learn(readout)

    def _warm_up(self) -> None:
        model = self.settings.model
        model = TVWiener() if isinstance(model, Automatic) else model
        if self.is_front and type(model) not in self._warm and not isinstance(model, FunctionModel):
            self._warm.add(type(model))
            self._warming.start(self.warming(model))

    def _select_canvas(self) -> None:
        """Make the canvas's OpenGL context the current one, before a layer is removed.

        napari 0.9 then sends all waiting drawing commands to whichever context is current. If that
        is the window's own, and a layer has changed since the last frame, the next one crashes.
        """
        for canvas in self.canvases:
            canvas.makeCurrent()

    def _give_up_focus(self) -> None:
        """Have the window forget which of the dock's widgets had the focus.

        Qt does not, if the focus moves within the dock as it closes. Once the dock is freed, the
        window then follows a dead pointer and crashes.
        """
        focused = self.window().focusWidget()
        if focused is not None and self.isAncestorOf(focused):
            focused.clearFocus()

    def _show_page(self) -> None:
        self.welcome.setVisible(self.settings.layer is None)
        self.body.setVisible(self.settings.layer is not None)


def _reading_out(source: Source, model: Model) -> Job:
    yield (yield from source.reading_out(model))


def small_plans(model: Model) -> Iterator[Plan]:
    """Work that takes no time, once it has had the kernels of this kind of model compiled."""
    for ndim in range(2, min(model.most_axes, 3) + 1):
        noise = np.random.default_rng(0).normal(size=(12,) * ndim).astype(np.float32)
        noise.flat[0] = 100  # a rare patch, and an impulse
        yield plan_for(noise, type(model)())
