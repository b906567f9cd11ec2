from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import tifffile
import zarr

import napari_tv as tv
from napari_tv.widgets.live import results
from tests.helpers import blocks, noisy_photograph, rms
from tests.widgets.driving import apply, click, set_weight, settle, wait_until


def save(dock):
    click(dock.action_bar.save_button)
    settle(dock)
    return dock.status.text()


@pytest.mark.parametrize("rgb", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_large_layer_goes_through_a_scratch_file_to_ome_zarr(
    viewer, dock, chosen, monkeypatch, rgb
):
    monkeypatch.setattr("napari_tv.widgets.live.save.ROOM_FOR_FILES", 1000)
    image = blocks((40, 1100, 3)).astype(np.uint8) if rgb else blocks((6, 40, 50))
    scale = (2, 0.5, 0.5)[rgb:]
    viewer.add_image(da.from_array(image, 25), scale=scale, units="um")
    chosen("out.ome.zarr")
    assert save(dock()).startswith("Saved")
    group = zarr.open_group("out.ome.zarr", mode="r")
    expected = tv.denoise(image, tv.Recipe.load("out.ome.zarr.recipe.json"))
    assert rms(group["0"][:], expected.transpose(2, 0, 1) if rgb else expected) < 0.3
    (multiscales,) = group.attrs["ome"]["multiscales"]
    assert [axis["name"] for axis in multiscales["axes"]] == list("cyx" if rgb else "zyx")
    assert multiscales["datasets"][0]["coordinateTransformations"][0]["scale"][rgb:] == list(scale)
    assert len(list(Path().iterdir())) == 2


@pytest.mark.slow
def test_the_input_is_never_replaced_and_cancel_leaves_nothing(viewer, dock, chosen):
    tifffile.imwrite("in.tif", np.stack([noisy_photograph().astype("f")] * 8), imagej=True)
    original = Path("in.tif").read_bytes()
    viewer.open("in.tif", plugin="napari-tv")
    denoise = dock()
    click(denoise.preview_box)
    chosen("in.tif")
    assert "would take the place of the original" in save(denoise)
    chosen("absent/out.tif")
    assert save(denoise).startswith("Could not save out.tif")

    chosen("out.tif")
    set_weight(denoise, 2000)
    click(denoise.action_bar.save_button)
    wait_until(lambda: len(list(Path().iterdir())) > 1)
    click(denoise.action_bar.cancel_button)
    settle(denoise)
    assert denoise.status.text() == "Cancelled. No file was written."
    assert list(Path().iterdir()) == [Path("in.tif")]
    assert Path("in.tif").read_bytes() == original


def test_what_apply_made_is_saved_as_it_is_unless_the_source_was_edited(
    viewer, dock, chosen, monkeypatch
):
    image = viewer.add_image(blocks((20, 30))).data
    denoise = dock()
    set_weight(denoise, 9)
    result = apply(denoise)
    chosen("out.tif")
    with monkeypatch.context() as patch:
        patch.delattr(results, "run")
        save(denoise)
    np.testing.assert_array_equal(tifffile.imread("out.tif"), result.data.astype("f"))
    image[:10] = 0
    save(denoise)
    assert rms(tifffile.imread("out.tif"), tv.denoise(image, tv.ROF(weight=9))) < 0.2
