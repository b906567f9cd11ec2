"""What a whole block has in common: a level for each frame, plus a trace times one picture."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from napari_tv.models.planes import blurred, box, filtered
from napari_tv.models.wiener.long_axis.tiles import SIDE
from napari_tv.models.wiener.long_axis.traces import cleaned_traces

_SLOW, _NEAR = 2.0, 17  # frames: the width of a blur; and those round a quick change that count
_PLAIN = 5.0, 8.0  # σ in a tile, between which a quick change comes to count as common to all
_LEAST = 1e-12


@dataclass(frozen=True)
class Lasting:
    """It is fitted by least squares, to a film with the axes (time, row, column)."""

    levels: np.ndarray
    trace: np.ndarray
    picture: np.ndarray
    count: float  # the picture is as noisy as a mean of so many frames

    @classmethod
    def of(cls, film: np.ndarray, in_space: np.ndarray, in_time: np.ndarray) -> "Lasting":
        """The noise's variance is `in_time` times `in_space`."""
        weights, trace = 1 / in_space, np.ones(len(film), np.float32)
        levels = np.tensordot(film, weights) / weights.sum()

        def fitted() -> "Lasting":
            count = max(float(trace @ (trace / in_time)), _LEAST)
            shares = trace / in_time / np.float32(count)
            return cls(levels, trace, np.tensordot(shares, film, 1) - shares @ levels, count)

        # Against the mean as it is, that one's noise would draw the trace towards 1.
        mean = fitted().picture
        pattern = blurred(mean, 1.0)
        pattern -= np.sum(pattern * weights) / weights.sum()
        energy, least = float(np.sum(mean * pattern * weights)), in_time.min()
        if energy > _LEAST:
            powers = np.square(pattern) * weights / least
            trace = np.tensordot(film, pattern * weights) / np.float32(energy)
            trace = _common(trace, least * np.sqrt(powers.sum()) / energy, powers)
        levels = _common(levels, np.sqrt(least / weights.sum()), weights / least)
        return fitted()

    def at(self, frame: int | np.ndarray, picture: np.ndarray) -> np.ndarray:
        """A frame, with this in place of its picture."""
        return self.levels[frame] + self.trace[frame] * picture


def _common(trace: np.ndarray, doubt: float, powers: np.ndarray) -> np.ndarray:
    """A trace without its noise of `doubt`, and without its faint, quick changes.

    Such a change may be one cell's, and would be shared out among all, in parts that are too faint
    for the tiles to set right. `powers` are those of a change of 1 at each pixel, over the noise's.
    """
    middle, doubt = trace.mean(), max(float(doubt), _LEAST)
    trace = middle + doubt * cleaned_traces((trace[None] - middle) / doubt)[0][0]
    slow, (low, high) = gaussian_filter1d(trace, _SLOW), _PLAIN
    in_a_tile = SIDE * np.sqrt(filtered(powers, box(SIDE), box(SIDE)).max())
    heights = maximum_filter1d(np.abs(trace - slow), _NEAR) * in_a_tile
    return slow + (trace - slow) * np.clip((heights - low) / (high - low), 0, 1)
