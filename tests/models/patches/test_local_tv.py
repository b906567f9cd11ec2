"""Local TV against CVXPY, and the properties that Louchet and Moisan prove of it."""

import math

import cvxpy as cp
import numpy as np
import pytest
from scipy import ndimage

import napari_tv as tv
from tests.helpers import blocks, noisy_photograph, rms

CROP = noisy_photograph(np.s_[150:190, 240:296])
HOOK = np.array([[1, 1, 1, 1, 0], [0, 0, 1, 1, 1], [1, 0, 1, 0, 0]], bool)  # one cell is an island


def outline(model):
    if not isinstance(model.shape, str):
        return np.array(model.shape)
    k = np.arange(model.window) - model.window // 2
    return k[:, None] ** 2 + k**2 <= (k[-1] ** 2 if model.shape == "disc" else math.inf)


def gaussian(model):
    rows, columns = (np.arange(n) - n // 2 for n in outline(model).shape)
    return np.exp(-(rows[:, None] ** 2 + columns**2) / (2 * model.width**2)) * outline(model)


def exact_centre(image, pixel, model, spacing=(1, 1)):
    """Definition 2, for one pixel."""
    omega = gaussian(model)
    height, width = omega.shape
    padded = np.pad(image, [(height // 2,) * 2, (width // 2,) * 2], "symmetric")
    window = padded[pixel[0] :, pixel[1] :][:height, :width]
    inside = outline(model) & np.isfinite(window)
    u = cp.Variable(omega.shape)
    down = cp.multiply(u[1:] - u[:-1], (inside[1:] & inside[:-1]) / spacing[0])
    right = cp.multiply(u[:, 1:] - u[:, :-1], (inside[:, 1:] & inside[:, :-1]) / spacing[1])
    down, right = cp.vstack([down, np.zeros((1, width))]), cp.hstack([right, np.zeros((height, 1))])
    gradient = cp.vstack([cp.vec(down, "C"), cp.vec(right, "C")])
    variation = cp.sum(cp.norm(gradient, 2 if model.scheme == "isotropic" else 1, axis=0))
    error = cp.multiply(np.sqrt(np.where(inside, omega, 1)), u - np.where(inside, window, 0))
    problem = cp.Problem(cp.Minimize(cp.sum_squares(error) / 2 + model.weight * variation))
    problem.solve(cp.CLARABEL, tol_gap_abs=1e-8, tol_gap_rel=1e-9, max_step_fraction=0.8)
    return u.value[height // 2, width // 2]


def errors(result, image, count, spacing=(1, 1)):
    """At two corners, and at random pixels."""
    pixels = np.random.default_rng(1).permutation(np.argwhere(np.isfinite(image)))[:count]
    pixels = [(0, 0), (len(image) - 1, image.shape[1] - 1), *map(tuple, pixels)]
    return np.array(
        [result.image[p] - exact_centre(image, p, result.model, spacing) for p in pixels]
    )


@pytest.mark.parametrize("weight", [None, 20, 100])
@pytest.mark.slow
def test_the_defaults_match_cvxpy_window_by_window(weight):
    result = tv.solve(CROP.astype(np.float32), tv.LocalTV(weight=weight))
    found = errors(result, CROP, 40)
    assert rms(found, 0) < 0.1
    assert np.abs(found).max() <= result.error_bound < 0.35


@pytest.mark.parametrize("scheme", ["isotropic", "anisotropic"])
@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"window": 7, "width": math.inf},
        {"window": 9, "shape": "disc", "width": 3},
        {"window": 17, "shape": "disc", "width": math.inf},
        {"window": 5, "width": 0.6},
        {"shape": HOOK},
        {"shape": np.ones((9, 3), bool), "width": math.inf},
    ],
)
def test_every_window_matches_cvxpy_within_its_bound(fields, scheme):
    image = CROP[:11, :16]
    result = tv.solve(image, tv.LocalTV(weight=17, scheme=scheme, **fields), tol=0.02)
    assert np.abs(errors(result, image, 6)).max() <= result.error_bound <= 0.02


@pytest.mark.parametrize("spacing", [(1, 1), (3, 1), (1, 2)])
def test_spacing_and_missing_pixels_match_cvxpy(spacing):
    image = blocks((9, 14))
    image[2:4, 3], image[6, 5:12] = np.nan, np.nan
    result = tv.solve(image, tv.LocalTV(weight=25, window=7), spacing=spacing, tol=0.02)
    assert np.abs(errors(result, image, 10, spacing)).max() <= result.error_bound


def test_an_image_smaller_than_the_window_matches_cvxpy():
    image = blocks((3, 3), sigma=40)
    result = tv.solve(image, tv.LocalTV(weight=14))
    assert np.abs(errors(result, image, 9)).max() <= result.error_bound


@pytest.mark.parametrize("iterations", [1, 3, 10, 30])
def test_the_bound_holds_when_it_stops_early(iterations):
    model = tv.LocalTV(weight=20)
    with pytest.warns(tv.ConvergenceWarning):
        early = tv.solve(CROP, model, max_iter=iterations)
    assert np.abs(early.image - tv.denoise(CROP, model)).max() <= early.error_bound


@pytest.mark.parametrize("weight", [3, 30, 300])
def test_a_pixel_stays_within_its_window_s_range(weight):
    result = tv.denoise(CROP, tv.LocalTV(weight=weight, window=3))
    assert (result >= ndimage.minimum_filter(CROP, 3) - 1e-3).all()
    assert (result <= ndimage.maximum_filter(CROP, 3) + 1e-3).all()


@pytest.mark.parametrize("weight", [1e4, 1e12])
@pytest.mark.parametrize("fields", [{}, {"window": 5, "width": math.inf}, {"shape": "disc"}])
def test_a_large_weight_gives_the_window_s_blur(fields, weight):
    model = tv.LocalTV(weight=weight, **fields)
    blurred = ndimage.correlate(CROP, gaussian(model) / gaussian(model).sum(), mode="reflect")
    np.testing.assert_allclose(tv.denoise(CROP, model, tol=0.05), blurred, atol=0.05)


def test_a_growing_hard_window_nears_rof():
    rof, inner = tv.denoise(CROP, tv.ROF(weight=10), tol=0.01), np.s_[8:-8, 8:-8]
    models = [tv.LocalTV(weight=10, window=side, width=math.inf) for side in (3, 5, 9, 17)]
    distances = [rms(tv.denoise(CROP, model)[inner], rof[inner]) for model in models]
    assert (np.diff(distances) < 0).all()
    assert distances[-1] < distances[0] / 30


def test_gaussian_weights_keep_a_chirp_from_aliasing():
    """Figure 3. The amplitude that is left should only fall as the frequency rises."""
    x = np.arange(2000)
    chirp = 128 + 100 * np.sin(np.pi * x**2 / 8000)  # up to a period of four samples

    def greatest_rise(**fields):
        smooth = tv.denoise(chirp[None], tv.LocalTV(weight=250, **fields), tol=0.05)[0]
        amplitudes = np.abs(smooth - 128)[200:1900].reshape(-1, 50).max(axis=1)
        return (amplitudes - np.minimum.accumulate(amplitudes)).max()

    assert greatest_rise(window=13, width=math.inf) > 10
    assert greatest_rise(window=21, width=math.sqrt(14)) < 1


def test_a_window_of_one_pixel_changes_nothing():
    np.testing.assert_array_equal(tv.denoise(CROP, tv.LocalTV(weight=50, window=1)), CROP)
