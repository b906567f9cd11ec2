"""TV-Wiener's kernels, against plain NumPy and SciPy."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

import napari_tv as tv
from napari_tv.models import planes
from napari_tv.models.wiener.groups import Grouping, Groups
from napari_tv.models.wiener.passes import Scale, tv_pilot
from napari_tv.solving.loop import finish
from tests.helpers import blocks, rms
from tests.models.wiener import plain_groups as plain

CASES = {
    "plane": ((1, 1, 37, 45), Grouping((1, 1, 8, 8), (1, 1, 6, 5), (1, 1, 15, 32), 16)),
    "narrow": ((1, 1, 16, 16), Grouping((1, 1, 8, 4), (1, 1, 5, 4), (1, 1, 31, 32), 32)),
    "stack": ((1, 7, 18, 25), Grouping((1, 4, 4, 4), (1, 3, 3, 3), (1, 3, 7, 16), 64)),
    "film": ((5, 4, 17, 16), Grouping((2, 2, 4, 8), (2, 2, 3, 6), (3, 3, 5, 16), 16)),
}
each_case = pytest.mark.parametrize(("shape", "grouping"), CASES.values(), ids=CASES)


def matched(shape, grouping):
    noisy = (blocks(shape) + np.random.default_rng(1).random(shape)) / 15 - 8
    pilot, groups = ndimage.gaussian_filter(noisy, 0.7), Groups(shape, (0, 1, 2, 3), grouping)
    finish(groups.matching(pilot))
    return noisy, pilot, np.random.default_rng(2).uniform(0.5, 2, shape), groups


@each_case
def test_a_group_is_its_reference_and_the_nearest_patches_in_its_window(shape, grouping):
    _, pilot, _, groups = matched(shape, grouping)
    compared = np.indices(grouping.patch).sum(axis=0) % 2 == 0
    patches = sliding_window_view(pilot, grouping.patch)[..., compared]
    places = np.array(patches.shape[:4])
    sides = np.minimum(grouping.search, places)
    for group in groups.members[::3]:
        at = np.array(np.unravel_index(group, shape))
        first = np.clip(at[:, 0] - sides // 2, 0, places - sides)
        window = (first[:, None] + np.indices(sides).reshape(4, -1),)

        def distances(where, own=at[:, :1]):
            misses = np.square(patches[*where] - patches[*own]).sum(axis=1)
            return misses + 1e-4 * np.square(where - own).sum(axis=0)

        assert len(set(group)) == grouping.count
        np.testing.assert_allclose(distances(at), np.sort(distances(*window))[: len(group)], 1e-4)


@each_case
def test_the_threshold_is_its_formula(shape, grouping):
    noisy, _, variance, groups = matched(shape, grouping)
    limits = np.random.default_rng(3).uniform(4, 9, grouping.patch[2:])
    expected = plain.thresholded(noisy, variance, groups.members, grouping.patch, limits)
    # In float32 a coefficient now and then falls on the other side of its limit.
    assert rms(finish(groups.thresholding(noisy, variance, limits)), expected) < 1e-3


@each_case
@pytest.mark.parametrize("offset", [0, 3000])
def test_the_ridge_regression_is_its_formula(shape, grouping, offset):
    noisy, pilot, variance, groups = matched(shape, grouping)
    expected = plain.regressed(noisy, pilot, variance, groups.members, grouping.patch, 0.4)
    result = finish(groups.regressing(noisy + offset, pilot + offset, variance, 0.4))
    np.testing.assert_allclose(result - offset, expected, atol=1e-3 + 2e-6 * offset)


def test_the_pilot_nears_rof_s_minimiser():
    image = blocks((30, 41)) / 15
    planes = image.astype(np.float32).reshape(1, 1, 1, 30, 41)
    scale = Scale(planes, np.ones_like(planes), np.ones((8, 8)), (0, 0, 0, 0), 1.0, 0.0)
    assert rms(tv_pilot(scale, 0.8, 500).squeeze(), tv.denoise(image, tv.ROF(weight=0.8))) < 0.005


@pytest.mark.parametrize("shape", [(2, 19, 33), (1, 3), (40, 1)])
def test_a_blur_is_scipy_s(shape):
    image = blocks(shape)
    expected = ndimage.gaussian_filter(image, 2, truncate=3, axes=(-2, -1))
    np.testing.assert_allclose(planes.blurred(image, 2), expected, atol=1e-3)


def test_halving_and_doubling_keep_a_slow_wave_in_its_place():
    wave = np.cos(np.add(*np.indices((61, 70)) * [[[0.3]], [[0.5]]]))
    again = planes.doubled(planes.halved(wave), wave.shape)
    assert np.abs(again - wave)[12:-12, 12:-12].max() < 0.02


@pytest.mark.parametrize("columns", range(81, 130, 4))
def test_cells_that_run_at_once_add_to_different_pixels(columns):
    shape = (1, 1, 16, columns)
    groups = Groups(shape, (0, 0, 0, 0), Grouping((1, 1, 8, 8), (1, 1, 4, 4), (1, 1, 31, 32), 256))
    finish(groups.matching(blocks(shape)))
    cells = [part % columns for part in np.split(groups.members, groups._ends[1:-1])]
    for index in np.flatnonzero(np.diff(groups._parities) == 0):
        assert cells[index].max() + 8 <= cells[index + 1].min()
    assert len(cells) > 1
