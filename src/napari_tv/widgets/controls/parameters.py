"""The control for each kind of parameter but a strength."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from qtpy.QtWidgets import QComboBox, QSpinBox, QWidget
from superqt.utils import signals_blocked

from napari_tv.models.graphs.own_graph import Adjacency
from napari_tv.models.parameters import Choice, Count, Fraction, Length, Parameter, Ratio
from napari_tv.recipes.summary import plainly
from napari_tv.widgets.controls.number_box import NumberBox
from napari_tv.widgets.controls.parts import check_box, count_box

Edit = Callable[[Any], None]


@dataclass(frozen=True)
class Control:
    """A widget, and how to show a value in it without that counting as an edit."""

    native: QWidget
    display: Callable[..., None]


def control_for(parameter: Parameter, edit: Edit) -> Control:
    """A control that calls `edit` with each value that the user chooses."""
    if isinstance(parameter, Choice):
        return _choice(parameter, edit)
    if isinstance(parameter, Count):
        return _count(parameter, edit)
    if isinstance(parameter, Length) and parameter.automatic:
        return _length_or_auto(parameter, edit)
    if isinstance(parameter, Length):
        return _number(parameter, (parameter.least, math.inf), edit)
    if isinstance(parameter, Ratio):
        return _number(parameter, parameter.limits, edit)
    if isinstance(parameter, Fraction):
        return _fraction(parameter, edit)
    if isinstance(parameter, Adjacency):  # only a recipe brings one, and unticking drops it
        switch = _switch(parameter, lambda _: edit(None))
        return Control(switch.native, lambda graph: switch.display(graph is not None))
    return _switch(parameter, edit)


def _switch(parameter: Parameter, edit: Edit) -> Control:
    box = check_box(parameter.label, parameter.help)
    box.toggled.connect(edit)

    def display(value: bool) -> None:
        with signals_blocked(box):
            box.setChecked(value)

    return Control(box, display)


def _choice(parameter: Choice, edit: Edit) -> Control:
    box, values = QComboBox(), list[Any](parameter.options)
    box.addItems([plainly(option) for option in parameter.options])
    # The help also serves the command, so it has the options' own spellings in brackets.
    spellings = rf" \((?:{'|'.join(parameter.options)})\)"
    box.setToolTip(re.sub(spellings, "", parameter.help))
    box.currentIndexChanged.connect(lambda place: edit(values[place]))

    def display(value: Any) -> None:
        count = len(parameter.options)
        del values[count:]
        with signals_blocked(box):
            box.removeItem(count)
            if value not in values:  # a mask, which only a script can give
                values.append(value)
                box.addItem("Mask")
            box.setCurrentIndex(values.index(value))

    return Control(box, display)


def _count(parameter: Count, edit: Edit) -> Control:
    least, most = parameter.limits
    auto = least - 1
    box = count_box(auto if parameter.automatic else least, most, 0, parameter.help)
    box.setSpecialValueText("auto" if parameter.automatic else "")
    box.setSingleStep(2 if parameter.odd else 1)
    box.setKeyboardTracking(False)
    box.setStyleSheet("min-width: 52px;")  # two fit in a row

    def on_change(number: int) -> None:
        _show(box, number := number | parameter.odd)  # an even number becomes the next odd one
        edit(None if number == auto else number)

    box.valueChanged.connect(on_change)
    return Control(box, lambda value: _show(box, auto if value is None else value))


def _number(parameter: Parameter, limits: tuple[float, float], edit: Edit) -> Control:
    box = NumberBox(*limits)
    box.setToolTip(parameter.help)
    box.setMaximumWidth(10_000)
    if parameter.paired:  # there is no room for arrows
        box.setButtonSymbols(NumberBox.ButtonSymbols.NoButtons)
        box.setStyleSheet("min-width: 48px; max-width: 48px; padding: 1px 2px;")
    box.valueChanged.connect(edit)
    return Control(box, lambda value: _show(box, value))


def _length_or_auto(parameter: Length, edit: Edit) -> Control:
    """Its lowest value, 0, stands for Auto."""

    def on_change(number: float) -> None:
        length = max(number, parameter.least) if number else None
        display(length)
        edit(length)

    def display(value: float | None) -> None:
        control.display(value or 0.0)

    control = _number(parameter, (0, math.inf), on_change)
    control.native.setSpecialValueText("auto")
    control.native.setToolTip(f"{parameter.help} Type 0 for that.")
    return Control(control.native, display)


def _fraction(parameter: Fraction, edit: Edit) -> Control:
    """In per cent. Its lowest value stands for Auto, and then shows what that found."""
    tooltip = f"{parameter.help} Go below 0 to have it estimated."
    box = count_box(-1, round(100 * parameter.most), 0, tooltip)
    box.setSuffix("%")
    box.setKeyboardTracking(False)
    box.setStyleSheet("min-width: 90px;")
    box.valueChanged.connect(lambda number: edit(None if number < 0 else number / 100))

    def display(value: Any, found: Any = None) -> None:
        percent = 0 if found is None else 100 * float(np.mean(found))
        box.setSpecialValueText("auto" if found is None else f"auto: {percent:.2g}%")
        _show(box, -1 if value is None else round(100 * np.mean(value)))

    return Control(box, display)


def _show(box: QSpinBox | NumberBox, value: float) -> None:
    if box.value() != value:
        with signals_blocked(box):
            box.setValue(value)
