"""The rare patches of one batch of TV-means, and the smoothed patches that they are compared with.

A patch is smoothed only at the levels of λ where it might be a rare one's replica.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from napari_tv.kernels.grid import round_up
from napari_tv.kernels.lanes import LANES, aligned_zeros
from napari_tv.kernels.patches import patch_rof, rare_patches
from napari_tv.kernels.pool import in_bursts
from napari_tv.models.patches.filters import Batch

_SPARE = 2 * LANES  # numbers at both ends of the flat images, for vectors that overhang


class RarePatches:
    """`rare` marks patches of `stack`, within a margin that holds their search windows.

    Each adds its estimate to the pixels up to `spread` from its centre.
    """

    def __init__(
        self,
        batch: Batch,
        stack: np.ndarray,
        rare: np.ndarray,
        patch: int,
        search: int,
        spread: int,
    ) -> None:
        self._batch = batch
        images, channels, rows, width = stack.shape
        self._shape = (images, rows, width)
        self.iterations, self.distance = 0, 0.0
        size = round_up(stack[:, 0].size + 2 * _SPARE, LANES)
        self._f = np.zeros((channels, size), stack.dtype)
        self._unflat(self._f)[...] = stack.swapaxes(0, 1)
        self._change, self._levels = np.zeros_like(self._f), np.zeros(size, np.uint8)
        self._gaps = bool(np.isnan(stack).any())

        marked, margin = np.zeros(size, bool), patch // 2 + search // 2
        self._unflat(marked)[:, margin : rows - margin, margin : width - margin] = rare
        self._rare = np.flatnonzero(marked)
        k = np.arange(patch) - patch // 2
        self._offsets = (k[:, None] * width + k).ravel()
        self._spread = np.flatnonzero(np.maximum.outer(abs(k), abs(k)) <= spread)
        k = np.arange(search) - search // 2
        self._window = (k[:, None] * width + k[::LANES]).ravel()
        inside = np.arange(round_up(search, LANES)) < search
        self._inside = np.tile(inside, search).astype(stack.dtype)

        self._speeds, self._slots = np.zeros_like(self._f[0]), np.zeros(size, np.intp)
        self._earliest = np.empty((len(self._rare), self._inside.size), np.uint8)
        self._row = (channels, round_up(patch**2, LANES))
        self._room = np.empty((0, *self._row), stack.dtype)

    @property
    def levels(self) -> np.ndarray:
        """The level at which each patch was settled, (image, row, column); 0 if it was not rare."""
        return self._unflat(self._levels)

    @property
    def change(self) -> np.ndarray:
        """The sum of the settled patches' changes, in the stack's shape."""
        return self._unflat(self._change).swapaxes(0, 1)

    def searching(self, step: float, limit: float, quotas: list[int]) -> Iterator[float]:
        """Raise the weight by `step`s. Settle the patches with their quota within `limit`."""
        yield from self._foreseeing(step, limit)
        waiting, marks = np.arange(len(self._rare)), np.zeros(len(self._slots), np.float32)
        for level, enough in enumerate(quotas, 1):
            waiting = waiting[self._levels[self._rare[waiting]] == 0]
            rows = rare_patches.hopeful(
                self._rare, waiting, self._window, self._earliest, level, enough, marks
            )
            if rows.size:
                for _ in self._smoothing(np.flatnonzero(marks == level), level * step):
                    yield level / (len(quotas) + 1)
                for _ in self._comparing(rows, limit, level, enough):
                    yield level / (len(quotas) + 1)

    def _foreseeing(self, step: float, limit: float) -> Iterator[float]:
        f, offsets, window = self._f, self._offsets, self._window
        near = np.zeros(len(self._slots) // LANES, bool)
        near[self._rare // LANES] = True
        # The candidates of 16 centres lie in a few groups of 16, for each row of the window.
        shifts = np.unique((window[:, None] + [0, LANES, 2 * LANES - 2]) // LANES)
        near[(np.flatnonzero(near)[:, None] + shifts).clip(0, len(near) - 1)] = True
        starts = np.flatnonzero(near) * LANES
        starts = starts[(starts + offsets[0] >= 0) & (starts + offsets[-1] + LANES <= f.shape[1])]
        gains = np.array(self._batch.gains, f.dtype)

        def measure(part: slice) -> None:
            patch_rof.speeds(f, starts[part], offsets, gains, step, self._speeds)

        def foresee(part: slice) -> None:
            rare_patches.foresee(
                *(f, self._rare[part], offsets, window, self._inside, self._speeds, limit),
                self._earliest[part],
            )

        cells = len(f) * len(offsets)
        for work, count, cost in (
            (measure, len(starts), cells * 64),
            (foresee, len(self._rare), cells * len(window) * 8),
        ):
            for _ in in_bursts(work, count, cost):
                yield 0.0

    def _smoothing(self, centres: np.ndarray, weight: float) -> Iterator[float]:
        batch, reports = self._batch, [(self.iterations, self.distance)]
        factors = np.array([*batch.gains, weight], self._f.dtype)
        self._slots[centres] = np.arange(len(centres))
        if len(centres) > len(self._room):
            room = aligned_zeros(len(centres) * math.prod(self._row), self._f.dtype)
            self._room = room.reshape(-1, *self._row)

        def work(part: slice) -> None:
            reports.append(
                patch_rof.smooth(
                    *(self._f, centres[part], self._offsets, factors, batch.tol, batch.max_iter),
                    *(self._gaps, self._room[part]),
                )
            )

        cost = len(self._f) * len(self._offsets) * 4 * max(12, self.iterations)
        yield from in_bursts(work, len(centres), cost, LANES)
        self.iterations, self.distance = map(max, zip(*reports, strict=True))

    def _comparing(
        self, rows: np.ndarray, limit: float, level: int, enough: int
    ) -> Iterator[float]:
        cells, found = len(self._f) * len(self._offsets), {}

        def work(part: slice) -> None:
            means = np.empty((len(rows[part]), *self._row), self._f.dtype)
            arguments: Any = (
                *(self._rare, rows[part], self._window, self._speeds, self._slots, self._room),
                *(cells, self._gaps, limit, self._batch.tol, level, enough, self._earliest, means),
            )
            settled = rare_patches.settle(*arguments)
            found[part.start] = self._rare[settled], means

        for fraction in in_bursts(work, len(rows), cells * self._inside.size // 4):
            for start in sorted(found):  # so that the sums do not depend on the threads
                centres, means = found.pop(start)
                self._levels[centres] = level
                rare_patches.gather(
                    self._f, centres, self._offsets, means, self._spread, self._change
                )
            yield fraction

    def _unflat(self, flat: np.ndarray) -> np.ndarray:
        pixels = flat[..., _SPARE : _SPARE + np.prod(self._shape)]
        return pixels.reshape(*flat.shape[:-1], *self._shape)
