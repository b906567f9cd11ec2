"""Being installed changes nothing for someone who did not ask for the plugin."""

import sys
from pathlib import Path

import npe2
import numpy as np
import pytest
import tifffile
import zarr
from napari.layers import Image, Labels
from napari.plugins import _initialize_plugins
from napari.plugins.io import save_layers
from napari.utils import notifications
from napari.utils.io import imsave
from PIL import Image as Picture

import napari_tv as tv
from napari_tv.formats import png
from napari_tv.widgets.files.reader import read, reader_for

COUNTS = np.random.default_rng(0).poisson(100, (2, 3, 2, 2, 8, 10))
PLANE = COUNTS[0, 0, 0, 0]
LAYERS = {
    "float64": lambda: Image(1e9 + PLANE / 7),
    "float16": lambda: Image(PLANE.astype("f2")),
    "int8": lambda: Image(-PLANE.astype("i1")),
    "int32": lambda: Image(PLANE.astype("i4") + 2**30),
    "int64": lambda: Image(PLANE.astype("i8") * 2**54 + 1),
    "bool": lambda: Image(PLANE > 100),
    "five axes": lambda: Image(COUNTS[0].astype("u2")),
    "six axes": lambda: Image(COUNTS.astype("u2")),
    "eight axes": lambda: Image(np.array([[COUNTS] * 2] * 2, "u2")),
    "deep colour": lambda: Image(np.dstack([PLANE, PLANE + 1, PLANE + 2]).astype("u2"), rgb=True),
    "multiscale": lambda: Image([PLANE.astype("u2"), PLANE[::2, ::2].astype("u2")]),
    "labels": lambda: Labels(PLANE.astype("i4")),
}


@pytest.fixture(autouse=True)
def said(tmp_path, monkeypatch):
    _initialize_plugins()
    monkeypatch.chdir(tmp_path)
    words = []
    for name in ("show_info", "show_warning"):
        monkeypatch.setattr(notifications, name, words.append)
    return words


def values_of(layer):
    return layer.data[0] if layer.multiscale else layer.data


@pytest.mark.parametrize("name", ["a.tif", "a.tiff", "a"])
def test_a_plain_save_goes_to_napari_s_own_writer(name):
    manager = npe2.PluginManager.instance()
    for last in ("napari", "napari-tv"):  # whichever was found first
        manager.disable(last)
        manager.enable(last)
        for kind in ("image", "labels"):
            assert manager.get_writer(name, [kind])[0].plugin_name == "napari"


@pytest.mark.parametrize("kind", [it for it in LAYERS if it != "multiscale"])
def test_a_tiff_is_saved_as_napari_saves_it(kind):
    layer = LAYERS[kind]()
    imsave("own.tif", layer.data)
    assert layer.save("a.tif") == ["a.tif"]
    np.testing.assert_array_equal(*map(tifffile.imread, ("a.tif", "own.tif")), strict=True)


@pytest.mark.parametrize("kind", LAYERS)
def test_an_ome_tiff_has_the_layer_s_very_values(kind):
    layer = LAYERS[kind]()
    assert layer.save("a.ome.tif") == ["a.ome.tif"]
    assert tifffile.imread("a.ome.tif").tolist() == values_of(layer).tolist()


@pytest.mark.parametrize("kind", ["float64", "int32", "int64", "six axes"])
def test_what_imagej_cannot_hold_is_saved_all_the_same_and_that_is_said(kind, said):
    layer = LAYERS[kind]()
    assert layer.save("a.tif", plugin="napari-tv") == ["a.tif"]
    assert tifffile.imread("a.tif").tolist() == layer.data.tolist()
    assert ["another kind of TIFF" in words for words in said] == [True]


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif", "a.zarr"])
def test_labels_that_are_saved_with_their_image_become_a_channel(name):
    layers = [Image(PLANE.astype("u2")), Labels((PLANE > 100).astype("u1"))]
    assert save_layers(name, layers, plugin="napari-tv") == [name]
    np.testing.assert_array_equal(tv.read(name), [PLANE, PLANE > 100])


def test_a_layer_s_optics_are_saved_with_it():
    lens = {"na": 1.4, "wavelength": 0.52, "pinhole": 0.8, "excitation": 0.488}
    Image(PLANE.astype("u2"), metadata={"napari_tv_lens": lens}).save("a.ome.tif")
    assert read("a.ome.tif")[0][1]["metadata"]["napari_tv_lens"] == lens


def write_declined(name):
    mask, table = PLANE > 100, np.outer((257, 0, 99), np.arange(256)).astype("u2")
    if name == "palette.tif":
        tifffile.imwrite(name, PLANE.astype("u1"), colormap=table)
    elif name == "mask.npy":
        np.save(name, mask)
    elif name == "plain.zarr":
        zarr.create_array(name, data=PLANE)
    elif name == "film.png":
        first, second = (Picture.fromarray(it.astype("u1")) for it in COUNTS[0, 0, 0])
        first.save(name, save_all=True, append_images=[second])
    else:
        Picture.fromarray(mask).save(name)


@pytest.mark.parametrize(
    "name",
    ["mask.tif", "mask.png", "mask.bmp", "mask.npy", "palette.tif", "film.png", "plain.zarr"],
)
def test_what_is_not_for_us_is_left_to_napari_s_reader(name, said):
    write_declined(name)
    assert (reader_for(name), said) == (None, [])
    assert npe2.io_utils.read_get_reader(name)[1].plugin_name == "napari"


def test_a_folder_of_masks_is_declined():
    Path("masks").mkdir()
    write_declined("masks/mask.tif")
    assert reader_for("masks") is None


def test_a_file_whose_library_is_missing_is_declined_with_the_cure(monkeypatch, said):
    Path("a.czi").write_bytes(b"ZISRAWFILE" + bytes(999))
    monkeypatch.setitem(sys.modules, "czifile", None)
    assert reader_for("a.czi") is None
    assert ["pip install" in words for words in said] == [True]


def test_no_pixel_is_read_to_accept_a_file(monkeypatch):
    tifffile.imwrite("a.tif", PLANE.astype("u1"), compression="zlib")
    Picture.fromarray(PLANE.astype("u1")).save("a.png")
    monkeypatch.delattr(tifffile.TiffPageSeries, "asarray")
    monkeypatch.delattr(png, "imagecodecs")
    assert (reader_for("a.tif"), reader_for("a.png")) == (read, read)
