"""The Compare dock's table, and its CSV file. A layer's name stays text in both."""

import html
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QTableWidget, QTableWidgetItem

from napari_tv.recipes.summary import rounded
from napari_tv.widgets.controls.status import duration
from napari_tv.widgets.controls.tables import write_csv

BEST = "★"
Line = tuple[str, list[float | None]]  # a name, and a number for each column


@dataclass(frozen=True)
class _Column:
    title: str
    key: str  # in a CSV file
    help: str


_COLUMNS = (
    _Column("Time", "seconds", "What solving the whole layer took."),
    _Column("Change", "residual", "How far the result lies from the image, as an RMS."),
    _Column(
        "Error\n(est.)",
        "estimated_error",
        "How far it lies from the clean image, as an RMS, estimated without one. Less is better.",
    ),
    _Column("PSNR", "psnr", "Against the clean layer, in dB. More is better."),
    _Column("SSIM", "ssim", "Against the clean layer, up to 1. More is better."),
)


class ScoreTable(QTableWidget):
    """A click on a heading sorts it."""

    def __init__(self) -> None:
        super().__init__(0, 1 + len(_COLUMNS))
        self.setHorizontalHeaderLabels(["Method", *(column.title for column in _COLUMNS)])
        self.horizontalHeaderItem(0).setToolTip("The image, and each result that was made from it.")
        for place, column in enumerate(_COLUMNS, 1):
            self.horizontalHeaderItem(place).setToolTip(column.help)
        header = self.horizontalHeader()
        header.setMinimumSectionSize(30)
        header.setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(self.fontMetrics().height() + 6)
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setTextElideMode(Qt.TextElideMode.ElideNone)
        self.setFixedHeight(170)
        header.sectionResized.connect(self.resizeRowsToContents)
        self.setStyleSheet(
            "QTableView, QHeaderView { font-size: 8pt; } QTableView::item { padding: 0px; }"
            "QHeaderView::section { padding: 2px 0px; }"
            "QHeaderView::up-arrow, QHeaderView::down-arrow { width: 0px; }"
        )
        self.setSortingEnabled(True)
        self._lines: list[Line] = []

    def fill(self, lines: Sequence[Line], best: int | None) -> None:
        """Show these in place of any others, in the order that the user chose. `best` is marked."""
        self._lines = list(lines)
        self.setSortingEnabled(False)
        self.setRowCount(len(lines))
        for row, (name, numbers) in enumerate(lines):
            item = QTableWidgetItem(f"{BEST} {name}" if row == best else name)
            item.setToolTip(f"<qt>{html.escape(name)}</qt>")
            item.setData(Qt.ItemDataRole.UserRole, row)
            self.setItem(row, 0, item)
            for place, (column, number) in enumerate(zip(_COLUMNS, numbers, strict=True)):
                self.setItem(row, 1 + place, _Number(number, column.key))
        if best is not None:
            for place in range(self.columnCount()):
                self.item(best, place).setBackground(QColor(63, 163, 77, 90))
        for place in range(1, self.columnCount()):
            texts = [self.item(row, place).text() for row in range(len(lines))]
            texts += self.horizontalHeaderItem(place).text().split()
            self.setColumnWidth(place, max(map(self.fontMetrics().horizontalAdvance, texts)) + 8)
        for place in (3, 4):
            self.setColumnHidden(1 + place, all(numbers[place] is None for _, numbers in lines))
        self.setSortingEnabled(True)
        self.resizeRowsToContents()

    def mark(self, row: int, colour: str | None) -> None:
        """Put a key of this colour before a row's name, or none."""
        self.item(row, 0).setData(Qt.ItemDataRole.DecorationRole, colour and QColor(colour))

    def line_at(self, row: int) -> int:
        """Which of the lines that it was given is now in this row."""
        return int(self.item(row, 0).data(Qt.ItemDataRole.UserRole))

    def export(self, path: Path) -> None:
        """Write the rows in their present order, with all their digits."""
        lines = (self._lines[self.line_at(row)] for row in range(self.rowCount()))
        heading = ["layer", *(column.key for column in _COLUMNS)]
        write_csv(path, [heading, *([name, *numbers] for name, numbers in lines)])


class _Number(QTableWidgetItem):
    def __init__(self, number: float | None, key: str) -> None:
        super().__init__("" if number is None else _text(number, key))
        self.number = math.inf if number is None else number
        self.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)

    def __lt__(self, other: Any) -> bool:
        return self.number < getattr(other, "number", math.inf)


def _text(number: float, key: str) -> str:
    if key == "seconds":
        return duration(number)
    return {"psnr": f"{number:.2f}", "ssim": f"{number:.3f}"}.get(key, f"{rounded(number):g}")
