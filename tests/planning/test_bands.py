"""A spectrum's bands and a lifetime's bins, which are used as time is."""

import numpy as np
import pytest
import tifffile
import xarray

import napari_tv as tv
from tests import scenes
from tests.formats.files import recipe_beside
from tests.helpers import rms

BANDS, TRUTH = scenes.spectrum()


def as_channels(image):
    return xarray.DataArray(image, dims=("channel", "y", "x"))


@pytest.mark.parametrize("model", [None, tv.TVWiener(), tv.ROF()])
def test_bands_and_bins_are_treated_as_frames_are(model):
    frames = tv.denoise(BANDS, model, dims="TYX")
    for dims in ("EYX", "HYX"):
        found = tv.solve(BANDS, model, dims=dims)
        np.testing.assert_array_equal(found.image, frames)
        assert found.recipe["dims"] == dims
        np.testing.assert_array_equal(tv.Recipe(dict(found.recipe)).run(BANDS).image, frames)


def test_of_three_axes_beside_the_plane_the_two_longest_are_used():
    stack = np.random.default_rng(0).poisson(
        np.broadcast_to(TRUTH[:4, :16, :16], (3, 2, 4, 16, 16))
    )
    found = tv.solve(stack, tv.TVWiener(), dims="TZEYX", spacing=(2, 1, 1))
    assert found.recipe["axes"] == [0, 2, 3, 4]


def test_many_like_channels_are_taken_for_bands_unless_they_are_named():
    found = tv.solve(as_channels(BANDS))
    assert 'To keep them apart, give dims="CYX"' in str(found.findings)
    np.testing.assert_array_equal(found.image, tv.denoise(BANDS, dims="EYX"))
    np.testing.assert_array_equal(found.recipe.run(as_channels(BANDS)).image, found.image)
    for named in ({"dims": "CYX"}, {"channel_axis": 0}):
        apart = tv.solve(as_channels(BANDS), **named)
        assert (apart.recipe["channel_axis"], apart.recipe["axes"]) == (0, [1, 2])
    assert rms(found.image, TRUTH) < 0.8 * rms(apart.image, TRUTH)
    np.testing.assert_array_equal(apart.recipe.run(as_channels(BANDS)).image, apart.image)


def test_few_channels_unlike_ones_and_those_of_a_paper_s_model_stay_channels():
    dyes = np.random.default_rng(0).poisson([40 * scenes.nuclei(n, 40) + 2 for n in range(10)])
    for image, model in ((BANDS[:8], tv.TVWiener()), (dyes, tv.TVWiener()), (BANDS, tv.ROF())):
        assert tv.solve(as_channels(image), model).recipe["channel_axis"] == 0


@pytest.mark.parametrize(
    ("letters", "flags", "dims", "words"),
    [
        ("HYX", "", "HYX", "with neighbouring bins"),
        ("QYX", "--axes EYX", "EYX", "with neighbouring bands"),
        ("CYX", "", "EYX", "To keep them apart, give --axes CYX"),
        ("CYX", "--axes CYX", "CYX", "in planes"),
    ],
)
def test_the_command_says_what_it_takes_the_planes_for(
    command, tmp_path, letters, flags, dims, words
):
    tifffile.imwrite("in.tif", BANDS, metadata={"axes": letters})
    status, said = command("in.tif -o out.tif", flags)
    assert (status, words in " ".join(said.split())) == (0, True), said
    assert recipe_beside(tmp_path / "out.tif")["dims"] == dims
    assert command("in.tif -o again.tif --recipe out.tif.recipe.json")[0] == 0
    np.testing.assert_array_equal(tifffile.imread("again.tif"), tifffile.imread("out.tif"))


@pytest.mark.parametrize("model", [tv.TVWiener(), tv.ROF()])
def test_a_recipe_with_a_value_for_each_band_takes_them_as_channels(tmp_path, model):
    made = tv.solve(BANDS, model, dims="CYX")
    tv.write(tmp_path / "in.ome.tif", BANDS, dims="EYX")
    for image in (tv.read(tmp_path / "in.ome.tif"), xarray.DataArray(BANDS, dims=[*"eyx"])):
        np.testing.assert_array_equal(made.recipe.run(image).image, made.image)
