"""Automatic, on layers with channels and frames."""

import shlex

import numpy as np
import pytest
from qtpy.QtWidgets import QSlider
from skimage import data

import napari_tv as tv
from napari_tv.models.wiener import candidates
from napari_tv.recipes.as_code import as_command, as_python
from tests import scenes
from tests.helpers import rms
from tests.widgets.driving import apply, choose, click, controls, preview, settle

RANDOM = np.random.default_rng(0)
PHOTONS = np.stack([300 * scenes.nuclei(1, 72) + 1, 6 * scenes.fibres(2, 72) + 1])
CHANNELS = scenes.camera(RANDOM, PHOTONS)[0]
FILM = scenes.camera(RANDOM, np.stack([PHOTONS[:, :48, :48]] * 4))[0]


pytestmark = pytest.mark.automatic


@pytest.mark.slow
def test_unlabelled_channels_in_one_layer_come_out_as_from_python(viewer, dock, command):
    viewer.add_image(CHANNELS, name="cells")
    denoise = dock()
    assert denoise.source_form.axes.line.text() == "2 channels"
    expected = tv.denoise(CHANNELS)
    assert rms(preview(denoise).data, expected) < 1e-3
    result = apply(denoise)
    np.testing.assert_array_equal(result.data, expected)

    names = {"viewer": viewer}
    exec(as_python(result.metadata["recipe"], "cells"), names)
    np.testing.assert_array_equal(names["result"], expected)
    np.save("in.npy", CHANNELS.astype(np.float32))
    words = shlex.split(as_command(result.metadata["recipe"], "in.npy"))
    assert command(*(word for word in words[2:]))[0] == 0
    np.testing.assert_array_equal(np.load("denoised/in.npy"), expected)


@pytest.mark.parametrize("labels", [("time", "channel", "y", "x"), None])
@pytest.mark.slow
def test_frames_help_tv_wiener_and_are_never_smoothed_by_rof(viewer, dock, labels):
    viewer.add_image(FILM, axis_labels=labels)
    denoise = dock()
    assert denoise.source_form.axes.together_box.isChecked()
    np.testing.assert_array_equal(apply(denoise).data, tv.denoise(FILM, dims="TCYX"))
    choose(denoise, tv.ROF)
    np.testing.assert_array_equal(apply(denoise).data, tv.denoise(FILM, tv.ROF(), dims="TCYX"))


@pytest.mark.slow
def test_a_model_s_maps_and_a_clicked_pixel_lie_on_a_layer_with_channels(viewer, dock):
    viewer.add_image(CHANNELS[:, :24, :30], name="cells", axis_labels=("c", "y", "x"))
    denoise = dock()
    choose(denoise, tv.TVMeans)
    click(denoise.map_layers.boxes["rare"])
    assert viewer.layers["rare patches of cells"].data.shape == (2, 24, 30)
    choose(denoise, tv.ROF)
    influence = dock("Influence map")
    influence.maps.pick((1, 10, 12))
    settle(influence)
    assert influence.status.text().startswith("(1, 10, 12) reaches")


def test_it_opens_on_automatic_with_a_quick_picture_that_is_refined_in_place(
    viewer, dock, monkeypatch
):
    clean = data.camera()[100:196, 200:296] / 10
    image = np.random.default_rng(0).poisson(clean).astype("u2")
    denoise, seen = dock(), []
    denoise.previews.changed.connect(
        lambda: (
            preview(denoise)
            and seen.append(
                (preview(denoise), preview(denoise).data.copy(), denoise.findings.text())
            )
        )
    )
    with monkeypatch.context() as patch:
        patch.delattr(candidates, "estimating")  # the preview takes what the fit has made
        viewer.add_image(image, name="dim")
        settle(denoise)
    (layer, quick, said), (same_layer, final, words) = seen[0], seen[-1]
    assert denoise.source_form.method.currentText() == "Automatic"
    assert layer is same_layer
    assert "quick first picture" in said
    assert rms(final, clean) < rms(quick, clean) < 0.7 * rms(image, clean)
    assert words.startswith("Found shot noise, and took it down about")
    expected = tv.solve(image)
    assert rms(final, expected.image) < 0.02

    click(denoise.model_form.fold)
    shown = [it for it in controls(denoise) if it.isVisible()]
    assert sum(isinstance(it, QSlider) for it in shown) == 2  # the strength, and one σ
    assert not denoise.shot_box.isVisible()
    assert not denoise.match_bar.isVisible()
    result = apply(denoise)
    np.testing.assert_array_equal(result.data, expected.image)
    assert result.name == "dim denoised"
    assert result.metadata["recipe"].model.profile.gain == pytest.approx(1, rel=0.15)

    strength = denoise.model_form.controls["strength"]
    strength.slider.setValue(900)
    settle(denoise)
    assert rms(preview(denoise).data, expected.image) > 0.3
    assert "down about" not in denoise.findings.text()  # which was measured at another strength
    click(strength.reset)
    settle(denoise)
    assert rms(preview(denoise).data, expected.image) < 0.02


def test_the_boxes_show_what_is_mended_and_overrule_it(viewer, dock):
    image = CHANNELS[0].copy()
    image[20, 30] += 5000
    viewer.add_image(image, name="cells")
    denoise = dock()
    denoise.model_form.fold.setChecked(True)
    settle(denoise)
    boxes = denoise.mend_boxes
    assert [name for name, box in boxes.boxes.items() if box.isChecked()] == ["hot_pixels"]
    assert preview(denoise).data[20, 30] < image[20, 30] - 4000

    boxes.boxes["hot_pixels"].click()
    settle(denoise)
    assert not boxes.by_evidence.isChecked()
    assert preview(denoise).data[20, 30] > image[20, 30] - 200
    np.testing.assert_array_equal(apply(denoise).data, tv.denoise(image, mend=()))

    boxes.by_evidence.click()
    settle(denoise)
    assert boxes.boxes["hot_pixels"].isChecked()
    choose(denoise, tv.ROF)
    assert boxes.isHidden()


def test_a_layer_that_carries_a_recipe_is_pointed_out(viewer, dock):
    result = tv.solve(CHANNELS[0])
    viewer.add_image(result.image, metadata={"recipe": result.recipe})
    denoise = dock()
    settle(denoise)
    assert denoise.findings.text().startswith("This image was already restored")
