"""The automatic mode's promises, on each kind of noise that microscopes have."""

import io

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage

import napari_tv as tv
from napari_tv.planning import planner
from napari_tv.planning.arguments import from_arguments
from napari_tv.solving.loop import finish
from tests import scenes
from tests.helpers import data_file, noisy_photograph, rms, with_impulses

CELLS = scenes.nuclei(3, 160)
DETECTORS = [scenes.camera, scenes.counter, scenes.emccd, scenes.pmt]


@pytest.fixture
def random():
    return np.random.default_rng(7)


def best_blur(image, truth, where=...):
    widths = (0.5, 0.7, 1, 1.4, 2, 3, 4, 6)
    blurs = (ndimage.gaussian_filter(image.astype(float), w, axes=(-2, -1)) for w in widths)
    return min(rms(blur[where], truth[where]) for blur in blurs)


def solved_beyond_a_blur(image, truth, where=...):
    result = tv.solve(image)
    assert rms(result.image[where], truth[where]) < best_blur(image, truth, where)
    return result


@pytest.mark.parametrize("detector", DETECTORS[1:])
def test_under_a_photon_a_pixel_the_light_is_kept_and_leaves_no_speck(detector, random):
    image, truth = detector(random, 0.5 * CELLS + 0.02)
    result, dark = tv.solve(image), detector(random, 0 * CELLS)[1].mean()
    assert result.image.mean() - dark == pytest.approx(image.mean() - dark, rel=0.01)
    assert rms(result.image, truth) < 1.05 * best_blur(image, truth)
    far = ndimage.distance_transform_edt(CELLS < 0.01) > 12
    assert result.image[far].max() - dark < (truth.max() - dark) / 5
    assert "mended" not in result.findings


def test_read_noise_below_the_background_leaves_no_dark_speck(random):
    image, truth = scenes.camera(random, 3 * CELLS)
    assert tv.denoise(image).min() > truth.min() - 2


def test_noise_that_varies_over_the_field_is_followed(random):
    truth, sigma = 80 * CELLS, np.linspace(2, 20, 160)
    result = solved_beyond_a_blur(random.normal(truth, sigma), truth)
    assert "varies over the image" in result.findings
    assert rms(result.image[:, :30], truth[:, :30]) < 1.5
    assert rms(result.image[:, -30:], truth[:, -30:]) < 4


def test_noise_that_grows_along_the_stack_is_followed(random):
    truth, sigma = (
        np.stack([80 * scenes.nuclei(3, 64)] * 12),
        np.geomspace(3, 24, 12)[:, None, None],
    )
    errors = tv.denoise(random.normal(truth, sigma), dims="ZYX") - truth
    assert (errors.std(axis=(1, 2), keepdims=True) < 0.45 * sigma).all()


def compressed(image):
    Image.fromarray(image.round().clip(0, 255).astype(np.uint8)).save(file := io.BytesIO(), "jpeg")
    return np.array(Image.open(file), float)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda clean, noise: clean + 2 * ndimage.gaussian_filter1d(noise, 2, axis=1),
        lambda clean, noise: clean + 2 * ndimage.gaussian_filter(noise, 0.7),
        lambda clean, noise: clean + ndimage.zoom(noise[:80, :80], 2, order=1),
        lambda clean, noise: compressed(clean + noise),
    ],
    ids=["scanned", "resampled", "enlarged", "jpeg"],
)
def test_noise_that_neighbours_share_is_removed(spoil, random):
    truth = 100 * CELLS + 60
    solved_beyond_a_blur(spoil(truth, random.normal(0, 12, truth.shape)), truth)


@pytest.mark.parametrize("shape", [(160, 1), (1, 160)])
def test_stripes_are_taken_out_with_hot_pixels_among_them(shape, random):
    image, truth = scenes.camera(random, 20 * CELLS + 1)
    image = image + random.normal(0, 5, shape)
    image.flat[random.integers(0, image.size, 12)] += 400
    result = solved_beyond_a_blur(image, truth)
    assert "Also mended hot pixels and stripes." in result.findings
    offsets = (result.image - truth).mean(axis=shape.index(1))
    assert np.diff(offsets).std() < 0.5
    assert (result.image - truth).max() < 20


def test_a_line_and_a_bead_are_no_defects(random):
    photons = 20 * CELLS + 1
    photons[30, 10:150] += 15
    photons += 1500 * ndimage.gaussian_filter(np.pad([[1.0]], ((100, 59), (20, 139))), 0.8)
    image, truth = scenes.camera(random, photons)
    image[140, 80] += 3000
    result = tv.denoise(image)
    assert abs(result[140, 80] - truth[140, 80]) < 15
    for part in (np.s_[30, 20:140], np.s_[100, 20]):
        assert np.mean(result[part] - 200) == pytest.approx(np.mean(truth[part] - 200), rel=0.12)


@pytest.mark.parametrize("detector", DETECTORS[:2])
def test_the_corners_of_a_deskewed_frame_stay_empty_and_darken_nothing(detector, random):
    image, truth = detector(random, 8 * CELLS + 3)
    inside = np.abs(np.subtract(*np.indices(image.shape) * [[[0.3]], [[1]]]) + 55) < 52
    result = tv.denoise(image * inside)
    assert not result[~inside].any()
    rim = inside & ~ndimage.binary_erosion(inside, iterations=2, border_value=1)
    assert abs(np.mean((result - truth)[rim])) < 0.1 * np.std(image - truth)
    assert rms(result[inside], truth[inside]) < 1.15 * rms(tv.denoise(image)[inside], truth[inside])


@pytest.mark.parametrize("blank", [0, 200])
@pytest.mark.slow
def test_blank_frames_stay_blank_and_out_of_the_estimates(blank, random):
    frames, truth = scenes.camera(random, np.stack([20 * CELLS + 1] * 3))
    film = np.full((40, 160, 160), blank, np.uint16)
    film[[4, 5, 7]] = frames
    result = tv.denoise(film)
    assert rms(result[[4, 5, 7]], truth) < 1.15 * rms(tv.denoise(frames), truth)
    assert (np.delete(result, [4, 5, 7], 0) == blank).all()


def test_impulses_in_one_channel_harm_no_other(random):
    dim = scenes.pmt(random, CELLS + 0.05)[0]
    clean = noisy_photograph(np.s_[80:240, 150:310], 0)
    result = tv.denoise(np.stack([with_impulses(clean, 0.2), dim]), channel_axis=0)
    np.testing.assert_array_equal(result[1], tv.denoise(dim.astype(float)))
    assert rms(result[0], clean) < rms(ndimage.median_filter(with_impulses(clean, 0.2), 3), clean)


@pytest.mark.parametrize("density", [0.1, 0.3, 0.5])
def test_impulses_on_top_of_other_noise_go_better_than_by_tv_l1(density):
    box = np.s_[80:240, 150:310]
    image, clean = with_impulses(noisy_photograph(box, 15), density), noisy_photograph(box, 0)
    assert rms(tv.denoise(image), clean) < rms(tv.denoise(image, tv.TVL1()), clean)


def test_a_real_dim_confocal_file_keeps_its_light_and_its_nuclei():
    image = tifffile.imread(data_file("vendor/test.lsm"))[:, :256, :256]
    result = tv.denoise(image)
    np.testing.assert_allclose(result.mean((1, 2)), image.mean((1, 2)), rtol=0.01)
    nuclei = ndimage.binary_erosion(ndimage.gaussian_filter(image[0] * 1.0, 2) > 50, iterations=2)
    np.testing.assert_allclose(result[:2, nuclei].mean(1), image[:2, nuclei].mean(1), rtol=0.1)


@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(n, marks=pytest.mark.slow) for n in range(6, 200))]
)
def test_random_scenes_keep_their_brightness_and_are_no_worse_than_a_blur(seed):
    random = np.random.default_rng(seed)
    frames, channels = random.choice([1, 1, 5]), random.choice([1, 1, 2])
    side, margin = 144 if frames == 1 else 96, random.choice([0, 0, 20])
    light = random.uniform(0.7, 1.3, (frames, 1, 1))
    pairs, darks = [], []
    for detector in random.choice(DETECTORS, channels):
        scene = random.choice([scenes.nuclei, scenes.fibres])(random.integers(1000), side)
        peak = 10 ** random.uniform(-0.3, 2.3)
        pairs.append(detector(random, peak * light * (scene + random.uniform(0.02, 0.3))))
        darks.append(detector(random, np.zeros(1))[1][0])
    image, truth = (np.stack(each, 1) for each in zip(*pairs, strict=True))
    order = random.permutation(4) if seed % 2 else np.arange(4)
    dims = "".join("TCYX"[axis] for axis in order) if seed % 2 else None
    padded = np.pad(image, ((0, 0), (0, 0), (margin, 0), (0, margin))).transpose(order)

    whole = tv.denoise(padded, dims=dims).transpose(np.argsort(order))
    result = whole[..., margin:, :side]
    if all(image[:, channel].astype(bool).mean() > 0.5 for channel in range(channels)):
        assert np.count_nonzero(whole) == np.count_nonzero(result)
    for channel, dark in enumerate(darks):
        before, after, clean = (each[:, channel] for each in (image, result, truth))
        assert rms(after, clean) < 1.12 * best_blur(before, clean)
        # In each quarter of each frame, to 2% or to what chance leaves in the input's own mean.
        quarters = [a.reshape(frames, 2, side // 2, 2, -1).mean((2, 4)) for a in (before, after)]
        allowed = 0.02 * np.abs(quarters[0] - dark) + 1.5 * rms(before, clean) / (side / 2)
        assert (np.abs(quarters[1] - quarters[0]) < allowed).all()


@pytest.mark.parametrize("photons", [5, 20, 200])
def test_the_stated_reduction_is_that_of_the_noise_between_two_exposures(random, photons):
    first, second = (scenes.camera(random, photons * CELLS[:96, :96] + 2)[0] for _ in range(2))
    stated = finish(planner.plan(*from_arguments(first, None, {}))).notes[-1].reduction
    result = tv.solve(first)
    true = rms(first, second) / rms(result.image, result.recipe.run(second).image)
    assert stated == pytest.approx(true, rel=0.25)


@pytest.mark.parametrize("photons", [3e4, 1e5])
def test_bright_blurred_spots_are_not_taken_for_noise(photons):
    random = np.random.default_rng(0)
    clean = photons * (12 * ndimage.gaussian_filter(1.0 * (random.random((100, 100)) > 0.99), 1.6))
    clean += photons / 100
    image = random.poisson(clean).astype(float)
    assert rms(tv.denoise(image), clean) < rms(image, clean)
