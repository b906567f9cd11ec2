"""Cutting the box that a preview shows into tiles, which are solved one by one with a margin."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from napari_tv.cutting import even_runs, sides_for
from napari_tv.solving.axes.layout import Layout

# A range of pixels along each axis that is not the channels'. Its step is how it is sampled.
Box = dict[int, range]

_TILE = 2**19  # pixels with the margin: about 15 ms of ROF


def cropped(box: Box, layout: Layout, margins: dict[int, int], most: int) -> Box:
    """The middle of `box`, so large that solving it takes in at most `most` pixels."""
    box = dict(box)
    while layout.channels * _pixels(box, layout, margins) > most:
        axis = max(box, key=lambda axis: _extent(box[axis]) if len(box[axis]) > 2 else 0)
        if len(box[axis]) <= 2:
            break
        cut = math.ceil(len(box[axis]) / 20)
        box[axis] = box[axis][cut:-cut]
    return box


def tiles(box: Box, layout: Layout, margins: dict[int, int], side: int | None) -> Iterator[Box]:
    """Parts of `box`, from the middle outwards, each within one piece of the image.

    With a `side` they lie on a fixed grid, so that most stay the same as the box moves.
    """
    if side is None:
        parts = _even_parts(box, layout, margins)
    else:
        parts = [_cells(span, side if axis in layout.axes else 1) for axis, span in box.items()]
    middle = [(span[0] + span[-1]) / 2 for span in box.values()]
    for tile in sorted(
        itertools.product(*parts),
        key=lambda tile: math.dist([(span[0] + span[-1]) / 2 for span in tile], middle),
    ):
        yield dict(zip(box, tile, strict=True))


def _cells(span: range, side: int) -> list[range]:
    """The samples of `span` in each stretch of `side` pixels."""
    runs = [list(run) for _, run in itertools.groupby(span, lambda index: index // side)]
    return [range(run[0], run[-1] + 1, span.step) for run in runs]


def _even_parts(box: Box, layout: Layout, margins: dict[int, int]) -> list[list[range]]:
    extents = [_extent(box[axis]) for axis in layout.axes]
    own = [margins[axis] for axis in layout.axes]
    # The box's own margins are solved too, so they count as part of what is cut.
    wide = np.minimum(np.add(extents, np.multiply(2, own)), layout.piece_shape).tolist()
    narrowest = [6 * margin if len(box[a]) > 1 else 2**62 for a, margin in margins.items()]
    sides = sides_for(wide, own, _TILE / layout.channels, narrowest)
    counts = dict(zip(layout.axes, np.rint(wide / sides).astype(int).tolist(), strict=True))
    return [
        [span[run] for run in even_runs(0, len(span), counts.get(axis, len(span)))]
        for axis, span in box.items()
    ]


def within(tile: Box, box: Box) -> dict[int, slice]:
    """Where a tile's samples lie among those of its box."""
    firsts = {axis: box[axis].index(span.start) for axis, span in tile.items()}
    return {axis: slice(first, first + len(tile[axis])) for axis, first in firsts.items()}


def _extent(span: range) -> int:
    return span[-1] - span[0] + 1


def _pixels(box: Box, layout: Layout, margins: dict[int, int]) -> int:
    sides = {axis: _extent(span) + 2 * margins.get(axis, 0) for axis, span in box.items()}
    return math.prod(min(side, layout.shape[axis]) for axis, side in sides.items())
