"""Which format a file has, and opening it."""

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from napari_tv.formats import bmp, jpeg, npy, png
from napari_tv.formats.image_file import ImageFile, UnsuitedError
from napari_tv.formats.ome_zarr import reader as zarr_reader
from napari_tv.formats.tiff import reader as tiff_reader
from napari_tv.formats.vendors import czi, dicom, hdf5, lif, mrc, nd2, nifti, oif


@dataclass(frozen=True)
class Format:
    """A format that can be read."""

    name: str
    endings: tuple[str, ...]
    signatures: tuple[bytes, ...]
    read: Callable[[Path, ExitStack], ImageFile]  # which puts what stays open on the stack
    is_written: bool = False  # if not, its results are OME-TIFF
    offset: int = 0  # of the signature


_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
TIFF = Format("TIFF", (".tif", ".tiff", ".btf", ".tf2", ".tf8"), _TIFF, tiff_reader.read, True)
ZARR = Format("OME-Zarr", (".zarr",), (), zarr_reader.read, True)
PNG = Format("PNG", (".png",), (b"\x89PNG",), png.read, True)
JPEG = Format("JPEG", (".jpg", ".jpeg"), (b"\xff\xd8\xff",), jpeg.read, True)
NPY = Format(".npy", (".npy",), (b"\x93NUMPY",), npy.read, True)
DICOM = Format("DICOM", (".dcm", ".dicom"), (b"DICM",), dicom.read, offset=128)
FORMATS = (
    *(TIFF, ZARR, PNG, JPEG, NPY),
    Format("BMP", (".bmp",), (), bmp.read),
    Format("CZI", (".czi",), (b"ZISRAWFILE",), czi.read),
    Format("ND2", (".nd2",), (b"\xda\xce\xbe\n",), nd2.read),
    Format("LIF", (".lif",), (), lif.read),
    Format("OIB/OIF", (".oib", ".oif"), (), oif.read),
    Format("LSM", (".lsm",), (), tiff_reader.read),
    Format("MRC", (".mrc", ".mrcs", ".map", ".rec"), (b"MAP ",), mrc.read, True, 208),
    Format("NIfTI", (".nii", ".nii.gz"), (), nifti.read, True),
    Format("HDF5", (".h5", ".hdf5"), (b"\x89HDF\r\n\x1a\n",), hdf5.read),
    DICOM,
)

logging.getLogger("imagecodecs").addHandler(logging.NullHandler())  # libpng warns of interlacing


def by_name(path: Path) -> Format | None:
    """The format that a path's ending stands for."""
    return next((each for each in FORMATS if path.name.lower().endswith(each.endings)), None)


def stem_of(path: Path) -> str:
    """Its name without all of its format's ending."""
    stem = path.stem if by_name(path) else path.name
    return stem[:-4] if stem.lower().endswith((".ome", ".nii")) else stem


def is_zarr(path: Path) -> bool:
    """Whether this is the folder of a Zarr group or array."""
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))


def is_image(path: Path) -> bool:
    """Whether a file in a folder is to be taken for one. DICOM's often have no ending."""
    if by_name(path) or is_zarr(path):
        return True
    is_bare = path.is_file() and path.name != "DICOMDIR" and not path.suffix.strip(".0123456789")
    try:
        return is_bare and by_content(path) is DICOM
    except (OSError, ValueError):
        return False


def by_content(path: Path) -> Format:
    """The format that a file has: by its first bytes where those tell, and else by its name."""
    if path.is_dir():
        return ZARR
    with path.open("rb") as file:
        start = file.read(256)
    if not start:
        raise ValueError("it is empty")
    named = by_name(path)
    if named and not named.signatures and named is not ZARR:
        return named
    # A DICOM file may begin like a TIFF.
    for each in (DICOM, *FORMATS):
        if start[each.offset :].startswith(each.signatures):
            return each
    # Older files of these formats have no signature, and ND2's begin like JPEG 2000.
    # HDF5's may come after a block of its writer's own.
    if named and (named.offset or named.name in ("ND2", "HDF5")):
        return named
    *names, last = (each.name for each in FORMATS)
    raise UnsuitedError(f"it is no {', '.join(names)} or {last} file")


@contextmanager
def opened(path: Path) -> Iterator[ImageFile]:
    """A file of any format."""
    with ExitStack() as stack:
        yield by_content(path).read(path, stack)
