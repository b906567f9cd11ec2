"""PNG files, through libpng. Pillow would read 16-bit colour as 8-bit."""

import mmap
import struct
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from PIL import Image

from napari_tv.formats.image_file import (
    ImageFile,
    Series,
    UnsuitedError,
    refuse_mask,
    refusing_damage,
    require_plausible,
)
from napari_tv.models.memory import require_memory
from napari_tv.notes.kinds import Fact, Note

_KEPT = (b"pHYs", b"gAMA", b"cHRM", b"sRGB", b"iCCP", b"eXIf", b"tEXt", b"iTXt", b"zTXt")
_HEADER = 33  # bytes: the signature and the first chunk
_DEFLATE = 1032  # the most that it can compress by
_PALETTE = 3


@refusing_damage("PNG")
def probe(path: Path) -> bool:
    """Refuse what `read` would, but decode nothing. Say whether it has a palette."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        return _header(content)[3] == _PALETTE


@refusing_damage("PNG")
def read(path: Path, stack: ExitStack) -> ImageFile:
    """A palette is looked up, for a smoothed image no longer keeps to it."""
    content = path.read_bytes()
    columns, rows, depth, colour = _header(content)
    chunks = [(kind, content[span]) for kind, span in _chunks(content) if kind in _KEPT]
    require_memory(rows * columns * 8)
    data, notes, exif = imagecodecs.png_decode(content), list[Note](), Image.Exif()
    if colour == _PALETTE:
        notes.append(Fact.PALETTE)
    elif depth < 8:
        notes.append(Fact.GREY_STRETCHED)
    if b"eXIf" in dict(chunks):
        exif.load(dict(chunks)[b"eXIf"][8:-4])
    series = Series(data, "YXS"[: data.ndim], alpha=data.shape[2:] in ((2,), (4,)))
    kept = b"".join(chunk for _, chunk in chunks)
    return ImageFile([series], partial(write, chunks=kept), notes, exif.get(274, 1))


def check(series: Series) -> None:
    """Refuse what a PNG file cannot hold."""
    plane = series.axes == "YX" or (series.axes == "YXS" and series.data.shape[-1] <= 4)
    if not plane or np.dtype(series.data.dtype).name not in ("uint8", "uint16"):
        raise ValueError(
            "a PNG file holds one plane of uint8 or uint16: give the output a .tif name"
        )


def write(path: Path, series: list[Series], chunks: bytes = b"") -> None:
    """Write a PNG file, with these `chunks` of metadata."""
    data = np.asarray(series[0].data[...])
    content = imagecodecs.png_encode(data.astype(data.dtype.name))
    path.write_bytes(content[:_HEADER] + chunks + content[_HEADER:])


def _header(content: Any) -> tuple[int, int, int, int]:
    """Its columns, rows, bits and kind of colour."""
    kinds = [kind for kind, _ in _chunks(content)]
    if kinds[:1] != [b"IHDR"] or b"IEND" not in kinds:
        raise ValueError("it is cut short or damaged: the end of a PNG file is missing")
    if b"acTL" in kinds:
        raise UnsuitedError("it is an animation: save its frames as a TIFF stack")
    columns, rows, depth, colour = struct.unpack(">IIBB", content[16:26])
    if depth == 1 and colour != _PALETTE:
        refuse_mask()
    require_plausible((rows, columns), 1, len(content) * _DEFLATE * 8 / depth)
    return columns, rows, depth, colour


def _chunks(content: Any) -> Iterator[tuple[bytes, slice]]:
    """Each one's kind, and where all of it lies."""
    at = 8
    while at + 12 <= len(content):
        end = at + 12 + int.from_bytes(content[at : at + 4])
        if end <= len(content):
            yield content[at + 4 : at + 8], slice(at, end)
        at = end
