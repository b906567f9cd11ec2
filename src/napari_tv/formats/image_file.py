"""What an image file holds, whatever its format."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

IN_MEMORY = 2**28  # bytes, up to which a file's image is read whole


@dataclass(frozen=True)
class Series:
    """One image of a file.

    Its axes have a letter each: X, Y and Z for space, T for time, C for channels, S for the samples
    of a colour, Q for one that the file does not label, and any other for positions and the like.
    """

    data: Any  # an array, which may be lazy
    axes: str
    sizes: dict[str, float] = field(default_factory=dict)  # of a pixel along X, Y and Z, if known
    unit: str = ""  # of those: "micrometer", or nothing if it is not known
    alpha: bool = False  # whether the last sample is opacity


Writer = Callable[[Path, list[Series]], None]


@dataclass(frozen=True)
class ImageFile:
    """An open file."""

    series: list[Series]
    write: Writer  # a file like it, with these in place of its series
    notes: list[str] = field(default_factory=list)  # what its user should be told
    orientation: int = 1  # EXIF's, which `write` keeps
    is_portable: bool = True  # whether its values would mean the same in another format


def cast(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """`values` in this type. For integers they are rounded and clipped, and NaN becomes 0."""
    if dtype.kind == "f":
        return values.astype(dtype, copy=False)
    limits = np.iinfo(dtype)
    if dtype.itemsize > 2:  # its ends are not float32's, nor all of them float64's
        values = values.astype(np.float64)
    highest = np.nextafter(float(limits.max), 0) if dtype.itemsize == 8 else limits.max
    values = np.rint(values).clip(limits.min, highest)
    values[np.isnan(values)] = 0
    return values.astype(dtype)


def pages(data: Any, ndim: int) -> Iterator[np.ndarray]:
    """One array of the last `ndim` axes after another."""
    for index in np.ndindex(*data.shape[: len(data.shape) - ndim]):
        yield np.asarray(data[(*index, ...)])


def require_plausible(shape: tuple[int, ...], itemsize: int, most: float) -> None:
    """Refuse a header that claims more bytes than its file could hold."""
    if (claimed := math.prod(shape) * itemsize) > most:
        raise ValueError(
            f"its header claims {' × '.join(map(str, shape))} values ({claimed / 1e9:,.3g} GB), "
            "which the file cannot hold: it is cut short or damaged"
        )


def refuse_mask() -> None:
    """Refuse a file of one bit a pixel."""
    raise ValueError("it has only black and white, as a mask does, so there is no noise to remove")
