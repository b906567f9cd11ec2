"""Writing a new TIFF file: OME's kind, ImageJ's, or a plain one."""

import dataclasses
import math
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from napari_tv.formats import arrange
from napari_tv.formats.image_file import Series, pages
from napari_tv.formats.lazy import mapped
from napari_tv.formats.tiff import imagej, ome

LARGEST = 3.5e9  # bytes of pixels that a classic TIFF file has room for


def write(path: Path, series: list[Series]) -> None:
    """An OME-TIFF file; or a plain one, if neither its name nor its metadata ask for more."""
    if says_ome(path) or any(
        it.sizes or it.channels or set(it.axes) - set("QYXS") for it in series
    ):
        write_ome(path, series)
        return
    with tifffile.TiffWriter(path, bigtiff=is_large(series), ome=False) as writer:
        for each in series:
            write_series(writer, each, metadata={"axes": each.axes}, **_colours(each))


def write_ome(path: Path, series: list[Series]) -> None:
    """With each series' pyramid, if it has one."""
    with tifffile.TiffWriter(path, bigtiff=is_large(series), ome=True) as writer:
        for each in map(_for_ome, series):
            options = {"subifds": len(each.levels)} if each.levels else {}
            write_series(writer, each, metadata=ome.metadata_of(each), **_colours(each), **options)
            for level in each.levels:
                lower = dataclasses.replace(each, data=level)
                write_series(writer, lower, metadata=None, subfiletype=1, **_colours(each))


def write_imagej(path: Path, series: list[Series]) -> None:
    """A hyperstack. A large one has only one header, as ImageJ's own have."""
    if len(series) > 1:
        raise ValueError(
            "ImageJ's TIFF takes one image: save layers that differ in shape one by one"
        )
    (image,), dtype = series, series[0].data.dtype
    if dtype != np.uint8 or image.length("S") != 3:
        image = arrange.with_samples_as_channels(image)
    if dtype.kind == "f" or dtype == np.int8:
        data = mapped(image.data, np.float32 if dtype.kind == "f" else np.int16)
        image = dataclasses.replace(image, data=data)
    if image.data.dtype.name not in imagej.TYPES or set(image.axes) - set("TZCYXS"):
        raise ValueError(f"ImageJ's TIFF cannot hold {image.axes} of {dtype}: save it as OME-TIFF")
    image = arrange.ordered(image, "TZCYXS")
    with tifffile.TiffWriter(path, imagej=True) as writer:
        write_series(writer, image, truncate=is_large([image]), **imagej.options_for(image))


def says_ome(path: Path) -> bool:
    """Whether its name is an OME-TIFF's."""
    return path.stem.lower().endswith(".ome")


def is_large(series: list[Series]) -> bool:
    """Whether a classic TIFF file could not hold them."""
    arrays = [array for each in series for array in (each.data, *each.levels)]
    return sum(math.prod(each.shape) * each.dtype.itemsize for each in arrays) > LARGEST


def write_series(writer: Any, series: Series, **options: Any) -> None:
    """A lazy one goes a page at a time."""
    data = series.data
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


def _for_ome(series: Series) -> Series:
    """OME has three axes before the plane, and can divide one of them up for each of any others."""
    axes = "".join(axis if axis in "TZCYXSAPRHE" else "Q" for axis in series.axes)
    series = dataclasses.replace(series, axes=axes)
    return series if axes.endswith(("YX", "YXS")) else arrange.ordered(series, "T?CZYXS")
