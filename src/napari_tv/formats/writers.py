"""The writer of a new file in each format, and what that format cannot hold."""

from napari_tv.formats import jpeg, npy, png
from napari_tv.formats.detect import JPEG, NPY, PNG, TIFF, ZARR, Format
from napari_tv.formats.image_file import Series, Writer
from napari_tv.formats.ome_zarr import writer as zarr_writer
from napari_tv.formats.tiff import writer as tiff_writer

_WRITERS: dict[Format, Writer] = {
    TIFF: tiff_writer.write,
    ZARR: zarr_writer.write,
    PNG: png.write,
    JPEG: jpeg.write,
    NPY: npy.write,
}
# The formats that hold only one plane of whole numbers, and the check of each.
PICTURES = {PNG: png.check, JPEG: jpeg.check}


def writer_for(wanted: Format, series: list[Series]) -> Writer:
    """Or an error, if that format could not hold so many series or their axes."""
    if wanted not in _WRITERS:
        raise ValueError(f"only {wanted.name} is written as that: give the output a .tif name")
    if len(series) > 1 and wanted is not TIFF:
        raise ValueError(f"it has {len(series)} series: give the output a .tif name")
    if len(series[0].axes) < 2 and wanted is not NPY:
        raise ValueError("it has only one axis: give the output a .npy name")
    return _WRITERS[wanted]
