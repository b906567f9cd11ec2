import numpy as np
import pytest
from skimage import data
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

import napari_tv as tv
from tests.helpers import rms, with_impulses


@pytest.mark.parametrize("picture", [data.camera, data.astronaut])
def test_the_rows_hold_each_result_and_scikit_image_s_scores(picture):
    clean = picture()[100:228, 180:308]
    image = clean + np.random.default_rng(0).normal(0, 20, clean.shape)
    models = [tv.ROF(weight=5), tv.ROF(weight=15), tv.ROF(weight=80), tv.NLMeans(), None]
    for model, row in zip(models, tv.compare(image, models, clean), strict=True):
        result, channel_axis = row.result.image, -1 if clean.ndim == 3 else None
        np.testing.assert_array_equal(result, tv.denoise(image, model))
        assert row.psnr == pytest.approx(peak_signal_noise_ratio(clean, result, data_range=255))
        ssim = structural_similarity(clean, result, data_range=255, channel_axis=channel_axis)
        assert row.ssim == pytest.approx(ssim)
        assert row.residual == pytest.approx(rms(result, image))
        assert row.estimated_error == pytest.approx(rms(result, clean), rel=0.2)
        assert row.seconds > 0


def test_missing_pixels_are_left_out_of_the_scores():
    clean = data.camera()[100:160, 180:240] / 255
    image = clean + np.random.default_rng(0).normal(0, 0.1, clean.shape)
    (part,) = tv.compare(image[:, :40], [tv.ROF(weight=0)], clean[:, :40], data_range=1)
    image[:, 40:] = np.nan
    (whole,) = tv.compare(image, [tv.ROF(weight=0)], clean, data_range=1)
    assert (whole.psnr, whole.ssim) == pytest.approx((part.psnr, part.ssim))


@pytest.mark.parametrize(
    ("models", "error", "words"),
    [
        (tv.ROF(), TypeError, "must be a list"),
        ([], ValueError, "empty"),
        ([3], TypeError, "a model"),
    ],
)
def test_what_is_no_list_of_models_is_refused(models, error, words):
    with pytest.raises(error, match=words):
        tv.compare(np.zeros((4, 4)), models)


@pytest.mark.slow
def test_the_automatic_choice_keeps_to_max_iter():
    image = with_impulses(data.camera()[100:196, 200:296], 0.3)  # for which it iterates
    with pytest.warns(tv.ConvergenceWarning, match="Raise max_iter"):
        (row,) = tv.compare(image, [None], max_iter=2)
    assert row.result.iterations == 2
