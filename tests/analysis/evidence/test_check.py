"""The check, on results whose faults are known."""

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import napari_tv as tv
from tests.helpers import blocks
from tests.scenes import camera, counter, emccd, fibres, nuclei, pmt

ROWS, COLUMNS = np.indices((128, 128))


def spot(row, column, width=1.5):
    return np.exp(-((ROWS - row) ** 2 + (COLUMNS - column) ** 2) / (2 * width**2))


def noisy(truth, sigma=5):
    return np.random.default_rng(0).normal(truth, sigma)


@pytest.mark.parametrize("peak", [0.5, 10, 1000])
@pytest.mark.parametrize("detector", [camera, counter, emccd, pmt])
def test_the_truth_passes_under_any_detector(detector, peak):
    raw, truth = detector(np.random.default_rng(0), peak * (fibres() + 0.02))
    found = tv.check(raw, truth)
    assert (found.passed, found.places, found.map.any()) == (True, (), False)
    assert found.verdict == "Only noise was removed."


@pytest.mark.parametrize("kind", ["smeared", "blurred", "uneven", "striped"])
def test_the_truth_passes_under_noise_that_is_not_white_or_even(kind):
    truth, noise = 100 * nuclei(), noisy(np.zeros((128, 128)))
    noise = {
        "smeared": ndimage.gaussian_filter1d(noise, 1),
        "blurred": ndimage.gaussian_filter(noise, 0.7),
        "uneven": noise * np.linspace(0.5, 2, 128),
        "striped": noise + noise[:, :1] / 2,
    }[kind]
    assert tv.check(truth + noise, truth).passed


def test_a_result_that_was_rounded_passes():
    truth = np.tile(np.linspace(2, 4, 128), (20, 128, 1))
    assert tv.check(np.random.default_rng(0).poisson(truth), truth.round(), dims="TYX").passed


def test_our_own_result_passes_and_a_result_that_changes_nothing():
    raw = camera(np.random.default_rng(0), 30 * nuclei() + 1)[0]
    assert tv.check(raw, tv.solve(raw)).passed
    assert tv.check(raw, raw).passed


@pytest.mark.parametrize(("width", "height"), [(0.8, 40), (1.5, 20), (4, 8), (1.5, -20)])
def test_an_erased_spot_is_found_and_little_else_is_marked(width, height):
    truth = 100 * nuclei()
    found = tv.check(noisy(truth + height * spot(40, 90, width)), truth)
    assert (found.passed, found.verdict) == (False, "Picture was removed in 1 place.")
    assert np.abs(np.subtract(found.places[0], (40, 90))).max() <= 2
    assert found.map[40, 90]
    assert found.map.mean() < 0.02


@pytest.mark.parametrize("weight", [30, 60])
def test_a_spot_that_was_only_lowered_is_found_too(weight):
    raw = noisy(np.zeros((128, 128)), 10)
    raw[60:63, 40:43] += 45
    assert tv.check(raw, tv.denoise(raw, tv.ROF(weight=weight))).map[61, 41]


def test_the_worst_place_comes_first():
    raw = noisy(25 * spot(20, 20) + 60 * spot(100, 64))
    places = tv.check(raw, np.zeros(raw.shape)).places
    np.testing.assert_allclose(places, ((100, 64), (20, 20)), atol=2)


def test_a_fine_texture_that_was_smoothed_away_is_found():
    patch = np.s_[30:60, 50:100]
    truth = 100 * nuclei()
    raw = noisy(truth)
    raw[patch] += 15 * np.sin(1.6 * (COLUMNS + ROWS / 3))[patch]
    marks = tv.check(raw, truth).map
    assert marks[patch].mean() > 0.8
    assert marks.mean() < 0.15


def test_a_blurred_photograph_fails():
    raw = noisy(data.camera()[100:300, 150:350], 8)
    assert not tv.check(raw, ndimage.gaussian_filter(raw, 2)).passed


@pytest.mark.parametrize("weight", [60, 200, 1e4])
def test_a_dense_picture_that_was_smoothed_away_all_over_fails(weight):
    raw = blocks((128, 128))
    assert not tv.check(raw, tv.denoise(raw, tv.ROF(weight=weight))).passed
    film = noisy(np.tile(raw, (3, 1, 1)))
    assert not tv.check(film, np.full(film.shape, raw.mean()), dims="TYX").passed


def test_a_faint_texture_that_was_erased_all_over_fails():
    texture = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=(128, 128)), 3)
    assert not tv.check(noisy(3 * texture / texture.std()), np.zeros((128, 128))).passed


def test_mended_hot_pixels_are_counted_but_are_no_fault():
    truth = 100 * nuclei()
    raw = noisy(truth)
    raw[[5, 50, 127], [9, 77, 0]] += 500
    found = tv.check(raw, truth)
    assert found.passed
    assert "3 lone pixels" in found.findings


def test_a_result_that_is_darker_fails():
    truth = 100 * nuclei()
    found = tv.check(noisy(truth), truth - 3)
    assert not found.passed
    assert "darker by 3" in found.findings


def test_in_a_film_a_flash_is_found_in_its_frame_and_channel():
    truth = np.tile(100 * nuclei()[:64, :64], (12, 2, 1, 1))
    raw = noisy(truth)
    raw[7, 1] += 25 * spot(30, 20)[:64, :64]
    found = tv.check(da.from_array(raw), truth, dims="TCYX")
    assert found.places[0][:2] == (7, 1)
    assert not found.map[:, 0].any()
    turned = tv.check(raw.transpose(2, 1, 3, 0), truth.transpose(2, 1, 3, 0), dims="YCXT")
    np.testing.assert_array_equal(turned.map, found.map.transpose(2, 1, 3, 0))


def test_in_a_film_what_is_too_faint_for_one_frame_is_found_in_many():
    raw, flat = noisy(np.tile(5 * spot(30, 20)[:64, :64], (32, 1, 1))), np.zeros((32, 64, 64))
    assert tv.check(raw[0], flat[0]).passed
    assert tv.check(raw, flat, dims="TYX").map[:, 30, 20].all()


def test_in_a_film_a_lasting_grain_that_was_removed_fails():
    grain = np.random.default_rng(1).normal(0, 5, (64, 64))
    found = tv.check(noisy(np.tile(grain, (10, 1, 1))), np.zeros((10, 64, 64)), dims="TYX")
    assert "stays from plane to plane" in found.findings


@pytest.mark.parametrize("shape", [(50,), (1, 50), (3, 3), (17, 43), (2, 5, 40), (40, 40, 3)])
def test_noise_of_any_shape_passes(shape):
    found = tv.check(noisy(np.zeros(shape)), np.zeros(shape))
    assert (found.passed, found.map.shape) == (True, shape)


@pytest.mark.parametrize(("scale", "offset"), [(1e-6, 0), (1, 1e6)])
def test_units_and_missing_pixels_change_nothing(scale, offset):
    raw, flat = noisy(25 * spot(40, 90)), np.zeros((128, 128))
    raw[:20], flat[100:, :30] = np.nan, np.nan
    assert tv.check(raw * scale + offset, flat + offset).places == ((40, 90),)
    assert tv.check(raw * np.nan, flat).passed


def test_bad_input_is_refused_in_words():
    with pytest.raises(ValueError, match=r"shape of raw, \(4, 5\)"):
        tv.check(np.zeros((4, 5)), np.zeros((5, 4)))
    with pytest.raises(TypeError, match="no option called 'tol'"):
        tv.check(np.zeros(5), np.zeros(5), tol=1)
    with pytest.raises(TypeError, match="restored must be an array"):
        tv.check(np.zeros(5), "clean.tif")
