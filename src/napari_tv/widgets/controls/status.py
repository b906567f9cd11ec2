"""A dock's status line, and the words that go in it."""

import bisect
import html
import math

from qtpy.QtCore import QEvent, QPoint, Qt
from qtpy.QtGui import QFont, QFontInfo, QFontMetrics, QMouseEvent
from qtpy.QtWidgets import QLabel, QSizePolicy, QToolTip, QWidget

_MORE = "…\u00a0(more)"
_PASSING = 2  # lines of room for one that shows only now and then
_SMALLER = 0.87  # of the usual size: the smallest print that is easy to read
_PADDING = 4  # pixels, which line it up with napari's own labels
_STYLE = f"padding: 0px 0px 0px {_PADDING}px;"


class StatusLine(QLabel):
    """Plain words, so that a layer's name is never read as markup.

    It is always so many `lines` tall, so that no control moves when it changes. With none, it shows
    only while it says something, but keeps the room for two if anything lies below it. Words that
    do not fit are set in smaller print, or else cut short until they are clicked.
    """

    def __init__(self, lines: int = 3) -> None:
        super().__init__()
        self._lines, self._words = lines, ""
        self._usual, self._is_small, self._is_restyling = self.font(), False, False
        _make_plain(self)
        self.setStyleSheet(f"StatusLine {{ {_STYLE} }}")
        self._keep_room(not lines)
        self._fit()

    @property
    def is_cut(self) -> bool:
        """Whether it has more to say than it shows."""
        return super().text() != self._words

    def text(self) -> str:
        """All that it has to say."""
        return self._words

    def say(self, text: str, *, error: bool = False) -> None:
        """Show `text`."""
        if text != self._words:
            self._words = text
            self._fit()
        if not self._lines and self.parentWidget() is not None:
            self._keep_room(not _is_last(self))
            self.setVisible(bool(text))
        if bool(self.property("error")) != error:
            self.setProperty("error", error)
            self.style().polish(self)

    def complain(self, text: str) -> None:
        """Show `text` as an error."""
        self.say(text, error=True)

    def set_lines(self, lines: int) -> None:
        """Be so many lines tall from now on."""
        self._lines = lines
        self._fit()

    def resizeEvent(self, event: QEvent) -> None:
        super().resizeEvent(event)
        self._fit()

    def showEvent(self, event: QEvent) -> None:
        super().showEvent(event)
        self._fit()

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.FontChange:
            self._fit()

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.ToolTip and self.is_cut:
            QToolTip.showText(event.globalPos(), f"<p>{html.escape(self._words)}</p>", self)
            return True
        return bool(super().event(event))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        super().mouseReleaseEvent(event)
        if self.is_cut and not self.hasSelectedText():
            self._unfold()

    def _keep_room(self, while_hidden: bool) -> None:
        policy = QSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        policy.setRetainSizeWhenHidden(while_hidden)
        self.setSizePolicy(policy)

    def _unfold(self) -> None:
        """All the words, over the controls below, until the next click elsewhere."""
        whole = QLabel(self._words, self, Qt.WindowType.Popup)
        _make_plain(whole)
        whole.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        whole.setStyleSheet("border: 1px solid gray; padding: 4px;")
        whole.ensurePolished()
        whole.resize(self.width() + 10, whole.heightForWidth(self.width() + 10))
        corner = self.mapToGlobal(QPoint(-5, -5))
        lowest = self.screen().availableGeometry().bottom() - whole.height()
        whole.move(corner.x(), min(corner.y(), lowest))
        whole.show()

    def _fit(self) -> None:
        if self._is_restyling:
            return
        if not self._is_small:
            self._usual = self.font()
        words, font = self._words, QFont(self._usual)
        room = self._height_of("\n".join("x" for _ in range(self._lines or _PASSING)), font)
        self.setFixedHeight(room)
        if not self.isVisible():  # its width and its theme's font are not known yet
            self.setText(words)
            return
        style, self._is_small = _STYLE, self._height_of(words, font) > self.height()
        if self._is_small:
            font.setPixelSize(size := round(_SMALLER * QFontInfo(font).pixelSize()))
            style += f" font-size: {size}px;"

        def overflows(length: int) -> bool:
            return self._height_of(self._words[:length] + _MORE, font) > self.height()

        if self._height_of(words, font) > self.height():
            start = words[: max(bisect.bisect(range(len(words)), False, key=overflows) - 1, 0)]
            words = (start.rpartition(" ")[0] or start).rstrip(" .,;:·") + _MORE
        if (sheet := f"StatusLine {{ {style} }}") != self.styleSheet():
            self._is_restyling = True  # which changes its font
            self.setStyleSheet(sheet)
            self._is_restyling = False
        self.setText(words)

    def _height_of(self, text: str, font: QFont) -> int:
        width, wrapping = max(self.width() - _PADDING - 1, 50), Qt.TextFlag.TextWordWrap
        return int(QFontMetrics(font).boundingRect(0, 0, width, 0, wrapping, text).height())


def _is_last(widget: QWidget) -> bool:
    """Whether nothing is laid out after it, on the page that it is scrolled with."""
    while (parent := widget.parentWidget()) is not None and (layout := parent.layout()) is not None:
        # Not by the layout's items, which PySide takes for alive after Qt has deleted them.
        widgets = [child for child in parent.children() if isinstance(child, QWidget)]
        place = layout.indexOf(widget)
        if any(layout.indexOf(part) > place for part in (*widgets, *layout.children())):
            return False
        widget = parent
    return True


def _make_plain(label: QLabel) -> None:
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    label.setIndent(0)
    label.setAlignment(Qt.AlignmentFlag.AlignTop)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)


def status(*parts: str) -> str:
    """The parts that are not empty, in one line."""
    return " · ".join(filter(None, parts))


def exactness(bound: float | None) -> str:
    """A bound on the error, rounded up so that it stays one. Empty where there is none."""
    if bound is None or not math.isfinite(bound):
        return ""
    if bound == 0:
        return "exact"
    unit = 10.0 ** (math.floor(math.log10(bound)) - 1)
    return f"within {math.ceil(bound / unit) * unit:g} of exact"


def duration(seconds: float) -> str:
    """A time, in the unit that suits it. No line breaks between the two."""
    return f"{seconds:.1f}\u00a0s" if seconds >= 1 else f"{seconds * 1e3:.0f}\u00a0ms"
