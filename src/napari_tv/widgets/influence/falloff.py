"""The plot of how influence falls off with distance. Its scale is also the heat map's key."""

import math

import numpy as np
from napari.utils import Colormap
from qtpy.QtCore import QEvent, QRectF, Qt
from qtpy.QtGui import QColor, QLinearGradient, QPainter, QPen, QPolygonF
from qtpy.QtWidgets import QWidget

from napari_tv.analysis.influence.figure import Figure
from napari_tv.widgets.controls.plot_axes import CURVES, Axes

_KEY_WIDTH = 8  # pixels


class FalloffPlot(QWidget):
    """The greatest influence at each distance, on a log scale. The last figure stands out."""

    def __init__(self, colormap: Colormap) -> None:
        super().__init__()
        self._colormap = colormap
        self.figures: list[Figure] = []
        self._beside: Figure | None = None
        self._threshold = 0.01
        self.setFixedHeight(140)
        self.setToolTip("The greatest influence at each distance. The dashed line is ε.")

    def plot(self, figures: list[Figure], threshold: float, beside: Figure | None) -> None:
        """Show these figures in place of any others."""
        self.figures, self._threshold, self._beside = figures, threshold, beside
        self.update()

    def paintEvent(self, event: QEvent) -> None:
        painter = QPainter(self)
        curves: list[tuple[Figure | None, str | None]] = [
            (figure, None) for figure in self.figures[:-1]
        ]
        curves += zip((self._beside, *self.figures[-1:]), CURVES[::-1], strict=False)
        reach = max([5, *(len(figure.falloff) - 1 for figure, _ in curves if figure)])
        level = math.log10(self._threshold)
        axes = Axes(painter, self, (0, reach), (level - 1, 0), widest="0.0001", gap=_KEY_WIDTH + 5)
        self._paint_key(painter, axes.area)
        powers = range(math.ceil(level - 1 - 1e-9), 1)
        axes.rule_rows({power: f"{10.0**power:g}" for power in powers})
        axes.rule_columns("distance in pixels")

        painter.setPen(QPen(QColor("#1aa7c4"), 1.2, Qt.PenStyle.DashLine))
        painter.drawLine(axes.at(0, level), axes.at(reach, level))
        for figure, colour in curves:
            if figure:
                heights = np.log10(figure.falloff.clip(self._threshold / 10, 1))
                painter.setPen(QPen(QColor(colour), 2.2) if colour else QPen(axes.ink, 1))
                painter.drawPolyline(QPolygonF([axes.at(*point) for point in enumerate(heights)]))
        painter.end()

    def _paint_key(self, painter: QPainter, area: QRectF) -> None:
        gradient = QLinearGradient(area.bottomLeft(), area.topLeft())
        for place, colour in zip(self._colormap.controls, self._colormap.colors, strict=True):
            gradient.setColorAt(float(place), QColor.fromRgbF(*map(float, colour)))
        key = QRectF(area.left() - _KEY_WIDTH - 2, area.top(), _KEY_WIDTH, area.height())
        painter.fillRect(key, gradient)
