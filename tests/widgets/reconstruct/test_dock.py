import dask.array as da
import numpy as np
import pytest
from skimage import data

import napari_tv as tv
from benchmarks.reconstruction import gaussian, mosaic
from tests.helpers import blocks, rms
from tests.widgets.driving import (
    apply,
    bring_forward,
    canvas,
    choose,
    click,
    picture,
    preview,
    select,
    set_weight,
    settle,
)


@pytest.mark.slow
def test_a_blur_is_undone_with_a_gaussian_or_a_layer(viewer, dock):
    image = blocks((6, 40, 50)).astype(np.float32)
    viewer.add_image(psf := np.eye(3), name="<b>point</b>")
    viewer.add_image(image)
    widget = dock("Reconstruct")
    form, plane = widget.task_form, viewer.dims.current_step[0]
    set_weight(widget, 3)
    layer = preview(widget)
    form.width.setValue(1)
    settle(widget)
    assert preview(widget) is layer
    model = tv.ROF(weight=3)
    assert rms(layer.data[0], tv.deconvolve(image[plane], gaussian(1), model).image) < 0.2

    select(widget, form.psf, "<b>point</b>")
    assert not form.width.isVisible()
    click(widget.source_form.axes.button)
    click(widget.source_form.axes.together_box)
    result = apply(widget)
    np.testing.assert_array_equal(result.data, tv.deconvolve(image, psf[None], model).image)
    assert result.metadata["recipe"]["observation"]["function"] == "deconvolve"
    assert result.name == "image deconvolved Total variation (ROF), weight 3"

    psf[1, 1] = 9
    viewer.layers["<b>point</b>"].refresh()
    assert widget.settings.source.plan.observation.psf.max() == 9 / 11
    viewer.layers["<b>point</b>"].data = 0 * psf
    settle(widget)
    assert "psf sums to zero" in widget.findings.text()
    assert not widget.action_bar.apply_button.isEnabled()
    viewer.layers.remove("<b>point</b>")
    settle(widget)
    assert form.depth.isVisible()
    assert "iterations" in widget.figures.text()


def test_a_preview_that_runs_out_of_iterations_says_so(viewer, dock, monkeypatch):
    viewer.add_image(blocks((18, 20)))
    widget = dock("Reconstruct")
    assert "stopped short" not in widget.findings.text()
    monkeypatch.setattr("napari_tv.solving.inverse._MAX_ITER", 30)
    set_weight(widget, 0.01)
    assert "It stopped short of the tolerance." in widget.findings.text()


def test_a_painted_hole_and_nan_pixels_are_filled(viewer, dock):
    image = blocks((60, 70))
    image[5:9, 6] = np.nan
    viewer.add_image(da.from_array(image), name="image", scale=(2, 2))
    viewer.add_labels(np.eye(60, 70, dtype=int), name="nuclei", scale=(2, 2))
    widget = dock("Reconstruct")
    select(widget, widget.task_form.kind, "Inpaint")
    assert rms(preview(widget).data, tv.inpaint(image).image) == 0
    assert np.isfinite(preview(widget).data).all()

    click(widget.task_form.paint_button)
    settle(widget)
    click(canvas(viewer), (300, 350))
    settle(widget)
    holes = viewer.layers["holes in image"]
    assert 50 < holes.data.sum() < 120
    choose(widget, tv.SLTV)
    expected = tv.inpaint(image, holes.data, tv.SLTV(weight=0)).image
    assert rms(preview(widget).data, expected) == 0 < rms(expected, image)
    np.testing.assert_array_equal(apply(widget).data, expected)

    holes.undo()
    settle(widget)
    assert rms(preview(widget).data, image) == 0
    holes.data = np.ones(image.shape, int)
    settle(widget)
    assert "nothing to go on" in widget.findings.text()
    click(widget.action_bar.apply_button)
    settle(widget)
    assert "Mask covers everything" in widget.status.text()


@pytest.mark.slow
def test_a_mosaic_is_shown_in_colour_and_takes_the_preview_from_denoise(viewer, dock):
    rgb = data.coffee()[100:160, 250:330]
    viewer.add_image(rgb)
    denoise = dock()
    assert denoise.settings.model.color == "luma_chroma"
    widget = dock("Reconstruct")
    assert preview(denoise) is None
    select(widget, widget.task_form.kind, "Demosaic")
    assert "colour image already" in widget.findings.text()
    expected = picture(viewer)

    raw = mosaic(rgb, "RGGB")
    viewer.add_image(raw.astype(np.float32), contrast_limits=(0, 255))
    settle(widget, denoise)
    assert rms(picture(viewer), expected) > 20
    select(widget, widget.task_form.pattern, "RGGB")
    assert rms(picture(viewer), expected) < 5
    result = apply(widget)
    assert rms(picture(viewer), expected) < 5
    np.testing.assert_array_equal(result.data, tv.demosaic(raw, pattern="RGGB").image)

    set_weight(widget, 4)
    bring_forward(denoise)
    set_weight(denoise, 4)
    assert denoise.settings.model.color == "independent"
    assert preview(widget) is None
    assert preview(denoise).data.shape == raw.shape


@pytest.mark.slow
def test_each_task_has_a_sample_that_sets_it_up(viewer, dock):
    widget = dock("Reconstruct")
    widget.preview_box.setChecked(False)
    for key, kind, other in (
        ("scratched", "inpaint", "holes"),
        ("mosaic", "demosaic", None),
        ("blurred", "deconvolve", "PSF"),
    ):
        viewer.open_sample("napari-tv", key)
        task = widget.settings.task
        assert (task.kind, task.layer and task.layer.name) == (kind, other)
        assert widget.settings.source.plan.observation.verb == kind
    click(widget.task_form.sample_button)
    assert widget.settings.layer.name == "photograph (blurred) [1]"
    viewer.add_image(np.ones((3, 3)), name="another psf")
    assert widget.settings.layer.name == "photograph (blurred) [1]"
