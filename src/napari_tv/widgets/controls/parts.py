"""Small pieces that all docks are built of."""

from typing import Any

from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import (
    QBoxLayout,
    QCheckBox,
    QComboBox,
    QFormLayout,
    QHBoxLayout,
    QLayout,
    QMenu,
    QPushButton,
    QSpinBox,
    QVBoxLayout,
    QWidget,
)


def button(text: str, tooltip: str) -> QPushButton:
    """A push button."""
    widget = QPushButton(text)
    widget.setToolTip(tooltip)
    return widget


def check_box(text: str, tooltip: str) -> QCheckBox:
    """A box to tick."""
    box = QCheckBox(text)
    box.setToolTip(tooltip)
    return box


def count_box(least: int, most: int, value: int, tooltip: str) -> QSpinBox:
    """A box for a whole number."""
    box = QSpinBox()
    box.setRange(least, most)
    box.setValue(value)
    box.setAlignment(Qt.AlignmentFlag.AlignCenter)
    box.setToolTip(tooltip)
    return box


def soon(parent: Any, callback: Any, *starts: Any) -> QTimer:
    """A timer that, however often it is started, calls back once when the events in hand are done.

    A viewer's event can come while napari is half-way through changing its layers. Each of the
    signals in `starts` starts it.
    """
    timer = QTimer(parent)
    timer.setSingleShot(True)
    timer.timeout.connect(callback)
    for signal in starts:
        signal.connect(timer.start)
    return timer


def column_of(parent: QWidget, *parts: QWidget | QLayout) -> QVBoxLayout:
    """Lay out `parts` in `parent`, one below another."""
    column = QVBoxLayout(parent)
    column.setContentsMargins(0, 0, 0, 0)
    column.setSpacing(8)
    add_to(column, *parts)
    return column


def add_to(layout: QBoxLayout, *parts: QWidget | QLayout) -> None:
    """Put widgets, or rows of them, at its end."""
    for part in parts:
        (layout.addWidget if isinstance(part, QWidget) else layout.addLayout)(part)


def form_layout(widget: QWidget) -> QFormLayout:
    """Rows of a label and a control that takes the rest of the width."""
    form = QFormLayout(widget)
    form.setContentsMargins(0, 0, 0, 0)
    form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    return form


def combo(tooltip: str) -> QComboBox:
    """A list that a long entry does not widen."""
    return narrowed(QComboBox(), tooltip)


def narrowed(box: QComboBox, tooltip: str) -> QComboBox:
    """`box`, made such a list."""
    box.setToolTip(tooltip)
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setMinimumContentsLength(12)
    return box


def row_of(*widgets: QWidget, stretching: int | None = 0) -> QHBoxLayout:
    """`widgets` side by side. That at the place `stretching` takes the spare width."""
    row = QHBoxLayout()
    row.setContentsMargins(0, 0, 0, 0)
    for place, widget in enumerate(widgets):
        row.addWidget(widget, int(place == stretching))
    return row


def with_menu(widget: QPushButton, *entries: tuple[str, Any, str]) -> QPushButton:
    """`widget`, given a menu. Each of its `entries` is a text, a slot and a tooltip."""
    widget.setStyleSheet("QPushButton::menu-indicator { width: 0px; }")
    widget.setMenu(QMenu(widget))
    widget.menu().setToolTipsVisible(True)
    for text, slot, tooltip in entries:
        widget.menu().addAction(text, slot).setToolTip(tooltip)
    return widget
