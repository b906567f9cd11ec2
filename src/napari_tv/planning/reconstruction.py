"""The plan to undo an observation that is known: holes, a mosaic, or a recipe's blur."""

import dataclasses
from typing import Any

import numpy as np

from napari_tv.models import Model
from napari_tv.models.inverse.observations import Convolution, Holes, Mosaic
from napari_tv.models.microscope.observation import Microscope
from napari_tv.planning.options import Options
from napari_tv.planning.psf import checked_psf, fitted_psf
from napari_tv.solving.arrays import checked_image
from napari_tv.solving.inverse import Inverse
from napari_tv.solving.plan import Plan
from napari_tv.solving.statistics import ChannelStatistics, MosaicStatistics
from napari_tv.solving.views import InColour, WithHoles


def plan(draft: Plan, options: Options) -> Inverse:
    """`draft`, for the options' observation."""
    if options.noise not in (None, "gaussian"):
        raise ValueError("a reconstruction takes the noise as Gaussian: leave out noise")
    seen, layout = options.observation, draft.layout
    if isinstance(seen, Mosaic):
        return _of_mosaic(draft, seen)
    if isinstance(seen, Microscope):
        psfs = [checked_psf(psf, layout) for psf in seen.psfs]
        if all(np.less_equal(psf.shape, layout.piece_shape).all() for psf in psfs):
            return Inverse.of(draft, Microscope(psfs[0], tuple(psfs), seen.cameras))
        fitted = [fitted_psf(psf, layout) for psf in psfs]
        return Inverse.of(draft, Microscope.of(fitted, seen.cameras))
    if isinstance(seen, Convolution):
        return with_psf(draft, seen.psf)
    return _of_holes(draft, options.mask)


def with_psf(draft: Plan, psf: Any) -> Inverse:
    """`draft`, to undo a blur by `psf` as it is, under even noise."""
    return Inverse.of(draft, Convolution(fitted_psf(checked_psf(psf, draft.layout), draft.layout)))


def _of_mosaic(draft: Plan, mosaic: Mosaic) -> Inverse:
    layout, shape = draft.layout, draft.layout.shape
    if layout.channel_axis is not None:
        raise ValueError(
            f"raw is a colour image already, of shape {shape}: a mosaic has one value a pixel"
        )
    if len(layout.axes) != 2 or min(layout.piece_shape) < 2:
        raise ValueError(f"raw must be a plane of at least 2 × 2 pixels, not {layout.piece_shape}")
    dims = layout.dims and f"{layout.dims}S"
    layout = dataclasses.replace(layout, shape=(*shape, 3), channel_axis=len(shape), dims=dims)
    image = InColour(draft.image, mosaic, layout.axes)
    statistics = MosaicStatistics.each(image, layout)
    return Inverse.of(draft, mosaic, image=image, layout=layout, statistics=statistics, optics=())


def _of_holes(draft: Plan, mask: Any) -> Inverse:
    """To fill the missing pixels and those of `mask`, which may be None."""
    if mask is None:
        return Inverse.of(draft, Holes())
    if isinstance(mask, Model):
        raise TypeError("mask comes before model: give it, or None, or name the model as model=")
    mask, layout = checked_image(mask, "mask"), draft.layout
    choices = (layout.spatial, tuple(range(len(layout.shape))), layout.axes, layout.spatial[-2:])
    shapes = {tuple(layout.shape[axis] for axis in axes): axes for axes in reversed(choices)}
    if tuple(mask.shape) not in shapes:
        allowed = " or ".join(map(str, sorted(shapes, key=len)))
        raise ValueError(f"mask has shape {tuple(mask.shape)}, but for this image needs {allowed}")
    image = WithHoles(draft.image, mask, shapes[tuple(mask.shape)])
    return Inverse.of(draft, Holes(), image=image, statistics=ChannelStatistics.each(image, layout))
