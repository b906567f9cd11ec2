"""Telling true impulses from what only looks like them: single photons, clipped noise, beads.

An impulse takes no notice of the picture. So impulses reach the top of the range in its dark parts
too, where the tail of any other noise has long died out; and they lie alone.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter, uniform_filter

from napari_tv.models.statistics import Impulses
from napari_tv.noise.fit import NoiseFit, fit_noise
from napari_tv.noise.roughness import roughness_of

_FEW = 0.02  # a density at which the rest can still be measured in blocks
_BAND = 40  # rows
_HOT = 12  # standard deviations of the local noise


@dataclass(frozen=True)
class ImpulseNoise:
    """A channel's impulses."""

    density: float
    power: float  # what they add to the mean squared error
    rest: NoiseFit  # the noise of the other pixels


def impulse_noise_in(
    stacks: list[np.ndarray], suspected: Impulses, span: float
) -> ImpulseNoise | None:
    """The impulses in these stacks of planes, if those that are `suspected` are true ones."""
    if not suspected.density:
        return None
    if suspected.density > _FEW and len(stacks) == 1 and stacks[0].shape[1] >= 8 * _BAND:
        # So many are measured as well in a third of the rows.
        stacks = [
            stacks[0][:, top : top + _BAND]
            for top in range(0, stacks[0].shape[1] - _BAND, 3 * _BAND)
        ]
    stacks = [stack.astype(float) for stack in stacks]
    levels = [_medians(stack) for stack in stacks]
    values, level = _flat(stacks), _flat(levels)
    misses = np.nan_to_num(np.abs(values - level))
    if not suspected.hot or suspected.density > _FEW:
        density = suspected.density
        dense = _without(stacks, levels, np.quantile(misses, 1 - density), density)
        if dense and _ignores_the_picture(values, level, dense, span):
            return dense
    if not suspected.hot:
        return None
    noise = fit_noise(stacks)
    variance = noise.gain * (level - noise.offset + noise.gain) if noise.gain else noise.sigma**2
    limit = max(_HOT * np.sqrt(np.nanmax(variance, initial=0)), span)
    return _without(stacks, levels, limit, float(np.mean(misses > limit)))


def _ignores_the_picture(
    values: np.ndarray, level: np.ndarray, found: ImpulseNoise, span: float
) -> bool:
    """Whether dark parts have enough of the brightest values, or bright parts enough dead ones."""
    dark, bright = (
        values[level <= np.nanquantile(level, 0.3)],
        values[level >= np.nanquantile(level, 0.7)],
    )
    low, high, density = np.nanmin(values), np.nanmax(values), found.density
    counts = len(np.unique(values)) <= 32  # as single photons have
    if not counts:
        high = max(np.quantile(dark, 1 - density / 100), np.nanquantile(values, 0.99))
    # Of random values, an eighth lie in the top eighth. Half of that is asked for.
    if np.mean(dark > high - (high - low) / 8) > density / 16:
        return True
    return (
        density / 2 < np.mean(bright == low) < 2 * density
        and found.rest.sigma < span / 12
        and not counts
    )


def _without(
    stacks: list[np.ndarray], levels: list[np.ndarray], limit: float, density: float
) -> ImpulseNoise | None:
    """Take as impulses the pixels that miss their `levels` by over `limit`, if those lie alone."""
    misses = [np.nan_to_num(stack - level) for stack, level in zip(stacks, levels, strict=True)]
    marks = [np.abs(miss) > limit for miss in misses]
    own, marked = _flat(misses), _flat(marks)
    if not marked.any():
        return None
    # Judged by the larger half, of which fewer are texture. A thin line's pixels have two of eight.
    typical = float(np.median(np.abs(own[marked])))
    large = [1.0 * (np.abs(miss) >= typical) for miss in misses]
    side = (1, *(3 if min(stack.shape[axis] for stack in stacks) > 2 else 1 for axis in (1, 2)))
    count, signs = (
        np.prod(side),
        [np.sign(miss) * mark for miss, mark in zip(misses, large, strict=True)],
    )
    alike = _flat([(count * uniform_filter(sign, side) - sign) * sign for sign in signs])
    if alike.sum() / _flat(large).sum() / max(count - 1, 1) > 0.1 + _flat(large).mean():
        return None
    if density < _FEW:
        around = (count * _flat([uniform_filter(miss, side) for miss in misses]) - own)[marked]
        if np.median(around / own[marked]) > 0.1 * (count - 1):  # the peaks of beads
            return None
        rest = fit_noise(list(map(np.where, marks, levels, stacks)))
    else:
        rest = NoiseFit(roughness_of(list(map(np.where, marks, [np.nan] * len(marks), stacks))))
    if typical < 3.5 * rest.sigma:
        return None
    return ImpulseNoise(density, float(np.mean(np.square(own * marked))), rest)


def _medians(stack: np.ndarray) -> np.ndarray:
    missing = np.isnan(stack)
    filled = np.where(missing, 0 if missing.all() else np.nanmedian(stack), stack)
    return np.where(missing, np.nan, median_filter(filled, (1, 5, 5)))


def _flat(stacks: list[np.ndarray]) -> np.ndarray:
    return np.concatenate([stack.ravel() for stack in stacks])
