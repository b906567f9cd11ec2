"""The Denoise dock's controls."""

import json
import re

import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import (
    QAbstractButton,
    QComboBox,
    QLabel,
    QMenu,
    QPushButton,
    QTableWidget,
    QTabWidget,
    QWidget,
)
from skimage import data

import napari_tv as tv
from napari_tv.models import MODELS
from napari_tv.widgets.controls.number_box import NumberBox
from tests.helpers import CountingArray, blocks, noisy_photograph, rms
from tests.widgets.driving import (
    DOCKS,
    apply,
    canvas,
    choose,
    click,
    controls,
    mouse,
    picture,
    preview,
    set_weight,
    settle,
    wait_until,
)


def test_with_no_image_it_offers_a_sample_and_previews_that_well(viewer, dock):
    denoise = dock()
    assert denoise.welcome.isVisible()
    assert not denoise.body.isVisible()
    click(denoise.sample_button)
    settle(denoise)
    assert denoise.body.isVisible()
    assert viewer.layers.selection.active.name == "photograph (noisy)"
    assert rms(preview(denoise).data, data.camera()) < 10  # the noise is 20


def test_the_controls_edit_the_model_and_reset_goes_back(viewer, dock):
    image = blocks((70, 90))
    viewer.add_image(image)
    denoise = dock()
    controls = denoise.model_form.controls
    automatic = tv.solve(image, tv.ROF()).model.weight
    assert not controls["weight"].reset.isEnabled()
    assert controls["weight"].number.value() == pytest.approx(automatic)

    controls["weight"].number.selectAll()
    QTest.keyClicks(controls["weight"].number, "31,5")
    QTest.keyClick(controls["weight"].number, Qt.Key.Key_Return)
    assert not controls["scheme"].native.isVisible()
    click(denoise.model_form.fold)
    QTest.keyClick(controls["scheme"].native, Qt.Key.Key_End)
    settle(denoise)
    assert controls["weight"].reset.isEnabled()
    exact = tv.denoise(image, tv.ROF(weight=31.5, scheme="upwind"), tol=0.01)
    assert rms(preview(denoise).data, exact) <= float(denoise.figures.text().split()[1])

    QTest.keyClick(controls["scheme"].native, Qt.Key.Key_Home)
    click(controls["weight"].reset)
    settle(denoise)
    assert denoise.settings.model == tv.ROF()
    assert controls["weight"].number.value() == pytest.approx(automatic)


def test_the_newest_value_wins(viewer, dock):
    image = noisy_photograph()
    viewer.add_image(image)
    denoise = dock()
    for weight in (900, 3, 400, 70, 9):
        denoise.model_form.controls["weight"].number.setValue(weight)
    settle(denoise)
    assert rms(preview(denoise).data, tv.denoise(image, tv.ROF(weight=9))) < 0.2


@pytest.mark.slow
def test_it_shows_what_was_removed_and_the_original_while_held(viewer, dock):
    image = blocks((70, 90))
    viewer.add_image(image)
    denoise = dock()
    smooth, denoised = preview(denoise).data, picture(viewer)
    click(denoise.preview_box)
    original = picture(viewer)
    click(denoise.preview_box)
    settle(denoise)
    assert rms(original, denoised) > 3

    mouse("press", denoise.view_bar.before_button, (5, 5))
    assert rms(picture(viewer), original) == 0
    mouse("release", denoise.view_bar.before_button, (5, 5))
    assert rms(picture(viewer), denoised) < 0.5
    weight = denoise.model_form.controls["weight"]
    for focus in (canvas(viewer), weight.slider, weight.number):
        QTest.keyPress(focus, Qt.Key.Key_B)
        assert rms(picture(viewer), original) == 0
        QTest.keyRelease(focus, Qt.Key.Key_B)
        assert rms(picture(viewer), denoised) < 0.5

    click(denoise.view_bar.buttons["Removed"])
    settle(denoise)
    assert rms(preview(denoise).data, image - smooth) < 0.2


def test_apply_adds_a_layer_with_the_look_and_the_recipe(viewer, dock):
    image = blocks((70, 90)).astype(np.uint8)
    name = "<b>cells</b> & 'more'"
    source = viewer.add_image(
        image, name=name, colormap="magma", contrast_limits=(20, 200), gamma=0.7
    )
    denoise = dock()
    assert denoise.source_form.image.currentText() == name
    set_weight(denoise, 14)
    result = apply(denoise)
    assert [layer.name for layer in viewer.layers] == [
        name,
        f"{name} Total variation (ROF), weight 14",
    ]
    assert (result.colormap, result.gamma) == (source.colormap, 0.7)
    assert result.contrast_limits == [20, 200]
    recipe = json.loads(json.dumps(result.metadata["recipe"]))
    assert (recipe["version"], recipe["model"]) == (4, "ROF")
    again = tv.denoise(image, tv.ROF(**recipe["parameters"]), axes=recipe["axes"])
    assert np.array_equal(result.data, again)

    set_weight(denoise, 40)  # the preview returns, of the source and above the result
    assert viewer.layers[-1] is preview(denoise)
    assert rms(preview(denoise).data, tv.denoise(image, tv.ROF(weight=40))) < 0.2


def test_cancel_adds_no_layer(viewer, dock):
    viewer.add_image(np.stack([noisy_photograph()] * 50))
    denoise = dock()
    click(denoise.preview_box)
    set_weight(denoise, 2000)
    click(denoise.action_bar.apply_button)
    wait_until(lambda: denoise.action_bar.progress.value() > 0)
    click(denoise.action_bar.cancel_button)
    settle(denoise)
    assert len(viewer.layers) == 1
    assert "Cancelled" in denoise.status.text()
    assert denoise.action_bar.apply_button.isVisible()


def test_with_the_preview_off_no_pixel_is_read(viewer, dock):
    image = CountingArray(blocks((70, 90)))
    viewer.add_image(image, contrast_limits=(0, 255))
    denoise = dock()
    click(denoise.preview_box)
    settle(denoise)
    viewer.layers[0].data = image = CountingArray(blocks((70, 90), seed=1))
    settle(denoise)
    before = image.pixels_read
    set_weight(denoise, 30)
    denoise.model_form.controls["scheme"].native.setCurrentText("Upwind")
    click(denoise.model_form.controls["weight"].reset)
    settle(denoise)
    assert image.pixels_read == before
    click(denoise.preview_box)
    settle(denoise)
    assert image.pixels_read > before


def test_it_follows_the_selected_image_and_each_keeps_its_weight(viewer, dock):
    dim, bright = viewer.add_image(blocks((40, 50)) / 255), viewer.add_image(blocks((60, 50)))
    denoise = dock()
    set_weight(denoise, 25)
    viewer.layers.selection.active = dim
    settle(denoise)
    assert denoise.settings.model == tv.ROF()
    assert rms(preview(denoise).data, tv.denoise(dim.data, tv.ROF())) < 1e-3
    viewer.layers.selection.active = bright
    settle(denoise)
    assert denoise.settings.model == tv.ROF(weight=25)
    assert preview(denoise).data.shape == (60, 50)


def test_deleting_the_preview_layer_switches_it_off(viewer, dock):
    viewer.add_image(blocks((40, 50)))
    denoise = dock()
    viewer.layers.remove(preview(denoise))
    settle(denoise)
    assert not denoise.preview_box.isChecked()
    click(denoise.preview_box)
    settle(denoise)
    assert len(viewer.layers) == 2


def test_a_reader_s_error_shows_in_the_dock_as_text(viewer, dock):
    class Failing(CountingArray):
        broken = False

        def __getitem__(self, index):
            if self.broken:
                raise OSError("<i>the disk</i> is gone")
            return super().__getitem__(index)

    image = Failing(blocks((40, 50)))
    viewer.add_image(image, contrast_limits=(0, 255))
    denoise = dock()
    image.broken = True
    click(denoise.action_bar.apply_button)
    settle(denoise)
    image.broken = False
    assert denoise.status.text() == "OSError: <i>the disk</i> is gone"
    assert denoise.status.textFormat() == Qt.TextFormat.PlainText
    assert apply(denoise).data.shape == (40, 50)


@pytest.mark.slow
def test_the_filter_menu_opens_it_on_each_model(viewer):
    image = blocks((40, 50))
    viewer.add_image(image)
    menus = [m for m in viewer.window.layers_menu.findChildren(QMenu) if m.title() == "Filter"]
    actions = {
        action.text().rsplit(" (", 1)[0]: action for menu in menus for action in menu.actions()
    }
    for kind in MODELS[::-1]:
        actions[kind.title].trigger()
        denoise = viewer.window.dock_widgets["Denoise (TV restoration)"]
        settle(denoise)
        assert denoise.source_form.method.currentText() == kind.title
        assert rms(preview(denoise).data, tv.denoise(image, kind())) < 0.01


@pytest.mark.parametrize(
    "name", [DOCKS[0], *(pytest.param(name, marks=pytest.mark.slow) for name in DOCKS[1:])]
)
def test_a_dock_is_small_and_speaks_plainly_and_every_control_has_a_tooltip(viewer, dock, name):
    viewer.add_image(blocks((3, 40, 50)), name="a very long name " * 9)
    widget = dock(name)
    widget.model_form.fold.setChecked(True)
    for kind in widget.offered:
        choose(widget, kind)
        assert widget.page.minimumSizeHint().width() <= widget.page.width() <= widget.width() <= 380
        assert widget.page.sizeHint().height() <= 700
        tooltips = [pair for control in controls(widget) for pair in tooltips_of(control)]
        assert len(tooltips) > 8
        assert not [text for text in texts_of(widget) if re.search(CODE_WORDS, text)]
        # A sentence, with no markup from a docstring.
        assert not [pair for pair in tooltips if not re.fullmatch(r"[^`]+( [^`]+){2}\.", pair[1])]


CODE_WORDS = r"neumann|dirichlet|[a-z]_[a-z]|^(tv|p|h)$|axis -?\d|NLMe|TVMeans|TVWiener|TVL1|SLTV"


def texts_of(dock):
    """All that it shows, and the entries of its lists."""
    for widget in filter(QWidget.isVisible, dock.findChildren(QWidget)):
        if isinstance(widget, QLabel | QAbstractButton):
            yield widget.text()
        elif isinstance(widget, QComboBox):
            yield from map(widget.itemText, range(widget.count()))


def tooltips_of(control):
    """What has a tooltip in it, and that tooltip."""
    if isinstance(control, QTabWidget):
        return [(control.tabText(n), control.tabToolTip(n)) for n in range(control.count())]
    parts = [control]
    if isinstance(control, QTableWidget):
        parts = [control.horizontalHeaderItem(n) for n in range(control.columnCount())]
    elif isinstance(control, QPushButton) and control.menu():
        assert control.menu().toolTipsVisible()
        parts += control.menu().actions()
    return [(part, part.toolTip()) for part in parts]


@pytest.mark.parametrize(
    ("typed", "weight"), [("1,000", 1000), ("0,125", 0.125), ("2e1", 20), ("-3", 0), ("x", 14)]
)
def test_a_typed_number_is_read_as_it_was_meant(qtbot, typed, weight):
    box = NumberBox()
    qtbot.addWidget(box)
    box.setValue(14)
    box.selectAll()
    QTest.keyClicks(box, typed)
    QTest.keyClick(box, Qt.Key.Key_Return)
    assert box.value() == weight


def test_a_drag_that_begins_beside_the_handle_is_not_lost(viewer, dock):
    viewer.add_image(blocks((30, 40)))
    denoise = dock()
    slider = denoise.model_form.controls["weight"].slider
    for action, share in (("press", 0.1), ("move", 0.8), ("release", 0.8)):
        mouse(action, slider, (share * slider.width(), 2))
    assert slider.value() / slider.maximum() == pytest.approx(0.8, abs=0.05)
    assert denoise.settings.model.weight > denoise.settings.readout.usual["weight"]
