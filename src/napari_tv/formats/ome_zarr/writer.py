"""Writing OME-Zarr: like a store that was read, or afresh."""

import json
import math
import os
import re
import shutil
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from napari_tv.cutting import grid
from napari_tv.formats import arrange, image_file
from napari_tv.formats.annotation import OURS, annotation_of
from napari_tv.formats.image_file import Series
from napari_tv.formats.ome_zarr import pyramid
from napari_tv.formats.ome_zarr.reader import Image
from napari_tv.formats.ome_zarr.store import DurableStore
from napari_tv.formats.tiff.ome import type_name
from napari_tv.version import __version__

_TYPES = {"T": "time", "C": "channel", "S": "channel"} | dict.fromkeys("ZYX", "space")
_CREATOR = {"name": "napari-tv", "version": __version__}
_BLOCK = {"Y": 2048, "X": 2048, "Z": 32}  # that is copied at once


def begin_like(source: Path, images: list[Image], path: Path, dtype: str | None) -> None:
    """Copy all of a store but its images' arrays: metadata, labels and tables."""
    arrays = {source / name for image in images for name, *_ in image.levels}
    arrays |= {source / name for image in images for name in image.others}
    for folder, inner, files in os.walk(source, followlinks=True):
        inner[:] = [name for name in inner if Path(folder, name) not in arrays]
        (target := path / Path(folder).relative_to(source)).mkdir(parents=True, exist_ok=True)
        for name in files:
            old = Path(folder, name)
            if name in ("zarr.json", ".zattrs"):
                (target / name).write_text(json.dumps(_current(old.read_bytes()), indent=2))
            elif name == "METADATA.ome.xml" and dtype:
                (target / name).write_bytes(_retyped(old.read_bytes(), dtype))
            elif name != ".zmetadata":
                shutil.copyfile(old, target / name)


def _current(content: bytes) -> Any:
    """A group's metadata, without what would speak of the old arrays."""
    fields = json.loads(content)
    fields.pop("consolidated_metadata", None)
    attributes = fields.get("attributes", fields)
    described = attributes.get("ome", attributes)
    if "multiscales" in described and "image-label" not in described:
        del described["multiscales"][1:]
        attributes["_creator"] = _CREATOR
    return fields


def _retyped(xml: bytes, dtype: str) -> bytes:
    def pixels(tag: re.Match[bytes]) -> bytes:
        text = re.sub(rb"""\sSignificantBits=["']\d+["']""", b"", tag[0])
        return re.sub(rb"""(\sType=["'])\w+""", rb"\g<1>" + type_name(dtype).encode(), text)

    return re.sub(rb"<(\w+:)?Pixels\s[^>]*>", pixels, xml)


def array_like(path: Path, level: Any, dtype: np.dtype, sides: tuple[int, ...]) -> Any:
    """Open or make an array like `level`, in chunks that tiles of these `sides` fill."""
    if (path / "zarr.json").exists() or (path / ".zarray").exists():
        return zarr.open_array(DurableStore(path), mode="r+")
    options = {"chunks": tuple(np.minimum(level.chunks, sides).tolist())}
    if level.shards:
        options = {"chunks": level.chunks, "shards": _shards(level, dtype)}
    if (version := level.metadata.zarr_format) == 3:
        options["dimension_names"] = level.metadata.dimension_names
    else:
        options["chunk_key_encoding"] = {"name": "v2", "separator": "/"}  # type: ignore[assignment]
    return zarr.create_array(
        DurableStore(path),
        shape=level.shape,
        dtype=dtype,
        compressors=level.compressors or None,
        zarr_format=version,
        attributes=dict(level.attrs),
        fill_value=level.fill_value if dtype.name == level.dtype.name else 0,
        **options,
    )


def _shards(level: Any, dtype: np.dtype) -> tuple[int, ...]:
    """Its own, halved until one fits in memory: each tile reads and writes all of a shard."""
    counts = np.floor_divide(level.shards, level.chunks)

    def size() -> int:
        return math.prod(np.minimum(counts * level.chunks, level.shape).tolist()) * dtype.itemsize

    while counts.max() > 1 and size() > max(image_file.IN_MEMORY, 2**20):
        counts[counts.argmax()] = -(-counts.max() // 2)
    return tuple((counts * level.chunks).tolist())


def arranged(series: Series) -> Series:
    """The series with its axes in OME-Zarr's order."""
    return arrange.ordered(series, "T?ZYX")


def check(series: Series) -> None:
    """Refuse axes that OME-Zarr cannot hold."""
    if not re.fullmatch("T?[^TZYX]?Z?YX", series.axes):
        raise ValueError(
            f"OME-Zarr takes axes in the order TCZYX, and these are {series.axes}: use TIFF"
        )


def begin(
    path: Path, series: Series, dtype: np.dtype, sides: tuple[int, ...]
) -> list[tuple[Any, np.ndarray]]:
    """Open or make an OME-Zarr 0.5 image for a series. Give each level's array and scale."""
    series = arrange.with_samples_as_channels(series)
    axes, shape = series.axes, np.array(series.data.shape)
    steps = series.sizes | {"T": series.time_step or 1.0}
    scale = np.array([steps.get(axis, 1.0) for axis in axes])
    group = zarr.open_group(DurableStore(path), mode="a", zarr_format=3)
    levels, halves = list[tuple[Any, np.ndarray]](), np.array([1 + (a in "YX") for a in axes])
    most = [
        _divisor(side, {"Y": 512, "X": 512, "Z": 32}.get(a, 1))
        for a, side in zip(axes, sides, strict=True)
    ]
    while not levels or (np.array(levels[-1][0].shape)[halves > 1] > 1024).any():
        array = group.require_array(
            str(len(levels)),
            shape=tuple(shape.tolist()),
            dtype=dtype,
            chunks=tuple(np.minimum(shape, most).tolist()),
            dimension_names=list(axes.lower()),
        )
        levels.append((array, scale))
        shape, scale = -(-shape // halves), scale * halves
    described = _described(series, dtype, [scale for _, scale in levels])
    own = {OURS: ours} if (ours := annotation_of(series)) else {}
    group.attrs.put({"ome": described, "_creator": _CREATOR} | own)
    return levels


def write(path: Path, series: list[Series]) -> None:
    """A new store for one series, a block at a time."""
    if len(series) > 1:
        raise ValueError("OME-Zarr takes one image: these layers do not lie on each other")
    check(image := arranged(series[0]))
    sides = tuple(_BLOCK.get(axis, 1) for axis in image.axes)
    levels = begin(path, image, np.dtype(image.data.dtype.name), sides)
    for block in grid(image.data.shape, sides):
        levels[0][0][block] = np.asarray(image.data[block])
    list(pyramid.filling(levels))
    fit_windows(path, image)


def fit_windows(path: Path, series: Series) -> None:
    """Give the channels of a new image of floats the range of the values that it now has."""
    group = zarr.open_group(DurableStore(path), mode="r+", zarr_format=3)
    fields, array = group.attrs["ome"], group["0"]
    if array.dtype.kind != "f" or "omero" not in fields:
        return
    series = arrange.with_samples_as_channels(series)
    ends: list[list[float]] = [list(channel.limits or ()) for channel in series.each_channel()]
    for block in grid(array.shape, tuple(_BLOCK.get(axis, 1) for axis in series.axes)):
        values = array[block]
        if (values := values[np.isfinite(values)]).size:
            number = block[series.axes.index("C")].start if "C" in series.axes else 0
            ends[number] += [float(values.min()), float(values.max())]
    for entry, channel, own in zip(
        fields["omero"]["channels"], series.each_channel(), ends, strict=True
    ):
        low, high = min(own, default=0.0), max(own, default=1.0)
        if high == low:  # a viewer divides by their difference
            high = low + max(abs(low), 1.0)
        start, end = channel.limits or (low, high)
        entry["window"] = {"min": low, "max": high, "start": start, "end": end}
    group.attrs["ome"] = fields


def _described(series: Series, dtype: np.dtype, scales: list[np.ndarray]) -> dict[str, Any]:
    units = dict.fromkeys(series.sizes, series.unit) | {"T": "second" if series.time_step else ""}
    axes = [
        {"name": axis.lower()}
        | ({"type": _TYPES[axis]} if axis in _TYPES else {})
        | ({"unit": units[axis]} if units.get(axis) else {})
        for axis in series.axes
    ]
    origin, datasets = np.array([series.origin.get(axis, 0.0) for axis in series.axes]), []
    for number, scale in enumerate(scales):
        steps = [{"type": "scale", "scale": scale.tolist()}]
        # A mean lies midway between the pixels that it is of.
        if (shift := origin + (scale - scales[0]) / 2).any():
            steps.append({"type": "translation", "translation": shift.tolist()})
        datasets.append({"path": str(number), "coordinateTransformations": steps})
    multiscales: dict[str, Any] = {"axes": axes, "datasets": datasets}
    if series.name:
        multiscales["name"] = series.name
    fields: dict[str, Any] = {"version": "0.5", "multiscales": [multiscales]}
    if any(channel.name or channel.colour for channel in series.channels):
        fields["omero"] = {"channels": [_omero(each, dtype) for each in series.each_channel()]}
    return fields


def _omero(channel: image_file.Channel, dtype: np.dtype) -> dict[str, Any]:
    whole = dtype.kind in "iu"
    low, high = (np.iinfo(dtype).min, np.iinfo(dtype).max) if whole else channel.limits or (0, 1)
    start, end = channel.limits or (low, high)
    return {
        "label": channel.name,
        "color": bytes(channel.colour or (255, 255, 255)).hex().upper(),
        "active": True,
        "window": {"min": low, "max": high, "start": start, "end": end},
    }


def _divisor(side: int, most: int) -> int:
    """The side of chunks that fill a tile of this side, or nearly."""
    return -(-side // -(-side // most))
