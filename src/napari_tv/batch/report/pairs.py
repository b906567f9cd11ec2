"""Reading a finished result again, with each series beside the one that it was made from."""

import dataclasses
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from napari_tv.batch.conversion import Conversion
from napari_tv.batch.flags import Flags
from napari_tv.batch.output import recipe_path
from napari_tv.formats import arrange, sequence
from napari_tv.formats.image_file import Series
from napari_tv.formats.lazy import viewed
from napari_tv.recipes import schema
from napari_tv.recipes.recipe import Recipe
from napari_tv.solving.axes.layout import Layout


@dataclass(frozen=True)
class SeriesPair:
    """The pixels of both may be lazy."""

    raw: Series
    result: Any  # with the axes of `raw`
    recipe: Recipe

    @property
    def layout(self) -> Layout:
        """As it was solved."""
        return dataclasses.replace(schema.layout_in(self.recipe), shape=tuple(self.raw.data.shape))


def pairs_of(sources: list[Path], target: Path, flags: Flags, stack: ExitStack) -> list[SeriesPair]:
    """One for each series. The files stay open on the `stack`."""
    inputs = Conversion.of(sources, target, flags, stack).series
    outputs = list(map(arrange.with_gaps, sequence.read([target], stack).series))
    if len(outputs) != len(inputs):
        raise ValueError("the result's series cannot be matched with the input's")
    pairs = {}
    for count, numbers in enumerate(flags.groups(inputs)):
        recipe = Recipe.load(recipe_path(target, count))
        for number in numbers:
            raw = inputs[number]
            pairs[number] = SeriesPair(raw, _like(raw, outputs[number]), recipe)
    return [pairs[number] for number in range(len(inputs))]


def _like(raw: Series, written: Series) -> Any:
    """The pixels in the order of `raw`: a new format may move axes, and drop those of one pixel."""
    shape = tuple(raw.data.shape)
    left = [axis for axis, length in enumerate(written.data.shape) if length > 1]
    order: list[int | None] = []
    for letter, length in zip(raw.axes, shape, strict=True):
        fitting = [axis for axis in left if written.data.shape[axis] == length]
        named = [axis for axis in fitting if written.axes[axis] == letter]
        unclaimed = [axis for axis in fitting if written.axes[axis] not in raw.axes]
        order.append(next(iter(named or unclaimed or fitting), None))
        left = [axis for axis in left if axis != order[-1]]
    pixels = viewed(written.data, order)
    if left or tuple(pixels.shape) != shape:
        raise ValueError("the result's axes cannot be matched with the input's")
    return pixels
