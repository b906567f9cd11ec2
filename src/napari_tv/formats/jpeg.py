"""JPEG files, through Pillow. Pixels stay as they are stored, and EXIF's rotation is kept."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from napari_tv.formats.image_file import ImageFile, Series, refusing_damage, require_plausible
from napari_tv.notes.kinds import Fact

_QUALITY = 95
_MOST_PIXELS = 512  # for each byte: a block of 64 takes at least a bit


def probe(path: Path) -> bool:
    """Refuse what `read` would, but decode nothing. It never has a palette."""
    with refusing_damage("JPEG"), _opened(path):
        return False


@refusing_damage("JPEG")
def read(path: Path, stack: ExitStack) -> ImageFile:
    """CMYK is four channels, and no alpha."""
    with _opened(path) as image:
        data, orientation = np.asarray(image), image.getexif().get(274, 1)
        kept = {key: image.info[key] for key in ("exif", "icc_profile", "dpi") if key in image.info}
    series = Series(data, "YXC"[: data.ndim] if image.mode == "CMYK" else "YXS"[: data.ndim])
    return ImageFile([series], partial(write, **kept), [Fact.JPEG_LOSES], orientation)


def check(series: Series) -> None:
    """Refuse what a JPEG file cannot hold."""
    shape = series.data.shape
    fits = (series.axes, shape[2:]) in (("YX", ()), ("YXS", (3,)), ("YXC", (4,)))
    if not fits or series.data.dtype != np.uint8:
        raise ValueError(
            "a JPEG file holds one plane of uint8, with no alpha: give the output a .tif name"
        )


def write(path: Path, series: list[Series], **metadata: Any) -> None:
    """Write a JPEG file, with colour at full resolution."""
    data = np.ascontiguousarray(series[0].data[...])
    mode = {(): "L", (3,): "RGB", (4,): "CMYK"}[data.shape[2:]]
    image = Image.frombytes(mode, data.shape[1::-1], data.tobytes())
    image.save(path, "JPEG", quality=_QUALITY, subsampling=0, **metadata)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", Image.DecompressionBombWarning)
        try:
            image = Image.open(path, formats=["JPEG"])
        except Image.DecompressionBombError:
            raise ValueError(
                "its header claims more pixels than a JPEG file is read with"
            ) from None
    with image:
        require_plausible(image.size[::-1], 1, _MOST_PIXELS * path.stat().st_size)
        yield image
