"""The rare patches of one batch of TV-means, and the smoothed patches that they are compared with.

A patch is smoothed only while a rare one is within its search window, and once for each λ.
"""

from collections.abc import Iterator

import numpy as np

from napari_tv.kernels import patch_rof, rare_patches
from napari_tv.kernels.lanes import LANES, aligned_zeros
from napari_tv.kernels.pool import in_bursts
from napari_tv.models.filters import Task


class RarePatches:
    """`rare` marks patches of `stack`, within a margin that holds their search windows.

    Each adds its estimate to the pixels up to `spread` from its centre.
    """

    def __init__(
        self, task: Task, stack: np.ndarray, rare: np.ndarray, patch: int, search: int, spread: int
    ) -> None:
        self._task, self._search = task, search
        images, channels, rows, self._width = stack.shape
        self._shape = (images, rows, self._width)
        self.iterations, self.distance, self._weight = 0, 0.0, 0.0
        # The images lie flat one after another, with room for a group's vectors at both ends.
        size = -(-(stack[:, 0].size + 4 * LANES) // LANES) * LANES
        self._f = np.zeros((channels, size), stack.dtype)
        self._unflat(self._f)[...] = stack.swapaxes(0, 1)
        self._gaps = bool(np.isnan(stack).any())
        self._rare, self._levels = np.zeros(size, bool), np.zeros(size, np.uint8)
        margin = patch // 2 + search // 2
        self._unflat(self._rare)[:, margin : rows - margin, margin : self._width - margin] = rare
        k = np.arange(patch) - patch // 2
        self._offsets = (k[:, None] * self._width + k).ravel()

        self._groups, near = rare_patches.needed(self._rare, self._width, search)
        self._slots = np.zeros(size // LANES, np.int64)
        self._slots[near] = np.arange(len(near))
        cells = channels * patch**2 * LANES
        shape = (len(near), channels, patch**2 * LANES)
        self._smoothed = aligned_zeros(len(near) * cells, stack.dtype).reshape(shape)
        self._duals = aligned_zeros(len(near) * 2 * cells, stack.dtype).reshape(
            *shape[:2], 2 * shape[2]
        )
        self._strips = np.zeros((*shape[:2], 2 * spread + 1, 2 * spread + LANES), stack.dtype)

    @property
    def levels(self) -> np.ndarray:
        """The level at which each patch was settled, (image, row, column); 0 if it was not rare."""
        return self._unflat(self._levels)

    def settling(self, level: int, weight: float, limit: float, enough: int) -> Iterator[float]:
        """Smooth at `weight`. Settle the patches that then have `enough` others within `limit`."""
        task, weights = self._task, (self._weight, weight)
        own, near = rare_patches.needed(self._rare, self._width, self._search)
        self._weight, reports = weight, [(self.iterations, self.distance)]

        def smooth(part: slice) -> None:
            reports.append(
                patch_rof.smooth(
                    *(self._f, near[part], self._slots, self._offsets, task.gains, weights),
                    *(task.tol, task.max_iter, self._smoothed, self._duals),
                )
            )

        def settle(part: slice) -> None:
            rare_patches.settle(
                *(self._f, own[part], self._slots, self._offsets, self._width, self._search),
                *(limit, enough, level, self._gaps),
                *(self._smoothed, self._rare, self._levels, self._strips),
            )

        cells = len(self._f) * len(self._offsets)
        yield from in_bursts(smooth, len(near), cells * max(200, 20 * self.iterations) * 4)
        yield from in_bursts(settle, len(own), cells * self._search**2 * 8)
        self.iterations, self.distance = map(max, zip(*reports, strict=True))

    def change(self) -> np.ndarray:
        """The sum of the settled patches' changes, in the stack's shape."""
        out = np.zeros_like(self._f)
        rare_patches.gather(self._groups, self._slots, self._strips, self._width, out)
        return self._unflat(out).swapaxes(0, 1)

    def _unflat(self, flat: np.ndarray) -> np.ndarray:
        pixels = flat[..., 2 * LANES : 2 * LANES + np.prod(self._shape)]
        return pixels.reshape(*flat.shape[:-1], *self._shape)
