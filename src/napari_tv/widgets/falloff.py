"""The plot of how influence falls off with distance. Its scale is also the heat map's key."""

import math

import numpy as np
from napari.utils import Colormap
from qtpy.QtCore import QEvent, QPointF, QRectF, Qt
from qtpy.QtGui import QColor, QLinearGradient, QPainter, QPen, QPolygonF
from qtpy.QtWidgets import QWidget

from napari_tv.analysis.influence_figure import Figure

_KEY_WIDTH = 8  # pixels


class FalloffPlot(QWidget):
    """The greatest influence at each distance, on a log scale. The last figure stands out."""

    def __init__(self, colormap: Colormap) -> None:
        super().__init__()
        self._colormap = colormap
        self.figures: list[Figure] = []
        self._threshold = 0.01
        self.setFixedHeight(170)
        self.setToolTip("The greatest influence at each distance. The dashed line is ε.")

    def plot(self, figures: list[Figure], threshold: float) -> None:
        """Show these figures in place of any others."""
        self.figures, self._threshold = figures, threshold
        self.update()

    def paintEvent(self, event: QEvent) -> None:
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        ink = self.palette().windowText().color()
        faint = QColor(ink.red(), ink.green(), ink.blue(), 45)
        line = self.fontMetrics().height()
        left = self.fontMetrics().horizontalAdvance("0.0001") + _KEY_WIDTH + 6
        area = QRectF(self.rect()).adjusted(left, line / 2, -line, -2 * line - 2)
        floor = math.log10(self._threshold / 10)
        reach = max([5, *(len(figure.falloff) - 1 for figure in self.figures)])

        def at(distance: float, influence: float) -> QPointF:
            depth = min(1, math.log10(np.clip(influence, 10**floor, 1)) / floor)
            x = area.left() + area.width() * distance / reach
            return QPointF(x, area.top() + area.height() * depth)

        def write(text: str, box: QRectF, side: Qt.AlignmentFlag) -> None:
            painter.setPen(ink)
            painter.drawText(box, int(side | Qt.AlignmentFlag.AlignVCenter), text)

        self._paint_key(painter, area)
        for power in range(0, math.ceil(floor - 1e-9) - 1, -1):
            painter.setPen(faint)
            painter.drawLine(at(0, 10.0**power), at(reach, 10.0**power))
            box = QRectF(0, at(0, 10.0**power).y() - line / 2, left - _KEY_WIDTH - 5, line)
            write(f"{10.0**power:g}", box, Qt.AlignmentFlag.AlignRight)
        step = next(n * 10**p for p in range(9) for n in (1, 2, 5) if reach <= 7 * n * 10**p)
        for distance in range(0, reach + 1, step):
            painter.setPen(faint)
            painter.drawLine(at(distance, 0), at(distance, 1))
            box = QRectF(at(distance, 0).x() - 30, area.bottom() + 2, 60, line)
            write(str(distance), box, Qt.AlignmentFlag.AlignHCenter)
        box = QRectF(area.left(), area.bottom() + 2 + line, area.width(), line)
        write("distance in pixels", box, Qt.AlignmentFlag.AlignHCenter)

        painter.setPen(QPen(QColor("#1aa7c4"), 1.2, Qt.PenStyle.DashLine))
        painter.drawLine(at(0, self._threshold), at(reach, self._threshold))
        for figure in self.figures:
            newest = figure is self.figures[-1]
            painter.setPen(QPen(QColor("#f2762e"), 2.2) if newest else QPen(ink, 1))
            painter.drawPolyline(QPolygonF([at(*point) for point in enumerate(figure.falloff)]))
        painter.end()

    def _paint_key(self, painter: QPainter, area: QRectF) -> None:
        gradient = QLinearGradient(area.bottomLeft(), area.topLeft())
        for place, colour in zip(self._colormap.controls, self._colormap.colors, strict=True):
            gradient.setColorAt(float(place), QColor.fromRgbF(*map(float, colour)))
        key = QRectF(area.left() - _KEY_WIDTH - 2, area.top(), _KEY_WIDTH, area.height())
        painter.fillRect(key, gradient)
