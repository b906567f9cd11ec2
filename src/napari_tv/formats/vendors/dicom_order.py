"""How DICOM's slices make up volumes, whether each is a file or a frame of one."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from napari_tv.formats.vendors.libraries import library

# What tells apart the slices at one place, the weightiest first.
_IN_TURN = (
    "SeriesNumber",
    "TemporalPositionIdentifier",
    "AcquisitionNumber",
    "EchoNumbers",
    "InstanceNumber",
)
_PLACE = ("ImagePositionPatient", "ImageOrientationPatient")
_SCALE = ("RescaleSlope", "RescaleIntercept")
_SAME_PLACE = 1e-3  # mm, which a position's few digits may be out by
_SAME_DIRECTION = 1e-2  # in a cosine
_EVEN = 0.1  # of the usual distance between slices, which each may differ by


@dataclass(frozen=True)
class SliceOrder:
    """Slices by volume, and then by where they lie."""

    numbers: np.ndarray  # of the slices as they were given, with a row for each volume
    step: float  # between them, in mm; NaN if all lie at one place
    is_even: bool  # whether their distances are alike, and every volume is whole
    is_whole: bool = True  # if not, there is one row, in which places recur


def of_slices(positions: Sequence[Any], directions: Sequence[Any]) -> SliceOrder | None:
    """Slices at one place stay in the order given. None if they have no places, or cross."""
    try:
        corners = np.array(positions, float).reshape(len(positions), 3)
        cosines = np.array(directions, float).reshape(len(positions), 2, 3)
    except (TypeError, ValueError):
        return None
    depths = corners @ np.cross(*cosines[0])
    if not np.isfinite(depths).all() or np.ptp(cosines, axis=0).max() > _SAME_DIRECTION:
        return None
    by_depth = np.argsort(depths)
    steps = np.diff(depths[by_depth])
    is_new = steps > _SAME_PLACE
    places = [np.sort(place) for place in np.split(by_depth, np.flatnonzero(is_new) + 1)]
    step = float(np.median(steps[is_new])) if is_new.any() else np.nan
    if len(set(map(len, places))) > 1:
        return SliceOrder(np.concatenate(places)[None], step, is_even=False, is_whole=False)
    is_even = bool(np.all(np.abs(steps[is_new] - step) <= _EVEN * step))
    return SliceOrder(np.transpose(places), step, is_even)


def headers_of(paths: Sequence[Path]) -> list[dict[str, Any]]:
    """What each file says of its place and its scale; nothing if any cannot be read."""
    pydicom = library("pydicom", "DICOM")
    names = (*_IN_TURN, *_PLACE, *_SCALE)
    try:
        files = (pydicom.dcmread(path, stop_before_pixels=True, force=True) for path in paths)
        return [{name: file.get(name) for name in names} for file in files]
    except Exception:  # a damaged file is reported when its pixels are read
        return []


def of_files(headers: Sequence[dict[str, Any]]) -> SliceOrder | None:
    """The files at one place go by the numbers that the scanner gave them."""
    if not headers:
        return None
    turns = sorted(range(len(headers)), key=lambda n: _turn(headers[n]))
    order = of_slices(
        [headers[n]["ImagePositionPatient"] for n in turns],
        [headers[n]["ImageOrientationPatient"] for n in turns],
    )
    if order is None:
        return None
    return SliceOrder(np.array(turns)[order.numbers], order.step, order.is_even, order.is_whole)


def differ_in_scale(headers: Sequence[dict[str, Any]]) -> bool:
    """Whether files have slopes or intercepts of their own, as those of a PET scan do."""
    return len({tuple(str(it[name]) for name in _SCALE) for it in headers}) > 1


def _turn(header: dict[str, Any]) -> list[int]:
    return [header[name] if isinstance(header[name], int) else 0 for name in _IN_TURN]
