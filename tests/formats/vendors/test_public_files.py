"""Files that microscopes wrote, and what holds for all their formats."""

import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import napari_tv as tv
from napari_tv.formats import detect, image_file
from napari_tv.solving.axes.dims import letter_of
from tests.formats.files import ROF, assert_near, expected, ome_pixels
from tests.formats.vendors.made import UNCHANGED, VOLUME, optics, write_dicom
from tests.helpers import data_file


def by_its_library(path):
    import czifile
    import liffile
    import nd2
    import oiffile

    readers = {".czi": czifile, ".nd2": nd2, ".lif": liffile, ".oib": oiffile, ".lsm": tifffile}
    pixels = np.squeeze(readers[path.suffix].imread(path))
    return pixels.swapaxes(1, 2) if path.suffix == ".nd2" else pixels


@pytest.mark.parametrize("lazily", [False, True])
@pytest.mark.parametrize(
    ("name", "axes", "sizes", "channel", "colour"),
    [
        ("tczyx.czi", "TCZYX", {"X": 0.09058, "Z": 0.32}, "LED555", 0xFF7E00),
        ("cluster.nd2", "TCZYX", {"X": 0.16781, "Z": 0.5}, "5-FAM/pH 9.0", 0x78E90F),
        ("xz.lif", "TCZYX", {"X": 0.14028, "Z": 0.14028}, "Green", 0x00FF00),
        ("test.oib", "CYX", {"X": 0.177, "Y": 0.177}, "CH1", 0x00FF00),
        ("test.lsm", "CYX", {"X": 0.41513, "Y": 0.41513}, "Ch1-T1", 0x0000FF),
    ],
)
def test_a_microscope_s_file_comes_out_as_ome_tiff(
    command, monkeypatch, lazily, name, axes, sizes, channel, colour
):
    if lazily:
        monkeypatch.setattr(image_file, "IN_MEMORY", 0)
    path = data_file(f"vendor/{name}")
    assert command(path, "-o out/", UNCHANGED)[0] == 0
    found, pixels, said = ome_pixels(out := f"out/{path.stem}.ome.tif")
    assert found == axes
    np.testing.assert_array_equal(pixels.squeeze(), by_its_library(path))
    assert {a: said[f"PhysicalSize{a}"] for a in sizes} == pytest.approx(sizes, rel=1e-3)
    assert (said["Channel"][0]["Name"], said["Channel"][0]["Color"] % 2**32 >> 8) == (
        channel,
        colour,
    )
    with tifffile.TiffFile(out) as file:  # every scene, and no thumbnail
        assert len(file.series) == (3 if name == "xz.lif" else 1)


@pytest.mark.parametrize(
    ("name", "step", "known"),
    [
        ("tczyx.czi", 60.075, (1.2, 1.33, 0.568, 0.553, 0)),
        ("cluster.nd2", 10.65, (0.95, 1.0, 0.525, 0.488, 38.31 / 60 / (1.22 * 0.525 / 0.95))),
        ("xz.lif", None, (1.3, 1.46, 0.517, 0.488, 0.8048 * 580 / 517)),
        ("test.oib", None, (0.75, 0, 0.515, 0.488, 1.0)),
    ],
)
def test_a_microscope_s_file_gives_its_time_step_and_its_optics(name, step, known):
    image = tv.read(data_file(f"vendor/{name}"))
    names = ("na", "immersion", "wavelength", "excitation", "pinhole")
    assert [optics(image)[0].get(name, 0) for name in names] == pytest.approx(known, rel=0.01)
    if step:
        assert float(image["T"][1]) == pytest.approx(step, rel=0.01)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*stored at another size")
@pytest.mark.parametrize(
    "name",
    [
        *("CT_small.dcm", "anatomical.nii", "cluster.nd2", "emd3197.mrc", "sima.h5", "sweep.lif"),
        *("tczyx.czi", "test.oib", "xz.lif", "altered/subsampled_channel.czi"),
    ],
)
def test_python_the_viewer_and_the_command_read_a_file_alike(command, name):
    from napari_tv.widgets.files import reader

    path = data_file(f"vendor/{name}")
    assert command(path, "-o out.ome.tif --planes", UNCHANGED)[0] == 0
    layers = reader.read(str(path))
    with tifffile.TiffFile("out.ome.tif") as file:
        count = len(file.series)
    for number in range(count):
        image, written = tv.read(path, number).squeeze(), tv.read("out.ome.tif", number).squeeze()
        assert written.dims == image.dims
        np.testing.assert_array_equal(written, image)
        sizes = {axis: float(image[axis][1]) for axis in "TZYX" if axis in image.coords}
        assert {axis: float(written[axis][1]) for axis in sizes} == pytest.approx(sizes, rel=1e-5)
        for channel in image.transpose("C", ...) if "C" in image.dims else [image]:
            data, settings, _ = layers.pop(0)
            np.testing.assert_array_equal(data, channel)
            for axis, label, scale in zip(
                channel.dims, settings["axis_labels"], settings["scale"], strict=True
            ):
                assert axis == "Q" or letter_of(label) == axis
                assert scale == pytest.approx(sizes.get(axis, scale))
    assert not layers


def test_two_formats_under_one_name_keep_their_endings(command):
    Image.fromarray(plane := VOLUME[0].astype(np.uint8)).save("a.bmp")
    write_dicom("a.dcm", VOLUME[0])
    assert command("a.bmp a.dcm -o out", ROF)[0] == 0
    assert_near(ome_pixels("out/a.bmp.ome.tif")[1], expected(plane))
    assert Path("out/a.dcm.ome.tif").exists()


def test_a_missing_library_and_an_unknown_format_say_what_to_do(command, monkeypatch):
    write_dicom("a.dcm", VOLUME[0])
    Path("b.xyz").write_text("something")
    monkeypatch.setitem(sys.modules, "pydicom", None)
    status, words = command("a.dcm b.xyz -o out", ROF)
    assert status == 1
    assert "run: pip install czifile" in words
    assert all(each.name in words for each in detect.FORMATS)


@pytest.mark.parametrize("name", ["tczyx.czi", "cluster.nd2", "xz.lif", "test.oib", "test.lsm"])
@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_a_microscope_s_file_that_is_cut_short_fails(command, name):
    content = data_file(f"vendor/{name}").read_bytes()
    Path(name).write_bytes(content[: len(content) // 2])
    status, words = command(name, "-o out --no-report", ROF)
    assert (status, f"{name}: failed" in words, list(Path().glob("out/*"))) == (1, True, [])
