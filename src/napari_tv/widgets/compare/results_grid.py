"""The results that are being compared: their layers, in napari's grid, and their figures."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from qtpy.QtCore import QObject, Signal

from napari_tv.analysis.comparison.reference import Exposure
from napari_tv.analysis.comparison.scores import Scores
from napari_tv.recipes.summary import caption, plainly
from napari_tv.solving.axes.layout import Layout
from napari_tv.widgets.compare.jobs import Entry, Finished, scoring
from napari_tv.widgets.compare.score_table import Line
from napari_tv.widgets.viewer import geometry, layers, versions
from napari_tv.widgets.viewer.automatic import Automatic
from napari_tv.widgets.viewer.result_layers import go_to_step, result_layer, stack_layer
from napari_tv.widgets.viewer.settings import Settings
from napari_tv.widgets.viewer.stage import Stage
from napari_tv.widgets.viewer.workers import Runner


@dataclass(eq=False)
class Row:
    """The image itself, a result, or one step of a sweep."""

    layer: Any
    data: Any
    figures: tuple[float | None, ...] = (None, None, None)  # time, residual and estimated error
    entry: Entry | None = None  # how it was made
    axes: Layout | None = None
    name: str = ""  # for the table, where the layer's own would be too long
    step: int | None = None  # of a sweep
    scores: Scores | None = None

    @property
    def line(self) -> Line:
        """For the table."""
        scores = self.scores or Scores()
        return self.name or self.layer.name, [*self.figures, scores.psnr, scores.ssim]


class ResultsGrid(QObject):
    """Its layers are the user's, and nothing here removes them. They show only with the dock."""

    changed = Signal()  # its rows, their names or their scores
    failed = Signal(str)

    def __init__(self, parent: QObject, settings: Settings) -> None:
        super().__init__(parent)
        self._viewer = settings.viewer
        self.rows: list[Row] = []
        self.clean: Any = None
        self.exposure = Exposure()  # of the image, against that layer
        self.stage = Stage.of(self._viewer)
        self._layout: Layout | None = None
        self._truth: Any = None  # the array that the scores are against
        self.runner = Runner(self, self._on_score, self.failed)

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
        return any((row.entry, row.axes) == (entry, axes) for row in self.rows)

    def add(self, done: Finished, axes: Layout) -> None:
        """Add a result as a layer."""
        source, result = self.source, done.comparison.result
        is_automatic = isinstance(done.entry.model, Automatic)
        name = caption(done.entry.model) if is_automatic else caption(result.model, result.noise)
        metadata = {"recipe": result.recipe}
        # A cell of the grid has room for few words.
        layer = result_layer(source, done.data, caption(done.entry.model), metadata=metadata)
        self._insert(layer, [Row(layer, done.data, _figures(done), done.entry, axes, name)])

    def add_sweep(self, steps: list[Finished], field: str, values: list[Any]) -> None:
        """Add results that differ in one field, as a layer with an axis for it."""
        source, images = self.source, np.stack([done.data for done in steps])
        model = steps[0].entry.model
        label = model.parameters()[field].label.lower()
        name = f"{model.title}, sweep of {label} · {source.name}"
        layer, _ = stack_layer(self._viewer, source, images, name, label)
        layer.metadata["recipes"] = [done.comparison.result.recipe for done in steps]
        rows = []
        for n, (done, value) in enumerate(zip(steps, values, strict=True)):
            title = f"{model.title}, {label} {_text(value)}"
            rows.append(Row(layer, images[n], _figures(done), done.entry, name=title, step=n))
        self._insert(layer, rows)
        self.go_to(min(rows, key=lambda row: row.figures[2] or 0))

    def best(self) -> Row | None:
        """Of two results or more: by PSNR if they all have one, and else by the estimated error."""
        rows = self.rows[1:]
        if len(rows) < 2:
            return None
        if all(row.scores and row.scores.psnr is not None for row in rows):
            return max(rows, key=lambda row: (row.scores and row.scores.psnr) or 0)
        return min(rows, key=lambda row: row.figures[2] or 0)

    def go_to(self, row: Row) -> None:
        """Move a sweep's slider to this row's step."""
        if row.step is not None:
            go_to_step(self._viewer, row.layer, row.step)

    def label_slider(self) -> None:
        """Write the value on screen beside a sweep's slider, which itself counts only steps."""
        dims = self._viewer.dims
        for row in reversed(self.rows):
            axis = dims.ndim - row.layer.ndim
            if row.step is not None and axis >= 0 and round(dims.point[axis]) == row.step:
                dims.set_axis_label(axis, row.name.rpartition(", ")[2])
                return

    def choose_clean(self, layer: Any) -> None:
        """Score against this layer, or against none."""
        self.clean = layer
        self.check()

    def check(self) -> None:
        """Drop the rows whose layers have gone, and find the scores that are missing."""
        if self.rows and (
            not layers.is_in(self._viewer, self.source)
            or not layers.same_array(geometry.full_resolution(self.source), self.rows[0].data)
        ):
            self.rows = []
        if not layers.is_in(self._viewer, self.clean):
            self.clean = None
        self.rows = [r for r in self.rows if layers.is_in(self._viewer, r.layer)]
        truth = None if self.clean is None else geometry.full_resolution(self.clean)
        if truth is None or not self._layout or tuple(truth.shape) != self._layout.shape:
            truth = None
        if not layers.same_array(truth, self._truth):
            self.runner.cancel()
            self._truth, self.exposure = truth, Exposure()
            for row in self.rows:
                row.scores = None
        waiting = [(row, row.data) for row in self.rows if row.scores is None]
        if truth is not None and self._layout and waiting:
            self.runner.start(scoring(waiting, self.rows[0].data, truth, self._layout))
        self.changed.emit()

    def _insert(self, layer: Any, rows: list[Row]) -> None:
        self.rows += rows
        layer.visible = False
        layers.insert(self._viewer, layer, layers.place_above(self._viewer, self.source))
        self._viewer.layers.link_layers(self.layers(), ("contrast_limits", "gamma"))
        self.stage.arrange()
        if versions.grid(self._viewer).enabled:
            self._viewer.reset_view()
        self.check()

    def _on_score(self, found: tuple[Row, Scores, Exposure]) -> None:
        row, scores, self.exposure = found
        row.scores = scores
        self.changed.emit()


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    return plainly(value).lower() if isinstance(value, str) else f"{value:g}"


def _figures(done: Finished) -> tuple[float, ...]:
    return done.comparison.seconds, done.comparison.residual, done.comparison.estimated_error
