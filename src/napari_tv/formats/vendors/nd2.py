"""Nikon's ND2 files, through nd2."""

import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from napari_tv.formats.arrange import scenes
from napari_tv.formats.image_file import Channel, ImageFile, Series
from napari_tv.formats.lazy import by_planes, loaded
from napari_tv.formats.units import in_micrometres, in_seconds
from napari_tv.formats.vendors.libraries import library
from napari_tv.models.microscope.lens import Lens, Modality, airy_units, modality_in, objective_in

_TIMED = 64  # pairs of frames, whose times give the step
_WIDEFIELD = {"camera", "fluorescence", "brightfield", "phaseContrast", "diContrast"}


def read(path: Path, stack: ExitStack) -> ImageFile:
    """Each stage position is a series."""
    file = stack.enter_context(library("nd2", "ND2").ND2File(path))
    axes, shape = "".join(file.sizes).replace("U", "Q"), tuple(file.sizes.values())
    inner = sum(axis in "CYXS" for axis in axes)

    def frame(*place: int) -> np.ndarray:
        number = np.ravel_multi_index(place, shape[:-inner]) if place else 0
        pixels = np.array(file.read_frame(int(number)))
        if "S" in axes and not file.is_legacy:  # blue is stored first, whatever nd2 calls it
            pixels[..., [0, 2]] = pixels[..., [2, 0]]
        return pixels

    described = file.metadata.channels or []
    known = described[0].volume.axesCalibrated if described else (False,) * 3
    sizes = zip("XYZ", file.voxel_size(), known, strict=True)
    series = Series(
        loaded(by_planes(shape, file.dtype, inner, frame)),
        axes,
        *in_micrometres({axis: (size, "um") for axis, size, is_known in sizes if is_known}),
        channels=tuple(map(_channel, described)),
        time_step=_measured_step(file) or _planned_step(file),
    )
    return ImageFile(scenes(series))


def _channel(described: Any) -> Channel:
    channel, scope = described.channel, described.microscope
    emission, excitation = channel.emissionLambdaNm, channel.excitationLambdaNm
    if described.volume.componentCount > 1:  # nd2 makes up wavelengths for a colour camera
        emission = excitation = None
    named_na, named_immersion = objective_in(scope.objectiveName)
    na, modality = scope.objectiveNumericalAperture or named_na, _modality(scope.modalityFlags)
    pinhole = None
    if modality == "confocal" and scope.pinholeDiameterUm and scope.objectiveMagnification:
        # It is given as it is in the objective's own image.
        pinhole = airy_units(scope.pinholeDiameterUm / scope.objectiveMagnification, na, emission)
    immersion = scope.immersionRefractiveIndex or named_immersion
    lens = Lens.of(na, emission, immersion, pinhole, excitation=excitation, modality=modality)
    return Channel(channel.name, tuple(channel.color[:3]), lens=lens)


def _modality(flags: list[str]) -> Modality | None:
    if "transmitDetector" in flags:  # its light passes no pinhole
        return None
    if "camera" in flags and set(flags) <= _WIDEFIELD:
        return "widefield"
    return modality_in(flags)


def _measured_step(file: Any) -> float:
    """From the frames' own times, for a loop that runs as fast as it can has a period of 0."""
    loops = {axis: length for axis, length in file.sizes.items() if axis not in "CYXS"}
    if "T" not in loops or file.is_legacy:
        return 0.0

    def time(moment: int) -> float:
        place = [moment if axis == "T" else 0 for axis in loops]
        number = int(np.ravel_multi_index(place, tuple(loops.values())))
        return file.frame_metadata(number).channels[0].time.relativeTimeMs

    moments = np.unique(np.linspace(0, loops["T"] - 2, _TIMED).astype(int))
    try:
        with warnings.catch_warnings(action="ignore"):  # that the file has no times
            return in_seconds(float(np.median([time(n + 1) - time(n) for n in moments])), "ms")
    except IndexError:
        return 0.0


def _planned_step(file: Any) -> float:
    """Of a loop in several phases, it is that of the phase with most frames."""
    for loop in file.experiment:
        if loop.type == "TimeLoop":
            phase = loop.parameters
        elif loop.type == "NETimeLoop" and loop.parameters.periods:
            phase = max(loop.parameters.periods, key=lambda period: period.count)
        else:
            continue
        return in_seconds(phase.periodDiff.avg or phase.periodMs, "ms")
    return 0.0
