"""Planted spots, against what a linear filter must keep of them."""

from functools import partial

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter, uniform_filter1d

import napari_tv as tv
from tests.scenes import counter, nuclei

RAW = counter(np.random.default_rng(0), 10 * nuclei() + 4)[0]


@pytest.mark.parametrize(("width", "blur"), [(1.5, 1.5), (3, 3), (1.5, 0), (2, 1)])
def test_a_gaussian_blur_keeps_its_closed_form_at_every_brightness(width, blur):
    found = tv.recovery(RAW, partial(gaussian_filter, sigma=blur), width=width)
    np.testing.assert_allclose(found.kept, width**2 / (width**2 + blur**2), atol=0.005)


def test_the_spots_run_from_faint_to_bright_in_the_image_s_units():
    found = tv.recovery(np.random.default_rng(0).normal(500, 7, (128, 128)), lambda it: 0 * it)
    np.testing.assert_allclose(found.snr[[0, -1]], (0.5, 20))
    np.testing.assert_allclose(found.amplitudes, 7 * found.snr, rtol=0.05)
    assert found.half is None
    assert found.findings == "Under half is kept even at 140 counts above background."


def test_the_spots_bring_their_own_shot_noise():
    seen = []
    tv.recovery(RAW, lambda image: seen.append(image) or image)
    light = seen[1] - seen[0]
    peaks = gaussian_filter(light, 1) > 10
    assert np.diff(light, 4)[peaks[:, 2:-2]].std() / 70**0.5 == pytest.approx(4.5, rel=0.4)


@pytest.mark.parametrize(("frames", "kept"), [(1, 1 / 3), (3, 7 / 9)])
def test_a_mean_of_three_frames_keeps_more_of_what_lasts_longer(frames, kept):
    film = np.random.default_rng(0).normal(100, 5, (20, 64, 64))
    mean = partial(uniform_filter1d, size=3, axis=0)
    np.testing.assert_allclose(tv.recovery(film, mean, frames=frames, dims="TYX").kept, kept, 0.01)


def test_the_automatic_mode_loses_faint_spots_and_keeps_bright_ones():
    found = tv.recovery(RAW)
    assert found.kept[0] < 0.4
    assert found.kept[-1] > 0.8
    assert found.amplitudes[0] < found.half < found.amplitudes[5]
    assert found.findings.startswith("Half is kept at ")


def test_a_stronger_model_keeps_less_and_a_recipe_is_its_model():
    weak, strong = (tv.recovery(RAW, tv.ROF(weight=weight)) for weight in (1, 4))
    assert (weak.kept > strong.kept).all()
    again = tv.recovery(RAW, tv.solve(RAW, tv.ROF(weight=1)).recipe)
    np.testing.assert_allclose(again.kept, weak.kept)


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        ((RAW,), {"frames": 2}, "frames must be from 1 to 1"),
        ((RAW,), {"width": -1}, "width must be"),
        ((RAW[:8],), {}, "need planes of 14 pixels"),
        ((np.ones((64, 64)),), {}, "no noise was found"),
        ((RAW, lambda image: image[1:]), {}, "must return an image"),
    ],
)
def test_bad_input_is_refused_in_words(arguments, options, words):
    with pytest.raises(ValueError, match=words):
        tv.recovery(*arguments, **options)
