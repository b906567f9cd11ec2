"""Giving back the light that smoothing has moved, so that a result can be measured on."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from napari_tv.models.planes import blurred, box, mean_near
from napari_tv.models.wiener.working import Working

_REGION = 33  # pixels a side, of which two means in turn give a region's brightness
_PLANES, _REFIT_WIDTH = 9, 6.0  # that a change is measured against; and pixels
_FAINTEST = 0.005  # the mean square of a change that is more than leftover noise, over the noise's


def with_brightness(image: np.ndarray, working: Working) -> np.ndarray:
    """`image`, within the data's range, and with what each region of each plane has lost."""
    data, present = working.data, working.present
    ends = [end(data, axis=(1, 2, 3, 4), keepdims=True) for end in (np.min, np.max)]
    image, taps = image.clip(*ends), np.convolve(box(_REGION), box(_REGION))
    # Light is given back in proportion to the noise, so that none moves into the dark beside it.
    share = np.sqrt(working.variance)
    lost = mean_near(data - image, present, taps)
    return (image + share * lost / np.maximum(mean_near(share, present, taps), 1e-6)).clip(*ends)


def with_full_changes(image: np.ndarray, working: Working) -> np.ndarray:
    """Filters find the shape of a change between planes, but shrink it. Its size is refitted."""
    usual = uniform_filter1d(image, _PLANES, axis=2)
    usual = uniform_filter1d(usual, _PLANES, axis=1) if image.shape[1] > 1 else usual
    change = blurred(image - usual, 1.0)
    weighted = change * working.present / working.variance
    energy = np.minimum(blurred(change * weighted, _REFIT_WIDTH), 1e12)
    missing = blurred((working.data - image) * weighted, _REFIT_WIDTH)
    return image + change * (missing * (energy / (energy**2 + _FAINTEST**2))).clip(0, 3)
