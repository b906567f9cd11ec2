"""Offsets that whole rows share, as sCMOS sensors and line scanners leave.

A line in the picture can run the length of a row too. But nearly every row has a stripe, in all its
parts, and each is independent of the next. Lines are few, or regular, or blurred by the lens.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import fft, special

_PARTS, _SHORTEST_PART = 3, 16  # of a row, which are measured apart; and pixels
_FEWEST_ROWS = 20
_SURE = 4.0  # standard errors
_FAINTEST = 0.05  # of the noise's σ. Fainter stripes add under 0.3% to its variance
_AGREE = 3.0  # the ratio by which chance sets two measures of the variance apart, in 100 rows


class Stripes(NamedTuple):
    """The rows' offsets."""

    deviation: float = 0.0
    is_shown: bool = False  # whether they are unlike any picture


def stripes_of(stacks: list[np.ndarray], sigma: float) -> Stripes:
    """Those of the rows of these stacks of planes, whose other noise is `sigma`."""
    height, length = stacks[0].shape[1], stacks[0].shape[2] // _PARTS
    if (
        length < _SHORTEST_PART
        or height < 8
        or any(it.shape[1:] != stacks[0].shape[1:] for it in stacks)
    ):
        return Stripes()
    planes = np.concatenate(stacks)[..., : _PARTS * length].astype(float)
    second = np.diff(planes, 2, axis=1) / np.sqrt(6)
    parts = np.sort(second.reshape(*second.shape[:2], _PARTS, length))
    rises = parts[..., length // 4 : -(length // 4)].mean(axis=3)
    is_whole = ~np.isnan(parts[..., -1]).any(axis=2)
    if is_whole.sum() < _FEWEST_ROWS:
        return Stripes()
    rises -= np.median(rises[is_whole])  # which is not 0 for the lopsided noise of few photons
    usual = _shared(rises[is_whole], 0.6827, _SURE)
    if usual <= (_FAINTEST * sigma) ** 2:
        return Stripes()
    is_in_most_rows = _AGREE * _shared(rises[is_whole], 0.3) > usual
    offsets = np.where(is_whole, np.median(rises, axis=2), 0)[is_whole.any(axis=1)]
    low, top = _spectrum(offsets) / is_whole[is_whole.any(axis=1)].mean()
    # Stripes that are taller than the noise would do more harm if they were picture.
    level = 1 + (_AGREE - 1) * min(1.0, sigma / usual**0.5)
    is_level = low < level * top and _AGREE * min(low, top) > usual
    if is_in_most_rows and is_level:
        return Stripes(float(np.sqrt(min(usual, top))), True)
    return Stripes(float(np.sqrt(usual)))


def _spectrum(rises: np.ndarray) -> np.ndarray:
    """The power of the offsets that these are the second differences of: low, and at the top."""
    count = rises.shape[1]
    taper = np.hanning(count + 2)[1:-1]
    spectra = fft.dct(rises * (taper / np.sqrt(np.mean(taper**2))), norm="ortho")
    response = 4 * np.sin(np.pi * (np.arange(count) + 0.5) / (2 * count)) ** 2 / np.sqrt(6)
    halves = np.array_split(np.square(spectra / response)[:, count // 4 :], 2, axis=1)
    # Noise has next to nothing beyond 20 times its median, and a lattice nearly all.
    return np.array([half[half <= 20 * np.median(half)].mean() for half in halves])


def _shared(values: np.ndarray, quantile: float, sure: float = 0.0) -> float:
    """The variance that every two parts have in common, by a `quantile` of their sizes."""
    unit, shared = special.ndtri(0.5 + quantile / 2), []
    for first, second in itertools.combinations(values.T, 2):
        together, apart = (
            (np.quantile(np.abs(first + sign * second), quantile) / unit) ** 2 / 4
            for sign in (1, -1)
        )
        is_sure = together > apart * (1 + sure * np.sqrt(10 / len(values)))
        shared.append(together - apart if is_sure else 0.0)
    return float(min(shared) if sure else np.median(shared))
