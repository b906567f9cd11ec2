"""The nonlocal p-median: at each pixel, the t that minimises Σ w·|t − v|ᵖ."""

from collections.abc import Generator
from functools import partial

import numpy as np

from napari_tv.kernels.impulses.nonlocal_term import evaluate
from napari_tv.models.impulses.similarity import DataTerm, from_blocks

_HALVINGS = 24  # which float32 has bits for
_TIE = 1e-6  # the share of all weight by which two sums may differ and count as equal


def p_medians(term: DataTerm, p: float) -> Generator[float, None, tuple[np.ndarray, np.ndarray]]:
    """Each pixel's, and the sum of its weights."""
    if p in (1, 2):
        find, cost = (median if p == 1 else _mean), 10
    elif p < 1:
        find, cost = partial(_best_value, p), term.terms * (1 if p in (0, 0.5) else 4)
    else:
        find, cost = partial(_root, p), 4 * _HALVINGS
    found = yield from term.mapping(lambda v, w, _: (find(v, w), w.sum(axis=1)), cost, sort=p == 1)
    values, totals = (
        from_blocks(np.concatenate(a), term.image.shape) for a in zip(*found, strict=True)
    )
    return np.where(np.isnan(term.image), np.nan, values), totals


def median(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted median of sorted values. Where a whole interval is as good, its middle."""
    sums = weights.cumsum(axis=1)
    halves = (sums[:, -1:] * np.float32(0.5 + side * _TIE) for side in (-1, 1))
    low, high = (np.take_along_axis(values, (sums >= h).argmax(1)[:, None], 1) for h in halves)
    return (low + high)[:, 0] / 2


def _mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    own = values[:, 0]
    return own + (weights * (values - own[:, None])).sum(axis=1) / weights.sum(axis=1).clip(1e-30)


def _best_value(p: float, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The sum is concave between two values, so one of them is best. Of equals, the nearest."""
    costs = np.where(weights > 0, evaluate(values, weights, values, float(p), False), np.inf)
    best = (costs <= costs.min(axis=1, keepdims=True) * (1 + _TIE)).argmax(axis=1)
    return np.take_along_axis(values, best[:, None], 1)[:, 0]


def _root(p: float, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Where the derivative is zero, by halving."""
    low = values.min(axis=1, keepdims=True)
    high = np.where(weights > 0, values, low).max(axis=1, keepdims=True)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        rising = evaluate(values, weights, middle, p - 1.0, True) > 0
        low, high = np.where(rising, low, middle), np.where(rising, middle, high)
    return (low + high)[:, 0] / 2
