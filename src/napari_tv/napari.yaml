name: napari-tv
