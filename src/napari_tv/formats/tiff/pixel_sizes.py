"""The pixel sizes that a TIFF file gives, in OME's or ImageJ's way or in its own tags."""

import math
from typing import Any
from xml.etree import ElementTree

from napari_tv.formats.units import in_micrometres

_TAG_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "um"}


def pixel_sizes(file: Any, number: int, series: Any) -> tuple[dict[str, float], str]:
    """The pixel sizes of the file's `number`-th series, and their unit."""
    if series.kind == "ome":
        everything = ElementTree.fromstring(file.ome_metadata).findall("{*}Image/{*}Pixels")
        pixels = everything[number] if len(everything) == len(file.series) else everything[0]
        return in_micrometres(
            {
                axis: (float(pixels.get(name, "nan")), pixels.get(f"{name}Unit", "um"))
                for axis, name in zip("XYZ", (f"PhysicalSize{a}" for a in "XYZ"), strict=True)
            }
        )
    page, imagej = series.keyframe, file.imagej_metadata or {}
    unit = _TAG_UNITS.get(page.resolutionunit, str(imagej.get("unit", "")))
    sizes = {
        axis: (1 / resolution if resolution else math.nan, imagej.get(f"{axis.lower()}unit", unit))
        for axis, resolution in zip("XY", page.resolution, strict=True)
        if "XResolution" in page.tags
    }
    # ImageJ leaves out a spacing of 1.
    if "spacing" in imagej or (imagej.get("unit") == unit and unit != "pixel"):
        sizes["Z"] = (
            abs(float(imagej.get("spacing", 1))),
            imagej.get("zunit", imagej.get("unit", unit)),
        )
    return in_micrometres(sizes)
