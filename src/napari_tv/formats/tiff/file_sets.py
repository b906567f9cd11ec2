"""OME-TIFF sets, whose planes lie in several files, and of which only one may hold the metadata.

tifffile would open every file of a set, for each of them. So it is given XML that speaks of this
file alone, which also serves one that has been renamed, or whose acquisition was stopped early.
"""

import math
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any
from xml.etree import ElementTree

import tifffile

from napari_tv.formats.image_file import require_plausible
from napari_tv.formats.tiff import ome

MOST_COMPRESSED = 50_000  # times, which zeros can be


@dataclass(frozen=True)
class Part:
    """What a file holds of its set."""

    xml: str | None  # None if no plane is known to be its own
    is_whole: bool = True
    is_grid: bool = True  # whether its planes fill their axes. If not, they are all along T


def members(path: Path, file: Any) -> list[Path]:
    """The files of this one's set that lie beside it; none if it is no part of one."""
    root = described(path, file)
    found = [] if root is None else [path.with_name(name) for name in _names(root).values() if name]
    found = [each for each in dict.fromkeys(found) if each.is_file()]
    return found if path in found and len(found) > 1 else []


def described(path: Path, file: Any) -> Any:
    """The XML of a file's set, under this file's UUID; None if there is none to be had."""
    if (root := _parsed(file.ome_metadata)) is None:
        return None
    if (pointer := root.find("{*}BinaryOnly")) is not None:
        own, name = root.get("UUID", ""), _bare(pointer.get("MetadataFile", ""))
        if not name or (root := _parsed(_xml_in(path.with_name(name)))) is None:
            return None
        root.set("UUID", own)
    for uuid in root.iterfind(".//{*}TiffData/{*}UUID[@FileName]"):
        uuid.set("FileName", _bare(uuid.get("FileName")))
    return root


def own_part(path: Path, file: Any) -> Part:
    """This file's planes, as an image of their own."""
    if (root := described(path, file)) is None:
        return Part(None)
    names, is_whole, is_grid = _names(root), True, True
    own = _own_uuid(root, names, path)
    for image in root.findall("{*}Image"):
        if (pixels := image.find("{*}Pixels")) is None or pixels.find("{*}TiffData") is None:
            continue
        shape = ome.plane_counts(pixels)
        if set(names) <= {own}:
            claimed = (*shape.values(), *(int(pixels.get(f"Size{axis}")) for axis in "YX"))
            require_plausible(claimed, 1, path.stat().st_size * MOST_COMPRESSED)
        pages = _pages(pixels, own, len(file.pages))
        if len(pages) < math.prod(shape.values()):
            is_whole = False
            ome.remove(image, "AnnotationRef")  # which may divide up an axis that is now shorter
            is_grid &= _narrowed(pixels, pages)
        if not pages:
            root.remove(image)
        ome.point_at(pixels, [pages[place] for place in sorted(pages)])
    has_planes = root.find("{*}Image/{*}Pixels/{*}TiffData") is not None
    return Part(ome.text_of(root) if has_planes else None, is_whole, is_grid)


def _parsed(xml: str | bytes | None) -> Any:
    try:
        return ElementTree.fromstring(xml) if xml else None
    except ElementTree.ParseError:
        return None


def _xml_in(path: Path) -> str | bytes | None:
    if not path.is_file():
        return None
    try:
        with tifffile.TiffFile(path, is_mmstack=False) as file:
            return file.ome_metadata
    except tifffile.TiffFileError:  # a companion file is the XML itself
        return path.read_bytes()


def _bare(name: str) -> str:
    """A file can only name those beside it."""
    return PureWindowsPath(name).name.replace("..", "")


def _names(root: Any) -> dict[str, str]:
    """The name of the file with each UUID."""
    return {it.text: it.get("FileName", "") for it in root.iterfind(".//{*}TiffData/{*}UUID")}


def _own_uuid(root: Any, names: dict[str, str], path: Path) -> str | None:
    named = [uuid for uuid, name in names.items() if name.lower() == path.name.lower()]
    if root.get("UUID") in names or named:
        return root.get("UUID") if root.get("UUID") in names else named[0]
    # It has been renamed, or copied under another name.
    gone = [uuid for uuid, name in names.items() if not (name and path.with_name(name).exists())]
    return next(iter(names), None) if len(names) == 1 else gone[0] if len(gone) == 1 else None


def _pages(pixels: Any, own: str | None, count: int) -> dict[int, int]:
    """The page of this file that each of an image's planes is, by the plane's number."""
    shape, pages = ome.plane_counts(pixels), dict[int, int]()
    for data in pixels.iterfind("{*}TiffData"):
        firsts = {axis: int(data.get(f"First{axis}", 0)) for axis in shape}
        is_own = (uuid := data.find("{*}UUID")) is None or uuid.text == own
        if is_own and all(0 <= firsts[axis] < shape[axis] for axis in shape):
            first, page = ome.plane_number(shape, firsts), int(data.get("IFD", 0))
            length = int(data.get("PlaneCount", data.get("NumPlanes", "IFD" in data.attrib)))
            length = min(length or count, math.prod(shape.values()) - first)
            if page + length > count:
                raise ValueError("it is cut short or damaged (some of its planes are missing)")
            pages |= {first + n: page + n for n in range(length)}
    return pages


def _narrowed(pixels: Any, pages: dict[int, int]) -> bool:
    """Make an image as small as the planes that are there. Say whether they fill a grid."""
    shape = ome.plane_counts(pixels)
    places = [ome.plane_place(shape, number) for number in pages]
    kept = {axis: sorted({place[axis] for place in places}) for axis in shape}
    if not (is_grid := math.prod(map(len, kept.values())) == len(pages)):
        kept = {"T": list(range(len(pages))), "Z": [0], "C": [0]}
    samples = int(pixels.get("SizeC")) // shape["C"]
    for axis, indices in kept.items():
        pixels.set(f"Size{axis}", str(len(indices) * (samples if axis == "C" else 1)))
    for number, channel in enumerate(pixels.findall("{*}Channel")):
        if number not in kept["C"]:
            pixels.remove(channel)
    ome.remove(pixels, "Plane")
    return is_grid
