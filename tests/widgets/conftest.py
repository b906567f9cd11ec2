import gc

import napari
import pytest
from pydantic import PydanticDeprecatedSince20

from napari_tv.widgets.dock import open_dock
from tests.widgets.driving import job_threads, settle, wait_until


@pytest.fixture(autouse=True)
def _warnings_fail(recwarn):
    """While a worker runs, superqt puts a filter of its own before pytest's "error"."""
    yield
    assert not [str(w) for w in recwarn if w.category is not PydanticDeprecatedSince20]


@pytest.fixture
def viewer(qtbot):
    """A real window. pytest-qt fails the test if any slot raises."""
    # napari collects garbage whenever a layer goes, which is slow over all that is imported.
    gc.freeze()
    viewer = napari.Viewer()
    viewer.window.set_geometry(0, 0, 1250, 800)
    yield viewer
    if viewer in napari.Viewer._instances:
        viewer.close()
    wait_until(lambda: not job_threads())
    gc.collect()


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
