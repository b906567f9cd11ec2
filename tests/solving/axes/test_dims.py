"""What the axes are: by `dims`, by an xarray's names, or by the pixels."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from scipy import ndimage

import napari_tv as tv
from napari_tv.solving.axes.dims import letters_of
from tests import scenes
from tests.helpers import blocks, rms

ROF = tv.ROF(weight=12)


def seen(photons, seed=0):
    return scenes.camera(np.random.default_rng(seed), np.asarray(photons))


@pytest.mark.parametrize(
    ("dims", "options"),
    [
        ("TZYX", {"axes": (1, 2, 3)}),
        ("zcyx", {"axes": (0, 2, 3), "channel_axis": 1}),
        ("PTYX", {"axes": (2, 3)}),
        ("YXTC", {"axes": (0, 1), "channel_axis": 3}),
    ],
)
def test_a_given_model_smooths_space_alone(dims, options):
    image = blocks((4, 5, 9, 8))
    np.testing.assert_array_equal(
        *(tv.denoise(image, tv.ROF(), **o) for o in ({"dims": dims}, options))
    )


def test_the_step_in_time_is_no_length():
    recipe = tv.solve(
        blocks((3, 4, 9, 8)), tv.TVWiener(), dims="TZYX", spacing=(600, 2, 0.5, 0.5)
    ).recipe
    assert (recipe["axes"], recipe["spacing"]) == ([0, 1, 2, 3], [1, 4, 1, 1])


def test_time_may_come_last():
    film = seen([20 * scenes.nuclei(1, 48) + 1] * 9)[0]
    last = tv.solve(film.transpose(1, 2, 0), dims="YXT")
    assert rms(last.image.transpose(2, 0, 1), tv.denoise(film, dims="TYX")) < 0.1
    np.testing.assert_array_equal(last.recipe.run(film.transpose(1, 2, 0)).image, last.image)
    assert rms(last.recipe.run(film, dims="TYX").image, last.image.transpose(2, 0, 1)) < 1e-3


@pytest.mark.parametrize(
    ("dims", "error", "words"),
    [
        ("YX", ValueError, "names 2 axes, but the image has 3"),
        ("ZZX", ValueError, "at most once"),
        ("TZY", ValueError, "X, and"),
        (["z", "y", "x"], TypeError, "dims must be text"),
    ],
)
def test_senseless_dims_are_refused(dims, error, words):
    with pytest.raises(error, match=words):
        tv.denoise(blocks((3, 4, 5)), dims=dims)


@pytest.mark.parametrize(
    ("labels", "letters"),
    [
        (("Time (s)", "channel", "row", "col"), "TCYX"),
        (("time", "lat", "lon"), "TYX"),
        (("-3", "-2", "-1"), None),
        (("lambda (nm)", "lifetime", "y", "x"), "EHYX"),
        (("wavelength", "y", "x"), "CYX"),
        (("c", "h", "w"), "CYX"),
        (("dim_0", "z", "y", "x"), "QZYX"),
    ],
)
def test_names_become_letters(labels, letters):
    assert letters_of(labels) == letters


@pytest.mark.parametrize("lazy", [False, True])
def test_an_xarray_is_read_and_given_back(lazy):
    values = blocks((3, 2, 20, 24)).astype(np.uint8)
    image = xr.DataArray(
        da.from_array(values) if lazy else values,
        {"time": [0, 5, 10], "channel": ["DAPI", "GFP"], "x": np.arange(24) / 4},
        ("time", "channel", "y", "x"),
        name="cells",
        attrs={"objective": "60×"},
    )
    result = tv.denoise(image, ROF)
    assert isinstance(result.data, da.Array) == lazy
    expected = image.copy(data=tv.denoise(values, ROF, axes=(2, 3)))
    xr.testing.assert_identical(result.compute(), expected)


@pytest.mark.parametrize("axis", [0, 2])
@pytest.mark.parametrize(
    "photons",
    [
        [20 * scenes.nuclei(1, 80) + 1, 20 * scenes.fibres(2, 80) + 1],
        [peak * scenes.nuclei(1, 80) + 1 for peak in (600, 8)],
    ],
    ids=["other pictures", "other brightness"],
)
def test_unlabelled_channels_are_found_and_said(photons, axis):
    image = np.moveaxis(seen(photons)[0], 0, axis)
    result = tv.solve(image)
    assert f"Axis {axis}, of length 2, was taken for channels." in result.findings
    np.testing.assert_array_equal(result.image, tv.denoise(image, channel_axis=axis))
    np.testing.assert_array_equal(tv.denoise(image, result.model), result.image)


def test_an_unlabelled_stack_is_used_and_unrelated_images_are_not():
    stack = tv.solve(seen([15 * scenes.nuclei(1, 48) + 1] * 4)[0])
    assert "depth or time" in stack.findings
    assert stack.recipe["axes"] == [0, 1, 2]
    pile = tv.solve(seen([60 * scenes.fibres(n, 64) + 1 for n in range(10)])[0], tv.TVWiener())
    assert "separate images" in pile.findings
    assert pile.recipe["axes"] == [1, 2]


def test_a_fourth_channel_is_alpha_only_if_it_looks_so():
    image, truth = seen(np.stack([20 * scenes.nuclei(n, 72) + 1 for n in range(4)], -1))
    result = tv.solve(image)
    assert rms(result.image[..., 3], truth[..., 3]) < rms(image[..., 3], truth[..., 3]) / 3
    np.testing.assert_array_equal(tv.denoise(image, result.model), result.image)
    image[..., 3] = 255 * ndimage.gaussian_filter(1.0 * (scenes.nuclei(7, 72) > 0.2), 1)
    np.testing.assert_array_equal(tv.denoise(image)[..., 3], image[..., 3])
