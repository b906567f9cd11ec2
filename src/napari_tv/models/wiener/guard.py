"""Putting back what was removed, wherever it is more than noise could be."""

from collections.abc import Generator

import numpy as np

from napari_tv.models.noise_profile import speck_area
from napari_tv.models.planes import blurred, box, filtered, gaussian
from napari_tv.models.wiener.working import Working

_WIDTH = 2.0  # pixels, over which what was removed is measured: about 50 of them
_CHANCE = 5.0  # standard deviations of a measure, which noise reaches about once in a picture
_TAIL = 6.0  # the excess kurtosis of an amplified photon's pulse
_LINE = 49  # pixels, over which a line's height is measured: to a seventh of the noise


def guarded(image: np.ndarray, working: Working, strength: float) -> np.ndarray:
    """`image`, moved towards the data until no part has lost more than chance explains."""
    removed = (working.data - image) * working.present
    energy = blurred(np.square(removed) / working.variance, _WIDTH)
    for own, variance, profile in zip(energy, working.variance, working.profiles, strict=True):
        count = 4 * np.pi * _WIDTH**2 / speck_area(profile.power(8, 8))
        kurtosis = 2 + _TAIL * profile.gain**2 / variance
        own /= min(strength, 1e3) ** 2 * (1 + _CHANCE * np.sqrt(kurtosis / count))
    return image + removed * (1 - 1 / np.maximum(energy, 1))


def with_full_lines(image: np.ndarray, working: Working) -> Generator[float, None, np.ndarray]:
    """A patch sees little of a whole row, such as a line scan's spike. Its height is refitted."""
    if min(image.shape[-2:]) < _LINE:
        return image
    one, weights = np.ones(1), working.present / working.variance
    for across, along in (
        ((gaussian(2.0), one), (one, box(_LINE))),
        ((one, gaussian(2.0)), (box(_LINE), one)),
    ):
        rise = image - filtered(image, *across)
        weighted = rise * weights
        energy = filtered(rise * weighted, *along) + 1e-12
        missing = filtered((working.data - image) * weighted, *along)
        # Only where the rise runs all along the row, and stands well out of the noise.
        lasting = np.square(filtered(rise * np.sqrt(weights), *along))
        is_line = (lasting > energy / 2) & (lasting > _CHANCE**2 / _LINE)
        image = image + rise * is_line * (missing / energy).clip(0, 1)
        yield 1.0
    return image
