"""Solving a box of an image, to the pixels that the whole image's result has there."""

import itertools
import math
from collections.abc import Generator

import numpy as np

from napari_tv.cutting import Tile, runs_of
from napari_tv.models.memory import require_memory
from napari_tv.preview.tiles import Box
from napari_tv.running.solved import Solved
from napari_tv.running.tiling import Tiling
from napari_tv.solving.plan import Plan
from napari_tv.solving.solution import Progress
from napari_tv.steps import reported, rescaled

_TOO_LARGE = "Choose a smaller part, or press Save… to write a file."


def solving_part(plan: Plan, box: Box) -> Generator[Progress, None, Solved]:
    """Only the box is read, with its margins or its blocks. Axes that it lacks are taken whole."""
    layout, tiling = plan.layout, Tiling.of(plan)
    spans = [box.get(axis, range(length)) for axis, length in enumerate(layout.shape)]
    sides, shape = tiling.sides(), list(map(len, spans))
    runs = [
        _runs(span, side, from_zero=bool(tiling.blocks))
        for span, side in zip(spans, sides, strict=True)
    ]
    if not plan.takes_tiles:  # a hole can be filled from any distance
        for axis in layout.axes:
            runs[axis] = [slice(0, layout.shape[axis])]
    kept = math.prod(shape) * np.dtype(plan.dtype).itemsize * (1 + len(plan.model.maps))
    largest = [max(run.stop - run.start for run in each) for each in runs]
    require_memory(kept + tiling.memory(largest), _TOO_LARGE)

    total, tiles = Solved.blank(plan, np.empty(shape, plan.dtype)), list(itertools.product(*runs))
    for number, tile in enumerate(tiles):
        steps = rescaled(tiling.solving(plan.original, tile), number / len(tiles), 1 / len(tiles))
        solved = yield from reported(steps, lambda at: Progress(fraction=at, iterations=0))
        shared = list(map(_shared, tile, spans))
        inside = _counted_from(shared, [run.start for run in tile])
        in_maps = tuple(inside[axis] for axis in layout.spatial)
        solved.image = solved.image[inside]
        solved.maps = {name: values[in_maps] for name, values in solved.maps.items()}
        total.include(solved, _counted_from(shared, [span.start for span in spans]), layout)
    return total


def _runs(span: range, side: int, *, from_zero: bool) -> list[slice]:
    """`span` in runs of at most `side`. Cut `from_zero`, they keep to an image's fixed blocks."""
    origin = span.start // side * side if from_zero else span.start
    runs = runs_of(span.stop - origin, side)
    return [_shared(slice(origin + run.start, origin + run.stop), span) for run in runs]


def _shared(run: slice, span: range) -> slice:
    return slice(max(run.start, span.start), min(run.stop, span.stop))


def _counted_from(runs: list[slice], origin: list[int]) -> Tile:
    return tuple(slice(it.start - at, it.stop - at) for it, at in zip(runs, origin, strict=True))
