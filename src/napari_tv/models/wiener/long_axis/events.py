"""Putting back rare, faint events, which add too little to any tile to be among its traces.

What was removed is pooled over areas from a spot's to a large cell's, and over one frame or a few.
Where that is more than noise could be, it goes back, into the very frames that it came from.
"""

from collections.abc import Generator

import numpy as np
from scipy.ndimage import maximum_filter

from napari_tv.cutting import runs_of
from napari_tv.models.noise_profile import NoiseProfile
from napari_tv.models.planes import blurred, filtered

_LEVELS = 4  # of areas, each twice as wide as the last
_DURATIONS = (2, 8)  # frames that are binned, beside single ones
_SURE = 5.0  # standard deviations
_NOISY = 1.5  # times the variance, which chance seldom gives a pixel
_TAPS = np.array([1.0, 2, 1])
# Shot noise is skewed, so by Cornish and Fisher's expansion its threshold lies (z² − 1)/6 times its
# third cumulant over its variance higher. For an amplified photon that ratio is 1.5 gains.
_SKEW = (_SURE**2 - 1) / 6 * 1.5
_CUBES, _SQUARES = np.sum(_TAPS**3), np.sum(_TAPS**2)


def putting_back(
    image: np.ndarray, removed: np.ndarray, variance: np.ndarray, noise: NoiseProfile
) -> Generator[None, None, np.ndarray]:
    """Move events from `removed` to `image`, and say where the sharper ones were.

    All have the axes (time, row, column). `variance` is that of the noise at each pixel.
    """
    marks, sums, variances = [], removed, variance + _flicker(removed, variance)
    for level in range(_LEVELS):
        if level:
            sums, variances = (_binned(_binned(it, 1), 2) for it in (sums, variances))
        marks.append(_marked(sums, variances, noise, level))
        yield None
    sharp = np.zeros(image.shape, bool)
    for level, marked in enumerate(marks):
        frames, side = np.flatnonzero(marked.any(axis=(1, 2))), 2**level
        for chunk in (frames[run] for run in runs_of(len(frames), 32)):
            near = maximum_filter(marked[chunk], (1, 3, 3)).repeat(side, 1).repeat(side, 2)
            near = near[:, : image.shape[1], : image.shape[2]]
            share = np.minimum(2 * blurred(near, side / 2), 1)
            back = share * (blurred(removed[chunk], side / 3) if level else removed[chunk])
            image[chunk] += back
            removed[chunk] -= back
            if level < 2:
                sharp[chunk] |= near
            yield None
    return sharp


def _flicker(removed: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """The variance that a camera's noisy pixels have to excess, with each one's peak left out."""
    peak = np.maximum(removed.max(axis=0), -removed.min(axis=0))
    own = (np.einsum("tyx,tyx->yx", removed, removed) - np.square(peak)) / len(removed)
    return (own - _NOISY * variance.mean(axis=0)).clip(0)


def _marked(sums: np.ndarray, variances: np.ndarray, noise: NoiseProfile, level: int) -> np.ndarray:
    """Which of these bins lie at the heart of an event."""
    power = noise.power(8, 8, level)[:3, :3].mean()
    # The mirror at an edge counts one bin three times.
    edges = np.outer(*(_edge_factors(length) for length in sums.shape[1:]))
    pooled = filtered(sums, _TAPS, _TAPS)
    variances = variances * (power * _SQUARES**2 * edges).astype(np.float32)
    tail = _SKEW * max(noise.gain, 0) * power * (_CUBES / _SQUARES) ** 2
    marked = _stand_out(pooled, variances, tail)
    for duration in _DURATIONS if level else ():
        while len(pooled) > -(-len(marked) // duration):
            pooled, variances = _binned(pooled, 0), _binned(variances, 0)
        lasting = _along_time(pooled, _TAPS), _along_time(variances, _TAPS**2)
        if (found := _stand_out(*lasting, tail * _CUBES / _SQUARES)).any():
            marked |= maximum_filter(found, (3, 1, 1)).repeat(duration, 0)[: len(marked)]
    return marked


def _stand_out(sums: np.ndarray, variances: np.ndarray, tail: float) -> np.ndarray:
    found = np.empty(sums.shape, bool)
    for part in runs_of(len(sums), 1 + 2**16 // sums[0].size):  # which stay in the cache
        found[part] = np.abs(sums[part]) > _SURE * np.sqrt(variances[part]) + np.float32(tail)
    return found


def _edge_factors(length: int) -> np.ndarray:
    return np.sum(np.square(filtered(np.eye(length), _TAPS, np.ones(1))), axis=1) / _SQUARES


def _along_time(values: np.ndarray, taps: np.ndarray) -> np.ndarray:
    out = values * np.float32(taps[1])
    out[1:] += values[:-1]
    out[:-1] += values[1:]
    return out


def _binned(values: np.ndarray, axis: int) -> np.ndarray:
    """The sums of pairs along an axis. The last may be alone."""
    before = (slice(None),) * axis
    out, second = values[*before, ::2].copy(), values[*before, 1::2]
    out[*before, : second.shape[axis]] += second
    return out
