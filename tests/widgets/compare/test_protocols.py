import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import gaussian_filter, uniform_filter
from skimage import data
from skimage.metrics import peak_signal_noise_ratio

import napari_tv as tv
from napari_tv.models.function import registry
from tests.helpers import noisy_photograph, rms
from tests.widgets.compare.test_dock import cells, run, tick
from tests.widgets.driving import click, select, settle, trigger

BOX = np.s_[100:164, 200:280]
CLEAN = data.camera()[BOX]


def psnr(image):
    return peak_signal_noise_ratio(CLEAN, image, data_range=255)


@pytest.mark.slow
def test_a_tuned_setting_keeps_its_strength_beside_the_protocol_over_three_seeds(
    viewer, dock, chosen, tmp_path
):
    viewer.add_image(CLEAN, name="picture")
    compare = dock("Compare")
    assert not compare.methods.seeds.isEnabled()
    run(compare, 2)
    compare.settings.choose_model(tv.ROF(weight=40))
    tick(compare, "Gaussian blur")
    compare.tabs.setCurrentIndex(0)
    select(compare, compare.methods.protocol, "Residual = σ")
    compare.methods.seeds.setValue(3)
    run(compare)
    draws = [CLEAN + np.random.default_rng(seed).normal(0, 20, CLEAN.shape) for seed in range(3)]
    scores = [psnr(tv.denoise(noisy, tv.ROF(weight=40))) for noisy in draws]
    _, blurred, tuned = compare.rows
    assert (blurred.line.strength, tuned.line.strength) == ("residual = σ", "as given")
    assert rms(blurred.data, draws[0]) == pytest.approx(20, rel=0.01)
    mean, spread = map(float, cells(compare)[2][4].split("±"))
    assert (mean, spread) == pytest.approx((np.mean(scores), np.std(scores, ddof=1)), abs=0.01)
    needed = compare.page.minimumSizeHint()
    assert needed.width() <= 360
    assert needed.height() <= 640

    chosen("table")
    trigger(compare, compare.export_button, "Table as LaTeX…")
    assert rf"${mean:.2f} \pm {spread:.2f}$" in (tmp_path / "table.tex").read_text("utf8")
    chosen("figure.png")
    trigger(compare, compare.export_button, "Figure as PNG or SVG…")
    with Image.open(tmp_path / "figure.png") as figure:
        assert figure.width > 2 * figure.height > 1000  # four panels in a row


def test_a_layer_is_a_row_and_shares_the_contrast_until_the_dock_closes(viewer, dock):
    clean = viewer.add_image(CLEAN, name="clean", contrast_limits=(0, 255))
    result = gaussian_filter(noisy_photograph(BOX), 1)
    mine = viewer.add_image(result, name="mine", contrast_limits=(5, 90))
    viewer.add_image(CLEAN[1:], name="smaller")
    noisy = viewer.add_image(noisy_photograph(BOX), contrast_limits=(-40, 300))
    compare = dock("Compare")
    button = compare.methods.layers_button
    button.menu().aboutToShow.emit()
    assert [action.text() for action in button.menu().actions()] == ["mine", "clean"]
    trigger(compare, button, "mine")
    change = f"{rms(result, noisy.data):.1f}"
    assert cells(compare)[1][:5] == ["mine", "", change, "", f"{psnr(result):.2f}"]
    assert [list(it.contrast_limits) for it in (clean, mine)] == [[-40, 300]] * 2
    noisy.contrast_limits = (20, 200)
    assert [list(it.contrast_limits) for it in (clean, mine)] == [[20, 200]] * 2
    compare.parent().hide()
    assert [list(it.contrast_limits) for it in (clean, mine)] == [[0, 255], [5, 90]]


def test_registered_functions_are_listed_and_one_that_fails_stops_no_other(
    viewer, dock, monkeypatch
):
    monkeypatch.setattr(registry, "_KINDS", {})
    noisy = viewer.add_image(noisy_photograph(BOX))
    compare = dock("Compare")

    @tv.register
    def broken(image):
        raise KeyError("weights")

    @tv.register
    def box(image, size=5):
        return uniform_filter(image, size)

    settle(compare)
    tick(compare, "broken", "box")
    run(compare)
    assert "broken" in compare.status.text()
    assert "weights" in compare.status.text()
    assert [line[0] for line in cells(compare)[1:]] == ["box, size 5"]
    np.testing.assert_allclose(compare.rows[1].data, uniform_filter(noisy.data, 5), rtol=1e-5)


@pytest.mark.slow
def test_a_click_on_the_map_of_two_parameters_goes_to_that_result(viewer, dock):
    image = viewer.add_image(noisy_photograph(BOX))
    compare = dock("Compare")
    compare.tabs.setCurrentIndex(1)
    one, other = compare.sweep.one, compare.sweep.other
    for box, value in ((one.first, 5), (one.last, 20), (one.count, 2)):
        box.setValue(value)
    select(compare, other.field, "Scheme")
    run(compare, 1)
    plot = compare.plot
    assert plot.isVisible()
    click(plot, (0.7 * plot.width(), 10))  # the top right cell
    assert viewer.dims.axis_labels[0] == "weight 20, scheme upwind"
    shown = viewer.layers[-1].data[viewer.dims.current_step[0]]
    assert rms(shown, tv.denoise(image.data, tv.ROF(weight=20, scheme="upwind"))) < 1e-9
