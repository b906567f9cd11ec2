"""What is dealt with before the noise: padding, hot pixels, impulses and stripes.

Each function takes planes along the last two axes, with NaN for a missing pixel.
"""

import dataclasses
import itertools
import math

import numpy as np
from scipy import ndimage

from napari_tv.models.intensities import despeckled
from napari_tv.models.inverse.sampling_fit import interpolated
from napari_tv.models.noise_profile import NoiseProfile
from napari_tv.models.planes import box, filtered, gaussian, mean_near

_LONGEST_LINE = 32  # pixels of padding. Where more are needed to tell it, they must make a square
_HOT = 11.0  # times the mean miss nearby, which is 6.5σ of Gaussian noise
_HOT_PHOTONS = 12.0  # more, for the longer tail of shot noise
_WARINESS = 1.5  # on the odds of an impulse, as one that stays costs more than a good pixel lost
SPOT_SHARE = 0.135  # of a spot's height, that its neighbours have under a PSF of half a pixel
_SPOT_DOUBT = 3.0  # σ of the noise, by which they must have less for a pixel to be no spot
_MARKERS = 4  # different values, at most
STRIPE_WIDTH = 3.0  # rows, of a blur: what that leaves of the stripes is taken for picture
_STRIPE_LENGTH = 129  # pixels that a stripe's offset is measured over


def padding_in(planes: np.ndarray, value: float, area: int) -> np.ndarray:
    """Which pixels have this value, in a line or a square of at least so many that all have it."""
    found = np.zeros(planes.shape, bool)
    if area and (alike := planes == value).any():
        side = math.ceil(math.sqrt(area))
        for sides in ((1, area), (area, 1)) if area <= _LONGEST_LINE else ((side, side),):
            size = (*(1,) * (planes.ndim - 2), *(length | 1 for length in sides))
            found |= ndimage.maximum_filter(ndimage.minimum_filter(alike, size), size)
    return found


def markers_in(planes: np.ndarray, ends: tuple[float, ...]) -> np.ndarray:
    """Which pixels are saturated or hold a marker: nine alike, at or beyond one of the `ends`."""
    stack = planes.reshape(-1, *planes.shape[-2:])
    found = np.zeros(stack.shape, bool)
    places = np.flatnonzero((stack <= ends[0]) | (stack >= ends[1]) if ends else [])
    beyond = stack[np.unravel_index(places, stack.shape)]
    values, counts = np.unique(beyond, return_counts=True)
    for value in values[np.argsort(counts)[-_MARKERS:]]:
        if len(own := places[beyond == value]) >= 9:
            # Even a patch in a corner, which the mirror completes, has four pairs of neighbours.
            firsts = np.concatenate([own[np.isin(own + n, own)] for n in (1, stack.shape[2])])
            likely = np.flatnonzero(np.bincount(firsts // stack[0].size) >= 4)
            for sides in ((3, 3), (1, 9), (9, 1)):
                found[likely] |= _opened(stack[likely] == value, sides)
    return found.reshape(planes.shape)


def _opened(marked: np.ndarray, sides: tuple[int, int]) -> np.ndarray:
    """Those that lie in a rectangle of marked pixels with these sides, which are odd."""
    taps = np.ones(sides[0]), np.ones(sides[1])
    if np.less(marked.shape[-2:], sides).any():
        return np.zeros_like(marked)
    return filtered(filtered(~marked, *taps) == 0, *taps) > 0


def filled(planes: np.ndarray) -> np.ndarray:
    """With each missing pixel filled smoothly from those of its plane."""
    if not np.isnan(planes).any():
        return planes
    stack = planes.reshape(-1, *planes.shape[-2:])
    return interpolated(stack)[0].astype(planes.dtype).reshape(planes.shape)


def hot_pixels_in(planes: np.ndarray, profile: NoiseProfile, factor: float = 1.0) -> np.ndarray:
    """Which pixels stand out alone: from `factor` times the noise, and sharper than beads."""
    present, planes = ~np.isnan(planes), filled(planes)
    level = despeckled(planes, (-2, -1))
    miss = (planes - level).astype(np.float32)
    size = np.abs(miss)
    usual = mean_near(np.minimum(size, 3 * mean_near(size, present, box(15))), present, box(15))
    # Where the picture is saturated, the misses nearby do not show the noise.
    usual = np.maximum(usual, math.sqrt(profile.floor if profile.gain else profile.sigma**2) / 2)
    hot = present & (size > factor * _HOT * usual + _HOT_PHOTONS * abs(profile.gain))
    *others, rows, columns = np.nonzero(hot)

    def at(values: np.ndarray, down: int, across: int) -> np.ndarray:
        row, column = (rows + down).clip(0, hot.shape[-2] - 1), columns + across
        return values[*others, row, column.clip(0, hot.shape[-1] - 1)]

    def is_inside(down: int, across: int) -> np.ndarray:
        places = np.transpose([rows + down, columns + across])
        return ((places >= 0) & (places < hot.shape[-2:])).all(axis=1)

    own, steps = miss[hot], [(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1)]
    # A line has two such neighbours, or one that leads on. A bead lifts the level round it.
    alike = {
        (y, x): (at(miss, y, x) / own > 0.4) & is_inside(y, x)
        for y, x in itertools.product(range(-2, 3), repeat=2)
    }
    alike[0, 0] = np.zeros(len(own), bool)
    leads_on = sum(alike[y, x] & alike[y + j, x + i] for y, x in steps for j, i in steps if j or i)
    is_alone = (sum(alike[step] for step in steps) < 2) & (leads_on == 0)
    lift = level[hot] - np.median([at(level, 3 * y, 3 * x) for y, x in steps], axis=0)
    is_sharp = lift * np.sign(own) < 0.08 * np.abs(own) + 1.5 * usual[hot]
    hot[hot] = is_alone & is_sharp
    if profile.sharp_spots:
        height, excess, noise = beside(planes, hot, profile)
        noise = np.maximum(noise, 2 * usual[hot])  # among other spots, those are the greater doubt
        hot[hot] = excess + factor * _SPOT_DOUBT * noise < SPOT_SHARE * height
    return hot


def lasting(planes: np.ndarray, profile: NoiseProfile) -> tuple[np.ndarray, NoiseProfile]:
    """What most of these planes have, as a stack of one; and its noise."""
    stack = planes.reshape(-1, *planes.shape[-2:])
    counts = np.sum(~np.isnan(stack), axis=0, keepdims=True)
    median = np.take_along_axis(np.sort(stack, axis=0), (counts - 1).clip(0) // 2, axis=0)
    share = min(1.0, np.pi / 2 / len(stack))  # of the variance, that a median has
    sigma, gain, floor = profile.sigma * share**0.5, profile.gain * share, profile.floor * share
    return median, dataclasses.replace(profile, sigma=sigma, gain=gain, floor=floor)


def beside(planes: np.ndarray, marked: np.ndarray, profile: NoiseProfile) -> np.ndarray:
    """For each marked pixel: its height, its neighbours' excess, and the noise of a pixel there.

    Light that came through a lens lifts the nearest pixels above the next, along both axes. A line
    does so only across it, so the lesser excess counts.
    """
    *others, rows, columns = np.nonzero(marked)
    wide = np.pad(planes, [(0, 0)] * len(others) + [(2, 2)] * 2, "reflect")
    places = np.arange(5)[:, None]
    lines = np.array(
        [wide[*others, rows + places, columns + 2], wide[*others, rows + 2, columns + places]],
        float,
    )
    level = lines[:, (1, 3)].mean(axis=(0, 1))
    lines *= np.sign(lines[0, 2] - level)
    near, far = lines[:, (1, 3)].mean(axis=1), lines[:, (0, 4)].min(axis=1)
    height = lines[0, 2] - near.mean(axis=0)
    return np.array([height, (near - far).min(axis=0), np.sqrt(profile.variance(level))])


def without_impulses(planes: np.ndarray, profile: NoiseProfile) -> np.ndarray:
    """Each pixel, moved towards its neighbours by the chance that it is an impulse.

    That chance follows from Bayes's rule: an intact pixel lies near its neighbours, and an impulse
    anywhere in the range. The neighbours count by their own chances, so it is done a few times.
    """
    present, whole = ~np.isnan(planes), filled(planes)
    level = ndimage.median_filter(whole, (*(1,) * (planes.ndim - 2), 5, 5))
    odds = profile.impulse_density / (1 - profile.impulse_density) / max(np.ptp(whole), 1e-6)
    noise = np.maximum(profile.variance(level), 1e-4)
    doubt = despeckled(despeckled(np.abs(whole - level), (-2, -1)), (-2, -1))
    spread, near = (
        np.maximum(2 * noise, np.square(doubt) + (np.ptp(whole) / 25) ** 2),
        gaussian(0.75),
    )
    own = near.max() ** 2
    for _ in range(5):
        miss = np.square(whole - level)
        likely = np.exp(-np.minimum(miss / spread, 100) / 2) / np.sqrt(2 * np.pi * spread)
        intact = (present * likely / (likely + _WARINESS * odds)).astype(np.float32)
        # At an edge the level is itself in doubt, which the intact pixels' misses show.
        spread = np.maximum(mean_near(miss, intact + 1e-6, box(5)), noise)
        total = filtered(intact * whole, near, near) - own * intact * whole + 0.01 * level
        level = total / (filtered(intact, near, near) - own * intact + 0.01)
    return np.where(present, level + intact * (whole - level), np.nan)


def stripes_in(planes: np.ndarray, deviation: float, change: bool, is_guarded: bool) -> np.ndarray:
    """The offset of each row, near each pixel, where offsets have this standard deviation."""
    if change and (count := math.prod(planes.shape[:-2])) > 2:
        # The picture that stays is then out of the way, with the mean of the stripes.
        mean = np.nan_to_num(filled(planes)).mean(axis=tuple(range(planes.ndim - 2)))
        changing = stripes_in(planes - mean, deviation, False, is_guarded)
        return changing + stripes_in(mean, deviation / count**0.5, False, is_guarded)
    present, planes = ~np.isnan(planes), filled(planes)
    one, along = np.ones(1), np.ones(_STRIPE_LENGTH)
    rise = (planes - filtered(planes, gaussian(STRIPE_WIDTH), one)) / np.float32(deviation)
    # Where the picture has structure, or much noise, a row's rise says little of its offset.
    weights = present / np.maximum(filtered(np.square(rise), box(7), box(7)) - 0.7, 0.1)
    offsets = deviation * filtered(weights * rise, one, along) / (1 + filtered(weights, one, along))
    if is_guarded:  # rows that stand out by more than stripes do are picture
        offsets /= np.maximum(filtered(np.square(offsets / deviation), box(9), one) / 2, 1)
    return offsets - filtered(offsets, gaussian(8.0), one)  # so that no region's light changes


def mended(planes: np.ndarray, profile: NoiseProfile) -> np.ndarray:
    """The planes with NaN for padding, and without the other defects of the profile."""
    if profile.padding_area:
        planes = np.where(padding_in(planes, profile.padding, profile.padding_area), np.nan, planes)
    if profile.impulse_density:
        planes = without_impulses(planes, profile)
    elif profile.hot_pixels:
        seen = lasting(planes, profile) if profile.hot_pixels_recur else (planes, profile)
        lost = hot_pixels_in(*seen) & ~np.isnan(planes)
        intact = ~(lost | np.isnan(planes))
        planes = np.where(lost, _predicted(planes, intact), planes)
    if profile.row_stripes:
        kind = profile.row_stripes, profile.row_stripes_change, profile.is_guarded
        planes = planes - stripes_in(planes, *kind)
    if profile.column_stripes:
        kind = profile.column_stripes, profile.column_stripes_change, profile.is_guarded
        planes = planes - stripes_in(planes.swapaxes(-1, -2), *kind).swapaxes(-1, -2)
    return planes


def _predicted(planes: np.ndarray, intact: np.ndarray) -> np.ndarray:
    """Each pixel from the intact ones round it, the nearest by far the most."""
    wide = filled(np.where(intact, planes, np.nan))
    return mean_near(wide, intact + np.float32(1e-3), gaussian(0.6))
