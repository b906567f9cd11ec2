"""Stacks that lie in several files."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile

from tests.formats.files import ROF, assert_near, expected, ome_pixels, write_ome_set
from tests.helpers import blocks, data_file

VOLUME = (blocks((12, 24, 30)) + 1000).astype(np.uint16)


def test_numbered_planes_are_pointed_out_and_then_stacked_in_natural_order(command):
    Path("raw").mkdir()
    for z, plane in enumerate(VOLUME):
        for c in (0, 1):
            tifffile.imwrite(f"raw/well3_ch{c}_z{z}.tif", plane + 500 * c)
    assert command("raw -o alone", ROF)[1].count("give --stack") == 1
    assert command("raw --stack -o out.ome.tif", ROF)[0] == 0
    axes, pixels, _ = ome_pixels("out.ome.tif")
    assert axes == "CZYX"
    assert_near(pixels, np.stack([expected(VOLUME), expected(VOLUME + 500)]))
    assert "already done" in command("raw/*.tif --stack -o out.ome.tif", ROF)[1]

    tifffile.imwrite("raw/well3_ch1_z7.tif", VOLUME[0, :9])
    status, words = command("raw --stack -o other.ome.tif", ROF)
    assert (status, "well3_ch1_z7.tif cannot be part of the stack" in words) == (1, True)


def test_an_ome_set_is_stacked_as_its_metadata_says(command):
    write_ome_set(
        VOLUME[:3], names := ["top.ome.tif", "middle.ome.tif", "bottom.ome.tif"], master=1
    )
    assert command(*names, "--stack -o out.ome.tif", ROF)[0] == 0
    axes, pixels, said = ome_pixels("out.ome.tif")
    assert (axes, said["Channel"]["Name"]) == ("ZYX", "GFP")
    assert_near(pixels, expected(VOLUME[:3], spacing=(4, 1, 1)))


def test_a_file_of_a_set_keeps_its_metadata_and_opens_only_the_one_that_holds_it(
    command, monkeypatch
):
    write_ome_set(VOLUME, [f"z{z}.ome.tif" for z in range(12)])
    seen, opening = set(), tifffile.TiffFile.__init__

    def noting(self, file, **options):
        seen.add(Path(file).name)
        opening(self, file, **options)

    monkeypatch.setattr(tifffile.TiffFile, "__init__", noting)
    assert command("z0.ome.tif z5.ome.tif -o out", ROF)[0] == 0
    assert seen == {"z0.ome.tif", "z5.ome.tif"}
    _, pixels, said = ome_pixels("out/z5.ome.tif")
    assert (said["PhysicalSizeX"], said["Channel"]["Name"]) == (0.5, "GFP")
    assert_near(pixels, expected(VOLUME[5]))


def test_a_binary_only_file_takes_its_axes_from_its_companion(command):
    xml = tifffile.OmeXml(UUID="urn:uuid:0")
    xml.addimage("uint16", VOLUME.shape, (12, 1, 1, 24, 30, 1), axes="ZYX")
    data = '<TiffData PlaneCount="12"><UUID FileName="a.ome.tif">urn:uuid:1</UUID></TiffData>'
    before, after = xml.tostring().split('<TiffData IFD="0" PlaneCount="12"/>')
    Path("a.companion.ome").write_text(before + data + after)
    pointer = '<OME UUID="urn:uuid:1"><BinaryOnly MetadataFile="a.companion.ome"/></OME>'
    tifffile.imwrite("a.ome.tif", VOLUME, description=pointer, metadata=None, ome=False)
    assert command("a.ome.tif -o out.ome.tif", ROF)[0] == 0
    axes, pixels, _ = ome_pixels("out.ome.tif")
    assert axes == "ZYX"
    assert_near(pixels, expected(VOLUME))


def test_a_renamed_micro_manager_file_keeps_its_axes_and_its_display(command):
    shutil.copy(data_file("formats/181003_multi_pos_time_course_1_MMStack.ome.tif"), "new.ome.tif")
    assert command("new.ome.tif -o out.ome.tif --model rof --weight 0")[0] == 0
    assert ome_pixels("out.ome.tif", 1)[0] == "TYX"
    with tifffile.TiffFile("out.ome.tif") as file:
        assert file.imagej_metadata["Ranges"] == (4809, 31886)


@pytest.mark.parametrize("planes", [20, 20_000_000])
def test_planes_that_were_never_taken_are_left_out_unless_they_are_beyond_belief(
    command, monkeypatch, planes
):
    tifffile.imwrite("in.ome.tif", VOLUME, metadata={"axes": "ZYX"})
    xml = tifffile.tiffcomment("in.ome.tif")
    tifffile.tiffcomment("in.ome.tif", xml.replace('SizeZ="12"', f'SizeZ="{planes}"').encode())
    if planes > 20:  # it is refused before tifffile lists them
        monkeypatch.setattr(tifffile.TiffFile, "series", None)
        assert "header claims" in command("in.ome.tif -o out.ome.tif", ROF)[1]
        return
    assert command("in.ome.tif -o out.ome.tif", ROF)[0] == 0
    assert_near(ome_pixels("out.ome.tif")[1], expected(VOLUME))


def test_ome_sets_that_are_numbered_alike_stay_apart(command):
    for cell in (1, 2, 3):
        write_ome_set(VOLUME[cell : cell + 2], [f"cell{cell}_z{z}.ome.tif" for z in (0, 1)])
    assert command(". --stack -o out --model rof --weight 0")[0] == 0
    for cell in (1, 2, 3):
        np.testing.assert_array_equal(
            ome_pixels(f"out/cell{cell}_z.ome.tif")[1], VOLUME[cell : cell + 2]
        )


def test_more_axes_than_ome_has_become_series_and_a_gap_is_warned_of(command):
    for p, t, c, z in np.ndindex(2, 2, 2, 2):
        name, metadata = f"i_pos{p}_t{t}_c{c}_z{z}.tif", {"unit": "um"}
        tifffile.imwrite(
            name, VOLUME[4 * t + 2 * c + z] + p, imagej=True, resolution=(10, 10), metadata=metadata
        )
    assert command("*.tif --stack -o out/ --model rof --weight 0")[0] == 0
    (path,) = Path("out").glob("*.tif")
    axes, pixels, said = ome_pixels(path, 1)
    assert (axes, said["PhysicalSizeX"], "PhysicalSizeZ" in said) == ("TCZYX", 0.1, False)
    np.testing.assert_array_equal(pixels.reshape(8, 24, 30), VOLUME[:8] + 1)
    Path(name).unlink()
    assert "Is one missing?" in command("*.tif --stack -q -o other/ --model rof --weight 0")[1]


@pytest.mark.parametrize(
    ("word", "numbers", "skipped"),
    [
        ("t", (1, 2, 3, 7, 8, 10), "4 to 6, 9."),
        ("", (0, 10, 30), "20."),
        ("t", (0, 10, 20), None),
        ("ch", (1, 2, 4), None),
        ("", (101502, 101547, 101633), None),
    ],
)
def test_a_gap_in_numbered_frames_is_said_even_when_quiet(command, word, numbers, skipped):
    for number in numbers:
        tifffile.imwrite(f"a_{word}{number}.tif", VOLUME[0])
    status, words = command("*.tif --stack -q -o out/ --no-report --model rof --weight 0")
    assert status == 0
    assert f"skip {skipped}" in words if skipped else "skip" not in words


@pytest.mark.parametrize("image", [VOLUME.reshape(2, 6, 24, 30), VOLUME[0].astype(np.int64)])
def test_what_ome_cannot_hold_is_a_plain_tiff(command, image):
    np.save("in.npy", image)
    assert command("in.npy -o out.ome.tif --model rof --weight 0")[0] == 0
    np.testing.assert_array_equal(tifffile.imread("out.ome.tif"), image, strict=True)
