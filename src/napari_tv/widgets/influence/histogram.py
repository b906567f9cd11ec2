"""The plot of a locality survey."""

import math

import numpy as np
from qtpy.QtCore import QEvent, QRectF
from qtpy.QtGui import QColor, QPainter
from qtpy.QtWidgets import QWidget

from napari_tv.widgets.controls.plot_axes import CURVES, Axes, round_step


class Histogram(QWidget):
    """How many pixels have each radius, rounded to whole pixels."""

    def __init__(self) -> None:
        super().__init__()
        self.counts = np.zeros(0, int)
        self.setFixedHeight(180)
        self.setToolTip("How many of the surveyed pixels have a map of each radius.")

    def plot(self, radii: list[float]) -> None:
        """Show these radii in place of any others."""
        self.counts = np.bincount(np.rint(radii).astype(int))
        self.update()

    def paintEvent(self, event: QEvent) -> None:
        painter = QPainter(self)
        reach, most = max(10, len(self.counts)), max(5, int(self.counts.max(initial=0)))
        step = round_step(most, 5)
        top = step * math.ceil(most / step)
        axes = Axes(painter, self, (-0.5, reach + 0.5), (0, top), widest="0000")
        axes.rule_rows({count: str(count) for count in range(0, top + 1, step)})
        axes.rule_columns("radius in pixels")
        for radius, count in enumerate(self.counts):
            bar = QRectF(axes.at(radius - 0.42, count), axes.at(radius + 0.42, 0))
            painter.fillRect(bar, QColor(CURVES[0]))
        painter.end()
