import dask.array as da
import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import napari_tv as tv
from benchmarks import reconstruction as peers
from napari_tv.models import patchwork
from napari_tv.models.inverse import observations
from tests.helpers import CountingArray, blocks, rms
from tests.models import convex

PATTERNS = ("GRBG", "RGGB", "BGGR", "GBRG")
EXACTLY = {"tol": 1e-3, "max_iter": 100_000}
PSF = np.array([[1, 2, 0, 0], [1, 6, 3, 1], [0, 1, 2, 1]]) / 18


def through_filter(rgb, pattern):
    """The image with NaN for all that a Bayer filter stops."""
    seen = np.full(rgb.shape, np.nan)
    for (row, column), letter in zip(np.ndindex(2, 2), pattern, strict=True):
        index = np.s_[..., row::2, column::2, "RGB".index(letter)]
        seen[index] = rgb[index]
    return seen


def assert_minimises(image, seen, model, spacing=None):
    """The minimiser need not be unique, so it is the energies that must agree."""
    _, least, energy_of = convex.reconstructed(seen, model, spacing=spacing)
    assert energy_of(image) == pytest.approx(least, rel=2e-5)
    if not model.weight:
        np.testing.assert_array_equal(image[~np.isnan(seen)], seen[~np.isnan(seen)])


@pytest.mark.parametrize(
    ("pattern", "model"),
    list(
        zip(
            PATTERNS,
            convex.both(0, color="luma_chroma") + convex.both(9, color="joint"),
            strict=True,
        )
    ),
)
def test_demosaicing_matches_cvxpy(pattern, model):
    seen = through_filter(blocks((7, 8, 3)), pattern)
    result = tv.demosaic(np.nansum(seen, -1), model, pattern, **EXACTLY)
    assert_minimises(np.moveaxis(result.image, -1, 0), np.moveaxis(seen, -1, 0), model)
    assert (result.error_bound, result.converged) == (None, True)


@pytest.mark.parametrize(
    ("shape", "model", "spacing"),
    [
        *(((1, 9, 11), model, None) for model in convex.both(0) + convex.both(12)),
        ((3, 6, 7), tv.ROF(weight=5, color="luma_chroma", scheme="upwind"), None),
        ((1, 4, 6, 5), tv.ROF(weight=0), (2, 1, 1)),
        ((1, 20), tv.SLTV(weight=0), None),
    ],
)
def test_inpainting_matches_cvxpy(shape, model, spacing):
    image, mask = blocks(shape), np.random.default_rng(1).random(shape[1:]) < 0.4
    result = tv.inpaint(image, mask, model, channel_axis=0, spacing=spacing, **EXACTLY)
    assert_minimises(result.image, np.where(mask, np.nan, image), model, spacing)


@pytest.mark.parametrize(
    ("shape", "psf", "model"),
    [
        *(((1, 8, 9), PSF, model) for model in convex.both(2)),
        pytest.param((1, 8, 9), PSF, tv.SLTV(weight=0, radius=1), marks=pytest.mark.slow),
        ((3, 5, 6), PSF, tv.ROF(weight=2, color="luma_chroma")),
        ((1, 3, 5, 5), np.stack([PSF, PSF[::-1] / 2]), tv.ROF(weight=2)),
    ],
)
def test_deconvolution_matches_cvxpy(shape, psf, model):
    image = blocks(shape)
    image[..., 2, 3] = np.nan
    result = tv.deconvolve(image, 7 * psf, model, channel_axis=0, **EXACTLY)
    exact = convex.reconstructed(image, model, psf / psf.sum())[0]
    assert rms(result.image, exact) < 0.05 < rms(image, exact)
    np.testing.assert_array_equal(np.isnan(result.image), np.isnan(image))


@pytest.mark.parametrize("dtype", [np.uint8, np.float32, np.float64, np.int32])
@pytest.mark.parametrize("kind", [tv.ROF, tv.SLTV])
def test_at_weight_zero_every_sample_is_kept_exactly(kind, dtype):
    rgb = (data.coffee()[100:140, 250:301] / 1.1).astype(dtype)
    seen = through_filter(rgb, "BGGR")
    kept = ~np.isnan(seen)
    result = tv.demosaic(np.nansum(seen, -1).astype(dtype), kind(weight=0), "bggr")
    np.testing.assert_array_equal(result.image[kept], rgb[kept])
    assert result.model.color == "luma_chroma"
    assert rms(result.image, rgb) < 5
    np.testing.assert_array_equal(tv.inpaint(rgb, ~kept, kind(weight=0)).image[kept], rgb[kept])


def test_what_lies_under_the_mask_plays_no_part():
    image, mask = blocks((30, 40)), np.zeros((30, 40), int)
    mask[10:16, 5:30] = 7
    expected = tv.inpaint(np.where(mask, np.nan, image)).image
    assert image.min() <= expected.min() <= expected.max() <= image.max()
    np.testing.assert_array_equal(tv.inpaint(np.where(mask, 1e9, image), mask).image, expected)
    lazy = tv.inpaint(da.from_array(image, 16), da.from_array(mask, 16))
    np.testing.assert_array_equal(lazy.image, expected)


def test_sltv_draws_a_slope_through_a_hole():
    rows, columns = np.indices((30, 40))
    ramp, mask = 2.0 * rows + 3 * columns, np.hypot(rows - 5, columns - 20) < 8
    assert np.abs(tv.inpaint(ramp, mask, tv.SLTV(weight=0), tol=0.02).image - ramp).max() < 0.2


@pytest.mark.parametrize("model", [tv.ROF(weight=0), tv.SLTV(weight=0)])
def test_holes_far_apart_are_filled_as_they_would_be_together(monkeypatch, model):
    image, mask = blocks((100, 150)), np.zeros((100, 150), bool)
    mask[:4, 30:50] = mask[60:80, 100] = mask[79, 60:100] = mask[58:61, 64:67] = True
    together = tv.inpaint(image, mask, model, tol=0.02).image
    monkeypatch.setattr(observations, "_OVERHEAD", 0)
    apart = tv.inpaint(image, mask, model, tol=0.02).image
    assert 0 < rms(apart[mask], together[mask]) < 0.1
    np.testing.assert_array_equal(apart[~mask], image[~mask])


def test_a_large_mosaic_has_no_seams(monkeypatch):
    raw = np.nansum(through_filter(data.chelsea()[:60, :420], "GRBG"), -1)
    whole = tv.demosaic(raw).image
    monkeypatch.setattr(patchwork, "_TILE", 50_000)
    monkeypatch.setattr(observations, "LARGEST_WHOLE", 100_000)
    assert 0 < np.abs(tv.demosaic(raw).image - whole).max() < 1


def test_stacks_and_alpha():
    stack, mask = blocks((2, 33, 35, 4)).astype(np.uint8), blocks((33, 35), 5) > 170
    filled = tv.inpaint(stack, mask, axes=(1, 2)).image
    assert rms(filled[1, ..., 0], tv.inpaint(stack[1, ..., 0], mask).image) < 0.1
    np.testing.assert_array_equal(filled[..., 3], stack[..., 3])
    raws = np.moveaxis(stack[0], -1, 0)
    assert rms(tv.demosaic(raws).image[2], tv.demosaic(raws[2]).image) < 0.1


def test_nothing_wraps_round_in_deconvolution():
    step = np.where(np.arange(60) < 30, 20.0, 220.0) + np.zeros((24, 1))
    psf = peers.gaussian(2)
    result = tv.deconvolve(ndimage.convolve(step, psf), psf).image
    assert np.abs(result - step)[:, np.r_[:25, 35:60]].max() < 0.5
    assert rms(result, step) < 3


def test_deconvolution_beats_wiener_and_richardson_lucy_at_their_best():
    clean, psf = data.camera()[80:208, 180:308], peers.gaussian(1.5)
    image = peers.blurred(clean, psf, sigma=3)
    ours = peers.psnr(tv.deconvolve(image, psf).image, clean)
    assert ours > max(peers.best_wiener(image, psf, clean), peers.best_lucy(image, psf, clean))


@pytest.mark.parametrize(("gain", "offset"), [(1e-6, 0), (1, 60_000), (-1e6, 0)])
def test_defaults_follow_the_units(gain, offset):
    image, mask = blocks((20, 24)), blocks((20, 24), 5) > 170
    for run in (
        lambda f: tv.demosaic(f, tv.ROF()),
        lambda f: tv.inpaint(f, mask, tv.SLTV()),
        lambda f: tv.deconvolve(f, PSF),
    ):
        scaled = run((gain * image + offset).astype(np.float32))
        assert scaled.model.weight > 0
        assert rms((scaled.image - np.float64(offset)) / gain, run(image).image) < 0.1


@pytest.mark.parametrize("level", [0, 7.5])
def test_a_constant_comes_back(level):
    image = np.full((6, 7), level)
    for result in (tv.demosaic(image), tv.inpaint(image, np.eye(6, 7)), tv.deconvolve(image, PSF)):
        np.testing.assert_allclose(result.image, level, atol=1e-9)


def test_a_flat_colour_comes_back():
    flat = np.ones((40, 40, 3)) * [200, 100, 30]
    np.testing.assert_allclose(tv.demosaic(peers.mosaic(flat)).image, flat)


def test_a_missing_raw_pixel_comes_back_as_nan_alone():
    raw = blocks((8, 9))
    raw[3, 4] = np.inf
    np.testing.assert_array_equal(np.isnan(tv.demosaic(raw).image), np.stack([raw > 999] * 3, -1))


def test_stopping_short_is_said():
    with pytest.warns(tv.ConvergenceWarning, match="Raise max_iter") as caught:
        result = tv.demosaic(blocks((9, 9)), max_iter=3)
    assert (result.converged, result.iterations, caught[0].filename) == (False, 3, __file__)


IMAGE = blocks((12, 14))
HUGE = CountingArray(np.broadcast_to(np.uint8(1), (300_000, 300_000)))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: tv.inpaint(IMAGE, np.ones((14, 12))), r"mask has shape \(14, 12\).*\(12, 14\)"),
        (lambda: tv.inpaint(IMAGE, np.ones((12, 14))), "mask covers everything"),
        (lambda: tv.inpaint(IMAGE, np.indices((12, 14))[0] == 3, axes=1), r"at index \(3,\)"),
        (lambda: tv.inpaint(IMAGE, tv.ROF()), "mask comes before model"),
        (lambda: tv.deconvolve(IMAGE, np.ones(3)), r"psf has shape \(3,\)"),
        (lambda: tv.deconvolve(IMAGE, np.ones((3, 3, 3))), r"psf has shape \(3, 3, 3\)"),
        (lambda: tv.deconvolve(np.stack([IMAGE] * 2), PSF), r"or axes=\(-2, -1\)"),
        (lambda: tv.deconvolve(IMAGE, np.zeros((3, 3))), "psf sums to zero"),
        (lambda: tv.deconvolve(IMAGE, [[0.1, 0.2, -0.3]]), "psf sums to zero"),
        (lambda: tv.deconvolve(IMAGE, [[1, np.nan]]), "psf has NaN"),
        (lambda: tv.deconvolve(IMAGE, PSF, tv.NLMeans()), "must be tv.ROF or tv.SLTV"),
        (lambda: tv.deconvolve(IMAGE, PSF, tv.ROF(boundary="periodic")), "leave it at 'neumann'"),
        (lambda: tv.demosaic(blocks((12, 14, 3))), "raw is a colour image already"),
        (lambda: tv.demosaic(IMAGE, pattern="RGBG"), "pattern must be one of"),
        (lambda: tv.demosaic(IMAGE[0]), "raw must be a plane"),
        (lambda: tv.demosaic(HUGE), "too large"),
    ],
)
def test_bad_input_gets_a_clear_error(call, words):
    with pytest.raises((ValueError, TypeError), match=words):
        call()
    assert HUGE.pixels_read == 0
