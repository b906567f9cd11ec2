"""Deconvolution, inpainting and demosaicing."""
