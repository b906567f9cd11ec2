"""NL-means and TV-means against plain versions of the paper's formulas."""

import tracemalloc

import dask.array as da
import numpy as np
import pytest
from skimage import data

import napari_tv as tv
from tests.helpers import blocks, noisy_photograph, rms
from tests.models.patches import plain_means

CROP = noisy_photograph(np.s_[150:167, 240:283])
HOLED = np.where(np.random.default_rng(2).random(CROP.shape) < 0.1, np.nan, CROP)
COLOUR = np.moveaxis(data.astronaut()[80:92, 190:209], -1, 0)
COLOUR = COLOUR + np.random.default_rng(3).normal(0, 20, COLOUR.shape)
IMAGES = {
    "photograph": CROP[None],
    "with missing pixels": HOLED[None],
    "colour": COLOUR,
    "one row": CROP[None, 8:9],
    "smaller than a patch": blocks((1, 3, 3), sigma=80),
}


@pytest.mark.parametrize("name", IMAGES)
@pytest.mark.parametrize(("patch", "search"), [(7, 11), (3, 5), (1, 3), (5, 1), (9, 21)])
def test_nl_means_is_the_paper_s_formula(name, patch, search):
    image, model = IMAGES[name], tv.NLMeans(h=18, patch=patch, search=search)
    expected = plain_means.nl_means(image, 18, patch, search)
    np.testing.assert_allclose(tv.denoise(image, model, channel_axis=0), expected, atol=1e-8)
    single = tv.denoise(image.astype(np.float32), model, channel_axis=0)
    np.testing.assert_allclose(single, expected, atol=1e-3)


@pytest.mark.parametrize("width", [0.25, 0.8, 4, np.inf])
def test_nl_means_weights_a_patch_by_a_gaussian_of_any_width(width):
    image = HOLED[None, :9, :20]
    result = tv.denoise(image[0], tv.NLMeans(h=18, width=width))
    np.testing.assert_allclose(result, plain_means.nl_means(image, 18, width=width)[0], atol=1e-8)


@pytest.mark.parametrize("name", IMAGES)
def test_a_search_over_the_whole_image_is_the_paper_s_formula(name):
    image, model = IMAGES[name][..., :20], tv.NLMeans(h=18, patch=5, width=2, whole_image=True)
    expected = plain_means.nl_means(image, 18, 5, None, 2)
    np.testing.assert_allclose(tv.denoise(image, model, channel_axis=0), expected, atol=1e-8)


@pytest.mark.parametrize(("h", "expected"), [(0, CROP), (1e-9, CROP), (1e9, CROP.mean())])
def test_a_search_over_the_whole_image_runs_from_the_image_to_its_mean(h, expected):
    np.testing.assert_allclose(tv.denoise(CROP, tv.NLMeans(h=h, whole_image=True)), expected)


def test_a_search_over_the_whole_image_is_not_cut_short_by_chunks_or_windows():
    image, model = CROP[:6], tv.NLMeans(h=30, patch=3, search=3, whole_image=True)
    expected = plain_means.nl_means(image[None], 30, 3, None)[0]
    np.testing.assert_allclose(tv.denoise(da.from_array(image, 8), model).compute(), expected)
    changed = image.copy()
    changed[2, 1] += 40
    moved = np.abs(plain_means.nl_means(changed[None], 30, 3, None)[0] - expected) / 40
    np.testing.assert_allclose(
        tv.influence_map(image, (2, 1), model, deltas=[40]), moved, atol=1e-9
    )


def test_a_reciprocal_map_finds_a_lone_twin_at_the_far_end():
    signal, model = np.r_[0.0, [200] * 12, 0], tv.NLMeans(h=10, patch=1, whole_image=True)
    found = tv.influence_map(signal, [0], model, reciprocal=True, deltas=[0.01])
    np.testing.assert_allclose(found, np.r_[0.5, [0] * 12, 0.5], atol=1e-3)


@pytest.mark.parametrize(
    ("name", "spacing"), [*((name, (1, 1)) for name in IMAGES), ("photograph", (2, 1))]
)
def test_tv_means_is_the_paper_s_algorithm(name, spacing):
    image, fields = IMAGES[name], {"patch": 5, "search": 7, "replicas": 8}
    expected, lambdas = plain_means.tv_means(image, 17, **fields, spacing=spacing)
    for aggregate in (False, True):
        model = tv.TVMeans(sigma=17, aggregate=aggregate, **fields)
        result = tv.solve(image, model, channel_axis=0, spacing=spacing, tol=1e-4)
        np.testing.assert_allclose(result.image, expected[aggregate], atol=1e-3)
        np.testing.assert_allclose(result.maps["lambda"], lambdas)
        np.testing.assert_array_equal(result.maps["rare"], lambdas > 0)
    assert lambdas.any()


@pytest.mark.parametrize(("aggregate", "replicas"), [(False, 10), (True, 6)])
@pytest.mark.slow
def test_tv_means_at_its_defaults_is_the_paper_s_algorithm(aggregate, replicas):
    image = noisy_photograph(np.s_[150:160, 270:287])
    expected, lambdas = plain_means.tv_means(image[None], 20, 11, 15, replicas)
    result = tv.solve(image.astype(np.float32), tv.TVMeans(sigma=20, aggregate=aggregate))
    assert result.model.replicas == replicas
    assert lambdas.any()
    # At the default tolerance, a patch that is all but a replica can fall on either side.
    assert np.mean(result.maps["lambda"] != lambdas) < 0.02
    assert np.median(np.abs(result.image - expected[aggregate][0])) < 0.02
    assert rms(result.image, expected[aggregate][0]) < 0.2


@pytest.mark.parametrize("model", [tv.NLMeans(h=18), tv.TVMeans(sigma=20)])
@pytest.mark.slow
def test_a_large_image_has_no_seams(model):
    image, reach = np.tile(noisy_photograph(np.s_[40:110, 130:220]), (11, 9)), 17
    result = tv.denoise(image[:, :760], model)
    np.testing.assert_allclose(
        result[reach:-87, reach:-107], result[87:-reach, 107:-reach], atol=1e-3
    )


@pytest.mark.parametrize("kind", [tv.NLMeans, tv.TVMeans])
def test_joint_channels_share_their_distances_in_units_of_their_own_noise(kind):
    gains, same = np.array([1, 30, 0.01])[:, None, None], np.stack([CROP] * 3)
    joint = tv.denoise(gains * same, kind(), channel_axis=0)
    assert rms(joint / gains, tv.denoise(CROP, kind())) < 0.2

    two = COLOUR[:2]
    alone = np.stack([tv.denoise(channel, kind()) for channel in two])
    np.testing.assert_array_equal(tv.denoise(two, kind(), channel_axis=0), alone)
    assert rms(tv.denoise(two, kind(color="joint"), channel_axis=0), alone) > 1


@pytest.mark.parametrize("kind", [tv.LocalTV, tv.NLMeans, tv.TVMeans])
def test_the_automatic_strength_takes_most_of_the_noise_away(kind):
    clean = data.coins()[20:150, 20:200]
    noisy = clean + np.random.default_rng(0).normal(0, 25, clean.shape)
    assert rms(tv.denoise(noisy, kind()), clean) < 11


@pytest.mark.slow
def test_tv_means_memory_does_not_grow_with_pixels_times_patch_size():
    def peak(side):
        image = np.tile(noisy_photograph(np.s_[:128, 60:188]), (side // 128,) * 2).astype("f")
        tracemalloc.start()
        tv.denoise(image, tv.TVMeans(sigma=20))
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(256)
    # Keeping each pixel's patch would take 484 bytes.
    assert (peak(1024) - peak(512)) / (1024**2 - 512**2) < 60
