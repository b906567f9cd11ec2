"""Each format goes through the command with its values, axes and pixel sizes."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from imagecodecs import png_decode
from PIL import Image, ImageOps

import napari_tv as tv
from napari_tv.batch import conversion, job
from napari_tv.formats.tiff import reader
from napari_tv.running import tiling
from tests.formats.files import (
    ROF,
    assert_near,
    expected,
    recipe_beside,
    write_ome_zarr,
    write_png16,
)
from tests.helpers import blocks, data_file

PLANE = blocks((40, 50)).astype(np.uint8)
RGB = blocks((3, 40, 50)).astype(np.uint8).transpose(1, 2, 0)
STACK = (blocks((2, 2, 6, 24, 30)) + 1000).astype(np.uint16)  # TCZYX
VOLUMES = {"channel_axis": 1, "spacing": (4, 1, 1)}


@pytest.fixture(params=["whole", "in tiles"])
def _any_size(request, monkeypatch):
    if request.param == "in tiles":
        for module, name in (
            (job, "ROOM_FOR_FILES"),
            (reader, "IN_MEMORY"),
            (conversion, "IN_MEMORY"),
        ):
            monkeypatch.setattr(module, name, 0)
        monkeypatch.setattr(tiling, "TILE_MEMORY", 1)


@pytest.mark.usefixtures("_any_size")
@pytest.mark.parametrize(
    ("image", "options"),
    [
        (
            PLANE.astype(">u2"),
            {"byteorder": ">", "resolution": (4, 4), "resolutionunit": "centimeter"},
        ),
        (PLANE.astype(np.int16) - 300, {"bigtiff": True, "compression": "zstd", "tile": (16, 16)}),
        (
            np.where(PLANE > 220, np.nan, PLANE).astype("f"),
            {"metadata": None, "description": "mine"},
        ),
        (RGB, {"compression": "lzw", "photometric": "rgb"}),
        (np.dstack([RGB, PLANE]), {"photometric": "rgb", "extrasamples": ["unassalpha"]}),
        (PLANE, {"photometric": "miniswhite"}),
    ],
)
def test_a_plain_tiff_keeps_its_kind(command, image, options):
    tifffile.imwrite("in.tif", image, **options)
    assert command("in.tif -o out.tif", ROF)[0] == 0
    with tifffile.TiffFile("in.tif") as before, tifffile.TiffFile("out.tif") as after:
        assert_near(after.asarray(), expected(image))
        assert (after.byteorder, after.is_bigtiff) == (before.byteorder, before.is_bigtiff)
        for name in ("resolution", "resolutionunit", "photometric", "compression", "extrasamples"):
            assert getattr(after.pages[0], name) == getattr(before.pages[0], name)
        assert ("mine" in after.pages[0].description) == ("description" in options)


@pytest.mark.usefixtures("_any_size")
def test_an_imagej_hyperstack_is_smoothed_along_z_with_its_spacing(command):
    metadata = {"axes": "TZCYX", "spacing": 2000, "zunit": "nm", "unit": "um", "Info": "µ"}
    tifffile.imwrite(
        "in.tif", STACK.swapaxes(1, 2), imagej=True, resolution=(2, 2), metadata=metadata
    )
    assert command("in.tif -o out.tif", ROF)[0] == 0
    with tifffile.TiffFile("in.tif") as before, tifffile.TiffFile("out.tif") as after:
        assert_near(after.asarray().swapaxes(1, 2), expected(STACK, **VOLUMES))
        assert (after.series[0].axes, after.pages[0].resolution) == ("TZCYX", (2, 2))
        assert after.imagej_metadata == before.imagej_metadata


@pytest.mark.usefixtures("_any_size")
def test_every_series_of_an_ome_tiff_is_written_and_alike_ones_share_their_values(command):
    sizes = {
        "PhysicalSizeX": 0.5,
        "PhysicalSizeY": 0.5,
        "PhysicalSizeZ": 2e3,
        "PhysicalSizeZUnit": "nm",
    }
    images = [STACK, STACK[::-1] * 2, PLANE]
    with tifffile.TiffWriter("in.ome.tif") as writer:
        for image in images[:2]:
            channels = {"Channel": {"Name": ["DAPI", "α-tubulin"]}}
            writer.write(image, metadata={"axes": "TCZYX"} | sizes | channels, compression="zlib")
        writer.write(PLANE)
    assert command("in.ome.tif -o out.ome.tif --dtype float32", ROF)[0] == 0
    with tifffile.TiffFile("out.ome.tif") as file:
        assert [series.axes for series in file.series] == ["TCZYX", "TCZYX", "YX"]
        for series, image, options in zip(file.series, images, (VOLUMES, VOLUMES, {}), strict=True):
            assert_near(series.asarray(), expected(image.astype("f"), **options))
        pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"][1]["Pixels"]
    assert sizes.items() <= pixels.items()
    assert pixels["Channel"][1]["Name"] == "α-tubulin"
    assert sorted(path.name for path in Path().glob("out*json")) == [
        "out.ome.tif.2.recipe.json",
        "out.ome.tif.recipe.json",
    ]


@pytest.mark.usefixtures("_any_size")
@pytest.mark.parametrize("version", ["0.4", "0.5"])
def test_ome_zarr_keeps_its_metadata_and_gets_a_new_pyramid(command, version):
    write_ome_zarr("in.zarr", STACK, version, chunks=(1, 1, 4, 16, 16))
    assert command("in.zarr -o out.zarr", ROF)[0] == 0
    before, after = (zarr.open_group(name, mode="r") for name in ("in.zarr", "out.zarr"))
    assert (dict(after.attrs), after.metadata.zarr_format) == (
        dict(before.attrs) | {"_creator": {"name": "napari-tv", "version": tv.__version__}},
        before.metadata.zarr_format,
    )
    assert_near(after["0"][:], expected(STACK, **VOLUMES))
    means = after["0"][:].reshape(2, 2, 6, 12, 2, 15, 2).mean(axis=(4, 6))
    np.testing.assert_array_equal(after["1"][:], np.rint(means))


@pytest.mark.usefixtures("_any_size")
def test_an_unlabelled_stack_goes_plane_by_plane_unless_its_axes_are_named(command):
    np.save("in.npy", volume := STACK[0, 0])
    assert "give --axes ZYX" in command("in.npy -o planes.npy", ROF)[1]
    assert_near(np.load("planes.npy"), expected(volume, axes=(1, 2)))
    assert command("in.npy -o volume.npy --axes ZYX --spacing 3,1,1", ROF)[0] == 0
    assert_near(np.load("volume.npy"), expected(volume, spacing=(3, 1, 1)))


def test_formats_are_converted_with_their_axes_and_pixel_sizes(command):
    write_ome_zarr("in.zarr", STACK)
    assert command("in.zarr -o a.ome.tif --model rof --weight 0")[0] == 0
    assert command("a.ome.tif -o b.ome.zarr", ROF)[0] == 0
    group = zarr.open_group("b.ome.zarr", mode="r")
    assert_near(group["0"][:], expected(STACK, **VOLUMES))
    (multiscales,) = group.attrs["ome"]["multiscales"]
    assert [axis["name"] for axis in multiscales["axes"]] == list("tczyx")
    assert multiscales["datasets"][0]["coordinateTransformations"][0]["scale"] == [
        1,
        1,
        2,
        0.5,
        0.5,
    ]


def test_a_16_bit_rgb_png_keeps_all_its_bits(command):
    write_png16(Path("in.png"), image := RGB.astype(np.uint16) + 40_000)
    assert command("in.png -o out.png", ROF)[0] == 0
    assert_near(png_decode(Path("out.png").read_bytes()), expected(image))
    with Image.open("out.png") as file:
        assert file.info["dpi"] == pytest.approx((127, 127))


@pytest.mark.parametrize(
    ("mode", "name"), [("LA", "a.png"), ("RGBA", "a.png"), ("P", "a.png"), ("P", "a.tif")]
)
def test_alpha_is_kept_and_a_palette_is_looked_up(command, mode, name):
    layers = {"LA": [PLANE, PLANE[::-1]], "RGBA": [RGB, PLANE], "P": [RGB]}[mode]
    image = Image.fromarray(np.dstack(layers)).convert(mode)
    image.save(name)
    assert command(name, "-o out", ROF)[0] == 0
    values = np.array(image.convert("RGB") if mode == "P" else image)
    colours = np.s_[..., : None if mode == "P" else -1]
    values[colours] = expected(values[colours], channel_axis=-1)
    with Image.open(Path("out", name)) as file:
        assert_near(np.asarray(file), values)


def test_a_cmyk_jpeg_has_all_four_inks_smoothed(command):
    Image.frombytes("CMYK", (50, 40), np.dstack([RGB, PLANE]).tobytes()).save("in.jpg", quality=98)
    assert command("in.jpg -o out.jpg", ROF)[0] == 0
    with Image.open("in.jpg") as before, Image.open("out.jpg") as after:
        assert after.mode == "CMYK"
        errors = np.asarray(after) - expected(np.asarray(before), channel_axis=-1).astype(float)
    assert np.abs(errors).mean(axis=(0, 1)).max() < 2


@pytest.mark.parametrize("orientation", range(2, 9))
@pytest.mark.parametrize("name", ["out.jpg", "out.png"])
def test_a_rotated_jpeg_is_seen_the_same_way_up(command, orientation, name):
    (exif := Image.Exif())[274] = orientation
    Image.fromarray(PLANE).save("in.jpg", exif=exif)
    assert command("in.jpg -o", name, "--model rof --weight 0")[0] == 0
    with Image.open("in.jpg") as before, Image.open(name) as after:
        seen, wanted = (np.asarray(ImageOps.exif_transpose(it), float) for it in (after, before))
    assert np.abs(seen - wanted).mean() < 2


def test_values_are_rounded_and_clipped_and_never_rescaled(command):
    np.save("in.npy", [[-7.0, 0.4, 0.6], [254.6, 999.0, np.nan]])
    assert command("in.npy -o out.npy --dtype uint8 --model rof --weight 0")[0] == 0
    np.testing.assert_array_equal(np.load("out.npy"), [[0, 0, 1], [255, 255, 0]])
    assert recipe_beside(Path("out.npy"))["parameters"]["weight"] == 0


@pytest.mark.slow
def test_the_public_files_go_through_or_are_refused_as_masks(command):
    folder = data_file("formats")
    status, words = command(folder, "-o out", ROF)
    assert (status, words.count("as a mask does"), words.count("failed:")) == (1, 2, 2)
    for path in (path for path in folder.glob("*.tif*") if "bilevel" not in path.name):
        with (
            tifffile.TiffFile(path, is_mmstack=False) as before,
            tifffile.TiffFile(Path("out", path.name)) as after,
        ):
            recipe = recipe_beside(Path("out", path.name))
            options = {name: recipe[name] for name in ("axes", "spacing", "channel_axis")}
            assert after.pages[0].resolution == before.pages[0].resolution
            for old, new in zip(before.series, after.series, strict=True):
                assert new.axes == old.axes
                assert {new.axes[axis] for axis in recipe["axes"]} == set(old.axes) & set("ZYX")
                assert_near(new.asarray(), expected(old.asarray(), **options))


def test_a_colour_recipe_takes_a_grey_stack_plane_by_plane(command):
    Image.fromarray(RGB).save("rgb.png")
    np.save("stack.npy", volume := STACK[0, 0])
    assert command("rgb.png -o o.png", ROF)[0] == 0
    assert command("stack.npy -o o.npy --tol 0.01 --recipe o.png.recipe.json")[0] == 0
    assert_near(np.load("o.npy"), expected(volume, axes=(1, 2)))
    result = tv.Recipe.load("o.png.recipe.json").run(volume, tol=0.01)
    assert_near(result.image, expected(volume.astype("f"), axes=(1, 2)))


@pytest.mark.parametrize("mode", ["YCbCr", "CMYK"])
def test_other_colour_spaces_stay_what_they_are(command, mode):
    Image.new("RGB", (24, 20), (200, 30, 30)).convert(mode).save("in.tif", compression="tiff_lzw")
    assert command("in.tif -o out.tif", ROF)[0] == 0
    with Image.open("out.tif") as file:
        assert file.convert("RGB").getpixel((5, 5)) == pytest.approx((200, 30, 30), abs=2)
    assert "colours would change" in command("in.tif -o out.png", ROF)[1]


@pytest.mark.parametrize("whole", [True, False])
def test_one_file_of_an_ome_set_keeps_its_z_and_points_at_no_other(command, whole):
    planes = "".join(
        f'<TiffData FirstC="{c}" PlaneCount="6">'
        f'<UUID FileName="c{c}.ome.tif">urn:uuid:{c}</UUID></TiffData>'
        for c in (0, 1)
    )
    for c in (0, 1):
        xml = f"""<?xml version="1.0"?>
        <OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:uuid:{c}">
        <Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16"
        SizeX="30" SizeY="24" SizeZ="6" SizeC="2" SizeT="1" PhysicalSizeX="0.5"
        PhysicalSizeY="0.5" PhysicalSizeZ="2">{planes}</Pixels></Image></OME>"""
        tifffile.imwrite(f"c{c}.ome.tif", STACK[0, c], description=xml, metadata=None, ome=False)
    if not whole:
        Path("c0.ome.tif").unlink()
    assert command("c1.ome.tif -o out.ome.tif", ROF)[0] == 0
    with tifffile.TiffFile("out.ome.tif") as file:
        assert (file.series[0].axes, 'PhysicalSizeZ="2"' in file.ome_metadata) == ("ZYX", True)
        assert_near(file.asarray(), expected(STACK[0, 1], spacing=(4, 1, 1)))


def test_a_page_of_half_the_size_is_no_pyramid_and_tags_are_kept(command):
    with tifffile.TiffWriter("in.tif") as writer:
        for image in (PLANE, PLANE[:20, :25]):
            writer.write(image, metadata=None, description="mine", datetime="2020:01:02 03:04:05")
    assert command("in.tif -o out.tif", ROF)[0] == 0
    with tifffile.TiffFile("out.tif") as file:
        assert_near(file.pages[1].asarray(), expected(PLANE[:20, :25]))
        assert (file.pages[0].description, file.pages[0].datetime.year) == ("mine", 2020)


def test_wide_integers_keep_all_their_digits(command):
    np.save("in.npy", image := PLANE.astype(np.int32) + 2_000_000_000)
    assert command("in.npy -o out.npy", ROF)[0] == 0
    assert_near(np.load("out.npy") - 2_000_000_000, expected(image - 2_000_000_000))


def test_a_hyperstack_goes_into_ome_zarr_s_order_and_a_changed_store_is_not_done(command):
    tifffile.imwrite("in.tif", STACK[0].swapaxes(0, 1), imagej=True, metadata={"axes": "ZCYX"})
    assert command("in.tif -o a.zarr", ROF)[0] == 0
    assert_near(zarr.open_array("a.zarr/0")[:], expected(STACK[0], channel_axis=0))
    assert command("a.zarr -o b.zarr", ROF)[0] == 0
    zarr.open_array("a.zarr/0", mode="r+")[0, 0] = 1
    assert "give --overwrite" in command("a.zarr -o b.zarr", ROF)[1]
