import tracemalloc

import numpy as np
import pytest

import napari_tv as tv
from tests.helpers import blocks, noisy_photograph, rms

IMAGE = noisy_photograph(np.s_[100:228, 180:330]).astype(np.float32)
MODEL = tv.ROF(weight=14)


def test_the_resolved_model_gives_the_same_image():
    rgb = np.stack([blocks((40, 36), sigma=sigma) for sigma in (5, 10, 20)], -1)
    result = tv.solve(rgb, tv.ROF())
    assert result.model.weight[0] < result.model.weight[1] < result.model.weight[2]
    np.testing.assert_array_equal(tv.denoise(rgb, result.model), result.image)
    assert isinstance(tv.solve(IMAGE, tv.ROF()).model.weight, float)


def test_a_stack_has_one_automatic_weight_and_its_planes_do_not_mix():
    stack = np.stack([blocks((20, 24), seed, sigma=5 + 5 * seed) for seed in range(5)], 1)
    result = tv.solve(stack, tv.ROF(), axes=(0, 2), tol=0.01)
    for plane in range(5):
        alone = tv.denoise(stack[:, plane], result.model, tol=0.01)
        np.testing.assert_array_equal(result.image[:, plane], alone)


def test_the_last_three_axes_are_smoothed_by_default():
    series = blocks((2, 5, 8, 9))
    expected = [tv.denoise(volume, MODEL, tol=0.1) for volume in series]
    np.testing.assert_array_equal(tv.denoise(series, MODEL, tol=0.1), expected)
    np.testing.assert_array_equal(
        tv.denoise(series, MODEL, tol=0.1, spacing=(0.1, 2, 2, 2)), expected
    )


def test_axes_can_overrule_what_looks_like_colour():
    volume = blocks((32, 33, 4))
    expected = tv.denoise(volume.transpose(2, 0, 1), MODEL).transpose(1, 2, 0)
    assert rms(tv.denoise(volume, MODEL, axes=(0, 1, 2)), expected) < 0.1
    assert rms(tv.denoise(volume, MODEL), expected) > 1


def test_the_default_tolerance_follows_range_and_weight():
    assert tv.solve(IMAGE, tv.ROF(weight=50)).error_bound <= np.ptp(IMAGE) / 1000
    assert tv.solve(IMAGE, tv.ROF(weight=1)).error_bound <= 0.02


@pytest.mark.parametrize("height", [65_535, 1e7])
def test_a_hot_pixel_widens_neither_tolerance_nor_weight(height):
    hot = IMAGE.copy()
    hot[0, 0] = hot[60, 60] = height
    assert tv.solve(hot, tv.ROF(weight=100)).error_bound <= np.ptp(IMAGE) / 1000
    assert tv.solve(hot, tv.ROF()).model.weight == pytest.approx(
        tv.solve(IMAGE, tv.ROF()).model.weight, rel=0.01
    )


def test_a_tolerance_beyond_float32_is_reported_and_the_bound_stays_true():
    image = (blocks((12, 15)) + 60_000).astype(np.uint16)
    with pytest.warns(tv.ConvergenceWarning, match="as near as float32 can hold"):
        result = tv.solve(image, MODEL, tol=1e-4)
    assert rms(result.image, tv.denoise(image.astype(float), MODEL, tol=1e-4)) < result.error_bound


@pytest.mark.parametrize("algorithm", ["auto", "projected"])
def test_a_warm_start_saves_iterations_and_reaches_the_same_image(algorithm):
    before, after = (tv.ROF(weight=weight, algorithm=algorithm) for weight in (40, 41))
    earlier = tv.solve(IMAGE, before)
    kept = earlier.image.copy()
    warm, cold = tv.solve(IMAGE, after, start=earlier), tv.solve(IMAGE, after)
    assert warm.iterations < cold.iterations / 2
    assert rms(warm.image, cold.image) <= warm.error_bound + cold.error_bound
    np.testing.assert_array_equal(earlier.image, kept)
    assert tv.solve(IMAGE, before, start=earlier, tol=0.5).iterations == 0


@pytest.mark.parametrize(
    "model", [tv.ROF(weight=9, scheme="upwind"), tv.ROF(weight=0), tv.ROF(weight=300), MODEL]
)
def test_any_start_of_the_right_shape_is_safe(model):
    other, image = IMAGE[::-1] * 100, IMAGE.copy()
    other[10:20, 10:20] = image[50:55, 70] = np.nan
    result = tv.solve(image, MODEL, start=tv.solve(other, model))
    np.testing.assert_array_equal(np.isnan(result.image), np.isnan(image))
    assert rms(result.image, tv.denoise(image, MODEL, tol=0.005)) <= result.error_bound


def test_progress_rises_to_one():
    seen = []
    tv.denoise(np.stack([IMAGE] * 3), tv.ROF(weight=60), axes=(1, 2), progress=seen.append)
    fractions = [step.fraction for step in seen]
    assert len(set(fractions)) > 6
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1


def test_an_exception_in_the_callback_cancels():
    seen = []

    def cancel(step):
        seen.append(step)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        tv.solve(IMAGE, tv.ROF(weight=500), progress=cancel)
    assert len(seen) == 1
    assert seen[0].fraction < 0.5


def test_a_volume_takes_under_nine_copies_with_its_input():
    volume = blocks((64, 128, 256)).astype(np.float32)
    tv.denoise(volume[:4, :8, :8], MODEL)
    tracemalloc.start()
    try:
        tv.denoise(volume, MODEL)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert 1 + peak / volume.nbytes < 9


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"model": tv.ROF}, TypeError, r"model must be a model such as tv.ROF\(weight=14\)"),
        ({"model": 14}, TypeError, "model must be"),
        ({"model": tv.ROF(weight=(1, 2))}, ValueError, "weight has 2 values"),
        ({"axes": (0, 0)}, ValueError, "axes must name 1 to 4 different axes"),
        ({"axes": ()}, ValueError, "axes must name"),
        ({"axes": 2}, ValueError, "axes must lie from -2 to 1"),
        ({"axes": (0.0, 1)}, TypeError, "axes takes whole numbers"),
        ({"channel_axis": 5}, ValueError, "channel_axis must lie"),
        ({"channel_axis": 0, "axes": (0, 1)}, ValueError, "also an axis to smooth"),
        ({"spacing": (1, 1, 1)}, ValueError, "spacing has 3 values"),
        ({"spacing": (1, 0)}, ValueError, "spacing must be a finite number, above 0"),
        ({"spacing": 2}, TypeError, "spacing must be a sequence"),
        ({"tol": 0}, ValueError, "tol must be"),
        ({"max_iter": 0}, ValueError, "max_iter must be 1 or more"),
        ({"max_iter": 1.5}, TypeError, "max_iter takes whole numbers"),
        ({"start": IMAGE}, TypeError, "start must be a Result"),
        ({"progress": True}, TypeError, "progress must be a function"),
        ({"weight": 14}, TypeError, r"weight.*tv.ROF\(weight="),
        ({"colour": 1}, TypeError, "colour"),
    ],
)
def test_a_bad_option_is_named(options, error, words):
    with pytest.raises(error, match=words):
        tv.denoise(IMAGE, **options)


def test_a_start_of_another_shape_is_refused():
    with pytest.raises(ValueError, match="start comes from shape"):
        tv.solve(IMAGE, MODEL, start=tv.solve(IMAGE[1:], MODEL))
