"""Zeiss's CZI files, through czifile.

Its releases for Python 3.11 and for later ones differ in all but their list of blocks, so a scene
is put together from that.
"""

import dataclasses
import math
import re
import threading
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from napari_tv.formats import spectra
from napari_tv.formats.arrange import scenes
from napari_tv.formats.image_file import Channel, ImageFile, Series
from napari_tv.formats.lazy import Box, Lazy, loaded
from napari_tv.formats.units import in_micrometres, in_seconds
from napari_tv.formats.vendors.libraries import library
from napari_tv.models.microscope.lens import Lens
from napari_tv.solving.axes.dims import MOST_CHANNELS

_AXES = "TCZYX"
_CHANNELS = ".//Information/Image/Dimensions/Channels/Channel"


@dataclass(frozen=True)
class _Block:
    scene: tuple[int, ...]  # with its view, phase and the like
    start: list[int]  # along each of `_AXES`, and the samples
    shape: list[int]
    dtype: np.dtype
    read: Callable[[], np.ndarray]


def read(path: Path, stack: ExitStack) -> ImageFile:
    """Each scene, with its tiles in their places. Pyramids and thumbnails are left out."""
    file = stack.enter_context(library("czifile", "CZI").CziFile(path))
    groups, lock = defaultdict(list), threading.Lock()
    for entry in sorted(file.subblock_directory, key=lambda entry: entry.mosaic_index or 0):
        if tuple(entry.shape) == tuple(entry.stored_shape):
            block = _block(file, entry)
            groups[block.scene].append(block)
    root = ElementTree.fromstring(file.metadata() or "<none/>")
    names = {
        int(it.get("Index", -1)): it.get("Name", "") for it in root.iterfind(".//Scenes/Scene")
    }
    series = []
    for scene, blocks in sorted(groups.items()):
        described = spectra.with_bands(_described(_composed(blocks, lock), root), _ranges(root))
        series += scenes(dataclasses.replace(described, name=names.get(scene[0], "")))
    return ImageFile(series)


def _block(file: Any, entry: Any) -> _Block:
    is_old = hasattr(entry, "axes")  # and then S is the scene, and not the samples
    letters = (entry.axes if is_old else entry.dims)[:-1]
    starts, lengths = (dict(zip(letters, it, strict=False)) for it in (entry.start, entry.shape))
    scene = starts.pop("S", 0) if is_old else max(entry.scene_index, 0)
    others = (int(start) for letter, start in sorted(starts.items()) if letter not in _AXES + "M")
    segment = entry.data_segment if is_old else partial(entry.read_segment_data, file)

    def pixels() -> np.ndarray:
        try:
            return segment().data()
        except KeyError:
            raise ValueError(
                "its compression needs a newer czifile, and so Python 3.12 or later"
            ) from None

    return _Block(
        (int(scene), *others),
        [*(int(starts.get(axis, 0)) for axis in _AXES), 0],
        [*(int(lengths.get(axis, 1)) for axis in _AXES), int(entry.shape[-1])],
        np.dtype(entry.dtype).base,
        pixels,
    )


def _composed(blocks: list[_Block], lock: Any) -> Any:
    starts = np.array([block.start for block in blocks])
    starts -= starts.min(axis=0)
    stops = starts + [block.shape for block in blocks]
    dtype = np.result_type(*{block.dtype for block in blocks})

    def read(box: Box) -> np.ndarray:
        first, last = np.array([(part.start, part.stop) for part in box]).T
        out = np.zeros(last - first, dtype)
        lows, highs = np.maximum(starts, first), stops.clip(0, last)
        for n in np.flatnonzero((lows < highs).all(axis=1)):
            with lock:
                values = blocks[n].read().reshape(blocks[n].shape)
            values = values[tuple(map(slice, lows[n] - starts[n], highs[n] - starts[n]))]
            out[tuple(map(slice, lows[n] - first, highs[n] - first))] = values
        return out

    return loaded(Lazy(stops.max(axis=0).tolist(), dtype, read))


def _ranges(root: Any) -> list[list[float]]:
    """Each channel's wavelengths, in nm; none if they are so few that they may each be a dye's."""
    texts = [it.findtext("DetectionWavelength/Ranges", "") for it in root.iterfind(_CHANNELS)]
    found = [re.fullmatch(r"(\d+\.?\d*)-(\d+\.?\d*)", text.strip()) for text in texts]
    ranges = [[float(it[1]), float(it[2])] for it in found if it]
    return ranges if len(ranges) > MOST_CHANNELS else []


def _described(data: Any, root: Any) -> Series:
    lengths = {
        it.get("Id"): (float(it.findtext("Value") or math.nan), "m")
        for it in root.iterfind(".//Scaling/Items/Distance")
        if it.get("Id") in tuple("ZYX")
    }
    shown = {it.get("Id"): it for it in root.iterfind(".//DisplaySetting/Channels/Channel")}
    channels = []
    for channel in root.iterfind(_CHANNELS):
        text = shown.get(channel.get("Id"), channel).findtext("Color") or channel.findtext("Color")
        colour = tuple(bytes.fromhex(text[-6:])) if text and len(text) in (7, 9) else None
        is_confocal = "confocal" in (channel.findtext("AcquisitionMode") or "").lower()
        lens = Lens.of(
            root.findtext(".//Instrument//LensNA"),
            channel.findtext("EmissionWavelength"),
            root.findtext(".//ObjectiveSettings/RefractiveIndex")
            or root.findtext(".//Instrument//Immersion"),
            (channel.findtext("PinholeSizeAiry") or 1.0) if is_confocal else None,
        )
        channels.append(Channel(channel.get("Name", ""), colour, lens=lens))
    step = root.findtext(".//Information/Image/Dimensions/T/Positions/Interval/Increment")
    return Series(
        data,
        _AXES + "S",
        *in_micrometres(lengths),
        alpha=data.shape[-1] == 4,
        channels=tuple(channels),
        time_step=in_seconds(float(step or 0), "s"),
    )
