"""OME-Zarr 0.4 and 0.5: one image, or a plate or other group of them."""
