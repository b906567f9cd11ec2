"""Restoring layers, or parts of them: into memory, or lazily."""

import zlib
from collections.abc import Generator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from napari_tv.formats.lazy import mapped
from napari_tv.models.model import Model
from napari_tv.recipes.recipe import Recipe, recipe_for
from napari_tv.recipes.summary import caption
from napari_tv.running.run import run
from napari_tv.running.sink import IN_MEMORY, Sink
from napari_tv.solving.loop import creeping, within
from napari_tv.solving.solution import Progress
from napari_tv.steps import reported
from napari_tv.widgets.live.part.boxes import LayerPart
from napari_tv.widgets.live.part.solving import solving_part
from napari_tv.widgets.viewer import geometry, layers
from napari_tv.widgets.viewer.automatic import Automatic
from napari_tv.widgets.viewer.layer_settings import LayerSettings
from napari_tv.widgets.viewer.result_layers import ORIGIN, result_layer
from napari_tv.widgets.viewer.source import Source


@dataclass(frozen=True, eq=False)
class Task:
    """One layer as it was when a button was pressed. Only the GUI thread touches `layer`."""

    layer: Any
    source: Source
    model: Model
    plane: tuple[int, ...]
    shape: tuple[int, ...]
    part: LayerPart | None = None  # None for the whole layer

    @classmethod
    def of(cls, settings: LayerSettings, part: LayerPart | None = None) -> "Task":
        """From settings that have a source."""
        assert settings.source is not None
        shape = tuple(geometry.full_resolution(settings.layer).shape)
        return cls(settings.layer, settings.source, settings.model, settings.plane(), shape, part)

    def laid(self, data: Any, name: str, **settings: Any) -> Any:
        """A layer of `data`, which lies on the pixels that the task is for."""
        if self.part is not None:
            origin = self.part.origin(self.layer.ndim)
            settings |= geometry.placement(self.layer, origin)
            settings["metadata"] = settings.get("metadata", {}) | {ORIGIN: origin}
        return result_layer(self.layer, data, name, **settings)


@dataclass(frozen=True, eq=False)
class Restored:
    """A task's result, in the type for a layer."""

    task: Task
    data: Any = field(repr=False)
    recipe: Recipe
    converged: bool = True
    maps: dict[str, np.ndarray] = field(default_factory=dict, repr=False)
    checksum: int | None = None  # of its pixels and its source's, if both are in memory
    brightening: float = 1.0  # as a deconvolution gathers the light

    def is_intact(self) -> bool:
        """Whether it is known that neither it nor its source has been edited in place since."""
        return self.checksum is not None and self.checksum == _checksum(self.task, self.data)

    def layer(self) -> Any:
        """The layer that holds it."""
        task, recipe, adjective = self.task, self.recipe, self.task.source.adjective
        if isinstance(task.model, Automatic):
            how = caption(task.model).removeprefix(task.model.title)
            name = f"{task.layer.name} {adjective}{how}"
        else:
            what = "" if adjective == "denoised" else f"{adjective} "
            name = f"{task.layer.name} {what}{caption(recipe.model, recipe.noise)}"
        if task.part is not None:
            name = f"{name}, {task.part.name}"
        rgb = self.data.ndim > task.layer.ndim
        layer = task.laid(self.data, name, metadata={"recipe": recipe}, rgb=rgb)
        if self.brightening != 1 and not rgb:
            layer.contrast_limits = layers.widened(task.layer, self.brightening)
        return layer


def restoring(task: Task, sink: Sink = IN_MEMORY) -> Generator[Progress, None, Restored]:
    """The task's result, wherever the `sink` puts it. That of a part is always in memory."""
    planning = creeping(task.source.planned(task.model))
    source = yield from reported(planning, partial(within, 0.0, 0.0))
    steps = solving_part(source.plan, task.part.box) if task.part else run(source.plan, sink)
    result: Any = yield from steps
    maps = {name: source.in_layer(values) for name, values in result.maps.items()}
    data, dtype = result.image, source.drawable(np.zeros(1, result.image.dtype)).dtype
    if isinstance(data, np.ndarray):
        data = source.drawable(data)
    elif source.rgb and hasattr(data, "map_blocks"):
        data = data.map_blocks(source.drawable, dtype=dtype)
    elif source.rgb:
        data = mapped(data, dtype, source.drawable)
    known = maps, _checksum(task, data), source.plan.brightening
    return Restored(task, data, recipe_for(source.plan), result.converged, *known)


def for_a_layer(task: Task) -> Generator[Progress, None, Restored]:
    """A lazy layer's result is lazy, if napari would not wait long for each slice."""
    source = task.source
    is_lazy = not (source.options.reconstructs or isinstance(source.plan.original, np.ndarray))
    return restoring(task, Sink(is_lazy=is_lazy, shown=task.plane))


def recipes_of(tasks: list[Task]) -> Generator[None, None, list[Recipe]]:
    """Each with every automatic value filled in."""
    recipes = []
    for task in tasks:
        recipes.append(recipe_for((yield from task.source.planned(task.model)).plan))
    return recipes


def one_of(
    steps: Generator[Progress, None, Restored], number: int, count: float
) -> Generator[Progress, None, Restored]:
    """`steps`, with their fractions as those of one among `count` tasks."""
    return reported(steps, partial(within, number / count, 1 / count))


def _checksum(task: Task, data: np.ndarray) -> int | None:
    plan, total = task.source.plan, 0
    in_memory = all(isinstance(it, np.ndarray) for it in (plan.original, data))
    if plan.observation or task.part or not in_memory:
        return None
    for part in (*plan.original, *data):
        total = zlib.crc32(np.ascontiguousarray(part).data, total)
    return total
