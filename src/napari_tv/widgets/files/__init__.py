"""napari's reader and writer, on the command's own formats."""
