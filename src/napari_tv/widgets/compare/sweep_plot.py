"""The last sweep's scores, drawn by a job as they are for a paper, but in the theme's colours."""

from typing import Any

import numpy as np
from qtpy.QtCore import QEvent, QRectF, Signal
from qtpy.QtGui import QImage, QMouseEvent, QPainter
from qtpy.QtWidgets import QWidget

from napari_tv.analysis.comparison.sweep_figure import SweptField, sweep_figure
from napari_tv.analysis.comparison.table import TableLine
from napari_tv.widgets.compare.results_grid import Row
from napari_tv.widgets.controls.parts import soon
from napari_tv.widgets.viewer.workers import Job, Runner

_DOTS = 96  # of Qt's pixels to an inch


class SweepPlot(QWidget):
    """A curve for one parameter, and a map for two. A click picks the nearest step."""

    picked = Signal(object)  # its row
    failed = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[Row] = []
        self.lines: list[TableLine] = []
        self.places = np.empty((0, 2))  # of each row, as shares of the width and the height
        self._picture = QImage()
        self._runner = Runner(self, self._show, self.failed)
        self._timer = soon(self, self._draw)
        self._timer.setInterval(50)  # scores come one by one
        self.setToolTip("The star marks the best. Click a point to see its result.")

    def follow(self, rows: list[Row]) -> None:
        """Plot the last sweep among these rows, if there is one."""
        last = next((row.sweep for row in reversed(rows) if row.sweep), None)
        steps = [row for row in rows if row.sweep is last]
        lines = [row.line for row in steps]
        if steps != self.rows:
            self._picture, self.places = QImage(), np.empty((0, 2))
        if (steps, lines) != (self.rows, self.lines):
            self.rows, self.lines = steps, lines
            self._runner.cancel()
            self._timer.start()

    def showEvent(self, event: QEvent) -> None:
        self._timer.start()

    def resizeEvent(self, event: QEvent) -> None:
        self._timer.start()

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange and self.isVisible():
            self._timer.start()

    def paintEvent(self, event: QEvent) -> None:
        painter = QPainter(self)
        painter.drawImage(QRectF(self.rect()), self._picture)
        painter.end()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        point = event.position()
        misses = self.places * (self.width(), self.height()) - (point.x(), point.y())
        if np.isfinite(distances := np.hypot(*misses.T)).any():
            self.picked.emit(self.rows[int(np.nanargmin(distances))])

    def _draw(self) -> None:
        if self.rows and self.isVisible():
            size, ink = (self.width(), self.height()), self.palette().windowText().color().name()
            job = _drawing(self.rows[0].sweep, self.lines, size, self.devicePixelRatioF(), ink)
            self._runner.start(job)

    def _show(self, drawn: tuple[np.ndarray, np.ndarray]) -> None:
        pixels, self.places = drawn
        height, width = pixels.shape[:2]
        self._picture = QImage(pixels.data, width, height, QImage.Format.Format_RGBA8888).copy()
        self.update()


def _drawing(
    fields: list[SweptField], lines: list[TableLine], size: tuple[int, int], ratio: float, ink: str
) -> Job:
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    figure, places = sweep_figure(fields, lines, (size[0] / _DOTS, size[1] / _DOTS), ink)
    yield None
    figure.set(dpi=_DOTS * ratio, facecolor="none")
    figure.axes[0].set_facecolor("none")
    canvas: Any = FigureCanvasAgg(figure)
    canvas.draw()
    across, up = (figure.axes[0].transData - figure.transFigure).transform(places).T
    yield np.array(canvas.buffer_rgba()), np.column_stack([across, 1 - up])
