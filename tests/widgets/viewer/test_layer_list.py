"""The preview, while the user hides, moves, copies and edits layers."""

import numpy as np
import pytest
from napari.layers import Layer

import napari_tv as tv
from tests.helpers import blocks, rms
from tests.widgets.driving import apply, click, mouse, picture, preview, set_weight, settle

IMAGE = blocks((70, 90))


@pytest.mark.slow
def test_removing_the_source_from_among_other_layers_leaves_a_canvas_that_draws(viewer, dock):
    denoise = dock()
    clean, noisy = viewer.open_sample("napari-tv", "photograph")
    viewer.add_points([[10, 10]])
    for layer in (noisy, clean):
        settle(denoise)
        assert picture(viewer).mean() > 20
        viewer.layers.remove(layer)
    settle(denoise)
    assert picture(viewer).mean() < 1


def test_before_shows_a_see_through_source_that_apply_has_hidden(viewer, dock):
    source = viewer.add_image(IMAGE, blending="additive")
    denoise = dock()
    click(denoise.preview_box)
    original = picture(viewer)
    click(denoise.preview_box)
    settle(denoise)
    result = apply(denoise)
    mouse("press", denoise.view_bar.before_button, (5, 5))
    assert rms(picture(viewer), original) == 0
    mouse("release", denoise.view_bar.before_button, (5, 5))
    assert (source.visible, result.visible) == (False, True)


@pytest.mark.parametrize("blending", ["translucent", "additive"])
def test_the_source_s_eye_hides_the_preview_until_the_next_edit(viewer, dock, blending):
    source = viewer.add_image(IMAGE, blending=blending)
    denoise = dock()
    source.visible = wanted = not source.visible
    settle(denoise)
    assert (source.visible, preview(denoise).visible) == (wanted, False)
    set_weight(denoise, 30)
    assert (source.visible, preview(denoise).visible) == (False, True)

    preview(denoise).visible = False
    settle(denoise)
    assert (source.visible, preview(denoise).visible) == (wanted, False)
    set_weight(denoise, 20)
    assert preview(denoise).visible


def test_the_preview_stays_above_a_source_that_is_moved_up(viewer, dock):
    source = viewer.add_image(IMAGE)
    denoise = dock()
    viewer.layers.move(0, 2)
    settle(denoise)
    assert list(viewer.layers) == [source, preview(denoise)]


def test_contrast_set_on_the_preview_is_kept(viewer, dock):
    source = viewer.add_image(IMAGE)
    denoise = dock()
    preview(denoise).contrast_limits = (50, 180)
    preview(denoise).colormap = "magma"
    click(denoise.view_bar.buttons["Removed"])
    settle(denoise)
    for layer in (source, apply(denoise)):
        assert (layer.contrast_limits, layer.colormap.name) == ([50, 180], "magma")


def test_a_copy_of_the_preview_is_an_image_like_any_other(viewer, dock):
    viewer.add_image(IMAGE)
    denoise = dock()
    data, settings, kind = preview(denoise).as_layer_data_tuple()
    viewer.add_layer(Layer.create(data, settings | {"name": "copy"}, kind))
    settle(denoise)
    assert denoise.source_form.image.currentText() == "copy"


def test_an_edit_in_place_refreshes_the_preview(viewer, dock):
    source = viewer.add_image(IMAGE.copy())
    denoise = dock()
    set_weight(denoise, 14)
    source.data[:30] = 0
    source.refresh()
    settle(denoise)
    assert rms(preview(denoise).data, tv.denoise(source.data, tv.ROF(weight=14))) < 0.2


def test_it_says_that_it_shows_one_slice_of_a_thick_one(viewer, dock):
    viewer.add_image(np.stack([IMAGE] * 9))
    denoise = dock()
    for thickness in (4, 0):
        viewer.dims.thickness = (thickness, 0, 0)
        settle(denoise)
        assert ("not the projection" in denoise.findings.text()) == bool(thickness)
