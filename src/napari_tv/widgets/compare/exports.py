"""Export…: the table as CSV or LaTeX, and the grid or a sweep's plot as PNG or SVG."""

import dataclasses
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from qtpy.QtCore import QObject, Signal
from qtpy.QtWidgets import QFileDialog, QWidget

from napari_tv.analysis.comparison.grid_figure import Framing, grid_figure
from napari_tv.analysis.comparison.reference import Exposure
from napari_tv.analysis.comparison.sweep_figure import sweep_figure
from napari_tv.analysis.comparison.table import TableLine, as_cells, as_latex
from napari_tv.analysis.evidence.figure import DOTS_AN_INCH
from napari_tv.formats.disk import identity
from napari_tv.widgets.compare.results_grid import ResultsGrid
from napari_tv.widgets.compare.score_table import ScoreTable
from napari_tv.widgets.compare.sweep_plot import SweepPlot
from napari_tv.widgets.controls.parts import button, with_menu
from napari_tv.widgets.controls.tables import write_csv
from napari_tv.widgets.viewer import geometry, layers, versions
from napari_tv.widgets.viewer.settings import Settings
from napari_tv.widgets.viewer.workers import Job, Runner

_FIGURES = {"PNG (*.png)": ".png", "SVG (*.svg)": ".svg"}
_MOST_PANELS = 36


class ExportMenu(QObject):
    """Each takes the table's rows in their present order."""

    said = Signal(object)
    failed = Signal(str)

    def __init__(
        self,
        parent: QWidget,
        settings: Settings,
        results: ResultsGrid,
        table: ScoreTable,
        plot: SweepPlot,
    ) -> None:
        super().__init__(parent)
        self._settings, self._results, self._table, self._plot = settings, results, table, plot
        self.runner = Runner(self, self.said, self.failed)
        of_figure = "Save the results with captions, and the middle of the view as an inset."
        self.button = with_menu(
            button("Export…", "Save the table, or a figure for a paper."),
            ("Figure as PNG or SVG…", self._save_figure, of_figure),
            ("Plot as PNG or SVG…", self._save_plot, "Save the plot of the last sweep, on white."),
            ("Table as LaTeX…", self._save_latex, "Save the table for a paper."),
            ("Table as CSV…", self._save_csv, "Save the table with all its digits."),
        )

    def _save_csv(self) -> None:
        if path := self._ask("comparison", {"CSV (*.csv)": ".csv"}):
            self._start(path, partial(write_csv, rows=as_cells(self._table.lines())))

    def _save_latex(self) -> None:
        if path := self._ask("comparison", {"LaTeX (*.tex)": ".tex"}):
            text = as_latex(self._table.lines())
            self._start(path, partial(Path.write_text, data=text, encoding="utf-8"))

    def _save_plot(self) -> None:
        if not self._plot.rows:
            self.failed.emit("There is no plot yet: run a sweep first.")
            return
        fields, lines = self._plot.rows[0].sweep, self._plot.lines
        if path := self._ask("sweep", _FIGURES):
            self._start(
                path, lambda to: sweep_figure(fields, lines)[0].savefig(to, dpi=DOTS_AN_INCH)
            )

    def _save_figure(self) -> None:
        results, table = self._results, self._table
        if table.rowCount() > _MOST_PANELS:
            self.failed.emit(f"A figure holds {_MOST_PANELS} rows: delete some of their layers.")
            return
        image, *rows = results.rows
        order = [table.line_at(place) for place in range(table.rowCount())]
        panels = [(dataclasses.replace(image.line, name="Noisy"), image.data)]
        panels += [(rows[n - 1].line, rows[n - 1].data) for n in order if n]
        clean = None if results.clean is None else geometry.full_resolution(results.clean)
        draw = partial(_saving_grid, panels, clean, results.exposure, self._framing(image.layer))
        if path := self._ask("comparison", _FIGURES):
            self._start(path, draw)

    def _framing(self, layer: Any) -> Framing:
        viewer, plane = self._settings.viewer, self._settings.chosen.plane()
        point, centre = list(viewer.dims.point), versions.camera(viewer).center
        for axis, place in zip(viewer.dims.displayed[::-1], centre[::-1], strict=False):
            point[axis] = place
        last = np.array(geometry.full_resolution(layer).shape[: layer.ndim]) - 1
        pixel = np.rint(layer.world_to_data(point)).clip(0, last).astype(int)
        (low, high), (height, width) = layer.contrast_limits, geometry.pixel_sizes(layer, plane)
        return Framing(plane, tuple(pixel.tolist()), (low, high), height / width)

    def _ask(self, name: str, kinds: dict[str, str]) -> Path | None:
        """Where the user wants a file. It is never that of an open image."""
        if self.runner.is_busy:
            self.said.emit("Still saving…")
            return None
        ending = next(iter(kinds.values()))
        chosen, kind = QFileDialog.getSaveFileName(
            self.parent(), "Export", name + ending, ";;".join(kinds)
        )
        if not chosen:
            return None
        path = Path(chosen)
        if path.suffix.lower() not in kinds.values():
            path = Path(chosen + kinds.get(kind, ending))
            if path.exists():  # of which the dialog has not warned
                self.failed.emit(f"{path.name} is there already: choose another name.")
                return None
        files = (it.metadata.get(layers.FILE) or it.source.path for it in self._settings.images())
        if identity(path) in (identity(Path(file)) for file in files if file):
            self.failed.emit("That would take the place of an image: choose another name.")
            return None
        return path

    def _start(self, path: Path, write: Callable[[Path], object]) -> None:
        self.said.emit("Saving…")
        self.runner.start(_saving(path, write))


def _saving(path: Path, write: Callable[[Path], object]) -> Job:
    try:
        write(path)
    except OSError as error:
        raise ValueError(f"could not save {path.name}: {error.strerror}.") from None
    yield f"Saved {path.name} in {path.parent}."


def _saving_grid(
    panels: list[tuple[TableLine, Any]],
    clean: Any,
    exposure: Exposure,
    framing: Framing,
    path: Path,
) -> None:
    if clean is not None:
        panels = [(TableLine("Clean"), exposure.applied(clean)), *panels]
    grid_figure(panels, framing).savefig(path, dpi=DOTS_AN_INCH)
