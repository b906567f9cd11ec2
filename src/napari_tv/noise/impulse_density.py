"""The density of impulse noise, from the image alone.

Where a pixel's neighbours agree, a value far from theirs is an impulse. The neighbours alone choose
such pixels, so impulses are as common among them as anywhere. Those that land near the neighbours'
value go unseen, and are taken to be as common for each value as they are elsewhere.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter

from napari_tv.models.statistics import Impulses

MOST = 0.9  # the greatest density that is reported

_SAMPLE = 2**15  # pixels whose neighbours are looked at
_CALM = 0.4  # the share of the pixels whose neighbours agree best
_BINS = 16


def impulses_in(stacks: list[np.ndarray], span: float) -> Impulses:
    """Random values, salt and pepper or hot pixels, in planes whose signal has this span."""
    everything = np.concatenate([stack[~np.isnan(stack)] for stack in stacks], dtype=np.float64)
    windows = np.concatenate([_windows(stack, _SAMPLE // len(stacks)) for stack in stacks])
    if len(windows) < 20 or not (span and np.ptp(everything)):
        return Impulses(0.0, False)
    ends, middle = (everything.min(), everything.max()), windows.shape[1] // 2
    values, around = windows[:, middle], np.delete(windows, middle, axis=1)
    levels, spreads = _consensus(around)
    if np.mean(np.abs(around[:, 0] - around[:, 1]) == np.ptp(ends)) > 0.01:
        # Dense salt and pepper would agree with each other.
        without = _consensus(np.where(np.isin(around, ends), np.nan, around))
        if (known := ~np.isnan(without[0])).mean() > 0.2:
            values, levels, spreads = (each[known] for each in (values, *without))
    low, high = np.quantile(levels, (0.005, 0.995))
    misses = np.abs(values - levels)
    # The margin keeps rounding from deciding between whole numbers that are equal.
    calm = spreads <= np.quantile(spreads, _CALM, method="lower") + 1e-5 * span

    density = 0.6
    for _ in range(3):
        typical = np.quantile(misses[calm], (1 - density) / 2)
        far = max(0.3503 * (high - low), 7.001 * typical)
        density = _density(values[calm], levels[calm], far, *ends)
    leeway = max(2 * span, 3 * far)
    hot = float(np.mean((everything < low - leeway) | (everything > high + leeway)))
    roughness = float(np.quantile(misses, 0.7 * (1 - density)))
    # A rough image has specks of its own.
    if density < min(0.002 + 0.12 * roughness / span, 0.025):
        density = 0.0
    return Impulses(max(density, hot), hot > 0)


def _windows(stack: np.ndarray, most: int) -> np.ndarray:
    """About so many whole neighbourhoods, one a row. In a narrow plane they lie along a line."""
    rows, columns = stack.shape[1:]
    sides = (5, 5) if min(rows, columns) >= 5 else (1, 9) if columns > rows else (9, 1)
    if np.greater(sides, (rows, columns)).any():
        return np.empty((0, 9))
    windows = sliding_window_view(stack, sides, (1, 2))
    whole = np.flatnonzero(~maximum_filter(np.isnan(stack), (1, *sides))[_inner(sides)])
    chosen = np.unravel_index(whole[:: len(whole) // most | 1], windows.shape[:3])
    return windows[chosen].reshape(-1, sides[0] * sides[1]).astype(np.float64)


def _inner(sides: tuple[int, int]) -> tuple[slice, ...]:
    return (slice(None), *(slice(side // 2, -(side // 2) or None) for side in sides))


def _consensus(around: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The middle of the densest third of each row, and how little the row agrees with that."""
    around, third = np.sort(around), around.shape[1] // 3 + 1
    widths = around[:, third:] - around[:, :-third]
    least = np.fmin.reduce(widths, axis=1, keepdims=True)
    densest = widths <= least + 1e-5 * np.fmax.reduce(widths, axis=1, keepdims=True)
    middles = np.where(densest, around[:, third:] + around[:, :-third], np.nan) / 2
    low, high = np.fmin.reduce(middles, axis=1), np.fmax.reduce(middles, axis=1)
    return (low + high) / 2, least[:, 0] + (high - low)


def _density(values: np.ndarray, levels: np.ndarray, far: float, low: float, high: float) -> float:
    """Salt and pepper at the two ends, and what lies between them bin by bin."""
    ends = sum(_rate(values == end, np.abs(levels - end) > far) for end in (low, high))
    edges = np.linspace(low, high, _BINS + 1)
    bins = np.floor((values - low) / (high - low) * _BINS * (1 - 1e-4) + 5e-5 * _BINS + 1e-6)
    bins[(values == low) | (values == high)] = -1
    seen = [(levels < edges[n] - far) | (levels > edges[n + 1] + far) for n in range(_BINS)]
    counts = np.array([(np.sum((bins == n) & seen[n]), np.sum(seen[n])) for n in range(_BINS)])
    between = _BINS * counts[:, 0].sum() / counts[:, 1].sum() if counts[:, 1].sum() > 20 else 0
    return float(min(ends + between, MOST))


def _rate(hits: np.ndarray, among: np.ndarray) -> float:
    return float(hits[among].mean()) if among.sum() >= 10 else 0.0
