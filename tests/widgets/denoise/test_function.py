"""A registered function in the docks."""

import threading
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import pytest
from qtpy.QtWidgets import QComboBox, QSlider
from scipy.ndimage import gaussian_filter, uniform_filter

import napari_tv as tv
from napari_tv.widgets.live.recipe_menu import RecipeButton
from tests.helpers import blocks
from tests.widgets.driving import (
    apply,
    click,
    handle_of,
    mouse,
    preview,
    select,
    settle,
    trigger,
)

IMAGE = blocks((60, 80)).astype(np.float32)


def box(image, size: Annotated[int, {"min": 1, "max": 15}] = 5):
    """The mean of a square."""
    assert threading.current_thread() is not threading.main_thread()
    return uniform_filter(image, size)


def using(dock, function):
    tv.register(function)
    select(dock, dock.source_form.method, function.__name__)
    return dock


def test_it_follows_its_slider_during_a_drag_and_is_applied(viewer, dock, chosen):
    viewer.add_image(IMAGE, name="blocks")
    denoise = using(dock(), box)
    np.testing.assert_allclose(preview(denoise).data, uniform_filter(IMAGE, 5))
    slider = denoise.model_form.controls["size"].native.findChild(QSlider)
    x, y = handle_of(slider)
    mouse("press", slider, (x, y))
    mouse("move", slider, (slider.width(), y))
    settle(denoise)
    np.testing.assert_allclose(preview(denoise).data, uniform_filter(IMAGE, 15))
    mouse("release", slider, (slider.width(), y))

    result = apply(denoise)
    np.testing.assert_allclose(result.data, uniform_filter(IMAGE, 15))
    assert result.name == "blocks box, size 15"
    chosen("box.json")
    for entry in ("Save recipe…", "Load recipe…"):
        trigger(denoise, denoise.findChild(RecipeButton), entry)
    assert "a recipe never runs a function" in denoise.status.text()

    Path("raw").mkdir()
    np.save("raw/a.npy", IMAGE.T)
    chosen("raw")
    click(denoise.action_bar.folder_button)
    click(denoise.folder.exact)
    click(denoise.folder.run_button)
    settle(denoise)
    np.testing.assert_allclose(np.load("raw denoised/a.npy"), uniform_filter(IMAGE.T, 15))


def test_it_sees_the_whole_plane_however_little_is_on_screen(viewer, dock):
    def centred(image):
        return image - image.mean()

    viewer.add_image(image := np.add.outer(np.arange(900.0), np.arange(1100.0)))
    denoise = using(dock(), centred)
    camera = getattr(viewer, "scene", viewer).camera
    camera.center, camera.zoom = (20, 20), 20
    settle(denoise)
    assert preview(denoise).data[0, 0] == pytest.approx(-image.mean())


def test_one_written_anew_takes_over_with_its_own_controls(viewer, dock):
    viewer.add_image(IMAGE)
    denoise = using(dock(), box)

    def anew(image, sigma=0.02, mode: Literal["wrap", "constant"] = "wrap"):
        return gaussian_filter(image, 100 * sigma, mode=mode)

    anew.__name__ = "box"
    tv.register(anew)
    settle(denoise)
    assert denoise.source_form.method.currentText() == "box"
    modes = denoise.model_form.controls["mode"].native
    assert isinstance(modes, QComboBox)
    modes.setCurrentIndex(1)
    settle(denoise)
    np.testing.assert_allclose(preview(denoise).data, gaussian_filter(IMAGE, 2, mode="constant"))


def test_the_dock_says_what_went_wrong_with_it(viewer, dock):
    def broken(image):
        raise RuntimeError("<b>no</b> GPU")

    def cropped(image):
        return image[1:]

    viewer.add_image(IMAGE)
    denoise = using(dock(), broken)
    assert denoise.findings.text() == "The function broken raised RuntimeError: <b>no</b> GPU"
    assert "must return an image of (60, 80)" in using(denoise, cropped).findings.text()


@pytest.mark.slow
def test_it_is_mapped_beside_a_model_and_is_not_offered_for_deconvolving(viewer, dock):
    tv.register(box)
    viewer.add_image(IMAGE)
    assert dock("Deconvolve").source_form.method.findText("box") < 0
    influence = dock("Influence map")
    influence.maps.pick((20, 30))
    trigger(influence, influence.maps.compare_button, "box")
    _, own = influence.maps.thumbnails.curves
    np.testing.assert_allclose(own.answer.figure.map.values, np.full((5, 5), 1 / 25))
