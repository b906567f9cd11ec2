"""BMP files, through Pillow."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np
from PIL import Image

from napari_tv.formats.image_file import ImageFile, Series, refuse_mask, require_plausible

_MOST_PIXELS = 128  # for each byte, in runs


def read(path: Path, stack: ExitStack) -> ImageFile:
    """A palette is looked up. Its resolution is a printer's, and says nothing of the specimen."""
    with Image.open(path, formats=["BMP"]) as image:
        require_plausible(image.size[::-1], 1, _MOST_PIXELS * path.stat().st_size)
        if image.mode == "1":
            refuse_mask()
        data = np.asarray(image.convert("RGB") if image.mode == "P" else image)
    return ImageFile([Series(data, "YXS"[: data.ndim], alpha=data.shape[2:] == (4,))])
