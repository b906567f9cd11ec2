"""Where the values of an image with impulses lie, and units about them that float32 can hold."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

_HOT = 3  # an extent of so many times the signal's span is due to hot pixels


@dataclass(frozen=True)
class Intensities:
    """All but `centre` and `unit` are in the new units. Whole numbers stay exact in them."""

    centre: float
    unit: float  # a power of two
    span: float  # of the signal, between 1 and 2
    low: float  # the least and greatest values, hot pixels aside
    high: float
    ends: tuple[float, float]  # the least and greatest of all

    @classmethod
    def of(cls, image: np.ndarray, smooth: np.ndarray) -> Self:
        """For an image that is not flat, and what `despeckled` makes of it."""
        values, smooth = image.ravel(), smooth.ravel()
        if (missing := np.isnan(values)).any():
            values, smooth = values[~missing], smooth[~missing]
        ends, (low, high) = (float(values.min()), float(values.max())), usual_ends(smooth)
        span = high - low or ends[1] - ends[0]
        sample = np.sort(smooth[:: smooth.size // 255 | 1])
        centre, unit = float(sample[len(sample) // 2]), 2.0 ** math.floor(math.log2(span))
        if ends[1] - ends[0] > _HOT * span and values.size > 100:
            low, high = max(ends[0], low - span), min(ends[1], high + span)
        else:
            low, high = ends
        low, high, least, greatest = ((value - centre) / unit for value in (low, high, *ends))
        return cls(centre, unit, span / unit, low, high, (least, greatest))

    def normalised(self, image: np.ndarray, dtype: type[np.floating] = np.float32) -> np.ndarray:
        """`image` in these units, held so near that float32 can square it."""
        values = np.subtract(image, self.centre, dtype=np.result_type(image, dtype)) / self.unit
        return values.clip(-1e15, 1e15).astype(dtype, copy=False)

    def restored(self, values: np.ndarray, image: np.ndarray) -> np.ndarray:
        """`values` in the units of `image`, and exactly its own where they have not changed."""
        same = values == self.normalised(image, values.dtype.type)
        out = np.where(same, image, values * np.float64(self.unit) + self.centre)
        # An iterate can overshoot, and cutting that off never raises the energy.
        return out.clip(np.fmin.reduce(image, None), np.fmax.reduce(image, None))


def usual_ends(values: np.ndarray) -> tuple[float, float]:
    """The ends of all but a hundredth of the values; or of all, if those are the same."""
    sample = np.sort(values[:: values.size // 2**13 | 1]) if values.size else np.zeros(1)
    low, high = sample[len(sample) // 200], sample[-1 - len(sample) // 200]
    if low == high and values.size:
        low, high = values.min(), values.max()
    return float(low), float(high)


def despeckled(image: np.ndarray, axes: tuple[int, ...] = ()) -> np.ndarray:
    """The median of three along each axis in turn. Missing neighbours count as the pixel itself."""
    for axis in axes or range(image.ndim):
        middle = image.swapaxes(0, axis)
        before, after = middle.copy("K"), middle.copy("K")
        before[1:], after[:-1] = middle[:-1], middle[1:]
        low, high = np.minimum(before, after), np.maximum(before, after)
        image = np.where(np.isnan(low), middle, middle.clip(low, high)).swapaxes(0, axis)
    return image
