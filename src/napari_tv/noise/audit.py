"""Whether what was removed from an image can be noise. It needs no model of that noise.

The filter (1, −4, 6, −4, 1) along both axes passes only the corner of the spectrum, so white noise
has no more power than the raw image has there. To remove more takes other evidence: what was removed
must be independent from one pixel to the next along some axis, or as even as Gaussian noise is.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from napari_tv.models.planes import CORNER, blurred, box, filtered

_MORE = 1.5  # times the floor. Results on real frames with white noise gave 0.9 to 1.1
_INDEPENDENT = 0.12  # the correlation of neighbours. A PSF of half a pixel gives 0.26
_KURTOSIS = 3.5  # of what was removed at each brightness, where Gaussian noise has 3
_LEVELS = 16  # of brightness


@dataclass(frozen=True)
class Audit:
    """What was removed from one channel."""

    removed: float  # its mean square
    floor: float  # the most that white noise can have
    correlation: float  # of neighbouring pixels, along the axis where that is least
    kurtosis: float

    @classmethod
    def of(cls, raw: np.ndarray, restored: np.ndarray, counted: np.ndarray) -> Self:
        """In the `counted` pixels of these planes, which miss none."""
        taps = [CORNER if length >= len(CORNER) else np.ones(1) for length in raw.shape[-2:]]
        whole = filtered(~counted, *(box(len(it)) for it in taps)) == 0
        corner = filtered(raw, *taps)[whole if whole.any() else counted]
        removed = np.where(counted, raw - restored, 0).astype(np.float32)
        power = float(np.mean(np.square(removed[counted], dtype=float)))
        floor = float(np.mean(np.square(corner, dtype=float)))
        if power <= _MORE * floor:
            return cls(power, floor, 0.0, 0.0)
        axes = [axis for axis, length in enumerate(raw.shape) if length > 1]
        correlation = min(_correlation(np.moveaxis(removed, axis, 0)) for axis in axes)
        brightness = blurred(restored, 1.0)[counted]
        return cls(power, floor, correlation, _kurtosis(removed[counted], brightness))

    @property
    def passed(self) -> bool:
        """Whether all of it can be noise."""
        is_white = self.removed <= _MORE * self.floor
        return is_white or self.correlation < _INDEPENDENT or self.kurtosis < _KURTOSIS


def _correlation(removed: np.ndarray) -> float:
    first, second = removed[:-1].astype(float), removed[1:].astype(float)
    return float(np.sum(first * second) / (np.sqrt(np.sum(first**2) * np.sum(second**2)) or 1.0))


def _kurtosis(removed: np.ndarray, brightness: np.ndarray) -> float:
    parts = np.array_split(np.square(removed[np.argsort(brightness)], dtype=float), _LEVELS)
    return float(np.mean([np.mean(it**2) / np.mean(it) ** 2 for it in parts if it.any()]))
