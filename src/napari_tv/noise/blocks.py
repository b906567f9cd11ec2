"""An image as overlapping blocks of 8 × 8 pixels, each with its brightness and cosine spectrum.

Noise is the same in all blocks of one brightness, and the picture is not. So noise is measured in
the calm blocks. Where photons are few, the calm ones must be told by their neighbours alone: to go
by a block's own values would favour those that caught few photons, or small ones.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import dct
from scipy.ndimage import maximum_filter

from napari_tv.models.planes import filtered

SIDE, _STRIDE = 8, 4
_SKEWED = 0.35  # the skewness of Poisson noise at eight photons a pixel
_PEAKED = 3.2  # a block's kurtosis, whose median is 2.85 for Gaussian noise
_COSINES = dct(np.eye(SIDE), axis=0, norm="ortho")
_TRANSFORM = np.kron(_COSINES, _COSINES).T.astype(np.float32)
# Of each entry of a spectrum: its half-waves down and across a block, and their length together.
DOWN, ACROSS = np.divmod(np.arange(SIDE**2), SIDE)
FREQUENCY = np.hypot(DOWN, ACROSS)
FINE = DOWN + ACROSS >= 8
COARSE = (DOWN + ACROSS > 0) & (DOWN + ACROSS <= 5)


@dataclass(frozen=True)
class Blocks:
    """The blocks that miss no pixel, and lie away from flat areas such as saturated ones."""

    brightness: np.ndarray  # from 0 at `low` to 1 at `low + span`
    energy: np.ndarray  # (block, frequency), in units of span²
    clipped: np.ndarray  # the share of a block's pixels that were cut off at either end
    places: list[np.ndarray]  # for each stack, which of its blocks these are
    tailed: bool  # whether the noise has long tails: of few photons, or of a sensor's noisy pixels
    low: float
    span: float

    @classmethod
    def of(cls, stacks: list[np.ndarray], baseline: float | None = None) -> Self | None:
        """The blocks of these stacks of planes, if they have any.

        Those that are flat at the `baseline` are kept: they caught no photon.
        """
        stacks = [stack for stack in stacks if min(stack.shape[1:]) >= SIDE]
        low = float(np.fmin.reduce([np.fmin.reduce(s, None) for s in stacks], initial=np.inf))
        high = float(np.fmax.reduce([np.fmax.reduce(s, None) for s in stacks], initial=-np.inf))
        if not high > low:
            return None
        scaled = ((np.subtract(s, low, dtype=float) / (high - low)).astype("f") for s in stacks)
        dark = np.float32(np.nan if baseline is None else (baseline - low) / (high - low))
        *parts, places = zip(*(_spectra(stack, dark) for stack in scaled), strict=True)
        spectra, clipped, shapes = map(np.concatenate, parts)
        brightness, tailed = spectra[:, 0] / SIDE, _is_tailed(*shapes.T)
        return cls(brightness, np.square(spectra), clipped, list(places), tailed, low, high - low)

    def __len__(self) -> int:
        return len(self.brightness)

    def mean_over(self, band: np.ndarray) -> np.ndarray:
        """Each block's mean energy at these frequencies."""
        return self.energy @ np.float32(band / band.sum())

    def around(self, values: np.ndarray) -> np.ndarray:
        """The mean of `values` over the blocks that touch each one, and share no pixel with it."""
        means, first = [], 0
        for there in self.places:
            grid, own = np.zeros(there.shape, np.float32), values[first : first + there.sum()]
            grid[there], first = own, first + len(own)
            total, count = (
                _ring(np.pad(g, ((0, 0), (2, 2), (2, 2))))[there] for g in (grid, there)
            )
            means.append(np.where(count > 0, total / np.maximum(count, 1), own))
        return np.concatenate(means)


def _ring(grid: np.ndarray) -> np.ndarray:
    ends, inner = np.array([1, 0, 0, 0, 1]), np.array([0, 1, 1, 1, 0])
    return (filtered(grid, ends, np.ones(5)) + filtered(grid, inner, ends))[:, 2:-2, 2:-2]


def ranked(values: np.ndarray) -> np.ndarray:
    """The indices from the least value up. Those equal but for rounding keep their order."""
    logarithms = np.log(np.maximum(values, 0) + 1e-12, dtype=float)
    return np.argsort(np.rint(logarithms * 200 + 0.137), kind="stable")


def _spectra(stack: np.ndarray, dark: np.float32) -> tuple[np.ndarray, ...]:
    windows = sliding_window_view(stack, (SIDE, SIDE), (1, 2))[:, ::_STRIDE, ::_STRIDE]
    pixels = windows.reshape(*windows.shape[:3], -1)
    flat = (pixels == pixels[..., :1]).all(axis=-1) & (pixels[..., 0] != dark)
    near = 2 * SIDE // _STRIDE + 1
    there = ~maximum_filter(flat, (1, near, near)) & ~np.isnan(pixels.sum(axis=-1))
    pixels = pixels[there]
    spectra = pixels @ _TRANSFORM
    # Shot noise ends at the least value by itself, and is not cut off there.
    step = np.min(stack, where=stack > 0, initial=1)
    counted = np.square(spectra[:, SIDE**2 // 2 :]).mean(axis=1) < (3 * step) ** 2
    cut = np.count_nonzero(pixels == 0, 1) * ~(counted | (dark == 0))
    clipped = (np.count_nonzero(pixels == 1, 1) + cut) / SIDE**2
    return spectra, clipped, _shapes(pixels[::5], spectra[::5]), there


def _shapes(pixels: np.ndarray, spectra: np.ndarray) -> np.ndarray:
    """For each block that is not flat: its skewness, its kurtosis, and how white it is."""
    misses = pixels - spectra[:, :1] / SIDE
    variance = np.square(misses).mean(axis=1, keepdims=True)
    varied = variance[:, 0] > 1e-12
    misses, energy = misses[varied] / np.sqrt(variance[varied]), np.square(spectra[varied])
    whiteness = energy[:, FINE].mean(axis=1) / variance[varied, 0]
    squares = np.square(misses)
    return np.stack(
        [(squares * misses).mean(axis=1), np.square(squares).mean(axis=1), whiteness], 1
    )


def _is_tailed(skews: np.ndarray, peaks: np.ndarray, whiteness: np.ndarray) -> bool:
    """Texture has tails too, but they point either way, and its blocks are far from white."""
    if not len(skews):
        return False
    peaked = np.median(peaks) > _PEAKED and np.median(whiteness) > 0.5
    return bool(peaked or skews.mean() > max(_SKEWED, skews.std()))
