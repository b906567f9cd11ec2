"""The results that are being compared: their layers, in napari's grid, and their figures."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from qtpy.QtCore import QObject, Signal

from napari_tv.analysis.comparison.scores import Scores
from napari_tv.recipes.summary import summary
from napari_tv.solving.axes.layout import Layout
from napari_tv.widgets.compare.jobs import Entry, Finished, scoring
from napari_tv.widgets.compare.named_grid import NamedGrid
from napari_tv.widgets.compare.score_table import Line
from napari_tv.widgets.viewer import geometry, layers
from napari_tv.widgets.viewer.result_layers import go_to_step, result_layer, stack_layer
from napari_tv.widgets.viewer.settings import Settings
from napari_tv.widgets.viewer.workers import Runner


@dataclass(eq=False)
class Row:
    """The image itself, a result, or one step of a sweep."""

    layer: Any
    data: Any
    figures: tuple[float | None, ...] = (None, None, None)  # time, residual and estimated error
    made: tuple[Entry, Layout] | None = None  # how, and along which axes
    step: tuple[int, str] | None = None  # of a sweep, and its value in words
    scores: Scores | None = None

    @property
    def line(self) -> Line:
        """For the table."""
        scores = self.scores or Scores()
        name = f"{self.step[1]}: {self.layer.name}" if self.step else self.layer.name
        return name, [*self.figures, scores.psnr, scores.ssim]


class ResultsGrid(QObject):
    """Its layers are the user's from the start: nothing here removes them."""

    changed = Signal()  # its rows, their names or their scores
    failed = Signal(str)

    def __init__(self, parent: QObject, settings: Settings) -> None:
        super().__init__(parent)
        self._settings, self._viewer = settings, settings.viewer
        self.rows: list[Row] = []
        self.clean: Any = None
        self.substitutes: list[Any] = []  # layers that are shown in place of the rows'
        self.grid = NamedGrid(self._viewer, self._named)
        self._layout: Layout | None = None
        self._truth: Any = None  # the array that the scores are against
        self.runner = Runner(self)
        self.runner.yielded.connect(self._on_score)
        self.runner.failed.connect(self.failed)

    @property
    def source(self) -> Any:
        """The layer that the results were made from."""
        return self.rows[0].layer if self.rows else None

    def layers(self) -> list[Any]:
        """The source's and the results', each once."""
        return list({row.layer.unique_id: row.layer for row in self.rows}.values())

    def begin(self, source: Any, layout: Layout) -> None:
        """Compare on this layer. Results on any other, or on other pixels, leave the table."""
        data = geometry.full_resolution(source)
        if not layers.same(source, self.source) or not layers.same_array(data, self.rows[0].data):
            self.rows, self._layout = [Row(source, data)], layout
            self.clean = None

    def has(self, entry: Entry, axes: Layout) -> bool:
        """Whether this is among the results already."""
        return any(row.made == (entry, axes) for row in self.rows)

    def add(self, done: Finished, axes: Layout) -> None:
        """Add a result as a layer."""
        source, result = self.source, done.comparison.result
        name = "Automatic: " * (done.entry.model is None) + summary(result.model, result.noise)
        name, metadata = f"{name} · {source.name}", {"recipe": result.recipe}
        layer = result_layer(source, done.data, name, metadata=metadata)
        self._insert(layer, [Row(layer, done.data, _figures(done), (done.entry, axes))])

    def add_sweep(self, steps: list[Finished], field: str, values: list[Any]) -> None:
        """Add results that differ in one field, as a layer with an axis for it."""
        source, images = self.source, np.stack([done.data for done in steps])
        kind = type(steps[0].comparison.result.model).__name__
        name = f"{kind} sweep of {field} · {source.name}"
        layer, _ = stack_layer(self._viewer, source, images, name, field)
        layer.metadata["recipes"] = [done.comparison.result.recipe for done in steps]
        words = [f"{value:g}" if isinstance(value, float) else str(value) for value in values]
        rows = [
            Row(layer, images[n], _figures(done), step=(n, words[n]))
            for n, done in enumerate(steps)
        ]
        self._insert(layer, rows)
        self.go_to(min(rows, key=lambda row: row.figures[2] or 0))

    def go_to(self, row: Row) -> None:
        """Move a sweep's slider to this row's step."""
        if row.step:
            go_to_step(self._viewer, row.layer, row.step[0])

    def choose_clean(self, layer: Any) -> None:
        """Score against this layer, or against none."""
        self.clean = layer
        self.check()

    def check(self) -> None:
        """Drop the rows whose layers have gone, and find the scores that are missing."""
        if self.rows and (
            layers.index_of(self._viewer, self.source) is None
            or not layers.same_array(geometry.full_resolution(self.source), self.rows[0].data)
        ):
            self.rows = []
        if layers.index_of(self._viewer, self.clean) is None:
            self.clean = None
        self.rows = [r for r in self.rows if layers.index_of(self._viewer, r.layer) is not None]
        truth = None if self.clean is None else geometry.full_resolution(self.clean)
        if truth is None or not self._layout or tuple(truth.shape) != self._layout.shape:
            truth = None
        if not layers.same_array(truth, self._truth):
            self.runner.cancel()
            self._truth = truth
            for row in self.rows:
                row.scores = None
        waiting = [(row, row.data) for row in self.rows if row.scores is None]
        if truth is not None and self._layout and waiting:
            self.runner.start(scoring(waiting, truth, self._layout))
        self.changed.emit()

    def arrange(self) -> None:
        """Show these layers alone, in the grid and with their names."""
        self.grid.show_only([*self.layers(), self.clean])

    def _named(self) -> list[Any]:
        clean = [self.clean] if self.rows and self.clean is not None else []
        return [*self.layers(), *self.substitutes, *clean]

    def _insert(self, layer: Any, rows: list[Row]) -> None:
        source, first = self.source, len(self.rows) == 1
        self._settings.adding.emit()
        self.rows += rows
        self.grid.label()
        self._viewer.layers.insert(max(layers.family(self._viewer, source)) + 1, layer)
        self._viewer.layers.link_layers(self.layers(), ("contrast_limits", "gamma"))
        if first:
            self.arrange()
        self._viewer.reset_view()
        self.check()

    def _on_score(self, found: tuple[Row, Scores]) -> None:
        found[0].scores = found[1]
        self.changed.emit()


def _figures(done: Finished) -> tuple[float, ...]:
    return done.comparison.seconds, done.comparison.residual, done.comparison.estimated_error
