"""Every model in MODELS must pass these."""

import dataclasses
import sys
from functools import cache

import dask.array as da
import numpy as np
import pytest

import napari_tv as tv
from napari_tv.models import MODELS
from napari_tv.models.impulses.base import ImpulseModel
from tests.helpers import CountingArray, blocks, rms, with_impulses

pytestmark = pytest.mark.parametrize("kind", MODELS)

TOL = 0.26  # the default, for 8-bit values
DIRECT = (tv.NLMeans, tv.NLMedian)  # they neither take differences nor iterate
SCALES = {tv.SLTV: 1 / 30, tv.TVL1: 1 / 13, tv.NLMedian: 3, tv.RNLp: 1 / 13}


@pytest.fixture
def noisy(kind):
    return sample(kind, (17, 43))


def sample(kind, shape, seed=0):
    """An image with the noise that the model is for."""
    if issubclass(kind, ImpulseModel):
        return with_impulses(blocks(shape, seed, sigma=4), 0.25, seed)
    return blocks(shape, seed)


def at(kind, strength=14):
    """The model that smooths about as much as ROF at this weight."""
    model = kind(**{kind.strengths()[0]: strength * SCALES.get(kind, 1)})
    # RNLp has a second strength, and a second pass that would undo much of both.
    return dataclasses.replace(model, h=strength, refine=False) if kind is tv.RNLp else model


@cache
def denoised(kind, shape, seed=0, gain=1, dtype=np.float64):
    """A `sample` under the model's defaults, which many tests compare with."""
    return tv.denoise((gain * sample(kind, shape, seed)).astype(dtype), kind())


def apart(model):
    """The model with its channels solved one by one."""
    return dataclasses.replace(model, color="independent") if model.joins(3) else model


def compiled():
    modules = [module for name, module in sys.modules.items() if "napari_tv.kernels." in name]
    kernels = [vars(module).values() for module in modules]
    return sum(len(getattr(kernel, "signatures", ())) for each in kernels for kernel in each)


def variation(image):
    return sum(np.abs(np.diff(image, axis=axis)).sum() for axis in range(image.ndim))


def test_a_larger_strength_is_smoother(kind, noisy):
    variations = [variation(tv.denoise(noisy, at(kind, each))) for each in (4, 8, 16, 64)]
    assert variation(noisy) > variations[0]
    assert (np.diff(variations) < 0).all()


@pytest.mark.parametrize(
    ("gain", "offset", "dtype"),
    [
        (1 / 255, 0, np.float32),
        (1, 0, np.uint8),
        (1e-6, 0, np.float32),
        (1e6, 0, np.float32),
        (1e-30, 0, np.float64),
        (1e30, 0, np.float64),
        (1e100, 0, np.float64),
        (1, 60_000, np.uint16),
        (1, -20_000, np.int16),
        (1, 1e12, np.float64),
        (-1, 0, np.int64),
    ],
)
def test_defaults_follow_the_units(kind, noisy, gain, offset, dtype):
    result = tv.solve((gain * noisy + offset).astype(dtype), kind())
    assert result.image.dtype == (np.float64 if dtype == np.float64 else np.float32)
    assert rms((result.image - np.float64(offset)) / gain, denoised(kind, noisy.shape)) < TOL / 4
    assert rms((result.image - np.float64(offset)) / gain, noisy) > 5


@pytest.mark.slow
def test_the_far_corner_of_a_long_image_does_not_drift(kind, noisy):
    long = (np.tile(noisy[:2], (1, 1000)) + 60_000).astype(np.uint16)
    short = tv.solve(np.tile(noisy[:2], (1, 3)), at(kind))
    assert rms(tv.denoise(long, short.model)[:, -43:] - 60_000, short.image[:, -43:]) < TOL


def test_spacing_is_honoured_and_permutes_with_the_axes(kind):
    volume, axes = sample(kind, (6, 11, 14)), (0, 1, 2)[: kind.most_axes]
    result = tv.denoise(volume, at(kind), axes=axes, spacing=(4, 1, 1))
    change = rms(result, tv.denoise(volume, at(kind), axes=axes))
    assert change == 0 if kind in DIRECT else change > 4 * TOL
    in_nm = tv.denoise(volume, at(kind), axes=axes, spacing=(2000, 500, 500))
    np.testing.assert_array_equal(in_nm, result)
    turned = sorted((axis - 1) % 3 for axis in axes)
    moved = tv.denoise(volume.transpose(1, 2, 0), at(kind), axes=turned, spacing=(1, 1, 4))
    assert rms(moved.transpose(2, 0, 1), result) < TOL / 4
    named = tv.denoise(volume, at(kind), axes=axes[::-1], spacing=(4, 1, 1)[: len(axes)][::-1])
    np.testing.assert_array_equal(named, result)


@pytest.mark.parametrize(
    ("value", "where"),
    [
        *((np.nan, where) for where in (np.s_[5, 7], np.s_[0, 0], np.s_[:, :3], np.s_[:, :])),
        (np.inf, np.s_[5, 7]),  # an infinity becomes NaN before any model sees it
        (-np.inf, np.s_[:, :]),
    ],
)
def test_missing_pixels_come_back_as_nan_and_do_not_spread(kind, noisy, value, where):
    image = noisy.copy()
    image[where] = value
    for model in (kind(), at(kind)):
        result = tv.denoise(image, model)
        np.testing.assert_array_equal(np.isnan(result), ~np.isfinite(image))
        assert not np.isinf(result).any()


def test_a_missing_border_is_a_border_with_nothing_beyond_it(kind, noisy):
    def framed(width):
        image = tv.denoise(np.pad(noisy, width, constant_values=np.nan), kind())
        return image[width:-width, width:-width]

    if kind is tv.TVWiener:  # the frame moves its grid of patches, so only the error is the same
        clean = blocks(noisy.shape, sigma=0)
        assert rms(framed(3), clean) < 1.05 * rms(tv.denoise(noisy, kind()), clean)
        return
    # A filter or a patch sees the mirror image of what lies near the image's own border.
    reach = kind().reach or getattr(kind, "patch", 0) // 2
    expected = framed(reach) if reach else tv.denoise(noisy, kind())
    assert rms(framed(3 + reach), expected) < TOL / 4


def test_masked_pixels_are_missing(kind, noisy):
    masked = np.ma.masked_greater(noisy.astype(np.uint8), 220)
    np.testing.assert_array_equal(np.isnan(tv.denoise(masked, at(kind))), masked.mask)


@pytest.mark.parametrize(("count", "axis"), [(1, -1), (2, 0), (3, 0), (3, -1), (4, -1), (5, 0)])
def test_each_channel_is_as_it_would_be_alone(kind, count, axis):
    channels = [sample(kind, (33, 35), seed) * (seed + 1) for seed in range(count)]
    result = tv.denoise(np.stack(channels, axis), apart(kind()), channel_axis=axis)
    alone = [denoised(kind, (33, 35), seed, seed + 1) for seed in range(count)]
    np.testing.assert_array_equal(result, np.stack(alone, axis))


def test_colour_is_recognised_and_alpha_passes_through(kind):
    rgba = np.stack([sample(kind, (33, 35), seed) for seed in range(4)], -1).astype(np.uint8)
    if kind is tv.TVWiener:  # which takes a noisy fourth channel for a picture
        rgba[..., 3] = 5 * np.arange(35)
    result = tv.denoise(rgba, at(kind))
    np.testing.assert_array_equal(result[..., 3], rgba[..., 3])
    np.testing.assert_array_equal(result[..., :3], tv.denoise(rgba[..., :3], at(kind)))
    green = tv.denoise(rgba, apart(at(kind)))[..., 1]
    np.testing.assert_array_equal(green, tv.denoise(rgba[..., 1], at(kind)))


def read_only(image, folder):
    image = image.copy()
    image.flags.writeable = False
    return image


def memory_mapped(image, folder):
    np.save(folder / "image.npy", image)
    return np.load(folder / "image.npy", mmap_mode="r")


@pytest.mark.parametrize(
    "disguise",
    [
        lambda image, _: np.asfortranarray(image),
        lambda image, _: image.repeat(2, 0).repeat(3, 1)[::2, ::3],
        lambda image, _: image[::-1].copy()[::-1],
        lambda image, _: image.astype(">f4"),
        lambda image, _: image.astype(">u2"),
        lambda image, _: image.astype(np.float16),
        lambda image, _: da.from_array(image, chunks=7),
        read_only,
        memory_mapped,
    ],
)
def test_memory_layout_changes_nothing_and_compiles_nothing(kind, noisy, disguise, tmp_path):
    image = noisy.astype(np.float32)
    expected = denoised(kind, noisy.shape, dtype=np.float32)
    before = compiled()
    np.testing.assert_array_equal(tv.denoise(disguise(image, tmp_path), kind()), expected)
    assert compiled() == before > 0
    np.testing.assert_array_equal(image, noisy)


def test_bool_is_zero_and_one(kind, noisy):
    mask, model = noisy > 128, at(kind, 0.2)
    np.testing.assert_array_equal(tv.denoise(mask, model), tv.denoise(mask.astype("f"), model))


@pytest.mark.parametrize("shape", [(1,), (1, 1), (1, 50), (3, 3), (17, 43), (2, 1, 5)])
@pytest.mark.parametrize("level", [0, 7.1, -3e8])
def test_a_constant_comes_back(kind, shape, level):
    image = np.full(shape, level)
    for model in (kind(), at(kind)):
        np.testing.assert_allclose(tv.denoise(image, model), image, rtol=1e-12)


def test_singleton_axes_change_nothing(kind, noisy):
    expected = tv.denoise(noisy, kind())
    assert rms(tv.denoise(noisy[None, None], kind())[0, 0], expected) < 1e-3
    assert rms(tv.denoise(noisy[:, None], kind())[:, 0], expected) < 1e-3
    assert rms(tv.denoise(noisy[..., None], kind())[..., 0], expected) < 1e-3
    assert rms(tv.denoise(noisy[:1], kind())[0], tv.denoise(noisy[0], kind())) < 1e-3


@pytest.mark.parametrize(
    ("image", "error", "words"),
    [
        (np.empty((0, 5)), ValueError, "image must have an axis and a pixel"),
        (3.0, ValueError, "image must have an axis and a pixel"),
        (np.ones((4, 4), complex), TypeError, "image is complex"),
        ("cells.tif", TypeError, "read the file first"),
        ([["a", "b"]], TypeError, "image must be an array of real numbers"),
        (None, TypeError, "image must be an array of real numbers"),
        ([[1, 2], [3]], ValueError, "image must be a rectangular array"),
    ],
)
def test_what_is_no_image_is_refused(kind, image, error, words):
    with pytest.raises(error, match=words):
        tv.denoise(image, kind())


@pytest.mark.parametrize("strength", [-1, np.nan, np.inf])
def test_a_senseless_strength_is_refused(kind, strength):
    for name in kind.strengths():
        with pytest.raises(ValueError, match=f"{name} must be a finite number"):
            dataclasses.replace(kind(), **{name: strength})


@pytest.mark.parametrize("strength", [0, 1e-30, 1e-6, 1e6, 1e30])
def test_an_extreme_strength_stays_within_the_image_s_range(kind, noisy, strength):
    image = noisy[:9, :12].astype(np.uint8)
    result = tv.denoise(image, at(kind, strength))
    if strength < 1:
        assert rms(result, image) < 1e-3
    elif kind is tv.SLTV:  # it nears a plane, whose corners can lie outside
        assert rms(result, kind().flattest(image)) < TOL
    else:
        assert image.min() < result.min() <= result.max() < image.max()


def test_a_bright_last_slice_does_not_wrap_round(kind):
    volume = np.zeros((40, 8, 9))
    volume[-1] = 255
    result = tv.denoise(volume, at(kind, 2), tol=1e-3)
    assert abs(result[0].mean() - result[20].mean()) < 0.01


def test_stopping_at_the_iteration_cap_is_said(kind, noisy):
    if kind in (*DIRECT, tv.TVWiener):
        assert tv.solve(noisy, at(kind), max_iter=1).converged
        return
    with pytest.warns(tv.ConvergenceWarning, match="Raise max_iter") as caught:
        result = tv.solve(sample(kind, (6, 11, 14)), at(kind, 40), max_iter=2)
    assert (result.converged, result.iterations) == (False, 2)
    assert caught[0].filename == __file__


def test_a_lazy_array_too_large_for_memory_is_refused_unread(kind):
    huge = CountingArray(np.broadcast_to(np.uint16(1), (50_000, 10_000, 10_000)))
    with pytest.raises(ValueError, match=r"needs about [\d,.]+ GB"):
        tv.denoise(huge, kind())
    assert huge.pixels_read == 0
