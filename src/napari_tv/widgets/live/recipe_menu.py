"""The ⋯ menu: saving and loading the settings, and copying them as code."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QApplication, QFileDialog, QPushButton

from napari_tv.recipes import channels
from napari_tv.recipes.as_code import as_command, as_python
from napari_tv.recipes.recipe import Recipe
from napari_tv.widgets.controls.parts import with_menu
from napari_tv.widgets.live.results import Task, recipes_of
from napari_tv.widgets.live.save import file_of
from napari_tv.widgets.viewer import layers
from napari_tv.widgets.viewer.settings import Settings
from napari_tv.widgets.viewer.workers import Job, Runner, in_words

_FILTER = "Recipes (*.json)"


class RecipeButton(QPushButton):
    """What it saves has every automatic value filled in, for each layer of the group."""

    said = Signal(str)
    failed = Signal(str)

    def __init__(self, settings: Settings) -> None:
        super().__init__("⋯")
        self._settings = settings
        self.setToolTip("Save or load these settings, or copy them as Python or as a command.")
        self.setFixedWidth(36)
        with_menu(
            self,
            ("Save recipe…", self._save, "Write these settings to a file, to use on other images."),
            ("Load recipe…", self._load, "Set the controls from a saved recipe."),
            ("Copy as Python", self._copy_python, "Copy code that gives the same result."),
            ("Copy as a command", self._copy_command, "Copy a command that does this to files."),
        )
        self.runner = Runner(self, self._try, self.failed)

    def _save(self) -> None:
        path, _ = QFileDialog.getSaveFileName(self, "Save the recipe", "recipe.json", _FILTER)
        if path:
            self._with_recipes(partial(_saved, path))

    def _load(self) -> None:
        path, _ = QFileDialog.getOpenFileName(self, "Load a recipe", "", _FILTER)
        if path:
            self._try(lambda: self._settings.follow(Recipe.load(path)))

    def _copy_python(self) -> None:
        names = [(each.layer.name, each.layer.multiscale) for each in self._settings.group]
        self._with_recipes(partial(_copied, partial(_as_python, names)))

    def _copy_command(self) -> None:
        layer = self._settings.layer
        labelled = layers.FILE in layer.metadata and "q" not in layer.axis_labels
        self._with_recipes(partial(_copied, partial(_as_command, file_of(layer), labelled)))

    def _with_recipes(self, use: Callable[[list[Recipe]], str]) -> None:
        if all(each.source is not None for each in self._settings.group):
            self.runner.start(_finding(list(map(Task.of, self._settings.group)), use))

    def _try(self, work: Callable[[], str | None]) -> None:
        try:
            if words := work():
                self.said.emit(words)
        except (TypeError, ValueError) as error:
            self.failed.emit(in_words(error))
        except OSError as error:
            self.failed.emit(f"The file could not be used: {error.strerror}.")


def _finding(tasks: list[Task], use: Callable[[list[Recipe]], str]) -> Job:
    yield partial(use, (yield from recipes_of(tasks)))


def _saved(path: str, recipes: list[Recipe]) -> str:
    channels.joined(recipes).save(path)
    return f"Saved {path}."


def _as_python(names: list[tuple[str, bool]], recipes: list[Recipe]) -> str:
    pairs = zip(recipes, names, strict=True)
    parts = [as_python(recipe, name, multiscale=many) for recipe, (name, many) in pairs]
    if len(parts) == 1:
        return parts[0]
    return "results = []\n" + "".join(f"\n{part}results.append(result)\n" for part in parts)


def _as_command(path: Path | None, labelled: bool, recipes: list[Recipe]) -> str:
    return as_command(channels.joined(recipes), str(path) if path else None, labelled=labelled)


def _copied(as_text: Callable[[list[Recipe]], str], recipes: list[Recipe]) -> str:
    QApplication.clipboard().setText(as_text(recipes))
    return "Copied."
