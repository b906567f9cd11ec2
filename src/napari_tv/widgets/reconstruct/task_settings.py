"""The Reconstruct dock's settings. They are its own, for its weights mean other things."""

from typing import Any, ClassVar

import numpy as np
from napari.layers import Image, Labels
from qtpy.QtCore import Signal

from napari_tv.models import ROF, Model
from napari_tv.recipes.recipe import Recipe
from napari_tv.samples import TASK
from napari_tv.widgets.reconstruct.layer_task import LayerTask
from napari_tv.widgets.reconstruct.task import KINDS, Inversion
from napari_tv.widgets.viewer import geometry, layers
from napari_tv.widgets.viewer.layer_settings import LayerSettings
from napari_tv.widgets.viewer.settings import Settings


class TaskSettings(Settings):
    """A new layer gets the present kind of task, with the likeliest other layers."""

    task_changed = Signal()

    first_method: ClassVar[type[Model]] = ROF
    of_layer: ClassVar[type[LayerSettings]] = LayerTask
    chosen: LayerTask
    group: list[LayerTask]

    @property
    def task(self) -> Inversion:
        """The chosen layer's."""
        return self.chosen.task

    def masks(self) -> list[Any]:
        """The layers that can mark holes, from the top down."""
        return [layer for layer in self.viewer.layers if isinstance(layer, Labels)][::-1]

    def choose_task(self, **changes: Any) -> None:
        """Change these fields of the task."""
        for each in self.group or [self.chosen]:
            each.choose_task(**changes)
        self.task_changed.emit()

    def follow(self, recipe: Recipe) -> None:
        if not (observation := recipe.get("observation")):
            raise ValueError("this recipe is for the Denoise dock.")
        if "psfs" in observation:
            raise ValueError("this recipe is for the Deconvolve dock.")
        changes = {"pattern": observation["pattern"]} if "pattern" in observation else {}
        if "psf" in observation:
            psf = np.array(observation["psf"])
            changes["psf"] = Image(psf, name="PSF of the recipe", visible=False)
            layers.insert(self.viewer, changes["psf"], 0)
        self.choose_task(kind=observation["function"], **changes)
        for each in self.group:
            each.choose_model(recipe.model)
            depths = [axis for axis in each.depth_axes() if len(recipe["axes"]) == 3]
            each.choose_depth(max(depths, default=None))

    def _new_settings(self, layer: Any) -> LayerSettings:
        kind = layer.metadata.get(TASK)
        named = (it for it in self.images() if _is_psf(it) and not layers.same(it, layer))
        kind = kind if isinstance(kind, str) and kind in KINDS else self.task.kind
        task = Inversion(kind, psf=next(named, None), holes=self._holes_in(layer))
        return LayerTask(self.viewer, layer, type(self._nobody.model), task)

    def _holes_in(self, layer: Any) -> Any:
        """A layer that says it holds holes, above this image and below the next."""
        for other in list(self.viewer.layers)[(layers.index_of(self.viewer, layer) or 0) + 1 :]:
            if isinstance(other, Labels) and "hole" in other.name.lower():
                return other if _lies_on(other, layer) else None
            if layers.is_image(other) and not layers.is_result(other):
                break
        return None

    def _is_input(self, layer: Any) -> bool:
        is_other = layers.same(layer, self.task.layer) or _is_psf(layer)
        return super()._is_input(layer) and not is_other

    def _on_list_event(self, event: Any) -> None:
        super()._on_list_event(event)
        added = event.value if event.type == "inserted" else None
        for each in self.group:
            changes = each.absent()
            if each.task.holes is None and isinstance(added, Labels):
                changes["holes"] = self._holes_in(each.layer)
            elif each.task.psf is None and _is_psf(added) and not layers.same(added, each.layer):
                changes["psf"] = added
            if changes:
                each.choose_task(**changes)
        self.task_changed.emit()


def _is_psf(layer: Any) -> bool:
    plain = layers.is_image(layer) and not (layer.rgb or layers.is_result(layer))
    return plain and "psf" in layer.name.lower()


def _lies_on(mask: Any, layer: Any) -> bool:
    """Whether a mask has the shape of the layer, or of its last axes."""
    shape = geometry.full_resolution(layer).shape[: layer.ndim]
    return tuple(geometry.full_resolution(mask).shape) == tuple(shape[-mask.ndim :])
