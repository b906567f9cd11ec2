"""napari's layers as the images of a file."""

import dataclasses
from typing import Any

import numpy as np

from napari_tv.formats import arrange, lazy
from napari_tv.formats.image_file import LENS, Channel, Series
from napari_tv.formats.units import in_micrometres, in_seconds
from napari_tv.models.microscope.lens import Lens
from napari_tv.solving.axes.dims import letters_of
from napari_tv.widgets.viewer.layers import CHANNEL


def series_of(data: Any, state: dict[str, Any]) -> Series:
    """One layer, from what its `as_layer_data_tuple` gives."""
    first, *levels = map(_storable, data if state.get("multiscale") else [data])
    ndim = len(first.shape) - bool(state.get("rgb"))
    scale = np.abs(state.get("scale", [1.0] * ndim)).tolist()
    units = [str(unit) for unit in state.get("units") or ["pixel"] * ndim]
    axes = _letters(state.get("axis_labels") or [""] * ndim, scale, units)
    along = dict(zip(axes, zip(scale, units, strict=True), strict=True))
    sizes, unit = in_micrometres({axis: size for axis, size in along.items() if axis in "ZYX"})
    shifts = dict(zip(axes, state.get("translate", [0.0] * ndim), strict=True))
    origin = {a: float(shifts[a] * size / along[a][0]) for a, size in sizes.items() if shifts[a]}
    is_plain = not unit and not origin and set(sizes.values()) <= {1}
    return Series(
        first,
        f"{axes}S" if state.get("rgb") else axes,
        {} if is_plain else sizes,
        unit,
        alpha=bool(state.get("rgb")) and first.shape[-1] == 4,
        name=str(state.get("name", "")),
        channels=_channels(state, first.shape[axes.index("C")] if "C" in axes else 0),
        origin=origin,
        time_step=in_seconds(*along.get("T", (0, ""))),
        levels=tuple(levels),
    )


def joined(layers: list[Series]) -> list[Series]:
    """Those that lie on each other become the channels of one."""
    groups: dict[str, list[Series]] = {}
    for number, each in enumerate(layers):
        place = (each.data.shape, each.axes, each.sizes, each.unit, each.origin, each.time_step)
        groups.setdefault(repr(number if {"C", "S"} & set(each.axes) else place), []).append(each)
    return [group[0] if len(group) == 1 else _as_channels(group) for group in groups.values()]


def _as_channels(group: list[Series]) -> Series:
    are_alike = len({tuple(level.shape for level in each.levels) for each in group}) == 1
    pyramids = ((each.data, *each.levels) if are_alike else (each.data,) for each in group)
    data, *levels = map(lazy.stacked, zip(*pyramids, strict=True))
    channels = tuple(channel for each in group for channel in each.channels)
    axes = f"C{group[0].axes}"
    series = dataclasses.replace(
        group[0], data=data, levels=tuple(levels), axes=axes, channels=channels, name=""
    )
    return arrange.ordered(series, "T?CZYX")


def _storable(data: Any) -> Any:
    name = {"bool": "uint8", "float16": "float32"}.get(np.dtype(data.dtype).name)
    return lazy.mapped(data, name) if name else data


def _letters(labels: Any, scale: list[float], units: list[str]) -> str:
    """By its labels; where those do not tell, by its units; and else as is usual."""
    letters = list((letters_of(labels) or "Q" * (len(scale) - 2) + "YX").replace("S", "Q"))
    unknown = [axis for axis, letter in enumerate(letters) if letter == "Q" and labels[axis] != "q"]
    for axis in reversed(unknown):
        is_length = in_micrometres({"X": (1, units[axis])})[1]
        is_depth = is_length or scale[axis] != 1 or len(unknown) > 1
        choices = "T" if in_seconds(1, units[axis]) else "ZTC" if is_depth else "TZC"
        if len(unknown) == 3 and axis == unknown[1] and "C" not in letters:
            choices = "C"
        letters[axis] = next((letter for letter in choices if letter not in letters), "Q")
    return "".join(letters)


def _channels(state: dict[str, Any], count: int) -> tuple[Channel, ...]:
    """The layer as one; or, if it has so many along an axis, only the recipe that they share."""
    own = _channel(state)
    if not count:
        return (own,)
    if own.lens.known:
        return (Channel(recipe=own.recipe, lens=own.lens), *[Channel(lens=own.lens)] * (count - 1))
    return (Channel(recipe=own.recipe),) if own.recipe else ()


def _channel(state: dict[str, Any]) -> Channel:
    name, metadata = str(state.get("name", "")), state.get("metadata", {})
    colormap = state.get("colormap")  # that of labels is no dict
    colours: Any = colormap.get("colors", ()) if isinstance(colormap, dict) else ()
    # Only a ramp from black is a channel's colour.
    is_ramp = len(colours) and not state.get("rgb") and not np.any(colours[0][:3])
    colour = (
        tuple(np.rint(255 * np.array(colours[-1][:3])).astype(int).tolist()) if is_ramp else None
    )
    own, (low, high) = str(metadata.get(CHANNEL, "")), state.get("contrast_limits", (0, 0))
    recipe = metadata.get("recipe")
    return Channel(
        own if own and (own in name or recipe) else name,
        colour,
        (float(low), float(high)) if low < high else None,
        dict(recipe) if isinstance(recipe, dict) else None,
        _lens(metadata.get(LENS)),
    )


def _lens(fields: Any) -> Lens:
    """A layer's metadata may have been changed to anything."""
    try:
        return Lens(**{name: float(value) for name, value in fields.items()})
    except (AttributeError, TypeError, ValueError):
        return Lens()
