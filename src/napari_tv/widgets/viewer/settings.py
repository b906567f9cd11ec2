"""What the docks of one viewer share: the image, its axes and noise level, and the model."""

import dataclasses
from typing import Any, ClassVar, Self
from weakref import WeakValueDictionary

from qtpy.QtCore import QObject, Signal

from napari_tv.models import MODELS, Model
from napari_tv.models.impulses.base import ImpulseModel
from napari_tv.models.variation.base import Variation
from napari_tv.noise.parameters import Noise, per_channel
from napari_tv.recipes.recipe import Recipe
from napari_tv.solving.axes.layout import Layout
from napari_tv.widgets.viewer import geometry, layers
from napari_tv.widgets.viewer.roles import Roles
from napari_tv.widgets.viewer.source import Resolved, Source

_RESHAPING = {
    "data",
    "scale",
    "rotate",
    "shear",
    "affine",
    "units",
    "axis_labels",
}  # events of a layer


class Settings(QObject):
    """Follows the viewer for as long as any dock is open."""

    images_changed = Signal()  # the layers to choose from, or their names
    source_changed = Signal()  # the chosen layer, its pixels, or the axes
    layer_changed = Signal(str)  # anything else about the chosen layer, by the event's name
    plane_changed = Signal()  # which of its axes span the screen
    model_changed = Signal()
    retuned = Signal()  # what the source makes of its pixels, though not they or its axes
    resolved_changed = Signal()
    sigma_changed = Signal()
    adding = Signal()  # a result is about to be added to the viewer

    _refusal = "This layer cannot be denoised"
    _shared: ClassVar[WeakValueDictionary[int, Any]] = WeakValueDictionary()

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self.viewer = viewer
        self.layer: Any = None
        self.axes: tuple[int, ...] = ()
        self.source: Source | None = None
        self.problem = ""  # why the chosen layer has no source
        self.model: Model = MODELS[0]()
        self.resolved: Resolved | None = None
        self.sigma: float | None = None  # the noise level, if the user has given one
        self._chosen_axes: tuple[int, ...] = ()  # more than `axes`, if the model takes only planes
        # A strength is in one image's units, so each layer keeps its own model of each kind.
        self._models: dict[tuple[Any, ...], Model] = {}
        self._shot_noise: dict[Any, bool | Noise] = {}  # for each layer
        self._roles: dict[Any, Roles] = {}  # for each layer, where they are not just its labels'
        self.keeps_axes = False  # whether the user has chosen those to smooth along
        self._users = 0
        self.previewers: list[Any] = []  # the open docks that have a preview; the last shows it

    @classmethod
    def of(cls, viewer: Any) -> Self:
        """The settings of a viewer, or of any proxy for it."""
        return cls._shared.get(hash(viewer)) or cls._shared.setdefault(hash(viewer), cls(viewer))

    def acquire(self) -> None:
        """Called by a dock that opens."""
        self._users += 1
        if self._users == 1:
            for emitter, callback in self._subscriptions():
                emitter.connect(callback)
            self._choose_unasked()
            self.images_changed.emit()

    def release(self) -> None:
        """Called by a dock that closes."""
        self._users -= 1
        if self._users == 0:
            for emitter, callback in self._subscriptions():
                emitter.disconnect(callback)
            self.choose_layer(None)

    @property
    def can_choose_axes(self) -> bool:
        """Whether the chosen layer has a place in the viewer's axes."""
        return self.layer is not None and 2 <= self.layer.ndim <= self.viewer.dims.ndim

    @property
    def shot_noise(self) -> bool | Noise:
        """Whether the chosen layer's noise is made even; or the noise that a recipe gave."""
        return self.layer is not None and self._shot_noise.get(self.layer.unique_id, False)

    @property
    def roles(self) -> Roles:
        """What the chosen layer's axes are."""
        return self._roles.get(self.layer.unique_id) or Roles.of(self.layer, self.axis_names())

    def source_for(self, model: Model, shot_noise: bool | Noise) -> Source:
        """The chosen layer's source, were these the settings."""
        wanted = self._needs(model, shot_noise)
        if self.source and wanted == self._needs(self.model, self.shot_noise):
            return self.source
        return self._source_with(*wanted)

    def images(self) -> list[Any]:
        """The layers that can be denoised, from the top down."""
        return [layer for layer in self.viewer.layers if layers.is_image(layer)][::-1]

    def plane(self) -> tuple[int, ...]:
        """The chosen layer's two axes that span the screen."""
        return geometry.displayed_axes(self.viewer, self.layer)[-2:]

    def axis_names(self) -> tuple[str, ...]:
        """What the viewer calls the chosen layer's axes."""
        return tuple(self.viewer.dims.axis_labels[-self.layer.ndim :])

    def depth_axes(self) -> dict[int, str]:
        """The axes that could make a volume with `plane`, and their names."""
        shape, plane = geometry.full_resolution(self.layer).shape, self.plane()
        names, taken = enumerate(self.axis_names()), (*plane, self.roles.channel_axis)
        return {a: name for a, name in names if a not in taken and shape[a] > 1}

    def intensity_range(self) -> float:
        """The chosen layer's. Its contrast limits stand in until a job has read it."""
        low, high = (0, 1) if self.layer is None else self.layer.contrast_limits
        return self.resolved.range if self.resolved else abs(high - low)

    def span(self, name: str) -> tuple[float, float]:
        """The ends of the slider for one of the model's strengths."""
        return self.model.span(name, self.intensity_range())

    def last_model(self, kind: type[Model]) -> Model:
        """A kind of model as it was left for the chosen layer, or at its defaults."""
        return self._models.get(self._key(kind)) or self.first_model(kind)

    def choose_layer(self, layer: Any) -> None:
        """Work on this layer, or on none."""
        if not layers.same(layer, self.layer):
            self._keep_model()
            self._enter(layer)

    @property
    def depth(self) -> int | None:
        """The third axis that is smoothed along by the models that can, if there is one."""
        return next((axis for axis in self._chosen_axes if axis not in self.plane()), None)

    def choose_depth(self, axis: int | None) -> None:
        """Smooth each plane alone, or along this axis too."""
        self._roles[self.layer.unique_id] = dataclasses.replace(self.roles, frames=())
        self.keeps_axes = True
        self._set_axes(self.plane() if axis is None else (axis, *self.plane()))

    def choose_layout(self, layout: Layout) -> None:
        """Take the channels and the frames that the automatic mode found."""
        before, roles = self.roles, self.roles.like(layout, self._chosen_axes)
        if roles != before:
            self._roles[self.layer.unique_id] = roles
            self._set_axes(tuple(a for a in self._chosen_axes if a != roles.channel_axis))

    def choose_method(self, kind: type[Model]) -> None:
        """Use this kind of model, as it was left."""
        if type(self.model) is not kind:
            self.choose_model(self.last_model(kind))

    def choose_model(self, model: Model) -> None:
        """Use this model, with these values."""
        if model == self.model:
            return
        self._keep_model()
        before, self.model = self.model, model
        if self._needs(before, self.shot_noise) != self._needs(model, self.shot_noise):
            self._set_axes(self._chosen_axes)
        self.model_changed.emit()

    def choose_shot_noise(self, on: bool | Noise) -> None:
        """Make the chosen layer's noise even before it is denoised, or do not."""
        if self.layer is not None and on != self.shot_noise:
            self._shot_noise[self.layer.unique_id] = on
            self._set_axes(self._chosen_axes)

    def follow(self, recipe: Recipe) -> None:
        """Take a recipe's model and noise, and its volume. The spacing stays the layer's."""
        if "observation" in recipe:
            raise ValueError("this recipe is for the Reconstruct dock.")
        if self.source is None:
            return
        roles, axis, shape = self.roles, recipe["channel_axis"], self.source.template.layout.shape
        alike = recipe["ndim"] == len(shape) and axis is not None and axis not in self.plane()
        if alike and roles.channel_axis is None and shape[axis] == recipe.get("channels"):
            roles = dataclasses.replace(roles, channel_axis=axis)
        channels = 1 if roles.channel_axis is None else shape[roles.channel_axis] - roles.alpha
        recipe.model.joins(len(recipe.model.per_channel(channels)))
        per_channel(recipe.noise or Noise(), channels)
        self._roles[self.layer.unique_id] = roles
        depths = sorted(self.depth_axes(), key=lambda axis: (axis not in recipe["axes"], -axis))
        depths = depths[: max(0, len(recipe["axes"]) - 2)]
        self.choose_shot_noise(recipe.noise or False)
        self.choose_model(recipe.model)
        self._roles[self.layer.unique_id] = dataclasses.replace(roles, frames=tuple(depths[1:]))
        self._set_axes((*depths[:1], *self.plane()))

    def choose_sigma(self, sigma: float) -> None:
        """Take this as the chosen layer's noise level; or, for 0, the estimate."""
        self.sigma = sigma or None
        self.sigma_changed.emit()

    def learn(self, resolved: Resolved) -> None:
        """Take note of the automatic values that a job found."""
        if resolved != self.resolved:
            self.resolved = resolved
            self.resolved_changed.emit()

    def _keep_model(self) -> None:
        self._models[self._key(type(self.model))] = self.model

    def _enter(self, layer: Any) -> None:
        if self.layer is not None:
            self.layer.events.disconnect(self._on_layer_event)
        self.layer, self.sigma, self.keeps_axes = layer, None, False
        if layer is not None:
            layer.events.connect(self._on_layer_event)
            self.model = self.last_model(type(self.model))
        self._set_axes(() if layer is None else self._likely_axes())

    def first_model(self, kind: type[Model]) -> Model:
        """A kind of model at the defaults that suit the chosen layer."""
        photograph = self.layer is not None and self.layer.rgb and issubclass(kind, Variation)
        return kind().edited("color", "luma_chroma") if photograph else kind()

    def _new_source(self) -> Source:
        return self._source_with(*self._needs(self.model, self.shot_noise))

    def _needs(
        self, model: Model, shot_noise: bool | Noise
    ) -> tuple[tuple[int, ...], bool | Noise]:
        """The axes that a model smooths along, and whether the noise is made even for it."""
        axes = self._chosen_axes
        if axes and model.most_axes > 3:
            axes = (*(axis for axis in self.roles.frames if axis not in axes), *axes)[-4:]
        elif len(axes) > model.most_axes:
            axes = self.plane()
        return axes, not (isinstance(model, ImpulseModel) or model.models_noise) and shot_noise

    def _source_with(self, axes: tuple[int, ...], noise: bool | Noise) -> Source:
        source = Source.of(self.layer, axes, self.roles)
        return source.stabilised(noise if isinstance(noise, Noise) else None) if noise else source

    def _key(self, kind: type[Model]) -> tuple[Any, ...]:
        return None if self.layer is None else self.layer.unique_id, kind

    def _subscriptions(self) -> list[tuple[Any, Any]]:
        stack, dims = self.viewer.layers, self.viewer.dims
        return [
            (stack.events.inserted, self._on_list_event),
            (stack.events.removed, self._on_list_event),
            (stack.events.changed, self._on_list_event),
            (stack.events.reordered, self._on_list_event),
            (stack.events.renamed, self._on_list_event),
            (stack.selection.events.active, self._on_active),
            (dims.events.order, self._on_order),
        ]

    def _set_axes(self, axes: tuple[int, ...]) -> None:
        self._chosen_axes, self.source, self.problem, self.resolved = axes, None, "", None
        self.axes = self._needs(self.model, False)[0]
        if self.layer is not None:
            try:
                self.source = self._new_source()
            except (TypeError, ValueError) as error:
                self.problem = f"{self._refusal}: {error}"
        self.source_changed.emit()

    def _likely_axes(self) -> tuple[int, ...]:
        """A volume if an axis is shown in 3D, called z or measured in lengths; otherwise planes."""
        shown, units = geometry.displayed_axes(self.viewer, self.layer), self.layer.units
        for axis in reversed(self.depth_axes()):
            letter = (self.roles.dims or "Q" * len(units))[axis]
            if axis in shown or letter == "Z" or units[axis].is_compatible_with("metre"):
                return (axis, *self.plane())
        return self.plane()

    def _choose_unasked(self) -> None:
        """The active image, or else the top one that shows, an input before a result."""
        active = self.viewer.layers.selection.active
        self.choose_layer(
            min(
                self.images(),
                key=lambda it: (not layers.same(it, active), layers.is_result(it), not it.visible),
                default=None,
            )
        )

    def _on_list_event(self) -> None:
        if not any(layers.same(self.layer, image) for image in self.images()):
            self._choose_unasked()
        self.images_changed.emit()

    def _on_active(self) -> None:
        active = self.viewer.layers.selection.active
        if layers.is_image(active) and not layers.is_result(active):
            self.choose_layer(active)

    def _on_order(self) -> None:
        if self.layer is not None and self.layer.ndim <= self.viewer.dims.ndim:
            if not set(self.plane()) <= set(self.axes) & set(self._chosen_axes):
                axes = self._chosen_axes
                if not set(self.plane()) <= set(axes):
                    axes = self._likely_axes() if len(axes) == 3 else self.plane()
                self._set_axes(axes)
            self.plane_changed.emit()

    def _on_layer_event(self, event: Any) -> None:
        if event.type not in _RESHAPING:
            self.layer_changed.emit(event.type)
        elif self.source and self.layer.ndim == len(self.source.with_channels({})):
            self._set_axes(self._chosen_axes)
        else:
            self._roles.pop(self.layer.unique_id, None)
            self._set_axes(tuple(range(self.layer.ndim))[-2:])
