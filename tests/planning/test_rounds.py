"""Telling a deconvolution how many rounds to take."""

import numpy as np
import pytest
from scipy import ndimage

import napari_tv as tv
from benchmarks.reconstruction import gaussian
from napari_tv.cli import deconvolve
from napari_tv.planning.blur import Blur
from tests import scenes

PSF = gaussian(2)
BLURRED = ndimage.convolve(150 * scenes.fibres(2, 56) + 1, PSF)
IMAGE = np.random.default_rng(0).poisson(BLURRED).astype(np.float32)


def rounds_in(recipe):
    return [camera["rounds"] for camera in recipe["observation"]["cameras"]]


def test_the_rounds_that_were_found_give_the_same_result_and_fewer_a_softer_one():
    found = tv.deconvolve(IMAGE, PSF)
    again = tv.deconvolve(IMAGE, PSF, rounds=found.iterations)
    np.testing.assert_array_equal(again.image, found.image)
    few = tv.deconvolve(IMAGE, PSF, rounds=2)
    assert (few.iterations, rounds_in(few.recipe)) == (2, [2])
    assert few.image.std() < found.image.std()


def test_rounds_hold_for_each_channel_and_for_an_image_with_no_noise():
    result = tv.deconvolve(np.stack([BLURRED] * 2), PSF, rounds=(3, 7), channel_axis=0)
    assert rounds_in(result.recipe) == [3, 7]


@pytest.mark.parametrize("rounds", [0, 1001, 2.5, "many", (3, 4), ()])
def test_wrong_rounds_are_refused(rounds):
    with pytest.raises((TypeError, ValueError), match="rounds"):
        tv.deconvolve(IMAGE, PSF, rounds=rounds)


def test_total_variation_takes_no_rounds():
    with pytest.raises(ValueError, match="takes no rounds"):
        tv.deconvolve(IMAGE, PSF, tv.ROF(), rounds=5)


def test_the_command_takes_rounds(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("a.npy", IMAGE)
    np.save("psf.npy", PSF)
    with pytest.raises(SystemExit) as end:
        deconvolve.main(["a.npy", "-o", "b.npy", "--psf", "psf.npy", "--rounds", "4"])
    assert not end.value.code
    assert rounds_in(tv.Recipe.load(next(tmp_path.glob("*.recipe.json")))) == [4]


def test_results_on_disk_are_told_apart_by_their_rounds_only_if_those_were_given():
    assert repr(Blur()).endswith("nonnegative=None, background=None)")
    assert repr(Blur(rounds=4)) != repr(Blur(rounds=5))
