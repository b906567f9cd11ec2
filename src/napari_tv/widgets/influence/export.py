"""Saving influence maps: as an image, as a table of their fall-off, or as a figure."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from qtpy.QtCore import QObject, Signal
from qtpy.QtGui import QColor, QImage, QPalette
from qtpy.QtWidgets import QFileDialog, QWidget

from napari_tv.formats.disk import identity
from napari_tv.formats.tiff.writer import write_ome
from napari_tv.recipes.summary import caption
from napari_tv.widgets.controls.parts import button, column_of, with_menu
from napari_tv.widgets.controls.tables import write_csv
from napari_tv.widgets.files.writer import write_layers
from napari_tv.widgets.influence.falloff import FalloffPlot
from napari_tv.widgets.influence.jobs import Answer, Curve
from napari_tv.widgets.influence.maps import Maps
from napari_tv.widgets.influence.thumbnails import Thumbnails
from napari_tv.widgets.live.save import file_of
from napari_tv.widgets.viewer import axes, geometry
from napari_tv.widgets.viewer.settings import Settings
from napari_tv.widgets.viewer.workers import Job, Runner

_LARGEST = 2**26  # pixels. In a larger image, a map is saved as its window, with its place
_DOTS = 3  # of the figure, to a screen pixel


class Exports(QObject):
    """Each takes all the maps that the dock shows."""

    said = Signal(object)
    failed = Signal(str)

    def __init__(self, parent: QWidget, settings: Settings, maps: Maps) -> None:
        super().__init__(parent)
        self._settings, self._maps = settings, maps
        self.runner = Runner(self, self.said, self.failed)
        of_maps = "Save the linear values, placed in the image, with their recipes."
        of_falloff = "Save the greatest influence at each distance."
        self.button = with_menu(
            button("Export…", "Save the maps, their fall-off, or a figure."),
            ("Maps as OME-TIFF…", self._save_maps, of_maps),
            ("Fall-off as CSV…", self._save_falloff, of_falloff),
            ("Figure as PNG…", self._save_figure, "Save the enlarged maps and the plot, on white."),
        )

    def ask(self, name: str, ending: str) -> Path | None:
        """Where the user wants a file. It is never the image's own."""
        chosen, _ = QFileDialog.getSaveFileName(
            self.parent(), "Export", name + ending, f"*{ending}"
        )
        layer = self._settings.layer
        own = None if layer is None else file_of(layer)
        if chosen and own and identity(own) == identity(Path(chosen)):
            self.failed.emit("That would take the place of the image: choose another name.")
            return None
        return Path(chosen) if chosen else None

    def _save_maps(self) -> None:
        chosen, answers = self._settings.chosen, [curve.answer for curve in self._maps.finished()]
        if answers and (path := self.ask("influence", ".ome.tif")):
            whole = math.prod(geometry.full_resolution(chosen.layer).shape) <= _LARGEST
            states = []
            for it in answers:
                state = geometry.placement(chosen.layer, None if whole else it.figure.map.origin)
                state |= {"axis_labels": axes.labels(chosen), "metadata": {"recipe": it.recipe}}
                states.append(state | {"name": f"{it.title}, {caption(it.recipe.model)}"})
            self.runner.start(_writing(path, answers, states, whole))

    def _save_falloff(self) -> None:
        answers = [curve.answer for curve in self._maps.finished()]
        if answers and (path := self.ask("fall-off", ".csv")):
            rows = [
                (caption(it.recipe.model, it.recipe.noise), it.title, distance, value)
                for it in answers
                for distance, value in enumerate(it.figure.falloff.tolist())
            ]
            heading = ("method", "map", "distance_in_pixels", "greatest_influence")
            self.runner.start(writing_table(path, [heading, *rows]))

    def _save_figure(self) -> None:
        """Its maps come in the order in which they were made."""
        places = {pin: place for place, pin in enumerate(self._maps.pinned)}

        def place_of(curve: Curve) -> int:
            question = curve.answer.question
            return places.get((question.pixel, question.model), len(places))

        curves = sorted(self._maps.finished(), key=place_of)
        if curves and (path := self.ask("influence", ".png")):
            if figure(curves, self._maps.threshold).save(str(path), "PNG"):
                self.said.emit(f"Saved {path}.")
            else:
                self.failed.emit(f"Could not save {path}.")


def figure(curves: list[Curve], threshold: float) -> QImage:
    """The maps above their plot, black on white."""
    columns = min(max(len(curves), 2), 4)
    sheet, thumbnails, plot = QWidget(), Thumbnails(columns), FalloffPlot()
    palette = sheet.palette()
    palette.setColor(QPalette.ColorRole.Window, QColor("white"))
    palette.setColor(QPalette.ColorRole.WindowText, QColor("black"))
    sheet.setPalette(palette)
    thumbnails.compare([Curve(curve.answer, curve.colour, "", curve.is_own) for curve in curves])
    plot.plot(curves, threshold)
    plot.setFixedHeight(200)
    column_of(sheet, thumbnails, plot).setContentsMargins(8, 8, 8, 8)
    sheet.resize(190 * columns, sheet.sizeHint().height())
    image = QImage(sheet.size() * _DOTS, QImage.Format.Format_RGB32)
    image.setDevicePixelRatio(_DOTS)
    sheet.render(image)
    sheet.deleteLater()
    return image


def writing_table(path: Path, rows: list[Any]) -> Job:
    """Write a CSV file, and yield what to say."""
    write_csv(path, rows)
    yield f"Saved {path}."


def _writing(path: Path, answers: list[Answer], states: list[dict[str, Any]], whole: bool) -> Job:
    maps = (np.asarray(it.figure.map) if whole else it.figure.map.values for it in answers)
    found = [(values, state, "image") for values, state in zip(maps, states, strict=True)]
    warning = write_layers(path, found, write_ome)
    yield f"Saved {path}. {warning}".strip()
