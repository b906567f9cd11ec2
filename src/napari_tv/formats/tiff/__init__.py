"""TIFF files, with OME's and ImageJ's metadata."""
