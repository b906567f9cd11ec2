"""`estimate_noise`, and the `noise` option."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data, draw, io

import napari_tv as tv
from napari_tv.planning.arguments import plan_for
from napari_tv.preview.frames import Preview
from tests import scenes
from tests.helpers import blocks, data_file, noisy_photograph, rms, with_impulses

CAMERA = data.camera().astype(float)
CELLS = ndimage.gaussian_filter(np.maximum(data.coins()[:256, :256] - 90.0, 0), 1.5) / 10 + 0.5


def counted(photons, gain=4, offset=100, read_noise=0, seed=0):
    random = np.random.default_rng(seed)
    return gain * random.poisson(photons) + random.normal(offset, read_noise, photons.shape)


def correlated(shape, width):
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=shape), width)
    return noise / noise.std()


@pytest.mark.parametrize("picture", [data.camera, data.brick, data.gravel])
@pytest.mark.parametrize("sigma", [10, 40])
def test_gaussian_noise_is_found_under_texture(picture, sigma):
    noise = tv.estimate_noise(picture() + np.random.default_rng(1).normal(0, sigma, (512, 512)))
    assert noise.sigma == pytest.approx(sigma, rel=0.08)
    assert (noise.gain, noise.impulse_density) == (0, 0)


@pytest.mark.parametrize(("gain", "read_noise"), [(4, 0), (0.5, 0), (2, 3), (-4, 0)])
def test_gain_and_offset_are_the_camera_s(gain, read_noise):
    photons = CAMERA / 4
    noise = tv.estimate_noise(counted(photons, gain, 1000, read_noise))
    assert noise.gain == pytest.approx(gain, rel=0.1)
    assert noise.offset == pytest.approx(1000 - read_noise**2 / gain, abs=abs(gain))
    assert noise.sigma**2 == pytest.approx(gain**2 * photons.mean() + read_noise**2, rel=0.1)


def test_saturation_and_padding_do_not_count():
    image = np.pad(np.minimum(noisy_photograph(sigma=15), 190), 200)
    noise = tv.estimate_noise(image)
    assert (noise.sigma, noise.gain) == (pytest.approx(15, rel=0.08), 0)


@pytest.mark.parametrize("width", [0.5, 0.7, (0, 0.6)])
def test_correlated_noise_is_found_whole_and_removed(width):
    image = CAMERA + 15 * correlated(CAMERA.shape, width)
    assert tv.estimate_noise(image).sigma == pytest.approx(15, rel=0.1)
    best = min(rms(tv.denoise(image, tv.ROF(weight=w)), CAMERA) for w in (9, 12, 16, 21, 28))
    assert rms(tv.denoise(image, tv.ROF()), CAMERA) < 1.05 * best


def test_impulses_are_counted_and_left_out_of_sigma():
    noise = tv.estimate_noise(with_impulses(noisy_photograph(sigma=8), 0.2))
    assert noise.impulse_density == pytest.approx(0.2, abs=0.03)
    assert noise.sigma == pytest.approx(8, rel=0.2)


def test_single_photons_and_beads_are_no_impulses():
    beads = np.zeros((256, 256))
    beads[30::70, 20::60] = 3000
    for photons in (CELLS / 10, ndimage.gaussian_filter(beads, 0.9) + 20):
        assert tv.estimate_noise(counted(photons)).impulse_density == 0


def test_thin_lines_are_no_impulses():
    clean = np.full((192, 192), 20.0)
    for ends in np.random.default_rng(0).integers(0, 192, (12, 4)):
        clean[draw.line(*ends)] = 220
    image = clean + np.random.default_rng(0).normal(0, 5, clean.shape)
    assert tv.estimate_noise(image).impulse_density == 0
    assert rms(tv.denoise(image), clean) < 3


def test_the_rim_of_padding_or_saturation_is_no_impulse():
    part = CAMERA[100:196, 200:296]
    for seed in range(3):
        noise = np.random.default_rng(seed).normal(0, 15, part.shape)
        for image in (np.pad(counted(part / 8, seed=seed), 40), np.clip(2 * part + noise, 0, 255)):
            assert tv.estimate_noise(image).impulse_density == 0


def test_each_channel_has_its_own():
    image = np.stack([noisy_photograph(np.s_[:128, :128], sigma) for sigma in (5, 30)])
    assert tv.estimate_noise(image, channel_axis=0).sigma == pytest.approx((5, 30), rel=0.08)


@pytest.mark.parametrize("model", [tv.ROF(), tv.NLMeans(), tv.SLTV(radius=2), tv.NonlocalROF()])
@pytest.mark.parametrize("light", [0.3, 3])
def test_stabilising_keeps_the_brightness_of_dim_and_bright_parts(model, light):
    photons = light * np.where(np.arange(256) < 128, 1.0, 25.0) * np.ones((192, 1))
    image = counted(photons)
    result = tv.denoise(image, model, noise=tv.Noise(gain=4, offset=100))
    for part in (np.s_[:, :100], np.s_[:, 156:]):
        assert (result[part] - 100).mean() == pytest.approx((image[part] - 100).mean(), rel=0.01)
        assert result[part].std() < 0.5 * image[part].std()


def test_stabilising_spares_dim_detail_that_one_weight_would_flatten():
    photons = np.hstack([CELLS, 60 * CELLS.mean() * np.ones((256, 256))])
    image, clean = counted(photons), 4 * photons + 100
    plain, even = (tv.denoise(image, tv.ROF(), noise=noise) for noise in ("gaussian", "poisson"))
    assert rms(even[:, :230], clean[:, :230]) < 0.7 * rms(plain[:, :230], clean[:, :230])


def test_no_smoothing_gives_the_image_back():
    image = counted(CELLS, read_noise=6)
    assert rms(tv.denoise(image, tv.ROF(weight=0), noise="poisson"), image) < 1e-9


def test_a_result_s_model_and_noise_give_it_again_and_a_warm_start_works():
    image = np.stack([counted(CELLS), counted(CELLS, 2), counted(CELLS, 1), CELLS], -1)
    image[40:50, 60:70, :3] = np.nan
    result = tv.solve(image, tv.ROF(), noise="poisson")
    assert result.noise.gain == pytest.approx((4, 2, 1), rel=0.12)
    np.testing.assert_array_equal(np.isnan(result.image), np.isnan(image))
    np.testing.assert_array_equal(result.image[..., 3], CELLS)
    np.testing.assert_array_equal(tv.denoise(image, result.model, noise=result.noise), result.image)
    resumed = tv.solve(image, result.model, noise=result.noise, start=result)
    assert rms(resumed.image, result.image) < result.error_bound


def test_a_given_sigma_sets_the_automatic_strength():
    image = blocks((20, 24))
    weights = [tv.solve(image, tv.ROF(), noise=tv.Noise(sigma=s)).model.weight for s in (5, 10)]
    assert weights[1] == pytest.approx(2 * weights[0])


@pytest.mark.parametrize("model", [tv.ROF(), tv.NLMeans()])
def test_a_preview_of_a_part_is_the_whole_result_there(model):
    image = counted(np.tile(CELLS, (1, 2)))
    plan, view = (
        plan_for(image, model, noise="poisson"),
        {0: range(90, 160), 1: range(200, 300)},
    )
    *_, frame = Preview().frames(plan, view)
    assert rms(frame.image, tv.denoise(image, model, noise="poisson")[90:160, 200:300]) < 0.05


def test_a_flow_ends_in_the_image_s_units():
    image = counted(CELLS[:128, :128])
    space = tv.flow(image, tv.ROF(weight=3), steps=2, noise=tv.Noise(gain=4, offset=100))
    assert rms(space.images[0], image) < 1e-9
    assert space.images[2].mean() == pytest.approx(image.mean(), abs=0.05)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda f: tv.denoise(f, noise="salt"), ValueError, "noise must be 'gaussian'"),
        (lambda f: tv.denoise(f, tv.ROF(), noise=5), TypeError, r"tv.Noise\(sigma=5\)"),
        (lambda f: tv.denoise(f, tv.TVL1(), noise="poisson"), ValueError, "not for tv.TVL1"),
        (lambda f: tv.denoise(f, noise=tv.Noise(sigma=(1, 2))), ValueError, "noise's sigma has 2"),
        (lambda f: tv.inpaint(f, noise="poisson"), ValueError, "leave out noise"),
        (lambda f: tv.Noise(sigma=-1), ValueError, "sigma must be 0 or more"),
        (lambda f: tv.Noise(gain=np.nan), ValueError, "gain must be finite"),
    ],
)
def test_a_senseless_noise_is_refused(call, error, words):
    with pytest.raises(error, match=words):
        call(blocks((9, 9)))


def test_a_sensor_s_noisy_pixels_count_in_full():
    random, photons = np.random.default_rng(0), 5 * scenes.fibres(1, 256) + 0.5
    read_noise = random.normal(0, 3 * np.exp(random.normal(0, 0.4, photons.shape)))
    noise = 2 * (random.poisson(photons) - photons) + read_noise
    assert tv.estimate_noise(2 * photons + noise).sigma == pytest.approx(noise.std(), rel=0.04)


@pytest.mark.parametrize("name", ["kodim02", "kodim13", "kodim22"])
def test_a_texture_with_a_bright_tail_is_not_taken_for_photons(name):
    clean = io.imread(data_file(f"kodak/{name}.png"))[200:456, 150:406].mean(axis=2)
    assert tv.estimate_noise(np.random.default_rng(0).normal(clean, 5)).sigma < 7
