"""An image laid flat in memory with ghost cells round it, as the stencil kernels take it."""

import math

import numpy as np

from napari_tv.kernels.lanes import LANES, aligned_zeros


class Grid:
    """Where the pixels of an image of `shape` lie among `halo` ghost cells on every side.

    Axes are kept in the caller's order in every view. In memory the longer of a volume's first
    two axes comes first, which keeps a stencil's reach short.
    """

    def __init__(self, shape: tuple[int, ...], halo: int) -> None:
        self.shape = shape
        self.halo = halo
        swap = len(shape) == 3 and shape[0] < shape[1]
        self._order = (1, 0, 2) if swap else tuple(range(len(shape)))
        padded = [shape[axis] + 2 * halo for axis in self._order]
        if len(shape) > 1 and padded[-1] > 2 * LANES:
            padded[-1] = round_up(padded[-1], LANES)
        self._padded = tuple(padded)
        self._slab = math.prod(padded[1:])
        self.strides = tuple(math.prod(padded[place + 1 :]) for place in self._order)
        # A stencil on the outermost ghost cells reads one slab further, in whole vectors.
        self._guard = round_up(self._slab, LANES) + 2 * LANES
        self.size = round_up(math.prod(padded) + 2 * self._guard, LANES)

    def allocate(self, count: int, dtype: type[np.floating]) -> np.ndarray:
        """`count` flat arrays of zeros, one a row, each starting on a cache line."""
        return aligned_zeros(count * self.size, dtype).reshape(count, self.size)

    def view(self, flat: np.ndarray, ring: int = 0) -> np.ndarray:
        """The pixels of a flat array or of each of its rows, with `ring` ghost cells all round."""
        cells, rows = flat[..., self._guard : self._guard + math.prod(self._padded)], flat.ndim - 1
        block = cells.reshape(*flat.shape[:-1], *self._padded)
        box = tuple(slice(self.halo - ring, self.halo + length + ring) for length in self.shape)
        block = block.transpose(*range(rows), *(rows + axis for axis in self._order))
        return block[(slice(None),) * rows + box]

    def cells(self, ring: int) -> range:
        """The run of whole vectors that holds the pixels and `ring` ghost cells on every side."""
        start = self._guard + (self.halo - ring) * self._slab
        stop = start + (self.shape[self._order[0]] + 2 * ring) * self._slab
        return range(start // LANES * LANES, round_up(stop, LANES))

    def rows(self, box: tuple[slice, ...]) -> tuple[np.ndarray, int]:
        """The first cell of each row of a box, in memory order, and a row's length.

        The box may reach into the ghost cells, which have negative indices before the pixels.
        """
        starts = np.array([self._guard + self.halo + box[-1].start])
        for axis in self._order[:-1]:
            positions = self.halo + np.arange(box[axis].start, box[axis].stop)
            starts = np.add.outer(starts, positions * self.strides[axis]).ravel()
        return starts, box[-1].stop - box[-1].start

    def fill_ghosts(self, flat: np.ndarray, value: float) -> None:
        """Set every cell that is not a pixel."""
        end = self._guard + math.prod(self._padded)
        flat[: self._guard] = flat[end:] = value
        block = flat[self._guard : end].reshape(self._padded).transpose(self._order)
        for axis, length in enumerate(self.shape):
            along = block.swapaxes(0, axis)
            along[: self.halo] = along[self.halo + length :] = value

    def wrap(self, flat: np.ndarray) -> None:
        """Fill the ghost cells with the pixels of the opposite side."""
        block = self.view(flat, self.halo)
        for axis, length in enumerate(self.shape):
            ghosts = np.r_[: self.halo, self.halo + length : length + 2 * self.halo]
            along = block.swapaxes(0, axis)
            along[ghosts] = along[(ghosts - self.halo) % length + self.halo]


def round_up(number: int, multiple: int) -> int:
    """The least multiple that is no less than `number`."""
    return -(-number // multiple) * multiple
