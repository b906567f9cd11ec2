"""The docks: the only code that imports napari, magicgui or Qt."""
