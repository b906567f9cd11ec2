"""Where a result goes."""

import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_tv.cutting import grid
from napari_tv.models.memory import fits, require_memory
from napari_tv.running.solved import Solved
from napari_tv.running.tiling import Tiling
from napari_tv.solving.solution import Progress
from napari_tv.steps import reported, rescaled

TOO_LARGE = "Give tv.denoise a Dask array, or give its file to the napari-tv command."
ROOM_FOR_FILES = 2**29  # bytes. Beyond it, work on a file is worth being able to resume
_ALONE = 3  # times as large as a tile may be that has none beside it, so less of it is margin


@dataclass(frozen=True, kw_only=True)
class Sink:
    """An array in memory, or a lazy one. A file's sink puts the same work elsewhere."""

    room: float = math.inf  # the bytes that a whole solve may take, if so many are free
    keeps_state: bool = False  # whether a later solve may go on from the result
    is_lazy: bool = False  # whether each tile is to be solved only when it is asked for
    shown: tuple[int, ...] = ()  # if a viewer will wait for slices of it: the axes of those

    def take(self, solved: Solved) -> Solved:
        """Keep a result that was solved whole."""
        return solved

    def filling(self, tiling: Tiling, image: Any) -> Generator[Progress, None, Solved]:
        """Solve one tile after another."""
        sides = tiling.sides(times=_ALONE)
        if self.room < math.inf or not fits(tiling.plan.result_memory() + 2 * tiling.memory(sides)):
            sides = tiling.sides()
        total, tiles = self.blank(tiling, sides), grid(tiling.plan.layout.shape, sides)
        for number, tile in enumerate(tiles):
            steps = rescaled(tiling.solving(image, tile), number / len(tiles), 1 / len(tiles))
            solved = yield from reported(steps, lambda at: Progress(fraction=at, iterations=0))
            total.include(solved, tile, tiling.plan.layout)
        yield Progress(fraction=1.0, iterations=total.iterations)
        return total

    def blank(self, tiling: Tiling, sides: tuple[int, ...]) -> Solved:
        """What tiles of these sides are gathered in."""
        plan = tiling.plan
        require_memory(plan.result_memory() + tiling.memory(sides), TOO_LARGE)
        return Solved.blank(plan, np.empty(plan.layout.shape, plan.dtype))


IN_MEMORY = Sink()
