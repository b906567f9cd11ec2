"""What Zeiss's LSM files say of an image and of the microscope."""

import dataclasses
import itertools
import re
from typing import Any

from napari_tv.formats.image_file import Channel
from napari_tv.formats.units import in_micrometres, in_seconds
from napari_tv.models.microscope.lens import Lens, airy_units, objective_in

_LEAST_STEP = 1e-12  # metres. A file of one slice claims less
_INFRARED = 690  # nm, from which on a laser is a pulsed one, for two photons
# The magnification between the objective's image and the pinhole, in the LSM 710, 780 and 880.
_SCAN_HEAD = 1.9048
_NOTES = 4096  # bytes of the text that names the device


def fields_in(file: Any) -> dict[str, Any]:
    """The fields of a `Series`."""
    found = file.lsm_metadata
    steps = {axis: found[f"VoxelSize{axis}"] for axis in "XYZ"}
    sizes, unit = in_micrometres(
        {a: (size, "m") for a, size in steps.items() if size > _LEAST_STEP}
    )
    looks = found.get("ChannelColors") or {}
    pairs = zip(looks.get("ColorNames", ()), looks.get("Colors", ()), strict=False)
    named = [Channel(name, tuple(colour[:3])) for name, colour in pairs]
    channels = tuple(
        dataclasses.replace(look or Channel(), lens=lens or Lens())
        for look, lens in itertools.zip_longest(named, _lenses(file))
    )
    step = in_seconds(found.get("TimeIntervall", 0), "s")
    return {"sizes": sizes, "unit": unit, "channels": channels, "time_step": step}


def lambda_ranges(file: Any) -> list[list[float]]:
    """The wavelengths, in nm, between which each channel of a lambda scan lies."""
    found = file.lsm_metadata
    ranges = found.get("ChannelWavelength", ()) if found.get("SpectralScan") else ()
    return [[1e9 * low, 1e9 * high] for low, high in ranges]


def _lenses(file: Any) -> list[Lens]:
    """One for each channel. They go by track, and within a track by detector."""
    found = file.lsm_metadata
    scan = found.get("ScanInformation") or {}
    count = min(int(found["DimensionChannels"]), file.pages.first.samplesperpixel)
    detectors = [
        (track, detector)
        for track in scan.get("Tracks", ())
        if track.get("Acquire", 1) and not track.get("IsBleachTrack")
        for detector in track.get("DetectionChannels", ())
        if detector.get("Acquire", 1)
    ]
    bands: list[Any] = lambda_ranges(file)
    if len(detectors) == 1 and len(bands) == count:
        detectors *= count
    elif len(detectors) == count:
        bands = [_band(detector) for _, detector in detectors]
    else:  # as after unmixing, when no channel is one detector's
        detectors, bands = [({}, {})] * count, [None] * count
    objective, relay = str(scan.get("Objective", "")), _relay(file)
    return [
        _lens(objective, relay, track, detector, band)
        for (track, detector), band in zip(detectors, bands, strict=True)
    ]


def _lens(
    objective: str, relay: float, track: dict[str, Any], detector: dict[str, Any], band: Any
) -> Lens:
    na, index = objective_in(objective)
    if re.match(r"ChD|T.?PMT", str(detector.get("ChannelName", ""))):  # transmitted light
        return Lens.of(na, None, index)
    emission = round(sum(band) / 2, 1) if band else None
    lasers = track.get("IlluminationChannels", ())
    lasers = [it for it in lasers if it.get("Aquire", it.get("Acquire"))] or lasers
    lines = sorted(round(it.get("Wavelength", 0), 1) for it in lasers)
    # Of a track's lines, a dye is excited by the nearest below its own light.
    below = [line for line in lines if emission and line < emission]
    excitation = below[-1] if below else lines[0] if len(lines) == 1 else None
    if excitation and excitation >= _INFRARED and not below:
        return Lens.of(na, emission, index, excitation=excitation, modality="two-photon")
    pinhole, diameter = None, detector.get("PinholeDiameter", 0)
    if (power := re.search(r"(\d+(?:\.\d+)?)\s*x", objective)) and float(power[1]) * relay:
        pinhole = airy_units(diameter / (float(power[1]) * relay), na, emission)
    return Lens.of(na, emission, index, pinhole, excitation=excitation, modality="confocal")


def _band(detector: dict[str, Any]) -> tuple[float, float] | None:
    """The wavelengths, in nm, between which it takes light."""
    low, high = (detector.get(f"SpiWavelength{end}", 0) for end in ("Start", "Stop"))
    if 0 < low < high:
        return low, high
    named = re.search(r"BP\s*(\d{3})\s*-\s*(\d{3})", str(detector.get("FilterName", "")))
    return (float(named[1]), float(named[2])) if named else None


def _relay(file: Any) -> float:
    """The scan head's own magnification; 0 if the file names no device for which it is known."""
    if not (offset := file.lsm_metadata.get("OffsetCharacteristics")):
        return 0.0
    file.filehandle.seek(offset)
    is_known = re.search(rb"Device = LSM ?(710|780|880)", file.filehandle.read(_NOTES))
    return _SCAN_HEAD if is_known else 0.0
