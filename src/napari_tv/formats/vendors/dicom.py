"""DICOM files, through pydicom. Nothing that they say of a patient is passed on."""

import math
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from napari_tv.formats.image_file import ImageFile, Series, UnsuitedError, cast
from napari_tv.formats.units import in_micrometres, in_seconds
from napari_tv.formats.vendors.libraries import library
from napari_tv.models.memory import require_memory


def read(path: Path, stack: ExitStack) -> ImageFile:
    """Values are rescaled as the file says, such as to Hounsfield units."""
    pydicom = library("pydicom", "DICOM")
    file = pydicom.dcmread(path, force=True)
    if not any(name in file for name in ("PixelData", "FloatPixelData")):
        raise UnsuitedError("it holds no DICOM image")
    frames = int(file.get("NumberOfFrames") or 1)
    require_memory(8 * frames * file.Rows * file.Columns)
    data = file.pixel_array
    if file.PhotometricInterpretation == "PALETTE COLOR":
        data = pydicom.pixels.apply_color_lut(data, file)
    groups = file.get("PerFrameFunctionalGroupsSequence") or [file]
    slopes, intercepts = (
        np.reshape(
            [_within(it, name) or _found(file, name, usual) for it in groups],
            (-1, *(1,) * (data.ndim - 1)),
        ).astype(float)
        for name, usual in (("RescaleSlope", 1), ("RescaleIntercept", 0))
    )
    data = _rescaled(data, slopes, intercepts)
    down, across = _found(file, "PixelSpacing", file.get("ImagerPixelSpacing") or [math.nan] * 2)
    depth = _found(file, "SpacingBetweenSlices", _found(file, "SliceThickness", math.nan))
    sizes = {"X": across, "Y": down, "Z": abs(depth)}
    time_step = in_seconds(file.get("FrameTime") or 0, "ms")
    across_frames = "T" if time_step else "Z" if depth > 0 else "Q"
    axes = f"{across_frames}YXS" if frames > 1 else "YXS"
    lengths = in_micrometres({axis: (size, "mm") for axis, size in sizes.items()})
    return ImageFile([Series(data, axes[: data.ndim], *lengths, time_step=time_step)])


def in_order(paths: Sequence[Path]) -> tuple[list[Path], float] | None:
    """Slices by where they lie, and their distance in µm; unless their files do not tell that."""
    depths, pydicom = [], library("pydicom", "DICOM")
    try:
        for path in paths:
            file = pydicom.dcmread(path, stop_before_pixels=True, force=True)
            normal = np.cross(*np.reshape(np.array(file.ImageOrientationPatient, float), (2, 3)))
            depths.append(normal @ np.array(file.ImagePositionPatient, float))
    except (AttributeError, ValueError, OSError):
        return None
    steps = np.diff(np.sort(depths))
    if not steps.min() > 0:
        return None
    return [paths[n] for n in np.argsort(depths)], 1e3 * float(np.median(steps))


def _found(file: Any, name: str, default: Any) -> Any:
    """A value, which a file of many frames keeps in a group for all, or in one for each."""
    kinds = ("SharedFunctionalGroupsSequence", "PerFrameFunctionalGroupsSequence")
    nested = (_within(file[kind][0], name) for kind in kinds if file.get(kind))
    return file.get(name) or next(filter(None, nested), default)


def _within(group: Any, name: str) -> Any:
    return next((each.value for each in group.iterall() if each.keyword == name), None)


def _rescaled(data: np.ndarray, slopes: np.ndarray, intercepts: np.ndarray) -> np.ndarray:
    if (slopes == 1).all() and not intercepts.any():
        return data
    values = data * slopes + intercepts
    whole = cast(values, np.dtype(np.int16))
    is_whole = (slopes == 1).all() and np.array_equal(whole, values)
    return whole if is_whole else values.astype(np.float32)
