"""Olympus's OIB files, and OIF files with their folders, through oiffile."""

import math
import re
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from napari_tv.formats.arrange import scenes
from napari_tv.formats.image_file import Channel, ImageFile, Series
from napari_tv.formats.lazy import by_planes, loaded
from napari_tv.formats.units import in_micrometres, in_seconds
from napari_tv.formats.vendors.libraries import library
from napari_tv.models.microscope.lens import Lens, Modality, modality_in, objective_in

_ACQUISITION = "Acquisition Parameters Common"


def read(path: Path, stack: ExitStack) -> ImageFile:
    """The scan itself, without its reference images and thumbnails."""
    oiffile = library("oiffile", "OIB and OIF")
    file = stack.enter_context(oiffile.OifFile(path))
    if not file.series or len(planes := file.series[0]) != math.prod(planes.shape):
        raise ValueError("it is cut short or damaged (some of its planes are missing)")
    first = file.asarray(planes[0])
    names = dict(zip(map(tuple, planes.indices), planes, strict=True))
    data = by_planes(
        (*planes.shape, *first.shape), first.dtype, 2, lambda *at: file.asarray(names[at])
    )
    settings, field = file.mainfile, file.mainfile["Reference Image Parameter"]
    scans = {
        it["AxisCode"]: it for it in settings.values() if isinstance(it, dict) and "AxisCode" in it
    }
    lengths = {
        axis: (field.get(f"{side}ConvertValue", math.nan), field.get(f"{side}Unit", ""))
        for axis, side in (("X", "Width"), ("Y", "Height"))
    }
    if "Z" in planes.axes:
        lengths["Z"] = _step(scans["Z"])
    count = planes.shape[planes.axes.index("C")] if "C" in planes.axes else 1
    firsts = [names[tuple(n if axis == "C" else 0 for axis in planes.axes)] for n in range(count)]
    series = Series(
        loaded(data),
        planes.axes.replace("L", "E") + "YX",
        *in_micrometres(lengths),
        channels=tuple(_channel(oiffile, file, n, name) for n, name in enumerate(firsts, 1)),
        time_step=in_seconds(*_step(scans["T"])) if "T" in planes.axes else 0.0,
    )
    return ImageFile(scenes(series))


def _step(scan: dict[str, Any]) -> tuple[float, str]:
    span = abs(scan["EndPosition"] - scan["StartPosition"])
    return abs(scan.get("Interval") or 0) or span / max(scan["MaxSize"] - 1, 1), scan["PixUnit"]


def _channel(oiffile: Any, file: Any, number: int, plane: str) -> Channel:
    settings, colour = file.mainfile.get(f"Channel {number} Parameters", {}), None
    for name in file.glob(f"*_LUT{number}.lut"):
        with file.open_file(name) as table:
            brightest = np.asarray(oiffile.SettingsFile(table)["ColorLUTData"])[-1]
        colour = tuple(brightest[2::-1].tolist())  # it is stored as blue, green and red
    dye = str(settings.get("DyeName"))
    name = dye if dye not in ("", "None") else str(settings.get("CH Name", ""))
    common = file.mainfile.get(_ACQUISITION, {})
    return Channel(name, colour, lens=_lens(common | settings | _of_plane(oiffile, file, plane)))


def _of_plane(oiffile: Any, file: Any, plane: str) -> dict[str, Any]:
    """The objective and the pinhole are in a file beside each plane."""
    try:
        with file.open_file(plane.removesuffix(".tif") + ".pty") as properties:
            return oiffile.SettingsFile(properties).get(_ACQUISITION, {})
    except (OSError, ValueError):
        return {}


def _lens(said: dict[str, Any]) -> Lens:
    named_na, immersion = objective_in(said.get("ObjectiveLens Name"))
    na = said.get("ObjectiveLens NAValue") or named_na
    emission = said.get("EmissionWavelength")
    if not emission and (band := re.fullmatch(r"BA(\d+)-(\d+)", str(said.get("BF Name")))):
        emission = (int(band[1]) + int(band[2])) / 2  # no dye was named, but the filter is
    modality: Modality | None = modality_in(said.get("Observation Mode"))
    if not modality and said.get("Confocal") == "ON":
        modality = "confocal"
    # The pinhole is given behind a magnification that is not, so the usual size stands in.
    excitation = said.get("ExcitationWavelength")
    return Lens.of(na, emission, immersion, excitation=excitation, modality=modality)
