"""Export figure…, Export traces… and Copy methods."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from qtpy.QtWidgets import QApplication, QFileDialog, QWidget

from napari_tv.analysis.evidence.figure import DOTS_AN_INCH, Panels, figure_of
from napari_tv.analysis.evidence.traces import Traces
from napari_tv.cutting import Tile
from napari_tv.formats.disk import identity
from napari_tv.formats.units import micrometres_in
from napari_tv.recipes.methods import methods_for
from napari_tv.widgets.controls.parts import button, column_of, row_of
from napari_tv.widgets.controls.status import StatusLine
from napari_tv.widgets.controls.tables import write_csv
from napari_tv.widgets.evidence.pair import Subject
from napari_tv.widgets.evidence.parts import in_view, seldom
from napari_tv.widgets.evidence.plots import TracePlot
from napari_tv.widgets.viewer import geometry, layers
from napari_tv.widgets.viewer.settings import Settings
from napari_tv.widgets.viewer.workers import Job, Runner

_FIGURES = {"PNG (*.png)": ".png", "SVG (*.svg)": ".svg"}
_TABLES = {"CSV (*.csv)": ".csv"}
_WIDEST = 2048  # pixels a side, of the middle of the view that a figure shows


class ExportRow(QWidget):
    """The figure is of the plane on screen, with the trace that is plotted."""

    def __init__(self, settings: Settings, plot: TracePlot) -> None:
        super().__init__()
        self._settings, self._plot = settings, plot
        self._subject: Subject | None = None
        self.figure_button = button(
            "Export figure…", "Save raw, result and removed at one contrast, as PNG or SVG."
        )
        self.traces_button = button("Export traces…", "Save the traces of all regions as CSV.")
        self.methods_button = button("Copy methods", "Copy a paragraph for a paper's methods.")
        self.status = StatusLine(lines=2)
        row = row_of(self.figure_button, self.traces_button, self.methods_button, stretching=None)
        row.setSpacing(3)
        self.setStyleSheet("QPushButton { padding-left: 1px; padding-right: 1px; }")  # to fit a row
        column_of(self, row, self.status).setSpacing(2)
        self.runner = Runner(self, self._on_step, self.status.complain)
        self.figure_button.clicked.connect(self._save_figure)
        self.traces_button.clicked.connect(self._save_traces)
        self.methods_button.clicked.connect(self._copy_methods)

    def follow(self, subject: Subject | None) -> None:
        """Export this from now on."""
        self._subject = subject
        if not self.runner.is_busy:
            self.status.say("")
        self.offer()

    def offer(self) -> None:
        """Enable what can be had."""
        self.figure_button.setEnabled(self._subject is not None)
        self.methods_button.setEnabled(self._subject is not None)
        self.traces_button.setEnabled(self._plot.traces is not None)

    def _ask(self, what: str, kinds: dict[str, str]) -> Path | None:
        """Where the user wants a file. It is never that of an open image."""
        if self.runner.is_busy:
            return None
        own = _file_of(self._settings.layer)
        name = f"{own.name.split('.')[0]} {what}" if own else what
        offered = (own.parent if own else Path()) / f"{name}{next(iter(kinds.values()))}"
        chosen, kind = QFileDialog.getSaveFileName(self, "Export", str(offered), ";;".join(kinds))
        if not chosen:
            return None
        path = Path(chosen)
        if path.suffix.lower() not in kinds.values():
            path = Path(chosen + kinds.get(kind, offered.suffix))
            if path.exists():  # of which the dialog has not warned
                self.status.complain(f"{path.name} is there already: choose another name.")
                return None
        if identity(path) in map(identity, filter(None, map(_file_of, self._settings.images()))):
            self.status.complain("That would take the place of an image: choose another name.")
            return None
        return path

    def _save_figure(self) -> None:
        if not (path := self._ask("figure", _FIGURES)) or self._subject is None:
            return
        viewer, layer = self._settings.viewer, self._settings.layer
        plane, tile = self._settings.chosen.plane(), []
        for axis, span in in_view(viewer, layer).items():
            middle, extent = (span[0] + span[-1] + 1) // 2, span[-1] + 1 - span[0]
            side = min(extent, _WIDEST) if axis in plane else 1
            tile.append(slice(middle - side // 2, middle - side // 2 + side))
        places = [f"{part.start}" for axis, part in enumerate(tile) if axis not in plane]
        title = f"{layer.name}, plane {', '.join(places)}" if places else layer.name
        pixel, unit = geometry.pixel_sizes(layer, plane), "µm"
        if math.isnan(factor := micrometres_in(layer.units[plane[-1]])):
            factor, unit = 1 / pixel[-1], "px"
        sizes, limits = tuple(factor * size for size in pixel), tuple(layer.contrast_limits)
        panels = partial(Panels, limits=limits, title=title, pixel=sizes, unit=unit)
        draw = partial(figure_of, traces=self._plot.traces, region=self._plot.region)
        tile += [slice(0, 3)] if layer.rgb else []
        self.status.say("Making the figure…")
        self.runner.start(_saving_figure(path, self._subject, tuple(tile), plane, panels, draw))

    def _save_traces(self) -> None:
        if (traces := self._plot.traces) and (path := self._ask("traces", _TABLES)):
            self.runner.start(_saving_traces(path, traces))

    def _copy_methods(self) -> None:
        if self._subject is not None and not self.runner.is_busy:
            self.runner.start(_finding_methods(self._subject))

    def _on_step(self, step: float | Path | str) -> None:
        if isinstance(step, Path):
            self.status.say(f"Saved {step.name} in {step.parent}.")
        elif isinstance(step, str):
            QApplication.clipboard().setText(step)
            self.status.say("Copied the methods paragraph.")
        else:
            self.status.say(f"Making the figure… {step:.0%}")


def _file_of(layer: Any) -> Path | None:
    name = layer.metadata.get(layers.FILE) or layer.source.path
    return Path(name) if name else None


def _saving_figure(
    path: Path,
    subject: Subject,
    tile: Tile,
    plane: tuple[int, ...],
    panels: Callable[..., Panels],
    draw: Callable[[Panels], Any],
) -> Job:
    pair = yield from subject.pairing()
    planes = []
    for part in (yield from seldom(pair.comparing(tile))):
        turned = np.moveaxis(part, plane, (0, 1))
        planes.append(turned.reshape(*turned.shape[:2], *([3] if subject.source.rgb else [])))
    figure = draw(panels(*planes[:2], blurred=planes[2] if pair.blur else None))
    yield _written(path, partial(figure.savefig, dpi=DOTS_AN_INCH))


def _saving_traces(path: Path, traces: Traces) -> Job:
    yield _written(path, partial(write_csv, rows=traces.table()))


def _written(path: Path, write: Callable[[Path], None]) -> Path:
    try:
        write(path)
    except OSError as error:
        raise ValueError(f"could not save {path.name}: {error.strerror}.") from None
    return path


def _finding_methods(subject: Subject) -> Job:
    yield methods_for((yield from subject.finding_recipe()))
