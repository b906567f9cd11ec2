"""The Deconvolve dock."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from qtpy.QtWidgets import QApplication
from scipy import ndimage

import napari_tv as tv
from benchmarks.reconstruction import gaussian
from napari_tv.formats.image_file import LENS
from tests import scenes
from tests.helpers import rms
from tests.widgets.driving import applied, apply, choose, click, preview, select, settle, trigger

pytestmark = pytest.mark.automatic

TRUTH = 150 * scenes.fibres(2, 56) + 1
IMAGE = np.random.default_rng(0).poisson(ndimage.convolve(TRUTH, gaussian(2))).astype(np.float32)


def test_a_file_s_channels_get_their_own_psfs_in_the_preview_a_file_and_a_folder(
    viewer, dock, chosen, tmp_path
):
    (tmp_path / "raw").mkdir()
    image, colours = np.stack([IMAGE, IMAGE.T]), (0.52, 0.6)
    said = {"axes": "CYX", "PhysicalSizeX": 0.05, "PhysicalSizeY": 0.05}
    tifffile.imwrite(
        "raw/a.ome.tif", image, metadata=said | {"Channel": {"EmissionWavelength": [520, 600]}}
    )
    viewer.open("raw/a.ome.tif", plugin="napari-tv")
    click(dock().links["Deconvolve"])
    widget = dock("Deconvolve")
    form = widget.setup_form
    assert form.boxes["wavelength"].text().endswith("600 nm")
    assert form.note.text().startswith("The file does not give the kind of microscope or aperture.")
    select(widget, form.kind, "Widefield")
    assert form.note.text() == "The file does not give the aperture. Set yours above."
    assert not form.boxes["pixel"].isVisible()
    form.boxes["na"].setValue(1.2)
    settle(widget)
    assert (form.immersion.currentText(), form.note.isVisible()) == ("Water", False)
    assert f"{0.514 * 0.6 / 1.2:.2g} µm wide" in widget.psf_view.width_line.text()
    assert widget.page.minimumSizeHint().width() <= widget.width() <= 380

    psfs = [tv.psf(na=1.2, wavelength=it, immersion=1.333, spacing=(0.05, 0.05)) for it in colours]
    expected = tv.deconvolve(image, psfs, dims="CYX").image
    for live, own in zip(widget.previews.group, expected, strict=True):
        np.testing.assert_allclose(live.overlay.layer.data, own, rtol=1e-4)
    chosen("sharp.ome.tif")
    click(widget.action_bar.save_button)
    settle(widget)
    np.testing.assert_allclose(tifffile.imread("sharp.ome.tif"), expected, rtol=1e-4)
    chosen("raw")
    click(widget.action_bar.folder_button)
    for name, way in (("anew", widget.folder.anew), ("exact", widget.folder.exact)):
        way.setChecked(True)
        widget.folder.outputs.setText(str(tmp_path / name))
        widget.folder.run_button.click()
        settle(widget)
        np.testing.assert_allclose(tifffile.imread(f"{name}/a.ome.tif"), expected, rtol=1e-4)

    # What a file lacks is told in the dock's words, with none of the command's flags.
    tifffile.imwrite("raw/b.ome.tif", image, metadata={"axes": "CYX"})
    tifffile.imwrite("raw/c.ome.tif", image[[0, 1, 0, 1, 0]], metadata=said)
    widget.folder.anew.setChecked(True)
    widget.folder.outputs.setText(str(tmp_path / "anew"))
    widget.folder.run_button.click()
    settle(widget)
    problems = widget.folder.problems.toPlainText()
    assert (problems.count(" failed: "), problems.count("--")) == (2, 0)


@pytest.mark.slow
def test_a_bead_is_taken_as_it_comes_and_centred_on_request(viewer, dock, chosen):
    source = viewer.add_image(IMAGE, name="cells")
    viewer.add_image(np.pad(gaussian(2), ((4, 14), (4, 4))) * 1e5 + 100, name="<b>bead")
    widget = dock("Deconvolve")
    assert widget.settings.layer.name == "cells"
    select(widget, widget.setup_form.kind, "Measured: <b>bead")
    assert not widget.setup_form.boxes["na"].isVisible()
    assert all(it in widget.psf_view.note.text() for it in ("offset of 100", "(-5, 0) pixels off"))
    click(widget.psf_view.centre_button)
    settle(widget)
    assert not widget.psf_view.centre_button.isVisible()
    expected = tv.deconvolve(IMAGE, gaussian(2)).image
    assert rms(preview(widget).data, expected) < 0.03 * rms(IMAGE, expected)

    result = apply(widget)
    assert result.name == "cells deconvolved"
    assert result.contrast_limits[1] > 1.2 * source.contrast_limits[1]
    trigger(widget, widget.action_bar.recipes, "Copy as Python")
    exec(QApplication.clipboard().text(), names := {"viewer": viewer})
    np.testing.assert_array_equal(names["result"], result.data)

    choose(widget, tv.ROF)
    widget.settings.edit("weight", 0.5)
    recipe = apply(widget).metadata["recipe"]
    assert recipe["observation"]["cameras"][0]["gain"] == pytest.approx(1, rel=0.25)
    recipe.save("recipe.json")
    other = viewer.add_image(IMAGE.copy())
    chosen("recipe.json")
    trigger(widget, widget.action_bar.recipes, "Load recipe…")
    assert rms(preview(widget).data, recipe.run(other.data).image) < 0.5


@pytest.mark.slow
def test_a_stack_with_no_scale_asks_for_its_sizes_and_a_wrong_number_is_said(viewer, dock):
    stack = np.stack([IMAGE[:24, :24]] * 4)
    viewer.add_image(stack, axis_labels=("z", "y", "x"))
    widget = dock("Deconvolve")
    form = widget.setup_form
    select(widget, form.kind, "Confocal")
    for name, value in (("pixel", 0.06), ("step", 0.3)):
        assert form.boxes[name].isVisible()
        form.boxes[name].setValue(value)
    psf = tv.psf(na=1.4, wavelength=0.52, spacing=(0.3, 0.06, 0.06), pinhole=1)
    expected = tv.deconvolve(stack, psf, spacing=(0.3, 0.06, 0.06)).image
    np.testing.assert_allclose(apply(widget).data, expected, rtol=1e-4)
    select(widget, form.immersion, "Air")
    assert "must be below the immersion" in widget.findings.text()


@pytest.mark.slow
def test_the_rounds_and_background_are_shown_and_once_fixed_hold_for_a_folder(viewer, dock, chosen):
    Path("raw").mkdir()
    said = {"axes": "CYX", "PhysicalSizeX": 0.05, "PhysicalSizeY": 0.05}
    image = np.stack([IMAGE + 100, IMAGE.T / 4 + 20])[:, :32, :32]
    tifffile.imwrite("a.ome.tif", image, metadata=said)
    tifffile.imwrite("raw/b.ome.tif", 3 * image[:, ::-1], metadata=said)
    viewer.open("a.ome.tif", plugin="napari-tv")
    widget = dock("Deconvolve")
    boxes, ticks = widget.fixing.boxes, widget.fixing.ticks
    first, second = (it.metadata["recipe"]["observation"]["cameras"][0] for it in applied(widget))
    assert [box.value() for box in boxes.values()] == [second["rounds"], second["background"]]
    assert not ticks["rounds"].isChecked()

    for tick in ticks.values():
        click(tick)
    boxes["rounds"].setValue(3)
    chosen("raw")
    click(widget.action_bar.folder_button)
    widget.folder.run_button.click()
    settle(widget)
    (path,) = Path("raw deconvolved").glob("*.recipe.json")
    cameras = tv.Recipe.load(path)["observation"]["cameras"]
    assert [it["rounds"] for it in cameras] == [first["rounds"], 3]
    assert [it["background"] for it in cameras] == [first["background"], second["background"]]

    click(ticks["rounds"])
    settle(widget)
    assert boxes["rounds"].value() == second["rounds"]


@pytest.mark.slow
def test_a_colour_layer_takes_a_background_under_total_variation(viewer, dock):
    viewer.add_image(np.dstack([IMAGE, IMAGE.T, IMAGE[::-1]])[:24, :24].astype(np.uint8), rgb=True)
    widget = dock("Deconvolve")
    choose(widget, tv.ROF)
    widget.settings.choose_setup(background=0.0)
    settle(widget)
    assert apply(widget).metadata["recipe"].model.color == "independent"
    assert "color" not in widget.model_form.controls


def test_a_two_photon_file_shows_its_laser_which_another_kind_does_not_keep(viewer, dock):
    said = {"na": 1.0, "immersion": 1.333, "excitation": 0.8, "photons": 2}
    viewer.add_image(IMAGE, scale=(0.1, 0.1), units="um", metadata={LENS: said})
    widget = dock("Deconvolve")
    form = widget.setup_form
    assert (form.kind.currentText(), form.boxes["excitation"].text()) == ("Two-photon", "800 nm")
    assert not form.note.isVisible()
    assert not form.boxes["wavelength"].isVisible()
    psf = tv.psf(wavelength=0.5, spacing=(0.1, 0.1), **said)
    np.testing.assert_allclose(preview(widget).data, tv.deconvolve(IMAGE, psf).image, rtol=1e-4)

    select(widget, form.kind, "Confocal")
    assert form.boxes["excitation"].text() == "as emitted"
    psf = tv.psf(na=1, immersion=1.333, wavelength=0.52, pinhole=1, spacing=(0.1, 0.1))
    np.testing.assert_allclose(preview(widget).data, tv.deconvolve(IMAGE, psf).image, rtol=1e-4)
    assert widget.page.minimumSizeHint().width() <= widget.width() <= 380
