"""The verdict and the page of evidence, by the mouse."""

import csv

import numpy as np
import pytest
from PIL import Image
from qtpy.QtWidgets import QApplication
from scipy import ndimage

import napari_tv as tv
from napari_tv.widgets.viewer import versions
from tests.helpers import rms
from tests.widgets.driving import (
    apply,
    canvas,
    click,
    controls,
    picture,
    select,
    set_weight,
    settle,
    wait_until,
)

SPOTS = ((1, 12, 40), (4, 35, 10))
IN_SECONDS = {"scale": (20, 0.5, 0.5), "units": ("ms", "um", "um"), "axis_labels": tuple("tyx")}


def film():
    return np.random.default_rng(0).normal(100, 5, (6, 49, 49)).astype(np.float32)


def with_spots(raw):
    for height, (frame, row, column) in zip((40, 25), SPOTS, strict=True):
        raw[frame, row - 1 : row + 2, column - 1 : column + 2] += height
    return raw


def verdict(widget):
    wait_until(lambda: widget.verdict.label.passed is not None)
    return widget.verdict.label.text()


def evidence(widget):
    click(widget.verdict.check_button)
    settle(widget)
    return widget.evidence


def rows_of(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def test_the_verdict_follows_the_preview_and_moves_no_control(viewer, dock):
    viewer.add_image(with_spots(film())[1])
    widget = dock()
    set_weight(widget, 2)
    assert verdict(widget) == "✓ Only noise was removed."
    place = widget.view_bar.geometry()
    widget.model_form.controls["weight"].number.setValue(200)
    assert widget.verdict.label.passed is None
    assert verdict(widget) == "⚠ Picture was removed in 1 place."
    assert widget.view_bar.geometry() == place
    click(widget.preview_box)
    assert widget.verdict.label.text() == "Not checked."


def test_next_goes_to_each_erased_spot_and_back_leaves_the_view_as_it_was(viewer, dock):
    viewer.add_image(np.full((6, 49, 49), 100.0), name="theirs", visible=False, **IN_SECONDS)
    viewer.add_image(with_spots(film()), name="raw", **IN_SECONDS)
    widget, camera = dock(), versions.camera(viewer)

    def view():
        shown = [(layer.name, layer.visible) for layer in viewer.layers]
        return shown, viewer.dims.current_step, camera.center, camera.zoom

    found, page = view(), evidence(widget)
    select(widget, page.result_list, "theirs")
    assert page.places.label.text() == "⚠ Picture was removed in 2 places."
    assert [layer.name for layer in viewer.layers if layer.visible] == ["theirs"]
    for frame, *place in SPOTS:
        click(page.places.next_button)
        assert viewer.dims.current_step[0] == frame
        assert camera.center[-2:] == pytest.approx(0.5 * np.array(place), abs=0.6)
    screen = picture(viewer)
    red = np.argwhere(screen[..., 0] - screen[..., 1] > 150)
    assert red.mean(axis=0) == pytest.approx(np.array(screen.shape[:2]) / 2, abs=15)
    click(page.exports.methods_button)
    settle(widget)
    assert "no recipe" in page.exports.status.text()
    click(page.back_button)
    settle(widget)
    assert view() == found


def test_a_click_gives_a_trace_and_all_of_it_can_be_exported(viewer, dock, chosen):
    raw = film()
    viewer.add_image(raw, **IN_SECONDS)
    widget = dock()
    set_weight(widget, 4)
    page, screen = evidence(widget), canvas(viewer)
    click(screen, (screen.width() / 2, screen.height() / 2))
    settle(widget)
    chosen("traces")
    click(page.exports.traces_button)
    settle(widget)
    heading, *rows = rows_of("traces.csv")
    times, before, after, removed = np.array(rows, float).T
    assert heading[:2] == ["time (s)", "row 24, column 24 raw"]
    np.testing.assert_allclose(times, 0.02 * np.arange(6))
    np.testing.assert_allclose(before, raw[:, 24, 24])
    np.testing.assert_allclose(removed, before - after)
    assert rms(after, tv.denoise(raw, tv.ROF(weight=4), dims="TYX")[:, 24, 24]) < 0.2

    assert "alf is kept" in page.survival.sentence.text()
    assert page.page.minimumSizeHint().width() <= page.viewport().width() <= widget.width() <= 380
    assert page.page.minimumSizeHint().height() <= 700
    assert all(control.toolTip().endswith(".") for control in controls(page.page))
    assert not page.grab().isNull()
    for name, words in (("figure.png", "Saved figure.png"), ("none/figure.svg", "Could not save")):
        chosen(name)
        click(page.exports.figure_button)
        settle(widget)
        assert page.exports.status.text().startswith(words)
    with Image.open("figure.png") as figure:
        assert figure.width == 2700
    click(page.exports.methods_button)
    settle(widget)
    assert tv.__version__ in QApplication.clipboard().text()
    widget.parent().hide()
    assert len(viewer.layers) == 1
    assert page.traces._on_mouse not in viewer.mouse_drag_callbacks


@pytest.mark.slow
def test_each_label_gives_a_trace_of_the_applied_result_and_names_stay_text(viewer, dock, chosen):
    raw, labels = film(), np.zeros((6, 49, 49), np.uint8)
    labels[0, 5:9, 10:20], labels[3, 30:40, 2:5] = 3, 8
    viewer.add_image(raw, **IN_SECONDS)
    viewer.add_labels(labels, name="=cells", visible=False, **IN_SECONDS)
    widget = dock()
    result = apply(widget)
    page = evidence(widget)
    assert page.result_list.currentText() == result.name
    select(widget, page.traces.of, "=cells")
    chosen("cells.csv")
    click(page.exports.traces_button)
    settle(widget)
    heading, *rows = rows_of("cells.csv")
    columns = dict(zip(heading, np.array(rows, float).T, strict=True))
    assert columns["'=cells 3 raw"] == pytest.approx(raw[:, 5:9, 10:20].mean(axis=(1, 2)))
    assert columns["'=cells 8 result"] == pytest.approx(result.data[:, 30:40, 2:5].mean((1, 2)))
    assert "alf is kept" in page.survival.sentence.text()
    click(page.back_button)
    settle(widget)
    assert [layer.name for layer in viewer.layers if layer.visible][-1] == result.name


def test_a_deconvolution_is_judged_by_its_result_blurred_again(viewer, dock):
    light = np.zeros((48, 48))
    light[12::12, 12::12] = 3000
    psf = ndimage.gaussian_filter(np.pad([[1.0]], 6), 1.5)
    raw = np.random.default_rng(0).normal(100 + ndimage.convolve(light, psf), 5)
    recipe = tv.deconvolve(raw, psf, tv.ROF(weight=1), noise="gaussian").recipe
    viewer.add_image(100 + light, name="true", metadata={"recipe": recipe})
    light[24, 24] = 0
    viewer.add_image(100 + light, name="one lost", metadata={"recipe": recipe})
    viewer.add_image(raw)
    widget = dock()
    page = evidence(widget)
    select(widget, page.result_list, "true")
    assert page.places.label.passed
    select(widget, page.result_list, "one lost")
    assert page.places.label.passed is False
    marked = page.places.checked.check.map
    assert np.argwhere(marked[12::12, 12::12]).tolist() == [[1, 1]]
