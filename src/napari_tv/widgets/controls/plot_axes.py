"""The grid and the labels that the docks' plots share."""

import math

from qtpy.QtCore import QPointF, QRectF, Qt
from qtpy.QtGui import QColor, QPainter
from qtpy.QtWidgets import QWidget

# The colours of a plot's curves, the main one first. They read on both themes, and on white.
CURVES = ("#e8691f", "#1aa7c4", "#8f7bf2", "#3fa34d", "#d6459b", "#c9a400", "#3b74e8")
Span = tuple[float, float]


class Axes:
    """Fills a widget, but for room for labels as wide as `widest` and a `gap` beside them."""

    def __init__(
        self, painter: QPainter, widget: QWidget, x: Span, y: Span, *, widest: str, gap: int = 5
    ) -> None:
        self._painter, self._x, self._y = painter, x, y
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        self.ink = ink = widget.palette().windowText().color()
        self._faint = QColor(ink.red(), ink.green(), ink.blue(), 45)
        self._line = line = widget.fontMetrics().height()
        self._label = widget.fontMetrics().horizontalAdvance(widest) + 1
        self.area = QRectF(widget.rect()).adjusted(
            self._label + gap, line / 2, -line, -2 * line - 2
        )

    def at(self, x: float, y: float) -> QPointF:
        """Where a point of the data lies in the widget."""
        (left, right), (bottom, top), area = self._x, self._y, self.area
        return QPointF(
            area.left() + area.width() * (x - left) / (right - left),
            area.bottom() - area.height() * (y - bottom) / (top - bottom),
        )

    def rule_rows(self, labels: dict[float, str]) -> None:
        """Draw a labelled line at each of these heights."""
        for y, text in labels.items():
            self._painter.setPen(self._faint)
            self._painter.drawLine(self.at(self._x[0], y), self.at(self._x[1], y))
            box = QRectF(0, self.at(0, y).y() - self._line / 2, self._label, self._line)
            self._write(text, box, Qt.AlignmentFlag.AlignRight)

    def rule_columns(self, title: str) -> None:
        """Draw labelled lines at round numbers from zero, and the axis's title."""
        area, line, last = self.area, self._line, int(self._x[1])
        for x in range(0, last + 1, round_step(last, 7)):
            self._painter.setPen(self._faint)
            self._painter.drawLine(self.at(x, self._y[0]), self.at(x, self._y[1]))
            self._write(str(x), QRectF(self.at(x, 0).x() - 30, area.bottom() + 2, 60, line))
        self._write(title, QRectF(area.left(), area.bottom() + 2 + line, area.width(), line))

    def _write(
        self, text: str, box: QRectF, side: Qt.AlignmentFlag = Qt.AlignmentFlag.AlignHCenter
    ) -> None:
        self._painter.setPen(self.ink)
        self._painter.drawText(box, int(side | Qt.AlignmentFlag.AlignVCenter), text)


def round_levels(low: float, extent: float, most: int) -> dict[float, str]:
    """Labelled round heights that cover so much from `low`, in about `most` steps."""
    unit = 10.0 ** (math.floor(math.log10(extent)) - 1)
    rise = unit * round_step(math.ceil(extent / unit), most)
    steps = range(math.floor(low / rise), math.ceil((low + extent) / rise) + 1)
    return {n * rise: f"{n * rise:g}" for n in steps}


def round_step(extent: int, most: int) -> int:
    """The least of 1, 2, 5, 10 … that covers `extent` in `most` steps."""
    return next(n * 10**p for p in range(9) for n in (1, 2, 5) if extent <= most * n * 10**p)
