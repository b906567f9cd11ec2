"""Whether what was removed from an image can be noise. It needs no model of that noise.

The filter (1, −4, 6, −4, 1) along both axes passes only the corner of the spectrum, so white noise
has no more power than the raw image has there. To remove more takes other evidence. What was
removed must be independent from one pixel to the next along some axis. Or it must lie all
over the image, as picture does not, in an image that has no floor of a camera's noise far below it.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from napari_tv.models.planes import CORNER, blurred, box, filtered, mean_near

_MORE = 1.5  # times the floor. Results on real frames with white noise gave 0.9 to 1.1
_FAR_MORE = 100  # times. Demosaiced noise gave 30
_INDEPENDENT = 0.12  # the correlation of neighbours. A PSF of half a pixel gives 0.26
_SIDE = 13  # pixels, over which chance moves the power of resampled noise by about a quarter
_FAR_LESS, _FEW = 1 / 3, 0.1  # of the mean power; and of the image


@dataclass(frozen=True)
class Audit:
    """The verdict on one channel."""

    passed: bool  # whether all that was removed can be noise
    floor: float  # the greatest variance that white noise can have

    @classmethod
    def of(cls, raw: np.ndarray, restored: np.ndarray, counted: np.ndarray) -> Self:
        """In the `counted` pixels of these planes, which miss none."""
        removed = np.where(counted, raw - restored, 0).astype(float)
        power, floor = np.mean(np.square(removed[counted])), _corner(raw, counted, CORNER)
        if power <= _MORE * floor or _least_correlation(removed) < _INDEPENDENT:
            return cls(True, floor)
        if power > _FAR_MORE * floor and _has_floor(raw, counted, floor):
            return cls(False, floor)
        return cls(_is_everywhere(raw, removed, counted), floor)


def _corner(raw: np.ndarray, counted: np.ndarray, taps: np.ndarray) -> float:
    """The mean square under these taps, along each axis that is long enough."""
    down, across = (taps if length > len(taps) else np.ones(1) for length in raw.shape[-2:])
    whole = filtered(~counted, box(len(down)), box(len(across))) == 0
    for axis, own in ((-2, down), (-1, across)):  # where the mirror makes a kink
        ends = np.moveaxis(whole, axis, 0)
        ends[: len(own) // 2] = ends[len(ends) - len(own) // 2 :] = False
    corner = filtered(raw, down, across)[whole if whole.any() else counted]
    return float(np.mean(np.square(corner, dtype=float)))


def _has_floor(raw: np.ndarray, counted: np.ndarray, floor: float) -> bool:
    """Whether the spectrum is level in its corner, and higher there than rounding makes it."""
    narrow = np.convolve(CORNER, CORNER)
    step = np.diff(np.unique(raw[counted])).min(initial=np.inf)
    return floor > step**2 and floor < 2 * _corner(raw, counted, narrow / np.linalg.norm(narrow))


def _least_correlation(removed: np.ndarray) -> float:
    """That of neighbouring pixels, along the axis where it is least."""
    correlations = [1.0]
    for axis in np.flatnonzero(np.greater(removed.shape, 1)):
        lines = np.moveaxis(removed, axis, 0)
        scale = np.sqrt(np.sum(lines[:-1] ** 2) * np.sum(lines[1:] ** 2)) or 1.0
        correlations.append(float(np.sum(lines[:-1] * lines[1:]) / scale))
    return min(correlations)


def _is_everywhere(raw: np.ndarray, removed: np.ndarray, counted: np.ndarray) -> bool:
    """Whether few parts lost far less than the rest: both in itself, and for their floor."""
    detail, corner = removed - blurred(removed, _SIDE / 4), filtered(raw, CORNER, CORNER)
    lost, floor = (
        mean_near(np.square(it), counted, box(_SIDE))[counted] for it in (detail, corner)
    )
    is_spared = lost < _FAR_LESS * lost.mean() * np.minimum(floor / (floor.mean() or 1), 1)
    return bool(is_spared.mean() < _FEW)
