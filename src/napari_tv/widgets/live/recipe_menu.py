"""The Recipe menu: saving and loading the settings, and copying them as code."""

from collections.abc import Callable
from functools import partial
from typing import Any

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QApplication, QFileDialog, QMenu, QPushButton

from napari_tv.models.model import Model
from napari_tv.recipes.as_code import as_command, as_python
from napari_tv.recipes.recipe import Recipe
from napari_tv.widgets.viewer import layers
from napari_tv.widgets.viewer.settings import Settings
from napari_tv.widgets.viewer.source import Source
from napari_tv.widgets.viewer.workers import Job, Runner, in_words

_FILTER = "Recipes (*.json)"


class RecipeButton(QPushButton):
    """What it saves has every automatic value filled in, for the chosen layer."""

    said = Signal(str)
    failed = Signal(str)

    def __init__(self, settings: Settings) -> None:
        super().__init__("Recipe")
        self._settings = settings
        self.setToolTip("Save or load these settings, or copy them as Python or as a command.")
        self.setStyleSheet("QPushButton::menu-indicator { width: 0px; }")
        self.choices = QMenu(self)
        self.choices.setToolTipsVisible(True)
        for text, slot, tooltip in (
            ("Save…", self._save, "Write these settings to a file, to use on other images."),
            ("Load…", self._load, "Set the controls from a saved recipe."),
            ("Copy as Python", self._copy_python, "Copy code that gives the same result."),
            ("Copy as a command", self._copy_command, "Copy a command that does this to files."),
        ):
            self.choices.addAction(text, slot).setToolTip(tooltip)
        self.setMenu(self.choices)
        self.runner = Runner(self)
        self.runner.yielded.connect(self._on_recipe)
        self.runner.failed.connect(self.failed)

    def _save(self) -> None:
        path, _ = QFileDialog.getSaveFileName(self, "Save the recipe", "recipe.json", _FILTER)
        if path:
            self._with_recipe(partial(_saved, path))

    def _load(self) -> None:
        path, _ = QFileDialog.getOpenFileName(self, "Load a recipe", "", _FILTER)
        if path:
            self._try(lambda: self._settings.follow(Recipe.load(path)), quiet=True)

    def _copy_python(self) -> None:
        layer = self._settings.layer
        self._with_recipe(
            partial(_copied, partial(as_python, layer=layer.name, multiscale=layer.multiscale))
        )

    def _copy_command(self) -> None:
        layer = self._settings.layer
        path = layer.metadata.get(layers.FILE) or layer.source.path
        labelled = layers.FILE in layer.metadata and "q" not in layer.axis_labels
        self._with_recipe(partial(_copied, partial(as_command, path=path, labelled=labelled)))

    def _with_recipe(self, use: Callable[[Recipe], str]) -> None:
        if self._settings.source is not None:
            self.runner.start(_finding(self._settings.source, self._settings.model, use))

    def _on_recipe(self, step: tuple[Callable[[Recipe], str], Recipe]) -> None:
        self._try(partial(step[0], step[1]))

    def _try(self, work: Callable[[], Any], *, quiet: bool = False) -> None:
        try:
            words = work()
        except (TypeError, ValueError) as error:
            self.failed.emit(in_words(error))
        except OSError as error:
            self.failed.emit(f"The file could not be used: {error.strerror}.")
        else:
            if not quiet:
                self.said.emit(words)


def _finding(source: Source, model: Model, use: Callable[[Recipe], str]) -> Job:
    yield use, source.recipe(model)


def _saved(path: str, recipe: Recipe) -> str:
    recipe.save(path)
    return f"Saved {path}."


def _copied(as_text: Callable[[Recipe], str], recipe: Recipe) -> str:
    QApplication.clipboard().setText(as_text(recipe))
    return "Copied."
