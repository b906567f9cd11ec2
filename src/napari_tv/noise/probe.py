"""Noise like an image's own, to add a little of and see how much of it a denoiser lets through."""

import numpy as np
from scipy.fft import dctn, idctn

from napari_tv.models.defects import STRIPE_WIDTH
from napari_tv.models.noise_profile import NoiseProfile
from napari_tv.models.planes import box, filtered, gaussian, mean_near


def probe_for(
    planes: np.ndarray,
    profile: NoiseProfile,
    random: np.random.Generator,
    variance: np.ndarray | None = None,
) -> np.ndarray:
    """It has the noise's spectrum and its `variance`, and is 0 where there can be no noise."""
    signs = random.integers(0, 2, planes.shape) * 2.0 - 1
    if profile.spectrum:
        amplitude = np.sqrt(profile.power(*planes.shape[-2:]))
        signs = idctn(dctn(signs, axes=(-2, -1)) * amplitude, axes=(-2, -1))
    variance = _variances(planes, profile) if variance is None else variance
    probe = signs * np.sqrt(variance)
    for axis, deviation in ((-2, profile.row_stripes), (-1, profile.column_stripes)):
        if deviation:  # mending leaves their broad part
            offsets = random.normal(0, deviation, (*planes.shape[:-2], 1, planes.shape[axis]))
            probe += filtered(offsets, np.ones(1), gaussian(STRIPE_WIDTH)).swapaxes(-1, axis)
    return np.where(_is_still(planes), 0, probe)


def _variances(planes: np.ndarray, profile: NoiseProfile) -> np.ndarray:
    """The variance at each pixel, for Stein's identity.

    For Gaussian noise, that belongs to the true brightness. Shot noise is skewed, and there the
    identity holds, to the third order, half-way between the true brightness and the pixel's own.
    """
    if not profile.gain:
        return profile.variance(planes)
    present, side = ~np.isnan(planes), 7 if profile.spectrum else 5
    photons = np.where(present, np.subtract(planes, profile.offset, dtype=float) / profile.gain, 0)
    smooth = mean_near(photons, present, box(side)).astype(float)
    misses = (photons - smooth) * present
    skew = np.clip(np.sum(misses**3) / (np.sum(misses**2) or 1), 0, 1)
    return profile.gain**2 * np.maximum(smooth + skew / 2 * misses, 0)


def _is_still(planes: np.ndarray) -> np.ndarray:
    """Where there is no noise whatever the brightness: in flat parts, and at saturation."""
    along = -1 if planes.shape[-1] >= planes.shape[-2] else -2
    steps = np.diff(planes, axis=along, prepend=planes.take([0], along)) != 0
    return (filtered(steps, box(5), box(5)) < 0.02) | (planes == np.fmax.reduce(planes, None))
