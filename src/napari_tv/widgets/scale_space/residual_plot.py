"""The plot of an evolution's residual against its step."""

from qtpy.QtCore import QEvent, QPointF, Qt, Signal
from qtpy.QtGui import QColor, QMouseEvent, QPainter, QPen, QPolygonF
from qtpy.QtWidgets import QWidget

from napari_tv.widgets.controls.plot_axes import CURVES, Axes, round_levels

_LEVEL = "#1aa7c4"


class ResidualPlot(QWidget):
    """The dashed line is σ, the dot is the stop, and the upright line the step on screen."""

    chosen = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        self.residuals: list[float] = []
        self.stop: int | None = None
        self.current: int | None = None
        self._steps, self._sigma = 20, 0.0
        self._ends = (0.0, 1.0)  # where the first and the last step are drawn
        self.setFixedHeight(116)
        self.setToolTip(
            "How far each step lies from the image, as an RMS. The dashed line is the noise level, "
            "and the dot is the first step that meets it. Click or drag to go to a step."
        )

    def plot(self, residuals: list[float], steps: int, sigma: float, stop: int | None) -> None:
        """Show the residuals so far of a run of `steps`."""
        self.residuals, self._steps, self._sigma, self.stop = residuals, steps, sigma, stop
        self.update()

    def mark(self, step: int | None) -> None:
        """Show which step is on screen."""
        self.current = step
        self.update()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if self.residuals:
            left, right = self._ends
            step = round((event.position().x() - left) / (right - left) * self._steps)
            self.chosen.emit(min(max(step, 0), len(self.residuals) - 1))

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self.mousePressEvent(event)

    def paintEvent(self, event: QEvent) -> None:
        painter = QPainter(self)
        labels = round_levels(0, max([1.15 * self._sigma, *self.residuals]) or 1.0, 5)
        top, widest = max(labels), max(labels.values(), key=len)
        axes = Axes(painter, self, (0, self._steps), (0, top), widest=f"0{widest}")
        axes.rule_rows(labels)
        axes.rule_columns("residual at each step")
        self._ends = (axes.area.left(), axes.area.right())
        if self.residuals:
            self._paint_run(painter, axes, top)
        painter.end()

    def _paint_run(self, painter: QPainter, axes: Axes, top: float) -> None:
        painter.setPen(QPen(QColor(_LEVEL), 1.2, Qt.PenStyle.DashLine))
        painter.drawLine(axes.at(0, self._sigma), axes.at(self._steps, self._sigma))
        painter.drawText(axes.at(self._steps, self._sigma) + QPointF(4, 4), "σ")
        if self.current is not None:
            painter.setPen(QPen(axes.ink, 1))
            painter.drawLine(axes.at(self.current, 0), axes.at(self.current, top))
        painter.setPen(QPen(QColor(CURVES[0]), 2.2))
        painter.drawPolyline(QPolygonF([axes.at(*point) for point in enumerate(self.residuals)]))
        if self.stop is not None:
            painter.setPen(QPen(axes.ink, 1.2))
            painter.setBrush(QColor(_LEVEL))
            painter.drawEllipse(axes.at(self.stop, self.residuals[self.stop]), 4.5, 4.5)
