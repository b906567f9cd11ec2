"""Whether an image has hot pixels, or only sharp spots and single photons."""

import dataclasses
from typing import NamedTuple

import numpy as np

from napari_tv.models.defects import SPOT_SHARE, beside, filled, hot_pixels_in, lasting
from napari_tv.models.intensities import despeckled
from napari_tv.models.noise_profile import NoiseProfile
from napari_tv.models.planes import box, mean_near
from napari_tv.noise.impulse_test import are_photons

_BEYOND_DOUBT = 2.0  # times the least height. A picture's own glints tail off below that
_SPOTS = 0.15  # the share of lone pixels that look like spots: five times what chance gives
_CALM = 1.5  # times the noise's variance, that the pixels round a hot one vary by at most
_LIGHT = 1.0  # for `are_photons`


class HotPixels(NamedTuple):
    """The pixels that stand out alone."""

    density: float = 0.0
    power: float = 0.0  # what they add to the mean squared error
    is_shown: bool = False  # whether some are unlike any picture
    sharp_spots: bool = False  # whether others are like spots


def hot_pixels_of(stacks: list[np.ndarray], noise: NoiseProfile, *, recur: bool) -> HotPixels:
    """Those of these stacks of planes. If they are to `recur`, one plane follows another."""
    low = np.fmin.reduce([np.fmin.reduce(stack, None) for stack in stacks], dtype=float)
    unit = np.fmax.reduce([np.fmax.reduce(stack, None) for stack in stacks], dtype=float) - low
    if not unit > 0 or min(max(stack.shape[1:]) for stack in stacks) < 5:
        return HotPixels()
    stacks = [(np.subtract(stack, low, dtype=float) / unit).astype("f") for stack in stacks]
    noise = NoiseProfile(
        noise.sigma / unit,
        noise.gain / unit,
        (noise.offset - low) / unit,
        noise.floor / unit / unit,
    )
    if not recur:
        return _found(stacks, noise, unit, may_be_photons=True)
    each = [lasting(stack[None], noise) for stack in stacks]
    found = _found([plane for plane, _ in each], each[0][1], unit, may_be_photons=False)
    if found.is_shown:
        return found
    return _found(stacks, noise, unit, may_be_photons=True)._replace(is_shown=False)


def _found(
    stacks: list[np.ndarray], noise: NoiseProfile, unit: float, *, may_be_photons: bool
) -> HotPixels:
    if not any(hot_pixels_in(stack, noise, _BEYOND_DOUBT).any() for stack in stacks):
        return HotPixels()
    marks = [hot_pixels_in(stack, noise) for stack in stacks]
    levels = [despeckled(stack, (1, 2)) for stack in stacks]
    if may_be_photons and are_photons(stacks, levels, marks, _LIGHT):
        return HotPixels()
    each = [beside(filled(stack), mark, noise) for stack, mark in zip(stacks, marks, strict=True)]
    heights, excess, doubt = np.concatenate(each, axis=1)
    span = np.ptp(np.concatenate([level[~np.isnan(level)] for level in levels]))
    if noise.sigma < span / 200 and heights.max() <= span:  # the dots of a clean picture
        return HotPixels()
    # Some may plainly be spots. Or all are faint ones, which shows only when they are pooled.
    some = np.mean(excess > SPOT_SHARE / 2 * heights + doubt) > _SPOTS
    sharp_spots = bool(some or np.median(excess / heights) > SPOT_SHARE / 3)
    strict = dataclasses.replace(noise, sharp_spots=sharp_spots)
    is_shown = any(_has_plain_one(*each, strict, span) for each in zip(stacks, levels, strict=True))
    size = sum(stack.size for stack in stacks)
    power = float(unit**2 * np.sum(heights**2) / size)
    return HotPixels(len(heights) / size, power, is_shown, sharp_spots)


def _has_plain_one(stack: np.ndarray, level: np.ndarray, noise: NoiseProfile, span: float) -> bool:
    """A glint lies among detail, and within the picture's `span`. A hot pixel need do neither."""
    hot = hot_pixels_in(stack, noise, _BEYOND_DOUBT)
    misses = np.nan_to_num(stack - level)
    around = mean_near(np.square(misses), ~hot, box(7))[hot]
    is_calm = around < _CALM * noise.variance(level[hot])
    return bool(np.any(is_calm | (np.abs(misses[hot]) > span)))
