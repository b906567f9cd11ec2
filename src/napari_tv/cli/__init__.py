"""The `napari-tv` command."""
