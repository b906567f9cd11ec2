"""A layer as the solvers see it."""

import dataclasses
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from napari_tv.models.model import Model
from napari_tv.noise.parameters import Noise
from napari_tv.preview.frames import Preview
from napari_tv.recipes.recipe import Recipe, recipe_of
from napari_tv.solving.request import Channel, Request
from napari_tv.solving.residual import noise_levels, pooled
from napari_tv.solving.statistics import ChannelStatistics
from napari_tv.tuning.automatic import Choice, choosing
from napari_tv.widgets.viewer import geometry


@dataclass(frozen=True)
class Resolved:
    """What a job found out from the data, for the controls to show."""

    asked: Model
    model: Model  # with its automatic values
    range: float
    sigma: float
    needless: bool  # whether it allows for shot noise, and there is none


@dataclass(frozen=True, eq=False)
class Source:
    """A layer's pixels and axes, and all that is learnt of them. Jobs get this, never the layer."""

    template: Request
    statistics: list[ChannelStatistics]
    preview: Preview

    @classmethod
    def of(cls, layer: Any, axes: tuple[int, ...]) -> Self:
        """The source that is smoothed along `axes`. This reads no pixel."""
        image = geometry.full_resolution(layer)
        request = Request.checked(image, axes=axes, spacing=geometry.pixel_sizes(layer, axes))
        # The layer knows whether it is colour, where `Request` could only guess.
        layout = dataclasses.replace(
            request.layout,
            channel_axis=layer.ndim if layer.rgb else None,
            alpha=bool(layer.rgb) and image.shape[-1] == 4,
        )
        request = dataclasses.replace(request, layout=layout)
        return cls(request, request.statistics(), Preview())

    def with_template(self, template: Request) -> Self:
        """The source of another request on the same layer. This reads no pixel."""
        return type(self)(template, template.statistics(), Preview())

    def stabilised(self, noise: Noise | None) -> Self:
        """The same under noise that grows with brightness: this, or as it is estimated."""
        return self.with_template(self.template.with_noise(noise or "poisson", self.statistics))

    def recipe(self, model: Model) -> Recipe:
        """The recipe for `model` on it. This reads pixels, the first time."""
        request = self.request(model)
        filled = request.model.filled_from([channel.model for channel in self.channels(model)])
        noise = request.stabilised.noise if request.stabilised else None
        return recipe_of(filled, request.layout, noise, request.observation)

    def choosing(self, plane: tuple[int, ...]) -> Generator[None, None, Choice]:
        """The automatic choice. A volume may be taken in planes, if they are those on screen."""
        on_planes = sorted(plane) == list(self.template.layout.last_plane)
        return choosing(self.template, None, self.statistics, on_planes=on_planes)

    @property
    def rgb(self) -> bool:
        """Whether it is colour."""
        return self.template.layout.channel_axis is not None

    def request(self, model: Model) -> Request:
        """The request to run `model` on it."""
        return self.template.with_model(model)

    def channels(self, model: Model) -> list[Channel]:
        """Each channel's automatic values. This reads pixels, the first time."""
        return self.request(model).channels(self.statistics)

    def resolve(self, model: Model) -> Resolved:
        """`model` with its automatic values. This reads pixels, the first time."""
        filled = model.filled_from([channel.model for channel in self.channels(model)])
        sigma = pooled(noise_levels(None, self.statistics))
        stabilised, span = self.template.stabilised, max(known.range for known in self.statistics)
        return Resolved(
            model, filled, span, sigma, bool(stabilised and not any(stabilised.transforms))
        )

    def drawable(self, image: np.ndarray) -> np.ndarray:
        """A result in the type for a layer. napari takes float colour as 0–1, in part."""
        dtype = self.template.original.dtype
        if not self.rgb or dtype.kind not in "iu":
            return image
        return np.rint(image).clip(np.iinfo(dtype).min, np.iinfo(dtype).max).astype(dtype)
