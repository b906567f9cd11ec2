"""Telling true impulses from what only looks like them: single photons, clipped noise, beads.

An impulse takes no notice of the picture. So impulses reach the top of the range in its dark parts
too, where the tail of any other noise has long died out; and they lie alone.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter, uniform_filter

from napari_tv.models.defects import SPOT_SHARE, filled
from napari_tv.models.noise_profile import NoiseProfile
from napari_tv.models.planes import filtered
from napari_tv.noise.fit import fit_noise
from napari_tv.noise.impulse_density import MOST
from napari_tv.noise.roughness import roughness_of

_FEW = 0.02  # a density at which the rest can still be measured in blocks
_FEWEST = 0.006  # a density below which they are dealt with as hot pixels
_BAND = 40  # rows
_EXPECTED = 8  # marked pixels in each of the squares that their evenness is judged in
_DENSE_LIGHT = 5.0  # for `are_photons`


@dataclass(frozen=True)
class ImpulseNoise:
    """A channel's impulses."""

    density: float
    power: float  # what they add to the mean squared error
    rest: NoiseProfile  # the noise of the other pixels


def impulse_noise_in(stacks: list[np.ndarray], density: float, span: float) -> ImpulseNoise | None:
    """The impulses in these stacks of planes, if those of a suspected `density` are true ones."""
    if not _FEWEST < density < MOST:  # with more there is no picture, but for a texture
        return None
    if density > _FEW and len(stacks) == 1 and stacks[0].shape[1] >= 8 * _BAND:
        # So many are measured as well in a third of the rows.
        stacks = [
            stacks[0][:, top : top + _BAND]
            for top in range(0, stacks[0].shape[1] - _BAND, 3 * _BAND)
        ]
    stacks = [stack.astype(float) for stack in stacks]
    levels = [_medians(stack) for stack in stacks]
    values, level = _flat(stacks), _flat(levels)
    limit = np.quantile(np.nan_to_num(np.abs(values - level)), 1 - density)
    found = _without(stacks, levels, limit, density)
    if not (found and _ignores_the_picture(values, level, found, span)):
        return None
    limit = max(limit, (np.nanmax(values) - np.nanmin(values)) / 4)
    marks = [np.abs(stack - level) > limit for stack, level in zip(stacks, levels, strict=True)]
    return None if are_photons(stacks, levels, marks, _DENSE_LIGHT) else found


def are_photons(
    stacks: list[np.ndarray], levels: list[np.ndarray], marks: list[np.ndarray], light: float
) -> bool:
    """Whether the marked pixels are what carries the picture.

    They are then all bright, and either lie thicker in some places than chance would have it, or
    hold `light` times as much light as the picture has contrast without them.
    """
    misses, size = np.subtract(_flat(stacks), _flat(levels), dtype=float), len(_flat(marks))
    misses = misses[_flat(marks)]
    if len(misses) < 32 or np.mean(misses < 0) > 0.1:
        return False
    contrast = _flat([_means(filled(level.astype(float)), 16) for level in levels]).std()
    side = max(8, round(np.sqrt(_EXPECTED * size / len(misses))))
    present = _flat([_means(~np.isnan(stack), side) for stack in stacks]) == 1
    counts = _flat([_means(mark, side) for mark in marks])[present] * side**2
    uneven = len(counts) > 3 and counts.var() > 2 * counts.mean() + (counts.mean() / 3) ** 2
    return bool(uneven or misses.sum() / size > light * contrast)


def _means(stack: np.ndarray, side: int) -> np.ndarray:
    """Over squares, or over all of an axis that is shorter than one."""
    count, (rows, columns) = len(stack), stack.shape[1:]
    height, width = min(side, rows), min(side, columns)
    squares = stack[:, : rows // height * height, : columns // width * width]
    return squares.reshape(count, -1, height, columns // width, width).mean(axis=(2, 4))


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
        and np.median(bright) - low > (high - low) / 4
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
    # Optics spread a spot over its neighbours. Other impulses lie beside it as aslant of it.
    near = _flat([_beside_less_aslant(miss) for miss in misses])
    if abs(np.median(near[marked] / own[marked])) > SPOT_SHARE / 3:
        return None
    if density < _FEW:
        rest = fit_noise(list(map(np.where, marks, levels, stacks))).profile
    else:
        intact = list(map(np.where, marks, [np.nan] * len(marks), stacks))
        rest = NoiseProfile(roughness_of(intact))
    if typical < 3.5 * rest.sigma:
        return None
    return ImpulseNoise(density, float(np.mean(np.square(own * marked))), rest)


def _beside_less_aslant(planes: np.ndarray) -> np.ndarray:
    """The mean of the four pixels beside each one, less that of the four at its corners."""
    pair, one = np.array([0.5, 0, 0.5]), np.ones(1)
    beside = (filtered(planes, pair, one) + filtered(planes, one, pair)) / 2
    return beside - filtered(planes, pair, pair) if min(planes.shape[-2:]) > 2 else 0 * beside


def _medians(stack: np.ndarray) -> np.ndarray:
    missing = np.isnan(stack)
    filled = np.where(missing, 0 if missing.all() else np.nanmedian(stack), stack)
    return np.where(missing, np.nan, median_filter(filled, (1, 5, 5)))


def _flat(stacks: list[np.ndarray]) -> np.ndarray:
    return np.concatenate([stack.ravel() for stack in stacks])
