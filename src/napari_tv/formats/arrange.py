"""A series with its axes in another order, or in parts. Next to none of this reads a pixel."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from napari_tv.formats.image_file import COLOURS, Channel, Series
from napari_tv.formats.lazy import mapped, viewed

# For each of EXIF's orientations: whether to swap rows and columns, and then their directions.
_TURNS = {
    2: (0, 1, -1),
    3: (0, -1, -1),
    4: (0, -1, 1),
    5: (1, 1, 1),
    6: (1, 1, -1),
    7: (1, -1, -1),
    8: (1, -1, 1),
}
_SAMPLES = tuple(Channel(name, COLOURS[name]) for name in ("red", "green", "blue"))


def ordered(series: Series, letters: str) -> Series:
    """With its axes in this order, where ? stands for all others. A missing Y is added."""
    axes = f"{series.axes}Y" if "X" in series.axes and "Y" not in series.axes else series.axes
    order = sorted(
        range(len(axes)), key=lambda n: letters.index(axes[n] if axes[n] in letters else "?")
    )
    return _viewed(series, [n if n < len(series.axes) else None for n in order])


def squeezed(series: Series) -> Series:
    """Without its axes of one pixel, as long as two are left."""
    shape, axes = series.data.shape, series.axes
    kept = [n for n, length in enumerate(shape) if length > 1 or axes[n] == "X"]
    if sum(axes[n] in "ZYX" for n in kept) < 2 and "Y" in axes:
        kept = sorted({*kept, axes.index("Y")})
    return _viewed(series, kept)


def split(series: Series, letter: str) -> list[Series]:
    """One for each place along an axis, if there is such an axis."""
    if letter not in series.axes:
        return [series]
    axis = series.axes.index(letter)
    others = [n for n in range(len(series.axes)) if n != axis]
    parts = [_viewed(series, others, {axis: n}) for n in range(series.length(letter))]
    if letter == "C":
        pairs = zip(parts, series.each_channel(), strict=True)
        return [dataclasses.replace(part, channels=(channel,)) for part, channel in pairs]
    return parts


def scenes(series: Series) -> list[Series]:
    """A microscope's image as one for each position or tile, each with the axes TCZYX."""
    parts = [series]
    for letter in series.axes:
        if letter not in "TQEHCZYXS":
            parts = [scene for part in parts for scene in split(part, letter)]
    if len(parts) > 1:
        names = (f"{series.name} {n + 1}".strip() for n in range(len(parts)))
        parts = [dataclasses.replace(it, name=name) for it, name in zip(parts, names, strict=True)]
    return [squeezed(ordered(part, "T?CZYXS")) for part in parts]


def with_samples_as_channels(series: Series) -> Series:
    """For a format, or a type, that has no colour of its own."""
    if "S" not in series.axes or "C" in series.axes:
        return series
    count, recipe = series.length("S"), series.each_channel()[0].recipe
    channels = _SAMPLES if count > 2 else (Channel(),)
    if series.alpha:
        channels += (Channel("alpha"),)
    channels = tuple(dataclasses.replace(channel, recipe=recipe) for channel in channels)
    axes = series.axes.replace("S", "C")
    return dataclasses.replace(series, axes=axes, channels=channels, alpha=False)


def shared_channel(series: Series) -> Channel:
    """What stands for all its channels: the middle one's optics, and a recipe if it has but one."""
    channels = series.each_channel()
    recipes = [channel.recipe for channel in channels if channel.recipe]
    recipe = recipes[0] if len(recipes) == 1 else None
    return Channel(recipe=recipe, lens=channels[len(channels) // 2].lens)


def with_gaps(series: Series) -> Series:
    """With NaN in place of its value for no data."""
    value, dtype = series.no_data, np.result_type(series.data.dtype, np.float32)
    if value is None or np.isnan(value):
        return series
    data, *levels = (
        mapped(each, dtype, lambda values: np.where(values == value, np.nan, values))
        for each in (series.data, *series.levels)
    )
    return dataclasses.replace(series, data=data, levels=tuple(levels), no_data=None)


def upright(series: Series, orientation: int) -> Series:
    """As it is to be seen, for a format that is not told its orientation."""
    if orientation not in _TURNS:
        return series
    swapped, *steps = _TURNS[orientation]
    data, plane = np.asarray(series.data[...]), [series.axes.index(axis) for axis in "YX"]
    data = data.swapaxes(*plane) if swapped else data
    flipped = tuple(axis for axis, step in zip(plane, steps, strict=True) if step < 0)
    sizes = {
        "YX"[axis == "Y"] if swapped and axis != "Z" else axis: size
        for axis, size in series.sizes.items()
    }
    return dataclasses.replace(series, data=np.flip(data, flipped), sizes=sizes, levels=())


def _viewed(
    series: Series, order: Sequence[int | None], at: dict[int, int] | None = None
) -> Series:
    data, *levels = (viewed(each, order, at) for each in (series.data, *series.levels))
    axes = "".join("Y" if axis is None else series.axes[axis] for axis in order)
    return dataclasses.replace(series, data=data, axes=axes, levels=tuple(levels))
