"""The results that are being compared: their layers, in napari's grid, and their figures."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from qtpy.QtCore import QObject, Signal

from napari_tv.analysis.comparison.reference import Exposure
from napari_tv.analysis.comparison.scores import Scores
from napari_tv.analysis.comparison.sweep_figure import SweptField, spelt
from napari_tv.analysis.comparison.table import Figures, TableLine, best_of
from napari_tv.solving.axes.layout import Layout
from napari_tv.solving.plan import Plan
from napari_tv.widgets.compare.jobs import Entry, Finished, measuring, scoring, shortened
from napari_tv.widgets.controls.parts import soon
from napari_tv.widgets.viewer import geometry, layers, versions
from napari_tv.widgets.viewer.result_layers import go_to_step, result_layer, stack_layer
from napari_tv.widgets.viewer.settings import Settings
from napari_tv.widgets.viewer.stage import Stage
from napari_tv.widgets.viewer.workers import Runner


@dataclass(eq=False)
class Row:
    """The image itself, a result, one step of a sweep, or a layer that was made elsewhere."""

    layer: Any
    data: Any
    done: Finished | None = None  # how it was made, if that was here
    axes: Layout | None = None
    name: str = ""  # for the table, where the layer's own would be too short
    step: int | None = None  # of a sweep
    sweep: list[SweptField] = field(default_factory=list)  # which all of its steps share
    residual: float | None = None  # of a layer that was made elsewhere
    scores: list[Scores] = field(default_factory=list)  # for each of `images`, once they are known

    @property
    def images(self) -> list[Any]:
        """One for each draw of the noise."""
        return [self.data, *(self.done.images[1:] if self.done else ())]

    @property
    def line(self) -> TableLine:
        """For the table."""
        draws: list[Figures] = list(
            self.done.figures if self.done else [{"residual": self.residual}]
        )
        if self.scores:
            draws = [{**draw, **vars(it)} for draw, it in zip(draws, self.scores, strict=True)]
        strength = self.done.strength if self.done else ""
        return TableLine.over(self.name or self.layer.name, strength, draws)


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
        self._plan: Plan | None = None  # of the source
        self._truth: Any = None  # the array that the scores are against
        self.runner = Runner(self, self._on_score, self.failed)
        self._telling = soon(self, self.changed)  # once for many scores, as a sweep brings
        self._measuring = Runner(self, self._on_residual, self.failed)

    @property
    def source(self) -> Any:
        """The layer that the results were made from."""
        return self.rows[0].layer if self.rows else None

    def layers(self) -> list[Any]:
        """The source's and the results', each once."""
        return list({row.layer.unique_id: row.layer for row in self.rows}.values())

    def borrowed(self) -> list[Any]:
        """The layers of the rows that were made elsewhere."""
        return [row.layer for row in self.rows[1:] if row.done is None]

    def begin(self, source: Any, plan: Plan) -> None:
        """Compare on this layer. Results on any other, or on other pixels, leave the table."""
        data = geometry.full_resolution(source)
        if not layers.same(source, self.source) or not layers.same_array(data, self.rows[0].data):
            self.rows, self._plan = [Row(source, data)], plan
            self.clean = None

    def has(self, entry: Entry, axes: Layout) -> bool:
        """Whether this is among the results already."""
        return any(row.done and (row.done.entry, row.axes) == (entry, axes) for row in self.rows)

    def add(self, done: Finished, axes: Layout) -> None:
        """Add a result as a layer. One that differs only in its seeds keeps its row and layer."""
        for row in self.rows:
            entry = row.done and dataclasses.replace(row.done.entry, seeds=done.entry.seeds)
            if (entry, row.axes) == (done.entry, axes):
                row.done, row.scores = done, []
                self.check()
                return
        data, metadata = done.images[0], {"recipe": done.recipe}
        layer = result_layer(self.source, data, done.short_name, metadata=metadata)
        self._insert(layer, [Row(layer, data, done, axes, done.name)])

    def add_sweep(self, steps: list[Finished], fields: list[SweptField]) -> None:
        """Add results that differ in these fields, as a layer with one axis for them."""
        source, images = self.source, np.stack([done.images[0] for done in steps])
        title = steps[0].entry.model.title
        label = " and ".join(each.label.lower() for each in fields)
        name = f"{shortened(title)}, sweep of {label}"
        layer, _ = stack_layer(self._viewer, source, images, name, label)
        layer.metadata["recipes"] = [done.recipe for done in steps]
        rows = []
        for n, done in enumerate(steps):
            done = dataclasses.replace(done, images=[images[n]])  # which frees its own copy
            name = f"{title}, {_values_at(fields, n)}"
            rows.append(Row(layer, images[n], done, name=name, step=n, sweep=fields))
        self._insert(layer, rows)
        self.go_to(rows[best_of([row.line for row in rows]) or 0])

    def borrow(self, layer: Any, wanted: bool) -> None:
        """Make a layer that was made elsewhere a row, or take its row away."""
        self.rows[1:] = [row for row in self.rows[1:] if not layers.same(row.layer, layer)]
        if wanted:
            self.rows.append(Row(layer, geometry.full_resolution(layer)))
        self._show_all()

    def best(self) -> Row | None:
        """Of two results or more: by PSNR if they all have one, and else by the estimated error."""
        place = best_of([row.line for row in self.rows[1:]])
        return None if place is None else self.rows[1 + place]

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
                dims.set_axis_label(axis, _values_at(row.sweep, row.step))
                return

    def choose_clean(self, layer: Any) -> None:
        """Score against this layer, or against none."""
        self.clean = layer
        self.check()

    def check(self) -> None:
        """Drop the rows whose layers have gone or changed, and find the missing figures."""
        if self.rows and not self._is_valid(self.rows[0]):
            self.rows, self._plan = [], None
        if not layers.is_in(self._viewer, self.clean):
            self.clean = None
        self.rows = list(filter(self._is_valid, self.rows))
        truth = None if self.clean is None else geometry.full_resolution(self.clean)
        if truth is None or not self._plan or tuple(truth.shape) != self._plan.layout.shape:
            truth = None
        if not layers.same_array(truth, self._truth):
            self.runner.cancel()
            self._truth, self.exposure = truth, Exposure()
            for row in self.rows:
                row.scores = []
        waiting = [(row, row.images) for row in self.rows if not row.scores]
        if truth is not None and self._plan and waiting:
            self.runner.start(scoring(waiting, self.rows[0].data, truth, self._plan.layout))
        unmeasured = [row for row in self.rows[1:] if row.done is None and row.residual is None]
        if self._plan and unmeasured:
            self._measuring.start(measuring([(row, row.data) for row in unmeasured], self._plan))
        self.changed.emit()

    def _is_valid(self, row: Row) -> bool:
        if not layers.is_in(self._viewer, row.layer):
            return False
        return bool(row.done) or layers.same_array(geometry.full_resolution(row.layer), row.data)

    def _insert(self, layer: Any, rows: list[Row]) -> None:
        self.rows += rows
        layer.visible = False
        layers.insert(self._viewer, layer, layers.place_above(self._viewer, self.source))
        own = {row.layer.unique_id: row.layer for row in self.rows if row.done}
        self._viewer.layers.link_layers([self.source, *own.values()], ("contrast_limits", "gamma"))
        self._show_all()

    def _show_all(self) -> None:
        self.stage.arrange()
        if versions.grid(self._viewer).enabled:
            self._viewer.reset_view()
        self.check()

    def _on_score(self, found: tuple[Row, list[Scores], Exposure]) -> None:
        row, scores, self.exposure = found
        if len(scores) == len(row.images):  # or it has since been run on other seeds
            row.scores = scores
        self._telling.start()

    def _on_residual(self, found: tuple[Row, float]) -> None:
        row, residual = found
        row.residual = residual
        self.changed.emit()


def _values_at(fields: list[SweptField], step: int) -> str:
    return ", ".join(f"{each.label.lower()} {spelt(each.values[step])}" for each in fields)
