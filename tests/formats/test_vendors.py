"""The formats of microscopes and scanners."""

import sys
from pathlib import Path

import mrcfile
import nibabel
import numpy as np
import pydicom
import pytest
import tifffile
from PIL import Image
from pydicom.dataset import Dataset, FileMetaDataset

from napari_tv.formats import detect, image_file
from tests.formats.files import ROF, assert_near, expected, ome_pixels
from tests.helpers import blocks, data_file

VOLUME = blocks((6, 24, 30)).astype(np.int16)
UNCHANGED = "--model rof --weight 0"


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


def test_an_mrc_file_keeps_its_format_and_geometry(command):
    with mrcfile.new("in.mrc", VOLUME) as file:
        file.voxel_size, file.header.origin, file.header.nxstart = (2, 2, 8), (1, 2, 3), -4
    assert command("in.mrc -o out", ROF)[0] == 0
    assert mrcfile.validate("out/in.mrc")
    with mrcfile.open("out/in.mrc") as file:
        assert_near(file.data, expected(VOLUME, spacing=(4, 1, 1)))
        assert (file.voxel_size.item(), file.header.origin.item()) == ((2, 2, 8), (1, 2, 3))
        assert file.header.nxstart == -4


@pytest.mark.parametrize("name", ["in.nii", "in.nii.gz"])
def test_a_nifti_file_keeps_its_format_geometry_and_units(command, name):
    affine = np.array([[0, -0.5, 0, 9], [0.5, 0, 0, 8], [0, 0, 2, 7], [0, 0, 0, 1]])
    image = nibabel.Nifti1Image(VOLUME.T, affine)
    image.header.set_slope_inter(1, 1000)
    image.to_filename(name)
    assert command(name, "-o out", ROF)[0] == 0
    result = nibabel.load(f"out/{name}", mmap=False)
    np.testing.assert_array_equal(result.affine, affine)
    wanted = expected(VOLUME + 1000.0, spacing=(4, 1, 1))
    np.testing.assert_allclose(result.get_fdata().T, wanted, atol=0.1)


def write_dicom(name, plane, **more):
    file = Dataset()
    file.file_meta = FileMetaDataset()
    file.SOPClassUID, file.PatientName = pydicom.uid.CTImageStorage, "Private"
    file.set_pixel_data(plane, "MONOCHROME2", 16)
    file.PixelSpacing, file.SliceThickness = [0.5, 0.5], 2
    file.RescaleSlope, file.RescaleIntercept = 1, -1024
    file.update(more)
    file.save_as(name, enforce_file_format=True)


def test_dicom_slices_with_no_ending_make_a_volume_in_their_real_units(command):
    Path("scan").mkdir()
    for number, plane in enumerate(VOLUME):
        write_dicom(f"scan/IM{number + 8}", plane)
    assert command("scan --stack -o out", ROF)[0] == 0
    axes, pixels, said = ome_pixels("out/IM.ome.tif")
    assert (axes, said["PhysicalSizeX"], said["PhysicalSizeZ"]) == ("ZYX", 500, 2000)
    assert_near(pixels, expected(VOLUME - 1024, spacing=(4, 1, 1)))
    assert b"Private" not in Path("out/IM.ome.tif").read_bytes()


def test_dicom_slices_go_by_their_positions(command):
    for number, depth in enumerate((2, 0, 3, 1)):
        place = {
            "ImagePositionPatient": [5, 5, depth],
            "ImageOrientationPatient": [1, 0, 0, 0, 1, 0],
        }
        write_dicom(f"{number}.dcm", VOLUME[depth], **place)
    assert command("*.dcm --stack -o out.ome.tif", UNCHANGED)[0] == 0
    _, pixels, said = ome_pixels("out.ome.tif")
    np.testing.assert_array_equal(pixels, VOLUME[:4] - 1024)
    assert said["PhysicalSizeZ"] == 1000


def test_each_frame_of_a_dicom_file_has_its_own_rescaling(command):
    frames = [Dataset(), Dataset()]
    for slope, frame in enumerate(frames, 2):
        frame.PixelValueTransformationSequence = [Dataset()]
        frame.PixelValueTransformationSequence[0].RescaleSlope = slope
    write_dicom("a.dcm", VOLUME[:2], PerFrameFunctionalGroupsSequence=frames)
    assert command("a.dcm -o out.ome.tif", UNCHANGED)[0] == 0
    np.testing.assert_array_equal(ome_pixels("out.ome.tif")[1], VOLUME[:2] * [[[2]], [[3]]] - 1024)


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
