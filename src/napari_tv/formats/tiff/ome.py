"""OME's XML, as ElementTree holds it."""

import itertools
import math
from typing import Any
from xml.etree import ElementTree

import numpy as np

from napari_tv.formats.annotation import OURS, annotation_of, with_recipes
from napari_tv.formats.image_file import PROGRAM, Channel, Series, printable
from napari_tv.formats.tiff import ome_optics
from napari_tv.formats.units import in_micrometres, in_seconds, micrometres_in, sound_origin


def type_name(dtype: Any) -> str:
    """OME's word for a type."""
    name = np.dtype(dtype).name
    return {"float32": "float", "float64": "double"}.get(name, name)


def images_of(root: Any) -> list[Any]:
    """Those that have pixels in a TIFF file."""
    return [it for it in root.findall("{*}Image") if it.find("{*}Pixels/{*}TiffData") is not None]


def text_of(root: Any) -> str:
    """With OME's as the default namespace, which some readers need."""
    ElementTree.register_namespace("", root.tag[1:].partition("}")[0])
    return ElementTree.tostring(root, "UTF-8", xml_declaration=True).decode()


def remove(parent: Any, tag: str) -> None:
    """Take out all children of a kind."""
    gone = set(parent.findall(f"{{*}}{tag}"))
    parent[:] = [child for child in parent if child not in gone]


def plane_counts(pixels: Any) -> dict[str, int]:
    """The lengths of T, Z and C, from the slowest axis to the fastest."""
    counts = {axis: int(pixels.get(f"Size{axis}")) for axis in pixels.get("DimensionOrder")[:1:-1]}
    channel = pixels.find("{*}Channel")
    samples = 1 if channel is None else int(channel.get("SamplesPerPixel", 1))
    return counts | {"C": max(1, counts["C"] // samples)}


def plane_number(counts: dict[str, int], place: dict[str, int]) -> int:
    """That of the plane at a place."""
    number = 0
    for axis, count in counts.items():
        number = number * count + place[axis]
    return number


def plane_place(counts: dict[str, int], number: int) -> dict[str, int]:
    """The reverse."""
    place = {}
    for axis in reversed(counts):
        number, place[axis] = divmod(number, counts[axis])
    return place


def point_at(pixels: Any, pages: list[int]) -> None:
    """Say that an image's planes are these pages of the file itself."""
    old = pixels.find("{*}TiffData")
    at, counts = list(pixels).index(old), plane_counts(pixels)
    remove(pixels, "TiffData")
    starts = [n for n, page in enumerate(pages) if not n or page != pages[n - 1] + 1]
    for n, (start, stop) in enumerate(itertools.pairwise([*starts, len(pages)])):
        firsts = {f"First{axis}": str(i) for axis, i in plane_place(counts, start).items() if i}
        fields = firsts | {"IFD": str(pages[start]), "PlaneCount": str(stop - start)}
        pixels.insert(at + n, ElementTree.Element(old.tag, fields))


def fields_in(root: Any, image: Any) -> dict[str, Any]:
    """The fields of a `Series` that an image's XML gives."""
    pixels = image.find("{*}Pixels")
    sizes, unit = in_micrometres(
        {axis: _quantity(pixels, f"PhysicalSize{axis}", "um") for axis in "XYZ"}
    )
    lenses = ome_optics.lenses_in(root, image)
    channels = [
        Channel(it.get("Name", ""), _colour(it.get("Color")), lens=lens)
        for it, lens in zip(pixels.iterfind("{*}Channel"), lenses, strict=True)
    ]
    ours = [it.get("ID") for it in image.iterfind("{*}AnnotationRef")]
    texts = (
        entry.text
        for annotation in root.iterfind("{*}StructuredAnnotations/{*}MapAnnotation")
        for entry in annotation.iterfind(f"{{*}}Value/{{*}}M[@K='{OURS}']")
        if annotation.get("ID") in ours
    )
    origin, plane = {}, pixels.find("{*}Plane")
    # The stage positions of several images would set them far apart, each a speck on the screen.
    annotation = next(texts, None)
    if plane is not None and (annotation or len(root.findall("{*}Image")) == 1):
        for axis in sizes:
            place, own = _quantity(plane, f"Position{axis}", "")
            origin[axis] = place * (micrometres_in(own) if unit else 1 if own == "pixel" else 0)
    return {
        "sizes": sizes,
        "unit": unit,
        "name": image.get("Name", ""),
        "channels": with_recipes(channels, annotation),
        "origin": sound_origin(origin),
        "time_step": in_seconds(*_quantity(pixels, "TimeIncrement", "s")),
    }


def metadata_of(series: Series) -> dict[str, Any]:
    """The reverse, as tifffile takes it."""
    unit = "µm" if series.unit else "pixel"
    fields: dict[str, Any] = {"axes": series.axes, "Creator": PROGRAM}
    for axis, size in series.sizes.items():
        fields |= {f"PhysicalSize{axis}": size, f"PhysicalSize{axis}Unit": unit}
    if series.origin:
        lengths = zip(series.axes, series.data.shape, strict=True)
        plane: dict[str, Any] = {f"Position{axis}": place for axis, place in series.origin.items()}
        plane |= {f"Position{axis}Unit": unit for axis in series.origin}
        fields["Plane"] = [plane] * math.prod(n for axis, n in lengths if axis not in "YXS")
    if any(channel.name or channel.colour for channel in series.channels):
        fields["Channel"] = [_attributes(channel) for channel in series.each_channel()]
    more = {"Name": printable(series.name), "TimeIncrement": series.time_step}
    fields |= {name: value for name, value in more.items() if value}
    return fields | ({"MapAnnotation": {OURS: ours}} if (ours := annotation_of(series)) else {})


def _quantity(element: Any, name: str, unit: str) -> tuple[float, str]:
    try:
        return float(element.get(name)), element.get(f"{name}Unit", unit)
    except (TypeError, ValueError):
        return math.nan, unit


def _colour(text: str | None) -> tuple[int, ...] | None:
    """It is red, green, blue and alpha, as one signed number."""
    if not text or not text.removeprefix("-").isdecimal():
        return None
    return tuple((int(text) % 2**32).to_bytes(4)[:3])


def _attributes(channel: Channel) -> dict[str, Any]:
    fields: dict[str, Any] = {"Name": name} if (name := printable(channel.name)) else {}
    if channel.colour:
        fields["Color"] = int.from_bytes(bytes((*channel.colour, 255)), signed=True)
    return fields
