"""What the docks keep for one layer: its axes, its noise level, and its method."""

import dataclasses
from typing import Any

from qtpy.QtCore import QObject, Signal

from napari_tv.models import Model
from napari_tv.models.by_channel import ByChannel
from napari_tv.models.function import FunctionModel
from napari_tv.models.parameters import Strength
from napari_tv.models.variation.base import Variation
from napari_tv.noise.parameters import Noise, per_channel
from napari_tv.planning.options import Options
from napari_tv.recipes.recipe import Recipe
from napari_tv.recipes.schema import layout_in
from napari_tv.solving.axes.dims import longest
from napari_tv.widgets.viewer import geometry
from napari_tv.widgets.viewer.automatic import Automatic
from napari_tv.widgets.viewer.roles import Roles
from napari_tv.widgets.viewer.source import Readout, Source, describe

_RESHAPING = {"data", "scale", "rotate", "shear", "affine", "units"}  # events of a layer

Needs = tuple[tuple[int, ...], bool | Noise, Roles, bool]


class LayerSettings(QObject):
    """It has a source only while it is in use. Without a layer, it is what an empty dock shows."""

    source_changed = Signal()  # its pixels, or the axes
    layer_changed = Signal(str)  # anything else about the layer, by the event's name
    model_changed = Signal()
    retuned = Signal()  # what the source makes of its pixels, though not they or its axes
    readout_changed = Signal()
    sigma_changed = Signal()

    refusal = "This layer cannot be denoised"

    def __init__(self, viewer: Any, layer: Any, method: type[Model]) -> None:
        super().__init__()
        self.viewer, self.layer = viewer, layer
        self.model: Model = self.first_model(method)
        self.axes: tuple[int, ...] = ()
        self.source: Source | None = None
        self.problem = ""  # why it has no source
        self.readout: Readout | None = None
        self.sigma: float | None = None  # the noise level, if the user has given one
        self.shot_noise: bool | Noise = False  # whether it is made even; or what a recipe gave
        self.mend: tuple[str, ...] | None = None  # the defects, if the user has chosen them
        self.keeps_axes = False  # whether the user has chosen those to smooth along
        self.keeps_channels = False  # whether the user has called an axis channels
        # The influence maps that are kept: each one's pixel, and its own settings.
        self.pinned: list[tuple[tuple[int, ...], Model]] = []
        self._chosen_axes: tuple[int, ...] = ()  # more than `axes`, if the model takes only planes
        self._models: dict[Any, Model] = {}  # each kind, as it was left
        self._roles: Roles | None = None  # where they are not just its labels'
        self._guessed: Roles | None = None  # by the automatic mode, for the other methods
        self._sources: dict[Needs, Source] = {}
        self._is_used = self._is_watching = False

    def use(self, used: bool) -> None:
        """Begin to work on the layer, or stop for now."""
        if self.layer is None or used == self._is_used:
            return
        self._is_used = used
        if not self._is_watching:
            self._is_watching = True
            self.layer.events.connect(self._on_layer_event)
        if used and not self._has_plane():
            self._chosen_axes = self._likely_axes()
        self._set_axes(self._chosen_axes)

    def let_go(self) -> None:
        """Forget all that was learnt of its pixels, for nothing will tell if they change."""
        self.use(False)
        self._sources, self._guessed = {}, None
        if self._is_watching:
            self._is_watching = False
            self.layer.events.disconnect(self._on_layer_event)

    @property
    def has_axes(self) -> bool:
        """Whether the layer has a place in the viewer's axes."""
        return self.layer is not None and 2 <= self.layer.ndim <= self.viewer.dims.ndim

    @property
    def roles(self) -> Roles:
        """What its axes are."""
        return self._guessed or self._given_roles()

    @property
    def depth(self) -> int | None:
        """The third axis that is smoothed along by the models that can, if there is one."""
        return next((axis for axis in self._chosen_axes if axis not in self.plane()), None)

    def plane(self) -> tuple[int, ...]:
        """Its two axes that span the screen."""
        return geometry.displayed_axes(self.viewer, self.layer)[-2:]

    def depth_axes(self) -> list[int]:
        """The axes that could make a volume with `plane`."""
        shape = geometry.full_resolution(self.layer).shape[: self.layer.ndim]
        taken = (*self.plane(), self.roles.channel_axis)
        return [axis for axis, length in enumerate(shape) if axis not in taken and length > 1]

    def span(self, name: str) -> tuple[float, float]:
        """The ends of a strength's slider. Contrast limits stand in until a job has read pixels."""
        readout, parameter = self.readout, self.model.parameters()[name]
        alike = readout and type(readout.asked) is type(readout.model) is type(self.model)
        is_noise = readout and name == "sigma" and type(readout.asked) is type(self.model)
        usual = readout.usual.get(name) if readout and (alike or is_noise) else None
        if usual and isinstance(parameter, Strength):
            return usual / parameter.travel, usual * parameter.travel
        return self.model.span(name, self.intensity_range())

    def intensity_range(self) -> float:
        """As a job found it, or else that of the contrast limits."""
        low, high = (0, 1) if self.layer is None else self.layer.contrast_limits
        return self.readout.range if self.readout else abs(high - low)

    def first_model(self, kind: type[Model]) -> Model:
        """A kind of model at the defaults that suit the layer."""
        photograph = self.layer is not None and self.layer.rgb and issubclass(kind, Variation)
        return kind().edited("color", "luma_chroma") if photograph else kind()

    def last_model(self, kind: type[Model]) -> Model:
        """A kind of model as it was left, or at its defaults."""
        if type(self.model) is kind:
            return self.model
        return self._models.get(kind) or self.first_model(kind)

    def source_for(self, model: Model, shot_noise: bool | Noise) -> Source:
        """Its source, were these the settings."""
        needs = self._needs(model, shot_noise)
        if needs not in self._sources:
            self._sources[needs] = self._new_source(*needs)
        return self._sources[needs]

    def choose_model(self, model: Model) -> None:
        """Use this model, with these values."""
        if model == self.model:
            return
        before, self.model = self.model, model
        self._models[type(before)] = before
        if self._is_used and self._needs(before, self.shot_noise) != self._needs(
            model, self.shot_noise
        ):
            self._set_axes(self._chosen_axes)
        self.model_changed.emit()

    def choose_shot_noise(self, on: bool | Noise) -> None:
        """Make the noise even before it is denoised, or do not."""
        if on != self.shot_noise:
            self.shot_noise = on
            self._set_axes(self._chosen_axes)

    def choose_mend(self, mend: tuple[str, ...] | None) -> None:
        """Have Automatic mend these defects; or, for None, those that it has evidence of."""
        if mend != self.mend:
            self.mend, self._sources = mend, {}
            self._set_axes(self._chosen_axes)

    def choose_sigma(self, sigma: float) -> None:
        """Take this as the noise level; or, for 0, the estimate."""
        self.sigma = sigma or None
        self.sigma_changed.emit()

    def choose_depth(self, axis: int | None) -> None:
        """Smooth each plane alone, or along this axis too."""
        self._roles, self._guessed = dataclasses.replace(self.roles, frames=()), None
        self.keeps_axes = True
        self._set_axes(self.plane() if axis is None else (axis, *self.plane()))

    def reset_axes(self) -> None:
        """Go by the layer's labels, and where they say nothing by its pixels."""
        self._roles, self._guessed, self.keeps_axes = None, None, False
        self._set_axes(self._likely_axes() if self._is_used else ())

    def follow(self, recipe: Recipe) -> None:
        """Take a recipe's model and noise, and its volume. The spacing stays the layer's."""
        if "observation" in recipe:
            raise ValueError("this recipe is for the Deconvolve or the Reconstruct dock.")
        if isinstance(recipe.model, ByChannel):
            raise ValueError("this recipe has a method for each channel: choose Automatic.")
        if isinstance(recipe.model, FunctionModel):
            recipe.model.require_function()
        if self.source is None:
            return
        roles, axis, shape = self.roles, recipe["channel_axis"], self.source.plan.layout.shape
        layout = self.source.plan.layout
        if layout.may_have_bands and layout_in(recipe).uses_bands and not self.keeps_channels:
            roles = roles.like(layout.with_bands(), layout.axes)
        alike = recipe["ndim"] == len(shape) and axis is not None and axis not in self.plane()
        if alike and roles.channel_axis is None and shape[axis] == recipe.get("channels"):
            roles = dataclasses.replace(roles, channel_axis=axis)
        channels = 1 if roles.channel_axis is None else shape[roles.channel_axis] - roles.alpha
        recipe.model.joins(len(recipe.model.per_channel(channels)))
        per_channel(recipe.noise or Noise(), channels)
        self._roles, self._guessed = roles, None
        depths = sorted(self.depth_axes(), key=lambda axis: (axis not in recipe["axes"], -axis))
        depths = depths[: max(0, len(recipe["axes"]) - 2)]
        self.shot_noise = recipe.noise or False
        self.choose_model(recipe.model)
        self._roles = dataclasses.replace(roles, frames=tuple(depths[1:]))
        self._set_axes((*depths[:1], *self.plane()))

    def learn(self, readout: Readout) -> None:
        """Take note of the automatic values that a job found."""
        if isinstance(readout.asked, Automatic) and isinstance(self.model, Automatic):
            layout = readout.plan.layout
            self._guessed = self._given_roles().like(layout, self._chosen_axes)
        if readout != self.readout:
            self.readout = readout
            self.readout_changed.emit()

    def follow_plane(self) -> None:
        """Called when other axes come to span the screen."""
        if not self._has_plane() or not set(self.plane()) <= set(self.axes):
            axes = self._chosen_axes
            if not self._has_plane():
                axes = self._likely_axes() if len(axes) == 3 else self.plane()
            self._set_axes(axes)

    def _has_plane(self) -> bool:
        axes = set(self._chosen_axes)
        return set(self.plane()) <= axes <= set(range(self.layer.ndim))

    def _given_roles(self) -> Roles:
        names = self.viewer.dims.axis_labels[-self.layer.ndim :]
        roles = self._roles or Roles.of(self.layer, names)
        return dataclasses.replace(roles, keeps_channels=self.keeps_channels)

    def _needs(self, model: Model, shot_noise: bool | Noise) -> Needs:
        """All that a source for this model depends on."""
        is_automatic = isinstance(model, Automatic)
        roles = self._given_roles() if is_automatic else self.roles
        axes = tuple(a for a in self._chosen_axes if a != roles.channel_axis or a in self.plane())
        if model.uses_time:
            axes = (*(axis for axis in roles.frames if axis not in axes), *axes)
            if len(axes) > 4:
                shape, plane = geometry.full_resolution(self.layer).shape, self.plane()
                others = [axis for axis in reversed(axes) if axis not in plane]
                axes = (*longest(others, shape, roles.dims or "", 2), *plane)
        elif len(axes) > model.most_axes:
            axes = self.plane()
        noise = not (model.removes_impulses or model.measures_noise) and shot_noise
        return axes, noise, roles, self.keeps_axes

    def _new_source(
        self, axes: tuple[int, ...], noise: bool | Noise, roles: Roles, keeps_axes: bool
    ) -> Source:
        options = Options(
            axes=axes,
            noise="poisson" if noise is True else noise or None,
            mend=self.mend,
            guesses_axes="usually" if keeps_axes else "always",
        )
        return Source.of(describe(self.layer, axes, roles), options, bool(self.layer.rgb))

    def _set_axes(self, axes: tuple[int, ...]) -> None:
        self._sources = {needs: source.rested() for needs, source in self._sources.items()}
        self._chosen_axes, self.source, self.problem, self.readout = axes, None, "", None
        if self._is_used:
            self.axes = self._needs(self.model, False)[0]
            try:
                self.source = self.source_for(self.model, self.shot_noise)
            except (TypeError, ValueError) as error:
                self.problem = f"{self.refusal}: {error}"
        self.source_changed.emit()

    def _likely_axes(self) -> tuple[int, ...]:
        """A volume if an axis is called z; or has no name, and is a length or is shown in 3D."""
        shown, units = geometry.displayed_axes(self.viewer, self.layer), self.layer.units
        for axis in reversed(self.depth_axes()):
            letter = (self.roles.dims or "Q" * len(units))[axis]
            is_spatial = axis in shown or units[axis].is_compatible_with("metre")
            if letter in "ZYX" or (letter == "Q" and is_spatial):
                return (axis, *self.plane())
        return self.plane()

    def _on_layer_event(self, event: Any) -> None:
        if event.type == "axis_labels":
            self.reset_axes()
        elif event.type in _RESHAPING:
            known = next(iter(self._sources.values()), None)
            self._sources, self._guessed = {}, None
            if not known or self.layer.ndim != len(known.with_channels({})):
                self._roles, self._chosen_axes = None, tuple(range(self.layer.ndim))[-2:]
            self._set_axes(self._chosen_axes)
        elif self._is_used:
            self.layer_changed.emit(event.type)
