"""Work in progress when a layer, a dock or the program goes away; and what work leaves behind."""

import gc
import os
import subprocess
import sys
import threading
import time
import tracemalloc
import weakref

import numpy as np
import pytest
from qtpy.QtCore import QEvent
from qtpy.QtWidgets import QApplication, QPushButton

import napari_tv as tv
from napari_tv.widgets.viewer import garbage, versions, workers
from napari_tv.widgets.viewer.workers import Runner
from tests.helpers import ROOT, blocks, noisy_photograph, rms
from tests.widgets.driving import (
    NAPARI,
    bring_forward,
    job_threads,
    set_weight,
    settle,
    wait_until,
)
from tests.widgets.random_user import RandomUser


@pytest.fixture
def busy(viewer, dock):
    """Both docks, with a preview and an Apply that would each take very long."""
    viewer.add_image(noisy_photograph(), name="source")
    denoise, influence = dock("Denoise"), dock("Influence map")
    influence.maps.pick((100, 100))
    settle(influence)
    denoise.settings.choose_model(tv.ROF(weight=3e4, algorithm="chambolle"))
    denoise.action_bar.apply_button.click()
    wait_until(lambda: denoise.action_bar.runner.is_busy and influence.maps.maps.runner.is_busy)
    denoise.parent().raise_()
    wait_until(lambda: len(job_threads()) == 2 and "Refining" in denoise.findings.text())
    return denoise, influence


def test_removing_the_layer_stops_all_work(viewer, busy):
    viewer.layers.remove("source")
    settle(*busy)
    assert not job_threads()
    assert not viewer.layers
    assert all(dock.welcome.isVisible() for dock in busy)


@pytest.mark.slow
def test_removing_all_layers_stops_all_work(viewer, busy):
    viewer.layers.select_all()
    viewer.layers.remove_selected()
    settle(*busy)
    assert not job_threads()
    assert not viewer.layers


@pytest.mark.skipif(NAPARI < (0, 8), reason="napari itself raises when a layer gains an axis")
@pytest.mark.slow
def test_replacing_the_pixels_leaves_nothing_stale(viewer, busy):
    denoise, influence = busy
    viewer.layers["source"].data = image = blocks((3, 40, 50))
    denoise.action_bar.cancel()
    denoise.settings.choose_model(tv.ROF(weight=10))
    settle(*busy)
    plane = viewer.dims.current_step[0]
    expected = tv.denoise(image[plane], tv.ROF(weight=10))
    assert rms(denoise.preview.overlay.layer.data, expected) < 0.2
    bring_forward(influence)
    assert not influence.maps.plot.curves


@pytest.mark.slow
def test_closing_the_docks_stops_all_work_and_lets_go_of_the_viewer(viewer, dock, busy):
    busy[1].parent().raise_()
    wait_until(lambda: busy[1].is_front)
    clicks = len(viewer.mouse_drag_callbacks)
    for widget in busy:
        widget.parent().destroyOnClose()
    wait_until(lambda: not job_threads())
    assert [layer.name for layer in viewer.layers] == ["source"]
    assert len(viewer.mouse_drag_callbacks) == clicks - 1
    versions.camera(viewer).zoom *= 2
    viewer.add_image(blocks((40, 50)))
    QApplication.processEvents()
    assert len(viewer.layers) == 2
    assert "of exact" in dock("Denoise").figures.text()


@pytest.mark.parametrize("visits", [0, pytest.param(18, marks=pytest.mark.slow)])
def test_closed_docks_are_freed(viewer, visits):
    user = RandomUser(viewer, seed=0, models=(tv.ROF, tv.NLMeans))
    for number in range(visits):
        user.visit(number)
        settle(*user.docks.values())
    docks = {name: weakref.ref(dock) for name, dock in user.docks.items()}
    del user
    for each in docks.values():
        each().parent().destroyOnClose()
    wait_until(lambda: not job_threads())
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    gc.collect()
    assert not [name for name, each in docks.items() if each() is not None]


def test_the_window_s_focus_is_not_left_in_a_closed_dock(viewer, dock):
    """Qt would crash on it, once the dock is freed."""
    viewer.add_image(blocks((20, 24)))
    denoise = dock()
    window = denoise.window()
    next(it for it in denoise.findChildren(QPushButton) if it.text() == "Check…").click()
    assert denoise.isAncestorOf(window.focusWidget())
    denoise.parent().destroyOnClose()
    assert not denoise.isAncestorOf(window.focusWidget())


def test_closing_the_window_stops_all_work(viewer, busy):
    viewer.close()
    wait_until(lambda: not job_threads(), seconds=20)


QUIT = """
import napari, numba, numpy as np, napari_tv as tv
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication
from napari_tv.widgets.launch import open_viewer
from tests.widgets.driving import job_threads, picture, wait_until

viewer = open_viewer([], "photograph")
dock = viewer.window.dock_widgets["Denoise (TV restoration)"]
dock.settings.choose_model(tv.ROF(weight=3e4, algorithm="chambolle"))
dock.action_bar.apply_button.click()
wait_until(lambda: len(job_threads()) >= 2 and "Refining" in dock.findings.text())
"""


def run_script(script, **environment):
    command = [sys.executable, "-X", "faulthandler", "-c", script]
    return subprocess.run(
        command, cwd=ROOT, env=os.environ | environment, capture_output=True, text=True, timeout=120
    )


def assert_clean_end(done):
    assert done.returncode == 0, done.stderr
    assert not any(word in done.stderr for word in ("Traceback", "Error", "QThread")), done.stderr


# Even with no plugin, napari 0.7 aborts at the end of a script unless this thread has stopped.
STOP_STATUS = """
viewer.window._qt_window.status_thread.close_terminate()
viewer.window._qt_window.status_thread.wait()
"""


@pytest.mark.slow
def test_a_script_ends_cleanly_in_mid_run():
    assert_clean_end(run_script(QUIT + STOP_STATUS * (NAPARI < (0, 9))))


LABELS = """
random = np.random.default_rng(0)
labels = viewer.add_labels(random.integers(0, 10**6, (512, 512)))
for _ in range(6):
    labels.data = random.integers(0, 10**6, (512, 512))
    picture(viewer)
assert job_threads()
print(numba.threading_layer())
QTimer.singleShot(0, viewer.close)
napari.run()
"""


@pytest.mark.slow
def test_solving_beside_labels_on_numba_s_workqueue_is_safe_and_the_user_can_quit_in_mid_run():
    done = run_script(QUIT + LABELS, NUMBA_THREADING_LAYER="workqueue")
    assert_clean_end(done)
    assert done.stdout.strip() == "workqueue"


@pytest.mark.slow
def test_500_slider_moves_leak_no_memory(viewer, dock):
    image = noisy_photograph(np.s_[:128, :128]).astype(np.float32)
    viewer.add_image(image)
    denoise = dock()
    denoise.window().setUpdatesEnabled(False)  # software drawing is slow
    set_weight(denoise, 10)
    slider, runner = denoise.model_form.controls["weight"].slider, denoise.preview.runner
    assert isinstance(runner, Runner)

    def after(moves):
        for move in range(moves):
            slider.setValue(300 + move % 100)
            wait_until(lambda: not runner.is_busy)
        time.sleep(workers._LINGER)  # the next job then lets go of all earlier workers
        slider.setValue(299)
        wait_until(lambda: not runner.is_busy)
        viewer.screenshot(canvas_only=True, flash=False)  # napari queues uploads until it draws
        gc.collect()
        return tracemalloc.get_traced_memory()[0], len(gc.get_objects())

    (_, objects_before), (_, objects_after) = after(20), after(500)
    assert objects_after - objects_before < 250
    tracemalloc.start()  # which makes every move several times slower
    try:
        (bytes_before, _), (bytes_after, _) = after(10), after(50)
    finally:
        tracemalloc.stop()
    assert bytes_after - bytes_before < image.nbytes


def test_garbage_is_collected_on_the_gui_thread_while_a_job_runs(qapp):
    wait_until(lambda: gc.get_threshold()[0] < garbage._BACKSTOP)
    threads, usual = [], gc.get_threshold()

    class Circle:
        def __init__(self):
            self.itself = self

        def __del__(self):
            threads.append(threading.current_thread())

    def littering():
        while not threads:
            for _ in range(usual[0]):
                Circle()
            time.sleep(0.005)
            yield None

    runner = Runner(None)
    runner.start(littering())
    wait_until(lambda: not runner.is_busy and gc.get_threshold() == usual)
    assert set(threads) == {threading.main_thread()}
