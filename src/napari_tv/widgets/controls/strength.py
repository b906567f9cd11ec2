"""The control for a strength: a logarithmic slider, a number box and Reset."""

import math
from typing import Any

import numpy as np
from qtpy.QtCore import QPointF, Qt, Signal
from qtpy.QtGui import QMouseEvent
from qtpy.QtWidgets import (
    QGridLayout,
    QLabel,
    QSizePolicy,
    QSlider,
    QStyle,
    QStyleOptionSlider,
    QWidget,
)
from superqt.utils import signals_blocked

from napari_tv.models.parameters import Strength, Symbol
from napari_tv.recipes.summary import equation, rounded
from napari_tv.widgets.controls.number_box import NumberBox
from napari_tv.widgets.controls.parts import button, row_of

_TICKS = 1000


class _Slider(QSlider):
    """A press beside the handle takes it up there, where Qt would step and ignore the drag."""

    def mousePressEvent(self, event: QMouseEvent) -> None:
        option = QStyleOptionSlider()
        self.initStyleOption(option)
        whole, part = QStyle.ComplexControl.CC_Slider, QStyle.SubControl.SC_SliderHandle
        handle, x = self.style().subControlRect(whole, option, part, self), event.position().x()
        if event.button() == Qt.MouseButton.LeftButton:
            if not handle.left() <= x <= handle.right():
                place, room = round(x - handle.width() / 2), self.width() - handle.width()
                self.setValue(QStyle.sliderValueFromPosition(0, _TICKS, place, room))
                self.initStyleOption(option)
                handle = self.style().subControlRect(whole, option, part, self)
                x = handle.center().x()
            on_handle = QPointF(x, handle.center().y())
            buttons = event.button(), event.buttons(), event.modifiers()
            event = QMouseEvent(event.type(), on_handle, event.globalPosition(), *buttons)
        super().mousePressEvent(event)


class StrengthControl(QWidget):
    """Emits the number that the user chose, or the `default`, where None is found from the data."""

    edited = Signal(object)

    def __init__(self, parameter: Strength, default: float | None = None) -> None:
        super().__init__()
        self.default = default
        self._low, self._high = parameter.span

        self.slider = _Slider(Qt.Orientation.Horizontal)
        self.slider.setRange(0, _TICKS)
        self.slider.setSingleStep(_TICKS // 200)
        self.slider.setPageStep(_TICKS // 20)
        self.slider.setMinimumHeight(22)
        self.number = NumberBox()
        self.number.setFixedWidth(104)
        self.reset = button("Reset", "Go back to the value that suits the noise in the image.")
        self.label = label = QLabel(parameter.label)
        self.symbol = QLabel()
        # It takes the room that is left, so that no control moves when its text changes.
        self.symbol.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.symbol.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        for widget in (label, self.slider, self.number):
            widget.setToolTip(parameter.help)

        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(2)
        grid.setColumnStretch(0, 1)
        grid.addLayout(row_of(label, self.symbol, stretching=1), 0, 0)
        grid.addWidget(self.number, 0, 1)
        grid.addWidget(self.reset, 0, 2)
        self.ends = less, more = QLabel("less"), QLabel("more")
        grid.addLayout(row_of(less, self.slider, more, stretching=None), 1, 0, 1, 3)

        self.slider.valueChanged.connect(self._on_slider)
        self.number.valueChanged.connect(self.edited.emit)
        self.reset.clicked.connect(self._on_reset)

    def display(self, value: Any, is_default: bool, span: tuple[float, float]) -> None:
        """Show a value, which is None while an automatic one is not yet known."""
        with signals_blocked(self.slider), signals_blocked(self.number):
            if is_default and self.reset.hasFocus():
                self.slider.setFocus()  # or a box would get it, and take napari's keys
            self.reset.setEnabled(not is_default)
            number = None if value is None else float(np.mean(value))
            if number is not None and number != self.number.value():
                self.number.setValue(number)
            # Neither the handle nor its scale may move under the user's hand.
            if self.slider.isSliderDown():
                return
            self._low, self._high = span
            if number is None:  # the automatic value will lie in the middle
                self.slider.setValue(_TICKS // 2)
            elif number != self._value_at(self.slider.value()):
                place = math.log(max(number, self._low) / self._low, self._high / self._low)
                self.slider.setValue(round(_TICKS * min(place, 1)))

    def display_symbol(self, symbol: Symbol | None, value: Any) -> None:
        """Show the value as the model's paper gives it, if that has its own symbol for it."""
        if symbol is None or value is None:
            self.symbol.clear()
            self.symbol.setToolTip("")
            return
        self.symbol.setText(equation(symbol, float(np.mean(value))))
        self.symbol.setToolTip(f"The same value in the notation of {symbol.authors}.")

    def _value_at(self, tick: int) -> float:
        return rounded(self._low * (self._high / self._low) ** (tick / _TICKS))

    def _on_slider(self, tick: int) -> None:
        self.edited.emit(self._value_at(tick))

    def _on_reset(self) -> None:
        self.edited.emit(self.default)
