"""ScanImage's, Zeiss's and OME's TIFF files, and films that were appended frame by frame."""

import struct
from pathlib import Path

import numpy as np
import pytest
import tifffile
from tifffile import TIFF

import napari_tv as tv
from napari_tv.formats import image_file
from napari_tv.formats.tiff import reader
from tests.formats.files import ome_pixels
from tests.helpers import data_file

AS_IT_IS = "--model rof --weight 0"
pytestmark = pytest.mark.usefixtures("command")  # for its folder


def pages(count):
    """Each holds its own number."""
    return np.arange(count, dtype="i2")[:, None, None] * np.ones((8, 10), "i2")


def write_scanimage(frames, channels, first=1, cut=0, **settings):
    fields = {"hChannels_channelSave": 1, "hRoiManager_scanFrameRate": 20} | settings
    text = "".join(f"SI.{name.replace('_', '.')} = {value}\n" for name, value in fields.items())
    with tifffile.TiffWriter("in.tif", bigtiff=True) as file:
        for number, page in enumerate(pages(frames * channels - cut)):
            frame = first + number // channels
            file.write(
                page,
                description=f"frameNumbers = {frame}\nframeNumberAcquisition = {frame}\n",
                software=text,
                metadata=None,
                resolution=(20_000, 20_000),
                resolutionunit="centimeter",
            )


def step(image, dim):
    return float(image.coords[dim][1] - image.coords[dim][0])


@pytest.mark.parametrize("large", [False, True])
def test_scanimage_s_pages_that_share_a_frame_are_channels(command, monkeypatch, large):
    write_scanimage(5, 2, hScan2D_logAverageFactor=3, hStackManager_framesPerSlice=9000)
    for module in (reader, image_file) if large else ():
        monkeypatch.setattr(module, "IN_MEMORY", 0)
    assert command("in.tif -o out.tif", AS_IT_IS)[0] == 0
    axes, pixels, said = ome_pixels("out.tif")
    assert (axes, said["TimeIncrement"], said["PhysicalSizeX"]) == ("TCYX", 0.15, 0.5)
    assert [it["AcquisitionMode"] for it in said["Channel"]] == ["MultiPhotonMicroscopy"] * 2
    np.testing.assert_array_equal(pixels, pages(10).reshape(5, 2, 8, 10))


@pytest.mark.parametrize(
    "volume",
    [
        {"hStackManager_numFramesPerVolume": 3, "hStackManager_numFramesPerVolumeWithFlyback": 4},
        {"hFastZ_numFramesPerVolume": 4, "hFastZ_numDiscardFlybackFrames": 1},
    ],
)
def test_scanimage_s_fast_volumes_lose_only_their_flyback_and_a_broken_end(volume):
    stack = {"hStackManager_numSlices": 3, "hStackManager_stackZStepSize": -4}
    write_scanimage(10, 2, hFastZ_enable="true", **stack, **volume)
    with pytest.warns(UserWarning, match="flew back|4 pages left out") as said:
        image = tv.read("in.tif")
    assert (len(said), image.dims, step(image, "T"), step(image, "Z")) == (2, (*"TZCYX",), 0.2, 4)
    np.testing.assert_array_equal(image[..., 0, 0], np.arange(16).reshape(2, 4, 2)[:, :3])


def test_scanimage_s_slow_stack_takes_all_frames_of_a_slice_in_turn():
    write_scanimage(6, 1, hStackManager_actualNumSlices=3, hStackManager_framesPerSlice=2)
    image = tv.read("in.tif")
    assert image.dims == (*"TZYX",)
    np.testing.assert_array_equal(image[..., 0, 0], [[0, 2, 4], [1, 3, 5]])


def test_scanimage_s_file_that_begins_within_a_volume_is_not_folded():
    write_scanimage(6, 1, first=5, hStackManager_numSlices=3, hFastZ_enable="true")
    with pytest.warns(UserWarning, match="no whole volumes"):
        assert tv.read("in.tif").sizes == {"Q": 6, "Y": 8, "X": 10}


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_a_film_that_was_appended_frame_by_frame_is_one_image(command, compression):
    for frame in pages(12):
        tifffile.imwrite("in.tif", frame, append=True, compression=compression)
    np.testing.assert_array_equal(tv.read("in.tif"), pages(12))
    assert command("in.tif -o out.tif", AS_IT_IS)[0] == 0
    np.testing.assert_array_equal(tifffile.imread("out.tif"), pages(12))


def test_appended_images_with_names_of_their_own_stay_apart():
    for name, frame in zip("ab", pages(2), strict=True):
        tifffile.imwrite("in.tif", frame, append=True, metadata={"name": name})
    np.testing.assert_array_equal(tv.read("in.tif", 1), pages(2)[1])


def scan_block(code, *entries):
    return (
        struct.pack("<III", code, 0, 0) + b"".join(entries) + struct.pack("<III", 2**32 - 1, 0, 0)
    )


def scan_value(code, value):
    if isinstance(value, str):
        return struct.pack("<III", code, 2, len(value) + 1) + value.encode() + b"\0"
    return struct.pack("<IIId", code, 5, 8, value)


def write_lsm(image, device, laser):
    """One channel with a green table, through a 40x/1.3 lens and a pinhole of 74.4 µm."""
    detector = [(0x70000009, 74.4), (0x70000022, 500), (0x70000023, 540)]
    detectors = scan_block(0x60000000, scan_block(0x70000000, *(scan_value(*d) for d in detector)))
    lasers = scan_block(0x80000000, scan_block(0x90000000, scan_value(0x90000003, laser)))
    tracks = scan_block(0x20000000, scan_block(0x40000000, detectors, lasers))
    scan = scan_block(0x10000000, scan_value(0x10000004, "Plan-Apo 40x/1.3 Oil DIC"), tracks)
    info = np.zeros((), TIFF.CZ_LSMINFO)
    fields = {"MagicNumber": 0x0400494C, "StructureSize": info.nbytes, "DimensionChannels": 1}
    fields |= {"DimensionX": 10, "DimensionY": 8, "DimensionZ": 1, "DimensionTime": 1}
    fields |= {"OffsetScanInformation": 10_000, "OffsetCharacteristics": 10_000 + len(scan)}
    for name, value in fields.items():
        info[name] = value
    table = np.outer((0, 257, 0), np.arange(256)).astype("u2")
    with tifffile.TiffWriter("in.lsm") as file:
        tags = [(34412, "B", info.nbytes, info.tobytes(), True)]
        file.write(image, colormap=table, metadata=None, extratags=tags)
        file.write(np.zeros((3, 4, 4), "u1"), photometric="rgb", metadata=None, subfiletype=1)
    content = Path("in.lsm").read_bytes().ljust(10_000, b"\0")
    Path("in.lsm").write_bytes(content + scan + f"\tDevice = {device}, Axio\r\n".encode())


@pytest.mark.parametrize(
    ("device", "laser", "more"),
    [
        # The Airy disc is 1.22 × 0.52 / 1.3 = 0.488 µm wide, and so 37.2 µm at the pinhole.
        ("LSM 780", 488, {"pinhole": 2.0}),
        ("LSM 9", 488, {"pinhole": 1.0}),
        ("LSM 780", 920, {"photons": 2}),
    ],
)
def test_an_lsm_with_a_colour_table_keeps_its_intensities_and_gives_its_optics(device, laser, more):
    write_lsm(values := np.arange(80, dtype="u1").reshape(8, 10), device, laser)
    np.testing.assert_array_equal(image := tv.read("in.lsm"), values)
    lens = {"na": 1.3, "immersion": 1.518, "wavelength": 0.52, "excitation": laser / 1000}
    assert list(image.attrs["optics"].values()) == [lens | more]


def test_a_public_lsm_s_channels_each_have_their_own_track_s_laser():
    optics = tv.read(data_file("vendor/test.lsm")).attrs["optics"].values()
    assert [it["excitation"] for it in optics] == [0.405, 0.488, 0.543]
    assert [it["pinhole"] for it in optics] == pytest.approx([1.27, 1.1, 0.98], abs=0.011)


def write_ome(channel, objective='LensNA="1.22" Immersion="Water" NominalMagnification="50"'):
    xml = f"""<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">
    <Instrument ID="Instrument:0"><Objective ID="Objective:0" {objective}/></Instrument>
    <Image ID="Image:0"><ObjectiveSettings ID="Objective:0"/><Pixels ID="Pixels:0" Type="int16"
    DimensionOrder="XYZCT" SizeX="10" SizeY="8" SizeZ="1" SizeC="1" SizeT="1">
    <Channel ID="Channel:0" EmissionWavelength="500" {channel}/><TiffData/>
    </Pixels></Image></OME>"""
    tifffile.imwrite("in.tif", pages(1)[0], description=xml, metadata=None)


@pytest.mark.parametrize(
    ("channel", "more"),
    [
        ("", {}),
        (
            'AcquisitionMode="WideField" ExcitationWavelength="470"',
            {"photons": 1, "excitation": 0.47},
        ),
        ('AcquisitionMode="MultiPhotonMicroscopy"', {"photons": 2}),
        # The Airy disc is 0.5 µm wide in the sample, and so 25 µm on the disk.
        ('AcquisitionMode="SpinningDiskConfocal" PinholeSize="50"', {"pinhole": 2}),
        ('PinholeSize="750" PinholeSizeUnit="nm"', {"pinhole": 1.5}),
        ('AcquisitionMode="LaserScanningConfocalMicroscopy" PinholeSize="90"', {"pinhole": 1}),
    ],
)
def test_ome_s_optics_are_read_and_survive_a_round_trip(channel, more):
    write_ome(channel)
    lens = {"na": 1.22, "immersion": 1.333, "wavelength": 0.5} | more
    image = tv.read("in.tif")
    assert list(image.attrs["optics"].values()) == [lens]
    tv.write("out.ome.tif", image)
    assert list(tv.read("out.ome.tif").attrs["optics"].values()) == [lens]


def test_an_objective_that_has_only_a_name_gives_what_that_says():
    write_ome("", 'Model="HC PL APO 63x/1.30 Glyc" Immersion="Other"')
    (lens,) = tv.read("in.tif").attrs["optics"].values()
    assert lens == {"na": 1.3, "immersion": 1.47, "wavelength": 0.5}
