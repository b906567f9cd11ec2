"""Writing TIFF files: with the metadata of the one that was read, or afresh."""

import math
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC

from napari_tv.formats.image_file import Series, pages

_LOSSLESS = (COMPRESSION.LZW, COMPRESSION.PACKBITS, COMPRESSION.ZSTD, COMPRESSION.LZMA)
_OME_TYPES = {"float32": "float", "float64": "double"}
_IMAGEJ_TYPES = ("uint8", "uint16", "int16", "float32")
_KEPT_TAGS = (
    *(269, 271, 272, 274, 285, 306, 315, 316, 33432),  # names, orientation, date and authors
    *(700, 33723),  # XMP and IPTC
    *(34118, 34680, 34682),  # Zeiss's and FEI's, with an electron microscope's pixel size
    *(33550, 33922, 34264, 34735, 34736, 34737, 42112, 42113),  # GeoTIFF and GDAL
)


def is_indexed(file: Any, page: Any) -> bool:
    """Whether its values are places in a palette. A microscope's are intensities all the same."""
    return page.photometric == PHOTOMETRIC.PALETTE and not (file.is_imagej or file.is_ome)


def is_jpeg(page: Any) -> bool:
    """Whether it is compressed so, in which case tifffile gives YCbCr as RGB."""
    return page.compression in (COMPRESSION.JPEG, COMPRESSION.OJPEG)


def write_like(file: Any, originals: dict[int, Any], path: Path, series: list[Series]) -> None:
    """A file like the open `file`, with `series` in place of its `originals`."""
    kind, dtype = next(iter(originals.values())).kind, np.dtype(series[0].data.dtype)
    if kind == "imagej" and dtype.name not in _IMAGEJ_TYPES:
        raise ValueError(f"ImageJ's files cannot hold {dtype.name}: give --dtype float32")
    head: dict[str, Any] = {}
    if kind == "ome":
        head["description"] = _ome(file, originals, series)
    elif kind == "imagej":
        head["description"] = file.pages.first.description.encode()
        head["extratags"] = tifffile.imagej_metadata_tag(file.imagej_metadata, file.byteorder)
    with _writer(path, series, file.is_bigtiff, byteorder=file.byteorder, ome=False) as writer:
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
            _write(writer, each, **{"metadata": None} | options | head, extratags=tags)
            head = {}


def write(path: Path, series: list[Series]) -> None:
    """An OME-TIFF file; or a plain one, if the axes and pixel sizes are nothing to OME."""
    ome = all(
        set(each.axes) <= set("TZCYXS") and (each.sizes or set(each.axes) - set("YXS"))
        for each in series
    )
    with _writer(path, series, False, ome=ome) as writer:
        for each in series:
            sizes = {
                f"PhysicalSize{a}": size for a, size in each.sizes.items() if ome and each.unit
            }
            options = {"photometric": "minisblack", "metadata": {"axes": each.axes} | sizes}
            if "S" in each.axes:
                options |= _samples(
                    each, "rgb" if each.data.shape[each.axes.index("S")] > 2 else "minisblack"
                )
            _write(writer, each, **options)


def _writer(path: Path, series: list[Series], big: bool, **options: Any) -> Any:
    size = sum(math.prod(each.data.shape) * np.dtype(each.data.dtype).itemsize for each in series)
    return tifffile.TiffWriter(path, bigtiff=big or size > 3.5e9, **options)


def _write(writer: Any, series: Series, **options: Any) -> None:
    data = series.data
    if isinstance(data, np.ndarray):
        writer.write(data, **options)
        return
    ndim = 2 + (series.axes.endswith(("YXS", "SYX")) or data.shape[-1] == 1 < len(data.shape) - 1)
    writer.write(pages(data, ndim), shape=tuple(data.shape), dtype=data.dtype, **options)


def _options_like(file: Any, page: Any, series: Series) -> dict[str, Any]:
    photometric, options = page.photometric, dict[str, Any]()
    if is_indexed(file, page) or (photometric == PHOTOMETRIC.YCBCR and is_jpeg(page)):
        photometric = PHOTOMETRIC.RGB
    elif photometric == PHOTOMETRIC.PALETTE and series.data.dtype != page.dtype:
        photometric = PHOTOMETRIC.MINISBLACK
    elif np.shape(page.colormap) == (3, 2**page.bitspersample) and series.data.dtype == page.dtype:
        options["colormap"] = page.colormap
    options["photometric"] = photometric
    if photometric == PHOTOMETRIC.YCBCR:
        options["subsampling"] = (1, 1)
    if "S" in series.axes:
        options |= _samples(series, photometric) | {"extrasamples": page.extrasamples or None}
    if "XResolution" in page.tags and "YResolution" in page.tags:
        options["resolution"] = (page.tags["XResolution"].value, page.tags["YResolution"].value)
        options["resolutionunit"] = page.resolutionunit
    if page.compression != COMPRESSION.NONE:
        options["compression"] = page.compression if page.compression in _LOSSLESS else "zlib"
    options["extratags"] = [tag.astuple() for tag in page.tags if tag.code in _KEPT_TAGS]
    return options | {"iccprofile": page.iccprofile}


def _samples(series: Series, photometric: Any) -> dict[str, Any]:
    planar = "contig" if series.axes.endswith("S") else "separate"
    extra = ["unassalpha"] if series.alpha else None
    return {"photometric": photometric, "planarconfig": planar, "extrasamples": extra}


def _shaped(file: Any, original: Any) -> dict[str, Any]:
    """The user's own entries in tifffile's description."""
    entries = file.shaped_metadata[file.series.index(original)]
    return {key: value for key, value in entries.items() if key not in ("shape", "truncated")}


def _ome(file: Any, originals: dict[int, Any], series: list[Series]) -> bytes:
    """The file's own XML, with its images pointing at the new pages."""
    root = ElementTree.fromstring(file.ome_metadata)
    space = root.tag.partition("}")[0] + "}"
    ElementTree.register_namespace("", space[1:-1])
    root.attrib.pop("UUID", None)
    images = [
        image
        for image in root.findall("{*}Image")
        if image.find("{*}Pixels/{*}TiffData") is not None
    ]
    if len(images) != len(file.series):
        raise ValueError("its OME metadata does not match its images")
    page, written = 0, dict(zip(originals, series, strict=True))
    for number, image in enumerate(images):
        if number not in written:
            root.remove(image)
            continue
        (pixels,), each = image.findall("{*}Pixels"), written[number]
        old, name = pixels.findall("{*}TiffData"), np.dtype(each.data.dtype).name
        place = list(pixels).index(old[0])
        pixels[:] = [child for child in pixels if child.tag != old[0].tag]
        count = math.prod(
            n for n, a in zip(each.data.shape, each.axes, strict=True) if a not in "YXS"
        )
        pixels.insert(
            place, ElementTree.Element(f"{space}TiffData", IFD=str(page), PlaneCount=str(count))
        )
        if pixels.get("Type") != _OME_TYPES.get(name, name):
            pixels.attrib.pop("SignificantBits", None)
        pixels.set("Type", _OME_TYPES.get(name, name))
        page += count
    return ElementTree.tostring(root, "UTF-8", xml_declaration=True)
