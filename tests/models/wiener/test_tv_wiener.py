import dataclasses
import gc

import numba
import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import napari_tv as tv
from napari_tv.models.wiener import candidates, solver, tv_wiener
from tests import scenes
from tests.helpers import blocks, noisy_photograph, rms

BOX = np.s_[90:218, 170:298]
MODEL = tv.TVWiener(sigma=20)


def noisy(clean):
    return clean + np.random.default_rng(0).normal(0, 20, clean.shape)


def test_it_is_ahead_of_tv_means_on_a_photograph():
    image, clean = noisy_photograph(BOX), noisy_photograph(BOX, 0)
    assert rms(tv.denoise(image, MODEL), clean) < 0.94 * rms(tv.denoise(image, tv.TVMeans()), clean)


@pytest.mark.parametrize("shape", [(160, 160), (8, 64, 64)])
@pytest.mark.parametrize("model", [MODEL, None])
def test_pure_noise_comes_out_flat(shape, model):
    result = tv.denoise(noisy(np.zeros(shape)), model)
    assert result.std() < 20 / 16
    assert np.abs(result).max() < 20 / 2


@pytest.mark.parametrize("shape", [(150, 170), (7, 60, 70)])
def test_the_result_is_the_same_on_any_number_of_threads(shape, monkeypatch):
    results = []
    for threads in (1, 2, 5):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        results.append(tv.denoise(blocks(shape), MODEL))
    np.testing.assert_array_equal(results[1:], [results[0]] * 2)


def test_neighbouring_frames_help_though_the_scene_moves():
    clean = np.stack(
        [data.camera()[100 + t : 164 + t, 190 + 2 * t : 254 + 2 * t] for t in range(8)]
    )
    together, apart = (tv.denoise(noisy(clean), MODEL, dims=dims) for dims in ("TYX", "PYX"))
    assert rms(together, clean) < 0.87 * rms(apart, clean)


def test_a_film_of_volumes_gains_from_both_time_and_depth():
    field = ndimage.gaussian_filter(
        np.random.default_rng(1).normal(size=(5, 6, 40, 40)), (9, 2, 2, 2)
    )
    clean = 30 * field / field.std()
    both, *either = (
        rms(tv.denoise(noisy(clean), MODEL, dims=dims), clean) for dims in ("TZYX", "PZYX", "TPYX")
    )
    assert both < 0.95 * min(either)


def test_flicker_bleaching_and_an_event_of_one_frame_are_kept():
    random, cells = np.random.default_rng(2), scenes.nuclei(4, 96)
    light = np.exp(-np.arange(12) / 15) * random.uniform(0.9, 1.1, 12)
    photons = 25 * light[:, None, None] * cells + 1
    spot = np.hypot(*np.indices(cells.shape) - 40) < 7
    photons[5, spot] += 10
    film = scenes.camera(random, photons)[0]
    result = tv.denoise(film, tv.TVWiener(), dims="TYX")
    np.testing.assert_allclose(*((a - 200.0)[:, cells > 0.3].mean(1) for a in (result, film)), 0.02)
    before, after = (np.diff(a[4:7, spot].mean(1), 2) for a in (film, result))
    assert after / before == pytest.approx(1, abs=0.1)


def test_colour_gains_from_its_luminance():
    clean = data.astronaut()[60:156, 170:266]
    joined = tv.solve(noisy(clean))
    assert joined.model.color == "luma_chroma"
    assert rms(joined.image, clean) < 0.9 * rms(tv.denoise(noisy(clean), tv.TVWiener()), clean)
    np.testing.assert_array_equal(joined.recipe.run(noisy(clean)).image, joined.image)


def test_a_new_strength_filters_no_group_again(monkeypatch):
    image = noisy_photograph(BOX)
    first, stronger = tv.solve(image, MODEL), dataclasses.replace(MODEL, strength=2)
    expected = tv.denoise(image, stronger)
    monkeypatch.setattr(candidates, "estimating", None)
    np.testing.assert_array_equal(tv.denoise(image, stronger, start=first), expected)
    image[5, 5] += 1
    with pytest.raises(TypeError, match="not callable"):
        tv.denoise(image, stronger, start=first)


@pytest.mark.parametrize("shape", [(40, 1400), (110, 20, 24), (6, 24, 600)])
def test_a_large_problem_is_solved_in_tiles_that_do_not_show(shape, monkeypatch):
    image = blocks(shape)
    whole = tv.denoise(image, MODEL, axes=range(len(shape)))
    for name in ("LARGEST", "LARGEST_STACK"):
        monkeypatch.setattr(tv_wiener, name, image.size * 3 // 8)
    misses = np.abs(tv.denoise(image, MODEL, axes=range(len(shape))) - whole)
    assert misses.any()
    assert np.quantile(misses, 0.999) < 1


def test_the_noise_option_takes_the_place_of_the_measured_profile():
    image = scenes.camera(np.random.default_rng(0), 20 * scenes.nuclei() + 1)[0]
    measured, told = tv.solve(image, tv.TVWiener()), tv.Noise(sigma=6, gain=2, offset=190)
    assert measured.noise.gain == pytest.approx(3, rel=0.15)
    assert tv.solve(image, measured.model, noise=told).noise == told
    assert tv.solve(image, tv.TVWiener(), noise="gaussian").model.profile.gain == 0
    assert tv.solve(image, tv.TVWiener(sigma=5)).noise == tv.Noise(sigma=5)


def test_an_influence_map_is_near_that_of_the_whole_image():
    image, pixel = blocks((40, 200)), (20, 110)
    changed = image.copy()
    changed[pixel] += 128
    expected = np.abs(tv.denoise(changed, MODEL) - tv.denoise(image, MODEL)) / 128
    found = np.asarray(tv.influence_map(image, pixel, MODEL, deltas=[128]))
    assert expected[pixel] > 0.1
    np.testing.assert_allclose(found, expected, atol=0.01)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"profile": 5}, "profile must be left out"),
        ({"profile": {"sigma": 1, "colour": 2}}, "profile must be left out"),
        ({"profile": {"sigma": -1}}, "out of range"),
        ({"profile": {"sigma": 1, "spectrum": [1, 2]}}, "must be 48 numbers"),
        ({"profile": {"sigma": 1, "uneven": 3}}, "uneven must be True or False"),
        ({"blend": {"full": float("nan")}}, "full must be a finite number"),
        ({"blend": {"full": 0}}, "one above 0"),
    ],
)
def test_a_senseless_profile_or_blend_is_refused(fields, words):
    with pytest.raises((TypeError, ValueError), match=words):
        tv.TVWiener(**fields)


def test_a_finished_tile_is_freed_without_a_collection(monkeypatch):
    monkeypatch.setattr(tv_wiener, "LARGEST", 1500)
    gc.collect()
    gc.disable()
    try:
        tv.denoise(np.random.default_rng(0).normal(size=(16, 1200)), tv.TVWiener(sigma=1))
        left = [each for each in gc.get_objects() if type(each) is solver.WienerSolver]
    finally:
        gc.enable()
    assert not left


@pytest.mark.parametrize("shape", [(4, 2, 16, 16), (2, 2, 34, 36), (3, 2, 9, 40)])
def test_a_short_film_of_thin_volumes_fills_every_group(shape):
    noisy = np.random.default_rng(0).normal(100, 10, shape)
    assert rms(tv.denoise(noisy, tv.TVWiener(sigma=10), dims="TZYX"), 100) < 2


def test_a_large_plane_gets_fewer_groups_which_cost_little_and_which_its_recipe_keeps(monkeypatch):
    clean, image = data.camera()[BOX], noisy_photograph(BOX)
    full = tv.solve(image)
    monkeypatch.setattr("napari_tv.planning.automatic.choice._LARGE_PLANE", image.size - 1)
    quick = tv.solve(image)
    assert (full.model.quick, quick.model.quick) == (False, True)
    assert rms(quick.image, full.image) > 0.1
    assert rms(quick.image, clean) < 1.02 * rms(full.image, clean)
    np.testing.assert_allclose(quick.recipe.run(image).image, quick.image, atol=1e-3)
