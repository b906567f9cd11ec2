"""What the Reconstruct dock keeps for one layer."""

import dataclasses
from typing import Any

import numpy as np

from napari_tv.models import Model
from napari_tv.noise.parameters import Noise
from napari_tv.widgets.reconstruct.task import DECONVOLVE, DEMOSAIC, Inversion
from napari_tv.widgets.viewer import layers
from napari_tv.widgets.viewer.layer_settings import LayerSettings
from napari_tv.widgets.viewer.roles import Roles
from napari_tv.widgets.viewer.source import Source, describe

_EDITS = {"paint", "set_data"}  # events of a layer whose array has changed in place


class LayerTask(LayerSettings):
    """Its task, and its models for each kind of task."""

    refusal = "This cannot be done"

    def __init__(
        self, viewer: Any, layer: Any, method: type[Model], task: Inversion | None = None
    ) -> None:
        self.task = task or Inversion()
        super().__init__(viewer, layer, method)
        self._watched: Any = None
        self._of_kind: dict[str, dict[Any, Model]] = {}

    def use(self, used: bool) -> None:
        if used != self._is_used and self.layer is not None:
            self.task, self._sources = dataclasses.replace(self.task, **self.absent()), {}
            self._watch(self.task.layer if used else None)
        super().use(used)

    def absent(self) -> dict[str, Any]:
        """The changes that take from the task those of its layers that have left the viewer."""
        used = (name for name in ("psf", "holes") if getattr(self.task, name) is not None)
        gone = (name for name in used if not layers.is_in(self.viewer, getattr(self.task, name)))
        return dict.fromkeys(gone)

    def depth_axes(self) -> list[int]:
        return [] if self.task.kind == DEMOSAIC else super().depth_axes()

    def first_model(self, kind: type[Model]) -> Model:
        model = super().first_model(kind)
        if self.task.kind == DEMOSAIC:
            model = model.edited("color", "luma_chroma")
        return model if self.task.kind == DECONVOLVE else model.edited("weight", 0)

    def choose_model(self, model: Model) -> None:
        apart = self.task.kind == DEMOSAIC and getattr(model, "color", "") == "independent"
        super().choose_model(model.edited("color", "luma_chroma") if apart else model)
        if apart:
            self.readout_changed.emit()  # so that the control goes back

    def choose_task(self, **changes: Any) -> None:
        """Change these fields of the task."""
        before, self.task = self.task, dataclasses.replace(self.task, **changes)
        self._watch(self.task.layer if self._is_used else None)
        if before.kind != self.task.kind:
            self._of_kind[before.kind] = self._models | {type(self.model): self.model}
            self._models = self._of_kind.get(self.task.kind, {})
            self.model = self._models.get(type(self.model)) or self.first_model(type(self.model))
            self._sources = {}
            self.reset_axes()
        elif changes.keys() <= {"width", "depth"}:
            self._retune()
        elif "pattern" in changes or not layers.same(before.layer, self.task.layer):
            self._rebuild()

    def _given_roles(self) -> Roles:
        """A mask or a PSF has the layer's own axes, so only colour counts as channels."""
        roles = super()._given_roles()
        return roles if self.layer.rgb else dataclasses.replace(roles, channel_axis=None)

    def _new_source(
        self, axes: tuple[int, ...], noise: bool | Noise, roles: Roles, keeps_axes: bool
    ) -> Source:
        description = describe(self.layer, axes, roles)
        options = self.task.options(description.image.shape, axes, self.plane())
        return Source.of(description, options, bool(self.layer.rgb))

    def _rebuild(self) -> None:
        self._sources = {}
        self._set_axes(self._chosen_axes)

    def _retune(self) -> None:
        """Make the source again, but leave its picture until the next takes its place."""
        old, self._sources = self.source, {}
        try:
            new = old and self.source_for(self.model, False)
        except ValueError:
            new = None
        if old is None or new is None:
            self._rebuild()
        else:
            self.source = dataclasses.replace(new, preview=old.preview)
            self.retuned.emit()

    def _watch(self, layer: Any) -> None:
        if self._watched is not None:
            self._watched.events.disconnect(self._on_other_event)
        self._watched = layer
        if layer is not None:
            layer.events.connect(self._on_other_event)

    def _on_other_event(self, event: Any) -> None:
        if event.type == "data":
            self._rebuild()
        elif event.type in _EDITS and not self._has_same_psf():
            self._retune()

    def _has_same_psf(self) -> bool:
        """napari tells of a new slice as it does of an edit."""
        known = getattr(self.source and self.source.plan.observation, "psf", None)
        if known is None or not isinstance(self._watched.data, np.ndarray):
            return known is not None
        values = self._watched.data.astype(float).ravel()
        if values.size != known.size:  # the plan has cut it to fit, so there is no telling
            return False
        return bool(values.sum()) and np.allclose(values / values.sum(), known.ravel(), 1e-9, 0)
