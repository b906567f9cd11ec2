"""What a TIFF file says of an image: in OME's, Zeiss's or ImageJ's way, or in its own tags."""

import math
from typing import Any
from xml.etree import ElementTree

from napari_tv.formats.tiff import imagej, lsm, ome
from napari_tv.formats.units import in_micrometres

_TAG_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "um"}
_SCREENS = (("inch", 72), ("inch", 96))  # which programs write when they know no size
_NO_DATA = 42113  # GDAL's tag


def fields_in(file: Any, found: dict[int, Any]) -> list[dict[str, Any]]:
    """The fields of a `Series`, for each of these series by its number in the file."""
    if next(iter(found.values())).kind == "ome":
        root = ElementTree.fromstring(file.ome_metadata)
        images = ome.images_of(root)
        return [ome.fields_in(root, images[n * (len(images) == len(file.series))]) for n in found]
    return [
        lsm.fields_in(file) if it.kind == "lsm" else _of_tags(file, it) for it in found.values()
    ]


def _of_tags(file: Any, series: Any) -> dict[str, Any]:
    page, own = series.keyframe, file.imagej_metadata or {}
    unit = _TAG_UNITS.get(page.resolutionunit, str(own.get("unit", "")))
    lengths = {
        axis: (1 / resolution if resolution else math.nan, own.get(f"{axis.lower()}unit", unit))
        for axis, resolution in zip("XY", page.resolution, strict=True)
        if "XResolution" in page.tags and (unit, resolution) not in _SCREENS
    }
    # ImageJ leaves out a spacing of 1.
    if "spacing" in own or ("Z" in series.axes and own.get("unit") == unit and unit != "pixel"):
        lengths["Z"] = (abs(float(own.get("spacing", 1))), own.get("zunit", own.get("unit", unit)))
    sizes, unit = in_micrometres(lengths)
    fields = {"sizes": sizes, "unit": unit, "no_data": _number(page.tags.valueof(_NO_DATA))}
    return fields | (imagej.fields_in(own, page, sizes) if own else {})


def _number(text: Any) -> float | None:
    try:
        return float(text)
    except (TypeError, ValueError):
        return None
