"""The estimate of the density, the defaults that follow from it, and RNLp's second pass."""

import numpy as np
import pytest
from skimage import data

import napari_tv as tv
from tests.helpers import rms, with_impulses

KINDS = (tv.TVL1, tv.NLMedian, tv.RNLp)
CLEAN = data.camera()[100:196, 200:296]


def estimate(image):
    return tv.solve(image, tv.NLMedian(search=1, patch=3)).model.density


@pytest.mark.parametrize("name", ["camera", "coins", "gravel", "text"])
def test_the_density_is_estimated_within_3_per_cent(name):
    clean = getattr(data, name)()
    assert estimate(clean) == 0
    for density in (0.02, 0.1, 0.3, 0.5):
        assert estimate(with_impulses(clean, density)) == pytest.approx(density, abs=0.03)
        salted = with_impulses(clean, density, values=(0, 255))
        assert estimate(salted) == pytest.approx(density, abs=0.03)


@pytest.mark.parametrize("kind", KINDS)
def test_an_image_with_no_impulses_is_untouched(kind):
    for image in (CLEAN, CLEAN + np.random.default_rng(0).normal(0, 15, CLEAN.shape)):
        np.testing.assert_array_equal(tv.denoise(image, kind()), image)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("values", [range(256), (0, 255)], ids=["random", "salt and pepper"])
def test_the_defaults_remove_most_of_the_noise(kind, values):
    noisy = with_impulses(CLEAN, 0.25, values=values)
    assert rms(tv.denoise(noisy, kind()), CLEAN) < rms(noisy, CLEAN) / 2.5


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("dtype", "hottest"), [(np.uint16, 65535), (np.float32, 3e30)])
def test_hot_pixels_go(kind, dtype, hottest):
    random = np.random.default_rng(0)
    clean, hot = random.poisson(4.0 * CLEAN + 100), random.random(CLEAN.shape) < 0.003
    noisy = np.where(hot, random.uniform(0.2, 1, hot.shape) * hottest, clean).astype(dtype)
    result = tv.solve(noisy, kind())
    assert result.image.max() < 1.1 * clean.max()
    assert rms(result.image, clean) < (5 if kind is tv.RNLp else clean.std() / 3)
    if kind is tv.RNLp:
        assert result.model.density == pytest.approx(hot.mean(), abs=0.003)


@pytest.mark.parametrize("density", [0.003, 0.03])
def test_saturated_pixels_that_look_alike_go_too(density):
    clean = np.random.default_rng(0).poisson(4.0 * CLEAN + 100)
    noisy = with_impulses(clean, density, values=[65535]).astype(np.uint16)
    result = tv.denoise(noisy, tv.RNLp())
    assert result.max() < 1.1 * clean.max()
    assert rms(result, clean) < 100 * density**0.5


@pytest.mark.parametrize("p", [1, 0.5])
def test_the_second_pass_keeps_intact_pixels_and_is_much_nearer(p):
    noisy = with_impulses(CLEAN, 0.3)
    result, first = tv.solve(noisy, tv.RNLp(p=p)), tv.denoise(noisy, tv.RNLp(p=p, refine=False))
    assert rms(result.image, CLEAN) < (0.8 if p == 1 else 0.85) * rms(first, CLEAN)
    kept = result.maps["damaged"] == 0
    np.testing.assert_array_equal(result.image[kept], noisy[kept])
    assert kept[noisy == CLEAN].mean() > 0.85
    assert kept[np.abs(noisy - CLEAN.astype(int)) > 60].mean() < 0.02


def test_a_first_pass_that_is_done_early_runs_on_to_its_count():
    clean = np.full((32, 32), 200)
    result = tv.solve(with_impulses(clean, 0.3), tv.RNLp(weight=0.5, h=30, density=0.3))
    assert (result.iterations, result.converged) == (80, True)
    assert rms(result.image, clean) < 2
