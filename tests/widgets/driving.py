"""Using the viewer as a person does: by the mouse, and by what is on the screen."""

import threading
import time

import napari
import numpy as np
from qtpy.QtCore import QEvent, QObject, QPoint, Qt, QTimer
from qtpy.QtGui import QImage
from qtpy.QtTest import QTest
from qtpy.QtWidgets import (
    QAbstractButton,
    QAbstractSpinBox,
    QApplication,
    QComboBox,
    QOpenGLWidget,
    QScrollArea,
    QSlider,
    QStyle,
    QStyleOptionSlider,
    QTabBar,
    QTableView,
    QTabWidget,
    QWidget,
)

from napari_tv.widgets.viewer.workers import Runner

NAPARI = tuple(map(int, napari.__version__.split(".")[:2]))
LEFT, PLAIN = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
DOCKS = ("Denoise", "Influence map", "Compare", "Scale space", "Reconstruct", "Deconvolve")


class SlowScreen(QObject):
    """Has a window drawn every second or two, and whenever a test is about to look at it.

    Without a graphics card, the least change costs a drawing of the whole window in software.
    """

    def __init__(self, window):
        super().__init__(window)
        self._is_drawing = False
        self._timer = QTimer(self, singleShot=True, interval=1500)
        self._timer.timeout.connect(self._draw)
        window.installEventFilter(self)

    def eventFilter(self, window, event):
        if event.type() != QEvent.Type.UpdateRequest or self._is_drawing:
            return False
        if not self._timer.isActive():
            self._timer.start()
        return True

    def catch_up(self):
        if self._timer.isActive():
            self._timer.stop()
            self._draw()

    def _draw(self):
        self._is_drawing = True
        QApplication.sendEvent(self.parent(), QEvent(QEvent.Type.UpdateRequest))
        self._is_drawing = False


def draw():
    """Draw whatever a `SlowScreen` has put off."""
    for viewer in list(napari.Viewer._instances):
        if screen := getattr(viewer.window._qt_window, "slow_screen", None):
            screen.catch_up()


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while True:
        QApplication.processEvents()
        if condition():
            return
        assert time.monotonic() < deadline, "it did not happen"
        time.sleep(0.005)


def job_threads():
    return [thread for thread in threading.enumerate() if thread.name == "napari-tv-job"]


def settle(*docks, seconds=60):
    """Wait until these docks have nothing left to do."""

    def idle(dock):
        timers = [timer for timer in dock.findChildren(QTimer) if timer.isSingleShot()]
        runners = dock.findChildren(Runner)
        return not any(t.isActive() for t in timers) and not any(r.is_busy for r in runners)

    wait_until(lambda: all(map(idle, docks)), seconds)
    draw()  # which can give them more to do, as when napari picks a pyramid's level
    wait_until(lambda: all(map(idle, docks)), seconds)


def controls(widget):
    """All that can be operated in it, shown or not, without the parts that Qt makes them of."""
    whole = QAbstractButton | QAbstractSpinBox | QComboBox | QSlider | QTableView
    for child in widget.children():
        if isinstance(child, QWidget) and not isinstance(child, QTabBar):
            if isinstance(child, whole | QTabWidget):
                yield child
            if not isinstance(child, whole):
                yield from controls(child)


def mouse(action, widget, point):
    """Send the event to the window, which finds what lies under the pointer."""
    if isinstance(widget, QOpenGLWidget):
        draw()
    window = widget.window()
    place = widget.mapTo(window, QPoint(*map(round, point)))
    if action == "move":
        QTest.mouseMove(window.windowHandle(), place)
    else:
        send = QTest.mousePress if action == "press" else QTest.mouseRelease
        send(window.windowHandle(), LEFT, PLAIN, place)
    QApplication.processEvents()


def click(widget, point=None):
    QApplication.processEvents()  # so that it is laid out
    for area in widget.window().findChildren(QScrollArea):
        if area.isAncestorOf(widget):
            area.ensureWidgetVisible(widget, 0, 0)
    point = point or (min(widget.width() // 2, 10), widget.height() // 2)
    mouse("press", widget, point)
    mouse("release", widget, point)


def handle_of(slider):
    option = QStyleOptionSlider()
    slider.initStyleOption(option)
    part = QStyle.SubControl.SC_SliderHandle
    box = slider.style().subControlRect(QStyle.ComplexControl.CC_Slider, option, part, slider)
    return box.center().x(), box.center().y()


def canvas(viewer):
    return viewer.window._qt_viewer.canvas.native


def picture(viewer):
    """The canvas, as RGB."""
    QApplication.processEvents()
    draw()
    return viewer.screenshot(canvas_only=True, flash=False)[..., :3].astype(float)


def pixels_of(image):
    """A QImage, as RGB."""
    image = image.convertToFormat(QImage.Format.Format_RGBA8888)
    bits = image.constBits()
    bits = bits.asstring(image.sizeInBytes()) if hasattr(bits, "asstring") else bytes(bits)
    return np.frombuffer(bits, np.uint8).reshape(image.height(), -1, 4)[..., :3].astype(float)


def centre_of(viewer, mask):
    """The point of the canvas at the middle of what `mask` marks in a `picture`."""
    assert mask.any()
    rows, columns = np.nonzero(mask)
    ratio = canvas(viewer).width() / mask.shape[1]
    return columns.mean() * ratio, rows.mean() * ratio


def preview(dock):
    return dock.preview.overlay.layer


def choose(dock, kind, *, wait=True):
    method = dock.source_form.method
    method.setCurrentText(kind.title)
    method.activated.emit(method.currentIndex())
    if wait:
        settle(dock)


def select(dock, combo, text):
    assert combo.isVisible()
    assert combo.findText(text) >= 0
    combo.setCurrentText(text)
    combo.activated.emit(combo.currentIndex())
    settle(dock)


def set_weight(dock, weight):
    dock.model_form.controls["weight"].number.setValue(weight)
    settle(dock)


def applied(dock):
    """Press Apply, and return the new layers, from the bottom up."""
    before = {layer.unique_id for layer in dock.viewer.layers}
    click(dock.action_bar.apply_button)
    settle(dock)
    new = [it for it in dock.viewer.layers if it.unique_id not in before]
    assert new, dock.status.text()
    assert all("recipe" in layer.metadata for layer in new)
    return [getattr(layer, "__wrapped__", layer) for layer in new]


def apply(dock):
    """Press Apply, and return the result's layer."""
    return applied(dock)[0]


def trigger(dock, button, text):
    """Choose an entry of a button's menu."""
    next(it for it in button.menu().actions() if it.text() == text).trigger()
    settle(dock)


def bring_forward(dock):
    """As a click on its tab does."""
    dock.parent().raise_()
    wait_until(lambda: dock.is_front)
    settle(dock)
