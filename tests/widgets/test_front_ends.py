"""Python, a dock's Apply and the command give one result and one recipe, however it is run."""

import dask.array as da
import numpy as np
import pytest
import tifffile

import napari_tv as tv
from napari_tv.recipes import channels
from napari_tv.running import lazy, tiling
from napari_tv.widgets.viewer.automatic import Automatic
from tests import scenes
from tests.helpers import with_impulses
from tests.widgets.driving import applied, choose

SIZES = {"Z": 0.6, "Y": 0.2, "X": 0.2}
DIMS = ["YX", "CYX", "ZYX", "TYX", "ZCYX", "TCYX", "TZYX"]
KINDS = [None, tv.ROF, tv.NLMeans, None, tv.TVWiener, tv.TVL1, None, tv.SLTV]
TYPES = ["uint16", "float32", "uint8", "float64", "int16"]


def drawn(seed):
    """The three lists have no common factor, so seeds run through their combinations."""
    random, dims = np.random.default_rng(seed), DIMS[seed % len(DIMS)]
    lengths = {"T": 3, "Z": 4, "C": 2, "Y": 44, "X": 52}
    cells = [12 * scenes.nuclei(seed, 52)[:44] + 1, 40 * scenes.fibres(seed, 52)[:44] + 2]
    picture = np.array(cells) if "C" in dims else cells[0]
    image = 2 * random.poisson(np.broadcast_to(picture, [lengths[it] for it in dims])) + 10
    kind = KINDS[seed % len(KINDS)]
    image = with_impulses(image, 0.1) if kind is tv.TVL1 else image
    return image.clip(0, 255).astype(TYPES[seed % len(TYPES)]), dims, kind


def write(image, dims):
    sizes = {f"PhysicalSize{letter}": SIZES[letter] for letter in dims if letter in SIZES}
    tifffile.imwrite("in.ome.tif", image, photometric="minisblack", metadata={"axes": dims} | sizes)


def by_command(command, name, *flags):
    status, said = command(f"in.ome.tif -o {name}", *flags)
    assert status == 0, said
    recipe = tv.Recipe.load(f"{name}.recipe.json")
    del recipe["job"]
    return tifffile.imread(name), recipe


def by_dock(viewer, dock, name, kind, dims):
    viewer.open("in.ome.tif", plugin="napari-tv")
    widget = dock(name)
    widget.preview_box.setChecked(False)
    choose(widget, kind or Automatic)
    layers = applied(widget)
    image = np.stack([it.data for it in layers], dims.index("C")) if "C" in dims else layers[0].data
    return image, [layer.metadata["recipe"] for layer in layers]


def assert_all_agree(image, dims, kind, viewer, dock, command, monkeypatch):
    write(image, dims)
    model, spacing = kind and kind(), [SIZES.get(letter, 1) for letter in dims]
    result = tv.solve(image, model, dims=dims, spacing=spacing)
    assert np.abs(result.image - image).mean() > 0.2
    flags = [f"--dtype {result.image.dtype}", f"--model {kind.__name__}" if kind else ""]

    def assert_same(pixels, recipe):
        np.testing.assert_array_equal(pixels, result.image)
        assert recipe == result.recipe

    def assert_near(pixels, recipe):
        assert np.mean(np.abs(pixels - result.image) <= np.ptp(image) / 255) >= 0.999
        assert recipe == result.recipe

    read = tv.denoise(tv.read("in.ome.tif"), model)
    assert_same(read.values, read.attrs["recipe"])
    assert_same(*by_command(command, "whole.ome.tif", *flags))
    assert_same(
        *by_command(command, "again.ome.tif", flags[0], "--recipe whole.ome.tif.recipe.json")
    )
    pixels, recipes = by_dock(viewer, dock, "Denoise", kind, dims)
    assert_same(pixels, channels.joined(recipes, dims.find("C")))
    assert recipes == channels.split(result.recipe)

    monkeypatch.setattr(lazy, "_LEAST_SIDE", 0)
    chunked = tv.denoise(tv.read("in.ome.tif").chunk({"X": 26}), model)
    assert isinstance(chunked.data, da.Array)
    assert chunked.data.npartitions > 1
    assert_near(chunked.values, chunked.attrs["recipe"])
    monkeypatch.setattr("napari_tv.batch.job.ROOM_FOR_FILES", 0)
    monkeypatch.setattr(tiling, "TILE_MEMORY", 1)
    assert_near(*by_command(command, "tiled.ome.tif", *flags))


@pytest.mark.parametrize(
    "seed", [*range(3), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 56))]
)
def test_every_front_end_gives_the_same(seed, viewer, dock, command, monkeypatch):
    assert_all_agree(*drawn(seed), viewer, dock, command, monkeypatch)


@pytest.mark.slow
def test_so_they_do_where_only_one_channel_has_impulses(viewer, dock, command, monkeypatch):
    image, dims, _ = drawn(4)
    image[:, 0] = with_impulses(np.array([200 * scenes.nuclei(1, 52)[:44]] * 4), 0.2)
    assert tv.solve(image, dims=dims).recipe["model"] == ["RNLp", "TVWiener"]
    assert_all_agree(image, dims, None, viewer, dock, command, monkeypatch)


@pytest.mark.slow
def test_so_they_do_for_a_deconvolution_with_the_file_s_optics(viewer, dock, command):
    image, dims, _ = drawn(1)
    channel = {"EmissionWavelength": [520, 600], "EmissionWavelengthUnit": ["nm"] * 2}
    sizes = {"PhysicalSizeX": 0.07, "PhysicalSizeY": 0.07}
    tifffile.imwrite("in.ome.tif", image, metadata={"axes": dims, "Channel": channel} | sizes)
    objective = (
        '<Instrument ID="Instrument:0"><Objective ID="Objective:0" LensNA="1.3"/></Instrument>'
    )
    xml = tifffile.tiffcomment("in.ome.tif").replace("<Image ", f"{objective}<Image ", 1)
    tifffile.tiffcomment("in.ome.tif", xml.encode())

    with pytest.warns(UserWarning, match="widefield is assumed"):
        result = tv.deconvolve(tv.read("in.ome.tif"))
    assert [(it["na"], it["wavelength"]) for it in result.recipe["optics"]] == [
        (1.3, 0.52),
        (1.3, 0.6),
    ]
    psfs = [tv.psf(na=1.3, wavelength=it, spacing=(0.07, 0.07)) for it in (0.52, 0.6)]
    np.testing.assert_array_equal(tv.deconvolve(image, psfs, dims=dims).image, result.image)
    pixels, recipe = by_command(lambda *words: command(*words, verb="deconvolve"), "out.ome.tif")
    np.testing.assert_array_equal(pixels, result.image)
    assert recipe == result.recipe
    pixels, recipes = by_dock(viewer, dock, "Deconvolve", None, dims)
    np.testing.assert_array_equal(pixels, result.image)
    assert channels.joined(recipes) == result.recipe
