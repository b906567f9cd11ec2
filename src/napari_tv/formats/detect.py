"""Which format a file has, and opening it."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from napari_tv.formats import jpeg, npy, png
from napari_tv.formats.image_file import ImageFile
from napari_tv.formats.tiff import reader

TIFF, PNG, JPEG, NPY, ZARR = "TIFF", "PNG", "JPEG", "NumPy", "OME-Zarr"

SUFFIXES = {
    **dict.fromkeys((".tif", ".tiff", ".btf", ".tf2", ".tf8"), TIFF),
    **dict.fromkeys((".jpg", ".jpeg"), JPEG),
    **{".png": PNG, ".npy": NPY, ".zarr": ZARR},
}
_SIGNATURES = {
    **dict.fromkeys((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), TIFF),
    **{b"\x89PNG": PNG, b"\xff\xd8\xff": JPEG, b"\x93NUMPY": NPY},
}

logging.getLogger("imagecodecs").addHandler(logging.NullHandler())  # libpng warns of interlacing


def by_name(path: Path) -> str | None:
    """The format that a path's ending stands for."""
    return SUFFIXES.get(path.suffix.lower())


def is_zarr(path: Path) -> bool:
    """Whether this is the folder of a Zarr group or array."""
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))


def by_content(path: Path) -> str:
    """The format that a file has, whatever its name."""
    if path.is_dir():
        return ZARR
    with path.open("rb") as file:
        start = file.read(8)
    for signature, name in _SIGNATURES.items():
        if start.startswith(signature):
            return name
    raise ValueError("it is no TIFF, PNG, JPEG or .npy file" if start else "it is empty")


@contextmanager
def opened(path: Path) -> Iterator[ImageFile]:
    """A file of any format but OME-Zarr."""
    with ExitStack() as stack:
        kind = by_content(path)
        yield (
            reader.read(path, stack)
            if kind == TIFF
            else {PNG: png, JPEG: jpeg, NPY: npy}[kind].read(path)
        )
