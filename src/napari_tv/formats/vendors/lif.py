"""Leica's LIF files, through liffile."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from napari_tv.formats import image_file
from napari_tv.formats.arrange import scenes
from napari_tv.formats.image_file import Channel, ImageFile, Series
from napari_tv.formats.units import in_micrometres, in_seconds
from napari_tv.formats.vendors.libraries import library
from napari_tv.formats.vendors.lif_optics import lenses_of
from napari_tv.notes.kinds import ItemsLeftOut, Note


def read(path: Path, stack: ExitStack) -> ImageFile:
    """Each image of the project, and each tile of a mosaic, is a series."""
    file = stack.enter_context(library("liffile", "LIF").LifFile(path))
    images = [it for it in file.images if not it.is_flim and "X" in it.sizes and it.ndim > 1]
    left_out = len(file.images) - len(images)
    notes: list[Note] = [ItemsLeftOut(left_out)] if left_out else []
    is_large = sum(image.nbytes for image in images) > image_file.IN_MEMORY
    series = [scene for image in images for scene in scenes(_series(image, is_large))]
    return ImageFile(series, notes=notes)


def _series(image: Any, is_large: bool) -> Series:
    axes = ""
    for name in image.sizes:  # a sweep of the wavelength is E, and all else that is odd a position
        axes += (
            name if name in tuple("TCZYXS") else "E" if name in "λΛ" and "E" not in axes else "P"
        )
    steps = {
        name: abs(float(np.diff(image.coords[name][:2])[0]))
        for name in "TZYX"
        if len(image.coords.get(name, ())) > 1
    }
    time_step = in_seconds(steps.pop("T", 0), "s")
    looks = [it.get("LUTName", "") for it in image.xml_element.iter("ChannelDescription")]
    lenses = lenses_of(image.xml_element, len(looks), "".join(image.sizes))
    channels = tuple(
        Channel(look, image_file.COLOURS.get(look.lower()), lens=lens)
        for look, lens in zip(looks, lenses, strict=True)
    )
    return Series(
        image.asarray(out="memmap" if is_large and "S" not in axes else None),
        axes,
        *in_micrometres({axis: (step, "m") for axis, step in steps.items()}),
        name=image.name,
        channels=() if "S" in axes else channels,
        time_step=time_step,
    )
