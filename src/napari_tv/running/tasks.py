"""A tile's work as a task, for a thread or for another process."""

import itertools
import multiprocessing
import sys
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from napari_tv.cutting import Tile
from napari_tv.kernels.pool import sharing_cores
from napari_tv.running.solved import Solved
from napari_tv.running.tiling import Tiling
from napari_tv.solving.arrays import fetched
from napari_tv.solving.loop import finish


@dataclass(frozen=True)
class Excerpt:
    """Parts of an image, each with its origin, that can be indexed as the whole would be."""

    shape: tuple[int, ...]
    parts: list[tuple[tuple[int, ...], np.ndarray]]

    @classmethod
    def of(cls, image: Any, needs: list[list[range]]) -> Self:
        """Read these runs of pixels along each axis."""
        parts = []
        for box in itertools.product(*needs):
            starts, stops = tuple(run.start for run in box), [run.stop for run in box]
            parts.append((starts, fetched(image[tuple(map(slice, starts, stops))])))
        return cls(tuple(image.shape), parts)

    @property
    def dtype(self) -> np.dtype:
        """The image's type."""
        return self.parts[0][1].dtype

    def __getitem__(self, index: tuple[int | slice, ...]) -> np.ndarray:
        box = [
            range(n)[i if isinstance(i, slice) else slice(i, i + 1)]
            for n, i in zip(self.shape, index, strict=True)
        ]
        masked = any(isinstance(part, np.ma.MaskedArray) for _, part in self.parts)
        out = (np.ma.empty if masked else np.empty)(list(map(len, box)), self.dtype)
        corner = [span.start for span in box]
        for origin, part in self.parts:
            starts = np.maximum(origin, corner)
            stops = np.minimum(np.add(origin, part.shape), [span.stop for span in box])
            if (starts < stops).all():
                values = part[tuple(map(slice, starts - origin, stops - origin))]
                out[tuple(map(slice, starts - corner, stops - corner))] = values
        return out[tuple(slice(None) if isinstance(i, slice) else 0 for i in index)]


def solve_tile(tiling: Tiling, image: Any, tile: Tile) -> Solved:
    """A tile's result, on this task's share of the cores."""
    with sharing_cores(alone=_is_one_of_many_processes()):
        return finish(tiling.solving(image, tile))


def _is_one_of_many_processes() -> bool:
    """A cluster has a thread for each core already."""
    if "distributed" in sys.modules:
        try:
            return sys.modules["distributed"].get_worker() is not None
        except ValueError:
            pass
    return multiprocessing.parent_process() is not None
