"""PNG files, through libpng. Pillow would read 16-bit colour as 8-bit."""

import struct
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import Image

from napari_tv.formats.image_file import (
    ImageFile,
    Series,
    UnsuitedError,
    refuse_mask,
    require_plausible,
)
from napari_tv.models.memory import require_memory
from napari_tv.notes.kinds import Fact, Note

_KEPT = (b"pHYs", b"gAMA", b"cHRM", b"sRGB", b"iCCP", b"eXIf", b"tEXt", b"iTXt", b"zTXt")
_HEADER = 33  # bytes: the signature and the first chunk
_DEFLATE = 1032  # the most that it can compress by
_PALETTE = 3


def read(path: Path, stack: ExitStack) -> ImageFile:
    """A palette is looked up, for a smoothed image no longer keeps to it."""
    content = path.read_bytes()
    chunks = list(_chunks(content))
    kinds = [kind for kind, _ in chunks]
    if kinds[:1] != [b"IHDR"] or b"IEND" not in kinds:
        raise ValueError("it is cut short or damaged: the end of a PNG file is missing")
    if b"acTL" in kinds:
        raise UnsuitedError("it is an animation: save its frames as a TIFF stack")
    columns, rows, depth, colour = struct.unpack(">IIBB", content[16:26])
    if depth == 1 and colour != _PALETTE:
        refuse_mask()
    require_plausible((rows, columns), 1, len(content) * _DEFLATE * 8 / depth)
    require_memory(rows * columns * 8)
    data, notes, exif = imagecodecs.png_decode(content), list[Note](), Image.Exif()
    if colour == _PALETTE:
        notes.append(Fact.PALETTE)
    elif depth < 8:
        notes.append(Fact.GREY_STRETCHED)
    if b"eXIf" in kinds:
        exif.load(dict(chunks)[b"eXIf"][8:-4])
    series = Series(data, "YXS"[: data.ndim], alpha=data.shape[2:] in ((2,), (4,)))
    kept = b"".join(chunk for kind, chunk in chunks if kind in _KEPT)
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


def _chunks(content: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Each one's kind, and all of it."""
    at = 8
    while at + 12 <= len(content):
        end = at + 12 + int.from_bytes(content[at : at + 4])
        if end <= len(content):
            yield content[at + 4 : at + 8], content[at:end]
        at = end
