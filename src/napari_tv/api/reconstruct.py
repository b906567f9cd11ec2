"""`demosaic`, `inpaint` and `deconvolve`: an image from an observation of it."""

from typing import Any

from napari_tv.models.model import Model
from napari_tv.recipes.recipe import Result, with_recipe
from napari_tv.solving.inverse import deconvolving, demosaicing, inpainting
from napari_tv.solving.loop import Callback
from napari_tv.solving.solve import solved


def demosaic(
    raw: Any,
    model: Model | None = None,
    pattern: str = "GRBG",
    *,
    progress: Callback | None = None,
    **options: Any,
) -> Result:
    """The colour image behind a Bayer mosaic, with red, green and blue along a new last axis.

    Parameters
    ----------
    raw : array-like
        One value a pixel: a plane, or a stack of them.
    model : ROF or SLTV, optional
        With ``weight=0`` every sample is kept exactly, and otherwise noise is removed too. Left
        out, it is ``ROF(weight=0)``. A mosaic needs its channels tied together, so the default
        ``color="independent"`` is taken as ``"luma_chroma"``.
    pattern : {"GRBG", "RGGB", "BGGR", "GBRG"}
        The colours of the first two pixels of the first row, and then of the second.
    progress, **options
        As for `solve`: `axes`, `spacing`, `tol` and `max_iter`.

    Examples
    --------
    >>> import napari_tv as tv
    >>> tv.demosaic([[50, 90], [10, 50]]).image[0, 0].round()
    array([90., 50., 10.], dtype=float32)
    """
    return with_recipe(solved(demosaicing(raw, model, pattern, **options), progress))


def inpaint(
    image: Any,
    mask: Any = None,
    model: Model | None = None,
    *,
    progress: Callback | None = None,
    **options: Any,
) -> Result:
    """`image` with its holes filled: those of `mask`, and every NaN, infinite or masked pixel.

    Parameters
    ----------
    image : array-like
        As for `solve`. What it holds under the mask plays no part.
    mask : array-like, optional
        True, or not zero, where pixels are missing. It has the image's shape, with or without the
        channel axis, or that of one plane or volume of a stack.
    model : ROF or SLTV, optional
        With ``weight=0`` all other pixels are kept exactly, and otherwise noise is removed too.
        Left out, it is ``ROF(weight=0)``.
    progress, **options
        As for `solve`: `channel_axis`, `axes`, `spacing`, `tol` and `max_iter`.

    Examples
    --------
    >>> import napari_tv as tv
    >>> ramp = [0.0, 10.0, 99.0, 99.0, 40.0, 50.0]
    >>> tv.inpaint(ramp, [0, 0, 1, 1, 0, 0], tv.SLTV(weight=0)).image.round()
    array([ 0., 10., 20., 30., 40., 50.])
    """
    return with_recipe(solved(inpainting(image, mask, model, **options), progress))


def deconvolve(
    image: Any,
    psf: Any,
    model: Model | None = None,
    *,
    progress: Callback | None = None,
    **options: Any,
) -> Result:
    """`image` with a known blur undone. Nothing is assumed of what lies beyond its borders.

    Parameters
    ----------
    image : array-like
        As for `solve`.
    psf : array-like
        The image of a point, with an axis for each axis that is smoothed. Its centre is at half its
        length, rounded down. It is divided by its sum, so the result keeps the image's units.
    model : ROF or SLTV, optional
        Left out, it is ``ROF()``, whose weight is chosen from the noise and the PSF.
    progress, **options
        As for `solve`: `channel_axis`, `axes`, `spacing`, `tol` and `max_iter`.

    Examples
    --------
    >>> import napari_tv as tv
    >>> blurred = [10.0, 10.0, 10.0, 40.0, 70.0, 100.0, 100.0, 100.0]
    >>> tv.deconvolve(blurred, [1, 1, 1], tv.ROF(weight=0.01)).image.round()
    array([ 10.,  10.,  10.,  10., 100., 100., 100., 100.])
    """
    return with_recipe(solved(deconvolving(image, psf, model, **options), progress))
