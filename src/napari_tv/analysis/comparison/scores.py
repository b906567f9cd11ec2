"""Scores against a clean image: PSNR and SSIM as scikit-image computes them, and SNR.

SNR is 10·log₁₀(variance of the clean image / variance of the error), the measure in which Gilboa,
Darbon, Osher and Chan report "Nonlocal Convex Functionals for Image Regularization".
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import minimum_filter
from skimage.metrics import structural_similarity

from napari_tv.solving.arrays import read
from napari_tv.solving.axes.layout import Layout

_WINDOW = 7  # SSIM's


@dataclass(frozen=True)
class Scores:
    """Each is None where it cannot be had."""

    psnr: float | None = None
    ssim: float | None = None
    snr: float | None = None


def scores(image: Any, truth: Any, layout: Layout, data_range: float | None = None) -> Scores:
    """Over the pixels that both have, and without alpha."""
    index = layout.index(slice(layout.channels), {})
    image, clean = (read(each[index]).astype(float) for each in (image, truth))
    present = ~np.isnan(image + clean)
    if not present.any():
        return Scores()
    peak = data_range or (255.0 if truth.dtype == np.uint8 else float(np.ptp(clean[present])))
    if not peak:
        return Scores()
    error = float(np.mean(np.square(image - clean), where=present))
    psnr = 10 * math.log10(peak**2 / error) if error else math.inf
    snr = _snr(image[present], clean[present])
    long = [axis for axis in layout.spatial if layout.shape[axis] >= _WINDOW]
    if not long:
        return Scores(psnr, None, snr)
    shape = (-1, *(layout.shape[axis] for axis in long))
    pieces = (np.moveaxis(a, long, range(-len(long), 0)).reshape(shape) for a in (image, clean))
    pairs = zip(*pieces, strict=True)
    similarities = np.concatenate([_similarities(one, other, peak) for one, other in pairs])
    return Scores(psnr, float(similarities.mean()) if similarities.size else None, snr)


def _snr(image: np.ndarray, clean: np.ndarray) -> float | None:
    signal, noise = float(clean.var()), float((image - clean).var())
    if not signal:
        return None
    return 10 * math.log10(signal / noise) if noise else math.inf


def _similarities(image: np.ndarray, clean: np.ndarray, peak: float) -> np.ndarray:
    """The SSIM of each window which lies within the image and misses no pixel."""
    present = ~np.isnan(image + clean)
    filled = (np.where(present, each, 0) for each in (image, clean))
    _, similarity = structural_similarity(*filled, data_range=peak, full=True)
    return similarity[minimum_filter(present, _WINDOW, mode="constant")]
