"""`napari-tv denoise`."""

from collections.abc import Sequence

from napari_tv.cli import arguments, flags

_ABOUT = """\
Denoise image files: TIFF (ImageJ, OME, BigTIFF), OME-Zarr, PNG, JPEG, .npy, MRC and NIfTI.
CZI, ND2, LIF, OIB, OIF, LSM, DICOM, HDF5 and BMP are read too, and come out as OME-TIFF.

examples:
  napari-tv denoise cells.tif -o clean.tif                 choose everything from the image
  napari-tv denoise raw/ -o clean/ --recipe recipe.json    treat a folder as in the dock
  napari-tv denoise a.ome.zarr -o b.ome.zarr --model rof --weight 14

With no model, each channel's noise is measured, and neighbouring slices and frames are used.
An output keeps its input's format, type and metadata, and gets a NAME.recipe.json beside it.
A folder of outputs also gets report.html and report.csv, with a check of each result.
Run the same command again to go on after an interruption.
The exit status is 1 if a file failed, and 2 for a wrong argument."""


def main(words: Sequence[str]) -> None:
    """Run it, and exit with its status."""
    usage = "[--model NAME [its flags] | --recipe FILE]"
    parser = arguments.parser_for("denoise", usage, _ABOUT, list(flags.KINDS))
    arguments.execute(parser, parser.parse_args(words))
