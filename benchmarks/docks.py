"""The docks in a real window, from the user's action to new data in the layer.

The window is not redrawn meanwhile: on a virtual screen, drawing is done in software.
"""

import gc
import statistics
import time
from collections.abc import Callable, Iterator
from typing import Any

import napari
import numpy as np
from qtpy.QtCore import QEventLoop, Qt, QTimer
from skimage import data

import napari_tv as tv
from benchmarks.impulses import damaged
from benchmarks.measuring import Row, duration, in_y, photograph, timed
from napari_tv.calcium_film import simulate
from napari_tv.models import Model
from napari_tv.widgets.controls.frames import open_dock
from napari_tv.widgets.viewer.automatic import Automatic
from napari_tv.widgets.viewer.workers import Runner

_PATIENCE = 600  # seconds


def rows() -> Iterator[Row]:
    """Each figure beside its budget."""
    for side in (512, 8192):
        image = photograph(side, side)
        viewer, denoise = _opened(image)
        yield from _slider_rows(denoise, f"{side}²", (14, 50) if side == 512 else (14,))
        if side > 512:
            viewer.scene.camera.zoom = 1
            yield from _slider_rows(denoise, f"{side}² at 100% zoom", (14,))
        denoise.preview_box.setChecked(False)
        yield from _click_rows(open_dock(viewer, "Influence map"), side)
        for part in (2048, 8192) if side > 512 else ():
            viewer.add_image(image[:part, :part], contrast_limits=(0, 255))
            denoise.settings.choose_model(tv.ROF(weight=500))
            yield _cancel_row(denoise, f"{part}²")
        viewer.close()


def automatic_rows() -> Iterator[Row]:
    """The same for the automatic mode."""
    viewer, denoise = _opened(photograph())
    model = Automatic()
    yield from _opening_rows(viewer, denoise)
    yield _slider_row(denoise, model, "automatic", 0.1)
    denoise.preview_box.setChecked(False)
    influence = open_dock(viewer, "Influence map")
    yield _click_row(influence, model, "influence map, automatic", 5, 0.6)
    influence.maps.clear_button.click()
    viewer.add_image(photograph(2048, 2048), contrast_limits=(0, 255))
    denoise.settings.choose_model(model)
    yield _cancel_row(denoise, "2048², automatic", latest=3)
    viewer.close()


def film_rows() -> Iterator[Row]:
    """The automatic mode on a long film."""
    viewer, denoise = _opened(simulate(64, 40)[0])
    denoise.settings.choose_model(Automatic())
    _settle(denoise)
    viewer.close()  # with the kernels loaded
    viewer = napari.Viewer()
    viewer.window.set_geometry(0, 0, 1400, 860)
    viewer.add_image(np.tile(simulate(512, 400)[0], (5, 1, 1)), axis_labels=("t", "y", "x"))
    began = time.perf_counter()
    denoise = open_dock(viewer, "Denoise")
    denoise.window().setUpdatesEnabled(False)
    _settle(denoise)
    yield in_y("Opening Denoise on 2,000 × 512², to its result", time.perf_counter() - began, 10)
    steps = []
    for frame in range(1000, 1250):
        began, old = time.perf_counter(), denoise.preview.picture
        viewer.dims.set_current_step(0, frame)
        _wait(lambda old=old: denoise.preview.picture is not old)
        _settle(denoise)
        steps.append(time.perf_counter() - began)
    row = in_y("Stepping through 250 of its frames", statistics.median(steps), 0.1)
    measured = f"{row.measured}; the mean {duration(np.mean(steps))}, the slowest"
    yield Row(row.work, f"{measured} {duration(max(steps))}", row.budget, row.met)
    viewer.close()


def scale_space_rows() -> Iterator[Row]:
    """How long a run of many steps holds the window."""
    viewer, _ = _opened(photograph())
    scales = open_dock(viewer, "Scale space")
    scales.form.steps.setValue(200)
    _settle(scales)
    scales.run_button.click()
    adding, held = _wait(lambda: scales.shown is not None), _settle(scales)
    yield _held_row("Scale space, 200 steps of ROF's flow", held, adding)
    viewer.close()


def filter_rows() -> Iterator[Row]:
    """The same for the models whose previews fill in tile by tile."""
    image = photograph()
    viewer, denoise = _opened(image)
    models = (tv.LocalTV(weight=14), tv.NLMeans(h=18), tv.TVMeans(sigma=20))
    for model in models:
        yield _slider_row(denoise, model, model.title, None)
    denoise.preview_box.setChecked(False)
    influence = open_dock(viewer, "Influence map")
    for model in (*models, tv.TVMeans(sigma=20, aggregate=False)):
        yield _click_row(influence, model, f"influence map, {_name(model)}", 21, 0.6)
    influence.maps.reciprocal_box.setChecked(True)
    for model in (tv.ROF(weight=14), *models, tv.TVMeans(sigma=20, aggregate=False)):
        budget = 3 if isinstance(model, tv.ROF) else 20
        yield _click_row(influence, model, f"reciprocal map, {_name(model)}", 3, budget)
    influence.maps.clear_button.click()
    viewer.add_image(photograph(2048, 2048), contrast_limits=(0, 255))
    for model in models:
        denoise.settings.choose_model(model)
        yield _cancel_row(denoise, f"2048², {model.title}")
    viewer.close()


def graph_rows() -> Iterator[Row]:
    """The same for nonlocal ROF."""
    viewer, denoise = _opened(photograph())
    model = tv.NonlocalROF(weight=9)
    yield from _slider_and_click_rows(viewer, denoise, model)
    viewer.add_image(photograph(2048, 2048), contrast_limits=(0, 255))
    for algorithm in ("auto", "graph_cut"):
        denoise.settings.choose_model(model.edited("algorithm", algorithm))
        yield _cancel_row(denoise, f"2048², {model.title}, {algorithm}", latest=12)
    viewer.close()


def sltv_rows() -> Iterator[Row]:
    """The same for semi-local TV, and for deconvolution."""
    viewer, denoise = _opened(photograph())
    model = tv.SLTV(weight=1 / 2.4)
    yield from _slider_and_click_rows(viewer, denoise, model)
    viewer.add_image(photograph(2048, 2048), contrast_limits=(0, 255))
    denoise.settings.choose_model(model)
    yield _cancel_row(denoise, f"2048², {model.title}")
    viewer.layers.clear()
    viewer.open_sample("napari-tv", "blurred")
    viewer.reset_view()
    yield _slider_row(open_dock(viewer, "Reconstruct"), tv.ROF(weight=0.25), "deconvolution", None)
    viewer.close()


def impulse_rows() -> Iterator[Row]:
    """The same for the models for impulse noise."""
    viewer, denoise = _opened(damaged(data.camera()))
    rnl1 = tv.RNLp(weight=0.53, h=18, density=0.3)
    models = (tv.TVL1(weight=0.6), tv.NLMedian(h=45, density=0.3), rnl1)
    for model in models:
        yield _slider_row(denoise, model, type(model).__name__, None)
    denoise.preview_box.setChecked(False)
    influence = open_dock(viewer, "Influence map")
    for model in (*models, rnl1.edited("refine", False)):
        name = type(model).__name__ + ", refined" * getattr(model, "refine", False)
        yield _click_row(influence, model, f"influence map, {name}", 11, 0.6)
    influence.maps.clear_button.click()
    viewer.add_image(damaged(np.tile(data.camera(), (4, 4))))
    for model in models:
        denoise.settings.choose_model(model)
        yield _cancel_row(denoise, f"2048², {type(model).__name__}", latest=2)
    viewer.close()


def _name(model: Model) -> str:
    return model.title + ("" if getattr(model, "aggregate", True) else ", plain")


def _opened(image: np.ndarray) -> tuple[napari.Viewer, Any]:
    viewer = napari.Viewer()
    viewer.window.set_geometry(0, 0, 1400, 860)
    denoise = open_dock(viewer, "Denoise")
    gc.collect()
    gc.freeze()  # as the command does, or Python's own collections would hold the GUI thread
    viewer.add_image(image, contrast_limits=(0, 255))
    _settle(denoise)
    denoise.window().setUpdatesEnabled(False)
    return viewer, denoise


def _opening_rows(viewer: napari.Viewer, denoise: Any) -> Iterator[Row]:
    """A dock that closes forgets all that it has measured."""
    first, final, held, adding = [], [], [], []
    for _ in range(5):
        denoise.parent().hide()
        _settle(denoise)
        began = time.perf_counter()
        open_dock(viewer, "Denoise")
        held.append(time.perf_counter() - began)
        adding.append(_wait(lambda: denoise.preview.picture is not None))
        first.append(time.perf_counter() - began)
        held.append(_settle(denoise))
        final.append(time.perf_counter() - began)
    yield in_y("Opening Denoise, to a first picture", statistics.median(first), 0.3)
    yield in_y("Opening Denoise, to the automatic result", statistics.median(final), 3)
    yield _held_row("Opening Denoise", max(held), max(adding))


def _held_row(work: str, held: float, adding: float) -> Row:
    measured = f"{duration(held)} at most; {duration(adding)} while napari adds the layer"
    return Row(f"{work}: the GUI thread held", measured, "50 ms", held < 0.05)


def _slider_and_click_rows(viewer: napari.Viewer, denoise: Any, model: Model) -> Iterator[Row]:
    yield _slider_row(denoise, model, model.title, None)
    denoise.preview_box.setChecked(False)
    influence = open_dock(viewer, "Influence map")
    yield _click_row(influence, model, f"influence map, {model.title}", 21, 0.6)
    influence.maps.reciprocal_box.setChecked(True)
    yield _click_row(influence, model, f"reciprocal map, {model.title}", 1, 40)
    influence.maps.clear_button.click()


def _slider_rows(dock: Any, size: str, weights: tuple[float, ...]) -> Iterator[Row]:
    for weight in weights:
        yield _slider_row(dock, tv.ROF(weight=weight), f"w = {weight}, {size}", 0.1)


def _slider_row(dock: Any, model: Model, case: str, budget: float | None) -> Row:
    dock.settings.choose_model(model)
    _settle(dock)
    slider = dock.model_form.controls[model.strengths()[0]].slider
    first, whole, held = [], [], []
    for ticks in (-8, -8, 8, 8) * (5 if dock.preview.picture.frame.seconds < 0.5 else 2):
        old = dock.preview.picture
        began = time.perf_counter()
        slider.setValue(slider.value() + ticks)  # about 7% of the weight
        held.append(time.perf_counter() - began)
        held.append(_wait(lambda old=old: dock.preview.picture is not old))
        first.append(time.perf_counter() - began)
        held.append(_settle(dock))
        whole.append(time.perf_counter() - began)
    row = in_y(f"Slider move, {case}", statistics.median(first), budget)
    measured = (
        f"{row.measured}; all within tolerance after {duration(statistics.median(whole))}; "
        f"the GUI thread held {duration(max(held))} at most"
    )
    met = row.met is not False and max(held) < 0.05
    return Row(row.work, measured, f"{row.budget}; 50 ms".lstrip("; "), met)


def _cancel_row(dock: Any, size: str, latest: float = 1) -> Row:
    bar, waits = dock.action_bar, []
    open_dock(dock.viewer, "Denoise")
    for delay in np.linspace(0.05, latest, 8):
        bar.apply_button.click()
        due = time.perf_counter() + delay
        _wait(lambda due=due: time.perf_counter() > due or not bar.runner.is_busy)
        began = time.perf_counter()
        bar.cancel_button.click()
        _wait(lambda: not bar.runner.is_busy)
        waits.append(time.perf_counter() - began)
    work = f"Cancel of Apply on {size}, until the thread has ended"
    return Row(work, f"{duration(max(waits))} at most", "200 ms", max(waits) <= 0.2)


def _click_rows(dock: Any, side: int) -> Iterator[Row]:
    for weight in (14, 50, 500) if side == 512 else (14,):
        case, count = f"influence map, w = {weight}, {side}²", 21 if weight < 100 else 3
        yield _click_row(dock, tv.ROF(weight=weight), case, count, {14: 0.05, 50: 0.3}.get(weight))


def _click_row(dock: Any, model: Model, case: str, count: int, budget: float | None) -> Row:
    side = len(dock.settings.layer.data)
    pixels = np.random.default_rng(0).integers(0, side, (count, 2)).tolist()
    dock.maps.clear_button.click()
    dock.settings.choose_model(model)
    _settle(dock)
    times = [timed(lambda p=p: (dock.maps.pick(tuple(p)), _settle(dock)), 0) for p in pixels]
    row = in_y(f"Click to {case}", statistics.median(times), budget)
    slowest = in_y("", max(times), 4 if budget == 0.6 else None)
    measured = row.measured + f"; the slowest of {count} pixels {slowest.measured}" * (count > 1)
    budgets = "; ".join(filter(None, (row.budget, slowest.budget)))
    return Row(row.work, measured, budgets, row.met is not False and slowest.met is not False)


def _settle(dock: Any) -> float:
    timers = [timer for timer in dock.findChildren(QTimer) if timer.isSingleShot()]
    runners = dock.findChildren(Runner)
    return _wait(lambda: not any([*(t.isActive() for t in timers), *(r.is_busy for r in runners)]))


def _wait(condition: Callable[[], bool]) -> float:
    """Run the event loop until `condition` holds. Return the longest that it stood still."""
    loop, timer, looks = QEventLoop(), QTimer(), [time.perf_counter()]

    def look() -> None:
        looks.append(time.perf_counter())
        if condition() or looks[-1] > looks[0] + _PATIENCE:
            loop.quit()

    timer.setTimerType(Qt.TimerType.PreciseTimer)
    timer.timeout.connect(look)
    timer.start(1)
    loop.exec()
    timer.stop()
    if looks[-1] > looks[0] + _PATIENCE:
        raise TimeoutError("the dock did not answer")
    return float(np.diff(looks).max())
