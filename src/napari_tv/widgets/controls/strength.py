"""The control for a strength: a logarithmic slider, a number box and Reset."""

import math
from typing import Any

import numpy as np
from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QGridLayout, QLabel, QSizePolicy, QSlider, QWidget
from superqt.utils import signals_blocked

from napari_tv.models.parameters import Strength, Symbol
from napari_tv.recipes.summary import equation, rounded
from napari_tv.widgets.controls.number_box import NumberBox
from napari_tv.widgets.controls.parts import button, row_of

_TICKS = 1000


class StrengthControl(QWidget):
    """Emits the number that the user chose, or the `default`, where None is found from the data."""

    edited = Signal(object)

    def __init__(self, parameter: Strength, default: float | None = None) -> None:
        super().__init__()
        self.default = default
        self._low, self._high = parameter.span

        self.slider = QSlider(Qt.Orientation.Horizontal)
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
            if number is not None and number != self._value_at(self.slider.value()):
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
