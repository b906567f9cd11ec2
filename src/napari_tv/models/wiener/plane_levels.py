"""The noise of each plane, in a stack whose planes differ in it."""

import numpy as np

from napari_tv.models.noise_profile import NoiseProfile
from napari_tv.models.planes import CORNER, box, filtered, mean_near

_SIDE = 11  # pixels, of the squares that the finest detail is measured in
_CALM, _OF_THE_MEAN = 0.1, 0.63  # a quantile of those squares, and where it lies for pure noise


def plane_levels(
    planes: np.ndarray, variance: np.ndarray, present: np.ndarray, profile: NoiseProfile
) -> np.ndarray:
    """Each plane's variance over `variance`, by the finest detail of its calmer parts."""
    ratios = np.square(filtered(planes, CORNER, CORNER)) / (finest_power(profile) * variance)
    ratios, levels = mean_near(ratios, present, box(_SIDE)), np.ones(planes.shape[:-2], np.float32)
    for place in np.ndindex(levels.shape):
        if present[place].any():
            levels[place] = np.quantile(ratios[place][present[place]], _CALM) / _OF_THE_MEAN
    return levels


def finest_power(profile: NoiseProfile) -> float:
    """The share of the noise's variance that `CORNER` passes."""
    response = np.sin(np.pi * np.arange(8) / 16) ** 8
    return float(np.average(profile.power(8, 8), weights=np.outer(response, response)))
