"""What a CZI file's XML says of its pixels' sizes, its times, its channels and its optics."""

import math
import re
from typing import Any

import numpy as np

from napari_tv.formats.image_file import Channel
from napari_tv.formats.units import in_micrometres, in_seconds
from napari_tv.models.microscope.lens import Lens, modality_in, objective_in
from napari_tv.solving.axes.dims import MOST_CHANNELS

_CHANNELS = ".//Information/Image/Dimensions/Channels/Channel"
_TIMES = ".//Information/Image/Dimensions/T/Positions"


def sizes(root: Any) -> tuple[dict[str, float], str]:
    """Those of a pixel, and their unit."""
    lengths = {
        it.get("Id"): (float(it.findtext("Value") or math.nan), "m")
        for it in root.iterfind(".//Scaling/Items/Distance")
        if it.get("Id") in tuple("ZYX")
    }
    return in_micrometres(lengths)


def time_step(root: Any) -> float:
    """In seconds, from a list of the frames' times or from their interval; or else 0."""
    try:
        times = list(map(float, root.findtext(f"{_TIMES}/List/Offsets", "").split()))
        interval = float(root.findtext(f"{_TIMES}/Interval/Increment") or 0)
    except ValueError:
        return 0.0
    return usual_step(times) or in_seconds(interval, "s")


def usual_step(seconds: Any) -> float:
    """The median step between these times, which a pause does not upset; 0 if there is none."""
    return in_seconds(float(np.median(np.diff(seconds))), "s") if len(seconds) > 1 else 0.0


def ranges(root: Any) -> list[list[float]]:
    """Each channel's wavelengths, in nm; none if they are so few that they may each be a dye's."""
    found = [band for band in map(_band, root.iterfind(_CHANNELS)) if band]
    return found if len(found) > MOST_CHANNELS else []


def channels(root: Any) -> tuple[Channel, ...]:
    """With their names, colours and optics."""
    shown = {it.get("Id"): it for it in root.iterfind(".//DisplaySetting/Channels/Channel")}
    found = []
    for channel in root.iterfind(_CHANNELS):
        text = shown.get(channel.get("Id"), channel).findtext("Color") or channel.findtext("Color")
        colour = tuple(bytes.fromhex(text[-6:])) if text and len(text) in (7, 9) else None
        found.append(Channel(channel.get("Name", ""), colour, lens=_lens(channel, root)))
    return tuple(found)


def _band(channel: Any) -> list[float]:
    text = channel.findtext("DetectionWavelength/Ranges", "").strip()
    found = re.fullmatch(r"(\d+\.?\d*)-(\d+\.?\d*)", text)
    return [float(found[1]), float(found[2])] if found else []


def _lens(channel: Any, root: Any) -> Lens:
    na, immersion = _objective(root)
    modality = modality_in(channel.findtext("AcquisitionMode"))
    return Lens.of(
        na,
        channel.findtext("EmissionWavelength") or sum(_band(channel)) / 2,
        root.findtext(".//ObjectiveSettings/RefractiveIndex") or immersion,
        channel.findtext("PinholeSizeAiry") if modality != "two-photon" else None,
        excitation=channel.findtext("ExcitationWavelength"),
        modality=modality,
    )


def _objective(root: Any) -> tuple[Any, Any]:
    """The aperture and the immersion of the one that was used, for a file may list a turret's."""
    listed = root.findall(".//Instrument//Objective")
    used = {it.get("Id") for it in root.iterfind(".//ObjectiveSettings/ObjectiveRef")}
    if len(listed) > 1:
        listed = [it for it in listed if it.get("Id") in used]
    if not listed:
        return None, None
    objective = listed[0]
    na, index = objective_in(objective.get("Name") or objective.findtext("Manufacturer/Model"))
    immersion = objective.findtext("ImmersionRefractiveIndex") or objective.findtext("Immersion")
    return objective.findtext("LensNA") or na, immersion or index
