"""Requests to reconstruct: each kind's arguments, checked, and how its channels are solved."""

import dataclasses
import math
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, Self, cast

import numpy as np

from napari_tv.models import ROF, Model
from napari_tv.models.inverse.observations import Convolution, Holes, Mosaic, Observation
from napari_tv.models.solver import Problem, Solver, Start
from napari_tv.models.statistics import Statistics
from napari_tv.models.variation.base import Variation
from napari_tv.noise.parameters import checked_treatment
from napari_tv.solving.arrays import checked_image, read
from napari_tv.solving.request import Channel, Request
from napari_tv.solving.statistics import ChannelStatistics, MosaicStatistics
from napari_tv.solving.views import InColour, WithHoles

_MAX_ITER = 10_000
# Fields that belong to ROF's own solvers, and the values with which they play no part.
FIXED_FIELDS = {"boundary": "neumann", "algorithm": "auto", "multiscale": False}


@dataclass(frozen=True, kw_only=True)
class Inverse(Request):
    """A request to reconstruct. Its image has the result's shape, with NaN where unobserved."""

    observation: Observation = dataclasses.field()

    @classmethod
    def of(cls, request: Request, observation: Observation, **changes: Any) -> Self:
        """`request`, for this observation."""
        changes["observation"] = observation
        return cls(**vars(request) | changes)

    def __post_init__(self) -> None:
        model, verb = self.model, self.observation.verb
        if not isinstance(model, Variation):
            raise TypeError(f"model must be tv.ROF or tv.SLTV, not tv.{type(model).__name__}")
        for name, value in FIXED_FIELDS.items():
            if getattr(model, name, value) != value:
                raise ValueError(
                    f"{verb} cannot use {name}={getattr(model, name)!r}: leave it at {value!r}"
                )
        if isinstance(self.observation, Mosaic) and model.color == "independent":
            object.__setattr__(self, "model", dataclasses.replace(model, color="luma_chroma"))

    @property
    def max_iter(self) -> int:
        return self.given_max_iter or _MAX_ITER

    def memory(self, keep_state: bool) -> int:
        # A solver's need depends on the holes, so it checks that itself.
        layout = self.layout
        pixels, piece = math.prod(layout.shape), layout.channels * math.prod(layout.piece_shape)
        return (pixels + 3 * piece) * np.dtype(self.dtype).itemsize

    def statistics(self) -> list[ChannelStatistics]:
        if not isinstance(self.observation, Mosaic):
            return super().statistics()
        return [MosaicStatistics(self.image, self.layout, channel) for channel in range(3)]

    def solver(self, channel: Channel, problem: Problem, start: Start | None) -> Solver:
        return self.observation.solver(cast(Variation, channel.model), problem, start)

    def margin(self, channel: Channel) -> int:
        return max(self.observation.margin, super().margin(channel))

    def require_data(self) -> None:
        """Refuse holes that leave a whole plane or volume with nothing to fill them from."""
        layout = self.layout
        for position in layout.positions() if isinstance(self.observation, Holes) else ():
            for channel in range(layout.channels):
                if np.isnan(read(layout.piece(self.image, channel, position))).all():
                    where = f" at index {tuple(position.values())}" if position else ""
                    raise ValueError(
                        f"mask covers everything{where}, so there is nothing to fill it from: "
                        "it must be true only where pixels are missing"
                    )

    def _seen(self, known: ChannelStatistics) -> Statistics:
        # A blurred picture could pass for correlated noise, so the noise is taken to be white.
        white: Any = SimpleNamespace(range=known.range, sigma=known.roughness)
        sigma = self.observation.noise(white)
        return SimpleNamespace(range=known.range, sigma=sigma, scene=None)

    def _default_tol(self, model: Model, known: ChannelStatistics) -> float:
        # A few beads on a dark ground are what is wanted, though `range` leaves them out.
        return max(known.range, known.peak_to_peak) / 1000


def demosaicing(raw: Any, model: Model | None, pattern: Any, **options: Any) -> Inverse:
    """The request of `demosaic`."""
    raw, mosaic = checked_image(raw, "raw"), Mosaic(pattern)
    shape, axes = tuple(raw.shape), options.pop("axes", None)
    in_colour = axes is None and len(shape) > 2 and shape[-1] in (3, 4)
    if in_colour or options.get("channel_axis") is not None:
        raise ValueError(
            f"raw is a colour image already, of shape {shape}: a mosaic has one value a pixel"
        )
    axes = tuple(range(len(shape)))[-2:] if axes is None else axes
    request = _checked(raw, model, ROF(weight=0), axes=axes, **options)
    layout = request.layout
    if len(layout.axes) != 2 or min(layout.piece_shape) < 2:
        raise ValueError(f"raw must be a plane of at least 2 × 2 pixels, not {layout.piece_shape}")
    layout = dataclasses.replace(layout, shape=(*shape, 3), channel_axis=len(shape), alpha=False)
    return Inverse.of(request, mosaic, image=InColour(raw, mosaic, layout.axes), layout=layout)


def inpainting(image: Any, mask: Any, model: Model | None, **options: Any) -> Inverse:
    """The request of `inpaint`."""
    return with_holes(_checked(image, model, ROF(weight=0), **options), mask)


def with_holes(request: Request, mask: Any) -> Inverse:
    """`request`, to fill its missing pixels and those of `mask`, which may be None."""
    if mask is None:
        return Inverse.of(request, Holes())
    if isinstance(mask, Model):
        raise TypeError("mask comes before model: give it, or None, or name the model as model=")
    mask, layout = checked_image(mask, "mask"), request.layout
    choices = (layout.spatial, tuple(range(len(layout.shape))), layout.axes, layout.spatial[-2:])
    shapes = {tuple(layout.shape[axis] for axis in axes): axes for axes in reversed(choices)}
    if tuple(mask.shape) not in shapes:
        allowed = " or ".join(map(str, sorted(shapes, key=len)))
        raise ValueError(f"mask has shape {tuple(mask.shape)}, but for this image needs {allowed}")
    holed = WithHoles(request.image, mask, shapes[tuple(mask.shape)])
    return Inverse.of(request, Holes(), image=holed)


def deconvolving(image: Any, psf: Any, model: Model | None, **options: Any) -> Inverse:
    """The request of `deconvolve`."""
    return with_psf(_checked(image, model, ROF(), **options), psf)


def with_psf(request: Request, psf: Any) -> Inverse:
    """`request`, to undo a blur by `psf`."""
    psf, layout = checked_image(psf, "psf"), request.layout
    shape, piece = tuple(psf.shape), layout.piece_shape
    if len(shape) == sum(length > 1 for length in piece):  # an axis of one pixel needs none
        sides = iter(shape)
        shape = tuple(next(sides) if length > 1 else 1 for length in piece)
    if len(shape) != len(piece):
        planes = ", or axes=(-2, -1) to take each plane alone" * (len(shape) == 2 < len(piece))
        raise ValueError(
            f"psf has shape {shape}, but the image is restored in pieces of shape {piece}: "
            f"give a PSF with an axis for each of theirs{planes}"
        )
    if np.greater(shape, piece).any():
        raise ValueError(f"psf has shape {shape}, larger than the image's {piece}: crop it")
    values = np.array(psf[...], np.float64).reshape(shape)
    if not np.isfinite(values).all():
        raise ValueError("psf has NaN or infinite values: set them to 0")
    if not values.sum() > 1e-6 * np.abs(values).sum():
        raise ValueError(
            "psf sums to zero or less, so it is no blur: give the image of a point of light"
        )
    return Inverse.of(request, Convolution(values / values.sum()))


def require_gaussian(noise: Any) -> None:
    """Refuse a `noise` option that asks for more than even, Gaussian noise."""
    if checked_treatment(noise) not in (None, "gaussian"):
        raise ValueError("a reconstruction takes the noise as Gaussian: leave out noise")


def _checked(image: Any, model: Model | None, default: Model, **options: Any) -> Request:
    require_gaussian(options.get("noise"))
    return Request.checked(image, default if model is None else model, **options)
