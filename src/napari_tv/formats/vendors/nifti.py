"""NIfTI files, through nibabel."""

from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_tv.formats.image_file import ImageFile, Series, require_plausible
from napari_tv.formats.lazy import Lazy, loaded
from napari_tv.formats.units import in_micrometres, in_seconds
from napari_tv.formats.vendors.libraries import library
from napari_tv.models.memory import require_memory

_DEFLATE = 1032  # the most that it can compress by


def read(path: Path, stack: ExitStack) -> ImageFile:
    """Its first three axes are X, Y and Z, and come last. Values that it scales become float32."""
    image = library("nibabel", "NIfTI").load(path, mmap=False)
    proxy, header = image.dataobj, image.header
    most = path.stat().st_size * (_DEFLATE if path.suffix.lower() == ".gz" else 1)
    require_plausible(image.shape, proxy.dtype.itemsize, most)
    dtype = proxy.dtype.newbyteorder("=")
    if (proxy.slope, proxy.inter) != (1, 0):
        dtype = np.result_type(dtype, np.float32)
    data = Lazy(image.shape[::-1], dtype, lambda box: proxy[box[::-1]].T)
    axes, (length, time) = "XYZTCQQ"[: data.ndim], header.get_xyzt_units()
    steps = dict(zip(axes, header.get_zooms(), strict=True))
    series = Series(
        loaded(data),
        axes[::-1],
        *in_micrometres({axis: (step, length) for axis, step in steps.items() if axis in "XYZ"}),
        time_step=in_seconds(steps.get("T", 0), time),
    )
    return ImageFile([series], partial(_write, image))


def _write(like: Any, path: Path, series: list[Series]) -> None:
    (data,) = (each.data for each in series)
    require_memory(int(np.prod(data.shape)) * data.dtype.itemsize)
    image = type(like)(np.asarray(data[...]).T, like.affine, like.header, dtype=data.dtype)
    image.to_filename(path)
