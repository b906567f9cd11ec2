"""DICOM files, and series of them."""

from pathlib import Path

import numpy as np
import pydicom
import pytest
from pydicom.dataset import Dataset

import napari_tv as tv
from tests.formats.files import ROF, assert_near, expected, ome_pixels
from tests.formats.vendors.made import UNCHANGED, VOLUME, write_dicom

AXIAL = [1, 0, 0, 0, 1, 0]
UNSCALED = {"RescaleIntercept": 0}


def item(**values):
    found = Dataset()
    found.update(values)
    return found


def at(depth):
    return {"ImagePositionPatient": [5, 5, depth], "ImageOrientationPatient": AXIAL}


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


def test_a_frame_s_own_intercept_may_be_zero(tmp_path):
    scales = [item(RescaleSlope=1, RescaleIntercept=each) for each in (-1000, 0, 50)]
    frames = [item(PixelValueTransformationSequence=[scale]) for scale in scales]
    write_dicom(path := tmp_path / "a.dcm", VOLUME[:3], PerFrameFunctionalGroupsSequence=frames)
    np.testing.assert_array_equal(tv.read(path), VOLUME[:3] + np.c_[[-1000, 0, 50]][..., None])


def test_each_file_of_a_series_has_its_own_rescaling(command):
    for depth, slope in enumerate((1, 0.5)):
        write_dicom(f"{depth}.dcm", VOLUME[depth], RescaleSlope=slope, **at(depth), **UNSCALED)
    assert command("*.dcm --stack -o out.ome.tif", UNCHANGED)[0] == 0
    np.testing.assert_allclose(ome_pixels("out.ome.tif")[1], [VOLUME[0], VOLUME[1] / 2], atol=1e-3)


def test_a_modality_table_takes_the_place_of_the_slope(tmp_path):
    table = Dataset()
    table.add_new("LUTDescriptor", "US", [3, 10, 16])
    table.add_new("LUTData", "US", [7, 500, 40_000])
    plane = np.array([[0, 10, 11], [12, 13, 900]], np.uint16)
    write_dicom(path := tmp_path / "a.dcm", plane, ModalityLUTSequence=[table])
    np.testing.assert_array_equal(tv.read(path), [[7, 7, 500], [40_000] * 3])


@pytest.mark.parametrize(
    ("stored", "wanted"),
    [(np.uint16([0, 95, 4095]), [4095, 4000, 0]), (np.int16([-2048, 0, 2047]), [2047, -1, -2048])],
)
def test_white_for_the_lowest_value_is_inverted_and_said(tmp_path, stored, wanted):
    write_dicom(path := tmp_path / "a.dcm", np.stack([stored] * 2), "MONOCHROME1", 12, **UNSCALED)
    with pytest.warns(UserWarning, match="MONOCHROME1"):
        np.testing.assert_array_equal(tv.read(path), [wanted] * 2)


def test_a_series_of_several_volumes_goes_by_number_and_place(command):
    for name, number in enumerate((4, 0, 5, 2, 1, 3)):
        write_dicom(f"{name}.dcm", VOLUME[number], InstanceNumber=number, **at(number % 3 * 5))
    assert command("*.dcm --stack -o out.ome.tif", UNCHANGED)[0] == 0
    axes, pixels, said = ome_pixels("out.ome.tif")
    assert (axes, said["PhysicalSizeZ"]) == ("TZYX", 5000)
    np.testing.assert_array_equal(pixels, VOLUME.reshape(2, 3, 24, 30) - 1024)


@pytest.mark.parametrize("depths", [(0, 1, 2, 4), (0, 1, 2, 0, 1)])
def test_a_missing_slice_is_said(command, depths):
    for number, depth in enumerate(depths):
        write_dicom(f"{number}.dcm", VOLUME[number], **at(depth))
    assert "Is one missing?" in command("*.dcm --stack -q -o out.ome.tif", UNCHANGED)[1]
    assert len(ome_pixels("out.ome.tif")[1]) == len(depths)


def test_the_frames_of_one_file_can_be_several_volumes(tmp_path):
    places = [item(ImagePositionPatient=[0, 0, 3 * (number // 2)]) for number in range(6)]
    write_dicom(
        path := tmp_path / "a.dcm",
        VOLUME,
        PerFrameFunctionalGroupsSequence=[item(PlanePositionSequence=[it]) for it in places],
        SharedFunctionalGroupsSequence=[
            item(PlaneOrientationSequence=[item(ImageOrientationPatient=AXIAL)])
        ],
    )
    image = tv.read(path)
    assert (image.dims, float(image["Z"][1])) == (tuple("TZYX"), 3000)
    np.testing.assert_array_equal(image + 1024, [VOLUME[::2], VOLUME[1::2]])


def test_a_siemens_mosaic_is_unpacked_or_refused_by_name(tmp_path):
    tiles = np.block([[VOLUME[0], VOLUME[1]], [VOLUME[2], 0 * VOLUME[0]]])
    write_dicom(path := tmp_path / "a.dcm", tiles, ImageType=["ORIGINAL", "PRIMARY", "MOSAIC"])
    with pytest.raises(ValueError, match="Siemens mosaic"):
        tv.read(path)
    file = pydicom.dcmread(path)
    file.private_block(0x19, "SIEMENS MR HEADER", create=True).add_new(0x0A, "US", 3)
    file.save_as(path)
    assert tv.read(path).dims == tuple("ZYX")
    np.testing.assert_array_equal(tv.read(path), VOLUME[:3] - 1024)
