"""Cleaning the small pictures of a tile, by a Wiener filter in overlapping squares of cosines.

There are thousands of them, so TV-Wiener's groups would take too long.
"""

import functools

import numpy as np
from scipy.fft import dct
from scipy.ndimage import gaussian_filter1d

from napari_tv.models.noise_profile import NoiseProfile

_SIDE, _STEP = 8, 2  # of the squares
_POOLING, _WARINESS = 1.2, 1.8  # cosines whose power is pooled; and times the noise that it loses


def cleaned_pictures(pictures: np.ndarray, noise: NoiseProfile) -> tuple[np.ndarray, np.ndarray]:
    """Those whose noise is 1, with this spectrum; and the share of it that each lets through."""
    count, rows, columns = pictures.shape
    spectra = cosines(rows) @ pictures @ cosines(columns).T
    power = np.square(spectra) / power_of(noise, rows, columns)
    power = _pooling(rows) @ power @ _pooling(columns).T
    spectra *= 1 - _WARINESS / np.maximum(power, _WARINESS)
    pilots = cosines(rows).T @ spectra @ cosines(columns)

    (down, tall), (across, wide) = _squares(rows), _squares(columns)
    height, width = min(rows, _SIDE), min(columns, _SIDE)
    power = np.square(down @ pilots @ across.T).reshape(count, len(tall), height, len(wide), width)
    gains = power / (power + power_of(noise, height, width)[:, None])
    # A square that lets little noise through counts for more.
    weights = 1 / (np.einsum("nyixj,nyixj->nyx", gains, gains) + np.float32(0.5))
    weighted = (gains * weights[:, :, None, :, None]).reshape(count, len(down), len(across))
    sums = down.T @ (down @ pictures @ across.T * weighted) @ across
    return sums / (tall.T @ weights @ wide), gains.mean(axis=(1, 2, 3, 4))


@functools.cache
def cosines(length: int) -> np.ndarray:
    """An orthonormal basis, in rows."""
    return dct(np.eye(length), axis=0, norm="ortho").astype(np.float32)


def power_of(noise: NoiseProfile, rows: int, columns: int) -> np.ndarray:
    """The noise's, at the cosines of a picture."""
    return noise.power(rows, columns).astype(np.float32)


@functools.cache
def _pooling(length: int) -> np.ndarray:
    return gaussian_filter1d(np.eye(length, dtype=np.float32), _POOLING, axis=0)


@functools.cache
def _squares(length: int) -> tuple[np.ndarray, np.ndarray]:
    """Along one axis: the cosines of all the squares, and which pixels each square covers."""
    side = min(length, _SIDE)
    starts = np.unique([*range(0, length - side, _STEP), length - side])
    picks = np.eye(length, dtype=np.float32)[np.add.outer(starts, np.arange(side))]
    return (cosines(side) @ picks).reshape(-1, length), picks.sum(axis=1)
