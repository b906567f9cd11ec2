"""ScanImage's files, whose pages go by channel, then by frame and slice."""

import dataclasses
import math
import re
from typing import Any

import numpy as np

from napari_tv.formats.image_file import Channel, Series
from napari_tv.formats.lazy import Box, Lazy, loaded
from napari_tv.formats.units import in_seconds
from napari_tv.models.microscope.lens import Lens
from napari_tv.notes.kinds import Fact, Note, PagesLeftOut

_MOST_CHANNELS = 64
_FRAME = re.compile(r"^\s*(?:frameNumbers|Frame Number)\s*=\s*(\d+)", re.M)


def unfolded(file: Any, series: Series, notes: list[Note]) -> Series:
    """A series that is just the file's pages, with the axes that they were taken along."""
    if series.axes not in ("YX", "QYX"):
        return series
    first = file.pages.first
    # The settings are in one tag or the other, by the version. Their last words tell them apart.
    lines = re.findall(r"(?:^|[\r\n])[ \t]*([\w.]+) *= *([^\r\n]*)", _text(first))
    header = {".".join(name.split(".")[-count:]): it for name, it in lines for count in (1, 2)}
    count = min(_channel_count(file, header), series.length("Q"))
    lens = Lens.of(None, None, None, modality="two-photon")
    series = dataclasses.replace(series, channels=(Channel(lens=lens),) * count)
    if series.axes == "YX":
        return series
    whole = series.length("Q") // count
    frames, axes, period = _frames(header, whole, notes)
    if left := series.length("Q") - count * (whole - whole % period):
        notes.append(PagesLeftOut(left))
    numbers = frames[..., None] * count + np.arange(count)
    lengths = zip(f"{axes}C", numbers.shape, strict=True)
    kept = "".join(axis for axis, length in lengths if length > 1)
    depth = abs(_number(header, "actualStackZStepSize", "stackZStepSize", "zStepSize"))
    sizes = series.sizes | {"Z": depth} if depth and series.unit and "Z" in kept else series.sizes
    rate = _number(header, "scanFrameRate", "frameRate")
    step = 0.0
    if rate and "T" in kept:
        apart = np.diff(frames, axis=axes.index("T")).flat[0]
        step = in_seconds(apart * _averaged(header) / rate, "s")
        if axes == "TZQ" and not _is_fast(header):  # the stage takes its own time
            step = 0.0
    data = loaded(_picked(series.data, numbers.squeeze()))
    return dataclasses.replace(series, data=data, axes=f"{kept}YX", sizes=sizes, time_step=step)


def _text(page: Any) -> str:
    return f"{page.description}\n{page.software}"


def _channel_count(file: Any, header: dict[str, str]) -> int:
    """Pages that share a frame's number are its channels, whatever the settings say."""
    pages = range(min(len(file.pages), _MOST_CHANNELS + 1))
    found = [_FRAME.search(file.pages[number].aspage().description) for number in pages]
    numbers = [match[1] if match else None for match in found]
    if numbers[0] and numbers.count(numbers[0]) <= _MOST_CHANNELS:
        return numbers.count(numbers[0])
    saved = re.findall(r"\d+", header.get("channelSave", header.get("channelsSave", "")))
    return len(saved) or _count(header, "numberOfChannelsSave")


def _frames(header: dict[str, str], count: int, notes: list[Note]) -> tuple[np.ndarray, str, int]:
    """The number of the frame at each place, the axes, and how many frames make a volume."""
    slices = _count(header, "actualNumSlices", "numSlices", "stackNumSlices", "numberOfZSlices")
    if slices == 1 or header.get("hStackManager.enable") == "false":
        return np.arange(count), "T", 1
    taken = _count(header, "framesPerSlice", "acqNumFrames", "numberOfFrames")
    repeats, flyback = max(1, taken // _averaged(header)), 0
    if _is_fast(header):
        repeats, flyback = _fast_volume(header, slices)
    period = slices * repeats + flyback
    # A long acquisition is cut into files, which need not begin with a volume.
    before = (_count(header, "frameNumberAcquisition") - 1) // _averaged(header)
    if count < period or before % period:
        notes.append(Fact.NO_WHOLE_VOLUMES)
        return np.arange(count), "Q", 1
    if flyback:
        notes.append(Fact.FLYBACK_LEFT_OUT)
    volumes = np.arange(count - count % period).reshape(-1, period)
    frames = volumes[:, : slices * repeats].reshape(-1, slices, repeats)
    if len(frames) == 1:
        return frames[0].T, "TZ", period
    return frames, "TZQ", period


def _fast_volume(header: dict[str, str], slices: int) -> tuple[int, int]:
    """How many frames each slice has, and how many more are saved while the focus flies back."""
    if "numFramesPerVolumeWithFlyback" in header:
        repeats = max(1, _count(header, "numFramesPerVolume") // slices)
        return repeats, max(0, _count(header, "numFramesPerVolumeWithFlyback") - slices * repeats)
    if header.get("discardFlybackFrames") == "false":
        return 1, 0
    return 1, max(0, int(_number(header, "numDiscardFlybackFrames", "fastZNumDiscardFrames")))


def _is_fast(header: dict[str, str]) -> bool:
    """Whether the focus moves while the scanning goes on."""
    return header.get("hFastZ.enable", header.get("fastZEnable")) in ("true", "1")


def _averaged(header: dict[str, str]) -> int:
    """How many scans make one saved frame."""
    return _count(header, "logAverageFactor", "loggingAverageFactor")


def _number(header: dict[str, str], *names: str) -> float:
    """The first of these settings that is a finite number; or 0."""
    for name in names:
        try:
            if math.isfinite(value := float(header[name])):
                return value
        except (KeyError, ValueError):
            continue
    return 0.0


def _count(header: dict[str, str], *names: str) -> int:
    return max(1, int(_number(header, *names)))


def _picked(pages: Any, numbers: np.ndarray) -> Lazy:
    """With the page of this number at each place."""

    def read(box: Box) -> np.ndarray:
        wanted = np.asarray(numbers[box[:-2]])
        out = np.empty([part.stop - part.start for part in box], pages.dtype)
        for place in np.ndindex(wanted.shape):
            out[place] = pages[(int(wanted[place]), *box[-2:])]
        return out

    return Lazy((*numbers.shape, *pages.shape[1:]), pages.dtype, read)
