"""Apply: solving the whole layer into a new one, with progress and Cancel."""

import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QFileDialog

from napari_tv.models.inverse.observations import Observation
from napari_tv.models.model import Model
from napari_tv.recipes.recipe import Recipe, Result, with_recipe
from napari_tv.recipes.summary import summary
from napari_tv.solving.solve import solving
from napari_tv.widgets.controls.parts import button
from napari_tv.widgets.controls.progress import ProgressRow, now_and_then
from napari_tv.widgets.controls.status import duration, exactness, status
from napari_tv.widgets.live.export import Exported, as_lazy, described, writing
from napari_tv.widgets.live.model_maps import MapLayers, look_of_map
from napari_tv.widgets.live.recipe_menu import RecipeButton
from napari_tv.widgets.viewer import geometry, layers
from napari_tv.widgets.viewer.result_layers import result_layer
from napari_tv.widgets.viewer.settings import Settings
from napari_tv.widgets.viewer.source import Source
from napari_tv.widgets.viewer.workers import Job, Runner, in_words


@dataclass(frozen=True)
class _Done:
    result: Result
    observation: Observation | None
    data: np.ndarray
    maps: dict[str, np.ndarray]
    seconds: float


class ApplyBar(ProgressRow):
    """The Apply button, which gives way to a progress bar and Cancel while it works."""

    said = Signal(str)
    failed = Signal(str)

    def __init__(self, settings: Settings, maps: MapLayers) -> None:
        apply_button = button("Apply", "Restore the whole image into a new layer.")
        export_button = button(
            "To OME-Zarr…", "Restore the whole image into a file, tile by tile, and open that."
        )
        recipes = RecipeButton(settings)
        super().__init__("Stop, and add no layer.", apply_button, export_button, recipes)
        self.apply_button, self.export_button, self.recipes = apply_button, export_button, recipes
        self.layout().setStretchFactor(apply_button, 1)
        self._settings, self._viewer, self._maps = settings, settings.viewer, maps
        self._layer: Any = None  # that is being solved
        self._shape: Any = None  # that it had at the start
        for widget in (apply_button, export_button, recipes, self.cancel_button):
            widget.setMinimumHeight(30)

        self.runner = Runner(self)
        self.runner.yielded.connect(self._on_step)
        self.runner.failed.connect(self._on_failure)
        self.apply_button.clicked.connect(self._start)
        self.cancel_button.clicked.connect(self.cancel)
        export_button.clicked.connect(self._export)
        recipes.said.connect(self.said)
        recipes.failed.connect(self.failed)
        settings.images_changed.connect(self._check_layer)
        settings.source_changed.connect(self.offer)

    def offer(self) -> None:
        """Show the buttons that suit the chosen layer."""
        source = self._settings.source
        for widget in (self.apply_button, self.recipes):
            widget.setEnabled(source is not None)
        denoises = source is not None and source.template.observation is None
        self.export_button.setVisible(denoises and not self.is_busy)

    def cancel(self) -> None:
        """Stop, if at work."""
        if self._layer is not None:
            self.runner.cancel()
            self._work_on(None)
            self.said.emit("Cancelled. No layer was added.")

    def _start(self) -> None:
        settings, source = self._settings, self._settings.source
        if source is None:
            return
        self._work_on(settings.layer)
        if source.template.observation or isinstance(source.template.original, np.ndarray):
            self.runner.start(_applying(source, settings.model))
        else:
            self.runner.start(as_lazy(source, settings.model, settings.plane()))

    def _export(self) -> None:
        settings = self._settings
        name, _ = QFileDialog.getSaveFileName(
            self, "Write", "denoised.ome.zarr", "OME-Zarr (*.zarr)"
        )
        if not name or settings.source is None:
            return
        try:
            series = described(settings.layer, len(settings.axes) == 3)
        except ValueError as error:
            self.failed.emit(in_words(error))
            return
        self._work_on(settings.layer)
        path = Path(name if name.endswith(".zarr") else f"{name}.ome.zarr")
        self.runner.start(writing(settings.source, settings.model, series, path))

    def _work_on(self, layer: Any) -> None:
        self._layer = layer
        self._shape = None if layer is None else geometry.full_resolution(layer).shape
        self.show_fraction(None if layer is None else 0)
        self.offer()

    def _check_layer(self) -> None:
        if self._layer is not None and layers.index_of(self._viewer, self._layer) is None:
            self.cancel()

    def _on_failure(self, message: str) -> None:
        self._work_on(None)
        self.failed.emit(message)

    def _on_step(self, step: float | _Done | Exported) -> None:
        if not isinstance(step, _Done | Exported):
            self.show_fraction(step)
            return
        source, shape = self._layer, self._shape
        self._work_on(None)
        if shape != geometry.full_resolution(source).shape:
            self.failed.emit("The layer's shape changed meanwhile. Apply again.")
            return
        self._settings.adding.emit()
        layers.uncover(self._viewer, source)
        if isinstance(step, Exported):
            try:
                self._add_result(source, step.levels, step.recipe)
            except Exception as error:  # napari reads a slice, and a reader can raise anything
                self.failed.emit(in_words(error))
                return
            short = "" if step.converged else " It stopped short of the tolerance."
            (self.failed if short else self.said).emit(step.words + short)
            return
        result, added = step.result, self._add_layers(source, step)
        iterations = f"{result.iterations:,} iterations"
        counted = result.error_bound is not None or step.observation is not None
        report = status(exactness(result.error_bound), iterations * counted, duration(step.seconds))
        if result.converged:
            self.said.emit(f"Added {added}.\n{report}")
        else:
            self.failed.emit(f"Added {added}, but stopped short of the tolerance.\n{report}")

    def _add_layers(self, source: Any, done: _Done) -> str:
        """Add the result, and above it the maps that are ticked. Say how many that makes."""
        result, adjective = done.result, done.observation.adjective if done.observation else ""
        place, name = self._place(source), _name(source, result.recipe, adjective)
        maps = [key for key in self._maps.chosen if key in result.maps]
        for key in reversed(maps):
            values, title = done.maps[key], f"{result.model.maps[key].label} of {name}"
            look = {"rgb": False, "gamma": 1.0} | look_of_map(values)
            layer = result_layer(source, values, title, metadata={"recipe": result.recipe}, **look)
            self._viewer.layers.insert(place, layer)
        self._add_result(source, [done.data], result.recipe, adjective, place)
        return f"{1 + len(maps)} layers" if maps else "a layer"

    def _add_result(
        self, source: Any, levels: list[Any], recipe: Recipe, adjective: str = "", place: int = 0
    ) -> None:
        layer = result_layer(
            source,
            levels if len(levels) > 1 else levels[0],
            _name(source, recipe, adjective),
            metadata={"recipe": recipe},
            rgb=levels[0].ndim > source.ndim,
            multiscale=len(levels) > 1,
        )
        self._viewer.layers.insert(place or self._place(source), layer)

    def _place(self, source: Any) -> int:
        return max(layers.family(self._viewer, source)) + 1


def _name(source: Any, recipe: Recipe, adjective: str) -> str:
    return " ".join(filter(None, (source.name, adjective, summary(recipe.model, recipe.noise))))


def _applying(source: Source, model: Model) -> Job:
    """Yield the fraction done now and then, and at last the result."""
    began = time.perf_counter()
    steps = solving(source.request(model), keep_state=False, statistics=source.statistics)
    result = with_recipe((yield from now_and_then(steps)))
    data, seconds = source.drawable(result.image), time.perf_counter() - began
    maps = {name: source.in_layer(values) for name, values in result.maps.items()}
    yield _Done(result, source.template.observation, data, maps, seconds)
