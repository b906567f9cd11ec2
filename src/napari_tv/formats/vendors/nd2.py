"""Nikon's ND2 files, through nd2."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from napari_tv.formats.arrange import scenes
from napari_tv.formats.image_file import Channel, ImageFile, Series
from napari_tv.formats.lazy import by_planes, loaded
from napari_tv.formats.units import in_micrometres, in_seconds
from napari_tv.formats.vendors.libraries import library
from napari_tv.models.microscope.lens import Lens


def read(path: Path, stack: ExitStack) -> ImageFile:
    """Each stage position is a series."""
    file = stack.enter_context(library("nd2", "ND2").ND2File(path))
    axes, shape = "".join(file.sizes).replace("U", "Q"), tuple(file.sizes.values())
    inner = sum(axis in "CYXS" for axis in axes)

    def frame(*place: int) -> np.ndarray:
        number = np.ravel_multi_index(place, shape[:-inner]) if place else 0
        return np.array(file.read_frame(int(number)))

    described = file.metadata.channels or []
    known = described[0].volume.axesCalibrated if described else (False,) * 3
    sizes = zip("XYZ", file.voxel_size(), known, strict=True)
    series = Series(
        loaded(by_planes(shape, file.dtype, inner, frame)),
        axes,
        *in_micrometres({axis: (size, "um") for axis, size, is_known in sizes if is_known}),
        channels=tuple(map(_channel, described)),
        time_step=_time_step(file),
    )
    return ImageFile(scenes(series))


def _channel(described: Any) -> Channel:
    channel, scope = described.channel, described.microscope
    # Its pinhole is given before an unknown magnification, so the usual size stands in.
    pinhole = 1.0 if any("confocal" in flag.lower() for flag in scope.modalityFlags) else None
    na, immersion = scope.objectiveNumericalAperture, scope.immersionRefractiveIndex
    lens = Lens.of(na, channel.emissionLambdaNm, immersion, pinhole)
    return Channel(channel.name, tuple(channel.color[:3]), lens=lens)


def _time_step(file: Any) -> float:
    for loop in file.experiment:
        if loop.type == "TimeLoop":
            return in_seconds(loop.parameters.periodDiff.avg or loop.parameters.periodMs, "ms")
    return 0.0
