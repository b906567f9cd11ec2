"""HDF5 files, through h5py. They have no layout of their own, so images are looked for."""

import json
import math
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np

from napari_tv.formats import image_file
from napari_tv.formats.image_file import ImageFile, Series, UnsuitedError
from napari_tv.formats.lazy import Lazy, loaded
from napari_tv.formats.units import in_micrometres
from napari_tv.formats.vendors.libraries import library
from napari_tv.notes.kinds import DataElsewhere, Note, SeveralImages
from napari_tv.solving.axes.dims import letters_of

_SHORTEST = 8  # pixels along two axes; what is narrower is a table, such as one of shifts
_MOST_COLOURS = 4


def read(path: Path, stack: ExitStack) -> ImageFile:
    """Each image is a series, the largest first. Nothing is read from any other file."""
    h5py = library("h5py", "HDF5")
    file = stack.enter_context(h5py.File(path, "r"))
    names: list[str | bytes] = []
    file.visit(names.append)  # which follows no soft link, and none to another file
    datasets = {_text(name): file[name] for name in names if isinstance(file[name], h5py.Dataset)}
    images = {name: it for name, it in datasets.items() if _is_image(it)}
    inside = [name for name, it in images.items() if _lies_inside(it, datasets)]
    outside = len(images) - len(inside)
    if outside and not inside:
        raise UnsuitedError("its pixels lie in other files, which are not followed: open those")
    if not inside:
        raise UnsuitedError(
            f"it holds no array of numbers of at least {_SHORTEST} × {_SHORTEST} "
            "(links to other files are not followed)"
        )
    inside.sort(key=lambda name: -images[name].size)
    is_small = sum(images[name].nbytes for name in inside) <= image_file.IN_MEMORY
    series = [_series(name, images[name], is_small) for name in inside]
    notes: list[Note] = [DataElsewhere(outside)] if outside else []
    if len(series) > 1:
        notes.append(SeveralImages(tuple((it.name, it.data.shape) for it in series)))
    return ImageFile(series, notes=notes)


def _is_image(dataset: Any) -> bool:
    if sum(length >= _SHORTEST for length in dataset.shape or ()) < 2 or not dataset.size:
        return False
    is_written = dataset.is_virtual or dataset.external or dataset.id.get_storage_size()
    return bool(is_written) and dataset.dtype.kind in "iuf"


def _lies_inside(dataset: Any, datasets: dict[str, Any]) -> bool:
    """A virtual one's parts must be plain, or they could lead out of the file in their turn."""
    if not dataset.is_virtual:
        return not dataset.external
    for source in dataset.virtual_sources():
        part = datasets.get(source.dset_name.lstrip("/"))
        if source.file_name != "." or part is None or part.is_virtual or part.external:
            return False
    return True


def _series(name: str, dataset: Any, is_small: bool) -> Series:
    steps = _element_size(dataset)
    axes = _labelled_axes(dataset) or _usual_axes(dataset.shape, has_depth=len(steps) == 3)
    lengths = {axis: (step, "um") for axis, step in steps.items() if axis in axes}
    dtype = "float32" if dataset.dtype.name == "float16" else dataset.dtype.name
    data = Lazy(dataset.shape, dtype, dataset.__getitem__, dataset.chunks)
    return Series(loaded(data) if is_small else data, axes, *in_micrometres(lengths), name=name)


def _element_size(dataset: Any) -> dict[str, float]:
    """As Fiji's HDF5 plugin writes it: in µm, along Z, Y and X."""
    try:
        steps = np.ravel(dataset.attrs.get("element_size_um", ())).astype(float).tolist()
    except (TypeError, ValueError):
        return {}
    return dict(zip("XYZ", steps[::-1], strict=False)) if len(steps) in (2, 3) else {}


def _labelled_axes(dataset: Any) -> str:
    """By HDF5's own labels, or else by ilastik's tags; nothing if it has neither."""
    labels = list(map(_text, np.ravel(dataset.attrs.get("DIMENSION_LABELS", ()))))
    if not any(labels):
        with suppress(KeyError, TypeError, ValueError):
            labels = [str(axis["key"]) for axis in json.loads(dataset.attrs["axistags"])["axes"]]
    return (letters_of(labels) or "") if len(labels) == dataset.ndim else ""


def _usual_axes(shape: tuple[int, ...], has_depth: bool) -> str:
    """The plane comes last, but for a few channels."""
    last = "C" if shape[-1] <= _MOST_COLOURS and math.prod(shape[-3:-1]) >= _SHORTEST**2 else ""
    space = "ZYX" if has_depth else "YX"
    return ("Q" * len(shape) + space + last)[-len(shape) :]


def _text(name: Any) -> str:
    return name.decode(errors="backslashreplace") if isinstance(name, bytes) else str(name)
