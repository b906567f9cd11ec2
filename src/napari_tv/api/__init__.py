"""The public functions that restore an image, each a thin layer over the folders below."""
