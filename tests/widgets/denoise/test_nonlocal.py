"""Match noise level, the graph cut's controls, and a pixel's graph neighbours."""

import numpy as np
import pytest
from qtpy.QtTest import QTest

import napari_tv as tv
from tests.helpers import CountingArray, noisy_photograph, rms
from tests.models.graphs.plain_graph import plain_graph
from tests.widgets.driving import choose, click, preview, set_weight, settle

IMAGE = noisy_photograph(np.s_[110:150, 220:270])


def test_match_noise_level_sets_the_strength(viewer, dock):
    viewer.add_image(IMAGE)
    denoise = dock()
    click(denoise.model_form.fold)
    bar = denoise.match_bar
    estimate = float(bar.noise.text().removeprefix("auto: "))
    assert estimate == pytest.approx(20, rel=0.15)
    for kind, sigma in ((tv.ROF, 0), (tv.NonlocalROF, 15), (tv.NLMeans, 12)):
        choose(denoise, kind)
        bar.noise.setValue(sigma)
        click(bar.button)
        settle(denoise)
        assert rms(preview(denoise).data, IMAGE) == pytest.approx(sigma or estimate, rel=0.01)
        assert bar.note.isVisible()
    choose(denoise, tv.ROF)
    assert not bar.note.isVisible()
    before = denoise.settings.model
    bar.noise.setValue(900)
    click(bar.button)
    settle(denoise)
    largest = float(bar.note.text().split("the largest possible is ")[1])
    assert IMAGE.std() - 0.01 < largest <= IMAGE.std()
    assert denoise.settings.model == before


@pytest.mark.slow
def test_a_large_layer_is_matched_on_a_sample(viewer, dock):
    plane = noisy_photograph().astype(np.float32)
    image = CountingArray(np.broadcast_to(plane, (5000, *plane.shape)))
    viewer.add_image(image, contrast_limits=(0, 255))
    denoise = dock()
    click(denoise.model_form.fold)
    denoise.match_bar.noise.setValue(18)
    click(denoise.match_bar.button)
    settle(denoise)
    assert "on a sample" in denoise.match_bar.note.text()
    assert rms(tv.denoise(plane, denoise.settings.model), plane) == pytest.approx(18, rel=0.02)
    assert image.pixels_read < 30 * plane.size


def test_controls_that_depend_on_each_other_move_together(viewer, dock):
    viewer.add_image(IMAGE)
    denoise = dock()
    form = denoise.model_form
    click(form.fold)
    form.controls["algorithm"].native.setCurrentText("Graph cut")
    settle(denoise)
    assert form.controls["scheme"].native.currentText() == "Anisotropic"
    assert rms(preview(denoise).data, tv.denoise(IMAGE, tv.ROF(scheme="anisotropic"))) < 0.2
    choose(denoise, tv.NonlocalROF)
    form.controls["algorithm"].native.setCurrentText("Graph cut")
    assert not form.controls["epsilon"].isVisible()
    form.controls["penalty"].native.setCurrentText("Smooth")
    settle(denoise)
    assert denoise.settings.model == tv.NonlocalROF(penalty="smooth")
    assert form.controls["epsilon"].isVisible()
    set_weight(denoise, 40)
    form.controls["penalty"].native.setCurrentText("Quadratic")  # whose weight has no unit
    assert denoise.settings.model == tv.NonlocalROF(penalty="quadratic")


def test_a_sigma_typed_over_the_estimate_is_taken_and_stays_with_its_layer(viewer, dock):
    viewer.add_image(IMAGE)
    denoise = dock()
    click(denoise.model_form.fold)
    box = denoise.match_bar.noise
    box.lineEdit().deselect()
    QTest.keyClicks(box, "15.5")
    click(denoise.match_bar.button)
    settle(denoise)
    assert rms(preview(denoise).data, IMAGE) == pytest.approx(15.5, rel=0.01)
    assert box.value() == 15.5
    viewer.add_image(IMAGE / 255)
    assert box.value() == 0


@pytest.mark.slow
def test_a_pixel_s_graph_neighbours_are_drawn_with_their_weights(viewer, dock):
    viewer.add_image(np.stack([IMAGE[::-1], IMAGE]))
    influence = dock("Influence map")
    shown = influence.maps.neighbours
    assert not shown.box.isVisible()
    influence.settings.choose_model(tv.NonlocalROF(weight=2, h=28))
    click(shown.box)
    edges = plain_graph(IMAGE, 28)
    for pixel in ((0, 1), (20, 25)):
        influence.maps.pick((1, *pixel))
        settle(influence)
        expected = {(1, *pair[pair[0] == pixel]): g for pair, g in edges.items() if pixel in pair}
        marks = viewer.layers["graph neighbours"]
        drawn = dict(zip(map(tuple, marks.data.tolist()), marks.features["weight"], strict=True))
        assert drawn == pytest.approx(expected)
        assert list(marks.text.values) == [f"{g:.2f}" for g in drawn.values()]
        np.testing.assert_array_equal(viewer.layers["graph edges"].data.sum(axis=1), marks.data)
    assert viewer.layers.index("graph edges") > viewer.layers.index(
        "log₁₀ influence of (1, 20, 25)"
    )
    choose(influence, tv.ROF)
    assert not [layer for layer in viewer.layers if layer.name.startswith("graph")]
