"""Reading TIFF files of every kind, through tifffile."""

import itertools
import logging
import math
import re
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
import zarr
from tifffile import PHOTOMETRIC

from napari_tv.formats.image_file import (
    IN_MEMORY,
    ImageFile,
    Series,
    Writer,
    refuse_mask,
    require_plausible,
)
from napari_tv.formats.tiff import file_sets, pixel_sizes, writer

_MOST_COMPRESSED = 50_000  # times, which zeros can be
_LARGEST_SEGMENT = 2**32  # bytes that a compressed strip or tile may hold
_DAMAGE = re.compile(r"corrupt|invalid (page |value )?offset|shape does not match", re.I)
_OWN_COLOURS = (PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.SEPARATED, PHOTOMETRIC.YCBCR)
_REFUSED = {
    PHOTOMETRIC.CFA: "a camera's raw mosaic, which tv.demosaic takes",
    PHOTOMETRIC.CIELAB: "in L*a*b* colour: convert it to RGB",
    PHOTOMETRIC.MASK: "a mask",
}


def read(path: Path, stack: ExitStack) -> ImageFile:
    """Every series in this file. Those of a set that lie in other files are left to them."""
    notes, series = set[str](), []
    with _complaints() as complaints:
        file = stack.enter_context(tifffile.TiffFile(path, is_mmstack=False))
        found = _all_series(file, notes)
        for each in found.values():
            _check(file, each, path.stat().st_size)
    if complaints or not found:
        raise ValueError(f"it is cut short or damaged ({[*complaints, 'it has no image'][0]})")
    for number, each in found.items():
        series.append(_series(file, number, each, notes))
    write: Writer = partial(writer.write_like, file, found)
    if file.is_ome and any(
        each.kind != "ome" or not all(file_sets.owned(file, each)) for each in found.values()
    ):
        write = writer.write  # for its XML speaks of other files
        notes.add(
            "Its OME set has planes that are not in it, so only axes and pixel sizes are kept."
        )
    kinds = [each.keyframe.photometric for each in found.values()]
    own = any(
        kind in _OWN_COLOURS and (kind != PHOTOMETRIC.YCBCR or not writer.is_jpeg(file.pages.first))
        for kind in kinds
    )
    orientation = int(file.pages.first.tags.valueof(274, 1))
    return ImageFile(series, write, sorted(notes), orientation, is_portable=not own)


def _all_series(file: Any, notes: set[str]) -> dict[int, Any]:
    """By their numbers in the file. tifffile takes any page of half the size for a pyramid's."""
    found = {n: it for n, it in enumerate(file.series) if any(file_sets.owned(file, it))}
    for level in [level for each in found.values() for level in each.levels[1:]]:
        if level.keyframe.is_reduced or level.keyframe.is_subifd or level.kind != "generic":
            notes.add("Only the full resolution of its pyramid is written.")
        else:
            found[max(found) + 1] = level
    if len(found) > 1 and not file.is_ome:
        places = [page.treeindex for each in found.values() for page in each if page is not None]
        if places != sorted(places):
            notes.add("Its pages of each size are written together, which changes their order.")
    return found


def _series(file: Any, number: int, found: Any, notes: set[str]) -> Series:
    page, axes = found.keyframe, found.axes.replace("I", "Q")
    if not all(file_sets.owned(file, found)):
        return Series(
            *file_sets.own_part(file, found), *pixel_sizes.pixel_sizes(file, number, found)
        )
    if found.nbytes <= IN_MEMORY:
        data = found.asarray()
    elif found.dataoffset is not None:
        dtype = found.dtype.newbyteorder(file.byteorder)
        data = np.memmap(file.filehandle.path, dtype, "r", found.dataoffset, found.shape)
    else:
        file.filehandle.set_lock(True)
        data = zarr.open_array(found.aszarr(level=0), mode="r")
    if tuple(data.shape) != found.shape:
        raise ValueError("it is cut short or damaged (its pages do not make up its shape)")
    if writer.is_indexed(file, page):
        table = page.colormap.T
        data, axes = (table >> 8 * (table.max() > 255)).astype(np.uint8)[data[...]], axes + "S"
        notes.add("Its palette is looked up, so the result is RGB.")
    alpha = "S" in axes and bool(page.extrasamples) and page.extrasamples[-1] != 0
    return Series(data, axes, *pixel_sizes.pixel_sizes(file, number, found), alpha)


def _check(file: Any, found: Any, size: int) -> None:
    """Before any pixel is read."""
    first = found.keyframe
    if first.photometric in _REFUSED:
        raise ValueError(f"it is {_REFUSED[first.photometric]}")
    if found.dtype is None or found.dtype.kind == "b":
        refuse_mask()
    squeeze = 8 if first.compression == 1 else _MOST_COMPRESSED
    owned = file_sets.owned(file, found)
    shape = found.shape if all(owned) else (sum(owned), *first.shape)
    require_plausible(shape, found.dtype.itemsize, size * squeeze)
    if first.compression != 1:
        require_plausible(first.chunks, found.dtype.itemsize, _LARGEST_SEGMENT)
    if all(owned) and found.dataoffset is not None:
        require_plausible(found.shape, found.dtype.itemsize, size - found.dataoffset)
        return
    for page in found if all(owned) else itertools.compress(found, owned):
        ends = np.add(page.dataoffsets, page.databytecounts, dtype=float)
        if ends.max(initial=0) > size or len(ends) < math.prod(first.chunked):
            raise ValueError("it is cut short or damaged (some of its pixels are missing)")


@contextmanager
def _complaints() -> Iterator[list[str]]:
    """tifffile only logs a damaged file, and goes on with what it can read."""
    found: list[str] = []
    thread, logger = threading.get_ident(), logging.getLogger("tifffile")

    def note(record: logging.LogRecord) -> bool:
        if record.thread == thread and _DAMAGE.search(message := record.getMessage()):
            found.append(re.sub(r"<[^>]*> *", "", message))
        return record.thread != thread

    logger.addFilter(note)
    try:
        yield found
    finally:
        logger.removeFilter(note)
