"""The error that is estimated with no clean image, beside the true one."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import napari_tv as tv
from tests.helpers import rms


def with_noise(clean, sigma):
    return clean + np.random.default_rng(1).normal(0, sigma, clean.shape)


def box(image):
    return ndimage.uniform_filter(image, 5)


def median(image):
    return ndimage.median_filter(image, 5)


def blur(image):
    return ndimage.gaussian_filter(image, 1.2)


@pytest.mark.parametrize(("picture", "sigma"), [(data.brick, 15), (data.camera, 30)])
def test_models_that_jump_are_judged_as_fairly_as_those_that_do_not(picture, sigma):
    clean, models = picture()[50:242, 150:342], [tv.ROF(), tv.NonlocalROF(), None]
    rows = tv.compare(with_noise(clean, sigma), models, noise=tv.Noise(sigma=sigma))
    errors = [rms(row.result.image, clean) for row in rows]
    estimates = [row.estimated_error for row in rows]
    assert estimates == pytest.approx(errors, rel=0.1)
    assert np.argmin(estimates) == np.argmin(errors)


def test_a_plain_function_s_error_is_estimated_with_the_noise_unknown():
    clean = data.camera()[50:242, 150:342]
    for row in tv.compare(with_noise(clean, 20), [box, median, blur]):
        assert row.estimated_error == pytest.approx(rms(row.result.image, clean), rel=0.1)


def test_with_the_noise_overstated_the_estimate_is_the_noise_that_comes_through():
    # A mean of 25 pixels leaves a fifth of the noise. Stein's estimate alone is negative here.
    image = with_noise(np.full((192, 192), 100), 20)
    (row,) = tv.compare(image, [box], noise=tv.Noise(sigma=22))
    assert row.estimated_error == pytest.approx(22 / 5, rel=0.06)


def test_the_jumps_of_a_graph_are_not_taken_for_noise_that_comes_through():
    image = with_noise(np.full((128, 128), 100), 20)
    (row,) = tv.compare(image, [tv.NonlocalROF(weight=6, h=28)], noise=tv.Noise(sigma=22))
    through = rms(row.result.image, 100) * 22 / 20  # of noise as strong as it was said to be
    assert row.estimated_error == pytest.approx(through, rel=0.2)
