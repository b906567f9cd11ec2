"""`read` and `write`."""

import errno
import gc
import os
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import tifffile
import xarray as xr
import zarr

import napari_tv as tv
from napari_tv.formats import image_file
from napari_tv.formats.tiff import reader
from tests import scenes
from tests.helpers import blocks, data_file

STACK = (blocks((3, 4, 2, 20, 24)) + 1000).astype(np.uint16)
NAMES = ["DAPI", '<b> "GFP" & µ']
ROF = tv.ROF(weight=9)


@pytest.fixture(autouse=True)
def _a_stack(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sizes = {"PhysicalSizeZ": 0.9, "PhysicalSizeY": 0.3, "PhysicalSizeX": 0.3, "TimeIncrement": 2.5}
    channels = {"Name": NAMES, "Color": [0x0000FFFF, 0x00FF00FF], "EmissionWavelength": [460, 520]}
    tifffile.imwrite("in.ome.tif", STACK, metadata={"axes": "TZCYX", "Channel": channels} | sizes)


def test_a_file_comes_with_its_letters_places_names_colours_and_optics():
    image = tv.read("in.ome.tif")
    assert (image.dims, type(image.data)) == (tuple("TZCYX"), np.ndarray)
    np.testing.assert_array_equal(image, STACK)
    assert image.coords["T"].values.tolist() == [0, 2.5, 5]
    assert image.Z.values == pytest.approx([0, 0.9, 1.8, 2.7])
    assert (image.Z.units, image.coords["T"].units, image.C.values.tolist()) == ("µm", "s", NAMES)
    assert image.attrs["colors"] == dict(zip(NAMES, [(0, 0, 255), (0, 255, 0)], strict=True))
    assert image.attrs["optics"]["DAPI"] == {"wavelength": 0.46}


def test_a_large_file_is_lazy_and_stays_open(monkeypatch):
    for module in (image_file, reader):
        monkeypatch.setattr(module, "IN_MEMORY", 0)
    image = tv.read("in.ome.tif")
    gc.collect()
    assert isinstance(image.data, da.Array)
    tv.write("out.zarr", tv.denoise(image, ROF))
    expected = tv.denoise(STACK, ROF, dims="TZCYX", spacing=(3, 1, 1))
    np.testing.assert_allclose(tv.read("out.zarr").transpose(*"TZCYX"), expected, atol=0.51)


def test_the_spacing_follows_slicing_and_arithmetic_but_no_other_xarray_has_one():
    image = tv.read("in.ome.tif")
    assert tv.solve(image, ROF).recipe["spacing"] == [3, 1, 1]
    assert tv.solve(image.isel(Z=slice(0, 4, 2)) * 2.0, ROF).recipe["spacing"] == [6, 1, 1]
    assert tv.solve(image, ROF, spacing=(5, 1, 1)).recipe["spacing"] == [5, 1, 1]
    other = xr.DataArray(STACK, {it: image[it].values for it in "ZYX"}, image.dims)
    assert tv.solve(other, ROF).recipe["spacing"] == [1, 1, 1]


def test_one_channel_keeps_its_own_name_colour_and_optics():
    green = tv.denoise(tv.read("in.ome.tif").isel(C=1, T=0), ROF)
    assert green.attrs["recipe"]["optics"] == [{"wavelength": 0.52}]
    tv.write("green.ome.tif", green)
    assert tv.read("green.ome.tif").attrs["colors"] == {NAMES[1]: (0, 255, 0)}


def assert_as_the_command_writes(command, source, ending, restore, flags=""):
    tv.write(f"python{ending}", restore(tv.read(source)))
    assert command(Path(source), f"-o command{ending}", flags)[0] == 0
    ours, theirs = tv.read(f"python{ending}"), tv.read(f"command{ending}")
    xr.testing.assert_equal(ours, theirs)
    assert (ours.dtype, ours.name, ours.colors) == (theirs.dtype, theirs.name, theirs.colors)
    recipe = tv.Recipe.load(f"python{ending}.recipe.json")
    assert recipe["program"] == tv.__version__
    return ours


@pytest.mark.parametrize(("ending", "solve"), [(".ome.zarr", tv.denoise), (".ome.tif", tv.solve)])
def test_a_result_is_written_as_the_command_writes_it(command, ending, solve):
    flags = "--model rof --weight 9"
    written = assert_as_the_command_writes(
        command, "in.ome.tif", ending, lambda image: solve(image, ROF), flags
    )
    assert (written.dtype, written.C.values.tolist()) == (np.uint16, NAMES)


def test_so_is_that_of_a_real_czi(command):
    source = data_file("vendor/tczyx.czi")
    written = assert_as_the_command_writes(
        command, source, ".ome.zarr", lambda image: tv.denoise(image, ROF), "--model rof --weight 9"
    )
    assert written.C.size > 1


def test_faint_counts_keep_their_fractions(command):
    counts = np.random.default_rng(0).poisson(0.4 * scenes.nuclei(1, 96) + 0.1).astype(np.uint16)
    tifffile.imwrite("faint.tif", counts)
    assert assert_as_the_command_writes(command, "faint.tif", ".tif", tv.denoise).dtype == "f4"


@pytest.mark.parametrize("change", [lambda a: a / 5000, lambda a: a - 1100, lambda a: a * np.nan])
def test_values_that_were_changed_in_place_are_not_rounded_away(change):
    clean = tv.denoise(tv.read("in.ome.tif"), ROF)
    clean.values[...] = change(clean.values)
    tv.write("out.ome.tif", clean)
    np.testing.assert_array_equal(tifffile.imread("out.ome.tif"), clean)


def test_an_array_is_written_with_its_dims_its_spacing_and_the_version():
    for name in ("a.ome.tif", "a.zarr"):
        tv.write(name, STACK[0, :, 0], dims="ZYX", spacing=(2, 0.5, 0.5))
        image = tv.read(name)
        assert (image.dims, float(image.Z[1]), float(image.X[1])) == (tuple("ZYX"), 2, 0.5)
    with tifffile.TiffFile("a.ome.tif") as file:
        assert file.pages.first.software == f"napari-tv {tv.__version__}"
    assert zarr.open_group("a.zarr").attrs["_creator"]["version"] == tv.__version__
    assert not list(Path().glob("*.json"))


@pytest.mark.parametrize("name", ["a.tif", "a.png", "a.npy"])
@pytest.mark.parametrize("shape", [(33, 35), (33, 35, 3), (33, 35, 4)])
def test_a_plain_array_comes_back(name, shape):
    tv.write(name, image := blocks(shape).astype(np.uint8))
    np.testing.assert_array_equal(tv.read(name), image)


def test_masked_pixels_are_written_as_missing():
    tv.write("a.tif", np.ma.masked_equal([[1, 2], [3, 4]], 3))
    np.testing.assert_array_equal(tifffile.imread("a.tif"), [[1, 2], [np.nan, 4]])


def test_nothing_is_overwritten_unasked_and_no_old_recipe_stays():
    tv.write("a.tif", tv.solve(STACK[0, 0, 0], ROF))
    before = Path("a.tif").read_bytes()
    with pytest.raises(FileExistsError, match="give overwrite=True"):
        tv.write("a.tif", STACK[0, 0, 1])
    assert Path("a.tif").read_bytes() == before
    tv.write("a.tif", STACK[0, 0, 1], overwrite=True)
    np.testing.assert_array_equal(tifffile.imread("a.tif"), STACK[0, 0, 1])
    assert sorted(os.listdir()) == ["a.tif", "in.ome.tif"]


def test_a_write_that_fails_half_way_leaves_the_old_file_and_nothing_else():
    def filling_up(block, block_id):
        if block_id[0] == 2:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return block

    image, before = da.from_array(STACK, (1, -1, -1, -1, -1)), Path("in.ome.tif").read_bytes()
    with pytest.raises(OSError, match=r"in\.ome\.tif: the disk is full"):
        tv.write(
            "in.ome.tif", image.map_blocks(filling_up, meta=STACK), dims="TZCYX", overwrite=True
        )
    assert (os.listdir(), Path("in.ome.tif").read_bytes()) == (["in.ome.tif"], before)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: tv.read("none.tif"), FileNotFoundError, "none.tif"),
        (lambda: tv.read(__file__), ValueError, "cannot read .*it is no TIFF"),
        (lambda: tv.read("in.ome.tif", 3), ValueError, "it has 1 series"),
        (lambda: tv.read("in.ome.tif", "first"), TypeError, "series"),
        (lambda: tv.write("a.xyz", STACK), ValueError, "cannot tell a format"),
        (lambda: tv.write("a.czi", STACK), ValueError, "a .tif name"),
        (lambda: tv.write("a.png", STACK), ValueError, "one plane"),
        (lambda: tv.write("a.tif", STACK, dims="YX"), ValueError, "names 2 axes"),
        (lambda: tv.write("a.tif", STACK[0, 0, 0], spacing=(1, 1, 1)), ValueError, "each of Y, X"),
        (lambda: tv.write("a.tif", "in.ome.tif"), TypeError, "not a file's name"),
        (lambda: tv.deconvolve(STACK[0, 0, 0]), ValueError, "pixel sizes: give a psf"),
        (lambda: tv.deconvolve(tv.read("in.ome.tif")), ValueError, r"tv\.psf\(na="),
    ],
)
def test_bad_input_is_refused_in_words(call, error, words):
    with pytest.raises(error, match=words):
        call()
    assert os.listdir() == ["in.ome.tif"]
