"""The Compare dock's Sweep tab: one or two parameters, and the values to try."""

from typing import Any

import numpy as np
from qtpy.QtWidgets import QLabel, QWidget

from napari_tv.models.function import Argument
from napari_tv.models.parameters import (
    Choice,
    Count,
    Fraction,
    Length,
    Parameter,
    Ratio,
    Strength,
    Switch,
)
from napari_tv.recipes.summary import rounded
from napari_tv.widgets.controls.number_box import NumberBox
from napari_tv.widgets.controls.parts import combo, count_box, form_layout, row_of
from napari_tv.widgets.viewer.settings import Settings


class SweepForm(QWidget):
    """The other parameters are as in the present Denoise settings."""

    action = ("Sweep", "Run each value into one layer. Its slider, under the canvas, plays them.")

    def __init__(self, settings: Settings, method: QWidget) -> None:
        super().__init__()
        self._settings = settings
        self.one = SweepRange(settings, 7, "The parameter to vary. The others are as in Denoise.")
        self.other = SweepRange(settings, 4, "A second parameter, for a map of the scores.")
        form = form_layout(self)
        form.addRow("Method", method)
        for label, each in (("Vary", self.one), ("And", self.other)):
            form.addRow(label, each.field)
            form.addRow("From", each)
        self.one.field.activated.connect(self.refresh)
        for signal in (settings.model_changed, settings.readout_changed, settings.source_changed):
            signal.connect(self.refresh)

    def refresh(self) -> None:
        """Offer the parameters that the model uses."""
        model = self._settings.model
        labels: dict[str | None, str] = {
            name: parameter.label
            for name, parameter in model.parameters().items()
            if model.uses(name) and not parameter.of_channels and _can_vary(parameter)
        }
        self.one.offer(labels)
        labels.pop(self.one.name, None)
        self.other.offer({None: "nothing else", **labels})

    def values(self) -> dict[str, list[Any]]:
        """Those to try, by each field's name."""
        return {each.name: each.values() for each in (self.one, self.other) if each.name}


class SweepRange(QWidget):
    """The first and last values of the parameter in `field`, and how many to try."""

    def __init__(self, settings: Settings, count: int, tooltip: str) -> None:
        super().__init__()
        self._settings = settings
        self._offered: Any = None
        self.field = combo(tooltip)
        self.first, self.last = NumberBox(), NumberBox()
        self.first.setToolTip("The first value.")
        self.last.setToolTip("The last value. A strength goes there in equal ratios.")
        self.count = count_box(2, 100, count, "How many values to try.")
        for box in (self.first, self.last, self.count):
            box.setButtonSymbols(NumberBox.ButtonSymbols.NoButtons)
            box.setStyleSheet("min-width: 30px; padding: 1px 2px;")
            box.setMinimumWidth(36)
            box.setMaximumWidth(64)
        parts = (self.first, QLabel("to"), self.last, QLabel("in"), self.count, QLabel("steps"))
        self.setLayout(row_of(*parts, stretching=None))
        self.field.activated.connect(self._offer_ends)

    @property
    def name(self) -> str | None:
        """The chosen field's."""
        return self.field.currentData()

    def offer(self, labels: dict[str | None, str]) -> None:
        """List these fields, and keep the chosen one if it is among them."""
        chosen = self.name
        self.field.clear()
        for name, label in labels.items():
            self.field.addItem(label, name)
        self.field.setCurrentIndex(list(labels).index(chosen) if chosen in labels else 0)
        self._offer_ends()

    def values(self) -> list[Any]:
        """Those to try, each once."""
        for box in (self.first, self.last, self.count):
            box.interpretText()
        parameter = self._settings.model.parameters()[self.field.currentData()]
        ends = self.first.value(), self.last.value()
        if not _is_numeric(parameter):
            return list(parameter.options) if isinstance(parameter, Choice) else [False, True]
        spread = np.geomspace if isinstance(parameter, Strength) and all(ends) else np.linspace
        numbers = spread(*ends, self.count.value()).tolist()
        if isinstance(parameter, Count):
            return list(dict.fromkeys(round(number) | parameter.odd for number in numbers))
        numbers = list(map(rounded, numbers))
        if isinstance(parameter, Argument):
            numbers = [parameter.checked(parameter.label, number) for number in numbers]
        return list(dict.fromkeys(numbers))

    def _offer_ends(self) -> None:
        settings, name = self._settings, self.name
        model, readout = settings.model, settings.readout
        self.setEnabled(name is not None and _is_numeric(model.parameters()[name]))
        if name is None or not self.isEnabledTo(self.parentWidget()):
            return
        parameter, value = model.parameters()[name], getattr(model, name)
        if value is None and readout and readout.asked == model:
            value = getattr(readout.model, name, None)
        subject = (settings.layer and settings.layer.unique_id, model, name)
        if subject == self._offered:  # so that what the user typed stays
            return
        self._offered = None if value is None else subject
        middle = float(np.mean(value or 0))
        if not 0 < middle < np.inf:
            middle = 20 * settings.chosen.span(name)[0] if isinstance(parameter, Strength) else 2.0
            middle = 0.2 if isinstance(parameter, Fraction) else middle
        least, most = getattr(parameter, "limits", (getattr(parameter, "least", 0), np.inf))
        most = getattr(parameter, "most", most)
        factor = 3 if isinstance(parameter, Strength) else 2
        ends = np.clip([min(middle, most) / 3, middle * factor], least, most)
        is_whole = isinstance(parameter, Count) or getattr(parameter, "whole", False)
        for box, end in zip((self.first, self.last), ends, strict=True):
            box.setValue(round(end) if is_whole else float(f"{end:.2g}"))


def _is_numeric(parameter: Parameter) -> bool:
    if isinstance(parameter, Argument):
        return parameter.numeric
    return isinstance(parameter, Strength | Count | Ratio | Length | Fraction)


def _can_vary(parameter: Parameter) -> bool:
    if isinstance(parameter, Argument) and isinstance(parameter.default, bool):
        return True
    return _is_numeric(parameter) or isinstance(parameter, Choice | Switch)
