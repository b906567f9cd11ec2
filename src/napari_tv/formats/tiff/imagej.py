"""ImageJ's metadata, as tifffile holds it."""

import dataclasses
from typing import Any

import numpy as np

from napari_tv.formats.annotation import OURS, annotation_of, with_recipes
from napari_tv.formats.image_file import Channel, Series, printable
from napari_tv.formats.units import in_seconds, sound_origin

TYPES = ("uint8", "uint16", "int16", "float32")


def fields_in(found: dict[str, Any], page: Any, sizes: dict[str, float]) -> dict[str, Any]:
    """The fields of a `Series`, but for its pixel sizes."""
    count, tables = int(found.get("channels", 1)), found.get("LUTs", page.colormap)
    tables = np.reshape([] if np.shape(tables)[-2:] != (3, 256) else tables, (-1, 3, 256))
    colours = [tuple((it[:, -1] >> 8 * (it.max() > 255)).tolist()) for it in tables]
    ends = np.ravel(found.get("Ranges", [found.get("min", 0), found.get("max", 0)])).tolist()
    pairs = zip(ends[::2], ends[1::2], strict=False)
    limits = [(low, high) if 0 < high - low < np.inf else None for low, high in pairs]
    # Each plane has a label. It names a channel if that channel's planes all have the same.
    labels = np.ravel(found.get("Labels", [])).tolist()
    names = labels[:count] if labels == labels[:count] * (len(labels) // count) else []
    channels = [Channel(_at(names, n) or "", _at(colours, n), _at(limits, n)) for n in range(count)]
    # Its origin is the pixel at which lengths are 0.
    origin = {axis: -float(found.get(f"{axis.lower()}origin", 0)) * sizes[axis] for axis in sizes}
    return {
        "channels": with_recipes(channels, found.get("Properties", {}).get(OURS)),
        "origin": sound_origin(origin),
        "time_step": in_seconds(float(found.get("finterval", 0)), found.get("tunit", "s")),
    }


def options_for(series: Series, stand_ins: dict[str, str]) -> dict[str, Any]:
    """The reverse, as tifffile's writer takes it."""
    sizes, channels = series.sizes, series.each_channel()
    fields: dict[str, Any] = {"axes": series.axes, "unit": "um" if series.unit else "pixel"}
    more = {"spacing": sizes.get("Z"), "finterval": series.time_step}
    more |= {f"{a.lower()}origin": -at / sizes.get(a, 1) for a, at in series.origin.items()}
    fields |= {name: value for name, value in more.items() if value}
    if any(channel.name for channel in channels):
        names = [printable(channel.name) for channel in channels]
        fields["Labels"] = names * series.length("T") * series.length("Z")
    if "S" not in series.axes and any(channel.colour for channel in channels):
        ramps = (np.outer(each.colour or (255,) * 3, np.arange(256)) // 255 for each in channels)
        fields |= {"LUTs": [ramp.astype(np.uint8) for ramp in ramps]}
        fields |= {"mode": "composite"} if len(channels) > 1 else {}
    if ends := [end for channel in channels for end in channel.limits or ()]:
        fields |= {"min": ends[0], "max": ends[1]}
        fields |= {"Ranges": ends} if len(ends) == 2 * len(channels) else {}
    properties = {OURS: ours} if (ours := annotation_of(series)) else {}
    for letter, axis in stand_ins.items():
        properties[f"{OURS}_{letter}"] = f"{axis}{series.length(axis)}"
    fields |= {"Properties": properties} if properties else {}
    return {"metadata": fields, "resolution": (1 / sizes.get("X", 1), 1 / sizes.get("Y", 1))}


def with_stand_ins(series: Series) -> tuple[Series, dict[str, str]]:
    """ImageJ has no bands or bins, so each takes an axis that is free. Also gives which it took."""
    stand_ins = {}
    for letter in "EH":
        free = [axis for axis in "TZC" if axis not in series.axes]
        if letter in series.axes and free:
            stand_ins[letter], channels = free[0], series.channels
            if free[0] == "C":
                channels = channels[:1] * series.length(letter)
            axes = series.axes.replace(letter, free[0])
            series = dataclasses.replace(series, axes=axes, channels=channels)
    return series, stand_ins


def own_letters(found: dict[str, Any], axes: str, shape: tuple[int, ...]) -> str:
    """The reverse, for each axis that still has the length that it was written with."""
    properties = found.get("Properties", {})
    letters = {properties.get(f"{OURS}_{letter}"): letter for letter in "EH"}
    return "".join(letters.get(f"{axis}{n}", axis) for axis, n in zip(axes, shape, strict=True))


def _at(values: list[Any], index: int) -> Any:
    return values[index] if index < len(values) else None
