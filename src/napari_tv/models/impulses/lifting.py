"""The global minimiser for p < 1, on a grid of levels: section 3.2 of Delon et al.

u is lifted to its level sets φ, in which the energy is convex. With the anisotropic total variation
the relaxed minimiser, cut at any threshold, is a minimiser of the original.
"""

import math
from collections.abc import Generator
from functools import partial
from typing import Any

import numpy as np

from napari_tv.kernels.grid import round_up
from napari_tv.kernels.impulses import lifting
from napari_tv.kernels.impulses.nonlocal_term import evaluate
from napari_tv.kernels.lanes import LANES, aligned_zeros
from napari_tv.kernels.pool import in_bursts
from napari_tv.kernels.wavefront import run_wavefront
from napari_tv.models.impulses.l1_solver import Stop
from napari_tv.models.impulses.similarity import DataTerm
from napari_tv.models.memory import require_memory

NUMBERS = 7  # that a pixel takes at each level
_BURST = 2**26  # updates of a cell
_STEPS = np.array([0.8, 0.5 / 0.8], np.float32)  # dual and primal, whose product may be ½
_FIRST_CHECK = 12  # iterations


class Lifted:
    """The costs, the steps, φ and its dual, as the kernels take them."""

    def __init__(
        self, term: DataTerm, p: float, weights: tuple[float, ...], levels: np.ndarray, stop: Stop
    ) -> None:
        self._term, self._p, self._levels, self._stop = term, p, levels.astype(np.float32), stop
        # Of a jump by one level, down and right.
        self._weights = [weight * float(levels[1] - levels[0]) for weight in weights]
        rows, columns = term.image.shape
        self._shape = (rows + 2, len(levels) + 1, round_up(columns + 1, LANES))
        self._pitches = (self._shape[1] * self._shape[2], self._shape[2])
        size = math.prod(self._shape)
        require_memory(4 * NUMBERS * size, "Give fewer levels.")
        arrays = aligned_zeros(NUMBERS * size, np.float32).reshape(NUMBERS, size)
        self._costs, self._sizes, self._phi, self._ahead = arrays[:4]
        self._dual = arrays[4:]
        self._labels, self._excess = np.zeros((2, rows + 2, self._shape[2]), np.float32)
        self.iterations, self.gap = 0, math.inf

    def estimate(self) -> np.ndarray:
        """The image at the last check."""
        return self._pixels(self._levels[self._labels.astype(int)])

    def preparing(self) -> Generator[float, None, None]:
        """Find each level's cost, and start from each pixel's cheapest."""
        self._ahead[:] = np.nan
        cost = len(self._levels) * (1 if self._p == 0.5 else 4)
        yield from self._term.mapping(self._prepare, cost)

    def solving(self) -> Generator[float, None, None]:
        """Iterate until the image's energy is within the tolerance of the least."""
        stop, (row, _) = self._stop, self._pitches
        arrays = (self._costs, self._sizes, self._phi, self._ahead, self._dual)
        weights: Any = tuple(map(np.float32, self._weights))
        sweep = partial(lifting.sweep, *arrays, self._pitches, weights)
        cells, fraction = range(row, len(self._phi) - row), 0.0
        for check in stop.checks(_FIRST_CHECK):
            while self.iterations < check:
                count = min(max(3, _BURST // len(cells)), check - self.iterations)
                run_wavefront(sweep, np.tile(_STEPS, count), cells, (row,))
                self.iterations += count
                yield fraction
            for _ in in_bursts(self._round_off, self._shape[0] - 2, 8 * row):
                yield fraction
            self.gap = self._measure()
            if stop.is_met(self.gap):
                break
            fraction = max(fraction, check / stop.limit, min(stop.tol / (self.gap or 1), 1) ** 0.5)

    def _prepare(self, values: np.ndarray, weights: np.ndarray, blocks: slice) -> None:
        levels, pull = self._levels, 2 * sum(self._weights)
        nodes = np.broadcast_to(levels[:, None], (len(values), len(levels), LANES)).copy()
        costs = evaluate(values, weights, nodes, float(self._p), False)
        costs -= costs.min(axis=1, keepdims=True)
        # A level that costs more than the neighbours could save is never taken, and its cost need
        # only stay that high. That keeps the steps long.
        ramp = pull * np.arange(len(levels), dtype=np.float32)[:, None]
        rising = np.minimum.accumulate(costs - ramp, axis=1) + ramp
        falling = np.minimum.accumulate((costs + ramp)[:, ::-1], axis=1)[:, ::-1] - ramp
        np.minimum(costs, np.minimum(rising, falling) + pull, out=costs)

        per_row = -(-self._term.image.shape[1] // LANES)
        rows, places = np.divmod(blocks.start + np.arange(len(values)), per_row)
        columns = LANES * places[:, None] + np.arange(LANES)
        inside = np.minimum(columns, self._term.image.shape[1] - 1)
        present = (columns == inside) & ~np.isnan(self._term.image[rows[:, None], inside])
        costs *= present[:, None]
        best = costs.argmin(axis=1)
        phi = np.arange(len(levels) + 1)[:, None] <= best[:, None]

        def put(array: np.ndarray, slots: slice, content: np.ndarray) -> None:
            array.reshape(*self._shape[:2], -1, LANES)[rows + 1, slots, places] = content

        put(self._costs, slice(-1), costs)
        put(self._sizes, slice(1, -1), present[:, None] / (pull + costs[:, 1:] + costs[:, :-1]))
        put(self._phi, slice(None), phi)
        put(self._ahead, slice(None), np.where(present[:, None], phi, np.float32(np.nan)))
        self._labels.reshape(len(self._labels), -1, LANES)[rows + 1, places] = best

    def _round_off(self, band: slice) -> None:
        rows = np.arange(1, self._shape[0] - 1)[band]
        arrays = (self._costs, self._phi, self._dual)
        lifting.round_off(*arrays, self._pitches, rows, self._labels, self._excess)

    def _pixels(self, padded: np.ndarray) -> np.ndarray:
        """The image's part of a padded plane, with NaN where that is missing."""
        image = self._term.image
        return np.where(np.isnan(image), np.nan, padded[1:-1, : image.shape[1]])

    def _measure(self) -> float:
        labels, excess = self._pixels(self._labels), self._pixels(self._excess)
        jumps = (np.nansum(np.abs(np.diff(labels, axis=axis)), dtype=float) for axis in (0, 1))
        gap = np.nansum(excess, dtype=float) + np.dot(list(jumps), self._weights)
        return float(gap / np.count_nonzero(~np.isnan(labels)))
