"""Zeiss's CZI files, through czifile.

Its releases for Python 3.11 and for later ones differ in all but their list of blocks, so a scene
is put together from that.
"""

import threading
import warnings
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from math import prod
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from napari_tv.formats import spectra
from napari_tv.formats.arrange import scenes
from napari_tv.formats.image_file import ImageFile, Series, cast
from napari_tv.formats.lazy import Box, Lazy, loaded
from napari_tv.formats.vendors import czi_metadata
from napari_tv.formats.vendors.libraries import library
from napari_tv.notes.kinds import Fact, Note

_AXES = "TCZYX"
_SAME_LEVEL = 0.6  # of the finest density; a pyramid's next level has a quarter of it, or less


@dataclass(frozen=True)
class _Block:
    scene: tuple[int, ...]  # with its view, phase and the like
    start: list[int]  # along each of `_AXES`, and the samples
    shape: list[int]
    stored: list[int]  # the shape of what `read` gives
    dtype: np.dtype
    read: Callable[[], np.ndarray]

    @property
    def density(self) -> float:
        """How many values it stores for each that it covers."""
        return prod(self.stored) / max(prod(self.shape), 1)


def read(path: Path, stack: ExitStack) -> ImageFile:
    """Each scene, with its tiles in their places. Pyramids and thumbnails are left out."""
    file = stack.enter_context(library("czifile", "CZI").CziFile(path))
    groups, lock = defaultdict(list), threading.Lock()
    taken = _without_pyramids(file)
    for block in taken:
        groups[block.scene].append(block)
    root = ElementTree.fromstring(file.metadata() or "<none/>")
    names = {
        int(it.get("Index", -1)): it.get("Name", "") for it in root.iterfind(".//Scenes/Scene")
    }
    time_step, series = czi_metadata.time_step(root) or _stamped_step(file), []
    for scene, blocks in sorted(groups.items()):
        data = _composed(blocks, lock)
        described = Series(
            data,
            _AXES + "S",
            *czi_metadata.sizes(root),
            alpha=data.shape[-1] == 4,
            name=names.get(scene[0], ""),
            channels=czi_metadata.channels(root),
            time_step=time_step,
        )
        series += scenes(spectra.with_bands(described, czi_metadata.ranges(root)))
    is_resized = any(block.stored != block.shape for block in taken)
    notes: list[Note] = [Fact.PLANES_RESIZED] if is_resized else []
    return ImageFile(series, notes=notes)


def _without_pyramids(file: Any) -> list[_Block]:
    """Airyscan and PALM store real planes at another size, and not every pyramid is marked as one.

    So each plane keeps its blocks of full size, or else the finest that it has.
    """
    planes = defaultdict(list)
    for entry in sorted(file.subblock_directory, key=lambda entry: entry.mosaic_index or 0):
        block = _block(file, entry)
        if block.density >= 1 or not entry.pyramid_type:
            planes[(*block.scene, *block.start[:3])].append(block)
    taken = []
    for blocks in planes.values():
        finest = max(block.density for block in blocks)
        whole = [block for block in blocks if block.stored == block.shape]
        taken += whole or [block for block in blocks if block.density > _SAME_LEVEL * finest]
    return taken


def _block(file: Any, entry: Any) -> _Block:
    is_old = hasattr(entry, "axes")  # and then S is the scene, and not the samples
    letters = (entry.axes if is_old else entry.dims)[:-1]
    starts = dict(zip(letters, entry.start, strict=False))
    scene = starts.pop("S", 0) if is_old else max(entry.scene_index, 0)
    others = (int(start) for letter, start in sorted(starts.items()) if letter not in _AXES + "M")
    segment = entry.data_segment if is_old else partial(entry.read_segment_data, file)

    def pixels() -> np.ndarray:
        try:
            return segment().data(resize=False) if is_old else segment().data()
        except KeyError:
            raise ValueError(
                "its compression needs a newer czifile, and so Python 3.12 or later"
            ) from None

    def along_axes(shape: tuple[int, ...]) -> list[int]:
        lengths = dict(zip(letters, shape, strict=False))
        return [*(int(lengths.get(axis, 1)) for axis in _AXES), int(shape[-1])]

    return _Block(
        (int(scene), *others),
        [*(int(starts.get(axis, 0)) for axis in _AXES), 0],
        along_axes(entry.shape),
        along_axes(entry.stored_shape),
        np.dtype(entry.dtype).base,
        pixels,
    )


def _composed(blocks: list[_Block], lock: Any) -> Any:
    starts = np.array([block.start for block in blocks])
    starts -= starts.min(axis=0)
    stops = starts + [block.shape for block in blocks]
    dtype = np.result_type(*{block.dtype for block in blocks})

    def read(box: Box) -> np.ndarray:
        first, last = np.array([(part.start, part.stop) for part in box]).T
        out = np.zeros(last - first, dtype)
        lows, highs = np.maximum(starts, first), stops.clip(0, last)
        for n in np.flatnonzero((lows < highs).all(axis=1)):
            with lock:
                values = blocks[n].read().reshape(blocks[n].stored)
            values = _resized(values, blocks[n].shape)
            values = values[tuple(map(slice, lows[n] - starts[n], highs[n] - starts[n]))]
            out[tuple(map(slice, lows[n] - first, highs[n] - first))] = values
        return out

    return loaded(Lazy(stops.max(axis=0).tolist(), dtype, read))


def _resized(values: np.ndarray, shape: list[int]) -> np.ndarray:
    """Along each axis, pixels are repeated where there are too few, and averaged if too many."""
    dtype = values.dtype
    for axis, (stored, length) in enumerate(zip(values.shape, shape, strict=True)):
        if stored == length:
            continue
        firsts = np.arange(length) * stored // length
        if stored < length:
            values = values.take(firsts, axis)
        else:
            sums = np.add.reduceat(values, firsts, axis, float).swapaxes(axis, -1)
            values = cast(sums / np.diff(firsts, append=stored), dtype).swapaxes(axis, -1)
    return values


def _stamped_step(file: Any) -> float:
    """From the frames' times as they are attached to the file, for its XML may have none."""
    # The pixels are sound, whatever is wrong with the attachments, or if there are none.
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        for entry in file.attachment_directory:
            if entry.name == "TimeStamps":
                is_old = hasattr(entry, "data_segment")
                segment = entry.data_segment() if is_old else entry.read_segment_data(file)
                return czi_metadata.usual_step(segment.data())
    return 0.0
