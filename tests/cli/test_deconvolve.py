"""`napari-tv deconvolve`, and a recipe for demosaicing through `napari-tv denoise`."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from scipy import ndimage
from skimage import data

import napari_tv as tv
from benchmarks.reconstruction import gaussian, mosaic
from napari_tv.batch import job
from napari_tv.cli.main import main
from napari_tv.formats import detect
from napari_tv.models.microscope.lens import Lens
from napari_tv.running import tiling
from tests import scenes
from tests.helpers import data_file, rms

TRUTH = 150 * scenes.fibres(2, 64) + 1
IMAGE = np.random.default_rng(0).poisson(ndimage.convolve(TRUTH, gaussian(2))).astype(np.uint16)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def command(*words):
        with pytest.raises(SystemExit) as stop:
            main(list(words))
        return stop.value.code, "".join(capsys.readouterr())

    return command


def write(name, image, size, axes="YX", **more):
    sizes = {"PhysicalSizeX": size, "PhysicalSizeY": size}
    tifffile.imwrite(name, image, metadata={"axes": axes} | sizes | more)


def test_the_psf_comes_from_the_flags_and_the_file_and_a_rerun_does_nothing(run):
    image = np.stack([IMAGE, IMAGE.T])
    write("a.ome.tif", image, 0.05, "CYX", Channel={"EmissionWavelength": [520, 600]})
    code, said = run("deconvolve", "a.ome.tif", "-o", "b.ome.tif")
    assert (code, "give --na" in said) == (1, True)
    words = ("deconvolve", "a.ome.tif", "-o", "b.ome.tif", "--na", "1.3", "--dtype", "float32")
    assert "520, 600 nm" in run(*words)[1]
    psfs = [tv.psf(na=1.3, wavelength=it, spacing=(0.05, 0.05)) for it in (0.52, 0.6)]
    expected = tv.deconvolve(image, psfs, dims="CYX").image
    np.testing.assert_array_equal(tifffile.imread("b.ome.tif"), expected)
    assert "already done" in run(*words)[1]
    assert "--overwrite" in run(*words, "--pinhole", "1")[1]
    assert (
        run("deconvolve", "a.ome.tif", "-o", "c.ome.tif", "--recipe", "b.ome.tif.recipe.json")[0]
        == 0
    )
    np.testing.assert_array_equal(tifffile.imread("c.ome.tif"), np.rint(expected))


def test_a_bead_is_resampled_and_centred_and_eight_bits_are_not_clipped(run):
    write("a.ome.tif", IMAGE.astype(np.uint8), 0.1)
    write("bead.ome.tif", np.pad(gaussian(4), ((0, 16), (0, 0))).astype("f4"), 0.05)
    words = ("deconvolve", "a.ome.tif", "--psf", "bead.ome.tif", "-o")
    said = run(*words, "shifted.ome.tif")[1]
    assert all(it in said for it in ("resampled", "--centre-psf", "float32"))
    assert "off centre" not in run(*words, "b.ome.tif", "--centre-psf")[1]
    expected = tv.deconvolve(IMAGE, gaussian(2)).image
    assert rms(tifffile.imread("b.ome.tif"), expected) < 0.1 * rms(IMAGE, expected)


def test_a_large_image_goes_in_tiles(run, monkeypatch):
    np.save("a.npy", image := np.tile(IMAGE[:40], (1, 8)).astype("f4"))
    np.save("psf.npy", gaussian(2))
    monkeypatch.setattr(tiling, "TILE_MEMORY", 2**19)
    monkeypatch.setattr(job, "ROOM_FOR_FILES", 0)
    assert run("deconvolve", "a.npy", "--psf", "psf.npy", "-o", "b.npy")[0] == 0
    whole = tv.deconvolve(image, gaussian(2)).image
    assert 0 < np.abs(np.load("b.npy") - whole).max() < 0.02 * whole.max()


@pytest.mark.parametrize(
    ("words", "error"),
    [
        (("--wavelength", "520"), "wavelength is in µm"),
        (("--psf", "a.npy", "--na", "1"), "cannot be given with --psf"),
        (("--psf", "none.tif"), "none.tif"),
        (("--widefield", "--pinhole", "1"), "no --pinhole"),
        (("--recipe", "plain.json"), "is no deconvolution"),
        (("--model", "nlmeans"), "invalid choice"),
    ],
)
def test_a_wrong_argument_is_refused_before_any_work(run, words, error):
    np.save("a.npy", IMAGE)
    tv.solve([0.0, 1.0], tv.ROF(weight=1)).recipe.save("plain.json")
    code, said = run("deconvolve", "a.npy", "-o", "b.npy", *words)
    assert (code, error in said) == (2, True)


@pytest.mark.parametrize("name", ["a.tif", "a.png"])
def test_a_recipe_demosaics_a_file(run, name):
    raw = mosaic(data.coffee()[100:140, 250:300], "RGGB")
    tifffile.imwrite("raw.tif", raw)
    result = tv.demosaic(raw, pattern="RGGB")
    result.recipe.save("recipe.json")
    assert run("denoise", "raw.tif", "-o", name, "--recipe", "recipe.json")[0] == 0
    with detect.opened(Path(name)) as file:
        assert file.series[0].axes == "YXS"
        np.testing.assert_array_equal(file.series[0].data, np.rint(result.image).clip(0, 255))


def test_a_microscope_s_own_file_tells_its_objective():
    with detect.opened(data_file("vendor/tczyx.czi")) as file:
        lenses = [channel.lens for channel in file.series[0].channels]
    lights = ((0.568, 0.553), (0.517, 0.493))
    assert lenses == [Lens(1.2, it, 1.33, excitation=laser, photons=1) for it, laser in lights]


def test_a_file_s_darker_series_keeps_its_light(run):
    with tifffile.TiffWriter("a.ome.tif") as file:
        file.write(IMAGE + 300)
        file.write(IMAGE)
    np.save("psf.npy", gaussian(2))
    assert run("deconvolve", "a.ome.tif", "--psf", "psf.npy", "-o", "b.ome.tif")[0] == 0
    assert tifffile.imread("b.ome.tif", series=1).mean() == pytest.approx(IMAGE.mean(), rel=0.02)


def test_a_recipe_from_another_camera_draws_warnings(run):
    tv.deconvolve(10 * IMAGE + 500, gaussian(2)).recipe.save("recipe.json")
    np.save("a.npy", IMAGE)
    said = run("deconvolve", "a.npy", "--recipe", "recipe.json", "-o", "b.npy")[1]
    assert "below the background" in said


def test_a_bead_is_prepared_beside_a_given_weight(run):
    np.save("a.npy", IMAGE)
    np.save("bead.npy", np.pad(gaussian(2), 10) * 3e4 + 100)
    words = ("--psf", "bead.npy", "--model", "rof", "--weight", "0.2")
    assert "was removed" in run("deconvolve", "a.npy", *words, "-o", "b.npy")[1]
    assert np.load("b.npy").mean() == pytest.approx(IMAGE.mean(), rel=0.02)


def test_the_spacing_is_said_and_written_in_microns(run):
    tifffile.imwrite("a.tif", IMAGE)
    lens = ("--na", "1.3", "--wavelength", "0.52")
    said = run("deconvolve", "a.tif", *lens, "--spacing", "0.05,0.05", "-o", "b.ome.tif")[1]
    assert "0.05 × 0.05 µm" in said
    with detect.opened(Path("b.ome.tif")) as file:
        assert (file.series[0].unit, file.series[0].sizes["X"]) == ("micrometer", 0.05)


def test_the_kind_of_microscope_is_given_by_flags_or_else_is_said_to_be_assumed(run):
    write("a.ome.tif", IMAGE, 0.1)
    words = ("deconvolve", "a.ome.tif", "-o", "b.ome.tif", "--na", "1", "--overwrite", "-q")
    words += ("--dtype", "float32", "--rounds", "3")
    assert "so widefield is assumed" in run(*words, "--wavelength", "0.52")[1]
    assert run(*words, "--wavelength", "0.52", "--widefield") == (0, "")
    assert "give --excitation" in run(*words, "--photons", "2")[1]
    assert run(*words, "--wavelength", "0.5,0.6", "--excitation", "0.4,0.5,0.6")[0] == 2
    lens = {"na": 1, "wavelength": 0.6, "immersion": 1.333, "spacing": (0.1, 0.1)}
    for flags, options in (
        ("--photons 2 --excitation 0.92", {"photons": 2, "excitation": 0.92}),
        ("--pinhole 1 --excitation 0.405 --wavelength 0.6", {"pinhole": 1, "excitation": 0.405}),
    ):
        assert run(*words, *flags.split()) == (0, "")
        expected = tv.deconvolve(IMAGE, tv.psf(**lens, **options), rounds=3).image
        np.testing.assert_allclose(tifffile.imread("b.ome.tif"), expected, rtol=1e-4)
        stored = tv.Recipe.load("b.ome.tif.recipe.json")["optics"][0]
        assert options.items() <= stored.items()
