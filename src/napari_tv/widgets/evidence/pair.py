"""A raw image and its result, of which jobs read parts. A preview's result is solved on demand."""

import dataclasses
import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from napari_tv.analysis.evidence.blurring import blurred_stack
from napari_tv.cutting import Tile
from napari_tv.models.inverse.observations import Convolution
from napari_tv.models.model import Model
from napari_tv.planning import planner
from napari_tv.recipes.recipe import Recipe, following, recipe_for
from napari_tv.recipes.schema import layout_in, observation_in
from napari_tv.running.tiling import Tiling
from napari_tv.solving.arrays import read
from napari_tv.solving.axes.layout import Layout
from napari_tv.solving.plan import Plan
from napari_tv.steps import reported
from napari_tv.widgets.viewer.automatic import SharedWork
from napari_tv.widgets.viewer.source import Source

SMALL_IMAGE = 6 * 2**20  # pixels, up to which it is solved whole, and once for all that is asked
_SIDE = 256  # of the tiles that a finished result is read in


class Pair:
    """`made` is the result, or the plan that gives it. With a `blur`, that is a deconvolution."""

    def __init__(
        self, raw: Any, made: Any, layout: Layout, blur: Any, small: int = SMALL_IMAGE
    ) -> None:
        self.raw, self.layout, self._made = raw, layout, made
        self.blur = blur if isinstance(blur, Convolution) else None
        self._tiling = Tiling.of(made) if isinstance(made, Plan) else None
        self.is_small = math.prod(layout.shape) <= small
        self._whole, self._fraction = SharedWork[np.ndarray](), 0.0

    @property
    def everything(self) -> Tile:
        """The whole image."""
        return tuple(slice(0, length) for length in self.layout.shape)

    @property
    def sides(self) -> Sequence[int]:
        """Of the tiles that it is best read in."""
        return self._tiling.sides() if self._tiling else [_SIDE] * len(self.layout.shape)

    def reading(self, tile: Tile) -> Generator[float, None, tuple[np.ndarray, np.ndarray]]:
        """The raw pixels of a tile, and their result."""
        if self._tiling is None:
            result = read(self._made[tile])
        elif self.is_small:
            work = self._whole.doing(self._solving_whole)
            result = (yield from reported(work, lambda _: self._fraction))[tile]
        else:
            wide = self._widened(tile, {})
            result = (yield from self._tiling.solving(self.raw, wide)).image[_within(tile, wide)]
        return read(self.raw[tile]).astype(np.result_type(result, np.float32)), result

    def comparing(self, tile: Tile) -> Generator[float, None, tuple[np.ndarray, ...]]:
        """The same, and what is to differ from the raw pixels only by noise.

        For a deconvolution that is the result blurred again, with NaN where it cannot be known.
        """
        if self.blur is None:
            raw, result = yield from self.reading(tile)
            return raw, result, result
        layout = self.layout
        wide = self._widened(tile, dict(zip(layout.axes, self.blur.margins(), strict=True)))
        raw, result = yield from self.reading(wide)
        yield 1.0
        part = dataclasses.replace(layout, shape=raw.shape)
        blurred = blurred_stack(result.astype(raw.dtype), raw, part, self.blur)
        return tuple(each[_within(tile, wide)] for each in (raw, result, blurred))

    def part_round(self, centre: Sequence[int], plane: Sequence[int], most: int) -> Tile:
        """At most so many pixels, with all channels. Its planes are kept wide as long as may be."""
        shape, spatial = self.layout.shape, self.layout.spatial
        sides = list(shape)
        while math.prod(sides) > most and max(sides[axis] for axis in spatial) > 1:
            longest = max(spatial, key=lambda axis: sides[axis] * (1 if axis in plane else 4))
            longest = longest if sides[longest] > 1 else max(spatial, key=sides.__getitem__)
            sides[longest] = sides[longest] * 3 // 4 or 1
        middles = [*centre, 0][: len(shape)]
        starts = np.clip(np.subtract(middles, np.array(sides) // 2), 0, np.subtract(shape, sides))
        return tuple(slice(at, at + side) for at, side in zip(starts.tolist(), sides, strict=True))

    def _widened(self, tile: Tile, margins: dict[int, int]) -> Tile:
        """With these margins, and with all channels."""
        wide = []
        for axis, (part, length) in enumerate(zip(tile, self.layout.shape, strict=True)):
            margin = length if axis == self.layout.channel_axis else margins.get(axis, 0)
            wide.append(slice(max(part.start - margin, 0), min(part.stop + margin, length)))
        return tuple(wide)

    def _solving_whole(self) -> Generator[None, None, np.ndarray]:
        assert self._tiling is not None
        steps = self._tiling.solving(self.raw, self.everything)
        return (yield from reported(steps, lambda done: setattr(self, "_fraction", done))).image


@dataclass(frozen=True, eq=False)
class Subject:
    """What evidence is asked of: a layer's preview, or another layer's pixels as its result."""

    source: Source
    model: Model
    result: Any = None
    recipe: Recipe | None = None  # of `result`, if it has one
    _pair: SharedWork[Pair] = field(default_factory=SharedWork)

    def pairing(self) -> Generator[None, None, Pair]:
        """All jobs get the same one."""
        return self._pair.doing(self._new_pair)

    def planning(self) -> Generator[None, None, Plan]:
        """The plan that gives the result."""
        if self.result is None:
            return (yield from self.source.planned(self.model)).plan
        return (yield from planner.plan(*following(self._known(), self.source.plan.original, {})))

    def finding_recipe(self) -> Generator[None, None, Recipe]:
        """That plan, as it is saved."""
        return recipe_for((yield from self.planning())) if self.result is None else self._known()

    def _known(self) -> Recipe:
        if self.recipe is None:
            raise ValueError("that layer has no recipe, so the method that made it is not known.")
        return self.recipe

    def _new_pair(self) -> Generator[None, None, Pair]:
        raw = self.source.plan.original
        if self.recipe is not None and self.recipe["ndim"] == len(raw.shape):
            layout = dataclasses.replace(layout_in(self.recipe), shape=tuple(raw.shape))
            return Pair(raw, self.result, layout, observation_in(self.recipe))
        plan = (yield from self.source.planned(self.model)).plan
        made = plan if self.result is None else self.result
        return Pair(raw, made, plan.layout, plan.observation)


def _within(tile: Tile, wide: Tile) -> Tile:
    pairs = zip(tile, wide, strict=True)
    return tuple(slice(part.start - own.start, part.stop - own.start) for part, own in pairs)
