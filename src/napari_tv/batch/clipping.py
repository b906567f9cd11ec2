"""Counting the values of a result that do not fit the type which was asked for."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from napari_tv.cutting import Tile
from napari_tv.formats.image_file import cast


def count_clipped(values: np.ndarray, dtype: np.dtype) -> int:
    """How many lie outside this type of whole numbers, even when they are rounded."""
    limits, rounded = np.iinfo(dtype), np.rint(values)
    return int(np.count_nonzero((rounded < limits.min) | (rounded > limits.max)))


@dataclass(frozen=True)
class ClipTally:
    """The counts of one series' tiles.

    They are files among the unfinished work, so that they outlast an interruption, and so that a
    cluster's worker can add its own.
    """

    folder: Path

    def note(self, tile: Tile, values: np.ndarray, dtype: np.dtype) -> None:
        """Count those of a tile, before it is written."""
        if count := count_clipped(values, dtype):
            self.folder.mkdir(exist_ok=True)
            self._path(tile).write_text(str(count))

    def total(self, tiles: Iterable[Tile]) -> int:
        """Over these tiles."""
        paths = [path for path in map(self._path, tiles) if path.exists()]
        return sum(int(path.read_text() or 0) for path in paths)

    def _path(self, tile: Tile) -> Path:
        return self.folder / "_".join(f"{part.start}-{part.stop}" for part in tile)


class CountingArray:
    """Takes a result's tiles as floats, and passes them on to an array of whole numbers."""

    def __init__(self, array: Any, dtype: Any, tally: ClipTally) -> None:
        self._array, self.dtype, self._tally = array, np.dtype(dtype), tally

    def __setitem__(self, tile: Tile, values: np.ndarray) -> None:
        self._tally.note(tile, values, self._array.dtype)
        self._array[tile] = cast(values, self._array.dtype)
