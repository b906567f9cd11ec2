"""Blurring, halving and doubling the last two axes of an array, in float32. Ends are mirrored."""

import math

import numpy as np

from napari_tv.kernels.pool import spread, thread_count
from napari_tv.kernels.separable import correlate

BRIGHTNESS_WIDTH = 1.5  # pixels, of the blur whose brightness the noise at a pixel is told by
CORNER = np.array([1, -4, 6, -4, 1]) / np.sqrt(70)  # which passes only the finest detail
_WORTH_A_THREAD = 2**18  # pixels

# Lanczos's window of four lobes, for a sample midway between two pixels. A mean of 2 × 2 pixels
# would fold fine detail into coarse, and dim what is left of it.
_PLACES = (np.arange(-8, 8) + 0.5) / 2
HALVING = np.sinc(_PLACES) * np.sinc(_PLACES / 4) / np.sum(np.sinc(_PLACES) * np.sinc(_PLACES / 4))


def filtered(
    image: np.ndarray,
    down: np.ndarray,
    across: np.ndarray,
    first: tuple[int, int] | None = None,
    *,
    is_mirrored: bool = True,
) -> np.ndarray:
    """Each plane under these taps. They are centred, unless told where the `first` ones lie.

    Beyond the ends lie zeros, if it is not mirrored.
    """
    planes = np.require(image, np.float32, ("C", "W")).reshape(-1, *image.shape[-2:])
    out, first = np.empty_like(planes), first or (-(len(down) // 2), -(len(across) // 2))
    taps = np.array(down, np.float32), np.array(across, np.float32)
    lines = math.prod(out.shape[:2])
    count = max(1, min(thread_count(), out.size // _WORTH_A_THREAD))
    parts = [(lines * n // count, lines * (n + 1) // count) for n in range(count)]
    spread(lambda part: correlate(planes, taps, first, is_mirrored, part, out), parts)
    return out.reshape(image.shape)


def gaussian(width: float) -> np.ndarray:
    """The taps of a Gaussian with this standard deviation."""
    radius = math.ceil(3 * width)
    taps = np.exp(-0.5 * np.square(np.arange(-radius, radius + 1) / (width or 1)))
    return taps / taps.sum()


def box(length: int) -> np.ndarray:
    """The taps of a mean."""
    return np.full(length, 1 / length)


def blurred(image: np.ndarray, width: float) -> np.ndarray:
    """Under a Gaussian."""
    return filtered(image, gaussian(width), gaussian(width))


def mean_near(values: np.ndarray, weights: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """The weighted mean round each pixel. It is 0 where nothing near has any weight."""
    total = np.maximum(filtered(weights, taps, taps), 1e-30)
    return filtered(values * weights, taps, taps) / total


def halved(image: np.ndarray) -> np.ndarray:
    """With half as many rows and columns. White noise stays nearly white, at half its level."""
    return filtered(image, HALVING, HALVING, (-7, -7))[..., ::2, ::2].copy()


def doubled(image: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The way back from `halved`, to planes of this shape."""
    out = np.empty((*image.shape[:-2], *(2 * length for length in image.shape[-2:])), np.float32)
    for row, column in np.ndindex(2, 2):
        taps = 2 * HALVING[row::2], 2 * HALVING[column::2]
        out[..., row::2, column::2] = filtered(image, *taps, (row - 4, column - 4))
    return out[..., : shape[-2], : shape[-1]]
