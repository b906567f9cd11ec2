import gc
from pathlib import Path

import napari
import pytest
from pydantic import PydanticDeprecatedSince20
from qtpy.QtCore import QEvent
from qtpy.QtWidgets import QApplication, QFileDialog, QLineEdit

from napari_tv.models import ROF
from napari_tv.widgets.controls.frames import open_dock
from napari_tv.widgets.viewer import versions
from napari_tv.widgets.viewer.settings import Settings
from napari_tv.widgets.viewer.stage import Stage
from tests.widgets.driving import NAPARI, SlowScreen, canvas, job_threads, settle, wait_until


@pytest.fixture(autouse=True)
def _warnings_fail(recwarn):
    """While a worker runs, superqt puts a filter of its own before pytest's "error"."""
    yield
    # Neither is ours: napari's use of pydantic, and the logo on napari 0.7's empty canvas.
    ours = [w for w in recwarn if w.category is not PydanticDeprecatedSince20]
    assert not [str(w) for w in ours if not Path(w.filename).match("vispy/util/svg/*")]


@pytest.fixture(scope="session")
def _windows(qapp):
    """The viewer that the last test left, if it is open. Making one takes over a second."""
    windows = []
    yield windows
    for viewer in windows:
        viewer.close()


@pytest.fixture
def viewer(qtbot, _windows, request, monkeypatch):
    """A real window, with no layer and no dock. pytest-qt fails the test if any slot raises.

    The docks start on ROF, which is quick, unless the test is marked `automatic`.
    """
    if not request.node.get_closest_marker("automatic"):
        monkeypatch.setattr(Settings, "first_method", ROF)
    viewer = _windows.pop() if _windows else _new_viewer()
    viewer.window.set_geometry(0, 0, 1250, 800)
    # napari collects garbage whenever a layer goes, which is slow over all that is imported.
    gc.freeze()
    yield viewer
    if viewer in napari.Viewer._instances:
        _empty(viewer)
        _windows.append(viewer)
    wait_until(lambda: not job_threads())
    stage = Stage._shared.pop(hash(viewer), None)
    if stage is not None and viewer in _windows:
        stage.setParent(None)  # the window goes on to the next test, but what docks kept must not
    # An event loop would delete these. Left in the window, they slow every later test.
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    gc.collect()


def _new_viewer():
    viewer = napari.Viewer()
    window = viewer.window._qt_window
    window.slow_screen = SlowScreen(window)
    sliders = viewer.window._qt_viewer.dims

    # Before 0.9, a slider that has been removed raises if it is laid out again. An event loop
    # deletes it first, but the tests' `processEvents` deletes nothing.
    def silence_removed_sliders():
        for label in sliders.findChildren(QLineEdit, "axis_label"):
            if label not in [slider.axis_label for slider in sliders.slider_widgets]:
                label.blockSignals(True)

    if NAPARI < (0, 9):
        viewer.dims.events.ndim.connect(silence_removed_sliders, position="last")
    return viewer


def _empty(viewer):
    # As the docks do, for napari can crash if a layer goes while another context is current.
    def select_canvas():
        canvas(viewer).makeCurrent()

    viewer.layers.events.removing.connect(select_canvas)
    for widget in list(viewer.window.dock_widgets.values()):
        widget.window().setUpdatesEnabled(True)
        widget.parent().destroyOnClose()
    viewer.layers.clear()
    viewer.layers.events.removing.disconnect(select_canvas)
    versions.grid(viewer).enabled, viewer.theme = False, "dark"
    viewer.dims.ndisplay, viewer.dims.order = 2, tuple(range(viewer.dims.ndim))
    viewer.dims.axis_labels = tuple(str(axis) for axis in range(-viewer.dims.ndim, 0))
    viewer.dims.reset()
    viewer.reset_view()


@pytest.fixture
def dock(viewer):
    """Opens a dock as napari's menu does, and waits for it."""

    def opened(name="Denoise"):
        widget = open_dock(viewer, name)
        settle(widget)
        viewer.reset_view()
        settle(widget)
        return widget

    return opened


@pytest.fixture
def chosen(monkeypatch, tmp_path):
    """Has the file dialogs answer with a name in a folder of the test's own."""
    monkeypatch.chdir(tmp_path)

    def answer(name):
        for dialog in ("getSaveFileName", "getOpenFileName"):
            monkeypatch.setattr(QFileDialog, dialog, lambda *_: (str(tmp_path / name), ""))
        monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path / name))

    return answer
