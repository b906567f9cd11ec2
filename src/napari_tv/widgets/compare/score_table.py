"""The Compare dock's table. A name runs across its whole row, above the figures, and stays text."""

import html
import math
from collections.abc import Sequence
from typing import Any

from qtpy.QtCore import QEvent, QRect, Qt
from qtpy.QtGui import QColor, QPainter
from qtpy.QtWidgets import (
    QAbstractItemView,
    QHeaderView,
    QStyledItemDelegate,
    QTableWidget,
    QTableWidgetItem,
)

from napari_tv.analysis.comparison.table import TableLine, digits
from napari_tv.widgets.compare.jobs import shortened
from napari_tv.widgets.controls.status import duration

BEST = "★"

_COLUMNS = {  # by key: the heading and its tooltip
    "seconds": ("Time", "What solving the whole layer took, once the strength was set."),
    "residual": ("Change", "How far the result lies from the image, as an RMS."),
    "estimated_error": (
        "Error\n(est.)",
        "How far it lies from the clean image, as an RMS, estimated without one. Less is better.",
    ),
    "psnr": ("PSNR", "Against the clean layer, in dB. More is better."),
    "ssim": ("SSIM", "Against the clean layer, up to 1. More is better."),
    "snr": ("SNR", "The clean layer's variance over the error's, in dB. More is better."),
}
_SCORES = ("psnr", "ssim", "snr")
_LINE = Qt.ItemDataRole.UserRole
_MARGIN = 3  # pixels
_KEY = 14  # pixels, before a name that has a colour
_WRAPPED = int(Qt.AlignmentFlag.AlignLeft) | int(Qt.TextFlag.TextWordWrap.value)


class ScoreTable(QTableWidget):
    """A click on a heading sorts it."""

    def __init__(self) -> None:
        super().__init__(0, 1 + len(_COLUMNS))
        first = ("Method", "The image, each result, and how its strength was set.")
        self.setHorizontalHeaderLabels([title for title, _ in (first, *_COLUMNS.values())])
        for place, (_, tooltip) in enumerate((first, *_COLUMNS.values())):
            self.horizontalHeaderItem(place).setToolTip(tooltip)
        header = self.horizontalHeader()
        header.setMinimumSectionSize(30)
        header.setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.verticalHeader().hide()
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setVerticalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setTextElideMode(Qt.TextElideMode.ElideNone)
        self.setShowGrid(False)
        self.setItemDelegateForColumn(0, _BlankCell(self))
        self.setStyleSheet(
            "QTableView { font-size: 9pt; } QTableView::item { padding: 0px 0px 2px 0px; }"
            "QHeaderView { font-size: 8pt; } QHeaderView::section { padding: 2px 0px; }"
            "QHeaderView::up-arrow, QHeaderView::down-arrow { width: 0px; }"
        )
        self.setSortingEnabled(True)
        self._lines: list[TableLine] = []
        self._colours: dict[int, str | None] = {}  # by line
        header.sectionResized.connect(self._fit_rows)
        self.model().layoutChanged.connect(self._fit_rows)  # as when it is sorted

    def fill(self, lines: Sequence[TableLine], best: int | None) -> None:
        """Show these in place of any others, in the order that the user chose. `best` is marked."""
        self.setSortingEnabled(False)
        self._lines, self._colours = [], {}
        self.setRowCount(len(lines))
        for row, line in enumerate(lines):
            item = QTableWidgetItem(f"{BEST} {line.name}" if row == best else line.name)
            draws = f"<br>Mean ± standard deviation over {line.draws} seeds" if line.spread else ""
            item.setToolTip(f"<qt>{html.escape(line.name)}{draws}</qt>")
            item.setData(_LINE, row)
            self.setItem(row, 0, item)
            for place, key in enumerate(_COLUMNS, 1):
                self.setItem(row, place, _Number(line, key))
        if best is not None:
            for place in range(self.columnCount()):
                self.item(best, place).setBackground(QColor(63, 163, 77, 90))
        for place, (key, (title, _)) in enumerate(_COLUMNS.items(), 1):
            cells = [self.item(row, place).text() for row in range(len(lines))]
            widths = [
                self.fontMetrics().horizontalAdvance(it) for c in cells for it in c.split("\n")
            ]
            widths += map(self.horizontalHeader().fontMetrics().horizontalAdvance, title.split())
            self.setColumnWidth(place, max(widths) + 2 * _MARGIN + 1)
            self.setColumnHidden(place, key in _SCORES and not any(cells))
        self._lines = list(lines)
        self.setSortingEnabled(True)
        self._fit_rows()

    def mark(self, row: int, colour: str | None) -> None:
        """Put a key of this colour before a row's name, or none."""
        if self._colours.get(self.line_at(row)) != colour:
            self._colours[self.line_at(row)] = colour
            self._fit_row(row)

    def line_at(self, row: int) -> int:
        """Which of the lines that it was given is now in this row."""
        return int(self.item(row, 0).data(_LINE))

    def lines(self) -> list[TableLine]:
        """In their present order."""
        return [self._lines[self.line_at(row)] for row in range(self.rowCount())]

    def select_line(self, line: int) -> None:
        """Choose the row of one of the lines that it was given."""
        self.selectRow([self.line_at(row) for row in range(self.rowCount())].index(line))

    def name_box(self, row: int) -> QRect:
        """Where a row's name is written. How its strength was set lies to the right of this."""
        metrics, line = self.fontMetrics(), self.line_at(row)
        left = _MARGIN + (_KEY if self._colours.get(line) else 0)
        right = metrics.horizontalAdvance(self._lines[line].strength) + 3 * _MARGIN
        width = self.viewport().width() - left - right
        needed = metrics.boundingRect(0, 0, width, 0, _WRAPPED, self._name(row))
        return QRect(left, self.rowViewportPosition(row) + 2, width, needed.height())

    def paintEvent(self, event: QEvent) -> None:
        super().paintEvent(event)
        painter, ink = QPainter(self.viewport()), self.palette().text().color()
        for row in range(max(self.rowAt(0), 0), len(self._lines)):
            if (top := self.rowViewportPosition(row)) > self.viewport().height():
                break
            painter.setPen(ink)
            painter.drawText(self.name_box(row), _WRAPPED, self._name(row))
            painter.setPen(QColor(ink.red(), ink.green(), ink.blue(), 190))
            box = QRect(0, top + 2, self.viewport().width() - _MARGIN, self.fontMetrics().height())
            strength = self._lines[self.line_at(row)].strength
            painter.drawText(box, int(Qt.AlignmentFlag.AlignRight), strength)
            if colour := self._colours.get(self.line_at(row)):
                painter.fillRect(_MARGIN, top + 4, _KEY - 4, _KEY - 4, QColor(colour))
            painter.setPen(QColor(ink.red(), ink.green(), ink.blue(), 60))
            bottom = top + self.rowHeight(row) - 1
            painter.drawLine(0, bottom, self.viewport().width(), bottom)
        painter.end()

    def _name(self, row: int) -> str:
        text, line = self.item(row, 0).text(), self._lines[self.line_at(row)]
        return str(text.replace(line.name, shortened(line.name)) if line.strength else text)

    def _fit_rows(self) -> None:
        for row in range(len(self._lines)):
            self._fit_row(row)

    def _fit_row(self, row: int) -> None:
        numbers = 2 if self._lines[self.line_at(row)].spread else 1
        height = self.name_box(row).height() + numbers * self.fontMetrics().height()
        self.setRowHeight(row, height + 6)
        self.viewport().update()


class _BlankCell(QStyledItemDelegate):
    """The first column holds the names and sorts by them, but the table itself draws them."""

    def initStyleOption(self, option: Any, index: Any) -> None:
        super().initStyleOption(option, index)
        option.text = ""


class _Number(QTableWidgetItem):
    def __init__(self, line: TableLine, key: str) -> None:
        mean, spread = digits(line, key)
        if key == "seconds" and mean:
            mean, spread = duration(line.means[key]), ""
        super().__init__(f"{mean}\n{spread and '±'}{spread}" if line.spread else mean)
        self.number = line.means.get(key, math.inf)
        self.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignBottom)

    def __lt__(self, other: Any) -> bool:
        return self.number < getattr(other, "number", math.inf)
