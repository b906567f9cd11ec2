"""BMP files, through Pillow."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from napari_tv.formats.image_file import (
    ImageFile,
    Series,
    refuse_mask,
    refusing_damage,
    require_plausible,
)

_MOST_PIXELS = 128  # for each byte, in runs


def probe(path: Path) -> bool:
    """Refuse what `read` would, but decode nothing. Say whether it has a palette."""
    with _opened(path) as image:
        return bool(image.mode == "P")


def read(path: Path, stack: ExitStack) -> ImageFile:
    """A palette is looked up. Its resolution is a printer's, and says nothing of the specimen."""
    with _opened(path) as image:
        data = np.asarray(image.convert("RGB") if image.mode == "P" else image)
    return ImageFile([Series(data, "YXS"[: data.ndim], alpha=data.shape[2:] == (4,))])


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    with refusing_damage("BMP"):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            image = Image.open(path, formats=["BMP"])
        with image:
            require_plausible(image.size[::-1], 1, _MOST_PIXELS * path.stat().st_size)
            if image.mode == "1":
                refuse_mask()
            yield image
