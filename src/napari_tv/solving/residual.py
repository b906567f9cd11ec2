"""How far a result lies from its image, and the noise level that this is held against."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from napari_tv.models.checks import checked_levels, require_one_a_channel
from napari_tv.models.regularised import Regularised
from napari_tv.solving.arrays import read
from napari_tv.solving.plan import Plan
from napari_tv.solving.statistics import ChannelStatistics

Sigma = float | tuple[float, ...] | None


def checked_sigma(sigma: Any, plan: Plan) -> Sigma:
    """One noise level, one a channel, or None to estimate it."""
    value = checked_levels("sigma", sigma)
    require_one_a_channel("sigma", value, plan.layout.channels)
    return value


def noise_levels(sigma: Sigma, statistics: list[ChannelStatistics]) -> np.ndarray:
    """Each channel's σ: the given one, or else the estimate."""
    if sigma is None:
        return np.array([known.sigma for known in statistics])
    return np.full(len(statistics), sigma)


def residuals(plan: Plan, result: np.ndarray) -> np.ndarray:
    """RMS(result − image) in each channel, over the pixels that are there."""
    sums, counts = np.zeros((2, plan.layout.channels))
    for channel, position, values in _pieces(plan):
        errors = np.subtract(values, plan.layout.piece(result, channel, position), dtype=float)
        missing = np.isnan(errors)
        errors[missing] = 0
        sums[channel] += np.square(errors, out=errors).sum()
        counts[channel] += errors.size - np.count_nonzero(missing)
    return np.sqrt(sums / np.maximum(counts, 1))


def flattest(plan: Plan, model: Regularised) -> np.ndarray:
    """What the result nears as the weight grows."""
    out = np.empty(plan.layout.shape, plan.dtype)
    for channel, position, values in _pieces(plan):
        flat = np.where(np.isnan(values), np.nan, model.flattest(values))
        plan.layout.piece(out, channel, position)[...] = flat
    if plan.layout.alpha:
        out[..., -1] = plan.image[..., -1]
    return out


def pooled(levels: np.ndarray) -> float:
    """Their RMS, as over channels."""
    return float(np.sqrt(np.mean(np.square(levels))))


def _pieces(plan: Plan) -> Iterator[tuple[int, dict[int, int], np.ndarray]]:
    layout = plan.layout
    for position, channel in itertools.product(layout.positions(), range(layout.channels)):
        yield channel, position, read(layout.piece(plan.image, channel, position))
