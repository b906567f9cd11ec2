"""The Compare dock's scores: in a table, or for a sweep in a plot."""

from collections.abc import Callable
from typing import Any

from qtpy.QtWidgets import QSizePolicy, QStackedWidget

from napari_tv.analysis.comparison.reference import Exposure
from napari_tv.widgets.compare.results_grid import ResultsGrid, Row
from napari_tv.widgets.compare.score_table import BEST, ScoreTable
from napari_tv.widgets.compare.sweep_plot import SweepPlot
from napari_tv.widgets.controls.parts import button
from napari_tv.widgets.controls.status import StatusLine
from napari_tv.widgets.viewer import layers
from napari_tv.widgets.viewer.settings import Settings


class ScoreBoard(QStackedWidget):
    """A click on a row or a point goes to its result. The dock places `note` and `plot_button`."""

    def __init__(self, settings: Settings, results: ResultsGrid) -> None:
        super().__init__()
        self._settings, self._results = settings, results
        self.table, self.plot, self.note = ScoreTable(), SweepPlot(), StatusLine(lines=1)
        self.addWidget(self.table)
        self.addWidget(self.plot)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.setMinimumHeight(130)
        self.plot_button = button("Plot", "Show the last sweep's scores in place of the table.")
        self.plot_button.setCheckable(True)

        self.table.cellClicked.connect(self._on_row)
        self.plot.picked.connect(self._on_point)
        self.plot_button.toggled.connect(self._show_plot)

    @property
    def rows(self) -> list[Row]:
        """Those of the table. The results of any other image than the chosen one wait unseen."""
        results = self._results
        return results.rows if layers.same(self._settings.layer, results.source) else []

    def selected(self) -> list[Row]:
        """The row that the user has chosen, if there is one."""
        places = [index.row() for index in self.table.selectionModel().selectedRows()]
        return [self.rows[self.table.line_at(place)] for place in places]

    def refresh(self) -> None:
        """Show the results."""
        rows, best, exposure = self.rows, self._results.best(), self._results.exposure
        count = self.table.rowCount()
        self.table.fill([row.line for row in rows], rows.index(best) if best in rows else None)
        is_scored = all("psnr" in row.line.means for row in rows[1:])
        merit = "highest PSNR" if is_scored else "least estimated error"
        notes = [f"{BEST} has the {merit}."] if best in rows else []
        if rows and exposure != Exposure():
            notes.append(
                f"The image is {exposure.gain:.3g} × the clean layer {exposure.offset:+.3g}, "
                "which the scores allow for."
            )
        self.note.say(" ".join(notes))
        self.plot.follow(rows)
        self.plot_button.setEnabled(bool(self.plot.rows))
        if len(rows) != count:  # what has just come is shown
            self.plot_button.setChecked(bool(rows) and rows[-1] in self.plot.rows)

    def mark(self, colour_of: Callable[[Any], str | None] | None) -> None:
        """Put before each row's name the colour for its layer's `unique_id`, or none."""
        if self.table.rowCount() != len(self.rows):
            return
        for place in range(len(self.rows)):
            key = self.rows[self.table.line_at(place)].layer.unique_id
            self.table.mark(place, colour_of(key) if colour_of else None)

    def _show_plot(self, on: bool) -> None:
        self.setCurrentWidget(self.plot if on else self.table)

    def _on_row(self, place: int) -> None:
        if (line := self.table.line_at(place)) < len(self.rows):
            self._results.go_to(self.rows[line])

    def _on_point(self, row: Row) -> None:
        if row in self.rows:
            self._results.go_to(row)
            self.table.select_line(self.rows.index(row))
