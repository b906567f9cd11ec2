import csv
import re

import numpy as np
import pytest
from napari.settings import get_settings
from napari.utils.triangulation_backend import TriangulationBackend
from qtpy.QtCore import Qt
from qtpy.QtGui import QTextDocument
from qtpy.QtWidgets import QFileDialog
from skimage import data
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

import napari_tv as tv
from napari_tv.widgets.viewer import versions
from tests.helpers import noisy_photograph, rms
from tests.widgets.driving import click, preview, select, settle, trigger, wait_until

BOX = np.s_[100:196, 200:310]
CLEAN = data.camera()[BOX]


def tick(compare, *kinds):
    """Tick only these: kinds of model, or any other method's title."""
    titles = [kind if isinstance(kind, str) else kind.title for kind in kinds]
    for box in compare.methods.boxes:
        box.setChecked(box.text() in titles)


def run(compare, tab=0):
    compare.tabs.setCurrentIndex(tab)
    click(compare.run_button)
    settle(compare)


def cells(compare):
    """The table's texts, without the best row's mark."""
    table = compare.table
    return [
        [table.item(r, c).text().removeprefix("★ ") for c in range(table.columnCount())]
        for r in range(table.rowCount())
    ]


def exported(compare, path, monkeypatch):
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), ""))
    trigger(compare, compare.export_button, "Table as CSV…")
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.slow
def test_four_models_are_compared_after_a_cancelled_run(viewer, dock, tmp_path, monkeypatch):
    viewer.add_image(CLEAN, name="clean")
    noisy = viewer.add_image(noisy_photograph(BOX), name="=1+1")
    compare = dock("Compare")
    tick(compare, tv.ROF, tv.NLMeans, tv.NonlocalROF, tv.SLTV)
    # Cancel as the second result arrives.
    compare.results.changed.connect(
        stop := lambda: len(compare.results.rows) == 3 and compare.bar.cancel_button.click()
    )
    run(compare)
    compare.results.changed.disconnect(stop)
    assert compare.status.text() == "Cancelled, after 2 of 4."
    assert len(viewer.layers) == 4
    run(compare)
    results = list(viewer.layers)[2:]
    assert [it.metadata["recipe"]["model"] for it in results] == [
        "ROF",
        "NLMeans",
        "NonlocalROF",
        "SLTV",
    ]
    assert versions.grid(viewer).enabled
    assert all(layer.name_overlay.visible for layer in viewer.layers)
    noisy.contrast_limits = (20, 200)
    assert {tuple(layer.contrast_limits) for layer in results} == {(20, 200)}

    compare.table.sortByColumn(4, Qt.SortOrder.DescendingOrder)
    rows = exported(compare, tmp_path / "scores.csv", monkeypatch)
    assert [row["layer"] for row in rows] == [*(line[0] for line in cells(compare)[:4]), "'=1+1"]
    assert cells(compare)[-1][0] == "=1+1"
    assert sorted(rows, key=lambda row: -float(row["psnr"])) == rows
    assert [compare.table.item(r, 0).text()[0] == "★" for r in range(5)] == [True] + [False] * 4
    for row, line in zip(rows, cells(compare), strict=True):
        title = line[0].split(",")[0].replace("Total variation (ROF)", "ROF")
        image = viewer.layers[title].data
        psnr = peak_signal_noise_ratio(CLEAN, image, data_range=255)
        ssim = structural_similarity(CLEAN, image, data_range=255)
        assert (float(row["psnr"]), float(row["ssim"])) == pytest.approx((psnr, ssim))
        assert line[4:6] == [f"{psnr:.2f}", f"{ssim:.3f}"]

    noisy.name = "<b>x</b>"
    settle(compare)
    tooltip = QTextDocument()
    tooltip.setHtml(compare.table.item(4, 0).toolTip())
    assert cells(compare)[4][0] == tooltip.toPlainText() == "<b>x</b>"
    assert exported(compare, tmp_path / "scores.csv", monkeypatch)[4]["layer"] == "<b>x</b>"
    before = cells(compare)
    viewer.add_image(CLEAN[::-1], name="another")
    run(compare, 2)  # whose noisy copy has a clean layer of its own
    assert not cells(compare)
    select(compare, compare.source_form.image, noisy.name)
    assert cells(compare) == before
    select(compare, compare.clean, "none")
    assert compare.table.isColumnHidden(4)


@pytest.fixture(scope="module")  # so that it lasts until the viewer has been emptied
def _uncompiled_shapes():
    """napari would compile for many seconds to draw one line."""
    settings = get_settings().experimental
    usual = settings.triangulation_backend
    settings.triangulation_backend = TriangulationBackend.pure_python
    yield
    settings.triangulation_backend = usual


@pytest.mark.usefixtures("_uncompiled_shapes")
def test_noise_is_added_and_the_results_are_seen_in_each_view(viewer, dock):
    viewer.add_image(CLEAN, name="picture", scale=(2, 2), translate=(30, -7))
    compare = dock("Compare")
    run(compare, 2)
    noisy = viewer.layers[-1]
    assert rms(noisy.data, CLEAN) == pytest.approx(20, rel=0.03)
    assert (compare.settings.layer.name, compare.clean.currentText()) == (noisy.name, "picture")
    tick(compare)
    compare.settings.choose_model(tv.ROF(weight=30))
    run(compare)
    result = viewer.layers[-1]
    assert rms(result.data, tv.denoise(noisy.data, tv.ROF(weight=30))) < 1e-4

    select(compare, compare.view, "Residual")
    np.testing.assert_array_equal(viewer.layers[-1].data, noisy.data - result.data)
    assert not result.visible
    select(compare, compare.view, "Level lines")
    assert 0.05 < 1 - viewer.layers[-1].data.mean() < 0.6
    select(compare, compare.view, "False colour")
    assert viewer.layers[-1].colormap.name == "turbo"
    select(compare, compare.view, "Line profile")
    viewer.layers[-1].data = [np.array([[50, 13], [50, 93]])]
    settle(compare)
    np.testing.assert_array_equal(compare.profile.curves[result.unique_id], result.data[10, 10:51])
    compare.parent().hide()
    assert [layer.visible for layer in viewer.layers] == [True, True, False]


@pytest.mark.slow
def test_the_grid_and_the_influence_maps_go_with_their_docks_tabs(viewer, dock):
    viewer.add_image(noisy_photograph(BOX))
    influence = dock("Influence map")
    influence.maps.pick((40, 50))
    settle(influence)
    compare = dock("Compare")
    tick(compare, tv.ROF)
    run(compare)
    for widget in (compare, influence, compare):
        widget.parent().raise_()
        settle(compare, influence)
        assert versions.grid(viewer).enabled == (widget is compare)
        maps = [layer.visible for layer in viewer.layers if "influence" in layer.name]
        assert maps == [True, True] * (widget is influence)
    assert influence.parent().windowTitle() == "Influence map"
    compare.parent().hide()
    assert not versions.grid(viewer).enabled


@pytest.mark.slow
def test_the_preview_makes_way_for_the_results_and_comes_back_with_its_tab(viewer, dock):
    image = viewer.add_image(noisy_photograph(BOX))
    denoise, compare = dock("Denoise"), dock("Compare")
    tick(compare, tv.NLMeans)
    run(compare)
    assert preview(denoise) is None
    denoise.parent().raise_()
    settle(denoise, compare)
    assert viewer.layers[-1] == preview(denoise)
    assert rms(preview(denoise).data, tv.denoise(image.data, tv.ROF())) < 0.5


def test_a_sweep_is_one_layer_whose_slider_follows_the_table(viewer, dock):
    image = viewer.add_image(noisy_photograph(BOX))
    compare = dock("Compare")
    for box, value in (
        (compare.sweep.one.first, 4),
        (compare.sweep.one.last, 64),
        (compare.sweep.one.count, 3),
    ):
        box.setValue(value)
    run(compare, 1)
    for step, weight in zip(viewer.layers[-1].data, (4, 16, 64), strict=True):
        assert rms(step, tv.denoise(image.data, tv.ROF(weight=weight))) < 1e-9
    assert viewer.dims.current_step[0] == 1  # that of the least estimated error
    assert viewer.dims.axis_labels[0] == "weight 16"
    compare.table.cellClicked.emit(3, 0)
    assert viewer.dims.axis_labels[0] == "weight 64"
    assert viewer.dims.current_step[0] == 2
    viewer.layers.remove(image)
    wait_until(lambda: not compare.table.rowCount())


@pytest.mark.slow
def test_the_best_row_is_used_and_a_reference_of_another_exposure_is_fitted(viewer, dock):
    viewer.add_image(CLEAN, name="clean")
    noisy = viewer.add_image(3 * noisy_photograph(BOX) + 100)
    compare = dock("Compare")
    tick(compare, tv.ROF, tv.NLMedian, tv.SLTV)
    click(compare.shot_box)
    run(compare)
    gain, offset = re.search(r"is (\S+) × the clean layer (\S+),", compare.note.text()).groups()
    assert (float(gain), float(offset)) == pytest.approx((3, 100), rel=0.05)
    scores = [
        peak_signal_noise_ratio(CLEAN, (row.data - 100) / 3, data_range=255) for row in compare.rows
    ]
    assert [float(line[4]) for line in cells(compare)] == pytest.approx(scores, abs=0.1)
    table, best = compare.table, int(np.argmax(scores))
    assert [row for row in range(4) if "★" in table.item(row, 0).text()] == [best]
    assert "est" in table.horizontalHeaderItem(3).text()
    for row in range(4):  # no word of a name is cut
        words = re.split(r"[ -]", table.item(row, 0).text())
        assert max(map(table.fontMetrics().horizontalAdvance, words)) < table.name_box(row).width()
        assert table.rowHeight(row) >= table.name_box(row).height() + table.fontMetrics().height()

    click(compare.use_button)
    denoise = viewer.window.dock_widgets["Denoise (TV restoration)"]
    settle(denoise)
    assert denoise.shot_box.isChecked()
    assert preview(denoise).name == f"preview of {noisy.name}"
    assert rms(preview(denoise).data, compare.rows[best].data) < 1


@pytest.mark.parametrize("is_row_chosen", [False, True])
def test_no_settings_are_used_from_a_table_that_another_image_has_just_emptied(
    viewer, dock, is_row_chosen
):
    viewer.add_image(CLEAN, name="other")
    viewer.add_image(noisy_photograph(BOX))
    compare = dock("Compare")
    tick(compare, tv.ROF)
    run(compare)
    if is_row_chosen:
        compare.table.select_line(1)
    said, images = compare.status.text(), compare.source_form.image
    images.setCurrentIndex(place := images.findText("other"))
    images.activated.emit(place)
    compare.use_button.click()  # before the event loop has turned
    assert compare.settings.layer.name == "other"
    assert not compare.use_button.isEnabled()
    assert compare.status.text() == said
    assert "Denoise (TV restoration)" not in viewer.window.dock_widgets
