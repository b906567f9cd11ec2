"""DICOM files, through pydicom. Nothing that they say of a patient is passed on."""

import math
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
    data = _rescaled(data, _found(file, "RescaleSlope", 1), _found(file, "RescaleIntercept", 0))
    down, across = _found(file, "PixelSpacing", file.get("ImagerPixelSpacing") or [math.nan] * 2)
    depth = _found(file, "SpacingBetweenSlices", _found(file, "SliceThickness", math.nan))
    sizes = {"X": across, "Y": down, "Z": abs(depth)}
    time_step = in_seconds(file.get("FrameTime") or 0, "ms")
    axes = ("T" if time_step else "Z" if depth > 0 else "Q") * (frames > 1) + "YXS"
    lengths = in_micrometres({axis: (size, "mm") for axis, size in sizes.items()})
    return ImageFile([Series(data, axes[: data.ndim], *lengths, time_step=time_step)])


def _found(file: Any, name: str, default: Any) -> Any:
    """A value, which a file of many frames keeps in a group that they share."""
    shared = file.get("SharedFunctionalGroupsSequence") or ()
    nested = (it.value for group in shared for it in group.iterall() if it.keyword == name)
    return file.get(name) or next(nested, None) or default


def _rescaled(data: np.ndarray, slope: float, intercept: float) -> np.ndarray:
    if (slope, intercept) == (1, 0):
        return data
    values = data * float(slope) + float(intercept)
    whole = cast(values, np.dtype(np.int16))
    return whole if slope == 1 and np.array_equal(whole, values) else values.astype(np.float32)
