"""`tv.deconvolve` on photon counts, with nothing but the PSF given."""

import json
import warnings

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage
from skimage import data
from skimage.restoration import richardson_lucy

import napari_tv as tv
from benchmarks.reconstruction import gaussian
from napari_tv.models.inverse import measured_psf
from napari_tv.running import run, tiling
from tests import scenes
from tests.helpers import CountingArray, rms

PSF = gaussian(2)
FIBRES, NUCLEI = 200 * scenes.fibres(2, 96) + 1, 80 * scenes.nuclei(1, 96) + 1


def counts(truth, psf=PSF):
    return np.random.default_rng(0).poisson(ndimage.convolve(truth, psf)).astype(np.float32)


@pytest.mark.parametrize("truth", [FIBRES, NUCLEI], ids=["fibres", "nuclei"])
def test_it_beats_richardson_lucy_at_its_best_stop_and_keeps_the_light(truth):
    image = counts(truth)
    padded, inner = np.pad(image + 1e-3, 24, "symmetric"), np.s_[24:-24, 24:-24]
    best = min(
        rms(richardson_lucy(padded, PSF, n, clip=False)[inner], truth) for n in (3, 5, 10, 20, 40)
    )
    result = tv.deconvolve(image, PSF)
    assert rms(result.image, truth) < best
    assert result.image.min() >= 0
    assert result.image.sum() == pytest.approx(image.sum(), rel=0.005)
    assert "shot noise" in result.findings
    assert "more light" not in result.findings
    np.testing.assert_array_equal(
        tv.Recipe(json.loads(json.dumps(result.recipe))).run(image).image, result.image
    )
    softer = tv.deconvolve(image, PSF, tv.TVWiener(strength=3))
    assert np.abs(np.diff(softer.image)).mean() < np.abs(np.diff(result.image)).mean()


@pytest.mark.parametrize("model", [None, tv.ROF()], ids=["automatic", "ROF"])
def test_beads_on_a_camera_s_offset_never_go_below_the_background(model):
    beads = np.zeros((64, 64))
    beads[tuple(np.random.default_rng(1).integers(10, 54, (2, 6)))] = 2e4
    image = 2 * counts(ndimage.gaussian_filter(beads, 0.8) + 0.5) + 500
    result = tv.deconvolve(image, PSF, model).image
    assert 490 < result.min() < 503
    assert result.max() > 2 * image.max() - 500
    assert np.sum(result - 500) == pytest.approx(np.sum(image - 500), rel=0.02)
    assert tv.deconvolve(image, PSF, model, background=500).image.min() >= 500


@pytest.mark.parametrize("model", [None, tv.ROF()], ids=["automatic", "ROF"])
def test_hot_saturated_and_missing_pixels_count_as_unobserved(model):
    truth = 3 * NUCLEI[:64, :64]
    image = counts(truth)
    usual = rms(tv.deconvolve(image, PSF, model).image, truth)
    image[[10, 50], [50, 12]], image[30, 30] = 4000, np.nan
    result = tv.deconvolve(image, PSF, model).image
    assert np.argwhere(np.isnan(result)).tolist() == [[30, 30]]
    assert rms(np.where(np.isnan(result), truth, result), truth) < 1.2 * usual

    spot = 5 + 600 * np.exp(-np.sum((np.indices((64, 64)) - 32) ** 2, axis=0) / 32)
    full = tv.deconvolve(clipped := counts(spot).clip(0, 255), PSF, model)
    assert "Saturated" in full.findings
    trusted = tv.deconvolve(clipped + 0.5, PSF, model)  # where no value is a full one
    assert full.image[32, 32] > 1.1 * max(255, trusted.image[32, 32])


def test_signed_data_may_stay_negative():
    image = ndimage.convolve(FIBRES, PSF) + np.random.default_rng(0).normal(-80, 4, FIBRES.shape)
    assert rms(tv.deconvolve(image, PSF).image, FIBRES - 80) < 0.8 * rms(image, FIBRES - 80)


def test_a_shaken_photograph_is_left_to_rof():
    shake = np.eye(7)[:, [0, 2, 1, 3, 5, 4, 6]] / 7
    image = ndimage.convolve(data.camera()[100:196, 200:296].astype(float), shake)
    image += np.random.default_rng(0).normal(0, 2, image.shape)
    np.testing.assert_array_equal(
        tv.deconvolve(image, shake).image, tv.deconvolve(image, shake, tv.ROF()).image
    )


def test_a_bead_s_offset_and_noise_are_removed_and_that_is_said():
    image = counts(FIBRES)
    bead = np.random.default_rng(0).poisson(np.pad(PSF, 10) / PSF.max() * 3000 + 100)
    result = tv.deconvolve(image, bead)
    assert float(result.findings.split("offset of ")[1].split(",")[0]) == pytest.approx(100, abs=2)
    assert rms(result.image, FIBRES) < 1.05 * rms(tv.deconvolve(image, PSF).image, FIBRES)
    with pytest.warns(UserWarning, match="PSF seems to lie on an offset"):
        tv.deconvolve(image[:40, :40], bead, tv.ROF(weight=5))


@pytest.mark.parametrize("pinhole", [None, 1])
@pytest.mark.parametrize("spacing", [(0.06, 0.06), (0.2, 0.08, 0.08)])
def test_a_computed_psf_s_tails_are_no_offset(pinhole, spacing):
    assert not measured_psf.offset_of(
        tv.psf(na=1.4, wavelength=0.52, spacing=spacing, pinhole=pinhole)
    )


def test_an_off_centre_or_narrow_psf_draws_a_warning():
    image, shifted = counts(NUCLEI[:48, :48]), np.pad(PSF, ((0, 8), (6, 0)))
    with pytest.warns(UserWarning, match=r"\(-4, 3\) pixels off centre"):
        tv.deconvolve(image, shifted)
    np.testing.assert_allclose(measured_psf.cut(measured_psf.centred(shifted), PSF.shape), PSF)
    with pytest.warns(UserWarning, match="too coarsely"):
        tv.deconvolve(image, gaussian(0.5))


def test_a_psf_is_resampled_to_the_image_s_pixels():
    coarse = measured_psf.resampled(gaussian(4), (0.05, 0.05), (0.1, 0.1))
    np.testing.assert_allclose(coarse / coarse.sum(), PSF, atol=0.03 * PSF.max())


def test_a_psf_that_is_deeper_than_the_stack_is_cut():
    psf = np.exp(-(np.arange(-7, 8) ** 2) / 8)[:, None, None] * gaussian(1.5)
    truth = np.stack([FIBRES[:48, :48]] * 5)
    result = tv.deconvolve(image := counts(truth, gaussian(1.5)[None]), psf)
    assert "was cut" in result.findings
    assert rms(result.image, truth) < 0.8 * rms(image, truth)


def test_each_channel_has_its_own_psf_and_camera():
    psfs = [PSF, gaussian(1.25)]
    image = np.stack([counts(FIBRES), 3 * counts(NUCLEI, psfs[1]) + 100])
    result = tv.deconvolve(image, psfs, dims="CYX")
    for own, channel, psf in zip(result.image, image, psfs, strict=True):
        np.testing.assert_allclose(own, tv.deconvolve(channel, psf).image, rtol=1e-4)
    np.testing.assert_array_equal(result.recipe.run(image).image, result.image)
    with pytest.raises(ValueError, match="3 PSFs, but the image has 2 channels"):
        tv.deconvolve(image, [PSF] * 3, dims="CYX")
    with pytest.raises(ValueError, match="set up for 2 channels"):
        result.recipe.run(image[0])


@pytest.mark.parametrize("model", [None, tv.ROF()], ids=["automatic", "ROF"])
@pytest.mark.slow
def test_tiles_show_no_seam_in_memory_or_lazily(model, monkeypatch):
    image = counts(np.tile(FIBRES[:48], (1, 6)))
    whole = tv.deconvolve(image, PSF, model)
    monkeypatch.setattr(tiling, "TILE_MEMORY", 2**20)
    stored = CountingArray(image)
    lazy = tv.denoise(da.from_array(stored, (48, 150), meta=image[:0, :0]), whole.recipe)
    assert lazy.npartitions > 1
    monkeypatch.setattr(run, "_LARGEST_BLURRED", 1000)
    for tiled in (lazy.compute(), whole.recipe.run(image).image):
        assert 0 < np.abs(tiled - whole.image).max() < 0.02 * whole.image.max()
        assert rms(tiled, whole.image) < 0.002 * whole.image.max()


@pytest.mark.parametrize(
    "image", [np.zeros((20, 20)), np.full((20, 20), 7.0), np.full((20, 20), np.nan)]
)
def test_a_flat_or_missing_image_comes_back(image):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        np.testing.assert_allclose(tv.deconvolve(image, PSF).image, image, atol=1e-3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"background": "dark"}, "background must"),
        ({"background": (1, 2)}, "background must"),
        ({"nonnegative": 2}, "nonnegative"),
    ],
)
def test_a_wrong_option_is_named(options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        tv.deconvolve(NUCLEI, PSF, **options)


@pytest.mark.parametrize("drop", [15, 1000])
def test_a_background_that_was_subtracted_twice_changes_nothing(drop):
    image = counts(FIBRES)
    lowered, usual = tv.deconvolve(image - drop, PSF).image, tv.deconvolve(image, PSF).image
    assert rms(lowered + drop, FIBRES) < 1.03 * rms(usual, FIBRES)


@pytest.mark.parametrize(("peak", "ground", "offset"), [(150, 4, 2000), (1000, 100, -100)])
def test_a_dim_or_subtracted_bead_is_cleaned(peak, ground, offset):
    bead = np.random.default_rng(0).poisson(np.pad(PSF, 10) / PSF.max() * peak + ground) + offset
    result = tv.deconvolve(image := counts(FIBRES), bead)
    assert "was removed" in result.findings
    assert rms(result.image, FIBRES) < 1.1 * rms(tv.deconvolve(image, PSF).image, FIBRES)


def test_a_hot_pixel_is_not_taken_for_the_bead():
    bead = np.random.default_rng(0).poisson(np.pad(PSF, 10) / PSF.max() * 1000 + 100.0) * 1.0
    bead[3, -4] = 4000
    assert measured_psf.centred(bead).shape == bead.shape


def test_a_background_above_the_image_draws_a_warning():
    with pytest.warns(UserWarning, match="below the background of 5000"):
        tv.deconvolve(counts(FIBRES[:48, :48]), PSF, background=5000)


def test_a_volume_s_psf_is_not_taken_for_one_for_each_channel():
    with pytest.raises(ValueError, match="psf"):
        tv.deconvolve(np.stack([counts(FIBRES)] * 3, -1), np.stack([PSF] * 3), channel_axis=-1)


@pytest.mark.parametrize("model", [None, tv.ROF(weight=0.3)], ids=["rounds", "tv"])
def test_light_that_comes_in_from_beyond_the_border_is_said(model):
    truth = np.full((20, 40), 0.2)
    truth[1, 5::10] = truth[-2, 10::10] = 4000
    light = ndimage.convolve(truth, PSF, mode="constant")
    image = np.random.default_rng(0).poisson(light).astype(np.float32)
    result = tv.deconvolve(image, PSF, model, background=0)
    gain = result.image.sum() / image.sum() - 1
    assert gain > 0.05
    assert f"about {gain:.0%} more light than the image" in result.findings
