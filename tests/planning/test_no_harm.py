"""The automatic mode removes only what it can show to be noise."""

import dataclasses
import warnings

import numpy as np
import pytest
from scipy import ndimage

import napari_tv as tv
from benchmarks import harm
from napari_tv import samples
from napari_tv.noise import measuring
from napari_tv.noise.audit import Audit
from tests import scenes
from tests.helpers import rms

CELLS = scenes.nuclei(3, 128)
Y, X = np.indices(CELLS.shape)


@pytest.fixture
def random():
    return np.random.default_rng(11)


def seeds(usual, all_told):
    slow = (pytest.param(seed, marks=pytest.mark.slow) for seed in range(usual, all_told))
    return [*range(usual), *slow]


def points(random, shape, share, height):
    return (random.random(shape) < share) * random.uniform(height / 2, height, shape)


@pytest.mark.parametrize("seed", seeds(12, 150))
def test_a_random_scene_is_no_worse_than_raw_and_keeps_its_light(seed):
    scene = harm.exposure(seed, 96)
    result = tv.denoise(scene.image, dims=scene.dims)
    assert harm.gains(scene, result)[0] > -harm.HARM, scene.words
    light, chance = scene.truth.mean() - scene.dark, rms(scene.image, scene.truth) / 96
    kept = scene.truth if "hot pixels" in scene.words else scene.image
    assert abs(result.mean() - kept.mean()) < 0.01 * light + 2 * chance, scene.words


@pytest.mark.parametrize("seed", seeds(8, 40))
def test_an_empty_field_stays_empty(seed):
    random = np.random.default_rng(seed)
    image, truth, *_ = harm.detected(random, np.full((96, 96), 10 ** random.uniform(0, 3)))
    result = tv.solve(image)
    assert rms(result.image, truth) < rms(image, truth) / 8
    # A streak that chance has drawn cannot be told from a faint object, and some of it stays.
    assert np.abs(result.image - truth).max() < np.abs(image - truth).max() / 3
    assert "mended" not in result.findings


@pytest.mark.parametrize("width", [0.5, 0.7])
def test_dense_sharp_spots_are_not_taken_for_noise(width, random):
    truth = ndimage.gaussian_filter(points(random, CELLS.shape, 0.015, 5000), width) + 30
    image = random.poisson(truth)
    assert rms(tv.denoise(image), truth) <= rms(image, truth)


@pytest.mark.parametrize("period", [5, 8])
def test_a_grid_is_no_stripe(period, random):
    truth = np.where((Y % period == 1) | (X % period == 1), 150, 60)
    result = tv.solve(image := random.poisson(truth))
    assert rms(result.image, truth) < 0.8 * rms(image, truth)
    assert "mended" not in result.findings


def test_a_speckle_is_no_correlated_noise_unless_the_user_says_so(random):
    grain = ndimage.gaussian_filter(random.normal(size=CELLS.shape), 0.7)
    image = 500 + 40 * grain / grain.std() + random.normal(0, 1, CELLS.shape)
    result = tv.solve(image)
    assert rms(result.image, image) < 4
    assert "The fine grain may be noise" in result.findings
    assert "give noise=tv.Noise(sigma=...)" in result.findings
    assert tv.denoise(image, noise=tv.Noise(sigma=40)).std() < 10


def test_a_blink_is_no_hot_pixel_but_what_stays_in_place_is(random):
    blinks = ndimage.gaussian_filter(points(random, (10, 64, 64), 0.002, 400), (0, 0.4, 0.4))
    film = random.poisson(blinks + 10.0)
    film[:, 20, 30] += 300
    result = tv.denoise(film, dims="TYX")
    assert result[:, 20, 30].max() < 20
    assert (result - 10)[blinks > 1].sum() > 0.95 * blinks.sum()


def test_a_line_scan_s_spikes_keep_their_height(random):
    is_spike = np.arange(600) % 29 == 12
    scan = random.poisson(15 + np.outer(70 + 20 * is_spike, np.arange(80) > 10))
    raw, clean = (each[:, 15:].mean(axis=1) for each in (scan, tv.denoise(scan, dims="TX")))
    rises = [each[is_spike].mean() - np.median(each) for each in (raw, clean)]
    assert rises[1] > 0.93 * rises[0]


def test_a_second_pass_removes_next_to_nothing(random):
    film = scenes.camera(random, np.stack([60 * scenes.fibres(1, 64) + 3] * 4))[0]
    once = tv.denoise(film, dims="ZYX")
    assert rms(tv.denoise(once, dims="ZYX"), once) < 0.15 * rms(once, film)


def test_a_texture_that_stays_from_frame_to_frame_is_picture(random):
    truth = np.broadcast_to(random.uniform(100, 900, (48, 48)), (8, 48, 48))
    film = random.normal(truth, 12)
    assert tv.estimate_noise(film, dims="TYX").sigma == pytest.approx(12, rel=0.05)
    assert rms(tv.denoise(film, dims="TYX"), truth) < 12


def test_frames_whose_noise_differs_each_get_their_own(random):
    truth = np.stack([150 * scenes.fibres(seed, 80) for seed in range(6)])
    sigma = np.array([1, 15, 15, 1, 15, 15])[:, None, None]
    result = tv.solve(random.normal(truth, sigma), dims="PYX")
    assert ((result.image - truth).std(axis=(1, 2), keepdims=True) < 0.7 * sigma).all()
    assert "differs from plane to plane" in result.findings


@pytest.mark.parametrize("value", [4095, 2**32 - 1, -(2**31)])
def test_saturation_and_markers_count_in_no_estimate_and_do_not_spread(value, random):
    truth = np.broadcast_to(30 * CELLS[:64, :64] + 8, (8, 64, 64))
    film, is_lost = random.poisson(truth), np.zeros(truth.shape, bool)
    is_lost[2, 10:20] = is_lost[5, 40:44, 30:34] = True
    plain, result = (tv.solve(it, dims="TYX") for it in (film, np.where(is_lost, value, film)))
    assert result.noise.sigma == pytest.approx(plain.noise.sigma, rel=0.03)
    assert (result.image[is_lost] == np.float32(value)).all()
    assert np.abs(result.image - truth)[~is_lost].max() < 1.5 * np.abs(plain.image - truth).max()


def test_findings_name_only_the_channel_that_was_mended(random):
    image = random.normal(100 * CELLS, 6, (2, *CELLS.shape))
    image[1, [10, 60, 100], [90, 30, 70]] += 400
    assert "Also mended hot pixels in channel 1." in tv.solve(image, channel_axis=0).findings


def test_the_audit_passes_noise_and_fails_picture(random):
    truth, everywhere = 300 * scenes.fibres(2, 128), np.ones((128, 128), bool)
    white = random.normal(0, 5, truth.shape)
    for noise in (white, ndimage.gaussian_filter1d(white, 1), ndimage.gaussian_filter(white, 0.7)):
        assert Audit.of(truth + noise, truth, everywhere).passed
    assert not Audit.of(truth + white, ndimage.gaussian_filter(truth + white, 3), everywhere).passed


def test_a_wrong_estimate_is_caught_by_the_audit(monkeypatch, random):
    def mistaken(planes, alone=None):
        return dataclasses.replace(alone, sigma=120.0, gain=0.0)

    truth = 300 * scenes.fibres(2, 128)
    monkeypatch.setattr(measuring.Planes, "noise", mistaken)
    result = tv.solve(image := random.normal(truth, 5))
    assert "could be picture, and stays in" in result.findings
    assert rms(result.image, truth) < 0.6 * rms(image, truth)
    np.testing.assert_array_equal(result.recipe.run(image).image, result.image)


def test_a_sigma_that_the_user_gives_stands_but_is_doubted(random):
    image = random.normal(300 * scenes.fibres(2, 128), 5)
    result = tv.solve(image, noise=tv.Noise(sigma=120))
    assert result.noise.sigma == 120
    assert "so picture may be lost" in result.findings


def test_a_sharp_spot_survives_a_recipe_that_was_made_on_a_smooth_picture(random):
    recipe = tv.solve(random.normal(np.full((96, 96), 100.0), 5)).recipe
    spot = 600 * ndimage.gaussian_filter(np.pad([[1.0]], (40, 55)), 0.8)
    assert recipe.run(random.normal(100 + spot, 5)).image[40, 40] > 100 + 0.8 * spot.max()


def test_the_disc_sample_draws_no_warning():
    with warnings.catch_warnings(action="error"):
        for image, *_ in samples.disc():
            assert np.isfinite(tv.denoise(image)).all()


@pytest.mark.parametrize("seed", range(3))
def test_tissue_with_texture_at_every_scale_is_not_taken_for_shared_noise(seed):
    random = np.random.default_rng(seed)
    frequency = np.hypot(*np.ix_(*[np.fft.fftfreq(160)] * 2)).clip(1 / 40)
    texture = np.fft.ifft2(np.fft.fft2(random.normal(size=(160, 160))) / frequency**0.8).real
    cells = ndimage.gaussian_filter(random.normal(size=(160, 160)), 12)
    texture = ndimage.gaussian_filter(texture, 0.6)
    truth = 1000 + 100 * texture / texture.std() + 250 * cells / cells.std()
    noisy = truth + random.normal(0, 20, truth.shape)
    assert rms(tv.denoise(noisy), truth) <= rms(noisy, truth)
