"""Reading TIFF files of every kind, through tifffile."""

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

from napari_tv.io import tiff_output, tiff_sizes
from napari_tv.io.picture import IN_MEMORY, Picture, Series, refuse_mask, require_plausible

_MOST_COMPRESSED = 50_000  # times, which zeros can be
_LARGEST_SEGMENT = 2**32  # bytes that a compressed strip or tile may hold
_DAMAGE = re.compile(
    r"corrupt|invalid (page |value )?offset|shape does not match|failed to re", re.I
)
_REFUSED = {
    PHOTOMETRIC.CFA: "a camera's raw mosaic, which tv.demosaic takes",
    PHOTOMETRIC.CIELAB: "in L*a*b* colour: convert it to RGB",
    PHOTOMETRIC.MASK: "a mask",
}


def read(path: Path, stack: ExitStack) -> Picture:
    """Every series in this file. Those of a set that lie in other files are left to them."""
    with _complaints() as complaints:
        file = stack.enter_context(tifffile.TiffFile(path, _multifile=False, is_mmstack=False))
        found = {n: it for n, it in enumerate(file.series) if any(page is not None for page in it)}
        if file.is_ome and (not found or any(page is None for it in found.values() for page in it)):
            file = stack.enter_context(
                tifffile.TiffFile(path, is_ome=False, is_mmstack=False, is_imagej=False)
            )
            found = dict(enumerate(file.series))
        for each in found.values():
            _check(each, path.stat().st_size)
    if complaints or not found:
        raise ValueError(f"it is cut short or damaged ({[*complaints, 'it has no image'][0]})")
    notes, series = set[str](), []
    for number, each in found.items():
        series.append(_series(file, number, each, notes))
    write = partial(tiff_output.write_like, file, found)
    return Picture(series, write, sorted(notes), int(file.pages.first.tags.valueof(274, 1)))


def _series(file: Any, number: int, found: Any, notes: set[str]) -> Series:
    page, axes = found.keyframe, found.axes.replace("I", "Q")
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
    if tiff_output.is_indexed(file, page):
        table = page.colormap.T
        data, axes = (table >> 8 * (table.max() > 255)).astype(np.uint8)[data[...]], axes + "S"
        notes.add("Its palette is looked up, so the result is RGB.")
    if len(found.levels) > 1:
        notes.add("Only the full resolution of its pyramid is written.")
    alpha = "S" in axes and bool(page.extrasamples) and page.extrasamples[-1] != 0
    return Series(data, axes, *tiff_sizes.pixel_sizes(file, number, found), alpha)


def _check(found: Any, size: int) -> None:
    """Before any pixel is read."""
    first = found.keyframe
    if first.photometric in _REFUSED:
        raise ValueError(f"it is {_REFUSED[first.photometric]}")
    if found.dtype is None or found.dtype.kind == "b":
        refuse_mask()
    squeeze = 8 if first.compression == 1 else _MOST_COMPRESSED
    require_plausible(found.shape, found.dtype.itemsize, size * squeeze)
    if first.compression != 1:
        require_plausible(first.chunks, found.dtype.itemsize, _LARGEST_SEGMENT)
    if found.dataoffset is not None:
        require_plausible(found.shape, found.dtype.itemsize, size - found.dataoffset)
        return
    for page in found:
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
