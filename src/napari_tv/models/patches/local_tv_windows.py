"""Solving all of Local TV's windows, in rounds.

How fast ADMM converges depends on its penalty, and the best one differs a hundredfold between a
flat window and one on an edge. So penalties form a ladder. After each round, a window that is not
yet done moves up or down by which part of its duality gap is the larger, and the windows of a rung
are solved together. A window's result depends on nothing but its own pixels.
"""

import math
from collections.abc import Iterator

import numpy as np

from napari_tv.kernels.grid import round_up
from napari_tv.kernels.lanes import LANES, aligned_zeros
from napari_tv.kernels.patches import local_tv
from napari_tv.kernels.patches.window_system import factored
from napari_tv.kernels.pool import in_bursts
from napari_tv.models.patches.filters import Batch, Filtered, Filtering

_RUNGS = (-8, 10)  # the penalty is 2·3^rung
_FIRST_ROUND, _LONGEST_ROUND = 16, 400  # iterations
_RELAXATIONS = (1.5, 1.75)  # ρ in the first round, which settles flat windows, and in the others
_SINGLE_PRECISION = 250  # iterations, after which rounding may be what holds a window back
_STATES = 2**23  # numbers kept between rounds
_SMALLEST_WEIGHT = 1e-30  # float32 holds it, and no error that it makes can be seen


class Windows:
    """The windows of one batch, each of `mask` with the weights `omega`."""

    def __init__(self, batch: Batch, mask: np.ndarray, omega: np.ndarray, isotropic: bool) -> None:
        self._batch, self._isotropic, self._shape = batch, isotropic, mask.shape
        self._reach = max(mask.shape) // 2
        self._image = np.append(batch.stack, np.zeros(LANES))
        rows, columns = np.ix_(*(np.arange(length) - length // 2 for length in mask.shape))
        self._offsets = (rows * batch.stack.shape[-1] + columns).ravel()
        self._omega = (omega * mask).ravel()
        self._outside = np.where(mask, 0.0, np.nan).ravel()
        cells = np.zeros((*mask.shape, 3))
        cells[..., 0] = np.where(mask, np.maximum(omega, _SMALLEST_WEIGHT), 1)
        cells[:-1, :, 1] = batch.gains[0] * (mask[:-1] & mask[1:])
        cells[:, :-1, 2] = batch.gains[1] * (mask[:, :-1] & mask[:, 1:])
        self._cells = cells.reshape(-1, 3)
        self._iterations, self._distance = 0, 0.0

    def solving(self) -> Filtering:
        """Solve a part at a time, for a window's state is large."""
        stack, reach = self._batch.stack, self._reach
        inner = np.s_[..., reach : stack.shape[2] - reach, reach : stack.shape[3] - reach]
        present = ~np.isnan(stack[inner])
        centres = np.arange(stack.size).reshape(stack.shape)[inner][present]
        changes = np.zeros(len(centres))
        count = max(4 * LANES, _STATES // (2 * len(self._cells)))
        for first in range(0, len(centres), count):
            part = slice(first, first + count)
            for _ in self._solve(centres[part], changes[part]):
                yield first / len(centres)
        change = np.zeros(present.shape)
        change[present] = changes
        return Filtered(change, self._iterations, self._distance)

    def _solve(self, centres: np.ndarray, changes: np.ndarray) -> Iterator[object]:
        tol, max_iter = self._batch.tol, self._batch.max_iter
        moments = np.empty((len(centres), 3))

        def measure(part: slice) -> None:
            window = (self._offsets, self._omega, self._outside)
            local_tv.moments(self._image, centres[part], *window, moments[part])

        yield from in_bursts(measure, len(centres), 20 * len(self._cells))
        means, spreads = moments[:, 0].copy(), np.sqrt(np.maximum(moments[:, 1], 1e-30))
        rungs = np.clip(np.rint(np.log(6 / spreads) / math.log(3)), *_RUNGS).astype(int)
        double = np.full(len(centres), tol < 1e-3)
        shape = (len(centres), round_up(2 * len(self._cells), LANES))
        states = {dtype: np.empty(shape, dtype) for dtype in (np.float32, np.float64)}
        stretches, out = np.zeros(len(centres)), np.zeros((len(centres), 5))

        def iterate(chosen: np.ndarray, count: int, rho: float) -> Iterator[float]:
            penalty = 2 * 3.0 ** int(rungs[chosen[0]])
            dtype = np.float64 if double[chosen[0]] else np.float32
            omega, gains = self._cells[:, :1], self._cells[:, 1:]
            cells = np.hstack([self._cells, rho * penalty * gains, 0.25 / omega]).astype(dtype)
            system = factored(self._cells.tobytes(), self._shape, penalty, dtype)
            factors = np.array([*self._batch.gains, rho], dtype)

            def work(part: slice) -> None:
                local_tv.iterate(
                    *(self._image, centres, means, self._offsets, self._outside, cells, system),
                    *(factors, self._isotropic, count, tol, chosen[part], states[dtype], stretches),
                    aligned_zeros(local_tv.scratch_size(system), dtype),
                    out,
                )

            cost = (count + 3) * len(cells) * (12 + self._shape[1]) * cells.itemsize // 12
            return in_bursts(work, len(chosen), cost, LANES)

        going, done = np.flatnonzero(moments[:, 2]), 0  # a flat window is its own solution
        while going.size and done < max_iter:
            count = min(max(_FIRST_ROUND, done // 4), _LONGEST_ROUND, max_iter - done)
            kinds = 2 * rungs[going] + double[going]
            for kind in np.unique(kinds):
                yield from iterate(going[kinds == kind], count, _RELAXATIONS[done > 0])
            done += count
            _, bound, rounding, slack, mismatch = out[going].T
            hopeless = double[going] & (rounding > tol) & (bound < 3 * rounding)
            coarse = (rounding > tol / 2) | (done > _SINGLE_PRECISION)
            promoted = going[coarse & ~double[going] & (bound > tol)]
            states[np.float64][promoted], double[promoted] = states[np.float32][promoted], True
            moves = (slack > 15 * mismatch).astype(int) - (slack < 1.5 * mismatch)
            moved = np.clip(rungs[going] + moves, *_RUNGS)
            stretches[going], rungs[going] = 3.0 ** (moved - rungs[going]), moved
            going = going[(bound > tol) & ~hopeless]
        changes[:] = out[:, 0]
        self._iterations = max(self._iterations, done)
        self._distance = max(self._distance, float(out[:, 1].max()))
