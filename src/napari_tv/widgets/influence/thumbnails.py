"""Influence maps enlarged, side by side at one scale. They are the plot's legend too."""

import math

import numpy as np
from qtpy.QtCore import QEvent, QLineF, QPointF, QRectF, Qt
from qtpy.QtGui import QColor, QImage, QPainter, QPen
from qtpy.QtWidgets import QWidget

from napari_tv.analysis.influence.figure import Figure
from napari_tv.recipes.summary import equation, rounded
from napari_tv.widgets.controls.plot_axes import round_step
from napari_tv.widgets.influence.heat_maps import colormap
from napari_tv.widgets.influence.jobs import Answer, Curve

_ALONE, _AMONG = 132, 112  # screen pixels a side


class Thumbnails(QWidget):
    """Each caption has the colour of the map's curve in the plot."""

    def __init__(self, columns: int = 2) -> None:
        super().__init__()
        self._columns = columns
        self.setToolTip("Each map enlarged, at one scale. Its outline marks the threshold.")
        self.compare([])

    def compare(self, curves: list[Curve]) -> None:
        """Show these in place of any others."""
        self.curves, self._side = curves, _AMONG if len(curves) > 1 else _ALONE
        self._row = self._side + (4 if len(curves) > 1 else 3) * self.fontMetrics().height() + 4
        self.setFixedHeight(self._row * max(1, math.ceil(len(curves) / self._columns)))
        self.update()

    def paintEvent(self, event: QEvent) -> None:
        painter, side = QPainter(self), self._side
        columns = max(1, min(self._columns, len(self.curves)))
        reach = max([4, *(_reach(curve.answer) for curve in self.curves)]) + 1
        room, flags = self.width() / columns, int(Qt.AlignmentFlag.AlignHCenter)
        for place, curve in enumerate(self.curves or [None]):
            left, top = place % columns * room, place // columns * self._row
            frame = QRectF(left + (room - side) / 2, top, side, side)
            painter.fillRect(frame, QColor("black"))
            if curve is None:
                painter.setPen(QColor("gray"))
                painter.drawText(frame, int(Qt.AlignmentFlag.AlignCenter), "Click a pixel")
                break
            painter.setPen(QColor(curve.colour))
            text = QRectF(left, top + side + 2, room, self._row - side)
            painter.drawText(text, flags | Qt.TextFlag.TextWordWrap.value, _caption(curve))
            painter.save()
            painter.setClipRect(frame)
            painter.translate(frame.center())
            painter.scale(*[side / (2 * reach + 1)] * 2)
            self._paint_map(painter, curve.answer.figure, curve.answer.question.plane)
            painter.restore()
            _paint_scale(painter, frame, 2 * reach + 1)
        painter.end()

    def _paint_map(self, painter: QPainter, figure: Figure, plane: tuple[int, ...]) -> None:
        """In the image's pixels, with the map's own at the origin."""
        pixel, axes = np.array(figure.map.pixel), list(plane)
        heat = np.moveaxis(figure.heat, plane, (0, 1))
        heat = heat.reshape(*heat.shape[:2], -1).max(axis=2)
        colours = colormap(figure.map.threshold).map(1 - heat.ravel() / figure.floor)
        rows, columns = heat.shape
        rgba = np.rint(255 * colours).astype(np.uint8).tobytes()
        image = QImage(rgba, columns, rows, 4 * columns, QImage.Format.Format_RGBA8888)
        top, left = (figure.origin - pixel)[axes] - 0.5
        painter.drawImage(QRectF(left, top, columns, rows), image)
        painter.setPen(QPen(QColor("white"), 0))
        for start, way in np.concatenate([figure.outline, figure.cross]):
            (y, x), (down, right) = (start - pixel)[axes], way[axes]
            painter.drawLine(QLineF(x, y, x + right, y + down))


def _caption(curve: Curve) -> str:
    question, radius = curve.answer.question, curve.answer.figure.map.radius
    remark = f", {curve.remark}" if curve.remark else ""
    return f"{_method(curve.answer)}\n{question.pixel}, radius {radius:.3g}{remark}"


def _method(answer: Answer) -> str:
    """Its title and, on a line of its own, its main strength."""
    asked = answer.question.model
    if not asked.strengths():
        return asked.title
    name = asked.strengths()[0]
    value = getattr(answer.readout.model if getattr(asked, name) is None else asked, name)
    symbol = asked.symbols().get(name)
    own = f"{asked.parameters()[name].label.lower()} {rounded(float(np.mean(value))):g}"
    return f"{asked.title}\n{own}" + (f" ({equation(symbol, np.mean(value))})" if symbol else "")


def _paint_scale(painter: QPainter, frame: QRectF, pixels: int) -> None:
    length, start = round_step(pixels, 8), frame.bottomLeft() + QPointF(4, -5)
    end = start + QPointF(frame.width() * length / pixels, 0)
    painter.setPen(QPen(QColor("white"), 2))
    painter.drawLine(start, end)
    painter.drawText(end + QPointF(4, 2), f"{length} px")


def _reach(answer: Answer) -> int:
    """How far the map is shown from its pixel: a little past all that is above the threshold."""
    figure = answer.figure
    before = np.subtract(figure.map.pixel, figure.origin)
    extents = np.maximum(before, figure.heat.shape - before - 1)[list(answer.question.plane)]
    return min(int(extents.max()), math.ceil(1.5 * figure.map.radius) + 3)
