"""Influence and reciprocal maps of every model, against their definitions."""

import math

import numpy as np
import pytest

import napari_tv as tv
from napari_tv.analysis.influence.survey import surveying
from napari_tv.planning.arguments import plan_for
from tests.helpers import CountingArray, blocks, noisy_photograph

GREY_LEVELS = [sign * 2.0**n for n in range(10) for sign in (1, -1)]
IMAGE = np.clip(noisy_photograph(np.s_[130:168, 235:280]), 0, 255).astype(np.uint8)
FILTERS = [
    tv.LocalTV(weight=14),
    tv.NLMeans(h=18),
    tv.TVMeans(sigma=20),
    tv.TVMeans(sigma=20, aggregate=False),
]
SMALL = [
    tv.ROF(weight=14),
    tv.ROF(weight=10, scheme="anisotropic", boundary="periodic"),
    tv.LocalTV(weight=14, window=5, width=1.2),
    tv.NLMeans(h=18, patch=3, search=5),
    tv.TVMeans(sigma=16, patch=3, search=3),
    tv.TVMeans(sigma=16, patch=3, search=5, aggregate=False),
]


def moves(image, pixel, model, deltas, **options):
    """The definition, on the whole image. A pixel's error is far below a thousandth of δ."""
    image, largest = image.astype(float), 0

    def solved(values, delta):
        tol = {tv.ROF: 1e-3 * delta, tv.LocalTV: 0.01 * delta}.get(type(model))
        return tv.denoise(values, model, tol=tol, **options)

    base = solved(image, min(map(abs, deltas)))
    for delta in deltas:
        changed = image.copy()
        changed[pixel] += delta
        largest = np.maximum(
            largest, np.abs((solved(changed, math.sqrt(abs(delta))) - base) / delta)
        )
    return largest


@pytest.mark.parametrize("pixel", [pytest.param((19, 22), marks=pytest.mark.slow), (1, 44)])
@pytest.mark.parametrize("model", FILTERS, ids=repr)
def test_the_map_matches_brute_force(model, pixel):
    image = IMAGE
    if isinstance(model, tv.LocalTV):  # which is slow, and reaches 6 pixels
        top, left = (max(0, index - 8) for index in pixel)
        image, pixel = IMAGE[top : top + 17, left : left + 19], (pixel[0] - top, pixel[1] - left)
    influence = tv.influence_map(image, pixel, model)
    assert influence.converged
    assert influence.radius > 1
    np.testing.assert_allclose(influence, moves(image, pixel, model, GREY_LEVELS), atol=0.005)


@pytest.mark.parametrize("model", SMALL, ids=repr)
@pytest.mark.slow
def test_the_reciprocal_map_matches_brute_force(model):
    image, deltas = IMAGE[10:20, 12:25], [2, -64]
    every = [moves(image, pixel, model, deltas) for pixel in np.ndindex(image.shape)]
    every = np.reshape(every, image.shape * 2)
    for pixel in ((5, 6), (0, 12), (8, 1)):
        shaping = tv.influence_map(image, pixel, model, reciprocal=True, deltas=deltas)
        assert shaping.reciprocal
        np.testing.assert_allclose(shaping, every[..., pixel[0], pixel[1]], atol=0.005)
    assert np.abs(every[..., 5, 6] - every[5, 6]).max() > 0.02  # so the two maps do differ


@pytest.mark.parametrize("model", [tv.ROF(weight=14), *FILTERS], ids=repr)
@pytest.mark.slow
def test_the_reciprocal_map_at_the_defaults_agrees_with_its_pixels_own_maps(model):
    shaping = np.asarray(tv.influence_map(IMAGE, (19, 22), model, reciprocal=True, deltas=[32]))
    for pixel in ((19, 22), (20, 22), (17, 25), (24, 19), (10, 30), (0, 0)):
        expected = moves(IMAGE, pixel, model, [32])[19, 22]
        assert shaping[pixel] == pytest.approx(expected, abs=0.002)


@pytest.mark.parametrize("reciprocal", [False, True])
@pytest.mark.parametrize(
    "shape", ["square", "disc", np.array([[1, 1, 1, 1, 0], [0, 0, 1, 1, 1], [0, 0, 1, 0, 0]], bool)]
)
def test_local_tv_s_map_is_exactly_zero_outside_its_window(shape, reciprocal):
    model = tv.LocalTV(weight=200, window=5, width=math.inf, shape=shape)
    if isinstance(shape, str):
        shape = np.hypot(*np.ogrid[-2:3, -2:3]) <= (2 if shape == "disc" else 3)
    inside = np.zeros(IMAGE.shape, bool)
    # A pixel is shaped by those in its window, and shapes those whose windows it is in.
    inside[20 - len(shape) // 2 :, 18:23][: len(shape)] = shape if reciprocal else shape[::-1, ::-1]
    influence = np.asarray(tv.influence_map(IMAGE, (20, 20), model, reciprocal=reciprocal))
    np.testing.assert_array_equal(influence != 0, inside)


@pytest.mark.parametrize("model", SMALL[2:], ids=repr)
def test_colour_and_missing_pixels_match_brute_force(model):
    image, deltas = np.stack([blocks((9, 12), seed) for seed in range(3)]), [4, -50]
    image[:, 3, 6] = np.nan
    alone = [moves(image, (c, 4, 5), model, deltas, channel_axis=0) for c in range(3)]
    green = tv.influence_map(image, (1, 4, 5), model, deltas=deltas, channel_axis=0)
    np.testing.assert_allclose(np.nan_to_num(green), np.nan_to_num(alone[1]), atol=0.005)
    together = tv.influence_map(image, (4, 5), model, deltas=deltas, channel_axis=0)
    np.testing.assert_allclose(together, np.max(alone, axis=(0, 1)), atol=0.005)


@pytest.mark.parametrize("model", FILTERS, ids=repr)
def test_a_huge_image_is_read_only_near_the_pixel(model):
    huge = CountingArray(np.broadcast_to(np.tile(IMAGE, 500), (10**5, 38, 22_500)))
    tv.influence_map(huge, (12_345, 20, 11_111), model, deltas=[8])
    assert huge.pixels_read < 2**18 + 100**2


def test_a_survey_gives_the_radii_of_pixels_that_are_not_missing():
    # In a hard window at this weight, every pixel reaches the window's corners.
    model, image = tv.LocalTV(weight=1e5, window=3, width=math.inf), IMAGE.astype(float)
    image[:, 15:] = np.nan
    reports = [radii for radii in surveying(plan_for(image, model), 12, 0.01) if radii]
    assert list(map(len, reports)) == list(range(1, 13))
    assert [radius for _, radius in reports[-1]] == pytest.approx([math.sqrt(2)] * 12)
    assert not any(np.isnan(image[tuple(pixel)]) for pixel, _ in reports[-1])
    with pytest.raises(ValueError, match="nearly all pixels are missing"):
        list(surveying(plan_for(image * np.nan, model), 2, 0.01))
