import io
import re
import xml.etree.ElementTree as ElementTree

import matplotlib
import numpy as np
import pytest
from scipy.ndimage import gaussian_filter, median_filter, uniform_filter
from skimage import data
from skimage.metrics import peak_signal_noise_ratio
from skimage.restoration import denoise_wavelet, estimate_sigma

import napari_tv as tv
from napari_tv.analysis.comparison import baselines
from tests.helpers import rms

CLEAN = data.camera()[100:180, 200:296]
NOISY = CLEAN + np.random.default_rng(0).normal(0, 20, CLEAN.shape)


def psnr(image):
    return peak_signal_noise_ratio(CLEAN, image, data_range=255)


def blur(image, width=2.0):
    return gaussian_filter(image, width)


def box(image, size=9):
    return uniform_filter(image, size)


def test_a_function_and_its_finished_array_score_alike_but_only_one_is_timed():
    result = uniform_filter(NOISY, 5)
    models = {"function": lambda image: uniform_filter(image, 5), "array": result}
    function, array = tv.compare(NOISY, models, CLEAN, strength="psnr")
    snr = 10 * np.log10(np.var(CLEAN) / np.var(result - CLEAN))
    for row in (function, array):
        np.testing.assert_array_equal(row.image, result)
        assert (row.psnr, row.snr) == pytest.approx((psnr(result), snr))
        assert row.residual == pytest.approx(rms(result, NOISY))
    assert (function.name, function.strength) == ("function", "as given")
    assert function.estimated_error == pytest.approx(rms(result, CLEAN), rel=0.15)
    assert (array.result, array.seconds, array.estimated_error) == (None, None, None)


def test_each_protocol_sets_the_strength_that_it_names():
    best = max(psnr(gaussian_filter(NOISY, width)) for width in np.arange(0.4, 2, 0.02))
    best_box = max(psnr(uniform_filter(NOISY, size)) for size in range(1, 12))
    models = [blur, box, tv.ROF(weight=90)]
    rows = tv.compare(NOISY, models, CLEAN, strength="psnr")
    assert [row.psnr for row in rows[:2]] == pytest.approx([best, best_box], abs=0.03)
    assert {row.strength for row in rows} == {"best PSNR"}
    assert tv.compare(NOISY, [blur], CLEAN, strength="estimated_error")[0].psnr > best - 0.2

    blurred, boxed, rof = tv.compare(NOISY, models, strength="residual", sigma=18)
    assert [rms(row.image, NOISY) for row in (blurred, rof)] == pytest.approx([18, 18], rel=0.01)
    misses = [abs(rms(uniform_filter(NOISY, size), NOISY) - 18) for size in range(1, 12)]
    assert boxed.result.model.size == 1 + np.argmin(misses)
    assert (rof.strength, boxed.strength) == ("residual = σ", "residual near σ")

    given, usual = tv.compare(NOISY, [tv.ROF(weight=90), tv.ROF()])
    (ruled,) = tv.compare(NOISY, [tv.ROF(weight=90)], strength="rule_of_thumb")
    assert [row.strength for row in (given, usual, ruled)] == ["as given", *["rule of thumb"] * 2]
    assert given.result.model.weight == 90 > ruled.result.model.weight == usual.result.model.weight


def test_the_search_for_a_residual_out_of_a_function_s_reach_ends():
    (row,) = tv.compare(NOISY[:20, :20], [blur], strength="residual", sigma=500)
    assert row.strength == "residual near σ"
    assert row.result.model.width <= 200


def test_seeds_give_the_mean_and_the_spread():
    (row,) = tv.compare(CLEAN, [blur], sigma=20, seeds=[3, 4, 7])
    draws = (CLEAN + np.random.default_rng(seed).normal(0, 20, CLEAN.shape) for seed in (3, 4, 7))
    scores = [psnr(blur(noisy)) for noisy in draws]
    assert row.psnr == pytest.approx(np.mean(scores))
    assert row.spread["psnr"] == pytest.approx(np.std(scores, ddof=1), rel=1e-3)
    assert psnr(row.image) == pytest.approx(scores[0])


@pytest.mark.parametrize(
    ("models", "arguments", "words"),
    [
        ([NOISY[1:]], {}, r"has shape \(79, 96\), but the image has \(80, 96\)"),
        ([lambda image: image[1:]], {}, "must return an image of"),
        ([blur], {"strength": "best"}, "strength must be"),
        ([blur], {"strength": "psnr"}, "needs the clean image"),
        ([blur], {"sigma": 20}, "sigma has no use"),
        ([blur], {"seeds": [0]}, "a sigma to add"),
        ([blur], {"seeds": [1, 1], "sigma": 20}, "different numbers"),
        ([NOISY], {"seeds": [0], "sigma": 20}, "cannot be repeated"),
    ],
)
def test_what_cannot_be_compared_is_refused(models, arguments, words):
    with pytest.raises(ValueError, match=words):
        tv.compare(NOISY, models, **arguments)


def test_the_baselines_are_the_libraries_filters_on_each_channel():
    colour = np.dstack([NOISY, 2 * NOISY[::-1], NOISY[:, ::-1]])
    rows = tv.compare(colour, [baselines.gaussian_blur, baselines.median, baselines.wavelet])
    green = colour[..., 1]
    thresholded = denoise_wavelet(green, estimate_sigma(green))
    expected = gaussian_filter(green, 1), median_filter(green, 3), thresholded
    for row, image in zip(rows, expected, strict=True):
        np.testing.assert_allclose(row.image[..., 1], image, atol=1e-8)


def test_a_name_stays_text_in_latex_and_in_a_figure():
    name = r"[a] 5% $\x$ & b_c σ"
    rows = tv.compare(NOISY, {name: blur(NOISY)}, CLEAN)
    cells = rows.latex().splitlines()[4].removesuffix(r" \\").split(" & ")
    assert cells[0] == r"{[a] 5\% \$\textbackslash{}x\$ \& b\_c $\sigma$}"
    assert cells[3] == f"${psnr(blur(NOISY)):.2f}$"

    with matplotlib.rc_context({"svg.fonttype": "none"}):
        rows.figure().savefig(file := io.BytesIO(), format="svg")
    texts = ElementTree.fromstring(file.getvalue()).findall(".//{*}text")
    assert name in [text.text for text in texts]


def test_a_figure_has_one_contrast_and_enlarges_the_same_detail():
    rows = tv.compare(NOISY, [blur], CLEAN)
    figure = rows.figure(detail=(20, 70), limits=(10, 200))
    for axes, image in zip(figure.axes, (CLEAN, NOISY, blur(NOISY)), strict=True):
        (whole,), (inset,) = axes.images, axes.child_axes[0].images
        assert whole.get_clim() == inset.get_clim() == (10, 200)
        np.testing.assert_array_equal(whole.get_array(), image)
        np.testing.assert_array_equal(inset.get_array(), image[15:26, 65:76])
    with pytest.raises(ValueError, match=re.escape("a pixel of an image of shape (80, 96)")):
        rows.figure(detail=(80, 0))


def test_a_sweep_is_a_curve_and_one_of_two_parameters_a_map():
    weights, schemes = (5, 15, 45), ("isotropic", "upwind")
    models = [tv.ROF(weight=weight, scheme=scheme) for scheme in schemes for weight in weights]
    rows = tv.compare(NOISY, models, CLEAN)
    scores = np.reshape([psnr(row.image) for row in rows], (2, 3))
    axes = rows.plot().axes[0]
    np.testing.assert_allclose(axes.images[0].get_array(), scores)
    assert [label.get_text() for label in axes.get_yticklabels()] == list(schemes)
    del rows[3:]
    np.testing.assert_allclose(rows.plot().axes[0].lines[0].get_ydata(), scores[0])
    with pytest.raises(ValueError, match="differ in one or two parameters"):
        tv.compare(NOISY, [blur, box]).plot()
