"""NumPy's .npy files. Pickles are never loaded."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np

from napari_tv.formats.image_file import (
    ImageFile,
    Series,
    pages,
    refuse_mask,
    refusing_damage,
    require_plausible,
)
from napari_tv.formats.lazy import paged
from napari_tv.solving.axes.layout import looks_like_colour


@refusing_damage(".npy file")
def probe(path: Path) -> bool:
    """Refuse what cannot be read, by its header. It never has a palette."""
    with path.open("rb") as file:
        if np.lib.format.read_magic(file) == (1, 0):
            shape, _, dtype = np.lib.format.read_array_header_1_0(file)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(file)
        start = file.tell()
    if dtype.hasobject:
        raise ValueError("it holds pickled objects, which are not loaded: save an array of numbers")
    if dtype.kind == "b":
        refuse_mask()
    if min(shape, default=0) < 0:
        raise ValueError("its header gives an axis a negative length: it is damaged")
    require_plausible(shape, dtype.itemsize, path.stat().st_size - start)
    return False


@refusing_damage(".npy file")
def read(path: Path, stack: ExitStack) -> ImageFile:
    """It is mapped into memory, and so read only as it is needed."""
    probe(path)
    data = paged(np.load(path, mmap_mode="r", allow_pickle=False))
    shape = data.shape
    colour = looks_like_colour(shape)
    axes = ("Q" * len(shape) + ("YXS" if colour else "YX"))[-len(shape) :]
    return ImageFile([Series(data, axes, alpha=colour and shape[-1] == 4)], write)


def write(path: Path, series: list[Series]) -> None:
    """A plane at a time."""
    (data,) = (each.data for each in series)
    header = {"descr": np.dtype(data.dtype).str, "fortran_order": False, "shape": tuple(data.shape)}
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        for page in pages(data, min(len(data.shape), 2 + series[0].axes.endswith("S"))):
            file.write(np.ascontiguousarray(page).data)
