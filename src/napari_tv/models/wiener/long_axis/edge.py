"""The singular value that noise reaches in a tile, above which a trace is believed.

Noise of 1 in a matrix of T × P reaches about √T + √P, so the rank needs no tuning, as in Veraart
and others' MP-PCA. That edge is lower, and fainter things are found, if the scales at which the
film changes count for more. Matrices have the axes (tile, time, cosine), the lowest cosines first.
"""

import functools
import math

import numpy as np
from scipy.ndimage import gaussian_filter1d

_LOUDEST = 1.3  # beyond which it is more likely to be picture
_OCTAVES = 5  # in time
_LEAST_WEIGHT = 0.02  # of the power, at a scale where nothing seems to change
_DRAWS, _SURE = 12, 4.5  # of pure noise; and their standard deviations, that the edge lies above


def _octave_lengths(length: int) -> list[int]:
    """How many Haar coefficients each octave has, from the finest; and how many are left."""
    lengths: list[int] = []
    while len(lengths) < _OCTAVES and length > 1:
        lengths.append(length - length // 2)
        length //= 2
    return [*lengths, length]


def haar(tiles: np.ndarray) -> np.ndarray:
    """Along time. A frame that has no partner counts as detail."""
    parts, half = [], np.float32(0.5**0.5)
    for _ in _octave_lengths(tiles.shape[1])[:-1]:
        even = tiles.shape[1] // 2 * 2
        first, second = tiles[:, :even:2], tiles[:, 1:even:2]
        parts += [(first - second) * half, tiles[:, even:]]
        tiles = (first + second) * half
    return np.concatenate([*parts, tiles], axis=1)


def scale_weights(octaves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row and column of a tile's matrix: more, where all tiles have more than noise."""
    count, length, width = octaves.shape
    power, lengths = np.einsum("ntk,ntk->tk", octaves, octaves) / count, _octave_lengths(length)

    def weights(power: np.ndarray, samples: np.ndarray | float) -> np.ndarray:
        excess = (power - min(1.0, power.min())).clip(0) + 1 / np.sqrt(samples)
        shares = np.sqrt(np.maximum.accumulate(excess / (1 + excess)))
        return np.sqrt(_LEAST_WEIGHT + (1 - _LEAST_WEIGHT) * shares / shares[-1]).astype(np.float32)

    # The tiles overlap fourfold, and the broadest third of the cosines tell the octaves best.
    broad = power[:, : math.ceil(width / 3)]
    each = np.array([part.mean() for part in np.split(broad, np.cumsum(lengths)[:-1])])
    in_time = weights(each, np.multiply(lengths, count * broad.shape[1] / 4))
    finest_first = gaussian_filter1d(power.mean(axis=0), 2)[::-1]
    in_space = weights(finest_first, count * length / 2)[::-1]
    return np.repeat(in_time, lengths), in_space


def loudness(octaves: np.ndarray) -> np.ndarray:
    """For each tile, its noise's variance if that is above 1, from its finest and quickest part."""
    _, length, width = octaves.shape
    finest = octaves[:, : _octave_lengths(length)[0], width // 2 :]
    return np.mean(np.square(finest), axis=(1, 2)).clip(1, _LOUDEST)[:, None]


def edge_of(weights: np.ndarray) -> np.float32:
    """The square of the greatest singular value that noise has under these weights."""
    noise = _draws(weights.shape) * weights
    tops = np.linalg.eigvalsh(noise.swapaxes(1, 2) @ noise)[:, -1]
    return np.float32(tops.mean() + _SURE * tops.std())


@functools.lru_cache(maxsize=4)
def _draws(shape: tuple[int, ...]) -> np.ndarray:
    # NumPy promises that this generator's numbers never change, so a recipe keeps its result.
    return np.random.RandomState(0).normal(size=(_DRAWS, *shape)).astype(np.float32)
