"""The layers that a dock works on, and the settings of the one that its controls show."""

from typing import Any, ClassVar, Self

import numpy as np
from qtpy.QtCore import QObject, Signal

from napari_tv.models import Model
from napari_tv.models.function import FunctionModel, registry
from napari_tv.noise.parameters import Noise
from napari_tv.recipes import channels
from napari_tv.recipes.recipe import Recipe
from napari_tv.widgets.viewer import layers
from napari_tv.widgets.viewer.automatic import Automatic
from napari_tv.widgets.viewer.layer_settings import LayerSettings
from napari_tv.widgets.viewer.source import Readout, Source
from napari_tv.widgets.viewer.stage import Stage

_PASSED_ON = ("source_changed", "model_changed", "retuned", "readout_changed", "sigma_changed")


class Settings(QObject):
    """Follows the viewer for as long as a dock that uses it is open. An edit goes to the group."""

    images_changed = Signal()  # the layers to choose from, or their names
    group_changed = Signal()
    methods_changed = Signal()  # a function has been registered
    _registered = Signal()  # the same, from whichever thread did it
    plane_changed = Signal()  # which axes span the screen
    # Those of the chosen layer's settings. Choosing another layer changes the source.
    source_changed = Signal()
    layer_changed = Signal(str)
    model_changed = Signal()
    retuned = Signal()
    readout_changed = Signal()
    sigma_changed = Signal()

    first_method: ClassVar[type[Model]] = Automatic
    of_layer: ClassVar[type[LayerSettings]] = LayerSettings

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self.viewer = viewer
        self._nobody = self.of_layer(viewer, None, self.first_method)
        self.chosen = self._nobody
        self.group: list[LayerSettings] = []  # the layers that are treated together, bottom first
        self._known: dict[Any, LayerSettings] = {}
        self._is_alone = False  # whether the user has chosen one channel without its fellows
        self._users = 0
        self._pass_on(True)
        self._registered.connect(self._on_registered)
        registry.watch(self._hear_of_function)

    @classmethod
    def of(cls, viewer: Any, stage: Stage) -> Self:
        """The viewer's one set of this kind, which lasts as long as its stage."""
        if cls not in stage.kept:
            stage.kept[cls] = cls(viewer)
        return stage.kept[cls]

    @property
    def layer(self) -> Any:
        """The chosen layer, or None."""
        return self.chosen.layer

    @property
    def source(self) -> Source | None:
        """The chosen layer's."""
        return self.chosen.source

    @property
    def model(self) -> Model:
        """The chosen layer's."""
        return self.chosen.model

    @property
    def readout(self) -> Readout | None:
        """The chosen layer's."""
        return self.chosen.readout

    @property
    def problem(self) -> str:
        """Why a layer of the group has no source."""
        return next((each.problem for each in self.group if each.problem), "")

    def acquire(self) -> None:
        """Called by a dock that opens."""
        self._users += 1
        if self._users == 1:
            for emitter, callback in self._subscriptions():
                emitter.connect(callback)
            self._forget_absent()
            self._choose_unasked()
            self._on_selection()
            self.images_changed.emit()

    def release(self) -> None:
        """Called by a dock that closes."""
        self._users -= 1
        if self._users == 0:
            for emitter, callback in self._subscriptions():
                emitter.disconnect(callback)
            self.choose_layer(None)
            for each in self._known.values():
                each.let_go()

    def images(self) -> list[Any]:
        """The layers that can be denoised, from the top down."""
        return [layer for layer in self.viewer.layers if layers.is_image(layer)][::-1]

    def others(self) -> list[Any]:
        """Those that could be a PSF: neither in the group, nor colour, nor results."""
        own = {each.layer.unique_id for each in self.group}
        others = (layer for layer in self.images() if layer.unique_id not in own)
        return [layer for layer in others if not (layer.rgb or layers.is_result(layer))]

    def choose_layer(self, layer: Any, *, alone: bool | None = None) -> None:
        """Work on this layer, or on none. Its fellow channels come too, unless it is `alone`."""
        fellows = [] if layer is None else layers.channels_of(self.viewer, layer)
        if alone is None:
            alone = self._is_alone and any(layers.same(self.layer, it) for it in fellows)
        self._is_alone = alone
        self._choose(layer, [layer] if alone else fellows)

    def select(self, group: list[Any], *, alone: bool | None = None) -> None:
        """Work on these layers, and select them in the viewer too, so that all docks follow."""
        lead = next((it for it in group if layers.same(it, self.layer)), group[-1])
        self.choose_layer(lead, alone=alone)
        self.viewer.layers.selection.active = lead

    def choose_method(self, kind: type[Model]) -> None:
        """Use this kind of model, as each layer left it."""
        for each in self.group or [self._nobody]:
            each.choose_model(each.last_model(kind))

    def choose_model(self, model: Model) -> None:
        """Use this model, with these values, on the chosen layer."""
        self.chosen.choose_model(model)

    def edit(self, name: str, value: Any) -> None:
        """Set a field. A strength is in one layer's units, so the others get it in proportion."""
        kind, own = type(self.model), self._usual(self.chosen, name)
        for each in self.group or [self._nobody]:
            usual = self._usual(each, name) if each is not self.chosen else 0
            scaled = value * usual / own if value is not None and usual and own else value
            each.choose_model(each.last_model(kind).edited(name, scaled))

    def choose_shot_noise(self, on: bool | Noise) -> None:
        """Make the noise even before it is denoised, or do not."""
        for each in self.group:
            each.choose_shot_noise(on)

    def choose_mend(self, mend: tuple[str, ...] | None) -> None:
        """Have Automatic mend these defects; or, for None, those that it has evidence of."""
        for each in self.group:
            each.choose_mend(mend)

    def choose_sigma(self, sigma: float) -> None:
        """Take this as the chosen layer's noise level; or, for 0, the estimate."""
        self.chosen.choose_sigma(sigma)

    def follow(self, recipe: Recipe) -> None:
        """Take a recipe's settings. If it has as many channels as the group, each gets its own."""
        own = len(self.group) > 1 and recipe.get("channels") == len(self.group)
        parts = channels.split(recipe) if own else [recipe] * len(self.group)
        for each, part in zip(self.group, parts, strict=True):
            each.follow(part)

    def _hear_of_function(self) -> None:
        self._registered.emit()

    def _on_registered(self) -> None:
        """A function that was written anew takes the place of the old one."""
        self.methods_changed.emit()
        kinds = {kind.title: kind for kind in registry.registered()}
        for each in (self._nobody, *self._known.values()):
            if isinstance(each.model, FunctionModel) and each.model.title in kinds:
                each.choose_model(each.last_model(kinds[each.model.title]))

    def _usual(self, each: LayerSettings, name: str) -> float:
        readout = each.readout
        alike = readout and type(readout.asked) is type(self.model)
        return float(np.nan_to_num(readout.usual.get(name, 0))) if readout and alike else 0.0

    def _choose(self, layer: Any, group: list[Any]) -> None:
        members = [self._settings_of(each) for each in group]
        chosen = self._nobody if layer is None else self._settings_of(layer)
        if (chosen, members) == (self.chosen, self.group):
            return
        self._pass_on(False)
        before, old, self.chosen, self.group = self.chosen, self.group, chosen, members
        for each in (*old, *members):
            each.use(each in members)
        self._pass_on(True)
        self.group_changed.emit()
        if chosen is not before:
            self.source_changed.emit()

    def _settings_of(self, layer: Any) -> LayerSettings:
        if layer.unique_id not in self._known:
            self._known[layer.unique_id] = self._new_settings(layer)
        return self._known[layer.unique_id]

    def _new_settings(self, layer: Any) -> LayerSettings:
        return self.of_layer(self.viewer, layer, type(self._nobody.model))

    def _pass_on(self, on: bool) -> None:
        for name in (*_PASSED_ON, "layer_changed"):
            signal = getattr(self.chosen, name)
            (signal.connect if on else signal.disconnect)(getattr(self, name))

    def _subscriptions(self) -> list[tuple[Any, Any]]:
        stack = self.viewer.layers
        events = ("inserted", "removed", "changed", "reordered", "renamed")
        return [
            *((getattr(stack.events, name), self._on_list_event) for name in events),
            (stack.selection.events.changed, self._on_selection),
            (self.viewer.dims.events.order, self._on_order),
        ]

    def _is_input(self, layer: Any) -> bool:
        """Whether selecting a layer chooses it."""
        return layers.is_image(layer) and not layers.is_result(layer)

    def _choose_unasked(self) -> None:
        """The active image, or else the top one that shows, an input before a result."""
        active, stage = self.viewer.layers.selection.active, Stage.of(self.viewer)

        def rank(layer: Any) -> tuple[bool, ...]:
            is_active = layers.same(layer, active)
            return not self._is_input(layer), not is_active, not stage.is_visible(layer)

        self.choose_layer(min(self.images(), key=rank, default=None))

    def _forget_absent(self) -> None:
        present = {layer.unique_id for layer in self.viewer.layers}
        for key in set(self._known) - present:
            self._known.pop(key).let_go()

    def _on_list_event(self, event: Any) -> None:
        present = {layer.unique_id for layer in self.images()}
        left = [each.layer for each in self.group if each.layer.unique_id in present]
        if not left:
            self._choose_unasked()
        elif len(left) < len(self.group):
            self._choose(self.layer if self.layer.unique_id in present else left[-1], left)
        self._forget_absent()
        self.images_changed.emit()

    def _on_selection(self) -> None:
        keys = {layer.unique_id for layer in self.viewer.layers.selection}
        selected = [it for it in self.viewer.layers if it.unique_id in keys and self._is_input(it)]
        if len(selected) == 1:
            self.choose_layer(selected[0])
        elif selected:
            has_chosen = any(layers.same(self.layer, it) for it in selected)
            self._choose(self.layer if has_chosen else selected[-1], selected)

    def _on_order(self) -> None:
        for each in self.group:
            if each.has_axes:
                each.follow_plane()
        if self.chosen.has_axes:
            self.plane_changed.emit()
