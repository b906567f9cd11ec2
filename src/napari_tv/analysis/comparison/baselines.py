"""Three common filters to hold the other methods against. They are functions, as a user's are."""

import warnings
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from scipy.ndimage import gaussian_filter, median_filter

from napari_tv.models.function import FunctionModel, model_for


def gaussian_blur(
    image: np.ndarray,
    sigma: Annotated[float, {"max": 50.0}] = 1.0,
    channel_axis: int | None = None,
) -> np.ndarray:
    """A Gaussian blur, whose σ is in pixels."""
    return gaussian_filter(image, [0 if a == channel_axis else sigma for a in range(image.ndim)])


def median(
    image: np.ndarray,
    radius: Annotated[int, {"min": 1, "max": 7}] = 1,
    channel_axis: int | None = None,
) -> np.ndarray:
    """The median of a square or a cube that is 2 × radius + 1 pixels wide."""
    sides = [1 if axis == channel_axis else 2 * radius + 1 for axis in range(image.ndim)]
    return median_filter(image, sides)


def wavelet(
    image: np.ndarray,
    strength: Annotated[float, {"max": 20.0}] = 1.0,
    channel_axis: int | None = None,
) -> np.ndarray:
    """scikit-image's denoise_wavelet, with a σ of its estimate_sigma times the strength."""
    from skimage.restoration import denoise_wavelet, estimate_sigma

    if channel_axis is not None:
        channels = np.moveaxis(image, channel_axis, 0)
        return np.stack([wavelet(channel, strength) for channel in channels], channel_axis)
    if not np.ptp(image):
        return image
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of an axis so short that it might be colour
        sigma = strength * estimate_sigma(image)
        return denoise_wavelet(image, sigma) if sigma > 0 else image


def _titled(function: Callable[..., Any], title: str) -> type[FunctionModel]:
    vars(function)["title"] = title
    return type(model_for(function))


BASELINES = (
    _titled(gaussian_blur, "Gaussian blur"),
    _titled(median, "Median"),
    _titled(wavelet, "Wavelet"),
)
