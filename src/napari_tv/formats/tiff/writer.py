"""Writing a new TIFF file: OME's kind, ImageJ's, or a plain one."""

import dataclasses
import math
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from napari_tv.formats import arrange
from napari_tv.formats.image_file import PROGRAM, Series, pages
from napari_tv.formats.lazy import mapped
from napari_tv.formats.tiff import imagej, ome, ome_optics

LARGEST = 3.5e9  # bytes of pixels that a classic TIFF file has room for
_NOT_IN_OME = {"float16": "float32", "int64": "float64", "uint64": "float64"}  # and stand-ins


def write(path: Path, series: list[Series]) -> None:
    """An OME-TIFF file; or a plain one, where OME has nothing to add or no way to hold it."""
    is_described = any(it.sizes or it.channels for it in series)
    is_labelled = says_ome(path) or any(set(it.axes) - set("QYXS") for it in series)
    if is_described or (is_labelled and all(_fits_ome(_in_order(it)) for it in series)):
        write_ome(path, series)
    else:
        _write_plain(path, series)


def write_exactly(path: Path, series: list[Series]) -> None:
    """An OME-TIFF file; or a plain one, if OME would cut a lone image up or round its values."""
    if len(series) == 1 and (len(_for_ome(series[0])) > 1 or _exceeds_floats(series[0].data)):
        _write_plain(path, series)
    else:
        write_ome(path, series)


def _write_plain(path: Path, series: list[Series]) -> None:
    with tifffile.TiffWriter(path, bigtiff=is_large(series), ome=False) as writer:
        for each in series:
            write_series(writer, each, metadata={"axes": each.axes}, **_colours(each))


def write_ome(path: Path, series: list[Series]) -> None:
    """With each series' pyramid, if it has one."""
    parts = [part for whole in series for part in _for_ome(whole)]
    with tifffile.TiffWriter(path, bigtiff=is_large(series), ome=True) as writer:
        for each in parts:
            options = {"subifds": len(each.levels)} if each.levels else {}
            write_series(writer, each, metadata=ome.metadata_of(each), **_colours(each), **options)
            for level in each.levels:
                lower = dataclasses.replace(each, data=level)
                write_series(writer, lower, metadata=None, subfiletype=1, **_colours(each))
    # tifffile has no place for an objective.
    if any(channel.lens.known for each in parts for channel in each.channels):
        root = ElementTree.fromstring(tifffile.tiffcomment(path))
        ome_optics.add_to(root, parts)
        tifffile.tiffcomment(path, ome.text_of(root).encode())


def fits_imagej(series: Series) -> bool:
    """Whether a hyperstack can hold its axes, and its values as they are."""
    if series.data.dtype.name not in (*imagej.TYPES, "int8"):
        return False
    if series.data.dtype != np.uint8 or series.length("S") != 3:
        series = arrange.with_samples_as_channels(series)
    return set(imagej.with_stand_ins(series)[0].axes) <= set("TZCYXS")


def write_imagej(path: Path, series: list[Series]) -> None:
    """A hyperstack. A large one has only one header, as ImageJ's own have."""
    if len(series) > 1:
        raise ValueError("ImageJ's TIFF takes one image: these layers do not lie on each other")
    (image,), dtype = series, series[0].data.dtype
    if dtype != np.uint8 or image.length("S") != 3:
        image = arrange.with_samples_as_channels(image)
    if dtype.kind == "f" or dtype == np.int8:
        data = mapped(image.data, np.float32 if dtype.kind == "f" else np.int16)
        image = dataclasses.replace(image, data=data)
    image, stand_ins = imagej.with_stand_ins(image)
    if image.data.dtype.name not in imagej.TYPES or set(image.axes) - set("TZCYXS"):
        raise ValueError(f"ImageJ's TIFF cannot hold {image.axes} of {dtype}: save it as OME-TIFF")
    image = arrange.ordered(image, "TZCYXS")
    options = imagej.options_for(image, stand_ins)
    with tifffile.TiffWriter(path, imagej=True) as writer:
        write_series(writer, image, truncate=is_large([image]), **options)


def says_ome(path: Path) -> bool:
    """Whether its name is an OME-TIFF's."""
    return path.stem.lower().endswith(".ome")


def is_large(series: list[Series]) -> bool:
    """Whether a classic TIFF file could not hold them."""
    arrays = [array for each in series for array in (each.data, *each.levels)]
    return sum(math.prod(each.shape) * each.dtype.itemsize for each in arrays) > LARGEST


def write_series(writer: Any, series: Series, **options: Any) -> None:
    """A lazy one goes a page at a time."""
    data, options = series.data, {"software": PROGRAM} | options
    if isinstance(data, np.ndarray):
        writer.write(data, **options)
        return
    ndim = 2 + (series.axes.endswith(("YXS", "SYX")) or data.shape[-1] == 1 < len(data.shape) - 1)
    writer.write(pages(data, ndim), shape=tuple(data.shape), dtype=data.dtype, **options)


def samples_of(series: Series, photometric: Any) -> dict[str, Any]:
    """The options that say how its samples are stored."""
    planar = "contig" if series.axes.endswith("S") else "separate"
    extra = ["unassalpha"] if series.alpha else None
    return {"photometric": photometric, "planarconfig": planar, "extrasamples": extra}


def _colours(series: Series) -> dict[str, Any]:
    if "S" not in series.axes:
        return {"photometric": "minisblack"}
    return samples_of(series, "rgb" if series.length("S") > 2 else "minisblack")


def _for_ome(series: Series) -> list[Series]:
    """In a type that OME has; and as several series, if it has more axes than OME can divide up."""
    series = _in_order(series)
    plane = [series.axes.index(axis) for axis in "YX"]
    others = np.delete(series.data.shape, plane).tolist()
    arrays = [
        it for it in (series.data, *series.levels) if np.delete(it.shape, plane).tolist() == others
    ]
    wider = _NOT_IN_OME.get(series.data.dtype.name)
    data, *levels = (mapped(each, wider) if wider else each for each in arrays)
    series = dataclasses.replace(series, data=data, levels=tuple(levels))
    odd = [axis for axis in series.axes if axis not in "TZCYXS"]
    if _fits_ome(series) or not odd:
        return [series]
    return [part for each in arrange.split(series, odd[0]) for part in _for_ome(each)]


def _exceeds_floats(data: Any) -> bool:
    """Whether it has whole numbers that float64 would round."""
    if data.dtype.name not in ("int64", "uint64"):
        return False
    return any(max(int(page.max()), -int(page.min())) > 2**53 for page in pages(data, 2))


def _in_order(series: Series) -> Series:
    axes = "".join(axis if axis in "TZCYXSAPRHE" else "Q" for axis in series.axes)
    series = dataclasses.replace(series, axes=axes)
    return series if axes.endswith(("YX", "YXS")) else arrange.ordered(series, "T?CZYXS")


def _fits_ome(series: Series) -> bool:
    shape, (rows, columns, samples) = tuple(series.data.shape), map(series.length, "YXS")
    count = math.prod(shape) // (rows * columns * samples)
    stored = (count, 1, 1, rows, columns, samples)
    if series.axes.endswith("SYX"):
        stored = (count, samples, 1, rows, columns, 1)
    try:
        tifffile.OmeXml().addimage(series.data.dtype, shape, stored, axes=series.axes)
    except (tifffile.OmeXmlError, ValueError):
        return False
    return True
