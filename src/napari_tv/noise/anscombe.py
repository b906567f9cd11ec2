"""The generalised Anscombe transform, which gives noise that grows with brightness one level.

It is scaled so that its slope is 1 where the noise is σ. So the stabilised image has noise of σ
everywhere, and a strength means about what it does without the transform.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter

_RADII = {1: 200, 2: 20, 3: 6}  # of the neighbourhood whose brightness is kept, by its axes


@dataclass(frozen=True)
class Anscombe:
    """One channel's transform. With no gain it changes nothing."""

    sigma: float
    gain: float
    offset: float

    def __bool__(self) -> bool:
        return bool(self.gain and self.sigma)

    def forward(self, values: np.ndarray) -> np.ndarray:
        """The stabilised `values`, in float64. Beyond the offset the curve goes on straight."""
        step, least = self._step, self._least
        variance = (np.subtract(values, self.offset, dtype=float) / self.sigma) * step
        deviation = np.sqrt(np.maximum(variance, 0) + least) + np.minimum(variance, 0) / (
            2 * math.sqrt(least)
        )
        return self.offset + self.sigma / step * (2 * deviation - 1)

    def restored(self, result: np.ndarray, data: np.ndarray, radii: tuple[int, ...]) -> np.ndarray:
        """The unbiased inverse of the `result` of denoising the stabilised `data`.

        The plain inverse is too dark, by an amount that depends on the light and on how much noise
        was removed. So what each neighbourhood has lost is measured, and given back to its pixels
        in proportion to their noise.
        """
        image, deviation = self._inverse(result)
        lost = self._inverse(data)[0] - image
        missing, sides = np.isnan(lost), [2 * radius + 1 for radius in radii]
        lost[missing] = deviation[missing] = 0
        total = np.maximum(uniform_filter(deviation, sides), 1e-9)
        return image + deviation * uniform_filter(lost, sides) / total

    @property
    def _step(self) -> float:
        return self.gain / self.sigma

    @property
    def _least(self) -> float:
        """Anscombe's 3/8, in units of σ². An offset that is a little wrong must do no harm."""
        return max(3 / 8 * self._step**2, 0.02)

    def _inverse(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The plain inverse, and its slope."""
        step, root = self._step, math.sqrt(self._least)
        deviation = (np.subtract(values, self.offset, dtype=float) * (step / self.sigma) + 1) / 2
        slope = np.maximum(deviation, root)
        variance = slope**2 - root**2 + 2 * root * (deviation - slope)
        return self.offset + self.sigma / step * variance, slope


def radii_for(spacing: tuple[float, ...]) -> tuple[int, ...]:
    """How far `Anscombe.restored` looks along each axis."""
    return tuple(math.ceil(_RADII[len(spacing)] / step) for step in spacing)
