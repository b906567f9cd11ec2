"""Reading and writing the letters E and H."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile

import napari_tv as tv
from napari_tv.formats import spectra
from napari_tv.formats.image_file import Channel, Series
from napari_tv.formats.tiff import writer
from napari_tv.formats.vendors import czi_metadata
from tests.formats.files import ROF
from tests.helpers import data_file


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def stack(dims):
    lengths = {"T": 2, "Z": 3, "C": 2, "E": 5, "H": 6, "Y": 8, "X": 9}
    return np.random.default_rng(0).integers(0, 99, [lengths[it] for it in dims], np.uint16)


def assert_holds(path, dims):
    found = tv.read(path)
    assert sorted(found.dims) == sorted(dims)
    np.testing.assert_array_equal(found.transpose(*dims), stack(dims))


@pytest.mark.parametrize("name", ["a.ome.tif", "a.tif", "a.ome.zarr"])
@pytest.mark.parametrize("dims", ["EYX", "HYX", "TEZYX"])
def test_the_letters_survive_writing_and_the_command(command, name, dims):
    tv.write(name, stack(dims), dims=dims, spacing=[0.5] * len(set(dims) & set("ZYX")))
    assert_holds(name, dims)
    assert command(name, "-o out --model rof --weight 0")[0] == 0
    assert_holds(f"out/{name}", dims)


@pytest.mark.parametrize("dims", ["CHYX", "EHYX", "TCEZYX"])
def test_ome_tiff_holds_them_beside_channels_and_each_other(dims):
    tv.write("a.ome.tif", stack(dims), dims=dims)
    assert_holds("a.ome.tif", dims)


@pytest.mark.parametrize("largest", [0, writer.LARGEST])
@pytest.mark.parametrize("dims", ["EYX", "CHYX", "EHYX", "TZEYX"])
def test_imagej_s_tiff_holds_them_along_axes_that_are_free(command, monkeypatch, dims, largest):
    monkeypatch.setattr(writer, "LARGEST", largest)
    writer.write_imagej(Path("a.tif"), [Series(stack(dims), dims, channels=(Channel("GFP"),))])
    assert_holds("a.tif", dims)
    assert command("a.tif -o b.tif --model rof --weight 0")[0] == 0
    assert_holds("b.tif", dims)


def test_a_stack_that_was_cut_in_imagej_has_imagej_s_letters():
    fields = {"axes": "TYX", "Properties": {"napari_tv_E": "T5"}}
    tifffile.imwrite("a.tif", stack("TYX"), imagej=True, metadata=fields)
    assert_holds("a.tif", "TYX")


@pytest.mark.parametrize(
    ("name", "dims"), [("lambda", "EYX"), ("wavelength", "EYX"), ("tau", "HYX")]
)
def test_an_ome_zarr_s_axis_is_known_by_its_name(name, dims):
    tv.write("a.zarr", stack(dims), dims="QYX")
    described = Path("a.zarr/zarr.json")
    described.write_text(described.read_text().replace('"q"', f'"{name}"'))
    assert_holds("a.zarr", dims)


def test_a_lambda_lsm_file_has_bands(command):
    path = data_file("vendor/lambda.lsm")
    assert command(path, "-o a.ome.tif", ROF)[0] == 0
    assert tv.read(path).sizes == tv.read("a.ome.tif").sizes == {"E": 28, "Y": 256, "X": 256}


@pytest.mark.parametrize(
    ("count", "step", "more", "axes"),
    [(12, 9, 0, "EYX"), (3, 9, 0, "CYX"), (12, 30, 0, "CYX"), (12, 9, 1, "CYX")],
)
def test_a_czi_file_s_channels_are_bands_if_they_are_many_and_all_adjoin(count, step, more, axes):
    channel = "<Channel><DetectionWavelength><Ranges>{}-{}</Ranges></DetectionWavelength></Channel>"
    text = "".join(channel.format(410.5 + n * step, 419.5 + n * step) for n in range(count))
    text += "<Channel/>" * more
    for tag in ("Channels", "Dimensions", "Image", "Information", "Metadata"):
        text = f"<{tag}>{text}</{tag}>"
    series = Series(np.zeros((count + more, 4, 4)), "CYX")
    ranges = czi_metadata.ranges(ElementTree.fromstring(text))
    assert spectra.with_bands(series, ranges).axes == axes
