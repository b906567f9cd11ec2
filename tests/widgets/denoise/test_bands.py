"""A spectrum's bands and a lifetime's bins in the dock."""

import numpy as np
import pytest
import tifffile

import napari_tv as tv
from tests import scenes
from tests.widgets.driving import apply, click, select
from tests.widgets.files.test_files import opened

pytestmark = pytest.mark.automatic

BANDS = scenes.spectrum()[0]


@pytest.mark.slow
def test_an_axis_can_be_set_as_bands_or_bins_and_is_saved_so(viewer, dock, tmp_path):
    layer = viewer.add_image(BANDS)
    denoise = dock()
    form = denoise.source_form.axes
    click(form.button)
    for part, words, letter in (
        ("Bands of a spectrum", "12 bands", "E"),
        ("Bins of a lifetime", "12 bins", "H"),
    ):
        select(denoise, form.boxes[0], part)
        assert (form.line.text(), form.together_box.isChecked()) == (words, True)
        layer.save(str(path := tmp_path / f"{letter}.ome.tif"), plugin="napari-tv")
        assert tv.read(path).dims == (letter, "Y", "X")
    np.testing.assert_array_equal(apply(denoise).data, tv.denoise(BANDS, dims="TYX"))


@pytest.mark.slow
def test_a_file_s_like_channels_are_one_layer_of_bands_until_the_user_says_otherwise(
    viewer, dock, tmp_path
):
    tifffile.imwrite(path := tmp_path / "a.ome.tif", BANDS, metadata={"axes": "CYX"})
    assert len(opened(viewer, path)) == 1
    denoise = dock()
    form = denoise.source_form.axes
    assert "taken for a spectrum's bands" in denoise.findings.text()
    assert form.line.text() == "12 bands"
    np.testing.assert_array_equal(apply(denoise).data, tv.denoise(BANDS, dims="EYX"))
    click(form.button)
    select(denoise, form.boxes[0], "Channels")
    assert form.line.text() == "12 channels"
    assert "bands" not in denoise.findings.text()
    np.testing.assert_array_equal(apply(denoise).data, tv.denoise(BANDS, dims="CYX"))
