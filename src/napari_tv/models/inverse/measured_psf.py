"""Making a PSF fit for use, as it comes from a microscope. Its centre is at half its length."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

_SMALLEST = 9  # pixels across, below which a PSF has no ground round it to measure
_TAIL = 1e-3  # the share of the light that may be trimmed along each axis
_FEWEST_LEVELS = 8  # of a bead's image; a kernel that was drawn has fewer
_MOSTLY = 0.6  # of the light. A Gaussian that is cut at a fifth of its height has that in its top


def offset_of(psf: np.ndarray) -> float:
    """The level of the flat ground that it lies on, or 0. A PSF's own tails keep falling."""
    if _is_small(psf):
        return 0.0
    middle, outer = _rings(psf)[_peak(psf)[:-2]][2:]
    # Other things may lie round a bead, and then the ground is what the darkest part shares.
    darkest, dark = np.quantile(psf, (0.02, 0.25))
    for level, other in ((outer, middle), (dark, darkest)):
        slope, height = abs(level - other), psf.max() - level
        is_flat = slope < 0.15 * abs(level) and height > min(0.1 * abs(level), 10 * slope)
        if is_flat and abs(level) * psf.size > 0.02 * np.abs(psf).sum():
            return float(level)
    return 0.0


def has_ground(psf: np.ndarray) -> bool:
    """Whether it lies on an offset, or in the noise that subtracting one has left."""
    return bool(offset_of(psf) or (not _is_small(psf) and np.mean(psf < 0) > 0.25))


def is_saturated(psf: np.ndarray) -> bool:
    """Whether its top was cut off flat, as by a full camera.

    Noise seldom makes three pixels equal at the top, or two at a camera's last level. Without
    noise, symmetry may make 2 equal along each axis, and a disc or a streak is mostly flat anyway.
    """
    if not np.isfinite(psf).all() or psf.max() <= 0 or len(np.unique(psf)) < _FEWEST_LEVELS:
        return False
    is_top = psf == psf.max()
    if np.any(psf != psf[(slice(None, None, -1),) * psf.ndim]) and has_ground(psf):
        return bool(is_top.sum() >= (2 if math.log2(psf.max() + 1) in range(8, 17) else 3))
    return bool(is_top.sum() > 2**psf.ndim and psf[is_top].sum() < _MOSTLY * psf.sum())


def without_ground(psf: np.ndarray) -> np.ndarray:
    """Less each plane's ground, and zero wherever only its noise or another object is left."""
    psf = psf - _rings(psf)[..., -1, None, None]
    smooth = ndimage.uniform_filter(psf, 3)
    below = smooth[smooth < 0]
    noise = float(np.sqrt(np.mean(below**2))) if below.size else 0.0
    parts, _ = ndimage.label(smooth > 3 * noise)
    own = parts == parts.flat[smooth.argmax()]
    return np.where(ndimage.maximum_filter(own, 3), psf, 0).clip(0)


def shift_of(psf: np.ndarray) -> np.ndarray:
    """How far its bright core lies from the centre, in pixels along each axis."""
    core = np.maximum(psf - psf.max() / 2, 0) if psf.max() > 0 else np.ones_like(psf)
    return np.subtract(ndimage.center_of_mass(core), np.floor_divide(psf.shape, 2))


def is_off_centre(psf: np.ndarray) -> bool:
    """Whether its core, and its light as a whole, would both move the image by over a pixel."""
    light = np.subtract(ndimage.center_of_mass(psf.clip(0)), np.floor_divide(psf.shape, 2))
    return bool(np.any((np.abs(shift_of(psf)) > 1.5) & (np.abs(light) > 1)))


def centred(psf: np.ndarray) -> np.ndarray:
    """Moved by whole pixels, so that its core is at the centre. Nothing is lost."""
    shift = np.rint(shift_of(without_ground(psf) if has_ground(psf) else psf)).astype(int)
    offset = offset_of(psf)
    return np.pad(psf, [(max(0, -2 * n), max(0, 2 * n)) for n in shift], constant_values=offset)


def resampled(psf: np.ndarray, own: Sequence[float], wanted: Sequence[float]) -> np.ndarray:
    """From pixels of its `own` sizes to the `wanted` ones, each the mean over its area."""
    for axis, ratio in enumerate(np.divide(wanted, own)):
        length = psf.shape[axis]
        if abs(ratio - 1) > 0.02 and length > 1:
            reach, count = int(length // 2 / ratio), math.ceil(ratio)
            within = ((np.arange(count) + 0.5) / count - 0.5) * math.sqrt(max(ratio**2 - 1, 0))
            places = length // 2 + ratio * np.arange(-reach, reach + 1)[:, None] + within
            shares = [
                np.interp(places, np.arange(length), it).mean(axis=1) for it in np.eye(length)
            ]
            psf = np.moveaxis(np.tensordot(psf, shares, (axis, 0)), -1, axis)
    return psf


def cut(psf: np.ndarray, most: Sequence[int]) -> np.ndarray:
    """Its middle, no longer than `most` along any axis."""
    sides = np.minimum(psf.shape, most)
    starts = np.floor_divide(psf.shape, 2) - sides // 2
    return psf[tuple(map(slice, starts, starts + sides))]


def trimmed(psf: np.ndarray) -> np.ndarray:
    """Without the far parts that hold next to no light, and only cost time."""
    sides = []
    for axis, length in enumerate(psf.shape):
        along = np.moveaxis(np.abs(psf), axis, 0).reshape(length, -1).sum(axis=1)
        light = np.bincount(np.abs(np.arange(length) - length // 2), along)
        sides.append(2 * int(np.searchsorted(light.cumsum(), (1 - _TAIL) * light.sum())) + 1)
    return cut(psf, sides)


def widths_of(psf: np.ndarray) -> list[float]:
    """Its full width at half its height, in pixels along each axis, through its brightest."""
    peak, widths = np.unravel_index(psf.argmax(), psf.shape), []
    for axis, length in enumerate(psf.shape):
        line = np.pad(np.moveaxis(psf, axis, -1)[peak[:axis] + peak[axis + 1 :]], 1)
        fine = np.interp(np.arange(0, length + 1, 0.02), np.arange(length + 2), line)
        widths.append(0.02 * int(np.count_nonzero(fine >= line.max() / 2)))
    return widths


def _is_small(psf: np.ndarray) -> bool:
    return psf.ndim < 2 or min(psf.shape[-2:]) < _SMALLEST


def _peak(psf: np.ndarray) -> tuple[np.intp, ...]:
    """Its brightest place, which a hot pixel is not."""
    return np.unravel_index(ndimage.uniform_filter(psf, 3).argmax(), psf.shape)


def _rings(psf: np.ndarray) -> np.ndarray:
    """Each plane's level in four rings of equal area round the brightest place, from the inmost."""
    peak, planes = _peak(psf)[-2:], psf.reshape(*psf.shape[:-2], -1)
    places = (np.arange(n) - at for n, at in zip(psf.shape[-2:], peak, strict=True))
    rings = np.array_split(planes[..., np.argsort(np.hypot(*np.ix_(*places)), axis=None)], 4, -1)
    # Whole numbers need a mean, though not of what stands out.
    levels = [np.minimum(it, np.quantile(it, 0.98, -1, keepdims=True)).mean(-1) for it in rings]
    return np.stack(levels, -1)
