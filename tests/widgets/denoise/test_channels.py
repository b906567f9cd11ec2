"""Several layers at once, and what each layer keeps for itself."""

import numpy as np
import pytest

import napari_tv as tv
from tests.formats.files import ome_pixels
from tests.helpers import blocks, rms
from tests.widgets.driving import (
    applied,
    choose,
    click,
    mouse,
    picture,
    preview,
    select,
    set_weight,
    settle,
)
from tests.widgets.files.test_files import NAMES, opened, write_cells


def visible(viewer):
    """From the top one that covers all below it."""
    seen = [layer for layer in viewer.layers if layer.visible]
    covering = max(n for n, layer in enumerate(seen) if not n or layer.blending != "additive")
    return [layer.name for layer in seen[covering:]]


@pytest.mark.automatic
def test_a_file_s_channels_are_cleaned_with_no_click_and_saved_with_their_sizes(
    viewer, dock, chosen
):
    chosen("out.ome.tif")
    channels = opened(viewer, write_cells())
    viewer.reset_view()
    denoise = dock()
    assert denoise.source_form.image.currentText() == "cells, 3 channels"
    assert denoise.source_form.axes.line.text().split() == [
        "4",
        "slices",
        "·",
        "0.25",
        "×",
        "0.25",
        "×",
        "1",
        "µm",
    ]
    assert visible(viewer) == [f"preview of {layer.name}" for layer in channels]
    previewed = picture(viewer)

    mouse("press", denoise.view_bar.before_button, (5, 5))
    assert visible(viewer) == [layer.name for layer in channels]
    assert rms(picture(viewer), previewed) > 3
    mouse("release", denoise.view_bar.before_button, (5, 5))
    assert rms(picture(viewer), previewed) == 0

    click(denoise.action_bar.save_button)
    settle(denoise)
    assert denoise.status.text().startswith("Saved")
    _, saved, pixels = ome_pixels("out.ome.tif")
    assert [float(pixels.get(f"PhysicalSize{axis}")) for axis in "XYZ"] == [0.25, 0.25, 1]
    assert [each["Name"] for each in pixels["Channel"]] == NAMES

    results = applied(denoise)
    assert visible(viewer) == [layer.name for layer in results]
    assert rms(picture(viewer), previewed) < 1
    np.testing.assert_array_equal(saved, [layer.data for layer in results])


@pytest.mark.slow
def test_selected_layers_go_together_and_each_remembers_its_method(viewer, dock):
    image = blocks((30, 40))
    dim = viewer.add_image(image / 100, name="dim", colormap="red", blending="additive")
    bright = viewer.add_image(image + 50, name="bright", colormap="green", blending="additive")
    denoise = dock()
    viewer.layers.selection = {dim, bright}
    settle(denoise)
    assert denoise.source_form.image.currentText() == "2 selected layers"
    set_weight(denoise, 30)  # the other gets it in proportion to its noise
    for result, source, weight in zip(applied(denoise), (dim, bright), (0.3, 30), strict=True):
        assert rms(result.data, tv.denoise(source.data, tv.ROF(weight=weight))) < weight / 100

    select(denoise, denoise.source_form.image, "dim")
    choose(denoise, tv.NLMeans)
    for name, model in (("bright", tv.ROF(weight=30)), ("dim", tv.NLMeans())):
        select(denoise, denoise.source_form.image, name)
        assert denoise.source_form.method.currentText() == model.title
        assert rms(preview(denoise).data, tv.denoise(viewer.layers[name].data, model)) < 0.2


@pytest.mark.slow
def test_an_axis_can_be_set_as_channels_depth_or_time(viewer, dock):
    image = blocks((5, 20, 24)) * np.arange(1, 6)[:, None, None]
    viewer.add_image(image)
    denoise = dock()
    form = denoise.source_form.axes
    click(form.button)
    for part, words, dims in (
        ("Channels", "5 channels", "CYX"),
        ("Depth", "5 slices", "ZYX"),
        ("Time", "5 frames", "TYX"),
    ):
        select(denoise, form.boxes[0], part)
        assert form.line.text() == words
        (result,) = applied(denoise)
        np.testing.assert_array_equal(result.data, tv.denoise(image, tv.ROF(), dims=dims))
