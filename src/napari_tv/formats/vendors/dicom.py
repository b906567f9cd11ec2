"""DICOM files, through pydicom. Nothing that they say of a patient is passed on."""

import math
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from napari_tv.formats.image_file import ImageFile, Series, UnsuitedError, cast
from napari_tv.formats.units import in_micrometres, in_seconds
from napari_tv.formats.vendors import dicom_order
from napari_tv.formats.vendors.libraries import library
from napari_tv.models.memory import require_memory
from napari_tv.notes.kinds import Fact, Note

_SLICES_IN_MOSAIC = (0x0019, 0x100A)  # Siemens's own tag


def read(path: Path, stack: ExitStack) -> ImageFile:
    """Values are rescaled as the file says, such as to Hounsfield units."""
    pydicom = library("pydicom", "DICOM")
    file = pydicom.dcmread(path, force=True)
    if not any(name in file for name in ("PixelData", "FloatPixelData")):
        raise UnsuitedError("it holds no DICOM image")
    frames = int(file.get("NumberOfFrames") or 1)
    require_memory(8 * frames * file.Rows * file.Columns)
    data = _values(file, pydicom.pixels)
    notes: list[Note] = [Fact.GREY_INVERTED] if _is_inverted(file) else []
    down, across = _found(file, "PixelSpacing", file.get("ImagerPixelSpacing") or [math.nan] * 2)
    depth = _found(file, "SpacingBetweenSlices", 0) or _found(file, "SliceThickness", math.nan)
    time_step = in_seconds(file.get("FrameTime") or 0, "ms")
    across_frames = "T" if time_step else "Z" if abs(depth) > 0 else "Q"
    axes = f"{across_frames}YXS" if frames > 1 else "YXS"
    order = dicom_order.of_slices(
        _of_each_frame(file, "ImagePositionPatient", None),
        _of_each_frame(file, "ImageOrientationPatient", None),
    )
    if "MOSAIC" in (file.get("ImageType") or ()):
        data, axes = _unpacked(data, file), "ZYX"
    elif order and min(order.numbers.shape) > 1 and order.numbers.size == frames:
        data, axes, depth = data[order.numbers], "TZYXS", order.step
    elif order and not order.is_whole:
        notes.append(Fact.SLICES_UNEVEN)
    sizes = {"X": across, "Y": down, "Z": abs(depth)}
    lengths = in_micrometres({axis: (size, "mm") for axis, size in sizes.items()})
    return ImageFile([Series(data, axes[: data.ndim], *lengths, time_step=time_step)], notes=notes)


def _values(file: Any, pixels: Any) -> np.ndarray:
    """A table takes the place of the slope. The lowest value is black, whatever it was."""
    data = file.pixel_array
    if file.PhotometricInterpretation == "PALETTE COLOR":
        return pixels.apply_color_lut(data, file)
    if tables := file.get("ModalityLUTSequence"):
        # In a wider type, for the table's first entry is subtracted from each value.
        data = pixels.apply_modality_lut(data.astype(np.int32), file)
        return _mirrored(data, tables[0].LUTDescriptor[2]) if _is_inverted(file) else data
    if _is_inverted(file):
        data = _mirrored(data, file.get("BitsStored", 0))
    slopes, intercepts = (
        np.array(_of_each_frame(file, name, usual), float).reshape(-1, *(1,) * (data.ndim - 1))
        for name, usual in (("RescaleSlope", 1), ("RescaleIntercept", 0))
    )
    return _rescaled(data, slopes, intercepts)


def _is_inverted(file: Any) -> bool:
    return file.PhotometricInterpretation == "MONOCHROME1"


def _mirrored(data: np.ndarray, bits: int) -> np.ndarray:
    """Within the range that its bits allow, so that all the files of a series change alike."""
    ends = 2**bits - 1 if data.dtype.kind == "u" else -1  # the lowest plus the highest
    return ends - data


def _unpacked(data: np.ndarray, file: Any) -> np.ndarray:
    """A Siemens mosaic's slices lie row by row in a square of tiles, whose last may be blank."""
    count = file[_SLICES_IN_MOSAIC].value if _SLICES_IN_MOSAIC in file else None
    if isinstance(count, bytes):  # as it is in a file that names no types
        count = int.from_bytes(count, "little")
    if not isinstance(count, int) or count < 1:
        raise ValueError(
            "it is a Siemens mosaic that does not say how many slices it has: "
            "convert it to NIfTI, as dcm2niix does"
        )
    side = math.ceil(math.sqrt(count))
    if data.ndim != 2 or data.shape[0] % side or data.shape[1] % side:
        raise ValueError(f"it is a Siemens mosaic whose size does not fit its {count} slices")
    rows, columns = data.shape[0] // side, data.shape[1] // side
    return data.reshape(side, rows, side, columns).swapaxes(1, 2).reshape(-1, rows, columns)[:count]


def _found(file: Any, name: str, default: Any) -> Any:
    """A value that holds for all of a file, or else the first frame's."""
    first = (file.get("PerFrameFunctionalGroupsSequence") or [])[:1]
    return _shared(file, name, _within(first, name, default))


def _of_each_frame(file: Any, name: str, default: Any) -> list[Any]:
    """Or just one, if the frames have no groups of their own."""
    shared = _shared(file, name, default)
    groups = file.get("PerFrameFunctionalGroupsSequence") or ()
    return [_within([group], name, shared) for group in groups] or [shared]


def _shared(file: Any, name: str, default: Any) -> Any:
    if file.get(name) not in (None, ""):
        return file.get(name)
    return _within(file.get("SharedFunctionalGroupsSequence") or (), name, default)


def _within(groups: Any, name: str, default: Any) -> Any:
    """A maker's private sequences are passed over, for they may repeat a name with other values."""
    sequences = (it for group in groups for it in group if it.VR == "SQ" and not it.is_private)
    values = (item.get(name) for sequence in sequences for item in sequence.value)
    return next((value for value in values if value not in (None, "")), default)


def _rescaled(data: np.ndarray, slopes: np.ndarray, intercepts: np.ndarray) -> np.ndarray:
    if (slopes == 1).all() and not intercepts.any():
        return data
    values = data * slopes + intercepts
    whole = cast(values, np.dtype(np.int16))
    is_whole = (slopes == 1).all() and np.array_equal(whole, values)
    return whole if is_whole else values.astype(np.float32)
