"""Which files are left to other readers. No large file's pixels are read to tell."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from napari_tv.formats import bmp, detect, jpeg, npy, png
from napari_tv.formats.image_file import UnsuitedError
from napari_tv.formats.ome_zarr import reader as zarr_reader
from napari_tv.formats.tiff import reader as tiff_reader
from napari_tv.formats.vendors.libraries import library

# Each refuses what its reader would, from the header alone, and says whether there is a palette.
_PROBES: dict[str, Callable[[Path], bool]] = {
    "TIFF": tiff_reader.probe,
    "LSM": tiff_reader.probe,
    "OME-Zarr": zarr_reader.probe,
    "PNG": png.probe,
    "JPEG": jpeg.probe,
    "BMP": bmp.probe,
    ".npy": npy.probe,
}
_LIBRARIES = {
    "CZI": "czifile",
    "ND2": "nd2",
    "LIF": "liffile",
    "OIB/OIF": "oiffile",
    "MRC": "mrcfile",
    "NIfTI": "nibabel",
    "DICOM": "pydicom",
    "HDF5": "h5py",
}
_SMALL = 2**23  # bytes, up to which a file that has no probe is simply tried


def require_ours(path: Path) -> None:
    """Raise what reading would. A palette is declined too, as its indices are often labels."""
    kind = detect.by_content(path)
    if kind.name in _PROBES:
        if _PROBES[kind.name](path):
            raise UnsuitedError("its values are places in a palette")
        return
    if kind.name in _LIBRARIES:
        library(_LIBRARIES[kind.name], kind.name)
    if path.stat().st_size <= _SMALL and _is_unsuited(path):
        raise UnsuitedError("it holds nothing that is denoised")


def _is_unsuited(path: Path) -> bool:
    with suppress(Exception):  # any other fault is better told by reading it
        try:
            with detect.opened(path):
                return False
        except UnsuitedError:
            return True
    return False
