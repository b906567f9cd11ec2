"""Reading TIFF files of every kind, through tifffile."""

import dataclasses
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

from napari_tv.formats import spectra
from napari_tv.formats.arrange import scenes
from napari_tv.formats.image_file import (
    IN_MEMORY,
    ImageFile,
    Series,
    UnsuitedError,
    Writer,
    refuse_mask,
    refusing_damage,
    require_plausible,
)
from napari_tv.formats.lazy import paged
from napari_tv.formats.tiff import (
    file_sets,
    imagej,
    lsm,
    metadata,
    ome,
    rewriter,
    scanimage,
    writer,
)
from napari_tv.formats.tiff.store import SegmentStore
from napari_tv.notes.kinds import Fact, Note, PlanesMissing

_LARGEST_SEGMENT = 2**32  # bytes that a compressed strip or tile may hold
_DAMAGE = re.compile(r"corrupt|invalid (page |value )?offset|shape does not match", re.I)
_OWN_COLOURS = (PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.SEPARATED, PHOTOMETRIC.YCBCR)
_REFUSED = {
    PHOTOMETRIC.CFA: "a camera's raw mosaic, which tv.demosaic takes",
    PHOTOMETRIC.CIELAB: "in L*a*b* colour: convert it to RGB",
    PHOTOMETRIC.MASK: "a mask",
}


@refusing_damage("TIFF")
def probe(path: Path) -> bool:
    """Refuse what `read` would, but read no pixel. Say whether it has a palette."""
    with ExitStack() as stack, _complaints() as complaints:
        file, _, found = _opened(path, stack, [], complaints)
        return any(rewriter.is_indexed(file, each.keyframe) for each in found.values())


@refusing_damage("TIFF")
def read(path: Path, stack: ExitStack) -> ImageFile:
    """Every series in this file. Planes of its set that lie in other files are left to them."""
    notes = list[Note]()
    with _complaints() as complaints:
        file, part, found = _opened(path, stack, notes, complaints)
        series = _each_series(file, found, notes)
        if file.pages.first.is_scanimage and not (file.is_ome or file.is_imagej or file.is_shaped):
            series = [scanimage.unfolded(file, series[0], notes), *series[1:]]
            return ImageFile(series, writer.write, notes)
    if file.is_lsm:
        series = [spectra.with_bands(each, lsm.lambda_ranges(file)) for each in series]
        return ImageFile([scene for each in series for scene in scenes(each)])
    write: Writer = partial(rewriter.write_like, file, found)
    if not part.is_grid:
        series = [dataclasses.replace(it, axes=it.axes.replace("T", "Q")) for it in series]
    if not part.is_grid or (not file.is_ome and file.pages.first.is_ome):
        write = writer.write  # for its XML does not describe it
    if not part.is_whole:
        notes.append(Fact.PART_OF_A_SET)
    page = file.pages.first
    own = any(
        kind in _OWN_COLOURS and (kind != PHOTOMETRIC.YCBCR or not rewriter.is_jpeg(page))
        for kind in (each.keyframe.photometric for each in found.values())
    )
    is_calibrated = "cf" in (file.imagej_metadata or {})
    orientation = int(page.tags.valueof(274, 1))
    return ImageFile(series, write, notes, orientation, not own, is_calibrated)


def set_of(path: Path) -> list[Path]:
    """The files of this one's OME set; none if it is no part of one."""
    with _complaints(), tifffile.TiffFile(path, is_mmstack=False) as file:
        return file_sets.members(path, file)


def read_set(path: Path, stack: ExitStack) -> ImageFile:
    """Every series of the OME set that this file is one of."""
    with _complaints() as complaints, tifffile.TiffFile(path, is_mmstack=False) as first:
        xml = ome.text_of(file_sets.described(path, first))
        file = stack.enter_context(tifffile.TiffFile(path, is_mmstack=False, omexml=xml))
        found = dict(enumerate(file.series))
        for each in found.values():
            size = sum(page.parent.filehandle.size for page in each if page is not None)
            require_plausible(each.shape, each.dtype.itemsize, size * file_sets.MOST_COMPRESSED)
        if complaints:
            raise ValueError(f"it is cut short or damaged ({complaints[0]})")
        missing = sum(page is None for each in found.values() for page in each)
        notes: list[Note] = [PlanesMissing(missing)] if missing else []
        return ImageFile(_each_series(file, found, notes), notes=notes)


def _opened(
    path: Path, stack: ExitStack, notes: list[Note], complaints: list[str]
) -> tuple[Any, file_sets.Part, dict[int, Any]]:
    """The file, its part of any set, and its series, which are checked but not read."""
    file = stack.enter_context(tifffile.TiffFile(path, is_mmstack=False))
    part, options = file_sets.own_part(path, file), dict[str, Any]()
    if file.is_ome:
        options = {"omexml": part.xml} if part.xml else {"is_ome": False}
    elif file.is_scanimage and file.is_bigtiff:
        # tifffile would shape it by the frames that were planned, which need not all be there.
        options = {"is_scanimage": False}
    elif _is_appended(file):
        options = {"is_shaped": False}
    if options:
        file = stack.enter_context(tifffile.TiffFile(path, is_mmstack=False, **options))
    found = _all_series(file, notes)
    for each in found.values():
        _check(each, path.stat().st_size)
    if complaints or not found:
        raise ValueError(f"it is cut short or damaged ({[*complaints, 'it has no image'][0]})")
    return file, part, found


def _is_appended(file: Any) -> bool:
    """Whether it is a film that was saved frame by frame, which makes a series of each."""
    if not file.is_shaped or not 1 < len(file.series) == len(file.pages):
        return False
    kinds = {(it.name, it.keyframe.hash, it.size) for it in file.series}
    return len(kinds) == 1 and file.series[0].size == file.series[0].keyframe.size


def _all_series(file: Any, notes: list[Note]) -> dict[int, Any]:
    """By their numbers in the file. tifffile takes any page of half the size for a pyramid's."""
    found = {
        n: it for n, it in enumerate(file.series) if not (file.is_lsm and it.keyframe.is_reduced)
    }
    for level in [level for each in found.values() for level in each.levels[1:]]:
        if level.keyframe.is_reduced or level.keyframe.is_subifd or level.kind != "generic":
            notes.append(Fact.FULL_RESOLUTION_ONLY)
        else:
            found[max(found) + 1] = level
    if len(found) > 1 and not file.is_ome:
        places = [page.treeindex for each in found.values() for page in each if page is not None]
        if places != sorted(places):
            notes.append(Fact.PAGES_REORDERED)
    return found


def _each_series(file: Any, found: dict[int, Any], notes: list[Note]) -> list[Series]:
    series = []
    for each, fields in zip(found.values(), metadata.fields_in(file, found), strict=True):
        page, axes, data = each.keyframe, each.axes.replace("I", "Q"), _pixels(file, each)
        if each.kind == "imagej":
            axes = imagej.own_letters(file.imagej_metadata, axes, each.shape)
        if rewriter.is_indexed(file, page):
            table = page.colormap.T
            data, axes = (table >> 8 * (table.max() > 255)).astype(np.uint8)[data[...]], axes + "S"
            notes.append(Fact.PALETTE)
        elif each.levels[0] is each:
            lower = (
                n for n, it in enumerate(each.levels) if not any(it is f for f in found.values())
            )
            fields["levels"] = tuple(_lazy(file, each, level) for level in lower)
        alpha = "S" in axes and bool(page.extrasamples) and page.extrasamples[-1] != 0
        series.append(Series(data, axes, alpha=alpha, **fields))
    return series


def _pixels(file: Any, found: Any) -> Any:
    if found.nbytes <= IN_MEMORY:
        data = found.asarray()
    elif found.dataoffset is not None and not found.is_multifile:
        dtype = found.dtype.newbyteorder(file.byteorder)
        data = paged(np.memmap(file.filehandle.path, dtype, "r", found.dataoffset, found.shape))
    else:
        data = _lazy(file, found, 0)
    if tuple(data.shape) != found.shape:
        raise ValueError("it is cut short or damaged (its pages do not make up its shape)")
    return data


def _lazy(file: Any, found: Any, level: int) -> Any:
    file.filehandle.set_lock(True)
    return zarr.open_array(SegmentStore(found.aszarr(level=level)), mode="r")


def _check(found: Any, size: int) -> None:
    """Before any pixel is read."""
    first = found.keyframe
    if first.photometric in _REFUSED:
        raise UnsuitedError(f"it is {_REFUSED[first.photometric]}")
    if found.dtype is None or found.dtype.kind == "b":
        refuse_mask()
    squeeze = 8 if first.compression == 1 else file_sets.MOST_COMPRESSED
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
