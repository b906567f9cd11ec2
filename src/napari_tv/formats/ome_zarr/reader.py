"""Reading OME-Zarr."""

import dataclasses
import math
import os
import re
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import zarr

from napari_tv.formats.annotation import OURS, with_recipes
from napari_tv.formats.image_file import (
    Channel,
    ImageFile,
    Series,
    UnsuitedError,
    refusing_damage,
    require_plausible,
)
from napari_tv.formats.units import in_micrometres, in_seconds, sound_origin
from napari_tv.notes.kinds import Fact, Note
from napari_tv.solving.axes.dims import letter_of

_LETTERS = {"time": "T", "channel": "C"}
_LARGEST_CHUNK = 2**32  # bytes
_SMALL_CHUNK = 2**22  # values
_MOST_COMPRESSED = 100_000  # times; chunks that are left out count as zeros


@dataclass(frozen=True)
class Image:
    """One multiscale image."""

    group: str
    levels: list[tuple[str, Any, np.ndarray]]  # each one's path, array and scale
    series: Series
    others: list[str]  # the paths of the arrays of its group's further multiscales


def read(path: Path, stack: ExitStack) -> ImageFile:
    """Its arrays are lazy."""
    images = images_in(path)
    # A wrong codec shows only when a chunk is decoded.
    first = images[0].series.data
    if math.prod(first.chunks) <= _SMALL_CHUNK:
        with refusing_damage("OME-Zarr"):
            first[(slice(1),) * first.ndim]
    notes: list[Note] = [Fact.FIRST_PYRAMID_ONLY] if any(it.others for it in images) else []
    return ImageFile([it.series for it in images], notes=notes)


def probe(path: Path) -> bool:
    """Refuse what `read` would. It never has a palette."""
    images_in(path)
    return False


@refusing_damage("OME-Zarr")
def images_in(path: Path) -> list[Image]:
    """Every image in a store, but for its labels."""
    images = [_image(path, *group) for group in _groups(path, "")]
    if not images:
        raise UnsuitedError("it holds no OME-Zarr image: no group has the attribute 'multiscales'")
    return images


def labels_in(path: Path) -> list[Series]:
    """The labels of every image in a store."""
    found = []
    for image in images_in(path):
        for folder in sorted((path / image.group / "labels").glob("*/")):
            for group in _groups(folder, "", labels=True):
                found.append(dataclasses.replace(_image(folder, *group).series, name=folder.name))
    return found


def _groups(root: Path, name: str, *, labels: bool = False) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each group that is an image, and its attributes."""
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
    multiscales = fields["multiscales"][0]
    version = str(fields.get("version", multiscales.get("version", "0.4")))
    if version not in ("0.4", "0.5"):
        raise ValueError(f"it is OME-Zarr {version}, and only 0.4 and 0.5 are read")
    if "image-label" in fields and not labels:
        raise UnsuitedError("it holds labels, so there is no noise to remove")
    yield name, dict(node.attrs) | fields


def _image(root: Path, group: str, fields: dict[str, Any]) -> Image:
    (multiscales, *others), levels, shifts = fields["multiscales"], [], []
    for dataset in multiscales["datasets"]:
        name = PurePosixPath(group, dataset["path"])
        if name.is_absolute() or ".." in name.parts or "\\" in str(name):
            raise ValueError(f"its array {dataset['path']!r} lies outside it")
        array = zarr.open_array(root / name, mode="r")
        require_plausible(array.chunks, array.dtype.itemsize, _LARGEST_CHUNK)
        _require_stored(root / name, array)
        shared = multiscales.get("coordinateTransformations", ())
        scale, shift = np.ones(array.ndim), np.zeros(array.ndim)
        for step in (*dataset["coordinateTransformations"], *shared):
            scale, shift = (each * step.get("scale", 1) for each in (scale, shift))
            shift = shift + step.get("translation", 0)
        shifts.append(shift)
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
    if "X" not in axes or any(axes.count(letter) > 1 for letter in "ZYX"):
        raise ValueError("its axes of space lack x, or have one name twice")
    along = list(zip(axes, scale, shifts[0], (it.get("unit", "") for it in described), strict=True))
    sizes, unit = in_micrometres({a: (size, own) for a, size, _, own in along if a in "ZYX"})
    series = Series(
        data,
        axes,
        sizes,
        unit,
        name=group or str(multiscales.get("name") or ""),
        channels=_channels(fields),
        origin=sound_origin({a: at / size * sizes[a] for a, size, at, _ in along if a in sizes}),
        time_step=sum(in_seconds(size, own) for a, size, _, own in along if a == "T"),
        levels=tuple(array for _, array, _ in levels[1:]),
    )
    paths = [str(PurePosixPath(group, it["path"])) for other in others for it in other["datasets"]]
    return Image(group, levels, series, paths)


def _channels(fields: dict[str, Any]) -> tuple[Channel, ...]:
    channels = []
    for each in (fields.get("omero") or {}).get("channels", ()):
        text, window = str(each.get("color", "")).lstrip("#"), each.get("window") or {}
        colour = tuple(bytes.fromhex(text)) if re.fullmatch("(?i)[0-9a-f]{6}", text) else None
        limits: Any = (window.get("start"), window.get("end"))
        are_numbers = all(isinstance(end, int | float) and abs(end) < 1e300 for end in limits)
        if not are_numbers or limits == (window.get("min"), window.get("max")):  # never set
            limits = None
        channels.append(Channel(str(each.get("label") or ""), colour, limits))
    return with_recipes(channels, fields.get(OURS))


def _is_space(axis: dict[str, Any]) -> bool:
    if kind := axis.get("type"):
        return kind == "space"
    return axis["name"].upper() in tuple("ZYX")


def _letter(axis: dict[str, Any]) -> str:
    known = {"t": "T", "c": "C", "q": "Q", "wavelength": "E"}
    by_name = letter_of(axis["name"])
    if by_name not in "EH":
        by_name = known.get(axis["name"].lower(), "R")
    return _LETTERS.get(axis.get("type", ""), by_name)


def _require_stored(path: Path, array: Any) -> None:
    """Refuse a huge shape over next to no chunks."""
    most = float(_LARGEST_CHUNK)
    for folder, _, files in os.walk(path):
        if most >= math.prod(array.shape) * array.dtype.itemsize:
            return
        most += _MOST_COMPRESSED * sum(Path(folder, name).stat().st_size for name in files)
    require_plausible(array.shape, array.dtype.itemsize, most)
