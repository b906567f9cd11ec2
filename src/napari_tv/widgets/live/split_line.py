"""The line on the canvas that parts the input from the result, and the labels of its two sides."""

from typing import Any

from napari.components.overlays import TextOverlay
from qtpy.QtCore import QEvent, QObject, QPointF, Qt, Signal
from qtpy.QtGui import QColor, QMouseEvent, QPainter, QPen
from qtpy.QtWidgets import QWidget

from napari_tv.widgets.viewer import versions

_GRIP = 22  # screen pixels across
_LOOK: dict[str, Any] = {"color": "white", "box_color": (0, 0, 0, 0.7), "font_size": 11}


class SplitLabels:
    """napari draws them, so that no screenshot of the canvas can pass for one image."""

    def __init__(self, viewer: Any, adjective: str) -> None:
        self._overlays, self._names = versions.canvas_overlays(viewer), list[str]()
        for side, text in (("left", "original"), ("right", adjective)):
            words, name = f"{side.capitalize()}: {text}", f"napari_tv_{side}_{id(self)}"
            self._overlays[name] = TextOverlay(
                text=words, position=f"top_{side}", visible=True, **_LOOK
            )
            self._names.append(name)

    def remove(self) -> None:
        """Take them off the canvas for good."""
        for name in self._names:
            self._overlays[name].visible = False  # or napari would not draw the canvas again
            del self._overlays[name]


class SplitLine(QWidget):
    """A strip over the canvas, so that dragging it does not pan the view."""

    moved = Signal(float)

    def __init__(self, canvas: QWidget, fraction: float) -> None:
        super().__init__(canvas)
        self.fraction = fraction
        self.setCursor(Qt.CursorShape.SplitHCursor)
        self.setStyleSheet("background: transparent;")
        canvas.installEventFilter(self)
        self._lay_out()
        self.show()

    def remove(self) -> None:
        """Take it off the canvas for good."""
        self.parentWidget().removeEventFilter(self)
        self.hide()
        self.deleteLater()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Resize:
            self._lay_out()
        return False

    def mousePressEvent(self, event: QMouseEvent) -> None:
        event.accept()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        event.accept()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        place = (self.x() + event.position().x()) / self.parentWidget().width()
        self.fraction = min(max(place, 0.01), 0.99)
        self._lay_out()
        self.moved.emit(self.fraction)

    def paintEvent(self, event: QEvent) -> None:
        painter, middle = QPainter(self), QPointF(_GRIP / 2, self.height() / 2)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for colour, width in (("black", 4), ("white", 2)):
            painter.setPen(QPen(QColor(colour), width))
            painter.drawLine(QPointF(middle.x(), 0), QPointF(middle.x(), self.height()))
        painter.setPen(QPen(QColor("black"), 1))
        painter.setBrush(QColor("white"))
        painter.drawEllipse(middle, _GRIP / 2 - 1, _GRIP / 2 - 1)
        painter.drawText(self.rect(), int(Qt.AlignmentFlag.AlignCenter), "↔")
        painter.end()

    def _lay_out(self) -> None:
        canvas = self.parentWidget()
        place = round(self.fraction * canvas.width())
        self.setGeometry(place - _GRIP // 2, 0, _GRIP, canvas.height())
