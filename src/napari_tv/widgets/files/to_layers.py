"""A file's images as napari's layers."""

import dataclasses
import math
from contextlib import suppress
from typing import Any
from uuid import uuid4

import numpy as np

from napari_tv.formats import arrange
from napari_tv.formats.image_file import COLOURS, LENS, RESTORED, Channel, ImageFile, Rgb, Series
from napari_tv.formats.lazy import Handle, for_users, loaded
from napari_tv.planning import guess
from napari_tv.planning.axes import layout_for
from napari_tv.planning.description import Description
from napari_tv.planning.options import Options
from napari_tv.recipes.recipe import Recipe
from napari_tv.solving.axes.dims import MOST_CHANNELS
from napari_tv.widgets.viewer.axes import LABELS
from napari_tv.widgets.viewer.layers import CHANNEL, SERIES

LayerData = tuple[Any, dict[str, Any], str]

_NAMED = {colour: name for name, colour in COLOURS.items()}
_IN_TURN = ("green", "magenta", "cyan", "yellow", "red", "blue")
_LABELS = LABELS | {"R": "position"}


def image_layers(
    file: ImageFile, stem: str, handle: Handle | None, *, alone: bool
) -> list[LayerData]:
    """A layer for each channel of each series. Only the top series shows.

    Channels that look like a spectrum stay in one layer, with a slider.
    Lazy ones hold on to `handle`. Unless the file is opened `alone`, every name has its `stem`.
    """
    found = []
    for number, series in enumerate(file.series):
        series = arrange.with_gaps(arrange.upright(series, file.orientation))
        if series.length("S") not in (3, 4):
            series = arrange.with_samples_as_channels(series)
        parts = [it for each in _by_channel(series) for it in _drawable(each)]
        scene = (series.name or str(number + 1)) if len(file.series) > 1 else ""
        together = {SERIES: (f"{stem} {scene}".strip(), uuid4().hex)} if len(parts) > 1 else {}
        for index, part in enumerate(parts):
            channel, several = part.each_channel()[0], len(parts) > 1
            own = (channel.name or f"channel {index}") if several else ""
            words = ("" if alone and several and channel.name else stem, scene, own)
            settings = _placement(part)
            settings["name"], settings["rgb"] = " ".join(filter(None, words)), "S" in part.axes
            settings["visible"] = number == len(file.series) - 1
            settings["metadata"] = _metadata(channel) | together
            if series.is_restored and not channel.recipe:
                settings["metadata"][RESTORED] = True
            if "S" not in part.axes:
                fallback = _IN_TURN[index % len(_IN_TURN)] if several else "gray"
                settings["colormap"] = _colormap(channel.colour) or fallback
            data = _data(part, handle, len(file.series))
            limits = channel.limits or _dim_limits(data, "S" in part.axes)
            if limits and limits[0] < limits[1]:
                settings["contrast_limits"] = limits
            settings |= {"blending": "additive"} if index else {}
            found.append((data, settings, "image"))
    return found


def labels_layer(series: Series) -> LayerData:
    """OME-Zarr's labels have their image's axes."""
    part = arrange.squeezed(arrange.split(series, "C")[0])
    return _data(part, None, 1), _placement(part) | {"name": series.name}, "labels"


def _by_channel(series: Series) -> list[Series]:
    """A series for each channel; or one for all, if the automatic mode would take them as bands."""
    if series.length("C") > MOST_CHANNELS and "X" in series.axes:
        layout = layout_for(Description.of_series(series), Options())[0]
        if guess.has_bands(series.data, layout):
            return [dataclasses.replace(series, channels=(arrange.shared_channel(series),))]
    return arrange.split(series, "C")


def _drawable(series: Series) -> list[Series]:
    """With its plane last, or its colours; and with no axis of one pixel."""
    if "S" in series.axes and series.length("S") not in (3, 4):
        return [it for each in arrange.split(series, "S") for it in _drawable(each)]
    if "S" in series.axes[:-1] or not series.axes.endswith(("YX", "YXS", "ZX")):
        series = arrange.ordered(series, "?YXS")
    return [arrange.squeezed(series)]


def _dim_limits(data: Any, rgb: bool) -> tuple[float, float] | None:
    """napari shows all of 0 to 255 for bytes, in which a count of a few photons is black."""
    is_bytes = type(data) is np.ndarray and data.dtype == np.uint8 and not rgb
    return (0.0, float(top)) if is_bytes and (top := data.max()) < 128 else None


def _placement(series: Series) -> dict[str, Any]:
    axes = series.axes.removesuffix("S")
    steps = {"T": series.time_step or 1.0} | dict.fromkeys("ZYX", series.sizes.get("X", 1.0))
    units = dict.fromkeys("ZYX", series.unit) | {"T": "second" if series.time_step else ""}
    return {
        "axis_labels": tuple(_LABELS.get(axis, axis.lower()) for axis in axes),
        "scale": tuple((steps | series.sizes).get(axis, 1.0) for axis in axes),
        "translate": tuple(series.origin.get(axis, 0.0) for axis in axes),
        "units": tuple(units.get(axis) or "pixel" for axis in axes),
        "multiscale": bool(_levels(series)[1:]),
    }


def _metadata(channel: Channel) -> dict[str, Any]:
    metadata: dict[str, Any] = {CHANNEL: channel.name} if channel.name else {}
    metadata |= {LENS: channel.lens.known} if channel.lens.known else {}
    with suppress(TypeError, ValueError):  # the pixels are sound, whatever is wrong with the recipe
        metadata |= {"recipe": Recipe(channel.recipe)} if channel.recipe else {}
    return metadata


def _colormap(colour: Rgb | None) -> str | None:
    if not colour or not any(colour):
        return None
    return _NAMED.get(tuple(colour), f"#{bytes(colour).hex()}")


def _levels(series: Series) -> list[Any]:
    """napari needs each to be smaller than the last."""
    levels = [series.data]
    for level in series.levels:
        if math.prod(level.shape) < math.prod(levels[-1].shape):
            levels.append(level)
    return levels


def _data(series: Series, handle: Handle | None, count: int) -> Any:
    levels = _levels(series)
    if len(levels) == 1 and count == 1:
        levels = [loaded(series.data)]
    levels = [for_users(it, series.axes, handle) for it in levels]
    return levels if len(levels) > 1 else levels[0]
