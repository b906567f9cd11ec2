"""An image in overlapping tiles, each solved alone with values that are fixed for all of them."""

import dataclasses
import itertools
import math
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from napari_tv.cutting import Division, Tile, sides_for, sides_of_blocks
from napari_tv.models.solver import in_each_channel
from napari_tv.noise.parameters import Noise
from napari_tv.running.solved import Solved
from napari_tv.solving.axes.window import Window
from napari_tv.solving.loop import iterate
from napari_tv.solving.plan import ChannelPlan, Plan
from napari_tv.solving.stabilised import Stabilised

TILE_MEMORY = 440 * 2**20  # bytes that solving a tile takes, unless its margins need more
TOO_WIDE = "Its tiles need margins so wide: give a smaller strength."
_BLOCK_MEMORY = 250 * 2**20  # more, for a model that solves one block of it at a time
_LEAST_MARGIN = 8  # pixels, that a tile's shape is judged by
_LEAST_TILE = 2**20  # pixels


@dataclass(frozen=True)
class Tiling:
    """A plan with its margins. It holds no pixel, so it is cheap to send to a worker."""

    plan: Plan  # whose image is a stand-in of the right type, and which has no statistics
    channels: list[ChannelPlan]
    noise: Noise | None
    margins: tuple[int, ...]  # along each smoothed axis

    @classmethod
    def of(cls, plan: Plan) -> Self:
        """This reads a sample of the image, if the plan's automatic values are not yet known."""
        layout, stabilised = plan.layout, plan.stabilised
        width = max(it.model.tile_margin(it.statistics, len(layout.axes)) for it in plan.channels)
        steps = (1.0,) * len(layout.axes) if plan.model.most_axes == 2 else layout.spacing
        margins = np.array([max(min(width, 4), math.ceil(width / step)) for step in steps])
        if fixed := plan.fixed_margins(preview=False):
            is_all = plan.model.margins(layout.ndim)  # if not, they are only those of a blur
            margins = np.array(fixed) if is_all else np.maximum(margins, fixed)
        margins += stabilised.radii if stabilised else 0
        blank: Any = None
        stand_in = np.empty(0, plan.original.dtype)
        return cls(
            plan.changed(image=stand_in, statistics=[], states=(), notes=()),
            [dataclasses.replace(channel, statistics=blank) for channel in plan.channels],
            stabilised.noise if stabilised else None,
            tuple(np.minimum(margins, layout.piece_shape).tolist()),
        )

    def sides(self, chunks: Sequence[int] | None = None, times: int = 1) -> tuple[int, ...]:
        """Of even tiles within `times` the `TILE_MEMORY`, that hold whole `chunks` if they can."""
        layout, most = self.plan.layout, times * TILE_MEMORY / self._bytes_a_pixel
        own = [chunks[axis] if chunks else 1 for axis in layout.axes]
        narrowest = [2 * max(margin, _LEAST_MARGIN) for margin in self.margins]
        if self.blocks:
            found = sides_of_blocks(self.blocks, most)
        else:
            found = sides_for(layout.piece_shape, self.margins, most, narrowest, own).tolist()
        sides = [1] * len(layout.shape)
        for axis, side in zip(layout.axes, found, strict=True):
            sides[axis] = int(side)
        is_colour = self._is_joined or layout.channel_axis == len(layout.shape) - 1
        if layout.channel_axis is not None and is_colour:  # a tile then holds all the channels
            sides[layout.channel_axis] = layout.shape[layout.channel_axis]
        for axis in layout.looped[-1:]:  # small planes are not worth a task each
            sides[axis] = min(layout.shape[axis], max(1, _LEAST_TILE // math.prod(sides)))
        return tuple(sides)

    @property
    def blocks(self) -> tuple[Division, ...]:
        """Those that any channel is restored in. A tile holds whole ones."""
        return max(map(self.plan.blocks, self.channels), key=len)

    @property
    def _is_joined(self) -> bool:
        return isinstance(self.channels[0].index, slice)

    def memory(self, sides: Sequence[int]) -> int:
        """The bytes that a tile with these sides takes."""
        layout = self.plan.layout
        spans = zip(layout.axes, self.margins, strict=True)
        window = math.prod(min(sides[a] + 2 * margin, layout.shape[a]) for a, margin in spans)
        if self.blocks:
            window = math.prod(map(Division.most_for, self.blocks, (sides[a] for a in layout.axes)))
            return round(self._bytes_a_pixel * window) + _BLOCK_MEMORY
        return round(self._bytes_a_pixel * window) + 8 * math.prod(sides)

    @property
    def _bytes_a_pixel(self) -> float:
        layout = self.plan.layout
        if self.blocks:  # its values, as they are read, solved and gathered
            return 4 * np.dtype(self.plan.dtype).itemsize
        # A small problem is never cut up by its solver, so it tells what a pixel takes.
        small = (1, 16, 64, 64)[-len(layout.axes) :]
        numbers = max(channel.model.memory(small) for channel in self.channels) / math.prod(small)
        numbers += 2 + self.plan.working_numbers() + (10 if self.noise else 0)
        return 4 * numbers * (layout.channels if self._is_joined else 1)

    def needs(self, tile: Tile) -> list[list[range]]:
        """Along each axis, the runs of pixels that solving a tile reads."""
        runs = [[range(part.start, part.stop)] for part in tile]
        windows = [self._window(channel, tile) for channel in self.channels]
        spans = tuple(
            range(min(it.start for it in each), max(it.stop for it in each))
            for each in zip(*(window.spans for window in windows), strict=True)
        )
        widest = dataclasses.replace(windows[0], spans=spans)
        for axis, own in zip(self.plan.layout.axes, widest.runs(), strict=True):
            runs[axis] = own
        return runs

    def solving(self, image: Any, tile: Tile) -> Generator[float, None, Solved]:
        """Solve a tile of `image`, yielding the fraction done after each burst."""
        plan, layout = self.plan, self.plan.layout
        seen = Stabilised(image, layout, self.noise) if self.noise else image
        total = Solved.blank(plan, np.empty([part.stop - part.start for part in tile], plan.dtype))
        pieces = list(self._pieces(tile))
        for number, (channel, index, position) in enumerate(pieces):
            window = self._window(channel, tile)
            kept = window.locate(self._core(tile))
            wanted = seen.widened(kept) if self.noise else kept
            wanted = wanted if any(map(any, window.cuts)) or plan.blocks(channel) else ()
            values = window.read(seen, channel.index, position)
            solver = plan.solver(channel, plan.problem(values, channel.tol, wanted, window), None)
            for fraction in iterate(solver, channel.tol, plan.max_iter):
                yield (number + fraction) / len(pieces)
            solver.write(result := np.empty(values.shape, plan.dtype))
            place = {axis: at - tile[axis].start for axis, at in position.items()}
            in_maps = [place.get(axis, slice(None)) for axis in layout.spatial]
            total.note(solver, channel.tol, in_maps, kept)
            del solver
            if self.noise:
                seen.restore(result, values, channel.index)
            layout.piece(total.image, index, place)[...] = result[in_each_channel(kept)]
        if layout.alpha and tile[layout.channel_axis or 0].stop > layout.channels:
            alpha = image[layout.index(layout.channels, dict(enumerate(tile)))]
            total.image[layout.index(-1, {})] = alpha
        return total

    def _pieces(self, tile: Tile) -> Iterator[tuple[ChannelPlan, int | slice, dict[int, int]]]:
        """Each channel in a tile, its index there, and each position along the looped axes."""
        layout = self.plan.layout
        held = slice(0, 1) if layout.channel_axis is None else tile[layout.channel_axis]
        for at in itertools.product(*(range(tile[a].start, tile[a].stop) for a in layout.looped)):
            for channel in self.channels:
                position, index = dict(zip(layout.looped, at, strict=True)), channel.index
                if isinstance(index, slice):
                    yield channel, index, position
                elif held.start <= index < held.stop:
                    yield channel, index - held.start, position

    def _core(self, tile: Tile) -> tuple[range, ...]:
        return tuple(range(tile[axis].start, tile[axis].stop) for axis in self.plan.layout.axes)

    def _window(self, channel: ChannelPlan, tile: Tile) -> Window:
        return self.plan.window(channel, self._core(tile), self.margins)
