"""The Reconstruct dock's settings. They are its own, for its weights mean other things."""

import dataclasses
from typing import Any

import numpy as np
from napari.layers import Image, Labels
from qtpy.QtCore import Signal

from napari_tv.models import Model
from napari_tv.recipes.recipe import Recipe
from napari_tv.samples import TASK
from napari_tv.widgets.reconstruct.task import DECONVOLVE, DEMOSAIC, KINDS, Task
from napari_tv.widgets.viewer import geometry, layers
from napari_tv.widgets.viewer.roles import Roles
from napari_tv.widgets.viewer.settings import Settings
from napari_tv.widgets.viewer.source import Source

_EDITS = {"paint", "set_data"}  # events of a layer whose array has changed in place


class TaskSettings(Settings):
    """Each layer keeps its own task, and its own models for each kind of task."""

    task_changed = Signal()

    _refusal = "This cannot be done"

    def __init__(self, viewer: Any) -> None:
        super().__init__(viewer)
        self.task = Task()
        self._tasks: dict[Any, Task] = {}
        self._watched: Any = None

    def masks(self) -> list[Any]:
        """The layers that can mark holes, from the top down."""
        return [layer for layer in self.viewer.layers if isinstance(layer, Labels)][::-1]

    def psfs(self) -> list[Any]:
        """The layers that can be the PSF, from the top down."""
        others = [layer for layer in self.images() if not layers.same(layer, self.layer)]
        return [layer for layer in others if not (layer.rgb or layers.is_result(layer))]

    def depth_axes(self) -> dict[int, str]:
        return {} if self.task.kind == DEMOSAIC else super().depth_axes()

    def span(self, name: str) -> tuple[float, float]:
        low, high = super().span(name)
        return (low / 50, high / 10) if self.task.kind == DECONVOLVE else (low, high)

    def choose_layer(self, layer: Any) -> None:
        if not layers.same(layer, self.layer):
            self._keep_model()
            self._take_task(Task(self.task.kind) if layer is None else self._task_for(layer))
            self._enter(layer)
            self.task_changed.emit()

    def choose_task(self, **changes: Any) -> None:
        """Change these fields of the task."""
        self._keep_model()
        self._take_task(self.task.changed(**changes))
        if self.layer is not None:
            self._tasks[self.layer.unique_id] = self.task
        if "kind" in changes:
            self.model = self.last_model(type(self.model))
            self._set_axes(self._likely_axes() if self.layer is not None else ())
        elif changes.keys() <= {"width", "depth"}:
            self._retune()
        else:
            self._set_axes(self._chosen_axes)
        self.task_changed.emit()

    def choose_model(self, model: Model) -> None:
        apart = self.task.kind == DEMOSAIC and getattr(model, "color", "") == "independent"
        super().choose_model(model.edited("color", "luma_chroma") if apart else model)
        if apart:
            self.resolved_changed.emit()  # so that the control goes back

    def follow(self, recipe: Recipe) -> None:
        if not (observation := recipe.get("observation")):
            raise ValueError("this recipe is for the Denoise dock.")
        changes = {"pattern": observation["pattern"]} if "pattern" in observation else {}
        if "psf" in observation:
            layer = self.layer
            changes["psf"] = Image(
                np.array(observation["psf"]), name="PSF of the recipe", visible=False
            )
            self.viewer.layers.insert(0, changes["psf"])
            self.choose_layer(layer)
        self.choose_task(kind=observation["function"], **changes)
        self.choose_model(recipe.model)
        depths = [axis for axis in self.depth_axes() if len(recipe["axes"]) == 3]
        self.choose_depth(max(depths, default=None))

    def _retune(self) -> None:
        """Make the source again, but leave its picture until the next takes its place."""
        try:
            new = self.source and self._new_source()
        except ValueError:
            new = None
        if self.source is None or new is None:
            self._set_axes(self._chosen_axes)
        else:
            self.source = dataclasses.replace(new, preview=self.source.preview)
            self.retuned.emit()

    def _task_for(self, layer: Any) -> Task:
        """As it was left; or else the present kind, with the likeliest other layers."""
        if layer.unique_id in self._tasks:
            return self._without_absent(self._tasks[layer.unique_id])
        kind = layer.metadata.get(TASK)
        named = (it for it in self.images() if _is_psf(it) and not layers.same(it, layer))
        return Task(
            kind if isinstance(kind, str) and kind in KINDS else self.task.kind,
            psf=next(named, None),
            holes=self._holes_in(layer),
        )

    def _holes_in(self, layer: Any) -> Any:
        """A layer that says it holds holes, above this image and below the next."""
        for other in list(self.viewer.layers)[(layers.index_of(self.viewer, layer) or 0) + 1 :]:
            if isinstance(other, Labels) and "hole" in other.name.lower():
                return other if _lies_on(other, layer) else None
            if layers.is_image(other) and not layers.is_result(other):
                break
        return None

    def _without_absent(self, task: Task) -> Task:
        names = ("psf", "holes")
        absent = [n for n in names if layers.index_of(self.viewer, getattr(task, n)) is None]
        return task.changed(**dict.fromkeys(absent))

    def _take_task(self, task: Task) -> None:
        if self._watched is not None:
            self._watched.events.disconnect(self._on_other_event)
        self.task, self._watched = task, task.layer
        if self._watched is not None:
            self._watched.events.connect(self._on_other_event)

    def first_model(self, kind: type[Model]) -> Model:
        model = super().first_model(kind)
        if self.task.kind == DEMOSAIC:
            model = model.edited("color", "luma_chroma")
        return model if self.task.kind == DECONVOLVE else model.edited("weight", 0)

    @property
    def roles(self) -> Roles:
        """A mask or a PSF has the layer's own axes, so only colour counts as channels."""
        roles = Roles.of(self.layer, self.axis_names())
        return roles if self.layer.rgb else dataclasses.replace(roles, channel_axis=None)

    def _new_source(self) -> Source:
        plain = super()._new_source()
        return plain.with_template(self.task.request(plain.template, self.plane()))

    def _key(self, kind: type[Model]) -> tuple[Any, ...]:
        return (*super()._key(kind), self.task.kind)

    def _on_list_event(self, event: Any = None) -> None:
        super()._on_list_event()
        if self.layer is None:
            return
        task = self._without_absent(self.task)
        added = event.value if event is not None and event.type == "inserted" else None
        if task.holes is None and isinstance(added, Labels):
            task = task.changed(holes=self._holes_in(self.layer))
        elif task.psf is None and _is_psf(added) and not layers.same(added, self.layer):
            task = task.changed(psf=added)
        if not layers.same(task.layer, self.task.layer):
            self.choose_task(psf=task.psf, holes=task.holes)
        else:
            self._take_task(task)

    def _on_active(self) -> None:
        active = self.viewer.layers.selection.active
        if not (layers.same(active, self.task.layer) or _is_psf(active)):
            super()._on_active()

    def _on_other_event(self, event: Any) -> None:
        if event.type == "data":
            self._set_axes(self._chosen_axes)
        elif event.type in _EDITS and not self._has_same_psf():
            self._retune()

    def _has_same_psf(self) -> bool:
        """napari tells of a new slice as it does of an edit."""
        known = getattr(self.source and self.source.template.observation, "psf", None)
        if known is None or not isinstance(self._watched.data, np.ndarray):
            return known is not None
        values = self._watched.data.astype(float).ravel()
        return bool(values.sum()) and np.allclose(values / values.sum(), known.ravel(), 1e-9, 0)


def _is_psf(layer: Any) -> bool:
    plain = layers.is_image(layer) and not (layer.rgb or layers.is_result(layer))
    return plain and "psf" in layer.name.lower()


def _lies_on(mask: Any, layer: Any) -> bool:
    """Whether a mask has the shape of the layer, or of its last axes."""
    shape = geometry.full_resolution(layer).shape[: layer.ndim]
    return tuple(geometry.full_resolution(mask).shape) == tuple(shape[-mask.ndim :])
