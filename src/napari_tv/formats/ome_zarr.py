"""OME-Zarr 0.4 and 0.5: one image, or a plate or other group of them."""

import dataclasses
import json
import math
import os
import re
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import zarr

from napari_tv.formats.image_file import Series, require_plausible
from napari_tv.formats.units import in_micrometres

_LETTERS = {"time": "T", "channel": "C"}
_TYPES = {"T": "time", "C": "channel", "S": "channel"} | dict.fromkeys("ZYX", "space")
_LARGEST_CHUNK = 2**32  # bytes
_MOST_COMPRESSED = 100_000  # times; chunks that are left out count as zeros


@dataclass(frozen=True)
class Image:
    """One multiscale image."""

    levels: list[tuple[str, Any, np.ndarray]]  # each one's path, array and scale
    series: Series


def images_in(path: Path) -> list[Image]:
    """Every image in a store, but for its labels."""
    images = [_image(path, group, multiscales) for group, multiscales in _groups(path, "")]
    if not images:
        raise ValueError("it holds no OME-Zarr image: no group has the attribute 'multiscales'")
    return images


def begin_like(source: Path, images: list[Image], path: Path) -> None:
    """Copy all of a store but its images' arrays: metadata, labels and tables."""
    arrays = {source / name for image in images for name, *_ in image.levels}
    for folder, inner, files in os.walk(source, followlinks=True):
        inner[:] = [name for name in inner if Path(folder, name) not in arrays]
        (target := path / Path(folder).relative_to(source)).mkdir(parents=True, exist_ok=True)
        for name in files:
            if name == "zarr.json":  # a summary of the old arrays would hide the new
                fields = json.loads(Path(folder, name).read_bytes())
                fields.pop("consolidated_metadata", None)
                (target / name).write_text(json.dumps(fields, indent=2))
            elif name != ".zmetadata":
                shutil.copyfile(Path(folder, name), target / name)


def array_like(path: Path, level: Any, dtype: np.dtype, sides: tuple[int, ...]) -> Any:
    """Open or make an array like `level`, in chunks that tiles of these `sides` fill."""
    if (path / "zarr.json").exists() or (path / ".zarray").exists():
        return zarr.open_array(path, mode="r+")
    options = {"chunks": tuple(np.minimum(level.chunks, sides).tolist())}
    if level.shards and np.less_equal(np.minimum(level.shards, level.shape), sides).all():
        options = {"chunks": level.chunks, "shards": level.shards}
    if (version := level.metadata.zarr_format) == 3:
        options["dimension_names"] = level.metadata.dimension_names
    else:
        options["chunk_key_encoding"] = {"name": "v2", "separator": "/"}  # type: ignore[assignment]
    return zarr.create_array(
        path,
        shape=level.shape,
        dtype=dtype,
        compressors=level.compressors or None,
        zarr_format=version,
        attributes=dict(level.attrs),
        fill_value=level.fill_value if dtype.name == level.dtype.name else 0,
        **options,
    )


def ordered(series: Series) -> Series:
    """The series with its axes in OME-Zarr's order, where that costs nothing."""
    if not isinstance(series.data, np.ndarray):
        return series
    order = sorted(
        range(len(series.axes)), key=lambda n: "T?ZYX".find(re.sub("[^TZYX]", "?", series.axes[n]))
    )
    axes = "".join(series.axes[n] for n in order)
    return dataclasses.replace(series, data=series.data.transpose(order), axes=axes)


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
    axes, shape = series.axes, np.array(series.data.shape)
    scale = np.array([series.sizes.get(axis, 1.0) for axis in axes])
    group, levels = zarr.open_group(path, mode="a", zarr_format=3), list[tuple[Any, np.ndarray]]()
    names = list(axes.replace("S", "C").lower())
    halves = np.array([1 + (axis in "YX") for axis in axes])
    most = [
        _divisor(side, {"Y": 512, "X": 512, "Z": 32}.get(a, 1))
        for a, side in zip(axes, sides, strict=True)
    ]
    while not levels or (np.array(levels[-1][0].shape)[halves > 1] > 1024).any():
        chunks = tuple(np.minimum(shape, most).tolist())
        array = group.require_array(
            str(len(levels)),
            shape=tuple(shape.tolist()),
            dtype=dtype,
            chunks=chunks,
            dimension_names=names,
        )
        levels.append((array, scale))
        shape, scale = -(-shape // halves), scale * halves
    described = [
        {"name": name}
        | ({"type": _TYPES[axis]} if axis in _TYPES else {})
        | ({"unit": series.unit} if series.unit and axis in series.sizes else {})
        for name, axis in zip(names, axes, strict=True)
    ]
    datasets = [
        {"path": str(n), "coordinateTransformations": [{"type": "scale", "scale": scale.tolist()}]}
        for n, (_, scale) in enumerate(levels)
    ]
    group.attrs["ome"] = {
        "version": "0.5",
        "multiscales": [{"axes": described, "datasets": datasets}],
    }
    return levels


def _divisor(side: int, most: int) -> int:
    """The side of chunks that fill a tile of this side, or nearly."""
    return -(-side // -(-side // most))


def _groups(root: Path, name: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each group that is an image, and its description."""
    if not any((root / name / file).exists() for file in ("zarr.json", ".zgroup")):
        return
    node = zarr.open(root / name, mode="r")
    if not isinstance(node, zarr.Group):
        return
    fields = dict(node.attrs.get("ome", node.attrs))
    if "multiscales" not in fields:
        for child in sorted(path.name for path in (root / name).iterdir() if path.is_dir()):
            yield from _groups(root, str(PurePosixPath(name, child))) if child != "labels" else ()
        return
    multiscales, *others = fields["multiscales"]
    if others:
        raise ValueError("one of its groups describes several images, which is not read")
    if (version := str(fields.get("version", multiscales.get("version", "0.4")))) not in (
        "0.4",
        "0.5",
    ):
        raise ValueError(f"it is OME-Zarr {version}, and only 0.4 and 0.5 are read")
    if "image-label" in fields:
        raise ValueError("it holds labels, so there is no noise to remove")
    yield name, multiscales


def _image(root: Path, group: str, multiscales: dict[str, Any]) -> Image:
    levels = []
    for dataset in multiscales["datasets"]:
        name = PurePosixPath(group, dataset["path"])
        if name.is_absolute() or ".." in name.parts or "\\" in str(name):
            raise ValueError(f"its array {dataset['path']!r} lies outside it")
        array = zarr.open_array(root / name, mode="r")
        require_plausible(array.chunks, array.dtype.itemsize, _LARGEST_CHUNK)
        _require_stored(root / name, array)
        steps = (
            *dataset["coordinateTransformations"],
            *multiscales.get("coordinateTransformations", ()),
        )
        scale = math.prod(
            (np.array(step["scale"], float) for step in steps if "scale" in step),
            start=np.ones(array.ndim),
        )
        levels.append((str(name), array, scale))
    (_, data, scale), described = levels[0], multiscales["axes"]
    if len(described) != data.ndim:
        raise ValueError(f"it names {len(described)} axes, but its array has {data.ndim}")
    space = iter("ZYX"[-sum(map(_is_space, described)) :])
    by_name = all(axis["name"].upper() in tuple("ZYX") for axis in described if _is_space(axis))
    axes = "".join(
        (axis["name"].upper() if by_name else next(space)) if _is_space(axis) else _letter(axis)
        for axis in described
    )
    lengths = {
        a: (size, it.get("unit", ""))
        for a, size, it in zip(axes, scale.tolist(), described, strict=True)
        if a in "ZYX"
    }
    return Image(levels, Series(data, axes, *in_micrometres(lengths)))


def _is_space(axis: dict[str, Any]) -> bool:
    return axis.get("type", "space" if axis["name"].upper() in tuple("ZYX") else "") == "space"


def _letter(axis: dict[str, Any]) -> str:
    return _LETTERS.get(axis.get("type", ""), {"t": "T", "c": "C"}.get(axis["name"].lower(), "R"))


def _require_stored(path: Path, array: Any) -> None:
    """Refuse a huge shape over next to no chunks."""
    most = float(_LARGEST_CHUNK)
    for folder, _, files in os.walk(path):
        if most >= math.prod(array.shape) * array.dtype.itemsize:
            return
        most += _MOST_COMPRESSED * sum(Path(folder, name).stat().st_size for name in files)
    require_plausible(array.shape, array.dtype.itemsize, most)
