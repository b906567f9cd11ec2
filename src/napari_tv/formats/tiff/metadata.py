"""What a TIFF file says of an image: in OME's, Zeiss's or ImageJ's way, or in its own tags."""

import math
from typing import Any
from xml.etree import ElementTree

from napari_tv.formats.image_file import Channel
from napari_tv.formats.tiff import imagej, ome
from napari_tv.formats.units import in_micrometres, in_seconds

_TAG_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "um"}
_SCREENS = (("inch", 72), ("inch", 96))  # which programs write when they know no size
_NO_DATA = 42113  # GDAL's tag
_LEAST_STEP = 1e-12  # metres. An LSM file of one slice claims less


def fields_in(file: Any, found: dict[int, Any]) -> list[dict[str, Any]]:
    """The fields of a `Series`, for each of these series by its number in the file."""
    if next(iter(found.values())).kind == "ome":
        root = ElementTree.fromstring(file.ome_metadata)
        images = ome.images_of(root)
        return [ome.fields_in(root, images[n * (len(images) == len(file.series))]) for n in found]
    return [_of_lsm(file) if it.kind == "lsm" else _of_tags(file, it) for it in found.values()]


def lambda_ranges(file: Any) -> list[list[float]]:
    """The wavelengths, in nm, between which each channel of an LSM file's lambda scan lies."""
    found = file.lsm_metadata
    ranges = found.get("ChannelWavelength", ()) if found.get("SpectralScan") else ()
    return [[1e9 * low, 1e9 * high] for low, high in ranges]


def _of_lsm(file: Any) -> dict[str, Any]:
    found = file.lsm_metadata
    steps = {axis: found[f"VoxelSize{axis}"] for axis in "XYZ"}
    sizes, unit = in_micrometres(
        {a: (size, "m") for a, size in steps.items() if size > _LEAST_STEP}
    )
    looks = found.get("ChannelColors") or {}
    pairs = zip(looks.get("ColorNames", ()), looks.get("Colors", ()), strict=False)
    return {
        "sizes": sizes,
        "unit": unit,
        "channels": tuple(Channel(name, tuple(colour[:3])) for name, colour in pairs),
        "time_step": in_seconds(found.get("TimeIntervall", 0), "s"),
    }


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
