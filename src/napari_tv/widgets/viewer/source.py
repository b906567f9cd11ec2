"""A layer as the solvers see it."""

import dataclasses
from collections.abc import Generator
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Self

import numpy as np

from napari_tv.formats.image_file import LENS, is_restored
from napari_tv.models import ROF, TVWiener
from napari_tv.models.microscope.lens import Lens
from napari_tv.models.model import Model
from napari_tv.planning import planner
from napari_tv.planning.description import Description
from napari_tv.planning.options import Options
from napari_tv.preview.frames import Preview
from napari_tv.preview.tiles import Box
from napari_tv.solving.arrays import checked_image, read
from napari_tv.solving.loop import finish
from napari_tv.solving.plan import Plan
from napari_tv.solving.residual import noise_levels, pooled
from napari_tv.widgets.viewer import geometry
from napari_tv.widgets.viewer.automatic import Automatic, SharedWork
from napari_tv.widgets.viewer.roles import Roles


@dataclass(frozen=True)
class Readout:
    """What a job found out from the data, for the controls to show."""

    asked: Model
    model: Model  # with its automatic values
    range: float
    sigma: float
    needless: bool  # whether it allows for shot noise, and there is none
    usual: dict[str, float]  # each strength by the rule of thumb
    plan: Plan = field(compare=False)


def describe(layer: Any, axes: tuple[int, ...], roles: Roles) -> Description:
    """A layer that is to be smoothed along `axes`."""
    return Description(
        checked_image(geometry.full_resolution(layer)),
        roles.dims or "",
        roles.channel_axis,
        roles.alpha,
        dict(zip(axes, geometry.pixel_sizes(layer, axes), strict=True)),
        is_calibrated=geometry.has_scale(layer),
        optics=(Lens(**layer.metadata.get(LENS, {})),),
        is_restored=is_restored(layer.metadata),
        keeps_channels=roles.keeps_channels,
    )


@dataclass(frozen=True, eq=False)
class Source:
    """A layer's pixels and axes, and all that is learnt of them. Jobs get this, never the layer."""

    description: Description
    options: Options  # with no model
    plan: Plan  # for a stand-in, unless this is from `planned`
    preview: Preview
    rgb: bool  # whether its result is colour. Its channels are otherwise an axis of its own
    _plans: dict[object, SharedWork[Plan]] = field(default_factory=dict)

    @classmethod
    def of(cls, description: Description, options: Options, rgb: bool) -> Self:
        """This reads no pixel."""
        model = TVWiener() if np.size(options.axes or ()) > ROF.most_axes else ROF()
        # A named model keeps to the axes that the dock shows for it.
        plain = dataclasses.replace(
            options, model=model, blur=None, mend=None, guesses_axes="never"
        )
        plain = dataclasses.replace(plain, noise=None) if options.blur else plain
        plan = finish(planner.plan(description, plain))
        rgb = rgb or len(plan.layout.shape) > len(description.image.shape)
        return cls(description, options, plan, Preview(), rgb)

    def planned(self, model: Model) -> Generator[None, None, Self]:
        """With the plan for `model`. What takes any work is done once, whatever the strength."""
        is_automatic = isinstance(model, Automatic)
        if not (is_automatic or self.options.blur):
            return dataclasses.replace(self, plan=self.plan.with_model(model))
        options = dataclasses.replace(self.options, model=None if is_automatic else model)
        work = self._plans.setdefault(type(model), SharedWork())
        plan = yield from work.doing(partial(planner.plan, self.description, options))
        if isinstance(model, Automatic):
            sigma, model = model.sigma, plan.stronger(float(np.mean(model.strength or 0))).model
            if sigma is not None and "sigma" in model.parameters():
                model = model.edited("sigma", sigma)
        return dataclasses.replace(self, plan=plan.with_model(model))

    def as_guessed(self) -> Self:
        """With the axes that the automatic mode found, if it has been at work."""
        work = None if self.options.blur else self._plans.get(Automatic)
        return dataclasses.replace(self, plan=work.result) if work and work.result else self

    def rested(self) -> Self:
        """The same, without what its previews hold."""
        return dataclasses.replace(self, preview=Preview())

    @property
    def adjective(self) -> str:
        """For its result, such as "denoised"."""
        if self.options.observation:
            return self.options.observation.adjective
        return "deconvolved" if self.options.blur else "denoised"

    def samples(self, box: Box) -> np.ndarray:
        """The layer's own pixels in a box of its axes."""
        index = tuple(slice(span.start, span.stop, span.step) for span in box.values())
        return read(self.plan.original[index]).astype(self.plan.dtype)

    def in_layer(self, values: np.ndarray) -> np.ndarray:
        """A map, which has no axis for channels, with the layer's axes."""
        layout = self.plan.layout
        if self.rgb or layout.channel_axis is None:
            return values
        return np.stack([values] * layout.channels, layout.channel_axis)

    def without_channels(self, box: Box) -> Box:
        """A box of the layer as a preview takes it, which solves all channels at once."""
        return {a: span for a, span in box.items() if a != self.plan.layout.channel_axis}

    def with_channels(self, box: Box) -> Box:
        """The box of the layer that such a preview covers."""
        shape = self.plan.layout.shape[: -1 if self.rgb else None]
        return {axis: box.get(axis, range(length)) for axis, length in enumerate(shape)}

    def reading_out(self, asked: Model) -> Generator[None, None, Readout]:
        """What the controls are to show of a model."""
        plan = (yield from self.planned(asked)).plan
        blank = plan.model
        for name in blank.strengths():
            blank = blank.edited(name, None)
        usual = plan.with_model(blank).full_model
        rules = {name: float(np.mean(getattr(usual, name) or 0)) for name in blank.strengths()}
        needless = bool(plan.stabilised and not any(plan.stabilised.transforms))
        sigma = pooled(noise_levels(None, plan.statistics))
        span = max(known.range for known in plan.statistics)
        return Readout(asked, plan.full_model, span, sigma, needless, rules, plan)

    def drawable(self, image: np.ndarray) -> np.ndarray:
        """A result in the type for a layer. napari takes float colour as 0–1, in part."""
        dtype = self.plan.original.dtype
        if not self.rgb or dtype.kind not in "iu":
            return image
        return np.rint(image).clip(np.iinfo(dtype).min, np.iinfo(dtype).max).astype(dtype)
