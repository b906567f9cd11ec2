"""Writing a TIFF file with the metadata of the one that was read."""

import math
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC

from napari_tv.formats.image_file import Series
from napari_tv.formats.tiff import imagej, ome
from napari_tv.formats.tiff.writer import is_large, samples_of, write_series
from napari_tv.notes.cures import CurableError, Cure

_LOSSLESS = (COMPRESSION.LZW, COMPRESSION.PACKBITS, COMPRESSION.ZSTD, COMPRESSION.LZMA)
_COLOUR_MAP = 320
_KEPT_TAGS = (
    *(269, 271, 272, 274, 285, 306, 315, 316, 33432),  # names, orientation, date and authors
    *(700, 33723),  # XMP and IPTC
    *(34118, 34680, 34682),  # Zeiss's and FEI's, with an electron microscope's pixel size
    *(33550, 33922, 34264, 34735, 34736, 34737, 42112, 42113),  # GeoTIFF and GDAL
)


def is_indexed(file: Any, page: Any) -> bool:
    """Whether its values are places in a palette. A microscope's are intensities all the same."""
    is_a_microscope_s = file.is_imagej or file.is_ome or file.is_lsm
    return page.photometric == PHOTOMETRIC.PALETTE and not is_a_microscope_s


def is_jpeg(page: Any) -> bool:
    """Whether it is compressed so, in which case tifffile gives YCbCr as RGB."""
    return page.compression in (COMPRESSION.JPEG, COMPRESSION.OJPEG)


def write_like(file: Any, originals: dict[int, Any], path: Path, series: list[Series]) -> None:
    """A file like the open `file`, with `series` in place of its `originals`."""
    kind, dtype = next(iter(originals.values())).kind, np.dtype(series[0].data.dtype)
    if kind == "imagej" and dtype.name not in imagej.TYPES:
        raise CurableError(f"ImageJ's files cannot hold {dtype.name}", Cure.FLOAT32)
    if kind == "imagej" and is_large(series):
        _write_large_imagej(file, path, series[0], next(iter(originals.values())).axes)
        return
    head: dict[str, Any] = {"extratags": _imagej_tags(file, series[0].data.dtype)}
    if kind == "ome":
        head["description"] = _ome(file, originals, series)
        if file.is_imagej:  # as Micro-Manager's are
            text = file.pages.first.imagej_description
            head["extratags"].append(("ImageDescription", "s", 0, text, True))
    elif kind == "imagej":
        head["description"] = file.pages.first.description.encode()
    big = file.is_bigtiff or is_large(series)
    with tifffile.TiffWriter(path, bigtiff=big, byteorder=file.byteorder, ome=False) as writer:
        for each, original in zip(series, originals.values(), strict=True):
            page = original.keyframe
            options = _options_like(file, page, each)
            if kind == "shaped":
                options["metadata"] = {"axes": each.axes} | _shaped(file, original)
            elif kind not in ("ome", "imagej"):
                # Several series are told apart by tifffile's own description.
                labelled = set(each.axes) - set("QYXS") or len(series) > 1 or len(each.axes) > 3
                options["metadata"] = {"axes": each.axes} if labelled else None
            if kind not in ("ome", "imagej") and page.description != page.shaped_description:
                options["description"] = page.description.encode() or None
            tags = [*options.pop("extratags"), *head.pop("extratags", ())]
            write_series(writer, each, **{"metadata": None} | options | head, extratags=tags)
            head = {}


def _write_large_imagej(file: Any, path: Path, series: Series, axes: str) -> None:
    """ImageJ reads no BigTIFF. Its own large stacks are uncompressed, and have only one header."""
    options = _options_like(file, file.pages.first, series)
    options["compression"] = None
    options["extratags"] += [
        tag for tag in _imagej_tags(file, series.data.dtype) if tag[0] == _COLOUR_MAP
    ]
    # Its own letters stand in for bands and bins.
    metadata = file.imagej_metadata | {
        "axes": axes if set(series.axes) & set("EH") else series.axes
    }
    with tifffile.TiffWriter(path, imagej=True, byteorder=file.byteorder) as writer:
        write_series(writer, series, metadata=metadata, truncate=True, **options)


def _imagej_tags(file: Any, dtype: np.dtype) -> list[Any]:
    if not file.is_imagej:
        return []
    page = file.pages.first
    tags = tifffile.imagej_metadata_tag(file.imagej_metadata, file.byteorder)
    # ImageJ gives a deeper image a table of 256 colours too, which the standard does not allow.
    has_table = np.shape(page.colormap) == (3, 256) and dtype.itemsize > 1
    return [*tags, (_COLOUR_MAP, "H", 768, page.colormap.ravel(), True)] if has_table else [*tags]


def _options_like(file: Any, page: Any, series: Series) -> dict[str, Any]:
    photometric, options = page.photometric, dict[str, Any]()
    if is_indexed(file, page) or (photometric == PHOTOMETRIC.YCBCR and is_jpeg(page)):
        photometric = PHOTOMETRIC.RGB
    elif np.shape(page.colormap) == (3, 2**page.bitspersample) and series.data.dtype == page.dtype:
        options["colormap"] = page.colormap
    elif photometric == PHOTOMETRIC.PALETTE:
        photometric = PHOTOMETRIC.MINISBLACK
    options["photometric"] = photometric
    if photometric == PHOTOMETRIC.YCBCR:
        options["subsampling"] = (1, 1)
    if "S" in series.axes:
        options |= samples_of(series, photometric) | {"extrasamples": page.extrasamples or None}
    if "XResolution" in page.tags and "YResolution" in page.tags:
        options["resolution"] = (page.tags["XResolution"].value, page.tags["YResolution"].value)
        options["resolutionunit"] = page.resolutionunit
    if page.compression != COMPRESSION.NONE:
        options["compression"] = page.compression if page.compression in _LOSSLESS else "zlib"
    options["extratags"] = [tag.astuple() for tag in page.tags if tag.code in _KEPT_TAGS]
    return options | {"iccprofile": page.iccprofile}


def _shaped(file: Any, original: Any) -> dict[str, Any]:
    """The user's own entries in tifffile's description."""
    entries = file.shaped_metadata[file.series.index(original)]
    return {key: value for key, value in entries.items() if key not in ("shape", "truncated")}


def _ome(file: Any, originals: dict[int, Any], series: list[Series]) -> bytes:
    """The file's own XML, with its images pointing at the new pages."""
    root = ElementTree.fromstring(file.ome_metadata)
    root.attrib.pop("UUID", None)
    if len(images := ome.images_of(root)) != len(file.series):
        raise ValueError("its OME metadata does not match its images")
    page, written = 0, dict(zip(originals, series, strict=True))
    for number, image in enumerate(images):
        pixels, each = image.find("{*}Pixels"), written[number]
        lengths = zip(each.data.shape, each.axes, strict=True)
        count = math.prod(length for length, axis in lengths if axis not in "YXS")
        ome.point_at(pixels, list(range(page, page := page + count)))
        if pixels.get("Type") != (name := ome.type_name(each.data.dtype)):
            pixels.attrib.pop("SignificantBits", None)
        pixels.set("Type", name)
    return ome.text_of(root).encode()
