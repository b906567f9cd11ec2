"""What an image file holds, whatever its format."""

import errno
import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from napari_tv.models.microscope.lens import Lens
from napari_tv.notes.kinds import Note
from napari_tv.version import __version__

IN_MEMORY = 2**28  # bytes, up to which a file's image is read whole
PROGRAM = f"napari-tv {__version__}"  # as a written file names it
LENS = "napari_tv_lens"  # in a layer's metadata: the fields of a `Lens`, as far as they are known
RESTORED = "napari_tv_restored"  # there, and in an xarray's: true if its file has a recipe
_SLAB = 2**24  # values
_REFUSALS = ("it ", "its ", "image is too large")  # as our own begin

Rgb = tuple[int, ...]  # red, green and blue, from 0 to 255
COLOURS: dict[str, Rgb] = {
    **{"red": (255, 0, 0), "green": (0, 255, 0), "blue": (0, 0, 255), "gray": (255, 255, 255)},
    **{"cyan": (0, 255, 255), "magenta": (255, 0, 255), "yellow": (255, 255, 0)},
}


class UnsuitedError(ValueError):
    """A file may well be sound, but holds nothing that is denoised here."""


@dataclass(frozen=True)
class Channel:
    """What a file says of one channel."""

    name: str = ""
    colour: Rgb | None = None
    limits: tuple[float, float] | None = None  # of its contrast
    recipe: dict[str, Any] | None = None  # that it was made by, as yet unchecked
    lens: Lens = field(default=Lens(), compare=False)


@dataclass(frozen=True)
class Series:
    """One image of a file.

    Its axes have a letter each: X, Y and Z for space, T for time, E for a spectrum's bands, H for
    a lifetime's bins, C for channels, S for the samples of a colour, Q for one that the file does
    not label, and any other for positions and the like.
    """

    data: Any  # an array, which may be lazy
    axes: str
    sizes: dict[str, float] = field(default_factory=dict)  # of a pixel along X, Y and Z, if known
    unit: str = ""  # of those: "micrometer", or nothing if it is not known
    alpha: bool = False  # whether the last sample is opacity
    name: str = ""
    channels: tuple[Channel, ...] = ()  # as far as the file describes them
    origin: dict[str, float] = field(default_factory=dict)  # of X, Y and Z, in the sizes' unit
    time_step: float = 0.0  # in seconds, if it is known
    levels: tuple[Any, ...] = ()  # the lower resolutions of its pyramid
    no_data: float | None = None  # the value that marks a missing pixel
    is_restored: bool = False  # whether a recipe of ours lies in its file, or beside it

    def length(self, letter: str) -> int:
        """That of an axis; 1 if there is none."""
        return int(self.data.shape[self.axes.index(letter)]) if letter in self.axes else 1

    def each_channel(self) -> list[Channel]:
        """One for each along C, whether it is described or not."""
        return [*self.channels, *[Channel()] * self.length("C")][: self.length("C")]


Writer = Callable[[Path, list[Series]], None]


@dataclass(frozen=True)
class ImageFile:
    """An open file."""

    series: list[Series]
    write: Writer | None = None  # a file like it, with these in place of its series
    notes: list[Note] = field(default_factory=list)  # what its user should be told
    orientation: int = 1  # EXIF's, which `write` keeps
    is_portable: bool = True  # whether its values would mean the same in another format
    is_calibrated: bool = False  # whether its values mean what they do only in their own type


def is_restored(metadata: Mapping[str, Any]) -> bool:
    """Whether a layer's or an xarray's own say that it is a result."""
    recipe = metadata.get("recipe")
    return RESTORED in metadata or (isinstance(recipe, Mapping) and "model" in recipe)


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
    outer = data.shape[: len(data.shape) - ndim]
    if not outer:
        yield np.asarray(data[...])
        return
    # Several are read at once, for a chunk or a tile may span them.
    count = max(1, _SLAB // math.prod(data.shape[len(outer) :]))
    for index in np.ndindex(*outer[:-1]):
        for first in range(0, outer[-1], count):
            yield from np.asarray(data[(*index, slice(first, first + count), ...)])


def require_plausible(shape: tuple[int, ...], itemsize: int, most: float) -> None:
    """Refuse a header that claims more bytes than its file could hold."""
    if (claimed := math.prod(shape) * itemsize) > most:
        raise ValueError(
            f"its header claims {' × '.join(map(str, shape))} values ({claimed / 1e9:,.3g} GB), "
            "which the file cannot hold: it is cut short or damaged"
        )


@contextmanager
def refusing_damage(format_name: str) -> Iterator[None]:
    """Put in words whatever a parser trips over. Our own refusals pass as they are."""
    try:
        yield
    except Exception as error:  # a decoder can raise anything
        is_ours = isinstance(error, ValueError) and str(error).startswith(_REFUSALS)
        is_the_disk_s = isinstance(error, OSError) and error.errno not in (None, errno.EINVAL)
        if is_ours or is_the_disk_s or isinstance(error, MemoryError):
            raise
        detail = f"{type(error).__name__}: {error}"[:200]
        raise ValueError(f"it is cut short or damaged, or no {format_name} ({detail})") from error


def printable(name: str) -> str:
    """A name with spaces in place of control characters, most of which XML cannot hold."""
    clean = re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]+", " ", name)
    return name if clean == name else clean.strip()


def refuse_mask() -> None:
    """Refuse a file of one bit a pixel."""
    raise UnsuitedError(
        "it has only black and white, as a mask does, so there is no noise to remove"
    )
