"""How much of the image round a tile is solved with it, for a preview."""

import dataclasses
import math

from napari_tv.cutting import even_runs
from napari_tv.models.solver import SMALL_STACK
from napari_tv.preview.tiles import Box
from napari_tv.solving.axes.layout import Layout
from napari_tv.solving.axes.window import Window
from napari_tv.solving.plan import ChannelPlan, Plan

_WIDEST_MARGIN = {1: 2**16, 2: 256, 3: 32}  # pixels, by the number of smoothed axes
_TILE_OF_BLOCKS = 256  # pixels a side: enough blocks for each core to have one
_FILM_PIXELS, _FEWEST_FRAMES = 80 * 512**2, 12  # that the preview of a film is made from


def _is_small(layout: Layout) -> bool:
    """Whether it is a stack that is solved whole."""
    return len(layout.axes) > 2 and math.prod(layout.piece_shape) <= SMALL_STACK


def tile_side(plan: Plan) -> int | None:
    """That of the tiles, if they lie on a fixed grid."""
    return _TILE_OF_BLOCKS if any(map(plan.blocks, plan.channels)) else plan.model.preview_tile


def margins_for(plan: Plan) -> tuple[dict[int, int], bool]:
    """The margin along each smoothed axis, and whether it is as wide as the model asks."""
    layout = plan.layout
    if _is_small(layout):
        return dict(zip(layout.axes, layout.piece_shape, strict=True)), True
    if fixed := plan.fixed_margins(preview=True):
        return dict(zip(layout.axes, fixed, strict=True)), True
    if plan.model.reach is not None:
        return dict.fromkeys(layout.axes, plan.model.reach), True
    wanted = max(map(plan.margin, plan.channels))
    if len(layout.axes) == 3:
        wanted = math.ceil(wanted / 2)  # a change spreads over more neighbours, and dies sooner
    # Powers of two keep a window the same while a slider moves, so that its solver can resume.
    margin = min(1 << (wanted - 1).bit_length(), _WIDEST_MARGIN[len(layout.axes)])
    steps = zip(layout.axes, layout.spacing, strict=True)
    return {axis: max(2, math.ceil(margin / step)) for axis, step in steps}, margin >= wanted


def core_of(plan: Plan, tile: Box) -> tuple[range, ...]:
    """Along each smoothed axis, all the pixels from a tile's first sample to its last."""
    return tuple(range(tile[axis][0], tile[axis][-1] + 1) for axis in plan.layout.axes)


def window_for(
    plan: Plan, channel: ChannelPlan, tile: Box, margins: dict[int, int], view: Box
) -> Window:
    """That of a tile of the `view`. In a film, it stays the same for many frames."""
    core = core_of(plan, tile)
    window = plan.window(channel, core, tuple(margins.values()))
    spans, area = list(window.spans), math.prod(map(len, core_of(plan, view)))
    area = 2 ** math.ceil(math.log2(area))  # so that most moves of the view change nothing
    for axis, blocks in enumerate(plan.blocks(channel)):
        if blocks.fade and len(core[axis]) == 1 and not _is_small(plan.layout):
            # The frame's own block, or as large a part of that as there is time for.
            frame = core[axis].start
            own = blocks.core(frame // blocks.side)
            most = max(_FILM_PIXELS // (area * plan.layout.channels), 2 * _FEWEST_FRAMES)
            parts = math.ceil(len(own) / most)
            runs = [own[run] for run in even_runs(0, len(own), parts)]
            spans[axis] = next(run for run in runs if frame in run)
    return dataclasses.replace(window, spans=tuple(spans))
