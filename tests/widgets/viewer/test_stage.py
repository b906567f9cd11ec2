"""The canvas shows what the front dock describes."""

import numpy as np
import pytest
from napari.utils import notifications
from qtpy.QtWidgets import QApplication, QMenu
from skimage import data

import napari_tv as tv
from napari_tv.widgets.controls.dock import Dock
from napari_tv.widgets.viewer import versions
from tests.helpers import blocks, noisy_photograph, rms
from tests.widgets.compare.test_dock import run, tick
from tests.widgets.driving import (
    DOCKS,
    bring_forward,
    click,
    picture,
    preview,
    set_weight,
    settle,
)

IMAGE = blocks((40, 50))


@pytest.mark.slow
def test_a_scale_space_comes_back_with_its_dock(viewer, dock):
    viewer.add_image(IMAGE)
    denoise = dock()
    set_weight(denoise, 200)
    scales = dock("Scale space")
    scales.form.steps.setValue(3)
    click(scales.run_button)
    settle(scales)
    scales.shown.go_to(1)
    step = picture(viewer)
    bring_forward(denoise)
    assert rms(picture(viewer), step) > 10
    bring_forward(scales)
    assert scales.plot.current == 1
    assert rms(picture(viewer), step) == 0


def test_the_lower_of_two_images_is_seen_while_it_is_chosen(viewer, dock):
    lower, upper = viewer.add_image(IMAGE), viewer.add_image(blocks((40, 50), seed=1))
    denoise = dock()
    viewer.layers.selection.active = lower
    set_weight(denoise, 2)
    rough = picture(viewer)
    set_weight(denoise, 80)
    assert rms(picture(viewer), rough) > 10
    denoise.parent().hide()
    assert (lower.visible, upper.visible) == (True, True)


@pytest.mark.slow
def test_compare_leaves_neither_its_reference_nor_its_grid(viewer, dock):
    box = np.s_[100:140, 200:250]
    noisy = viewer.add_image(noisy_photograph(box), contrast_limits=(0, 255))
    clean = viewer.add_image(data.camera()[box], name="clean", visible=False)
    points = viewer.add_points([[3, 3]], size=1)
    viewer.layers.selection.active = noisy
    denoise = dock()
    set_weight(denoise, 3)
    previewed = picture(viewer)
    compare = dock("Compare")
    tick(compare, tv.ROF)
    run(compare)
    assert (versions.grid(viewer).enabled, clean.visible, points.visible) == (True, True, False)
    bring_forward(denoise)
    assert rms(picture(viewer), previewed) < 0.5

    denoise.parent().hide()
    settle(compare)
    assert versions.grid(viewer).enabled
    compare.parent().destroyOnClose()
    assert not versions.grid(viewer).enabled
    assert [layer.name for layer in viewer.layers if layer.visible] == [noisy.name, points.name]


@pytest.mark.slow
def test_an_apply_spares_another_image_s_preview_and_is_not_lost_in_silence(
    viewer, dock, monkeypatch
):
    other, first = viewer.add_image(IMAGE, name="other"), viewer.add_image(IMAGE[::-1], name="a")
    denoise = dock()
    denoise.action_bar.apply_button.click()
    viewer.layers.selection.active = other
    settle(denoise)
    assert denoise.status.text().startswith("Added the layer a ")
    assert viewer.layers.selection.active is other
    assert [layer for layer in viewer.layers if layer.visible][-1] is preview(denoise)
    assert preview(denoise).name == "preview of other"

    monkeypatch.setattr(notifications, "show_warning", (warned := []).append)
    viewer.layers.selection.active = first
    denoise.action_bar.apply_button.click()
    denoise.parent().destroyOnClose()
    assert warned == ["Apply was cancelled on a, because its dock closed. No layer was added."]
    assert dock().status.text() == warned[0]


def test_the_plugins_menu_opens_one_of_each_dock_as_tabs(viewer, dock):
    viewer.add_image(IMAGE)
    window = dock().window()
    viewer.window.plugins_menu.aboutToShow.emit()
    menus = viewer.window.plugins_menu.findChildren(QMenu)
    actions = {it.text(): it for m in menus if m.title() == "TV restoration" for it in m.actions()}
    for name in (*DOCKS[1:], "Denoise", "Denoise"):  # an entry hides a dock that shows
        actions[f"{name} (TV restoration)"].trigger()
        for _ in range(3):
            QApplication.processEvents()
    docks = window.findChildren(Dock)
    settle(*docks)
    assert sorted(each.parent().windowTitle() for each in docks if each.is_open) == sorted(DOCKS)
    (seen,) = (each for each in docks if not each.visibleRegion().isEmpty())
    assert (seen.is_front, seen.parent().windowTitle()) == (True, "Denoise")
    assert seen.height() > 500
    assert [layer.name for layer in viewer.layers] == ["IMAGE", "preview of IMAGE"]


def test_a_hidden_image_is_shown_while_it_is_chosen_with_no_preview(viewer, dock):
    hidden = viewer.add_image(IMAGE, visible=False)
    other = viewer.add_image(IMAGE.T)
    denoise = dock()
    denoise.preview_box.setChecked(False)
    viewer.layers.selection.active = hidden
    settle(denoise)
    assert (hidden.visible, other.visible) == (True, False)
    denoise.parent().hide()
    assert (hidden.visible, other.visible) == (False, True)
