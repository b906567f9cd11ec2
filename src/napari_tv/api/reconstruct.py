"""`demosaic`, `inpaint` and `deconvolve`: an image from an observation of it. And `psf`."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_tv.models import ROF
from napari_tv.models.inverse.observations import Holes, Mosaic
from napari_tv.models.microscope.optics import Optics
from napari_tv.models.model import Model
from napari_tv.noise.parameters import Noise
from napari_tv.planning.arguments import from_arguments
from napari_tv.planning.blur import Blur
from napari_tv.recipes.recipe import Result, restore
from napari_tv.solving.arrays import checked_image
from napari_tv.solving.loop import Callback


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
    shape, model = checked_image(raw, "raw").shape, ROF(weight=0) if model is None else model
    description, asked = from_arguments(
        raw, model, options, observation=Mosaic(pattern), planes=True
    )
    is_colour = asked.axes is None and len(shape) > 2 and shape[-1] in (3, 4)
    description = dataclasses.replace(
        description, channel_axis=len(shape) - 1 if is_colour else None
    )
    return restore(raw, description, asked, progress=progress)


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
    model = ROF(weight=0) if model is None else model
    asked = from_arguments(image, model, options, observation=Holes(), mask=mask)
    return restore(image, *asked, progress=progress)


def deconvolve(
    image: Any,
    psf: Any = None,
    model: Model | None = None,
    *,
    noise: str | Noise | None = None,
    nonnegative: bool | None = None,
    background: float | Sequence[float] | None = None,
    rounds: int | Sequence[int] | None = None,
    progress: Callback | None = None,
    **options: Any,
) -> Result:
    """`image` with a known blur undone. Nothing is assumed of what lies beyond its borders.

    Parameters
    ----------
    image : array-like
        As for `solve`.
    psf : array-like, or a list with one for each channel, optional
        The image of a point, with an axis for each axis that is smoothed: from `psf`, or of a bead
        as it was recorded. Its centre is at half its length, rounded down. It is divided by its
        sum, so the result keeps the image's units. Left out, it is computed from the optics and
        the pixel sizes that `read` found in the image's file.
    model : TVWiener, ROF or SLTV, optional
        Left out, everything is chosen from the data, and the result's `findings` say what. ROF or
        SLTV with a weight, and none of the next three options, is solved just as it is written.
    noise : {"gaussian", "poisson", "auto"} or Noise, optional
        As for `solve`. Left out, it is measured.
    nonnegative : bool, optional
        Whether the result is held at or above the background.
    background : float, or one for each channel, optional
        What a pixel shows where the sample gives no light. It stays in the result.
    rounds : int, or one for each channel, optional
        How many rounds of Richardson–Lucy undo the blur, from 1 to 1000. Left out, they are found
        for each image. Give them, and `background`, to treat several images alike.
    progress, **options
        As for `solve`: `dims`, `channel_axis`, `axes`, `spacing`, `tol` and `max_iter`.

    Examples
    --------
    >>> import napari_tv as tv
    >>> blurred = [10.0, 10.0, 10.0, 40.0, 70.0, 100.0, 100.0, 100.0]
    >>> tv.deconvolve(blurred, [1, 1, 1], tv.ROF(weight=0.01)).image.round()
    array([ 10.,  10.,  10.,  10., 100., 100., 100., 100.])
    """
    if rounds is not None and isinstance(model, Model) and not model.deconvolves_in_rounds:
        raise ValueError(f"tv.{type(model).__name__} takes no rounds: leave out one or the other")
    blur = Blur(nonnegative=nonnegative, background=background, given=psf, rounds=rounds)
    noise = "auto" if psf is None and noise is None else noise  # as the command has it
    asked = from_arguments(image, model, options, blur=blur, noise=noise)
    return restore(image, *asked, progress=progress)


def psf(
    *,
    na: float,
    wavelength: float,
    spacing: Sequence[float],
    immersion: float = 1.518,
    sample: float | None = None,
    pinhole: float | None = None,
    shape: Sequence[int] | None = None,
    depth: float = 5.0,
    excitation: float | None = None,
    photons: int = 1,
) -> np.ndarray:
    """A microscope's PSF, by Gibson and Lanni's formulas. It sums to 1. Lengths are in µm.

    Parameters
    ----------
    na : float
        The objective's numerical aperture.
    wavelength : float
        Of the emitted light, such as 0.52.
    spacing : sequence of float
        The pixel's size, as (y, x) or (z, y, x). The PSF has an axis for each.
    immersion, sample : float
        The refractive indices before and behind the coverslip. Left out, the sample's matches.
    pinhole : float, optional
        Its diameter in Airy units, for a confocal microscope. Left out, it is a widefield one.
    shape : sequence of int, optional
        Left out, it is large enough for nearly all that shapes an image.
    depth : float
        How far the point lies behind the coverslip. That matters only if the indices differ.
    excitation : float, optional
        The laser's wavelength, such as 0.488. Left out, it is taken as the emission's. It does not
        shape a widefield PSF.
    photons : {1, 2}
        2 is a two-photon microscope, which needs `excitation`. Unless it has a pinhole, the
        emission's wavelength then does not matter.

    Examples
    --------
    >>> import napari_tv as tv
    >>> tv.psf(na=1.4, wavelength=0.52, spacing=(0.2, 0.08, 0.08), pinhole=1).shape
    (19, 19, 19)
    """
    sample = immersion if sample is None else sample
    optics = Optics(na, wavelength, immersion, sample, pinhole, depth, excitation, photons)
    return optics.psf(spacing, shape)
