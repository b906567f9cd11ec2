"""Influence maps of one pixel under different models, side by side at one scale."""

import numpy as np
from napari.utils import Colormap
from qtpy.QtCore import QEvent, QLineF, QRectF, Qt
from qtpy.QtGui import QColor, QImage, QPainter, QPen
from qtpy.QtWidgets import QWidget

from napari_tv.analysis.influence.figure import Figure
from napari_tv.widgets.controls.plot_axes import CURVES
from napari_tv.widgets.influence.heat_maps import OUTLINE
from napari_tv.widgets.influence.jobs import Answer

_SIDE = 128  # screen pixels


class Thumbnails(QWidget):
    """Each caption has the colour of the map's curve in the plot."""

    def __init__(self, colormap: Colormap) -> None:
        super().__init__()
        self._colormap = colormap
        self.answers: list[Answer] = []
        self.setFixedHeight(_SIDE + self.fontMetrics().height() + 4)
        self.setToolTip("The last pixel's map, and ROF's at the same scale.")

    def compare(self, answers: list[Answer]) -> None:
        """Show these in place of any others."""
        self.answers = answers
        self.update()

    def paintEvent(self, event: QEvent) -> None:
        painter = QPainter(self)
        reach = max([4, *(_reach(answer) for answer in self.answers)]) + 1
        room = self.width() / 2
        for place, answer in enumerate(self.answers):
            caption = QRectF(place * room, _SIDE, room, self.height() - _SIDE)
            painter.setPen(QColor(CURVES[place]))
            text = f"{type(answer.question.model).__name__} · radius {answer.figure.map.radius:.3g}"
            painter.drawText(caption, int(Qt.AlignmentFlag.AlignCenter), text)
            frame = QRectF(caption.center().x() - _SIDE / 2, 0, _SIDE, _SIDE)
            painter.fillRect(frame, QColor("black"))
            painter.save()
            painter.setClipRect(frame)
            painter.translate(frame.center())
            painter.scale(*[_SIDE / (2 * reach + 1)] * 2)
            self._paint_map(painter, answer.figure, answer.question.plane)
            painter.restore()
        painter.end()

    def _paint_map(self, painter: QPainter, figure: Figure, plane: tuple[int, ...]) -> None:
        """In the image's pixels, with the map's own at the origin."""
        pixel, axes = np.array(figure.map.pixel), list(plane)
        heat = np.moveaxis(figure.heat, plane, (0, 1))
        heat = heat.reshape(*heat.shape[:2], -1).max(axis=2)
        colours = self._colormap.map(1 - heat.ravel() / figure.floor).reshape(*heat.shape, 4)
        rows, columns = heat.shape
        rgba = np.rint(255 * colours).astype(np.uint8).tobytes()
        image = QImage(rgba, columns, rows, 4 * columns, QImage.Format.Format_RGBA8888)
        top, left = (figure.origin - pixel)[axes] - 0.5
        painter.drawImage(QRectF(left, top, columns, rows), image)
        painter.setPen(QPen(QColor(OUTLINE), 0))
        for start, way in np.concatenate([figure.outline, figure.cross]):
            (y, x), (down, right) = (start - pixel)[axes], way[axes]
            painter.drawLine(QLineF(x, y, x + right, y + down))


def _reach(answer: Answer) -> int:
    """How far the heat map extends from its pixel, along either axis of the screen."""
    figure = answer.figure
    before = np.subtract(figure.map.pixel, figure.origin)
    return int(
        np.maximum(before, figure.heat.shape - before - 1)[list(answer.question.plane)].max()
    )
