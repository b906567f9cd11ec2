"""`tune`, the rules of thumb, and the automatic choice."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import napari_tv as tv
from napari_tv.models import MODELS
from napari_tv.models.impulses.base import ImpulseModel
from tests.helpers import CountingArray, blocks, noisy_photograph, rms, with_impulses

BOX = np.s_[100:196, 200:296]
CLEAN = noisy_photograph(BOX, sigma=0)
CELLS = ndimage.gaussian_filter(np.maximum(data.coins()[:200, :200] - 90.0, 0), 1.5) / 10 + 0.5


def decibels(error, least):
    return 20 * np.log10(error / least)


def errors_round(image, model, clean, factors=(0.7, 1, 1.4), **options):
    name = model.strengths()[0]
    tried = [model.edited(name, factor * getattr(model, name)) for factor in factors]
    return [rms(tv.denoise(image, each, **options), clean) for each in tried]


@pytest.mark.parametrize("kind", MODELS)
def test_tuning_without_the_truth_comes_near_the_best_strength(kind):
    impulses = issubclass(kind, ImpulseModel)
    image = with_impulses(CLEAN, 0.25) if impulses else noisy_photograph(BOX)
    model = {tv.RNLp: tv.RNLp(refine=False, search=7), tv.LocalTV: tv.LocalTV(window=7)}.get(
        kind, kind()
    )
    lower, found, higher = errors_round(image, tv.tune(image, model), CLEAN)
    assert decibels(found, min(lower, higher)) < 0.2


def test_tuning_for_the_truth_finds_the_least_error_of_a_fine_grid():
    image = noisy_photograph(BOX)
    least = min(rms(tv.denoise(image, tv.ROF(weight=w)), CLEAN) for w in np.geomspace(5, 40, 30))
    tuned = tv.tune(image, tv.ROF(weight=999), CLEAN)
    assert decibels(rms(tv.denoise(image, tuned), CLEAN), least) < 0.01


def test_each_channel_is_tuned_as_it_would_be_alone():
    channels = [noisy_photograph(BOX, sigma) for sigma in (8, 30)]
    together = tv.tune(np.stack(channels), tv.ROF(), np.stack([CLEAN] * 2), channel_axis=0)
    assert together.weight == pytest.approx(
        [tv.tune(c, tv.ROF(), CLEAN).weight for c in channels], rel=0.02
    )


@pytest.mark.parametrize("kind", [tv.ROF, tv.SLTV, tv.NLMeans, tv.NonlocalROF])
@pytest.mark.parametrize("sigma", [10, 40])
def test_the_rule_of_thumb_is_near_the_best_strength(kind, sigma):
    box = np.s_[50:250, 150:350]  # of a picture that the rules were not fitted to
    image = noisy_photograph(box, sigma).astype(np.float32)
    model, clean = tv.solve(image, kind()).model, noisy_photograph(box, 0)
    errors = errors_round(image, model, clean, (0.7, 0.85, 1, 1.2, 1.4))
    assert decibels(errors[2], min(errors)) < 0.2


def test_a_huge_image_is_tuned_on_a_sample():
    huge = CountingArray(np.broadcast_to(noisy_photograph(), (5000, 512, 512)))
    assert 10 < tv.tune(huge, tv.ROF(), axes=(1, 2)).weight < 22
    assert huge.pixels_read < 2**20


def test_the_automatic_choice_beats_rof_at_its_best_on_shot_noise_and_never_varies():
    image = (4 * np.random.default_rng(0).poisson(CELLS) + 100).astype(np.uint16)
    clean, fractions = 4 * CELLS + 100, []
    result = tv.solve(image, progress=lambda step: fractions.append(step.fraction))
    assert rms(result.image, clean) < 0.95 * rms(
        tv.denoise(image, tv.tune(image, tv.ROF(), clean)), clean
    )
    assert result.noise.gain == pytest.approx(4, rel=0.15)
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1
    np.testing.assert_array_equal(tv.denoise(image), result.image)
    np.testing.assert_array_equal(tv.denoise(image, result.model, noise=result.noise), result.image)
    assert rms((tv.denoise(image * 1e-6 + 5) - 5) * 1e6, result.image) < 0.05
    assert tv.solve(image, noise="gaussian").noise is None


@pytest.mark.parametrize(
    ("image", "kind"),
    [
        (with_impulses(CLEAN, 0.3), tv.RNLp),
        (with_impulses(CLEAN, 0.1, values=(0, 255)), tv.RNLp),
        (with_impulses(noisy_photograph(BOX), 0.005, values=(4000,)), tv.TVWiener),
    ],
)
def test_it_picks_an_impulse_model_for_impulses_alone(image, kind):
    result = tv.solve(image)
    assert type(result.model) is kind
    assert rms(result.image, CLEAN) < min(15, rms(image, CLEAN) / 4)


def test_impulses_in_one_channel_leave_no_noise_in_another():
    image = np.stack([with_impulses(CLEAN, 0.2), noisy_photograph(BOX)])
    assert max(rms(channel, CLEAN) for channel in tv.denoise(image, channel_axis=0)) < 14


def squares():
    return 200 * (np.add(*np.indices((256, 256)) // 8) % 2)


@pytest.mark.parametrize("picture", [data.camera, data.brick, squares, data.horse])
def test_it_leaves_a_noise_free_image_nearly_as_it_is(picture):
    image = picture()[:256, :256]
    assert rms(tv.denoise(image), image) < np.ptp(image.astype(float)) / 150


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((6000,), {}),
        ((6000, 1), {}),
        ((2, 3000), {}),
        ((70, 1, 70), {}),
        ((6, 40, 40), {"spacing": (3, 1, 1)}),
        ((6, 40, 40), {"axes": (0, 1, 2)}),
        ((66, 66, 4), {}),
        ((2, 66, 66), {"channel_axis": 0}),
    ],
)
def test_it_takes_any_axes_and_missing_pixels(shape, options):
    clean, image = blocks(shape, sigma=0), blocks(shape)
    image.flat[::997] = np.nan
    result = tv.denoise(image, **options)
    np.testing.assert_array_equal(np.isnan(result), np.isnan(image))
    assert rms(result, clean) < 0.85 * rms(image, clean)


@pytest.mark.parametrize("level", [np.nan, 0, 7.5])
def test_a_constant_comes_back(level):
    image = np.full((80, 80), level)
    np.testing.assert_array_equal(tv.denoise(image), image)
    assert tv.tune(image, tv.ROF()).weight == 0


def test_a_truth_of_another_shape_is_refused():
    with pytest.raises(ValueError, match=r"truth has shape \(3, 3\)"):
        tv.tune(CLEAN, tv.ROF(), np.zeros((3, 3)))
