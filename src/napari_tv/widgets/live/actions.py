"""Apply, Save…, Folder… and the menu beside them."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QWidget

from napari_tv.widgets.controls.parts import button, row_of
from napari_tv.widgets.controls.progress import ProgressRow, now_and_then
from napari_tv.widgets.controls.status import duration
from napari_tv.widgets.live import save
from napari_tv.widgets.live.model_maps import MapLayers, look_of_map
from napari_tv.widgets.live.part.boxes import LayerPart
from napari_tv.widgets.live.part.menu import PartButton
from napari_tv.widgets.live.recipe_menu import RecipeButton
from napari_tv.widgets.live.results import Restored, Task, for_a_layer, one_of
from napari_tv.widgets.viewer import geometry, layers
from napari_tv.widgets.viewer.result_layers import go_to_layer
from napari_tv.widgets.viewer.settings import Settings
from napari_tv.widgets.viewer.stage import Stage
from napari_tv.widgets.viewer.workers import Job, Runner, in_words


@dataclass(frozen=True)
class _Applied:
    results: list[Restored]
    seconds: float


class ActionBar(ProgressRow):
    """The buttons give way to a progress bar and Cancel while Apply or Save works."""

    said = Signal(str)
    failed = Signal(str)
    adding = Signal(object)  # a result of this layer is about to be added

    def __init__(self, settings: Settings, maps: MapLayers) -> None:
        buttons = (
            button("Apply", "Restore the whole image into a new layer."),
            button("Save…", "Restore the whole image into a file, with its channels and sizes."),
            button("Folder…", "Restore every image in a folder."),
            RecipeButton(settings),
        )
        parts, pair = PartButton(settings), QWidget()
        pair.setLayout(row_of(buttons[0], parts))
        pair.layout().setSpacing(1)
        super().__init__("Stop, and add or write nothing.", pair, *buttons[1:])
        self.parts = parts
        self.apply_button, self.save_button, self.folder_button, self.recipes = buttons
        self._settings, self._viewer, self._maps = settings, settings.viewer, maps
        self._tasks: list[Task] = []  # that are being solved
        self._verb = ""
        self._applied: list[tuple[Restored, Any]] = []  # the last whole results, and their layers
        self.feature(pair, *buttons[1:3])
        for widget in (self.apply_button, parts, self.recipes):
            widget.setMinimumHeight(30)

        self.runner = Runner(self, self._on_step, self._on_failure)
        self.apply_button.clicked.connect(self._apply)
        parts.chosen.connect(self._apply_to)
        parts.drawing.connect(self._on_drawing)
        parts.failed.connect(self.failed)
        self.save_button.clicked.connect(self._save)
        self.cancel_button.clicked.connect(self.cancel)
        self.recipes.said.connect(self.said)
        self.recipes.failed.connect(self.failed)
        settings.images_changed.connect(self._check_layers)
        for signal in (settings.source_changed, settings.group_changed):
            signal.connect(self.offer)

    def offer(self) -> None:
        """Enable the buttons, if the layers can be restored."""
        for widget in self._idle:
            widget.setEnabled(self._is_ready())

    def cancel(self) -> None:
        """Stop, if at work."""
        self.parts.withdraw()
        if self._tasks:
            self._end()
            self.said.emit(f"Cancelled. {self._nothing()}")

    def interrupt(self) -> str:
        """Stop because the dock closes, and say what was lost."""
        self.parts.withdraw()
        if not self._tasks:
            return ""
        name = layers.name_of([task.layer for task in self._tasks])
        self._end()
        return f"{self._verb} was cancelled on {name}, because its dock closed. {self._nothing()}"

    def _nothing(self) -> str:
        return "No layer was added." if self._verb == "Apply" else "No file was written."

    def _is_ready(self) -> bool:
        group = self._settings.group
        return bool(group) and all(each.source is not None for each in group)

    def _apply(self) -> None:
        self._apply_to([None] * len(self._settings.group))

    def _apply_to(self, parts: Sequence[LayerPart | None]) -> None:
        if self._is_ready():
            tasks = list(map(Task.of, self._settings.group, parts))
            self._begin("Apply", tasks, _applying(tasks))

    def _on_drawing(self, is_drawing: bool) -> None:
        self.show_fraction(0 if is_drawing else None)
        self.progress.setTextVisible(not is_drawing)
        self.said.emit("Drag a rectangle over the image." if is_drawing else "")

    def _save(self) -> None:
        if not self._is_ready():
            return
        tasks = list(map(Task.of, self._settings.group))
        states = list(map(save.state_of, self._settings.group))
        try:
            path = save.ask_for_path(self, tasks)
        except ValueError as error:
            self.failed.emit(in_words(error))
            return
        if path is not None:
            done = list(map(self._result_of, tasks))
            self._begin("Save", tasks, save.saving(tasks, states, done, path))

    def _result_of(self, task: Task) -> Restored | None:
        """What Apply has made of the same."""
        for result, _ in self._applied:
            if (result.task.source, result.task.model) == (task.source, task.model):
                return result
        return None

    def _begin(self, verb: str, tasks: list[Task], job: Job) -> None:
        self.parts.withdraw()
        self._verb, self._tasks = verb, tasks
        self.said.emit("")
        self.show_fraction(0)
        self.runner.start(job)

    def _end(self) -> None:
        self.runner.cancel()
        self._tasks = []
        self.show_fraction(None)

    def _check_layers(self) -> None:
        present = {layer.unique_id for layer in self._viewer.layers}
        self._applied = [pair for pair in self._applied if pair[1].unique_id in present]
        if self._verb == "Apply" and any(it.layer.unique_id not in present for it in self._tasks):
            self.cancel()

    def _on_failure(self, message: str) -> None:
        self._end()
        self.failed.emit(message)

    def _on_step(self, step: float | _Applied | tuple[str, bool]) -> None:
        if not isinstance(step, _Applied | tuple):
            self.show_fraction(step)
            return
        self._end()
        try:
            words, is_error = step if isinstance(step, tuple) else self._add(step)
        except Exception as error:  # napari reads a lazy slice, and a reader can raise anything
            words, is_error = in_words(error), True
        (self.failed if is_error else self.said).emit(words)

    def _add(self, applied: _Applied) -> tuple[str, bool]:
        results, viewer = applied.results, self._viewer
        if any(it.task.shape != geometry.full_resolution(it.task.layer).shape for it in results):
            return "The layer's shape changed meanwhile. Apply again.", True
        stage, added = Stage.of(viewer), []
        made = [(result, result.layer()) for result in results]
        for result, layer in made:
            source = result.task.layer
            self.adding.emit(source)
            family = list(layers.family(viewer, source).values())
            layer.visible = len(results) == 1 or any(map(stage.is_visible, family))
            if layers.is_see_through(viewer, source):
                stage.hide_for_good(family)
            for each in (layer, *self._map_layers(result, layer.name)):
                layers.insert(viewer, each, layers.place_above(viewer, source))
                added.append(each)
        if results[0].task.part is None:
            self._applied = made
        else:
            go_to_layer(viewer, added[0])
        stage.insist()
        what = f"{len(added)} layers" if len(added) > 1 else f"the layer {added[0].name}"
        words = f"Added {what} in {duration(applied.seconds)}."
        if any(hasattr(result.data, "dask") for result in results):
            words = f"Added {what}. Each slice is solved when you go to it."
        if all(result.converged for result in results):
            return words, False
        return f"{words} It stopped short of the tolerance.", True

    def _map_layers(self, result: Restored, name: str) -> Iterator[Any]:
        """Of those maps that are ticked."""
        for key in self._maps.chosen:
            if key in result.maps:
                values, label = result.maps[key], result.recipe.model.maps[key].label
                look = look_of_map(values) | {"gamma": 1.0, "metadata": {"recipe": result.recipe}}
                yield result.task.laid(values, f"{label} of {name}", **look)


def _applying(tasks: list[Task]) -> Job:
    """Yield the fraction done now and then, and at last the results."""

    began, results = time.perf_counter(), []
    for number, task in enumerate(tasks):
        results.append((yield from now_and_then(one_of(for_a_layer(task), number, len(tasks)))))
    yield _Applied(results, time.perf_counter() - began)
